"""Solves a group of trains on its slots, for the busy junctions at which the order model's bound is weak."""

import math
from collections.abc import Mapping

import numpy as np

from trackalloc.graphs.network import Network, Plan, empty_plan
from trackalloc.graphs.part import cut_out
from trackalloc.machine.stopping import Clock
from trackalloc.solver.bounds.cuts import Cuts
from trackalloc.solver.bounds.evidence import Group
from trackalloc.solver.bounds.lagrangian import Lagrangian, whole_domain
from trackalloc.solver.cell import Cell
from trackalloc.solver.goal import Goal
from trackalloc.solver.pcp.priced_tree import PricedTree
from trackalloc.solver.search.local_search import LocalSearch

_MOVES_PER_TRAIN = 100
"""Enough to find better paths where a neighbour's absence has made room for them."""
_ROOT_ROUNDS = 600
"""Enough to come within a step's penalty of the LP."""


class Junction:
    """The group's trains alone, with every rule between them, starting from their paths in `best`."""

    def __init__(
        self, network: Network, group: Group, best: Plan, rng: np.random.Generator, clock: Clock
    ) -> None:
        self._part = cut_out(network, np.isin(np.arange(len(network.runs.mandatory)), list(group)))
        self._search = LocalSearch(self._part.network, Cell(1.0), np.zeros((0, 2)), rng, clock)
        self._search.offer(self._part.inward(best))
        self._search.anneal(math.inf, _MOVES_PER_TRAIN * len(group))
        self._nothing = empty_plan(network)
        self._tree: PricedTree | None = None

    @property
    def profit(self) -> float:
        return self._search.value

    @property
    def plan(self) -> Plan:
        return self._part.outward(self._search.harvest.best_plan, self._nothing)

    def tree(self, known: Mapping[Group, float], deadline: float) -> PricedTree:
        """Made on the first call. `known` is what some of the trains must lose together."""
        if self._tree is None:
            network, goal = self._part.network, Goal(self._part.network, Cell(1.0))
            lagrangian = Lagrangian(network, goal, self._search.scales, self._search.clock)
            lagrangian.cuts = Cuts(network, known)
            start, cutoff = lagrangian.first_guess(goal.weights(1.0)), goal.cutoff(self.profit)
            root = lagrangian.descend(start, whole_domain(network), _ROOT_ROUNDS, cutoff, deadline)
            self._tree = PricedTree(self._search, lagrangian, root)
        return self._tree
