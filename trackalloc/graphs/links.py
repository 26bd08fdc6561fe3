"""Turns a scenario's links into constraints between moments, and those into the arrays of `Links`.

A *moment* is a train's departure from one of its stops or its arrival at the next, on whichever route. The
departure that begins segment s is moment 2s, and the arrival that ends it is moment 2s + 1.

A link becomes one or more *constraints*, each of which limits the time between two moments. The local search
reads a constraint as *pairs* of runs. The bounds read it as linear *rows* over slots.
"""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from trackalloc.graphs.network import (
    LINK_CONSTRAINT,
    LINK_ROW,
    NO_LIMIT,
    RINGS,
    ROW_ENTRY,
    RUN_PAIR,
    Ints,
    Links,
    Records,
    Runs,
    following_runs,
    frozen,
    last_entries,
    offsets,
    records,
    repeat_indices,
)
from trackalloc.scenario.model import Link, Scenario, Train

_RIGID_SHARE = 0.25
"""An interval is rigid if its limits are at most this share of the first train's window apart."""


class Moments:
    """The runs that can give each moment its time, one for each route.

    `run` lists them in order of moment. The moment lies `offset` steps after the run's entry.
    """

    def __init__(self, runs: Runs) -> None:
        head = following_runs(runs)
        within = runs.segment[runs.before] == runs.segment[head]
        starts, ends = np.ones((2, len(runs.train)), np.bool_)
        starts[head[within]], ends[runs.before[within]] = False, False
        run = np.concatenate((np.flatnonzero(starts), np.flatnonzero(ends)))
        arrives = np.arange(len(run)) >= starts.sum()
        key = 2 * runs.segment[run] + arrives
        order = np.argsort(key, kind="stable")
        self._runs, self._key = runs, key[order]
        self.run, self.offset = run[order], (runs.steps[run] * arrives)[order]

    def members(self, moments: Ints) -> tuple[Ints, Ints]:
        """Lists the runs of these moments, each as the moment's index in `moments` and its own in `run`."""
        low, high = (np.searchsorted(self._key, moments, side) for side in ("left", "right"))
        item, along = repeat_indices(high - low)
        return item, low[item] + along

    def windows(self, moments: Ints) -> tuple[Ints, Ints]:
        """Returns each moment's earliest and latest step. The range is empty if the train has no runs."""
        item, member = self.members(moments)
        run, offset = self.run[member], self.offset[member]
        first, last = np.full(len(moments), NO_LIMIT), np.full(len(moments), -NO_LIMIT)
        np.minimum.at(first, item, self._runs.first[run] + offset)
        np.maximum.at(last, item, last_entries(self._runs)[run] + offset)
        return first, last


def link_constraints(scenario: Scenario) -> Records:
    """Returns a `LINK_CONSTRAINT` for each link, and for an interval one for each departure."""
    base = (2 * first_segments(scenario)).tolist()  # by train: the moment of its first departure
    step_s = scenario.settings.step_seconds
    constraints: list[tuple[int, ...]] = []
    for index, (link, i, j) in enumerate(_linked_trains(scenario)):
        first, second = scenario.trains[i], scenario.trains[j]
        least, most = _limit_steps(link, step_s)
        window = (first.max_early_minutes + first.max_late_minutes) * 60 / step_s
        rigid = link.kind == "interval" and most - least <= _RIGID_SHARE * window
        wished = round(((second.stops[0].departure_s or 0) - (first.stops[0].departure_s or 0)) / step_s)
        terms = least, most, min(max(wished, least), most), link.kind == "vehicle", rigid
        for start, end in _linked_moments(link, first, second):
            constraints.append((index, i, j, base[i] + start, base[j] + end, *terms))
    return np.array(constraints, LINK_CONSTRAINT)


def _linked_trains(scenario: Scenario) -> list[tuple[Link, int, int]]:
    """Returns each link with the numbers of its first and its second train."""
    number = {train.id: i for i, train in enumerate(scenario.trains)}
    return [(link, number[link.first_train], number[link.second_train]) for link in scenario.links]


