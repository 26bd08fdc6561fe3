"""What a cell takes over from its neighbours: timetables, multipliers and the frontier's slope."""

import math

import numpy as np

from trackalloc.frontier.archive import Archive
from trackalloc.graphs.network import Plan
from trackalloc.solver.cell import Cell
from trackalloc.solver.relaxation import Multipliers

_MOST_MULTIPLIERS = 16


class WarmStarts:
    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._multipliers: list[Multipliers] = []

    def plans(self, cell: Cell, rng: np.random.Generator) -> tuple[Plan, ...]:
        """The cell's best timetable, its neighbours, and two from further away to cross with."""
        found = self._archive.found
        if not found:
            return ()
        best = self._archive.best(cell) or 0
        around = best + np.append([0, 1, -1], rng.normal(0, 1 + len(found) / 8, 2).astype(int))
        return tuple(found[k].plan for k in dict.fromkeys(np.clip(around, 0, len(found) - 1).tolist()))

    def ratio(self, cell: Cell) -> float | None:
        """The weight of profit over that of robustness that favours the cell's part of the frontier."""
        points = self._archive.points
        if not cell.constrained:
            return cell.alpha / (1 - cell.alpha) if cell.alpha < 1 else math.inf
        if len(points) < 2:
            return None
        # The slope of the convex hull across the epsilon.
        split = min(max((self._archive.best(cell) or 0) + (cell.min_profit is not None), 1), len(points) - 1)
        rich, robust = points[:split, None], points[None, split:]
        slopes = (robust[..., 1] - rich[..., 1]) / (rich[..., 0] - robust[..., 0])
        return float(slopes.max(axis=1).min())

    def multipliers(self, ratio: float | None) -> Multipliers | None:
        angle = 0.0 if ratio is None else _angle(ratio)
        return min(self._multipliers, key=lambda known: abs(_angle_of(known) - angle), default=None)

    def remember(self, new: Multipliers) -> None:
        """The newest multipliers replace any for nearly the same weights."""
        kept = [known for known in self._multipliers if abs(_angle_of(known) - _angle_of(new)) > 0.15]
        self._multipliers = [*kept[1 - _MOST_MULTIPLIERS :], new]


def _angle(ratio: float) -> float:
    return math.log(min(max(ratio, 1e-4), 1e3))


def _angle_of(known: Multipliers) -> float:
    return _angle(known.weights.profit / known.weights.robustness if known.weights.robustness else math.inf)
