"""Finds the trains that get in each other's way in a plan that was put together from parts."""

from collections.abc import Iterator

import numpy as np

from trackalloc.graphs.network import UNUSED, Ints, Network, Plan
from trackalloc.graphs.track_graph import headways
from trackalloc.solver.bounds.group_losses import Overload, TrainPair


def find_train_conflicts(network: Network, plan: Plan) -> set[TrainPair]:
    """Returns the pairs of trains that break a headway or a link."""
    runs, pairs, rows = network.runs, network.links.pairs, network.links.rows
    entry = runs.first + plan - runs.slot_start[:-1]
    linked = pairs[(plan[pairs["run"]] != UNUSED) & (plan[pairs["other"]] != UNUSED)]
    linked = linked[entry[linked["other"]] - entry[linked["run"]] < linked["least"]]
    running = np.bincount(runs.train, plan != UNUSED, len(runs.mandatory)) > 0
    together = rows[rows["limit"] == 0]
    split = together[running[together["tail_train"]] & ~running[together["head_train"]]]
    ends = [
        *(runs.train[close] for close in _too_close(network, plan, entry)),
        runs.train[np.stack((linked["run"], linked["other"]))],
        np.stack((split["tail_train"], split["head_train"])),
    ]
    return {(min(a, b), max(a, b)) for a, b in np.hstack(ends).T.tolist()}


def _too_close(network: Network, plan: Plan, entry: Ints) -> Iterator[Ints]:
    """Yields the pairs of runs that break a headway: first neighbours, then those further apart."""
    track, used = network.runs.track, np.flatnonzero(plan != UNUSED)
    line = used[np.lexsort((entry[used], track[used]))]
    for apart in range(1, len(line)):
        a, b = line[:-apart], line[apart:]
        near = (track[a] == track[b]) & (entry[b] - entry[a] < network.tracks.longest[track[a]])
        if not near.any():
            return
        a, b = a[near], b[near]
        yield np.stack((a, b))[:, entry[b] - entry[a] < headways(network, a, b)]


def find_overloads(network: Network, plan: Plan) -> set[Overload]:
    """Returns the sets of runs whose trains exceed a station's capacity."""
    runs, used = network.runs, np.flatnonzero(plan != UNUSED)
    entry = runs.first[used] + plan[used] - runs.slot_start[used]
    capped = np.flatnonzero(runs.capped[used])
    run, origin = used[capped], runs.room_origin[used[capped]]
    start, end = origin + (entry + runs.steps[used])[capped - 1], origin + entry[capped]
    run, start, end = run[start < end], start[start < end], end[start < end]
    standing = np.searchsorted(np.sort(start), start, "right") - np.searchsorted(np.sort(end), start, "right")
    return {
        tuple(run[(start <= moment) & (moment < end)][: runs.room[moment] + 1].tolist())
        for moment in start[standing > runs.room[start]]
    }
