"""The launcher's interface to the solver. Importing it does not import the solver."""

from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

from trackalloc.frontier.costs import SaveBudget
from trackalloc.frontier.model import Frontier, FrontierOptions
from trackalloc.machine.stopping import Clock
from trackalloc.scenario.model import Scenario

if TYPE_CHECKING:
    from trackalloc.frontier.search import FrontierSearch


class Engine(NamedTuple):
    """The solver's entry points. Tests replace them. They are pickled by name, so workers must import them.

    `search` makes a scenario's search, in the driver, and `run_task` solves one of its tasks, in a worker.
    `warm_up` loads the kernels for a measure, and compiles them if necessary. `preload` does as much of that
    as it can without compiling, and by default nothing.
    """

    search: Callable[[Scenario, FrontierOptions, Frontier | None, int | None, SaveBudget], "FrontierSearch"]
    run_task: Callable[[Any, Any], Any]
    warm_up: Callable[[str, Clock], object]
    preload: Callable[[], object] = object


class Failure(NamedTuple):
    """The outcome of a task that raised, crashed, hung or was lost.

    It is `blameless` if the task's node, or Ray itself, was lost.
    """

    message: str
    blameless: bool = False


def solver_engine() -> Engine:
    """Returns the real solver. That takes a second to import, so each entry point imports it when called."""
    return Engine(_search, _run_task, _warm_up, _preload)


def _search(*arguments: Any) -> "FrontierSearch":
    from trackalloc.frontier.search import FrontierSearch

    return FrontierSearch(*arguments)


def _run_task(network: Any, task: Any) -> Any:
    from trackalloc.solver.task import run_task

    return run_task(network, task)


def _warm_up(measure: str, clock: Clock) -> None:
    from trackalloc.solver.warm_up import warm_up

    warm_up(measure, clock)


def _preload() -> None:
    import trackalloc.solver.task  # noqa: F401 (or each fork would import it)
    from trackalloc.solver.warm_up import load_if_compiled

    load_if_compiled()


def warm_up_for(engine: Engine, task: Any) -> None:
    """Loads a task's kernels in a worker. A task with a sample of days needs those of the measure `delay`."""
    _warm_once(engine, "buffer" if getattr(task, "sample", None) is None else "delay")


@cache
def _warm_once(engine: Engine, measure: str) -> None:
    engine.warm_up(measure, Clock())


def try_task(engine: Engine, network: Any, task: Any) -> Any:
    """Runs a task, and returns its outcome or a `Failure`."""
    try:
        return engine.run_task(network, task)
    except Exception as error:
        return Failure(exception_summary(error))


def exception_summary(error: BaseException) -> str:
    """Returns an exception's type and message."""
    return f"{type(error).__name__}: {error}".strip(": ")
