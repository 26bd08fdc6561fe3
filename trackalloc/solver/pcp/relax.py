"""Solves the LP relaxation of the path model by column generation, for `solve --relax`."""

import math
from dataclasses import replace

from trackalloc.graphs.build import with_slots
from trackalloc.graphs.network import Network
from trackalloc.machine.stopping import Clock
from trackalloc.solver.bounds.lagrangian import Lagrangian, whole_domain
from trackalloc.solver.cell import Cell, Solution
from trackalloc.solver.objective import CellObjective
from trackalloc.solver.pcp.master import Master, master_model
from trackalloc.solver.pcp.plugins import CUT_OFF, KEEP_NODE, PRICED, AbortSearch, CallbackResult, run_tree
from trackalloc.solver.pcp.pricing import Pricing
from trackalloc.solver.weights import measure_scales

_MOST_SLOTS = 8000
"""The LP is not tried if it would start with more slots than this."""
_FEW_SLOTS, _LEAST_USAGE = 300, 0.005
"""The LP starts with all slots if they are this few, and otherwise with those that the descent uses more."""
_DESCENT_STEPS = 2000


def relax_paths(network: Network, cell: Cell, clock: Clock) -> Solution:
    """Solves the cell's LP relaxation, which the paper calls PLP.

    The status `optimal` means that the LP is solved. Otherwise `bound` is a Lagrangian bound on its value.

    Paper: Theorem 3.1
    """
    return _RootLP(with_slots(network), cell, clock).solve()


class _RootLP:
    """`TreeCallbacks` that price the root to the end and never branch. A descent picks the first slots."""

    def __init__(self, network: Network, cell: Cell, clock: Clock) -> None:
        self._network, self._clock, self._domain = network, clock, whole_domain(network)
        self._objective, scales = CellObjective(network, cell), measure_scales(network)
        self._lagrangian = Lagrangian(network, self._objective, scales, clock)
        guess, now = self._lagrangian.first_guess(self._objective.weights(scales.even_ratio)), clock.now()
        halfway = now + (clock.end - now) / 2
        root = self._lagrangian.descend(guess, self._domain, _DESCENT_STEPS, -math.inf, halfway)
        self._solution = Solution("unknown", bound=root.bound if math.isfinite(root.bound) else None)
        self._multipliers, self._seeded = root.multipliers, False
        self._wanted = (root.usage > _LEAST_USAGE) | (len(root.usage) <= _FEW_SLOTS)

    def solve(self) -> Solution:
        """Returns the LP's solution, or only the Lagrangian bound if the LP is too large or too slow."""
        if self._wanted.sum() > _MOST_SLOTS:
            return self._solution
        with master_model() as model:
            unit = self._lagrangian.scales.unit(self._multipliers.weights)
            self._master = Master(model, self._network, self._objective, unit, self._domain.required)
            self._pricing = Pricing(self._master, self._lagrangian)
            run_tree(self._master, self, self._clock, self._clock.end)
            return replace(self._solution, nodes=1, columns=self._master.columns)

    def enter_node(self) -> CallbackResult:
        return KEEP_NODE

    def price(self, farkas: bool) -> CallbackResult:
        """Adds columns. If there are none to add, it records the LP's solution or its infeasibility."""
        if self._clock.now() > self._clock.end:
            raise AbortSearch
        before = self._master.columns
        if not self._seeded:
            self._seeded = True
            self._pricing.seed(self._multipliers, self._domain, self._wanted)
        if self._master.columns == before:
            found = self._pricing.price(self._multipliers, self._domain, farkas)
            if farkas and self._pricing.refutes(found, self._domain):
                self._solution = Solution("infeasible")
        if self._master.columns == before and not farkas:
            profit = float(self._master.usage() @ self._network.runs.profit)
            value = self._master.value()
            self._solution = Solution("optimal", value, value, profit, self._master.robustness())
        return PRICED

    def branch(self) -> CallbackResult:
        return CUT_OFF
