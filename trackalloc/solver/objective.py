"""A cell's objective with its tolerances, which decide when a bound prunes and what it proves."""

import math
from copy import copy
from dataclasses import replace

import numpy as np

from trackalloc.graphs.network import Network, profit_noise
from trackalloc.graphs.train_graph import profit_range, train_values
from trackalloc.solver.cell import EQUAL, Cell
from trackalloc.solver.weights import Weights

_NOISE = 1e-9
"""This is more than the relative error of a bound from the LP."""
_GRID_OVER_NOISE = 16
"""The grid of profits is used in proofs only if it is this many times coarser than the rounding error."""


class CellObjective:
    """The objective and the epsilons of a cell on one network, with the tolerances of its proofs.

    A proof may overlook a timetable that beats the incumbent by at most `slack`, or by the share `tolerance`
    of its value. The solver and the verifier round a profit differently, so `cell` asks for slightly less
    profit than the given cell; what is proven for `cell` holds for the given one too.

    `values` are the trains' values. A timetable's loss is their sum, `all_values`, less its profit.
    """

    def __init__(
        self, network: Network, cell: Cell, tolerance: float = 0.0, slack: float = EQUAL / 2
    ) -> None:
        self._tolerance, self._slack, self._network = tolerance, slack, network
        runs, rules = network.runs, network.rules
        self.cell = within_rounding(network, cell)
        self.values = train_values(runs)
        self.all_values = math.fsum(self.values.tolist())
        self.min_profit = None if self.cell.min_profit is None else self._least_profit(self.cell.min_profit)
        self.min_robustness = None if cell.min_robustness is None else cell.min_robustness - EQUAL
        worst, _ = profit_range(runs)
        profit = float(np.minimum(worst, 0).sum())
        robustness = len(runs.train) * min(rules.reward[0], 0) + len(rules.kinds) * min(rules.empty_bonus, 0)
        profit = profit if self.min_profit is None else max(profit, self.min_profit)
        robustness = robustness if self.min_robustness is None else max(robustness, self.min_robustness)
        least = cell.value(profit, float(robustness))
        # This lies safely below the value of the worst timetable, even for the LP solver.
        self._floor = least - 1e-4 - 1e-7 * abs(least) - 2 * self.rounding(least)

    def for_part(self, part: Network) -> "CellObjective":
        """Returns the same objective on a part of the network, in which some trains may be unable to run."""
        objective = copy(self)
        objective.values = train_values(part.runs)
        objective.all_values = math.fsum(objective.values.tolist())
        return objective

    @property
    def most_loss(self) -> float:
        """The largest loss that the cell's least profit allows."""
        return math.inf if self.min_profit is None else self.all_values - self.min_profit

    def rounding(self, value: float) -> float:
        """Returns how much rounding can change this value of the cell."""
        return float(profit_noise(self.cell.alpha * self._network.profit_scale, value))

    def slack(self, incumbent: float) -> float:
        """Returns by how much a timetable must beat the incumbent's value to count as better."""
        return max(self._slack, self._tolerance * abs(incumbent), 3 * self.rounding(incumbent))

    def cutoff(self, incumbent: float) -> float:
        """Returns the highest bound that leaves nothing to look for, given the incumbent's value.

        Without an incumbent, that is a value below the worst possible timetable.
        """
        if incumbent == -math.inf:
            return self._floor
        slack = self.slack(incumbent)
        if self.cell.alpha == 1:
            slack = max(slack, self._grid(incumbent) - 2 * self._noise(incumbent))
        return incumbent + slack

    def conclude(self, bound: float, incumbent: float) -> float:
        """Returns the bound to report, given one that holds for every timetable above the cutoff."""
        if bound <= self._floor and incumbent == -math.inf:
            return -math.inf
        bound = max(bound, self.cutoff(incumbent))
        if self.cell.alpha == 1 and math.isfinite(bound) and (grid := self._grid(bound)):
            bound = max(incumbent, math.floor((bound + self._noise(bound)) / grid) * grid)
        return float(bound)

    def weights(self, ratio: float) -> Weights:
        """Returns the cell's weights, with an epsilon's multiplier added to bring them to this ratio.

        The ratio is that of profit over robustness. It is reached only if the weight to raise has an epsilon.
        """
        profit, robustness = self.cell.alpha, 1 - self.cell.alpha
        if self.min_profit is not None and ratio * robustness > profit:
            profit = ratio * robustness
        elif self.min_robustness is not None and profit / ratio > robustness:
            robustness = profit / ratio
        return Weights(float(profit), float(robustness))

    def epsilon_multipliers(self, weights: Weights) -> Weights:
        """Returns the multipliers of the two epsilons, which are what these weights add to the cell's own."""
        return Weights(weights.profit - self.cell.alpha, weights.robustness - (1 - self.cell.alpha))

    def offset(self, weights: Weights) -> float:
        """Returns what to subtract from a bound under these weights to get a bound on the cell."""
        return self.epsilon_multipliers(weights).of(self.min_profit or 0.0, self.min_robustness or 0.0)

    def _least_profit(self, epsilon: float) -> float:
        """Rounds the epsilon up to the grid of profits, and allows for rounding errors."""
        if not (grid := self._grid(epsilon)):
            return epsilon - EQUAL
        noise = profit_noise(self._network.profit_scale, epsilon)
        return float(math.ceil((epsilon - EQUAL) / grid) * grid - noise)

    def _grid(self, profit: float) -> float:
        """Returns the number of which all profits are multiples, or 0 if rounding hides it at this profit."""
        grid = self._network.profit_grid
        return grid if grid > _GRID_OVER_NOISE * profit_noise(self._network.profit_scale, profit) else 0.0

    def _noise(self, profit: float) -> float:
        return min(1e-6 + _NOISE * abs(profit) + self.rounding(profit), self._grid(profit) / 4)


def within_rounding(network: Network, cell: Cell) -> Cell:
    """Returns the cell that admits every timetable of this one, however its profit is added up."""
    if cell.min_profit is None:
        return cell
    return replace(cell, min_profit=cell.min_profit - profit_noise(network.profit_scale, cell.min_profit))
