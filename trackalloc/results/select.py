"""The one way to pick a timetable from a frontier."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol, TypeVar

from trackalloc.errors import InputError
from trackalloc.frontier.model import Frontier, Point
from trackalloc.results.reader import Results, list_names
from trackalloc.scenario.model import Scenario
from trackalloc.solver.cell import EQUAL


class Scored(Protocol):
    @property
    def profit(self) -> float: ...
    @property
    def robustness(self) -> float: ...


P = TypeVar("P", bound=Scored)


class Selection(NamedTuple):
    """A chosen point. `reason` says in a few words how it was chosen."""

    scenario: Scenario
    frontier: Frontier
    point: Point
    reason: str


def most_profitable(points: Sequence[P]) -> P:
    return max(points, key=lambda point: point.profit)


def knee_point(points: Sequence[P]) -> P:
    """The point furthest above the line between the two ends; the most profitable if none is above it."""
    rich, robust = most_profitable(points), max(points, key=lambda point: point.robustness)
    cost, gain = rich.profit - robust.profit, robust.robustness - rich.robustness
    if min(cost, gain) <= EQUAL:
        return rich

    def height(point: P) -> float:
        return (point.robustness - rich.robustness) / gain - (rich.profit - point.profit) / cost

    return max(points, key=lambda point: (round(height(point), 9), point.profit))


def within_loss(points: Sequence[P], max_loss: float) -> P:
    """The most robust point that gives up at most this share of the best profit."""
    best = most_profitable(points).profit
    least = best - max_loss * abs(best) - EQUAL
    return max((point for point in points if point.profit >= least), key=lambda point: point.robustness)


def select_scenario(results: Results, name: str | None = None) -> str:
    """`name`, or the only scenario that there is."""
    if name is not None:
        return name
    names = results.names
    if len(names) != 1:
        raise InputError(
            f"{results.folder} holds {len(names)} scenarios; choose one with --scenario: {list_names(names)}"
        )
    return names[0]


def select(
    results: Results,
    scenario: str | None = None,
    *,
    knee: bool = False,
    max_loss: float | None = None,
    solution: str | None = None,
) -> Selection:
    """Picks the knee unless told otherwise. `solution` may be the start of an id."""
    if knee + (max_loss is not None) + (solution is not None) > 1:
        raise InputError("choose a timetable with only one of --knee, --max-loss and --solution")
    frontier = results.frontier(select_scenario(results, scenario))
    if not frontier.points:
        cause = f": {frontier.error}" if frontier.error else ""
        raise InputError(f"scenario {frontier.scenario!r} has no timetable (status {frontier.status}){cause}")
    if solution is not None:
        point, reason = _by_id(frontier, solution), "chosen by id"
    elif max_loss is not None:
        point = within_loss(frontier.points, max_loss)
        reason = f"the most robust within {100 * max_loss:g}% of the best profit"
        reason = reason if max_loss else "the most profitable"
    else:
        point, reason = knee_point(frontier.points), "the knee"
    return Selection(point.timetable.scenario, frontier, point, reason)


def _by_id(frontier: Frontier, start: str) -> Point:
    matches = [point for point in frontier.points if point.solution.startswith(start)]
    if len(matches) != 1:
        ids = list_names(tuple(point.solution for point in matches or frontier.points))
        fault = "several solutions that start with" if matches else "no solution"
        raise InputError(f"scenario {frontier.scenario!r} has {fault} {start!r}; it has {ids}")
    return matches[0]
