"""Rows that separate runs which are not neighbours, where a headway matrix breaks the triangle inequality."""

import numpy as np

from trackalloc.graphs.network import Ints, Network, Runs, spread
from trackalloc.solver.acp.matrix import Builder


def find_conflicts(network: Network) -> Ints:
    """A row (a, b, headway) for each two runs that a third between them need not keep far enough apart."""
    runs, rules, tracks = network.runs, network.rules, network.tracks
    last = runs.first + np.diff(runs.slot_start) - 1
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
    """At most how many entries `add_conflicts` makes."""
    a, b, headway = conflicts.T
    width = np.diff(runs.slot_start)
    return int(width[a] @ (np.minimum(headway, width[b]) + 1))


def add_conflicts(model: Builder, runs: Runs, conflicts: Ints) -> None:
    """A slot of run a excludes the slots of run b that enter within its headway."""
    width = np.diff(runs.slot_start)
    pair, offset = spread(width[conflicts[:, 0]])
    a, b, headway = conflicts[pair].T
    level = runs.first[a] + offset - runs.first[b]
    low, end = np.maximum(level, 0), np.minimum(level + headway, width[b])
    keep = np.flatnonzero(low < end)
    rows = model.rows("apart", len(keep), -np.inf, 1)
    model.put(rows, (runs.slot_start[a] + offset)[keep], 1)
    row, along = spread((end - low)[keep])
    model.put(rows[row], (runs.slot_start[b] + low)[keep][row] + along, 1)
