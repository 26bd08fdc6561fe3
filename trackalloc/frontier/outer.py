"""The proven outer bound: how robust a timetable of at least a given profit could be."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from trackalloc.graphs.network import Flags, Floats, profit_noise
from trackalloc.solver.cell import EQUAL, Bound, Cell

_KNOTS = 400
_MOST_SLOPED = 120
_STEP_OVER_NOISE = 16
"""Without a grid, the next profit lies beyond what a cell's bound adds for rounding."""


class OuterBound:
    """The bounds that cells have proven. The arguments are those of the `Network`."""

    def __init__(self, profit_grid: float, profit_scale: float = 0.0) -> None:
        self._grid, self._scale = profit_grid, profit_scale
        self.step = profit_grid or 2 * EQUAL + _STEP_OVER_NOISE * profit_noise(profit_scale)
        self._values: dict[Cell, float] = {}

    def copy(self) -> "OuterBound":
        other = OuterBound(self._grid, self._scale)
        other._values = dict(self._values)
        return other

    @property
    def bounds(self) -> tuple[Bound, ...]:
        return tuple(Bound(cell, value) for cell, value in self._values.items())

    @property
    def most_profit(self) -> float:
        """Minus infinity if there is no timetable at all."""
        most = self._values.get(Cell(1.0), math.inf)
        return (
            math.floor((most + self._equal(most)) / self._grid) * self._grid
            if self._grid and math.isfinite(most)
            else most
        )

    def add(self, bounds: Iterable[Bound]) -> None:
        for bound in bounds:
            cell = Cell(1.0) if bound.value == -math.inf and not bound.cell.constrained else bound.cell
            self._values[cell] = min(bound.value, self._values.get(cell, math.inf))

    def ceiling(self, profits: Floats) -> Floats:
        """For each profit, the most robustness with that profit or more; minus infinity if out of reach."""
        flat = sorted((_threshold(c), v) for c, v in self._values.items() if _is_flat(c))
        thresholds, values = np.array([(-math.inf, math.inf), *flat]).T
        steps = np.minimum.accumulate(values)[np.searchsorted(thresholds, profits + EQUAL / 100, "right") - 1]
        return np.minimum(steps, self._sloped(profits)[1].min(axis=0, initial=math.inf))

    def open_zones(self, points: Floats) -> Flags:
        """Where an unknown efficient point could be: before the first point, between two, after the last."""
        least_profit = np.append(points[:, 0] + self.step, -math.inf)
        return self.ceiling(least_profit) > np.insert(points[:, 1] + EQUAL, 0, -math.inf)

    def proven(self, points: Floats) -> Flags:
        """Whether each point is shown to be efficient."""
        profit, robustness = points.T
        none_richer = (self.ceiling(profit + self.step) <= robustness - EQUAL) | ~self.open_zones(points)[:-1]
        return none_richer & (self.ceiling(profit) <= robustness + EQUAL)

    def staircase(self, points: Floats, least_profit: float) -> tuple[Floats, Floats]:
        """Profits from `least_profit` to the most possible, and a ceiling for the range above each."""
        most = self.most_profit if math.isfinite(self.most_profit) else points[0, 0]
        even = np.linspace(least_profit, most, _KNOTS)
        corners = np.array([_threshold(cell) - self.step for cell in self._values])
        knots = np.concatenate((even, corners[np.isfinite(corners)], points[:, 0]))
        if self._grid:
            knots = np.round(knots / self._grid) * self._grid
        knots = np.unique(
            np.clip(np.append(knots, (least_profit, most)), least_profit, max(most, least_profit))
        )
        above = knots[:-1] + self.step
        if self._grid:
            above = (np.floor((knots[:-1] + self._equal(knots[:-1])) / self._grid) + 1) * self._grid
        return knots, self.ceiling(above)

    def prune(self, points: Floats) -> None:
        """Forgets sloped bounds that are nowhere the tightest, so that a long run does not slow down."""
        if sum(not _is_flat(cell) for cell in self._values) > _MOST_SLOPED:
            knots = self.staircase(points, points[-1, 0])[0]
            cells, ceilings = self._sloped(np.concatenate((knots, knots + self.step)))
            tightest = set(ceilings.argmin(axis=0).tolist())
            for k, cell in enumerate(cells):
                if k not in tightest and cell != Cell(1.0):
                    del self._values[cell]

    def _equal(self, profit: Any) -> Any:
        """How close to this profit another counts as the same."""
        return EQUAL + profit_noise(self._scale, profit)

    def _sloped(self, profits: Floats) -> tuple[list[Cell], Floats]:
        cells = [cell for cell in self._values if not _is_flat(cell)]
        ceilings = np.empty((len(cells), len(profits)))
        for row, cell in zip(ceilings, cells, strict=True):
            value = self._values[cell]
            if value == -math.inf or cell.alpha == 0:
                row[:] = value
            elif cell.alpha == 1:
                row[:] = np.where(profits > value + self._equal(value), -math.inf, math.inf)
            else:
                row[:] = (value - cell.alpha * profits) / (1 - cell.alpha)
            if cell.min_robustness is not None:
                np.maximum(row, cell.min_robustness - EQUAL, out=row)
            if cell.min_profit is not None:
                row[profits + EQUAL / 100 < cell.min_profit] = math.inf
        return cells, ceilings


def _is_flat(cell: Cell) -> bool:
    return cell.alpha == 0 and cell.min_robustness is None


def _threshold(cell: Cell) -> float:
    return -math.inf if cell.min_profit is None else cell.min_profit
