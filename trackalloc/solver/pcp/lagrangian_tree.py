"""Two kinds of branch-and-bound that bound each node by the Lagrangian and solve no LP.

`LagrangianTree` solves groups of trains. `bisect` finishes the nodes that SCIP has dropped without a proof.
"""

import heapq
import math
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from trackalloc.graphs.network import Floats, Network
from trackalloc.solver import work
from trackalloc.solver.bounds.lagrangian import DescentResult, Lagrangian, whole_domain
from trackalloc.solver.bounds.relaxation import Domain, Multipliers
from trackalloc.solver.pcp.branching import Branching
from trackalloc.solver.pcp.orders import Order, propagate_orders, with_orders
from trackalloc.solver.search.local_search import LocalSearch

_NODE_ROUNDS, _NODE_AGE = 100, 500.0
"""A child's multipliers lie close to its parent's, so a few short steps reach them."""
_SEARCH_EVERY = 25
"""A timetable is built along the Lagrangian's slots once in this many nodes, which costs little."""
_MOST_OPEN_BYTES = 200e6


@dataclass
class OpenNode:
    """A node that may still hold a better timetable, in any of `Tree`, `LagrangianTree` and `bisect`."""

    bound: float
    domain: Domain
    multipliers: Multipliers
    orders: tuple[Order, ...] = ()

    def propagate(self, lagrangian: Lagrangian, network: Network) -> bool:
        """Narrows the node by its orders and by the least profit. Returns False if nothing is left of it.

        It also gives the Lagrangian the rows of the orders, so call it before the other methods.
        """
        lagrangian.network, known = with_orders(network, self.orders), self.multipliers
        new_rows = len(lagrangian.network.links.rows) - len(known.link)
        self.multipliers = known._replace(link=np.pad(known.link, (0, new_rows)))
        domain = propagate_orders(network, self.domain, self.orders) if self.orders else self.domain
        domain = domain and lagrangian.within_loss(domain)
        self.domain = domain or self.domain
        return domain is not None

    def descend(self, lagrangian: Lagrangian, age: float, rounds: int, cutoff: float, until: float) -> Floats:
        """Improves the node's multipliers and bound, and returns how much the descent used each slot."""
        found = lagrangian.descend(self.multipliers._replace(age=age), self.domain, rounds, cutoff, until)
        self.multipliers, self.bound = found.multipliers, min(self.bound, found.bound)
        return found.usage

    def narrow(self, lagrangian: Lagrangian, cutoff: float) -> bool:
        """Fixes the node's slots by reduced cost. Returns False if nothing is left of it."""
        domain = lagrangian.narrow(self.multipliers, self.domain, cutoff)
        self.domain = domain or self.domain
        return domain is not None


class LagrangianTree:
    """Best-first branch-and-bound with the branching rules of branch-and-price.

    Its bounds are a little looser than the LP's, but on a few thousand slots a node is far cheaper.
    """

    def __init__(self, search: LocalSearch, lagrangian: Lagrangian, root: DescentResult) -> None:
        self.search, self._lagrangian, self._branching = search, lagrangian, Branching(search.network)
        self._open: list[tuple[float, int, OpenNode]] = []  # a heap, by minus the bound
        self._number, self._leaf_bound, self.nodes = count(), -math.inf, 0
        self._push(OpenNode(root.bound, whole_domain(search.network), root.multipliers))

    @property
    def bound(self) -> float:
        """No timetable has a higher value than this."""
        highest = max(-self._open[0][0] if self._open else -math.inf, self._leaf_bound)
        return self._lagrangian.objective.conclude(highest, self.search.value)

    def grow(self, deadline: float) -> None:
        """Solves nodes until none is open, time is up or a better timetable is found. It can resume."""
        value, clock = self.search.value, self.search.clock
        most_nodes = _MOST_OPEN_BYTES / (5 * len(self.search.network.runs.profit))  # 5 bytes a slot and node
        while 0 < len(self._open) < most_nodes and self.search.value == value and clock.now() < deadline:
            *_, node = heapq.heappop(self._open)
            if node.bound > (cutoff := self._lagrangian.objective.cutoff(value)):
                self.nodes += 1
                clock.count(work.CALLBACK)
                self._solve(node, cutoff)

    def _solve(self, node: OpenNode, cutoff: float) -> None:
        if not node.propagate(self._lagrangian, self.search.network):
            return
        usage = node.descend(self._lagrangian, _NODE_AGE, _NODE_ROUNDS, cutoff, math.inf)
        if not node.narrow(self._lagrangian, cutoff):
            return
        children = self._branching.split(node.domain, usage * node.domain.allowed)
        if not children or self.nodes % _SEARCH_EVERY == 0:
            self.search.guide(usage)
            self.search.rebuild()
        if not children:
            self._leaf_bound = max(self._leaf_bound, node.bound)
        for domain, orders in children:
            self._push(replace(node, domain=domain, orders=node.orders + orders))

    def _push(self, node: OpenNode) -> None:
        heapq.heappush(self._open, (-node.bound, next(self._number), node))


def bisect(search: LocalSearch, lagrangian: Lagrangian, stack: list[OpenNode], deadline: float) -> float:
    """Halves the nodes depth first, until the Lagrangian or the rules decide each.

    This is needed where values and penalties lie so far apart that the LP solver's tolerances hide the
    penalties. Returns the highest bound of the nodes that are left at the deadline.
    """
    branching = Branching(search.network)
    while stack and search.clock.now() < deadline:
        node, cutoff = stack.pop(), lagrangian.objective.cutoff(search.value)
        if node.bound <= cutoff:
            continue
        search.clock.count(work.CALLBACK)
        if node.propagate(lagrangian, search.network) and node.narrow(lagrangian, cutoff):
            halves = branching.halve(node.domain)
            stack += (replace(node, domain=half) for half in halves)
            if not halves and lagrangian.bound(node.multipliers, node.domain) > cutoff:
                search.offer(lagrangian.paths.plan.copy())  # the only paths that are left
    return max((node.bound for node in stack), default=-math.inf)
