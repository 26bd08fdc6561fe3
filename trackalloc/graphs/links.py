"""Lays ties and rows onto the runs of a network: pairs for the search, entries for the bounds."""

from collections import defaultdict

import numpy as np

from trackalloc.graphs.link_constraints import Moments, connected
from trackalloc.graphs.network import (
    BOND,
    ENTRY,
    PAIR,
    Ints,
    Links,
    Records,
    Runs,
    frozen,
    offsets,
    records,
)


def build_links(runs: Runs, ties: Records, rows: Records) -> tuple[Links, Ints]:
    """Also returns which of the rows are kept: those that these runs can break."""
    moments = Moments(runs)
    pairs, (entries, kept) = _pairs(moments, ties), _entries(runs, moments, rows)
    pair_start = offsets(np.bincount(pairs["run"], minlength=len(runs.train)))
    return frozen(Links(ties, rows[kept], entries, pair_start, pairs, _bonds(runs, ties, rows))), kept


def _pairs(moments: Moments, ties: Records) -> Records:
    tie, a = moments.members(ties["start"])
    item, b = moments.members(ties["end"][tie])
    tied, a = ties[tie[item]], a[item]
    least, most = (tied[limit] + moments.delay[a] - moments.delay[b] for limit in ("least", "most"))
    forward = records(PAIR, moments.run[a], moments.run[b], least, most, tied["vehicle"], tied["rigid"])
    backward = records(PAIR, moments.run[b], moments.run[a], -most, -least, False, tied["rigid"])
    pairs = np.concatenate((forward, backward))
    return pairs[np.argsort(pairs["run"], kind="stable")]


def _entries(runs: Runs, moments: Moments, rows: Records) -> tuple[Records, Ints]:
    sides = []
    for side, step in (("tail", "since"), ("head", "until")):
        row, member = moments.members(rows[side])
        run = moments.run[member]
        start, end = runs.slot_start[run], runs.slot_start[run + 1]
        cut = np.clip(start + rows[step][row] - moments.delay[member] - runs.first[run], start, end)
        low, high, sign = (cut, end, 1) if side == "tail" else (start, cut, 2 * rows["limit"][row] - 1)
        sides.append(records(ENTRY, row, run, low, high, sign)[low < high])
    has_tail, has_head = (np.bincount(side["row"], minlength=len(rows)) > 0 for side in sides)
    needed = has_tail & (has_head | (rows["limit"] == 0))
    entries = np.concatenate(sides)
    entries = entries[needed[entries["row"]]]
    entries["row"] = (np.cumsum(needed) - 1)[entries["row"]]
    return entries[np.argsort(entries["run"], kind="stable")], np.flatnonzero(needed)


def _bonds(runs: Runs, ties: Records, rows: Records) -> Records:
    count, together = len(runs.mandatory), rows[rows["limit"] == 0]
    possible = np.diff(runs.train_start) > 0
    rigid = ties[ties["rigid"] & possible[ties["first_train"]] & possible[ties["second_train"]]]
    rigid = rigid[np.unique(rigid["link"], return_index=True)[1]]
    group = connected(count, together["tail_train"], together["head_train"])
    pattern, offset = connected(count, rigid["first_train"], rigid["second_train"]), _offsets(count, rigid)
    return records(BOND, _rings(group, np.zeros(count, np.int64)), _rings(pattern, offset), offset)


def _offsets(count: int, rigid: Records) -> Ints:
    apart = defaultdict(list)
    for i, j, steps in rigid[["first_train", "second_train", "usual"]].tolist():
        apart[i].append((j, steps))
        apart[j].append((i, -steps))
    known: dict[int, int] = {}
    for root in apart:
        waiting = [(root, 0)]
        while waiting:
            train, steps = waiting.pop()
            if train not in known:
                known[train] = steps
                waiting += ((other, steps + more) for other, more in apart[train])
    offset = np.zeros(count, np.int64)
    offset[list(known)] = list(known.values())
    return offset


def _rings(label: Ints, rank: Ints) -> Ints:
    """For each train the next with its label, by rank; the last leads back to the first."""
    order = np.lexsort((rank, label))
    opening = np.flatnonzero(np.diff(label[order], prepend=-1))
    after = np.roll(order, -1)
    after[np.roll(opening, -1) - 1] = order[opening]
    return after[np.argsort(order)]
