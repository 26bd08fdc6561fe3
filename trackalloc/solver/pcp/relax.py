"""The LP relaxation of the path configuration model, by column generation in SCIP."""

import math
from dataclasses import replace

from pyscipopt import SCIP_RESULT

from trackalloc.graphs.network import Network
from trackalloc.graphs.slots import with_slots
from trackalloc.machine.stopping import Clock
from trackalloc.solver.bounds.lagrangian import Lagrangian, whole_domain
from trackalloc.solver.cell import Cell, Solution
from trackalloc.solver.goal import Goal
from trackalloc.solver.pcp.master import Master
from trackalloc.solver.pcp.plugins import AbortSearch, Answer, new_model, optimize
from trackalloc.solver.pcp.pricing import Pricing
from trackalloc.solver.weights import measure_scales

_MOST_SLOTS = 8000


def relax(network: Network, cell: Cell, clock: Clock) -> Solution:
    """`optimal` means that the LP is solved. Otherwise `bound`, from the Lagrangian, still lies above it."""
    return _RootLP(with_slots(network), cell, clock).solve()


class _RootLP:
    def __init__(self, network: Network, cell: Cell, clock: Clock) -> None:
        self._network, self._clock, self._domain = network, clock, whole_domain(network)
        self._goal, self._scales = Goal(network, cell), measure_scales(network)
        self._lagrangian = Lagrangian(network, self._goal, self._scales, clock)
        guess = self._lagrangian.first_guess(self._goal.weights(self._scales.even_ratio))
        now = clock.now()
        self._root = self._lagrangian.descend(
            guess, self._domain, 2000, -math.inf, now + (clock.end - now) / 2
        )
        self._answer = Solution(
            "unknown", bound=self._root.bound if math.isfinite(self._root.bound) else None
        )
        self._seeded = False

    def solve(self) -> Solution:
        few = len(self._domain.allowed) <= 300
        self._wanted = (self._root.usage > 0.005) | few
        if self._wanted.sum() > _MOST_SLOTS:
            return self._answer
        self._model = model = new_model()
        try:
            scale = 100 / self._scales.unit(self._root.multipliers.weights)
            self._master = Master(model, self._network, self._goal, scale, self._domain.must)
            self._pricing = Pricing(self._master, self._lagrangian)
            optimize(model, self, self._clock, self._clock.end)
            return replace(self._answer, nodes=1, columns=self._master.columns)
        finally:
            model.free()

    def begin(self) -> None:
        self._master.transform()

    def enter_node(self) -> Answer:
        return {"result": SCIP_RESULT.DIDNOTFIND}

    def price(self, farkas: bool) -> Answer:
        if self._clock.now() > self._clock.end:
            raise AbortSearch
        before = self._master.columns
        if not self._seeded:
            self._seeded = True
            self._pricing.seed(self._root.multipliers, self._domain, self._wanted)
        if self._master.columns == before:
            found = self._pricing.price(self._root.multipliers, self._domain, farkas)
            if farkas and self._pricing.refutes(found, self._domain):
                self._answer = Solution("infeasible")
        if self._master.columns == before and not farkas:
            profit = float(self._master.usage() @ self._network.runs.profit)
            value = self._master.value()
            self._answer = Solution("optimal", value, value, profit, self._master.robustness())
        return {"result": SCIP_RESULT.SUCCESS}

    def branch(self) -> Answer:
        return {"result": SCIP_RESULT.CUTOFF}
