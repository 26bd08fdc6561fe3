"""What the solver tells the user: advice when time runs out without a timetable, and the log of `--verbose`.

Importing this module does not load the solver.
"""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from trackalloc.graphs.size import shrink_advice
from trackalloc.machine.stopping import Clock
from trackalloc.scenario.display import count
from trackalloc.scenario.model import Scenario
from trackalloc.solver.cell import Cell

logger = logging.getLogger("trackalloc.stages")

MORE_TIME = "raise --time-limit"
WHILE_READING = f"time ran out while the input was being read; {MORE_TIME}"


def while_building(scenario: Scenario) -> str:
    """Returns the advice for a scenario whose graphs were not built in time."""
    cause = "time ran out while its routes and graphs were being built"
    return f"{cause}; {MORE_TIME}, or {shrink_advice(scenario)}"


def while_searching(
    scenario: Scenario, concluded: bool, constrained: bool = False, counted: bool = False
) -> str:
    """Returns the advice for a search that found no timetable.

    `concluded` says that the search came to its own end and was not cut off. `constrained` says that the cell
    has an epsilon, and `counted` that the search ran under a work limit.
    """
    more = "raise --work-limit" if counted and concluded else MORE_TIME
    mandatory = sum(train.mandatory for train in scenario.trains)
    if constrained:
        return f"none was found that reaches the least profit or robustness; ask for less, or {more}"
    if mandatory and concluded:
        return (
            f"no way was found to run the {count(mandatory, 'mandatory train')}, nor was it ruled out;"
            f" make fewer mandatory, widen their max_early and max_late, or {more}"
        )
    return f"time ran out in the first search; {more}, or {shrink_advice(scenario)}"


class StageTurn(NamedTuple):
    """One turn of a stage, with the cell's `value` and `bound` after it. Each is infinite until known."""

    stage: str
    seconds: float
    work: float
    value: float
    bound: float


Listener = Callable[[StageTurn], object]


def ignore(turn: StageTurn) -> None:
    """Discards a turn. This is the default listener."""


class StageLog:
    """Measures the turns of the stages, and reports each to a listener."""

    def __init__(self, clock: Clock, listener: Listener) -> None:
        self._clock, self._listener = clock, listener

    @contextmanager
    def turn(self, stage: str, value_and_bound: Callable[[], tuple[float, float]]) -> Iterator[None]:
        """Reports the block as one turn of the stage, unless the block did no work."""
        clock = self._clock
        began, work = clock.elapsed, clock.work
        yield
        if clock.work > work:
            self._listener(StageTurn(stage, clock.elapsed - began, clock.work - work, *value_and_bound()))


def log_turn(scenario: str, cell: Cell, turn: StageTurn) -> None:
    """Writes a turn as one line to the logger `trackalloc.stages`."""
    epsilons = (("profit", cell.min_profit), ("robustness", cell.min_robustness))
    asked = "".join(f", {name} >= {least:.10g}" for name, least in epsilons if least is not None)
    value, bound = (f"{x:,.3f}" if math.isfinite(x) else "none" for x in (turn.value, turn.bound))
    took = f"{turn.seconds:.3f} s, {turn.work:.3f} units"
    text = "%s, alpha %g%s: %s, %s; value %s, bound %s"
    logger.debug(text, scenario, cell.alpha, asked, turn.stage, took, value, bound)
