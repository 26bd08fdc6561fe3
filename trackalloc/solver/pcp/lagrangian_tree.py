"""Two kinds of branch-and-bound that bound each node by the Lagrangian and solve no LP.

`LagrangianTree` solves groups of trains. `bisect` finishes the nodes that SCIP has dropped without a proof.
"""

import heapq
import math
from itertools import count
from typing import NamedTuple

from trackalloc.solver import work
from trackalloc.solver.bounds.lagrangian import DescentResult, Lagrangian, whole_domain
from trackalloc.solver.bounds.relaxation import Domain, Multipliers
from trackalloc.solver.pcp.branching import Branching
from trackalloc.solver.pcp.orders import Order, enter_orders
from trackalloc.solver.search.local_search import LocalSearch

_NODE_ROUNDS, _NODE_AGE = 100, 500.0
"""A child's multipliers lie close to its parent's, so a few short steps reach them."""
_SEARCH_EVERY = 25
"""A timetable is built along the Lagrangian's slots once in this many nodes, which costs little."""
_MOST_OPEN_BYTES = 200e6


class OpenNode(NamedTuple):
    """A node that may still hold a better timetable."""

    bound: float
    domain: Domain
    orders: tuple[Order, ...]
    multipliers: Multipliers


class LagrangianTree:
    """Best-first branch-and-bound with the branching rules of branch-and-price.

    Its bounds are a little looser than the LP's, but on a few thousand slots a node is far cheaper.
    """

    def __init__(self, search: LocalSearch, lagrangian: Lagrangian, root: DescentResult) -> None:
        self.search, self._lagrangian, self._branching = search, lagrangian, Branching(search.network)
        self._open: list[tuple[float, int, OpenNode]] = []  # a heap, by minus the bound
        self._number, self._leaf_bound, self.nodes = count(), -math.inf, 0
        self._push(OpenNode(root.bound, whole_domain(search.network), (), root.multipliers))

    @property
    def bound(self) -> float:
        """No timetable has a higher value than this."""
        highest = max(-self._open[0][0] if self._open else -math.inf, self._leaf_bound)
        return self._lagrangian.objective.conclude(highest, self.search.value)

    def grow(self, deadline: float) -> None:
        """Solves nodes until none is open, time is up or a better timetable is found. It can resume."""
        value, clock = self.search.value, self.search.clock
        most_nodes = _MOST_OPEN_BYTES / (5 * len(self.search.network.runs.profit))
        while 0 < len(self._open) < most_nodes and self.search.value == value and clock.now() < deadline:
            *_, node = heapq.heappop(self._open)
            if node.bound > self._lagrangian.objective.cutoff(value):
                self.nodes += 1
                clock.count(work.CALLBACK)
                self._solve(*node)

    def _solve(self, bound: float, domain: Domain, orders: tuple[Order, ...], known: Multipliers) -> None:
        lagrangian, cutoff = self._lagrangian, self._lagrangian.objective.cutoff(self.search.value)
        inside, start = enter_orders(lagrangian, self.search.network, domain, orders, known)
        if inside is None:
            return
        found = lagrangian.descend(start._replace(age=_NODE_AGE), inside, _NODE_ROUNDS, cutoff, math.inf)
        if (inside := lagrangian.narrow(found.multipliers, inside, cutoff)) is None:
            return
        bound, children = min(bound, found.bound), self._branching.split(inside, found.usage * inside.allowed)
        if not children or self.nodes % _SEARCH_EVERY == 0:
            self.search.guide(found.usage)
            self.search.rebuild()
        if not children:
            self._leaf_bound = max(self._leaf_bound, bound)
        for child in children:
            child_orders = (*orders, child.order) if child.order else orders
            self._push(OpenNode(bound, child.domain, child_orders, found.multipliers))

    def _push(self, node: OpenNode) -> None:
        heapq.heappush(self._open, (-node.bound, next(self._number), node))


def bisect(search: LocalSearch, lagrangian: Lagrangian, nodes: list[OpenNode], deadline: float) -> float:
    """Halves the nodes depth first, until the Lagrangian or the rules decide each.

    This is needed where values and penalties lie so far apart that the LP solver's tolerances hide the
    penalties. Returns the highest bound of the nodes that are left at the deadline.
    """
    network, branching, stack = search.network, Branching(search.network), list(nodes)
    while stack and search.clock.now() < deadline:
        node, cutoff = stack.pop(), lagrangian.objective.cutoff(search.value)
        if node.bound <= cutoff:
            continue
        search.clock.count(work.CALLBACK)
        domain, multipliers = enter_orders(lagrangian, network, node.domain, node.orders, node.multipliers)
        domain = domain and lagrangian.within_loss(domain)
        domain = domain and lagrangian.narrow(multipliers, domain, cutoff)
        if domain is None:
            continue
        halves = branching.halve(domain)
        stack += (node._replace(domain=half) for half in halves)
        if not halves and lagrangian.bound(multipliers, domain) > cutoff:
            search.offer(lagrangian.paths.plan.copy())  # the only paths that are left
    return max((node.bound for node in stack), default=-math.inf)
