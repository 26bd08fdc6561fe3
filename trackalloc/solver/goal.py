"""What a cell's bounds mean: when one is low enough to prune, and what it proves."""

import math

import numpy as np

from trackalloc.graphs.network import Network
from trackalloc.graphs.terms import profit_range
from trackalloc.solver.cell import EQUAL, Cell
from trackalloc.solver.weights import Weights

_NOISE = 1e-9
"""More than the relative rounding error of a bound."""


class Goal:
    """A timetable may be overlooked if it beats the incumbent by at most `slack` or the share `tolerance`."""

    def __init__(
        self, network: Network, cell: Cell, tolerance: float = 0.0, slack: float = EQUAL / 2
    ) -> None:
        self.cell, self._tolerance, self._slack, self._grid = cell, tolerance, slack, network.profit_grid
        self.min_profit = None if cell.min_profit is None else self._least_profit(cell.min_profit)
        self.min_robustness = None if cell.min_robustness is None else cell.min_robustness - EQUAL
        runs, rules = network.runs, network.rules
        worst, _ = profit_range(runs)
        profit = float(np.minimum(worst, 0).sum())
        robustness = len(runs.train) * min(rules.earn[0], 0) + len(rules.kinds) * min(rules.empty_bonus, 0)
        profit = profit if self.min_profit is None else max(profit, self.min_profit)
        robustness = robustness if self.min_robustness is None else max(robustness, self.min_robustness)
        least = cell.value(profit, float(robustness))
        self._floor = least - 1e-4 - 1e-7 * abs(least)

    def slack(self, incumbent: float) -> float:
        return max(self._slack, self._tolerance * abs(incumbent))

    def cutoff(self, incumbent: float) -> float:
        """A bound no higher than this leaves nothing to look for."""
        if incumbent == -math.inf:
            return self._floor
        slack = self.slack(incumbent)
        if self.cell.alpha == 1:
            slack = max(slack, self._grid - 2 * self._noise(incumbent))
        return incumbent + slack

    def conclude(self, bound: float, incumbent: float) -> float:
        """The bound to report, given one that holds for every timetable above the cutoff."""
        if bound <= self._floor and incumbent == -math.inf:
            return -math.inf
        bound = max(bound, self.cutoff(incumbent))
        if self.cell.alpha == 1 and self._grid and math.isfinite(bound):
            bound = max(incumbent, math.floor((bound + self._noise(bound)) / self._grid) * self._grid)
        return bound

    def weights(self, ratio: float) -> Weights:
        """The cell's weights, with an epsilon's multiplier added so that they stand in this ratio."""
        profit, robustness = self.cell.alpha, 1 - self.cell.alpha
        if self.min_profit is not None and ratio * robustness > profit:
            profit = ratio * robustness
        elif self.min_robustness is not None and profit / ratio > robustness:
            robustness = profit / ratio
        return Weights(float(profit), float(robustness))

    def offset(self, weights: Weights) -> float:
        """What to take from a bound on the weighted sum for it to be a bound on the cell."""
        on_profit, on_robustness = (
            weights.profit - self.cell.alpha,
            weights.robustness - (1 - self.cell.alpha),
        )
        return on_profit * (self.min_profit or 0.0) + on_robustness * (self.min_robustness or 0.0)

    def _least_profit(self, epsilon: float) -> float:
        return math.ceil((epsilon - EQUAL) / self._grid) * self._grid if self._grid else epsilon - EQUAL

    def _noise(self, value: float) -> float:
        return min(1e-6 + _NOISE * abs(value), self._grid / 4)
