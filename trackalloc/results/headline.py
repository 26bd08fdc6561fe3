"""The trade-off in one plain sentence: what giving up profit does to knock-on delay."""

from collections.abc import Sequence
from typing import NamedTuple

from trackalloc.analysis.delays import DelayModel
from trackalloc.analysis.rules import Rules
from trackalloc.analysis.simulation import Simulator, estimate
from trackalloc.frontier.model import Point
from trackalloc.results.select import knee_point, most_profitable


class Headline(NamedTuple):
    """`loss` of profit and `cut` in knock-on delay per train are shares, where there are such."""

    sentence: str
    detail: str = ""
    loss: float | None = None
    cut: float | None = None


def headline(rules: Rules, points: Sequence[Point], model: DelayModel) -> Headline:
    """Sets the knee against the most profitable timetable, or the other end if the knee is that one.

    Delay is taken per train, since dropping trains lowers the total by itself.
    """
    best, other = most_profitable(points), knee_point(points)
    if other is best:
        other = max(points, key=lambda point: point.robustness)
    simulator = Simulator(rules, model)
    before = simulator.run(best.timetable)
    if not before.trains:
        return Headline("No train runs in the most profitable timetable, so there is no delay to cut.")
    was = before.knock_on_minutes / before.trains
    if other is best:
        return Headline(
            "One timetable is both the most profitable and the most robust found; "
            f"it has {_minutes(was.mean())} minutes of knock-on delay per train."
        )
    after = simulator.run(other.timetable)
    now = after.knock_on_minutes / max(after.trains, 1)
    loss = (best.profit - other.profit) / best.profit if best.profit > 0 else None
    cost = f"{best.profit - other.profit:,.6g} in profit" if loss is None else f"{share(loss)} of profit"
    cost += _trains_changed(before.trains, after.trains)
    figures = f"from {_minutes(was.mean())} to {_minutes(now.mean())} minutes per train"
    saved = estimate(was - now)
    cut = saved.mean / float(was.mean()) if was.any() else None
    if saved.low <= 0 <= saved.high:
        effect = f"makes no measurable difference to knock-on delay ({figures})"
    else:
        by = "" if cut is None else f" by {share(abs(cut))}"
        effect = f"{'cuts' if saved.mean > 0 else 'raises'} knock-on delay{by}, {figures}"
    which = "knee" if other is knee_point(points) else "most robust timetable"
    detail = (
        f"That is the {which} against the most profitable timetable. With 95% confidence it saves "
        f"{_minutes(saved.low)} to {_minutes(saved.high)} minutes per train."
    )
    return Headline(f"Giving up {cost} {effect}.", detail, loss, cut)


def share(value: float) -> str:
    return f"{value:.0%}" if abs(value) >= 0.0995 else f"{100 * value:.2g}%"


def _minutes(value: float) -> str:
    return f"{value:.3f}" if 0 < abs(value) < 0.1 else f"{value:.2f}"


def _trains_changed(before: int, after: int) -> str:
    return f" and {before - after} of {before} trains" if after < before else ""
