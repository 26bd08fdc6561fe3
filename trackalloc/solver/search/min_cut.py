"""Maximum-weight closure with soft arcs, by push and global relabelling."""

from typing import NamedTuple

import numpy as np

from trackalloc.graphs.network import UNUSED, Floats, Ints
from trackalloc.jit.decorators import inlined, subroutine

_NOTHING = 1e-11


class CutGraph(NamedTuple):
    """Choosing a node earns its `gain`; an arc from a chosen node to one left out costs its capacity.

    Arcs come in pairs: arc e ^ 1 is the reverse of arc e.
    """

    gain: Floats
    first_arc: Ints
    next_arc: Ints
    head: Ints
    capacity: Floats
    arc_count: Ints
    level: Ints  # after `choose`: 0 or more for the chosen nodes
    queue: Ints
    visited: Ints  # one count: the nodes that searches have passed since Python last read it


def cut_graph(nodes: int, arcs: int) -> CutGraph:
    def ints(size: int) -> Ints:
        return np.zeros(size, np.int64)

    return CutGraph(
        np.zeros(nodes),
        ints(nodes),
        ints(2 * arcs),
        ints(2 * arcs),
        np.zeros(2 * arcs),
        ints(1),
        ints(nodes),
        ints(nodes),
        ints(1),
    )


@inlined
def clear(graph: CutGraph) -> None:
    graph.arc_count[0] = 0
    for node in range(len(graph.gain)):
        graph.gain[node], graph.first_arc[node] = 0.0, UNUSED


@inlined
def add_arc(graph: CutGraph, tail: int, head: int, capacity: float) -> None:
    arc = graph.arc_count[0]
    graph.arc_count[0] += 2
    graph.head[arc], graph.capacity[arc], graph.next_arc[arc] = head, capacity, graph.first_arc[tail]
    graph.head[arc + 1], graph.capacity[arc + 1], graph.next_arc[arc + 1] = tail, 0.0, graph.first_arc[head]
    graph.first_arc[tail], graph.first_arc[head] = arc, arc + 1


@subroutine
def choose(graph: CutGraph) -> float:
    """Finds the smallest best set of nodes, and returns what it earns."""
    moved = True
    while moved:
        moved = False
        for k in range(_spread(graph, -1.0) - 1, -1, -1):
            node = graph.queue[k]
            arc = graph.first_arc[node]
            while arc != UNUSED and graph.gain[node] > _NOTHING:
                head = graph.head[arc]
                if graph.level[head] == graph.level[node] - 1 and graph.capacity[arc] > _NOTHING:
                    amount = min(graph.gain[node], graph.capacity[arc])
                    graph.gain[node] -= amount
                    graph.gain[head] += amount
                    graph.capacity[arc] -= amount
                    graph.capacity[arc ^ 1] += amount
                    moved = True
                arc = graph.next_arc[arc]
    total = 0.0
    for k in range(_spread(graph, 1.0)):
        total += graph.gain[graph.queue[k]]
    return total


@inlined
def _spread(graph: CutGraph, sign: float) -> int:
    """Breadth-first search: forward from the nodes with a surplus (1), or backward from a deficit (-1)."""
    count, flip = 0, 1 if sign < 0 else 0
    for node in range(len(graph.gain)):
        graph.level[node] = -2
        if sign * graph.gain[node] > _NOTHING:
            graph.level[node], graph.queue[count] = 0, node
            count += 1
    k = 0
    while k < count:
        node = graph.queue[k]
        arc = graph.first_arc[node]
        while arc != UNUSED:
            head = graph.head[arc]
            if graph.level[head] < 0 and graph.capacity[arc ^ flip] > _NOTHING:
                graph.level[head], graph.queue[count] = graph.level[node] + 1, head
                count += 1
            arc = graph.next_arc[arc]
        k += 1
    graph.visited[0] += count + len(graph.gain) // 8  # the scan for its starts costs far less a node
    return count
