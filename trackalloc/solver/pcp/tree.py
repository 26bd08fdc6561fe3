"""The search tree of branch-and-price. SCIP solves the LPs and picks the nodes, and this module decides."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from pyscipopt import SCIP_RESULT

from trackalloc.graphs.network import Flags, Floats, empty_plan
from trackalloc.solver.bounds.lagrangian import DescentResult, Lagrangian
from trackalloc.solver.bounds.relaxation import Domain, Multipliers
from trackalloc.solver.cell import EQUAL
from trackalloc.solver.pcp.branching import Branching, ChildNode
from trackalloc.solver.pcp.lagrangian_tree import OpenNode, bisect
from trackalloc.solver.pcp.master import Master
from trackalloc.solver.pcp.orders import Order, enter_orders
from trackalloc.solver.pcp.plugins import AbortSearch, CallbackResult, master_model, run_tree
from trackalloc.solver.pcp.pricing import Pricing
from trackalloc.solver.scip import tighten_tolerance
from trackalloc.solver.search.local_search import LocalSearch

_FEW_SLOTS = 1500
"""Up to this many allowed slots all get their rows at once, which saves rounds of pricing."""
_NODE_AGE = 2000.0
"""A node's multipliers count as this old, so that its descent takes short steps."""
_SEARCH_SHARE = 0.1
"""The local search gets at most this share of the tree's time."""
_COARSE_LOSS = 1e5
"""Up to this loss, in steps of the profit's grid, SCIP's usual tolerance is well below one step."""
_BISECTION_SHARE = 0.5
"""Bisection's share of the time left. A large node will not close, and the other stages need the rest."""
_MOST_OPEN_BYTES = 400e6


class TreeResult(NamedTuple):
    """What a tree has proven, and how large it became."""

    bound: float  # holds for every timetable of the domain above the cutoff
    nodes: int
    columns: int


