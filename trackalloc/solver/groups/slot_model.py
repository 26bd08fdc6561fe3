"""Solves a group of trains on its slots, for busy junctions where the order model's bound is weak."""

import math
from collections.abc import Mapping

import numpy as np

from trackalloc.graphs.network import Network, Plan, empty_plan
from trackalloc.graphs.part import cut_out
from trackalloc.machine.stopping import Clock
from trackalloc.solver.bounds.group_losses import GroupCuts, TrainGroup
from trackalloc.solver.bounds.lagrangian import Lagrangian, whole_domain
from trackalloc.solver.cell import Cell
from trackalloc.solver.objective import CellObjective
from trackalloc.solver.pcp.lagrangian_tree import LagrangianTree
from trackalloc.solver.search.local_search import LocalSearch

_MOVES_PER_TRAIN = 100
"""This is enough to find better paths where the absence of other trains has made room for them."""
_ROOT_ROUNDS = 600
"""This is enough to come within one step's penalty of the LP."""


class SlotModel:
    """A group's trains alone, with a local search and a Lagrangian tree of their own.

    All rules between the trains hold. The search starts from their paths in `best`.
    """

    def __init__(
        self, network: Network, group: TrainGroup, best: Plan, rng: np.random.Generator, clock: Clock
    ) -> None:
        self._part = cut_out(network, np.isin(np.arange(len(network.runs.mandatory)), list(group)))
        self._search = LocalSearch(self._part.network, Cell(1.0), np.zeros((0, 2)), rng, clock)
        self._search.offer(self._part.inward(best))
        self._search.anneal(math.inf, _MOVES_PER_TRAIN * len(group))
        self._nothing = empty_plan(network)
        self._tree: LagrangianTree | None = None

    @property
    def profit(self) -> float:
        """The profit of the best paths found."""
        return self._search.value

    @property
    def plan(self) -> Plan:
        """The best paths found, as a plan of the whole network."""
        return self._part.outward(self._search.archive.best_plan, self._nothing)

    def tree(self, known: Mapping[TrainGroup, float], deadline: float) -> LagrangianTree:
        """Returns the tree, whose root is solved on the first call. `known` are the losses of subgroups."""
        if self._tree is None:
            network, objective = self._part.network, CellObjective(self._part.network, Cell(1.0))
            lagrangian = Lagrangian(network, objective, self._search.scales, self._search.clock)
            lagrangian.cuts = GroupCuts(network, known)
            start, cutoff = lagrangian.first_guess(objective.weights(1.0)), objective.cutoff(self.profit)
            root = lagrangian.descend(start, whole_domain(network), _ROOT_ROUNDS, cutoff, deadline)
            self._tree = LagrangianTree(self._search, lagrangian, root)
        return self._tree
