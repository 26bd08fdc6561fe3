"""The tree of branch-and-price with the Lagrangian in place of each node's LP.

It branches and prices alike. Its bounds are a little looser, but on a few thousand slots it does a hundred
nodes in the time that SCIP's LP solver takes for one.
"""

import heapq
import math
from itertools import count

from trackalloc.solver import work
from trackalloc.solver.bounds.lagrangian import Descent, Lagrangian, whole_domain
from trackalloc.solver.bounds.relaxation import Domain, Multipliers
from trackalloc.solver.pcp.branching import Branching
from trackalloc.solver.pcp.orders import Order, enter_orders
from trackalloc.solver.search.local_search import LocalSearch

_NODE_ROUNDS, _NODE_AGE = 100, 500.0
"""A child's multipliers lie close to its parent's, so a few short steps reach them."""
_SEARCH_EVERY = 25
"""Nodes between two timetables built along the Lagrangian's slots, which then cost little."""
_MOST_OPEN_BYTES = 200e6


class PricedTree:
    """The node with the highest bound goes first. It carries on where the last call stopped."""

    def __init__(self, search: LocalSearch, lagrangian: Lagrangian, root: Descent) -> None:
        self.search, self._lagrangian, self._branching = search, lagrangian, Branching(search.network)
        self._open: list[tuple[float, int, Domain, tuple[Order, ...], Multipliers]] = []
        self._number, self._unsplit, self.nodes = count(), -math.inf, 0
        self._push(root.bound, whole_domain(search.network), (), root.multipliers)

    @property
    def bound(self) -> float:
        highest = max(-self._open[0][0] if self._open else -math.inf, self._unsplit)
        return self._lagrangian.goal.conclude(highest, self.search.value)

    def grow(self, deadline: float) -> None:
        """Until every node is closed, time is up, or the search finds a better timetable."""
        value, room = self.search.value, _MOST_OPEN_BYTES / (5 * len(self.search.network.runs.profit))
        while (
            0 < len(self._open) < room and self.search.value == value and self.search.clock.now() < deadline
        ):
            lowered, _, domain, orders, known = heapq.heappop(self._open)
            if -lowered > self._lagrangian.goal.cutoff(value):
                self.nodes += 1
                self.search.clock.count(work.CALLBACK)
                self._solve(-lowered, domain, orders, known)

    def _solve(self, bound: float, domain: Domain, orders: tuple[Order, ...], known: Multipliers) -> None:
        lagrangian, cutoff = self._lagrangian, self._lagrangian.goal.cutoff(self.search.value)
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
            self._unsplit = max(self._unsplit, bound)
        for child in children:
            self._push(
                bound, child.domain, (*orders, child.order) if child.order else orders, found.multipliers
            )

    def _push(self, bound: float, domain: Domain, orders: tuple[Order, ...], known: Multipliers) -> None:
        heapq.heappush(self._open, (-bound, next(self._number), domain, orders, known))
