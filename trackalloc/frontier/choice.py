"""Picks one point of a frontier. Light to import."""

from collections.abc import Sequence
from numbers import Real
from typing import Protocol, TypeVar

from trackalloc.errors import InputError
from trackalloc.solver.cell import EQUAL


class Scored(Protocol):
    @property
    def profit(self) -> float: ...
    @property
    def robustness(self) -> float: ...


P = TypeVar("P", bound=Scored)


def most_profitable(points: Sequence[P]) -> P:
    return max(points, key=lambda point: point.profit)


def most_robust(points: Sequence[P]) -> P:
    return max(points, key=lambda point: point.robustness)


def knee_point(points: Sequence[P]) -> P:
    """The point furthest above the line between the two ends; the most profitable if none is above it."""
    rich, robust = most_profitable(points), most_robust(points)
    cost, gain = rich.profit - robust.profit, robust.robustness - rich.robustness
    if min(cost, gain) <= EQUAL:
        return rich

    def height(point: P) -> float:
        return (point.robustness - rich.robustness) / gain - (rich.profit - point.profit) / cost

    return max(points, key=lambda point: (round(height(point), 9), point.profit))


def within_loss(points: Sequence[P], max_loss: float) -> P:
    """The most robust point that gives up at most this share of the best profit."""
    if not isinstance(max_loss, Real) or not 0 <= float(max_loss) <= 1:
        raise InputError(f"max_loss must lie between 0 and 1, as 0.02 does for 2%, not {max_loss!r}")
    best = most_profitable(points).profit
    least = best - max_loss * abs(best) - EQUAL
    return max((point for point in points if point.profit >= least), key=lambda point: point.robustness)


def beyond_range(max_loss: float, searched: float | None) -> str | None:
    """A warning if `max_loss` exceeds the loss up to which the frontier was searched."""
    if searched is None or max_loss <= searched + 1e-12:
        return None
    return (
        f"losses of profit beyond {100 * searched:g}% were not searched, so {100 * max_loss:g}% may buy more "
        f"than this; run again with --max-loss {100 * max_loss:g}%"
    )


def knee_caveat(points: Sequence[Scored], searched: float | None) -> str | None:
    """What the knee depends on, where there is a choice."""
    if len(points) < 2:
        return None
    reach = "the whole frontier" if searched is None else f"losses of profit up to {100 * searched:g}%"
    return (
        f"the knee depends on the range searched, here {reach}, and on the ends found; "
        "to choose by what you can afford, use --max-loss"
    )
