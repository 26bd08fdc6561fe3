"""The track digraphs as flows: one unit passes through all the slots that trains take on a track.

A succession has an arc of its own only up to the full buffer. Beyond it, flow waits for a later slot of
the run that it enters, poses as leaving a later slot, or passes through a chain of hubs. None of these
earns more than the succession that it stands for, so the optimum is that of the complete digraph.
"""

import numpy as np

from trackalloc.graphs.network import Floats, Ints, Network, spread
from trackalloc.solver.acp.matrix import Builder


def count_successions(network: Network, earn: Floats) -> int:
    """At most how many arcs `add_tracks` lays between near runs, without listing them."""
    a, b, lead = _near_pairs(network)
    width = np.diff(network.runs.slot_start)

    def triangle(side: Ints) -> Ints:
        return np.maximum(side, 0) * (side + 1) // 2

    def up_to(buffer: int) -> int:
        m, tails, heads = buffer - lead, width[a], width[b]
        return int(
            (triangle(m + tails) - triangle(m) - triangle(m + tails - heads) + triangle(m - heads)).sum()
        )

    return up_to(len(earn) - 1) - up_to(-1) + len(a)


def add_tracks(model: Builder, network: Network, earn: Floats) -> None:
    """The slots must be the model's first columns. Sharing them with the trains is the coupling x = y."""
    runs, tracks = network.runs, network.tracks
    slot, first, last = np.arange(len(runs.profit)), runs.slot_start[:-1], runs.slot_start[1:] - 1
    track = model.rows("track", len(network.rules.kinds), 1, 1)
    enter, leave = model.rows("into", len(slot)), model.rows("out_of", len(slot))
    model.put(enter, slot, 1)
    model.put(leave, slot, -1)
    model.arcs("unused", track, None, network.rules.empty_bonus)
    model.arcs("source", track[runs.track], enter[first])
    model.arcs("sink", leave[last], None)
    early = np.delete(slot, last)
    model.arcs("later_in", enter[early], enter[early + 1])
    model.arcs("later_out", leave[early], leave[early + 1])

    tail, head, buffer = _successions(network, len(earn) - 1)
    model.arcs("follow", leave[tail], enter[head], earn[buffer])

    hub = model.rows("hub", len(runs.train))
    linked = np.flatnonzero(np.diff(runs.track[tracks.run]) == 0)
    far = np.flatnonzero(tracks.far_end > tracks.run_start[runs.track])
    model.arcs("to_hub", leave[last], hub[tracks.rank], earn[-1])
    model.arcs("next_hub", hub[linked], hub[linked + 1])
    model.arcs("from_hub", hub[tracks.far_end[far] - 1], enter[first[far]])


def _near_pairs(network: Network) -> tuple[Ints, Ints, Ints]:
    """Runs a and b, and the buffer between their first slots."""
    runs, tracks = network.runs, network.tracks
    a, b = spread(np.diff(tracks.next_start))[0], tracks.next_run.astype(np.int64)
    return a, b, runs.first[b] - runs.first[a] - tracks.next_headway


def _successions(network: Network, full: int) -> tuple[Ints, Ints, Ints]:
    """The tail slot, head slot and buffer of each arc between near runs."""
    a, b, lead = _near_pairs(network)
    start, width = network.runs.slot_start, np.diff(network.runs.slot_start)
    least, most = lead - width[a] + 1, lead + width[b] - 1
    apart = np.flatnonzero(least > full)
    shortest = np.maximum(least, 0)
    pair, extra = spread(np.maximum(np.minimum(most, full) - shortest + 1, 0))
    buffer = shortest[pair] + extra
    shift = buffer - lead[pair]  # the head's place in its window less the tail's
    low, end = np.maximum(-shift, 0), np.minimum(width[a[pair]], width[b[pair]] - shift)
    line, along = spread(end - low)
    return (
        np.concatenate(((start[a[pair]] + low)[line] + along, start[a[apart] + 1] - 1)),
        np.concatenate(((start[b[pair]] + low + shift)[line] + along, start[b[apart]])),
        np.concatenate((buffer[line], np.full(len(apart), full))),
    )
