"""The search tree of branch-and-price. SCIP solves the LPs and picks the nodes, and this module decides."""

import math
from dataclasses import dataclass, field

import numpy as np
from pyscipopt import SCIP_RESULT

from trackalloc.graphs.network import UNUSED, Flags, Floats, empty_plan
from trackalloc.solver.bounds.lagrangian import DescentResult, Lagrangian
from trackalloc.solver.bounds.relaxation import Domain
from trackalloc.solver.cell import EQUAL
from trackalloc.solver.pcp.branching import Branching, ChildNode
from trackalloc.solver.pcp.lagrangian_tree import OpenNode, bisect
from trackalloc.solver.pcp.master import Master, master_model
from trackalloc.solver.pcp.plugins import CUT_OFF, KEEP_NODE, PRICED, AbortSearch, CallbackResult, run_tree
from trackalloc.solver.pcp.pricing import Pricing
from trackalloc.solver.scip import tighten_tolerance
from trackalloc.solver.search.local_search import LocalSearch

_FEW_SLOTS, _LEAST_USAGE = 1500, 0.03
"""A node's slots all get their rows at once if they are this few, and else those that are used more."""
_NEAR_BOUND = 0.02
"""Pricing stops once the LP lies within this share of the node's gap below the node's bound."""
_NODE_AGE = 2000.0
"""A node's multipliers count as this old, so that its descent takes short steps."""
_SEARCH_SHARE = 0.1
"""The local search gets at most this share of the tree's time."""
_COARSE_LOSS = 1e5
"""Up to this loss, in steps of the profit's grid, SCIP's usual tolerance is well below one step."""
_BISECTION_SHARE = 0.5
"""Bisection's share of the time left. A large node will not close, and the other stages need the rest."""
_MOST_OPEN_BYTES = 400e6
"""The memory for the open nodes, each of which takes about 6 bytes a slot."""


@dataclass
class ScipStatistics:
    """SCIP's work on a cell, in the fields of `CellReport`."""

    nodes: int = 0
    columns: int = 0
    gain: float = 0.0
    scope: str = "none"

    def add_gain(self, before: float, after: float) -> None:
        """Counts a rise of the incumbent's value. Finding the first timetable does not count."""
        self.gain += after - before if before > -math.inf else 0.0


@dataclass
class _TreeNode(OpenNode):
    """What is known about one of SCIP's nodes."""

    barred_paths: Flags = field(default_factory=lambda: np.zeros(0, np.bool_))
    usage: Floats | None = None
    entered: bool = False
    seeded: bool = False
    converged: bool = False  # the last round of pricing found no column
    settled: bool = False  # split into children, or shown to hold no better timetable


