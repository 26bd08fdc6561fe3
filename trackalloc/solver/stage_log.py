"""Records what each turn of a stage did, for `--verbose`. This module does not load the solver."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from trackalloc.machine.stopping import Clock
from trackalloc.solver.cell import Cell

logger = logging.getLogger("trackalloc.stages")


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
