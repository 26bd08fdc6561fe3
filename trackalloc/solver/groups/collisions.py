"""Finds the trains that get in each other's way in a plan that was put together from parts."""

from collections.abc import Iterator

import numpy as np

from trackalloc.graphs.network import UNUSED, Ints, Network, Plan
from trackalloc.graphs.track_graph import headways

Rivals = tuple[int, int]
"""Two trains, the lower first."""
Crowd = tuple[int, ...]
"""Runs before which trains stand at one station: one more than it holds."""


def find_rivals(network: Network, plan: Plan) -> set[Rivals]:
    """The pairs that break a headway or a link."""
    runs, pairs, rows = network.runs, network.links.pairs, network.links.rows
    entry = runs.first + plan - runs.slot_start[:-1]
    tied = pairs[(plan[pairs["run"]] != UNUSED) & (plan[pairs["other"]] != UNUSED)]
    tied = tied[entry[tied["other"]] - entry[tied["run"]] < tied["least"]]
    running, together = (
        np.bincount(runs.train, plan != UNUSED, len(runs.mandatory)) > 0,
        rows[rows["limit"] == 0],
    )
    split = together[running[together["tail_train"]] & ~running[together["head_train"]]]
    ends = [
        *(runs.train[close] for close in _too_close(network, plan, entry)),
        runs.train[np.stack((tied["run"], tied["other"]))],
        np.stack((split["tail_train"], split["head_train"])),
    ]
    return {(min(a, b), max(a, b)) for a, b in np.hstack(ends).T.tolist()}


def _too_close(network: Network, plan: Plan, entry: Ints) -> Iterator[Ints]:
    track, used = network.runs.track, np.flatnonzero(plan != UNUSED)
    line = used[np.lexsort((entry[used], track[used]))]
    for apart in range(1, len(line)):
        a, b = line[:-apart], line[apart:]
        near = (track[a] == track[b]) & (entry[b] - entry[a] < network.tracks.longest[track[a]])
        if not near.any():
            return
        a, b = a[near], b[near]
        yield np.stack((a, b))[:, entry[b] - entry[a] < headways(network, a, b)]


def find_crowds(network: Network, plan: Plan) -> set[Crowd]:
    runs, used = network.runs, np.flatnonzero(plan != UNUSED)
    entry = runs.first[used] + plan[used] - runs.slot_start[used]
    capped = np.flatnonzero(runs.capped[used])
    run, origin = used[capped], runs.room_origin[used[capped]]
    start, end = origin + (entry + runs.steps[used])[capped - 1], origin + entry[capped]
    run, start, end = run[start < end], start[start < end], end[start < end]
    standing = np.searchsorted(np.sort(start), start, "right") - np.searchsorted(np.sort(end), start, "right")
    return {
        tuple(run[(start <= cell) & (cell < end)][: runs.room[cell] + 1].tolist())
        for cell in start[standing > runs.room[start]]
    }