def first_segments(scenario: Scenario) -> Ints:
    """Returns for each train the segment that follows its first stop, and last the number of all stops."""
    return offsets([len(train.stops) for train in scenario.trains])


def _limit_steps(link: Link, step_s: int) -> tuple[int, int]:
    """Returns a link's limits in steps. They are rounded inward, or outward if no step lies between them."""
    least = round(link.min_minutes * 60 / step_s, 9)
    if link.max_minutes is None:
        return math.ceil(least), NO_LIMIT
    most = round(link.max_minutes * 60 / step_s, 9)
    if math.ceil(least) > math.floor(most):
        return math.floor(least), math.ceil(most)
    return math.ceil(least), math.floor(most)


def _linked_moments(link: Link, first: Train, second: Train) -> Iterator[tuple[int, int]]:
    """Yields the pairs of moments that a link limits, each counted from its own train's first departure."""
    if link.kind == "vehicle":
        yield 2 * len(first.stops) - 3, 0
    elif link.kind == "interval":
        yield from ((2 * k, 2 * k) for k in range(len(first.stops) - 1))
    else:
        arrives = [stop.station for stop in first.stops].index(link.station or "", 1)
        yield 2 * arrives - 1, 2 * [stop.station for stop in second.stops].index(link.station or "")


def timing_rows(runs: Runs, constraints: Records) -> Records:
    """Returns the `LINK_ROW`s that forbid, step by step, that one moment is late and the next one early.

    Only a step at which both could happen gets a row. Moments that can never be far enough apart get one row.
    """
    limited = constraints[constraints["most"] < NO_LIMIT]

    def column(forward: str, backward: str) -> Ints:
        """Returns a column for the lower limits, then for the upper ones with their moments swapped."""
        return np.concatenate((constraints[forward], limited[backward]))

    link, tail, head = column("link", "link"), column("start", "end"), column("end", "start")
    tail_train, head_train = column("first_train", "second_train"), column("second_train", "first_train")
    least, moments = np.concatenate((constraints["least"], -limited["most"])), Moments(runs)
    (tail_first, tail_last), (head_first, head_last) = moments.windows(tail), moments.windows(head)
    low = np.maximum(tail_first, head_first - least + 1)
    high = np.maximum(np.minimum(tail_last, head_last - least + 1), low)
    count = np.where(low <= tail_last, high - low + 1, 0)
    k, along = repeat_indices(count)
    step = low[k] + along
    return records(
        LINK_ROW, link[k], tail_train[k], head_train[k], tail[k], head[k], step, step + least[k], 1, count[k]
    )


def together_rows(scenario: Scenario, mandatory: list[bool]) -> Records:
    """Returns two `LINK_ROW`s for each link with `together`, which say that neither train runs alone."""
    base = (2 * first_segments(scenario)).tolist()  # by train: the moment of its first departure
    rows: list[tuple[int, ...]] = []
    for index, (link, i, j) in enumerate(_linked_trains(scenario)):
        if link.together and not mandatory[i]:
            rows += ((index, a, b, base[a], base[b], -NO_LIMIT, NO_LIMIT, 0, 1) for a, b in ((i, j), (j, i)))
    return np.array(rows, LINK_ROW)


def together_groups(scenario: Scenario) -> Ints:
    """Returns for each train the lowest-numbered train of those that run with it or not at all."""
    ends = [(i, j) for link, i, j in _linked_trains(scenario) if link.together]
    return component_labels(len(scenario.trains), *np.array(ends, np.int64).reshape(-1, 2).T)


def build_links(runs: Runs, constraints: Records, rows: Records) -> tuple[Links, Ints]:
    """Returns the `Links` for these runs, and the indices of the rows kept: those the runs could violate."""
    moments = Moments(runs)
    pairs = _run_pairs(moments, constraints)
    entries, kept = _row_entries(runs, moments, rows)
    pair_start = offsets(np.bincount(pairs["run"], minlength=len(runs.train)))
    rings = _train_rings(runs, constraints, rows)
    return frozen(Links(constraints, rows[kept], entries, pair_start, pairs, rings)), kept