class Tree:
    """Branch-and-price for one cell on one network.

    SCIP chooses and drops the nodes, but each node counts as open until its own Lagrangian bound closes it.
    The proof therefore does not rest on the LP solver's tolerances.

    With `seeded=False`, the tree runs without descents of the Lagrangian and without the local search.
    """

    def __init__(self, search: LocalSearch, lagrangian: Lagrangian, deadline: float, seeded: bool) -> None:
        self._search, self._lagrangian, self._objective = search, lagrangian, lagrangian.objective
        self._deadline, self._seeded = deadline, seeded
        self._branching = Branching(search.network)
        self._open: dict[int, _TreeNode] = {}
        self._focus, self._newest_number = 0, 1
        self._clock, self._objective_limit = search.clock, math.inf
        self._dropped: list[_TreeNode] = []
        self._began, self._search_spent = self._clock.now(), 0.0

    def solve(self, root: DescentResult, domain: Domain, statistics: ScipStatistics) -> float:
        """Searches the domain from the root's multipliers, and returns a bound on what lies above the cutoff.

        Timetables go to the local search, and the size of the tree is added to `statistics`.
        """
        statistics.scope = "whole"
        if (affordable := self._lagrangian.within_loss(domain)) is None:
            return -math.inf
        domain, unit = affordable, self._search.scales.unit(root.multipliers.weights)
        objective, network = self._objective, self._search.network
        self._open[1] = _TreeNode(root.bound, domain, root.multipliers, usage=root.usage)
        try:
            with master_model() as model:
                self._model = model
                self._master = Master(model, network, objective, unit, domain.required, self._loss_unit())
                self._pricing = Pricing(self._master, self._lagrangian)
                fine_loss = math.inf > objective.most_loss > _COARSE_LOSS * network.profit_grid
                if objective.min_robustness is not None or not network.profit_grid or fine_loss:
                    # Timetables just short of an epsilon would pass the LP, and be refused one at a time.
                    tighten_tolerance(model)
                self._pass_cutoff()
                run_tree(self._master, self, self._clock, self._deadline)
                statistics.nodes += model.getNTotalNodes()
                statistics.columns += self._master.columns
                return self._bound()
        finally:
            self._lagrangian.network = network

    def enter_node(self) -> CallbackResult:
        """Bounds and narrows a node before its LP, then fixes the columns that it rules out."""
        number = self._current_number()
        if number not in self._open and number <= self._newest_number:
            return KEEP_NODE
        if self._out_of_time() or number not in self._open:
            raise AbortSearch
        if number != self._focus:
            if (left := self._open.pop(self._focus, None)) and self._is_unproven(left):
                self._dropped.append(left)
            self._focus = number
        node = self._open[number]
        if node.entered:
            return KEEP_NODE
        node.entered = True
        self._pass_cutoff()
        if not self._tighten(node):
            node.settled = True
            return CUT_OFF
        barred = self._master.paths_outside(node.domain.allowed)
        fresh = barred.copy()
        fresh[: len(node.barred_paths)] &= ~node.barred_paths
        node.barred_paths = barred
        columns = list(self._master.paths.values())
        skips = [skip for train, skip in self._master.skips.items() if node.domain.required[train]]
        waivers = [self._master.waivers[order] for order in node.orders if order in self._master.waivers]
        for column in (*(columns[k] for k in np.flatnonzero(fresh)), *skips, *waivers):
            if column.getUbLocal() > 0:
                self._model.chgVarUb(column, 0.0)
        return KEEP_NODE

    def price(self, farkas: bool) -> CallbackResult:
        """Runs one round of pricing at the current node, and tells SCIP the node's Lagrangian bound."""
        if self._out_of_time() or self._current_number() != self._focus:
            raise AbortSearch
        node, master = self._open[self._focus], self._master
        node.converged = False
        changed = master.impose(node.orders)
        if (self._seeded and not node.seeded and self._seed(node)) or changed:
            return PRICED
        if farkas:
            ray = self._pricing.price(node.multipliers, node.domain, True)
            node.settled = self._pricing.refutes(ray, node.domain)
            return PRICED
        found = None
        if not self._worth_branching(node, _NEAR_BOUND):
            found = self._pricing.price(
                node.multipliers, node.domain, False, lambda: self._worth_branching(node, 1)
            )
        if found is not None and found.bound < node.bound:
            node.bound, node.multipliers = found.bound, found.multipliers
        node.converged = found is not None and not found.columns
        answer = PRICED | {"stopearly": found is None}
        if math.isfinite(node.bound):
            answer["lowerbound"] = master.cost(node.bound)
        return answer

    def branch(self) -> CallbackResult:
        """Splits the current node. An integral solution is first offered to the local search."""
        node, usage = self._open[self._focus], self._master.usage()
        children = self._branching.split(node.domain, usage) if len(usage) else []
        if not children:
            plan = empty_plan(self._search.network)
            slots = np.flatnonzero(usage > 0.5)
            plan[self._search.network.runs.slot_run[slots]] = slots
            point = self._search.offer(plan)
            if not node.converged:
                raise AbortSearch
            if point is None:
                children = list(map(ChildNode, self._branching.exclude(node.domain, plan)))
                node.settled = not children
            elif not self._objective.cell.admits(*point):  # by less than the LP solver's tolerance
                children = list(map(ChildNode, self._branching.halve(node.domain)))
                node.settled = not children
        elif self._seeded:
            self._search_near(usage)
        if not children:
            return CUT_OFF
        if self._seeded and not node.narrow(self._lagrangian, self._cutoff()):
            node.settled = True
            return CUT_OFF
        for rank, (branch, orders) in enumerate(children):
            self._newest_number = self._model.createChild(-rank, self._model.getLPObjVal()).getNumber()
            domain = Domain(branch.allowed & node.domain.allowed, branch.required | node.domain.required)
            child = _TreeNode(node.bound, domain, node.multipliers, node.orders + orders, node.barred_paths)
            self._open[self._newest_number] = child
        node.settled = True
        return {"result": SCIP_RESULT.BRANCHED}

    def _is_unproven(self, node: _TreeNode) -> bool:
        return not node.settled and node.bound > self._cutoff()

    def _bound(self) -> float:
        """Returns the bound after SCIP has ended. If time is left, it first bisects the open nodes."""
        nodes: list[OpenNode] = [n for n in (*self._dropped, *self._open.values()) if self._is_unproven(n)]
        now = self._clock.now()
        seconds = 0.0 if self._out_of_time() else _BISECTION_SHARE * (self._deadline - now)
        return bisect(self._search, self._lagrangian, nodes, now + seconds)

    def _loss_unit(self) -> float:
        """Scales the row of the least profit to a side from 1 to 10,000, which suits the LP solver."""
        most = max(abs(self._objective.most_loss), EQUAL)
        return 1.0 if most == math.inf else most / min(max(most, 1.0), 1e4)

    def _current_number(self) -> int:
        node = self._model.getCurrentNode()
        return 0 if node is None else node.getNumber()

    def _cutoff(self) -> float:
        return self._objective.cutoff(self._search.value)

    def _pass_cutoff(self) -> None:
        limit = self._master.cost(self._cutoff())
        if limit < self._objective_limit:
            self._objective_limit = limit
            self._model.setObjlimit(limit)

    def _out_of_time(self) -> bool:
        """Whether the deadline has passed, or the open nodes take too much memory."""
        open_bytes = 6 * (len(self._open) + len(self._dropped)) * len(self._master.active)
        return open_bytes > _MOST_OPEN_BYTES or self._clock.now() > self._deadline

    def _tighten(self, node: _TreeNode) -> bool:
        """Narrows a node and improves its bound without an LP. Returns False if nothing is left of it."""
        cutoff = self._cutoff()
        if node.bound <= cutoff or not node.propagate(self._lagrangian, self._search.network):
            return False
        if not self._seeded:
            return True
        if node.usage is None:
            # On a small network the LP is quicker than many rounds.
            rounds = min(8 + len(node.domain.allowed) // 50, 60)
            node.usage = node.descend(self._lagrangian, _NODE_AGE, rounds, cutoff, self._deadline)
        return node.narrow(self._lagrangian, cutoff)

    def _seed(self, node: _TreeNode) -> bool:
        """Adds the columns that the node's Lagrangian solution uses. Returns whether any were new."""
        assert node.usage is not None
        node.seeded, before = True, self._master.columns
        few = node.domain.allowed.sum() <= _FEW_SLOTS
        self._pricing.seed(node.multipliers, node.domain, (node.usage > _LEAST_USAGE) | few)
        plan = self._search.incumbent if self._focus == 1 else None
        if plan is not None and node.domain.allowed[plan[plan != UNUSED]].all():
            self._pricing.seed_plan(plan)
        return self._master.columns > before

    def _worth_branching(self, node: _TreeNode, share: float) -> bool:
        """Whether to stop pricing early, because the LP is fractional and within `share` of the node's gap.

        More columns only raise the LP's value, so they cannot prune a node whose LP is above the cutoff.
        """
        if not self._seeded:
            return False
        near_bound = node.bound - self._master.value() < share * (node.bound - self._cutoff())
        return near_bound and any(0.01 < part < 0.99 for part in self._model.getLPBranchCands()[2])

    def _search_near(self, usage: Floats) -> None:
        """Builds a timetable along the LP solution and anneals it, if the search has time to spare."""
        start = self._clock.now()
        if self._search_spent < _SEARCH_SHARE * (start - self._began):
            self._search.guide(usage)
            self._search.rebuild()
            self._search.anneal(self._deadline - start, 200, 0.3)  # 200 moves, at a low heat
            self._search_spent += self._clock.now() - start
