"""The best few paths of a train that use different gaps between the other trains."""

import heapq
from collections.abc import Iterator
from itertools import count

import numpy as np

from trackalloc.analysis.paths.graph import PathWeights, TrainGraph
from trackalloc.analysis.paths.search import RunEntry, Sweep, TrainPath
from trackalloc.scenario.model import Train

TIE_BREAK = 1e-7
"""A weight so small that it decides only between paths of equal profit."""


def profit_weights(train: Train) -> PathWeights:
    """The train's two penalties, scaled so that the larger is 1. Among equals, the shorter journey wins."""
    larger = max(train.penalty, train.journey_penalty) or 1.0
    window_minutes = 1 + train.max_early_minutes + train.max_late_minutes
    return PathWeights(train.penalty / larger, train.journey_penalty / larger or TIE_BREAK / window_minutes)


def distinct_paths(graph: TrainGraph, max_excess_steps: int) -> Iterator[TrainPath]:
    """Yields paths that use different gaps, the cheapest first.

    After each path, the search goes on among those that leave too late for its gaps and among those that
    arrive too early for them. `max_excess_steps` limits the journey. It is meant for a train that pays only
    for its journey time: if the cheapest path in a range of lags is too slow, all others there are too.
    """
    queue: list[tuple[float, int, int, int, TrainPath]] = []
    seen, numbers = set(), count()

    def search(first: int, end: int) -> None:
        path = Sweep(graph, first, end).cheapest_path()
        if path and path.excess_steps <= max_excess_steps:
            heapq.heappush(queue, (path.cost, next(numbers), first, end, path))

    search(0, graph.width)
    while queue:
        _, _, first, end, path = heapq.heappop(queue)
        gaps = [(entry, *_gap(entry)) for entry in path.entries]
        if (key := tuple((entry.option, opens, closes) for entry, opens, closes in gaps)) not in seen:
            seen.add(key)
            yield path
        last_arrival = min(closes + entry.detour_steps for entry, _, closes in gaps)
        search(last_arrival - path.entries[0].detour_steps + 1, end)
        search(first, max(opens + entry.detour_steps for entry, opens, _ in gaps))


def _gap(entry: RunEntry) -> tuple[int, int]:
    """The first and the last lag of the free stretch in which the run is entered."""
    costs = entry.option.entry_costs
    forbidden = np.concatenate(([-1], np.flatnonzero(np.isinf(costs)), [len(costs)]))
    after = int(forbidden.searchsorted(entry.lag))
    return int(forbidden[after - 1]) + 1, int(forbidden[after]) - 1
