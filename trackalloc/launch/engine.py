"""The solver as the launcher sees it, and what a worker does with it. Light to import."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from trackalloc.frontier.costs import Room
from trackalloc.frontier.model import Frontier, FrontierOptions, Progress
from trackalloc.launch.deadline import Deadline
from trackalloc.machine.errands import shielded
from trackalloc.scenario.model import Scenario

if TYPE_CHECKING:
    from trackalloc.analysis.verify import Verifier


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
    """Its parts are sent to workers by name, so they must be importable there."""

    search: Callable[[Scenario, FrontierOptions, Frontier | None, int | None, Room], Search]
    run_task: Callable[[Any, Any], Any]
    warm_up: Callable[[], object]
    warm_up_delay: Callable[[], object] = object

    def under(self, measure: str) -> "Engine":
        """For warming up: the measure `delay` has kernels of its own, which the others do not wait for."""
        return self._replace(warm_up=self.warm_up_delay) if measure == "delay" else self


class Failure(NamedTuple):
    """Stands in for the outcome of a task that raised, crashed, hung or was lost.

    It is `blameless` if its node, or Ray itself, was lost.
    """

    message: str
    blameless: bool = False


def solver_engine() -> Engine:
    from trackalloc.frontier.search import FrontierSearch
    from trackalloc.solver.delay.task import warm_up_delay
    from trackalloc.solver.task import run_task, warm_up

    return Engine(FrontierSearch, run_task, warm_up, warm_up_delay)


@cache
def warm(engine: Engine) -> None:
    engine.warm_up()


@contextmanager
def compiling_aside(deadline: Deadline, note: Callable[[str], None]) -> Iterator[None]:
    """Within the block, the clock stands while any thread compiles, as opposed to loading from the cache."""
    from numba.core import event

    class Stopwatch(event.Listener):
        announced = False

        def on_start(self, event: object) -> None:
            deadline.pause()
            if not self.announced:
                self.announced = True
                with shielded():
                    note("compiling the kernels; this happens once and does not count towards the time limit")

        def on_end(self, event: object) -> None:
            deadline.resume()

    with event.install_listener("numba:compile", Stopwatch()):
        yield


def attempt(engine: Engine, network: Any, task: Any) -> Any:
    """The task's outcome, or a `Failure`."""
    try:
        return engine.run_task(network, task)
    except Exception as error:
        return Failure(describe(error))


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".strip(": ")
