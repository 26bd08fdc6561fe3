"""The tracks' rows of the arc model: one unit of flow passes through the slots that trains take on a track.

A succession has an arc of its own only up to the full buffer. Beyond that, flow waits for a later slot of the
run that it enters, leaves as if from a later slot, or passes through a chain of hubs. None of these earns
more than the succession that it stands for, so the optimum is that of the complete digraph.

All functions here expect the slots to be the model's first columns.
"""

import numpy as np

from trackalloc.graphs.network import Floats, Ints, Network, Runs, last_entries, repeat_indices
from trackalloc.solver.acp.matrix import MatrixBuilder


def count_successions(network: Network, reward: Floats) -> int:
    """Returns an upper bound on the arcs between near runs, without listing them."""
    a, b, lead = _near_pairs(network)
    width = np.diff(network.runs.slot_start)

    def triangle(side: Ints) -> Ints:
        return np.maximum(side, 0) * (side + 1) // 2

    def up_to(buffer: int) -> int:
        """Counts the pairs of slots with at most this buffer, by inclusion and exclusion of triangles."""
        m, tails, heads = buffer - lead, width[a], width[b]
        arcs = triangle(m + tails) - triangle(m) - triangle(m + tails - heads) + triangle(m - heads)
        return int(arcs.sum())

    return up_to(len(reward) - 1) - up_to(-1) + len(a)


def add_tracks(model: MatrixBuilder, network: Network, reward: Floats) -> None:
    """Adds the flows of all tracks. `reward` is the robustness of a buffer, by its steps."""
    track = add_track_source_rows(model, network)
    enter, leave = add_coupling_rows(model, len(network.runs.profit))
    add_track_flow(model, network, reward, track, enter, leave)


def add_track_source_rows(model: MatrixBuilder, network: Network) -> Ints:
    """Adds the rows that let at most one unit of flow leave each track's source, and returns them.

    Each row is an equation, with a slack column for leaving the track empty.

    Paper: ACP (v)
    """
    track = model.rows("track", len(network.rules.kinds), 1, 1)
    model.arcs("unused", track, None, network.rules.empty_bonus)
    return track


def add_coupling_rows(model: MatrixBuilder, slots: int) -> tuple[Ints, Ints]:
    """Couples the tracks' flows to the trains', and returns the rows at the entry and the exit of each slot.

    The paper asks for x <= y. Here a slot's one column serves as both x and y, so they are equal.

    Paper: ACP (vi)
    """
    enter, leave = model.rows("into", slots), model.rows("out_of", slots)
    model.put(enter, np.arange(slots), 1)
    model.put(leave, np.arange(slots), -1)
    return enter, leave


def add_track_flow(
    model: MatrixBuilder, network: Network, reward: Floats, track: Ints, enter: Ints, leave: Ints
) -> None:
    """Adds the arcs between the slots of each track, which make the slots' rows conserve the flow.

    Paper: ACP (iv)
    """
    runs, tracks = network.runs, network.tracks
    first, last = runs.slot_start[:-1], runs.slot_start[1:] - 1
    model.arcs("source", track[runs.track], enter[first])
    model.arcs("sink", leave[last], None)
    early = np.delete(np.arange(len(enter)), last)
    model.arcs("later_in", enter[early], enter[early + 1])
    model.arcs("later_out", leave[early], leave[early + 1])

    tail, head, buffer = _successions(network, len(reward) - 1)
    model.arcs("follow", leave[tail], enter[head], reward[buffer])

    hub = model.rows("hub", len(runs.train))
    linked = np.flatnonzero(np.diff(runs.track[tracks.run]) == 0)
    far = np.flatnonzero(tracks.far_end > tracks.run_start[runs.track])
    model.arcs("to_hub", leave[last], hub[tracks.rank], reward[-1])
    model.arcs("next_hub", hub[linked], hub[linked + 1])
    model.arcs("from_hub", hub[tracks.far_end[far] - 1], enter[first[far]])


