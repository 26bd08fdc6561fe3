"""The outer bound of the frontier: how robust a timetable of at least a given profit could be."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from trackalloc.graphs.network import Flags, Floats, profit_noise
from trackalloc.solver.cell import EQUAL, Bound, Cell

_KNOTS = 400
"""The staircase has this many evenly spaced steps, beside those at the points and the epsilons."""
_MOST_SLOPED = 120
_STEP_OVER_NOISE = 16
"""Without a grid of profits, a step is this many rounding errors, which is more than a cell's bound adds."""


class OuterBound:
    """The bounds that cells have proven, taken together. The arguments are those of the `Network`.

    A cell's bound is a half-plane in (profit, robustness) that holds within the cell's epsilons. It is *flat*
    if it bounds robustness alone and has no epsilon on robustness, and else *sloped*. `step` is the least
    difference between two profits. `points` always means the archive's (profit, robustness) rows.
    """

    def __init__(self, profit_grid: float, profit_scale: float = 0.0) -> None:
        self._grid, self._scale = profit_grid, profit_scale
        self.step = profit_grid or 2 * EQUAL + _STEP_OVER_NOISE * profit_noise(profit_scale)
        self._values: dict[Cell, float] = {}

    def copy(self) -> "OuterBound":
        """Returns a copy that later bounds do not change."""
        other = OuterBound(self._grid, self._scale)
        other._values = dict(self._values)
        return other

    @property
    def bounds(self) -> tuple[Bound, ...]:
        """The tightest bound of each cell."""
        return tuple(Bound(cell, value) for cell, value in self._values.items())

    @property
    def most_profit(self) -> float:
        """The proven bound on profit. It is minus infinity if there is no timetable at all."""
        most = self._values.get(Cell(1.0), math.inf)
        if self._grid and math.isfinite(most):
            return math.floor((most + self._tolerance(most)) / self._grid) * self._grid
        return most

    def add(self, bounds: Iterable[Bound]) -> None:
        """Takes in bounds. One that shows the whole scenario infeasible counts as a bound on profit."""
        for bound in bounds:
            cell = Cell(1.0) if bound.value == -math.inf and not bound.cell.constrained else bound.cell
            self._values[cell] = min(bound.value, self._values.get(cell, math.inf))

    def ceiling(self, profits: Floats) -> Floats:
        """Returns for each profit the most robustness that a timetable with at least that profit could have.

        It is minus infinity for a profit that is out of reach.
        """
        flat = sorted((_min_profit(c), v) for c, v in self._values.items() if _is_flat(c))
        thresholds, values = np.array([(-math.inf, math.inf), *flat]).T
        steps = np.minimum.accumulate(values)[np.searchsorted(thresholds, profits + EQUAL / 100, "right") - 1]
        return np.minimum(steps, self._sloped_ceilings(profits)[1].min(axis=0, initial=math.inf))

    def open_zones(self, points: Floats) -> Flags:
        """Returns for each *zone* whether it could hold an unknown efficient point.

        Zone k is the range of profit between points k - 1 and k, so there is one more zone than there are
        points.
        """
        least_profit = np.append(points[:, 0] + self.step, -math.inf)
        return self.ceiling(least_profit) > np.insert(points[:, 1] + EQUAL, 0, -math.inf)

    def proven(self, points: Floats) -> Flags:
        """Returns for each point whether the bounds show that no timetable dominates it."""
        profit, robustness = points.T
        none_more_profitable = self.ceiling(profit + self.step) <= robustness - EQUAL
        none_more_profitable |= ~self.open_zones(points)[:-1]
        return none_more_profitable & (self.ceiling(profit) <= robustness + EQUAL)

    def staircase(self, points: Floats, least_profit: float) -> tuple[Floats, Floats]:
        """Returns the bound as a step function from `least_profit` to the highest possible profit.

        The results are the profits at which the steps meet, and a ceiling for each step.
        """
        most = self.most_profit if math.isfinite(self.most_profit) else points[0, 0]
        even = np.linspace(least_profit, most, _KNOTS)
        corners = np.array([_min_profit(cell) - self.step for cell in self._values])
        knots = np.concatenate((even, corners[np.isfinite(corners)], points[:, 0]))
        if self._grid:
            knots = np.round(knots / self._grid) * self._grid
        knots = np.append(knots, (least_profit, most))
        knots = np.unique(np.clip(knots, least_profit, max(most, least_profit)))
        above = knots[:-1] + self.step
        if self._grid:
            above = (np.floor((knots[:-1] + self._tolerance(knots[:-1])) / self._grid) + 1) * self._grid
        return knots, self.ceiling(above)

    def prune(self, points: Floats) -> None:
        """Forgets sloped bounds that are nowhere the tightest, so that a long run does not slow down."""
        if sum(not _is_flat(cell) for cell in self._values) > _MOST_SLOPED:
            knots = self.staircase(points, points[-1, 0])[0]
            cells, ceilings = self._sloped_ceilings(np.concatenate((knots, knots + self.step)))
            tightest = set(ceilings.argmin(axis=0).tolist())
            for k, cell in enumerate(cells):
                if k not in tightest and cell != Cell(1.0):
                    del self._values[cell]

    def _tolerance(self, profit: Any) -> Any:
        """Returns how close to this profit another counts as the same."""
        return EQUAL + profit_noise(self._scale, profit)

    def _sloped_ceilings(self, profits: Floats) -> tuple[list[Cell], Floats]:
        """Returns the cells with sloped bounds, and for each a row with its ceiling at every profit."""
        cells = [cell for cell in self._values if not _is_flat(cell)]
        ceilings = np.empty((len(cells), len(profits)))
        for row, cell in zip(ceilings, cells, strict=True):
            value = self._values[cell]
            if value == -math.inf or cell.alpha == 0:
                row[:] = value
            elif cell.alpha == 1:
                row[:] = np.where(profits > value + self._tolerance(value), -math.inf, math.inf)
            else:
                row[:] = (value - cell.alpha * profits) / (1 - cell.alpha)
            if cell.min_robustness is not None:
                np.maximum(row, cell.min_robustness - EQUAL, out=row)
            if cell.min_profit is not None:
                row[profits + EQUAL / 100 < cell.min_profit] = math.inf
        return cells, ceilings


def _is_flat(cell: Cell) -> bool:
    return cell.alpha == 0 and cell.min_robustness is None


def _min_profit(cell: Cell) -> float:
    return -math.inf if cell.min_profit is None else cell.min_profit
