"""Maximum-weight closure with soft arcs, solved as a minimum cut by push-relabel with global relabelling.

Choosing a node earns its gain, and each arc from a chosen node to one that is left out costs its capacity.
"""

from typing import NamedTuple

import numpy as np

from trackalloc.graphs.network import UNUSED, Floats, Ints
from trackalloc.jit.decorators import inlined, subroutine

_TOLERANCE = 1e-11  # a smaller gain or capacity counts as 0


class CutGraph(NamedTuple):
    """A closure problem in adjacency lists. Arcs come in pairs: arc e ^ 1 is the reverse of arc e."""

    gain: Floats  # by node: what choosing it earns; during the solve, its excess
    first_arc: Ints  # by node: its first outgoing arc, or `UNUSED`
    next_arc: Ints  # by arc: the next one out of the same node, or `UNUSED`
    head: Ints  # by arc: the node that it leads to
    capacity: Floats  # by arc: the cost of choosing its tail without its head; during the solve, the residual
    arc_count: Ints  # one number: the arcs in use
    level: Ints  # by node: its distance in the last search; after the solve, 0 or more if it is chosen
    queue: Ints  # the nodes in the order of the last search
    visited: Ints  # one number: the nodes that searches have passed since Python last read it


def new_cut_graph(nodes: int, arcs: int) -> CutGraph:
    """Allocates a graph with so many nodes and room for so many arcs."""
    first_arc, level, queue = (np.zeros(nodes, np.int64) for _ in range(3))
    next_arc, head, arc_count, visited = (np.zeros(size, np.int64) for size in (2 * arcs, 2 * arcs, 1, 1))
    gain, capacity = np.zeros(nodes), np.zeros(2 * arcs)
    return CutGraph(gain, first_arc, next_arc, head, capacity, arc_count, level, queue, visited)


@inlined
def clear_graph(graph: CutGraph) -> None:
    """Removes all arcs, and sets every gain to 0."""
    graph.arc_count[0] = 0
    for node in range(len(graph.gain)):
        graph.gain[node], graph.first_arc[node] = 0.0, UNUSED


@inlined
def add_arc(graph: CutGraph, tail: int, head: int, capacity: float) -> None:
    """Adds an arc and its reverse, which has no capacity."""
    arc = graph.arc_count[0]
    graph.arc_count[0] += 2
    graph.head[arc], graph.capacity[arc], graph.next_arc[arc] = head, capacity, graph.first_arc[tail]
    graph.head[arc + 1], graph.capacity[arc + 1], graph.next_arc[arc + 1] = tail, 0.0, graph.first_arc[head]
    graph.first_arc[tail], graph.first_arc[head] = arc, arc + 1


@subroutine
def best_closure(graph: CutGraph) -> float:
    """Finds the smallest best set of nodes, marks it in `graph.level`, and returns what it earns."""
    moved = True
    while moved:
        moved = False
        for k in range(_label_levels(graph, -1.0) - 1, -1, -1):
            node = graph.queue[k]
            arc = graph.first_arc[node]
            while arc != UNUSED and graph.gain[node] > _TOLERANCE:
                head = graph.head[arc]
                if graph.level[head] == graph.level[node] - 1 and graph.capacity[arc] > _TOLERANCE:
                    amount = min(graph.gain[node], graph.capacity[arc])
                    graph.gain[node] -= amount
                    graph.gain[head] += amount
                    graph.capacity[arc] -= amount
                    graph.capacity[arc ^ 1] += amount
                    moved = True
                arc = graph.next_arc[arc]
    total = 0.0
    for k in range(_label_levels(graph, 1.0)):
        total += graph.gain[graph.queue[k]]
    return total


@inlined
def _label_levels(graph: CutGraph, sign: float) -> int:
    """Sets `level` by breadth-first search in the residual graph, and returns the number of nodes reached.

    With `sign` 1 it searches forward from the nodes with an excess, and with -1 backward from those with a
    deficit.
    """
    count, flip = 0, 1 if sign < 0 else 0
    for node in range(len(graph.gain)):
        graph.level[node] = -2
        if sign * graph.gain[node] > _TOLERANCE:
            graph.level[node], graph.queue[count] = 0, node
            count += 1
    k = 0
    while k < count:
        node = graph.queue[k]
        arc = graph.first_arc[node]
        while arc != UNUSED:
            head = graph.head[arc]
            if graph.level[head] < 0 and graph.capacity[arc ^ flip] > _TOLERANCE:
                graph.level[head], graph.queue[count] = graph.level[node] + 1, head
                count += 1
            arc = graph.next_arc[arc]
        k += 1
    graph.visited[0] += count + len(graph.gain) // 8  # scanning a node costs far less than visiting it
    return count