def _run_pairs(moments: Moments, constraints: Records) -> Records:
    """Returns a `RUN_PAIR` for every two runs that can give a constraint its moments, from both sides."""
    constraint, a = moments.members(constraints["start"])
    item, b = moments.members(constraints["end"][constraint])
    own, a = constraints[constraint[item]], a[item]
    least, most = (own[limit] + moments.offset[a] - moments.offset[b] for limit in ("least", "most"))
    forward = records(RUN_PAIR, moments.run[a], moments.run[b], least, most, own["vehicle"], own["rigid"])
    backward = records(RUN_PAIR, moments.run[b], moments.run[a], -most, -least, False, own["rigid"])
    pairs = np.concatenate((forward, backward))
    return pairs[np.argsort(pairs["run"], kind="stable")]


def _row_entries(runs: Runs, moments: Moments, rows: Records) -> tuple[Records, Ints]:
    """Returns the `ROW_ENTRY` records of the rows that the runs could violate, and those rows' indices."""
    sides = []
    for side, step in (("tail", "since"), ("head", "until")):
        row, member = moments.members(rows[side])
        run = moments.run[member]
        start, end = runs.slot_start[run], runs.slot_start[run + 1]
        cut = np.clip(start + rows[step][row] - moments.offset[member] - runs.first[run], start, end)
        low, high, sign = (cut, end, 1) if side == "tail" else (start, cut, 2 * rows["limit"][row] - 1)
        sides.append(records(ROW_ENTRY, row, run, low, high, sign)[low < high])
    has_tail, has_head = (np.bincount(side["row"], minlength=len(rows)) > 0 for side in sides)
    needed = has_tail & (has_head | (rows["limit"] == 0))
    entries = np.concatenate(sides)
    entries = entries[needed[entries["row"]]]
    entries["row"] = (np.cumsum(needed) - 1)[entries["row"]]
    return entries[np.argsort(entries["run"], kind="stable")], np.flatnonzero(needed)


def _train_rings(runs: Runs, constraints: Records, rows: Records) -> Records:
    """Returns each train's `RINGS` record."""
    count, together = len(runs.mandatory), rows[rows["limit"] == 0]
    possible = np.diff(runs.train_start) > 0
    rigid = constraints[constraints["rigid"]]
    rigid = rigid[possible[rigid["first_train"]] & possible[rigid["second_train"]]]
    rigid = rigid[np.unique(rigid["link"], return_index=True)[1]]
    group = component_labels(count, together["tail_train"], together["head_train"])
    pattern = component_labels(count, rigid["first_train"], rigid["second_train"])
    offset = _pattern_offsets(count, rigid)
    return records(RINGS, _next_in_ring(group, np.zeros_like(offset)), _next_in_ring(pattern, offset), offset)


def _pattern_offsets(count: int, rigid: Records) -> Ints:
    """Returns for each train how many steps it runs after a reference train of its pattern."""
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


def _next_in_ring(label: Ints, rank: Ints) -> Ints:
    """Returns for each train the next by rank with the same label. The last leads back to the first."""
    order = np.lexsort((rank, label))
    opening = np.flatnonzero(np.diff(label[order], prepend=-1))
    after = np.roll(order, -1)
    after[np.roll(opening, -1) - 1] = order[opening]
    return after[np.argsort(order)]


def component_labels(count: int, a: Ints, b: Ints) -> Ints:
    """Labels the connected components of a graph with `count` nodes and the edges (a, b).

    A node's label is the lowest node of its component.
    """
    label = np.arange(count)
    while (label[a] != label[b]).any():
        np.minimum.at(label, np.maximum(label[a], label[b]), np.minimum(label[a], label[b]))
        while (label[label] != label).any():
            label = label[label]
    return label
