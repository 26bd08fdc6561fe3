"""Turns a scenario's links into ties between moments, and those into rows for the bounds.

A *moment* is a train's departure from one of its stops or its arrival at the next, on whichever route.
The departure that begins segment s is moment 2s, and the arrival that ends it is 2s + 1.
"""

import math
from collections.abc import Iterator

import numpy as np

from trackalloc.graphs.network import NO_LIMIT, ROW, TIE, Ints, Records, Runs, offsets, records, spread
from trackalloc.scenario.model import Link, Scenario, Train

_RIGID_SHARE = 0.25
"""An interval that leaves less play than this share of a window moves its trains as one."""


class Moments:
    """The runs that can give each moment its time, which is `delay` steps after their entry."""

    def __init__(self, runs: Runs) -> None:
        head = np.repeat(np.arange(len(runs.train)), np.diff(runs.before_start))
        within = runs.segment[runs.before] == runs.segment[head]
        starts, ends = np.ones((2, len(runs.train)), np.bool_)
        starts[head[within]], ends[runs.before[within]] = False, False
        run = np.concatenate((np.flatnonzero(starts), np.flatnonzero(ends)))
        arrives = np.arange(len(run)) >= starts.sum()
        key = 2 * runs.segment[run] + arrives
        order = np.argsort(key, kind="stable")
        self._runs, self._key = runs, key[order]
        self.run, self.delay = run[order], (runs.steps[run] * arrives)[order]

    def members(self, moments: Ints) -> tuple[Ints, Ints]:
        """For each run of each of these moments: the moment's place in the list, and the run's in `run`."""
        low, high = (np.searchsorted(self._key, moments, side) for side in ("left", "right"))
        item, along = spread(high - low)
        return item, low[item] + along

    def windows(self, moments: Ints) -> tuple[Ints, Ints]:
        """The earliest and the latest step; an empty range where the train has no runs."""
        item, member = self.members(moments)
        opens = self._runs.first[self.run[member]] + self.delay[member]
        first, last = np.full(len(moments), NO_LIMIT), np.full(len(moments), -NO_LIMIT)
        np.minimum.at(first, item, opens)
        np.maximum.at(last, item, opens + np.diff(self._runs.slot_start)[self.run[member]] - 1)
        return first, last


def list_ties(scenario: Scenario) -> Records:
    """One tie for each link, but for an interval one at every departure."""
    number = {train.id: i for i, train in enumerate(scenario.trains)}
    base = (2 * offsets([len(train.stops) for train in scenario.trains])).tolist()
    step_s = scenario.settings.step_seconds
    ties: list[tuple[int, ...]] = []
    for index, link in enumerate(scenario.links):
        i, j = number[link.first_train], number[link.second_train]
        first, second = scenario.trains[i], scenario.trains[j]
        least, most = _limits(link, step_s)
        window = (first.max_early_minutes + first.max_late_minutes) * 60 / step_s
        rigid = link.kind == "interval" and most - least <= _RIGID_SHARE * window
        wished = round(((second.stops[0].departure_s or 0) - (first.stops[0].departure_s or 0)) / step_s)
        terms = least, most, min(max(wished, least), most), link.kind == "vehicle", rigid
        ties += ((index, i, j, base[i] + a, base[j] + b, *terms) for a, b in _moments(link, first, second))
    return np.array(ties, TIE)


def _limits(link: Link, step_s: int) -> tuple[int, int]:
    least = round(link.min_minutes * 60 / step_s, 9)
    if link.max_minutes is None:
        return math.ceil(least), NO_LIMIT
    most = round(link.max_minutes * 60 / step_s, 9)
    if math.ceil(least) > math.floor(most):
        return math.floor(least), math.ceil(most)
    return math.ceil(least), math.floor(most)


def _moments(link: Link, first: Train, second: Train) -> Iterator[tuple[int, int]]:
    """Each is counted from its own train's first departure."""
    if link.kind == "vehicle":
        yield 2 * len(first.stops) - 3, 0
    elif link.kind == "interval":
        yield from ((2 * k, 2 * k) for k in range(len(first.stops) - 1))
    else:
        arrives = [stop.station for stop in first.stops].index(link.station or "", 1)
        yield 2 * arrives - 1, 2 * [stop.station for stop in second.stops].index(link.station or "")


def timing_rows(runs: Runs, ties: Records) -> Records:
    """The rows that say, step by step, that one moment is not late while the next is early.

    Only steps at which both could happen get a row, or one step if the two can never be far enough apart.
    """
    limited = ties[ties["most"] < NO_LIMIT]
    link, tail_train, head_train, tail, head = (
        np.concatenate((ties[forward], limited[backward]))
        for forward, backward in (
            ("link", "link"),
            ("first_train", "second_train"),
            ("second_train", "first_train"),
            ("start", "end"),
            ("end", "start"),
        )
    )
    least, moments = np.concatenate((ties["least"], -limited["most"])), Moments(runs)
    (tail_first, tail_last), (head_first, head_last) = moments.windows(tail), moments.windows(head)
    low = np.maximum(tail_first, head_first - least + 1)
    high = np.maximum(np.minimum(tail_last, head_last - least + 1), low)
    count = np.where(low <= tail_last, high - low + 1, 0)
    k, along = spread(count)
    step = low[k] + along
    return records(
        ROW, link[k], tail_train[k], head_train[k], tail[k], head[k], step, step + least[k], 1, count[k]
    )


def together_rows(scenario: Scenario, mandatory: list[bool]) -> Records:
    """Two rows for each `together`: neither train runs more than the other."""
    number = {train.id: i for i, train in enumerate(scenario.trains)}
    base = (2 * offsets([len(train.stops) for train in scenario.trains])).tolist()
    rows: list[tuple[int, ...]] = []
    for index, link in enumerate(scenario.links):
        i, j = number[link.first_train], number[link.second_train]
        if link.together and not mandatory[i]:
            rows += ((index, a, b, base[a], base[b], -NO_LIMIT, NO_LIMIT, 0, 1) for a, b in ((i, j), (j, i)))
    return np.array(rows, ROW)


def together_groups(scenario: Scenario) -> Ints:
    """For each train, the lowest of those that run with it or not at all."""
    number = {train.id: i for i, train in enumerate(scenario.trains)}
    ends = [(number[k.first_train], number[k.second_train]) for k in scenario.links if k.together]
    return connected(len(number), *np.array(ends, np.int64).reshape(-1, 2).T)


def connected(count: int, a: Ints, b: Ints) -> Ints:
    """Labels each of `count` items with the lowest that the edges (a, b) lead to from it."""
    label = np.arange(count)
    while (label[a] != label[b]).any():
        np.minimum.at(label, np.maximum(label[a], label[b]), np.minimum(label[a], label[b]))
        while (label[label] != label).any():
            label = label[label]
    return label
