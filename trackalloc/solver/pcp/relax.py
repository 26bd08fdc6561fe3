"""Solves the LP relaxation of the path model by column generation, for `solve --relax`."""

import math
from dataclasses import replace

from pyscipopt import SCIP_RESULT

from trackalloc.graphs.build import with_slots
from trackalloc.graphs.network import Network
from trackalloc.machine.stopping import Clock
from trackalloc.solver.bounds.lagrangian import Lagrangian, whole_domain
from trackalloc.solver.cell import Cell, Solution
from trackalloc.solver.objective import CellObjective
from trackalloc.solver.pcp.master import Master
from trackalloc.solver.pcp.plugins import AbortSearch, CallbackResult, master_model, run_tree
from trackalloc.solver.pcp.pricing import Pricing
from trackalloc.solver.weights import measure_scales

_MOST_SLOTS = 8000
"""The LP is not tried if it would start with more slots than this."""


def relax_paths(network: Network, cell: Cell, clock: Clock) -> Solution:
    """Solves the cell's LP relaxation, which the paper calls PLP.

    The status `optimal` means that the LP is solved. Otherwise `bound` is a Lagrangian bound on its value.

    Paper: Theorem 3.1
    """
    return _RootLP(with_slots(network), cell, clock).solve()


class _RootLP:
    """A search that prices the root to the end and never branches. A descent picks the first slots.

    It implements `TreeCallbacks`.
    """

    def __init__(self, network: Network, cell: Cell, clock: Clock) -> None:
        self._network, self._clock, self._domain = network, clock, whole_domain(network)
        self._objective, self._scales = CellObjective(network, cell), measure_scales(network)
        self._lagrangian = Lagrangian(network, self._objective, self._scales, clock)
        guess = self._lagrangian.first_guess(self._objective.weights(self._scales.even_ratio))
        now = clock.now()
        root = self._lagrangian.descend(guess, self._domain, 2000, -math.inf, now + (clock.end - now) / 2)
        self._solution = Solution("unknown", bound=root.bound if math.isfinite(root.bound) else None)
        self._root, self._seeded = root, False

    def solve(self) -> Solution:
        """Returns the LP's solution, or only the Lagrangian bound if the LP is too large or too slow."""
        few = len(self._domain.allowed) <= 300
        self._wanted = (self._root.usage > 0.005) | few
        if self._wanted.sum() > _MOST_SLOTS:
            return self._solution
        with master_model() as model:
            scale = 100 / self._scales.unit(self._root.multipliers.weights)
            self._master = Master(model, self._network, self._objective, scale, self._domain.required)
            self._pricing = Pricing(self._master, self._lagrangian)
            run_tree(model, self, self._clock, self._clock.end)
            return replace(self._solution, nodes=1, columns=self._master.columns)

    def begin(self) -> None:
        self._master.transform()

    def enter_node(self) -> CallbackResult:
        return {"result": SCIP_RESULT.DIDNOTFIND}

    def price(self, farkas: bool) -> CallbackResult:
        """Adds columns. If there are none to add, it records the LP's solution or its infeasibility."""
        if self._clock.now() > self._clock.end:
            raise AbortSearch
        before = self._master.columns
        if not self._seeded:
            self._seeded = True
            self._pricing.seed(self._root.multipliers, self._domain, self._wanted)
        if self._master.columns == before:
            found = self._pricing.price(self._root.multipliers, self._domain, farkas)
            if farkas and self._pricing.refutes(found, self._domain):
                self._solution = Solution("infeasible")
        if self._master.columns == before and not farkas:
            profit = float(self._master.usage() @ self._network.runs.profit)
            value = self._master.value()
            self._solution = Solution("optimal", value, value, profit, self._master.robustness())
        return {"result": SCIP_RESULT.SUCCESS}

    def branch(self) -> CallbackResult:
        return {"result": SCIP_RESULT.CUTOFF}
