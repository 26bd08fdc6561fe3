"""The solver as the launcher sees it, and what a worker does with it. Light to import."""

from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from trackalloc.frontier.costs import SaveBudget
from trackalloc.frontier.model import Frontier, FrontierOptions, Progress
from trackalloc.machine.stopping import Clock
from trackalloc.scenario.model import Scenario

if TYPE_CHECKING:
    from trackalloc.analysis.verification.verifier import Verifier


class Search(Protocol):
    """One scenario's search, which lives in the driver. Tasks and outcomes have `seconds`."""

    @property
    def network(self) -> Any: ...
    @property
    def finished(self) -> bool: ...
    @property
    def verifier(self) -> "Verifier": ...
    @property
    def overrun_seconds(self) -> float: ...
    @property
    def saving_seconds(self) -> float: ...
    @property
    def caveat(self) -> str | None: ...
    def next_task(self, seconds_left: float) -> Any | None: ...
    def absorb(self, task: Any, outcome: Any) -> None: ...
    def fail(self, task: Any, message: str) -> None: ...
    def progress(self) -> Progress: ...
    def draft(self) -> Callable[[], Frontier]: ...


class Engine(NamedTuple):
    """Its parts are sent to workers by name, so they must be importable there.

    `warm_up` loads the kernels for a measure, and compiles them if need be. `preload` does as much of that
    as it can without compiling.
    """

    search: Callable[[Scenario, FrontierOptions, Frontier | None, int | None, SaveBudget], Search]
    run_task: Callable[[Any, Any], Any]
    warm_up: Callable[[str, Clock], object]
    preload: Callable[[], object] = object


class Failure(NamedTuple):
    """Stands in for the outcome of a task that raised, crashed, hung or was lost.

    It is `blameless` if its node, or Ray itself, was lost.
    """

    message: str
    blameless: bool = False


def solver_engine() -> Engine:
    """Each part imports the solver when it is called, which takes a second and must not be interrupted."""
    return Engine(_search, _run_task, _warm_up, _preload)


def _search(*arguments: Any) -> Search:
    from trackalloc.frontier.search import FrontierSearch

    return FrontierSearch(*arguments)


def _run_task(network: Any, task: Any) -> Any:
    from trackalloc.solver.task import run_task

    return run_task(network, task)


def _warm_up(measure: str, clock: Clock) -> None:
    from trackalloc.solver.warm_up import warm_up

    warm_up(measure, clock)


def _preload() -> None:
    import trackalloc.solver.delay.task  # noqa: F401 (or each fork would import it)
    from trackalloc.solver.warm_up import load_if_compiled

    load_if_compiled()


def warm_up_for(engine: Engine, task: Any) -> None:
    """In a worker. Only a task with a sample of days needs the kernels of the measure `delay`."""
    _warm_once(engine, "buffer" if getattr(task, "sample", None) is None else "delay")


@cache
def _warm_once(engine: Engine, measure: str) -> None:
    engine.warm_up(measure, Clock())


def try_task(engine: Engine, network: Any, task: Any) -> Any:
    """The task's outcome, or a `Failure`."""
    try:
        return engine.run_task(network, task)
    except Exception as error:
        return Failure(exception_summary(error))


def exception_summary(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".strip(": ")