@dataclass
class _TreeNode:
    """What is known about one of SCIP's nodes."""

    domain: Domain
    multipliers: Multipliers
    bound: float
    barred_paths: Flags = field(default_factory=lambda: np.zeros(0, np.bool_))
    orders: tuple[Order, ...] = ()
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

    def __init__(
        self, search: LocalSearch, lagrangian: Lagrangian, deadline: float, seeded: bool = True
    ) -> None:
        self._search, self._lagrangian, self._objective = search, lagrangian, lagrangian.objective
        self._deadline, self._seeded = deadline, seeded
        self._branching = Branching(search.network)
        self._open: dict[int, _TreeNode] = {}
        self._focus, self._newest_number = 0, 1
        self._clock, self._objective_limit = search.clock, math.inf
        self._dropped: list[_TreeNode] = []
        self._began, self._search_spent = self._clock.now(), 0.0

    def solve(self, root: DescentResult, domain: Domain) -> TreeResult:
        """Searches the domain, starting from the root's multipliers. Timetables go to the local search."""
        if (affordable := self._lagrangian.within_loss(domain)) is None:
            return TreeResult(-math.inf, 0, 0)
        domain, scale = affordable, 100 / self._search.scales.unit(root.multipliers.weights)
        objective, network = self._objective, self._search.network
        self._open[1] = _TreeNode(domain, root.multipliers, root.bound, usage=root.usage)
        try:
            with master_model() as model:
                self._model = model
                self._master = Master(model, network, objective, scale, domain.required, self._loss_unit())
                self._pricing = Pricing(self._master, self._lagrangian)
                fine_loss = math.inf > objective.most_loss > _COARSE_LOSS * network.profit_grid
                if objective.min_robustness is not None or not network.profit_grid or fine_loss:
                    # Timetables just short of an epsilon would pass the LP, and be refused one at a time.
                    tighten_tolerance(model)
                self._pass_cutoff()
                run_tree(model, self, self._clock, self._deadline)
                return TreeResult(self._bound(), model.getNTotalNodes(), self._master.columns)
        finally:
            self._lagrangian.network = network

    def begin(self) -> None:
        """Switches the master to SCIP's transformed problem."""
        self._master.transform()

    def enter_node(self) -> CallbackResult:
        """Bounds and narrows a node before its LP, then fixes the columns that it rules out."""
        number = self._current_number()
        if number not in self._open and number <= self._newest_number:
            return {"result": SCIP_RESULT.DIDNOTFIND}
        if self._out_of_time() or number not in self._open:
            raise AbortSearch
        if number != self._focus:
            if (left := self._open.pop(self._focus, None)) and self._is_unproven(left):
                self._dropped.append(left)
            self._focus = number
        node = self._open[number]
        if node.entered:
            return {"result": SCIP_RESULT.DIDNOTFIND}
        node.entered = True
        self._pass_cutoff()
        if (
            node.bound <= self._cutoff()
            or not self._propagate(node)
            or (self._seeded and not self._tighten(node))
        ):
            node.settled = True
            return {"result": SCIP_RESULT.CUTOFF}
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
        return {"result": SCIP_RESULT.DIDNOTFIND}

    def price(self, farkas: bool) -> CallbackResult:
        """Runs one round of pricing at the current node, and tells SCIP the node's Lagrangian bound."""
        if self._out_of_time() or self._current_number() != self._focus:
            raise AbortSearch
        node, master = self._open[self._focus], self._master
        node.converged = False
        answer: CallbackResult = {"result": SCIP_RESULT.SUCCESS}
        changed = master.impose(node.orders)
        if (self._seeded and not node.seeded and self._seed(node)) or changed:
            return answer
        if farkas:
            ray = self._pricing.price(node.multipliers, node.domain, True)
            node.settled = self._pricing.refutes(ray, node.domain)
            return answer
        found = None
        if not self._worth_branching(node, 0.02):
            found = self._pricing.price(
                node.multipliers, node.domain, False, lambda: self._worth_branching(node, 1)
            )
        if found is not None and found.bound < node.bound:
            node.bound, node.multipliers = found.bound, found.multipliers
        node.converged = found is not None and not found.columns
        if math.isfinite(node.bound):
            answer["lowerbound"] = master.cost(node.bound)
        return answer | {"stopearly": found is None}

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
        narrowed: Domain | None = node.domain
        if children and self._seeded:
            narrowed = self._lagrangian.narrow(node.multipliers, node.domain, self._cutoff())
        if not children or narrowed is None:
            node.settled |= narrowed is None
            return {"result": SCIP_RESULT.CUTOFF}
        for rank, (branch, order) in enumerate(children):
            number = self._model.createChild(-rank, self._model.getLPObjVal()).getNumber()
            self._newest_number = number
            domain = Domain(branch.allowed & narrowed.allowed, branch.required | narrowed.required)
            orders = node.orders if order is None else (*node.orders, order)
            self._open[number] = _TreeNode(domain, node.multipliers, node.bound, node.barred_paths, orders)
        node.settled = True
        return {"result": SCIP_RESULT.BRANCHED}

    def _is_unproven(self, node: _TreeNode) -> bool:
        return not node.settled and node.bound > self._cutoff()

    def _bound(self) -> float:
        """Returns the bound after SCIP has ended. If time is left, it first bisects the open nodes."""
        unproven = filter(self._is_unproven, (*self._dropped, *self._open.values()))
        nodes = [OpenNode(node.bound, node.domain, node.orders, node.multipliers) for node in unproven]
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

    def _propagate(self, node: _TreeNode) -> bool:
        """Narrows a node by its orders and the least profit. Returns False if nothing is left of it."""
        known = node.domain, node.orders, node.multipliers
        domain, node.multipliers = enter_orders(self._lagrangian, self._search.network, *known)
        domain = domain and self._lagrangian.within_loss(domain)
        node.domain = domain or node.domain
        return domain is not None

    def _tighten(self, node: _TreeNode) -> bool:
        """Improves a node's multipliers and fixes by reduced cost. Returns False if nothing is left of it."""
        cutoff = self._cutoff()
        if node.usage is None:
            # On a small network the LP is quicker than many rounds.
            rounds = min(8 + len(node.domain.allowed) // 50, 60)
            start = node.multipliers._replace(age=_NODE_AGE)
            descent = self._lagrangian.descend(start, node.domain, rounds, cutoff, self._deadline)
            node.multipliers, node.usage = descent.multipliers, descent.usage
            node.bound = min(node.bound, descent.bound)
        domain = self._lagrangian.narrow(node.multipliers, node.domain, cutoff)
        node.domain = domain or node.domain
        return domain is not None

    def _seed(self, node: _TreeNode) -> bool:
        """Adds the columns that the node's Lagrangian solution uses. Returns whether any were new."""
        assert node.usage is not None
        node.seeded, before = True, self._master.columns
        few = node.domain.allowed.sum() <= _FEW_SLOTS
        self._pricing.seed(node.multipliers, node.domain, (node.usage > 0.03) | few)
        if self._focus == 1 and self._search.incumbent is not None:
            plan = self._search.incumbent
            if node.domain.allowed[plan[plan >= 0]].all():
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
            self._search.anneal(self._deadline - start, 200, 0.3)
            self._search_spent += self._clock.now() - start
