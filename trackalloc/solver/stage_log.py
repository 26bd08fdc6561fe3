"""What each turn of a stage did, for `--verbose`. Light to import."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from trackalloc.machine.stopping import Clock
from trackalloc.solver.cell import Cell

logger = logging.getLogger("trackalloc.stages")


class StageTurn(NamedTuple):
    """`value` and `bound` are the cell's afterwards, and infinite while there is none."""

    stage: str
    seconds: float
    work: float
    value: float
    bound: float


Listener = Callable[[StageTurn], object]


def ignore(turn: StageTurn) -> None:
    """The listener that keeps nothing."""


class StageLog:
    def __init__(self, clock: Clock, listener: Listener) -> None:
        self._clock, self._listener = clock, listener

    @contextmanager
    def turn(self, stage: str, standing: Callable[[], tuple[float, float]]) -> Iterator[None]:
        """Tells of the block, unless it did no work. `standing` gives the value and the bound."""
        clock = self._clock
        began, work = clock.elapsed, clock.work
        yield
        if clock.work > work:
            self._listener(StageTurn(stage, clock.elapsed - began, clock.work - work, *standing()))


def log_turn(scenario: str, cell: Cell, turn: StageTurn) -> None:
    epsilons = (("profit", cell.min_profit), ("robustness", cell.min_robustness))
    asked = "".join(f", {name} >= {least:.10g}" for name, least in epsilons if least is not None)
    value, bound = (f"{x:,.3f}" if math.isfinite(x) else "none" for x in (turn.value, turn.bound))
    took = f"{turn.seconds:.3f} s, {turn.work:.3f} units"
    logger.debug(
        "%s, alpha %g%s: %s, %s; value %s, bound %s",
        scenario,
        cell.alpha,
        asked,
        turn.stage,
        took,
        value,
        bound,
    )
