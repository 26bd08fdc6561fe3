"""What the searches under all measures share: the incumbent, and the weights that meet an epsilon."""

import math

import numpy as np

from trackalloc.graphs.network import Floats, Network, Plan
from trackalloc.machine.stopping import Clock
from trackalloc.solver.cell import Cell
from trackalloc.solver.search.pareto_archive import VALUE, new_archive

_WIDEST_RATIO = 1e4
"""The ratio stays within this factor of the even ratio, so that the lesser objective still breaks ties."""


class CellSearch:
    """The base class of a heuristic search for one cell, which holds its Pareto archive and its incumbent.

    The moves know no epsilons. They maximise a weighted sum in which profit counts `ratio` times as much as
    robustness, and the search adapts that ratio like a penalty until the timetable meets the epsilons.

    `known` has the (profit, robustness) of the points that the archive need not keep. A subclass sets
    `_even_ratio`, at which a typical move counts the same in both objectives.
    """

    ratio: float
    _even_ratio: float

    def __init__(
        self, network: Network, cell: Cell, known: Floats, rng: np.random.Generator, clock: Clock
    ) -> None:
        self.network, self.cell, self._rng, self.clock = network, cell, rng, clock
        self.archive = new_archive(network, cell, known)
        self._cell_ratio = cell.alpha / (1 - cell.alpha) if cell.alpha < 1 else math.inf

    @property
    def value(self) -> float:
        """The incumbent's value, or minus infinity while there is no incumbent."""
        return float(self.archive.best[VALUE])

    @property
    def incumbent(self) -> Plan | None:
        """A copy of the best timetable found that meets the cell's epsilons."""
        return self.archive.best_plan.copy() if self.value > -math.inf else None

    def set_ratio(self, ratio: float) -> None:
        """Sets `self.ratio` as close to `ratio` as the cell allows.

        Only an epsilon on profit lets it rise above the cell's own ratio, and only one on robustness lets it
        fall below.
        """
        low = 0 if self.cell.min_robustness is not None else self._cell_ratio
        high = math.inf if self.cell.min_profit is not None else self._cell_ratio
        allowed = min(max(ratio, low), high)
        self.ratio = min(max(allowed, self._even_ratio / _WIDEST_RATIO), self._even_ratio * _WIDEST_RATIO)