def _near_pairs(network: Network) -> tuple[Ints, Ints, Ints]:
    """Returns the pairs of runs a and b that can follow closely, and the buffer between their first slots."""
    runs, tracks = network.runs, network.tracks
    a, b = repeat_indices(np.diff(tracks.next_start))[0], tracks.next_run.astype(np.int64)
    return a, b, runs.first[b] - runs.first[a] - tracks.next_headway


def _successions(network: Network, full: int) -> tuple[Ints, Ints, Ints]:
    """Returns the tail slot, the head slot and the buffer of each arc between near runs."""
    a, b, lead = _near_pairs(network)
    start, width = network.runs.slot_start, np.diff(network.runs.slot_start)
    least, most = lead - width[a] + 1, lead + width[b] - 1
    apart = np.flatnonzero(least > full)
    shortest = np.maximum(least, 0)
    pair, extra = repeat_indices(np.maximum(np.minimum(most, full) - shortest + 1, 0))
    buffer = shortest[pair] + extra
    shift = buffer - lead[pair]  # the head's place in its window less the tail's
    low, end = np.maximum(-shift, 0), np.minimum(width[a[pair]], width[b[pair]] - shift)
    line, along = repeat_indices(end - low)
    return (
        np.concatenate(((start[a[pair]] + low)[line] + along, start[a[apart] + 1] - 1)),
        np.concatenate(((start[b[pair]] + low + shift)[line] + along, start[b[apart]])),
        np.concatenate((buffer[line], np.full(len(apart), full))),
    )


def find_conflicting_runs(network: Network) -> Ints:
    """Lists (a, b, headway) for each two runs that could conflict although a third runs between them.

    That happens only where a headway matrix breaks the triangle inequality.
    """
    runs, rules, tracks = network.runs, network.rules, network.tracks
    last = last_entries(runs)
    found = [np.zeros((0, 3), np.int64)]
    for j in np.flatnonzero(rules.all_pairs):
        members = tracks.run[tracks.run_start[j] : tracks.run_start[j + 1]]
        matrix = rules.headway[rules.matrix_start[j] : rules.matrix_start[j + 1]].reshape(rules.kinds[j], -1)
        kind, owner = runs.kind[members], runs.train[members]
        least = matrix.copy()
        if len(set(runs.segment[members])) > len(set(owner)):  # a train may follow itself, after its run time
            np.minimum.at(least, kind, runs.steps[members, None])
        around = np.array([(row[:, None] + least).min(axis=0) for row in least])
        for a in members:
            headway, gap = matrix[runs.kind[a], kind], around[runs.kind[a], kind]
            close = (runs.first[members] < last[a] + headway) & (last[members] >= runs.first[a] + gap)
            b = np.flatnonzero(close & (headway > gap) & (owner != runs.train[a]))
            found.append(np.column_stack((np.full(len(b), a), members[b], headway[b])))
    return np.concatenate(found)


def conflict_entries(runs: Runs, conflicts: Ints) -> int:
    """Returns an upper bound on the entries that `add_conflict_rows` makes."""
    a, b, headway = conflicts.T
    width = np.diff(runs.slot_start)
    return int(width[a] @ (np.minimum(headway, width[b]) + 1))


def add_conflict_rows(model: MatrixBuilder, runs: Runs, conflicts: Ints) -> None:
    """Adds rows by which a slot of run a excludes the slots of run b within its headway. Not in the paper."""
    width = np.diff(runs.slot_start)
    pair, offset = repeat_indices(width[conflicts[:, 0]])
    a, b, headway = conflicts[pair].T
    level = runs.first[a] + offset - runs.first[b]
    low, end = np.maximum(level, 0), np.minimum(level + headway, width[b])
    keep = np.flatnonzero(low < end)
    rows = model.rows("apart", len(keep), -np.inf, 1)
    model.put(rows, (runs.slot_start[a] + offset)[keep], 1)
    row, along = repeat_indices((end - low)[keep])
    model.put(rows[row], (runs.slot_start[b] + low)[keep][row] + along, 1)
