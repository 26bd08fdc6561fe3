"""The rules that pick one point of a frontier. The command line imports this, so it loads no library."""

from collections.abc import Sequence
from numbers import Real
from typing import NamedTuple, Protocol, TypeVar

from trackalloc.errors import InputError
from trackalloc.solver.cell import EQUAL


class Selector(NamedTuple):
    """Says which stored timetable to pick. With nothing set, it picks the knee of the only scenario.

    At most one of `knee`, `max_loss` (a share of the best profit) and `solution` (an id, or the start of
    one) may be set.
    """

    scenario: str | None = None
    knee: bool = False
    max_loss: float | None = None
    solution: str | None = None


class Scored(Protocol):
    """Anything that has the two objectives, such as a point or its stored row."""

    @property
    def profit(self) -> float: ...
    @property
    def robustness(self) -> float: ...


P = TypeVar("P", bound=Scored)


def most_profitable(points: Sequence[P]) -> P:
    """Returns the end of the frontier that has the highest profit."""
    return max(points, key=lambda point: point.profit)


def most_robust(points: Sequence[P]) -> P:
    """Returns the end of the frontier that has the highest robustness."""
    return max(points, key=lambda point: point.robustness)


def knee_point(points: Sequence[P]) -> P:
    """Returns the knee: the point furthest above the straight line between the frontier's two ends.

    If no point lies above that line, it returns the most profitable one.
    """
    profitable, robust = most_profitable(points), most_robust(points)
    cost, gain = profitable.profit - robust.profit, robust.robustness - profitable.robustness
    if min(cost, gain) <= EQUAL:
        return profitable

    def height(point: P) -> float:
        return (point.robustness - profitable.robustness) / gain - (profitable.profit - point.profit) / cost

    return max(points, key=lambda point: (round(height(point), 9), point.profit))


def within_loss(points: Sequence[P], max_loss: float) -> P:
    """Returns the most robust point that gives up at most this share of the best profit."""
    if not isinstance(max_loss, Real) or not 0 <= float(max_loss) <= 1:
        raise InputError(f"max_loss must lie between 0 and 1, as 0.02 does for 2%, not {max_loss!r}")
    best = most_profitable(points).profit
    least = best - max_loss * abs(best) - EQUAL
    return most_robust([point for point in points if point.profit >= least])


def beyond_range(max_loss: float, searched_loss: float | None) -> str | None:
    """Returns a warning if `max_loss` exceeds the loss of profit up to which the frontier was searched."""
    if searched_loss is None or max_loss <= searched_loss + 1e-12:
        return None
    return (
        f"losses of profit beyond {100 * searched_loss:g}% were not searched, "
        f"so {100 * max_loss:g}% may buy more than this; run again with --max-loss {100 * max_loss:g}%"
    )


def knee_caveat(points: Sequence[Scored], searched_loss: float | None) -> str | None:
    """Returns a note on what the knee depends on, unless the frontier has only one point."""
    if len(points) < 2:
        return None
    reach = (
        "the whole frontier" if searched_loss is None else f"losses of profit up to {100 * searched_loss:g}%"
    )
    return (
        f"the knee depends on the range searched, here {reach}, and on the ends found; "
        "to choose by what you can afford, use --max-loss"
    )
