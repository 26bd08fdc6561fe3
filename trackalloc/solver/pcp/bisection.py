"""Closes the nodes that the LP could not, by halving them until the Lagrangian or the rules decide.

That happens where values and penalties lie so far apart that the LP solver's tolerances hide the smaller.
"""

import math
from typing import NamedTuple

from trackalloc.solver import work
from trackalloc.solver.bounds.lagrangian import Lagrangian
from trackalloc.solver.bounds.relaxation import Domain, Multipliers
from trackalloc.solver.pcp.branching import Branching
from trackalloc.solver.pcp.orders import Order, enter_orders
from trackalloc.solver.search.local_search import LocalSearch


class OpenNode(NamedTuple):
    bound: float
    domain: Domain
    orders: tuple[Order, ...]
    multipliers: Multipliers


def bisect(search: LocalSearch, lagrangian: Lagrangian, nodes: list[OpenNode], deadline: float) -> float:
    """A depth-first search of the nodes. Returns the highest bound of those that are left at the deadline."""
    network, branching, stack = search.network, Branching(search.network), list(nodes)
    while stack and search.clock.now() < deadline:
        node, cutoff = stack.pop(), lagrangian.goal.cutoff(search.value)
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
            search.offer(lagrangian.paths.plan.copy())  # the only routes that are left
    return max((node.bound for node in stack), default=-math.inf)
