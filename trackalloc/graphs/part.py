"""Cuts a smaller network out of a larger one."""

from typing import NamedTuple

import numpy as np

from trackalloc.graphs.link_constraints import connected
from trackalloc.graphs.links import build_links
from trackalloc.graphs.network import (
    UNUSED,
    Flags,
    Ints,
    Network,
    Plan,
    Runs,
    frozen,
    has_slots,
    offsets,
)
from trackalloc.graphs.track_graph import build_tracks

_BY_RUN = (
    "train",
    "segment",
    "track",
    "reverse",
    "kind",
    "steps",
    "dwell",
    "most_dwell",
    "capped",
    "room_origin",
    "final",
    "terms",
)


class Part(NamedTuple):
    """Trains and tracks keep their numbers."""

    network: Network
    run: Ints  # by run: its number in the whole
    shift: Ints  # by run: how much higher the numbers of its slots are in the whole
    row: Ints  # by row of the links: likewise
    free: Flags  # by run of the whole: whether its train is the part's to schedule

    @property
    def slot(self) -> Ints:
        """By slot: its number in the whole."""
        return np.arange(len(self.network.runs.slot_run)) + self.shift[self.network.runs.slot_run]

    def inward(self, plan: Plan) -> Plan:
        """The part's share of a plan that lies within it."""
        return np.where(plan[self.run] == UNUSED, UNUSED, plan[self.run] - self.shift).astype(np.int32)

    def outward(self, plan: Plan, rest: Plan) -> Plan:
        """A plan of the part, with the other trains as in `rest`."""
        whole = np.where(self.free, UNUSED, rest).astype(np.int32)
        used = plan != UNUSED
        whole[self.run[used]] = (plan + self.shift)[used]
        return whole


def cut_out(network: Network, trains: Flags, slots: Flags | None = None) -> Part:
    """These trains alone, without their links to others; if given, within the windows that `slots` span."""
    runs, free = network.runs, trains[network.runs.train]
    low, high = runs.slot_start[:-1], runs.slot_start[1:] - 1
    if slots is not None:
        marked = np.concatenate(([-1], np.flatnonzero(slots), [len(slots)]))
        low, high = marked[np.searchsorted(marked, low)], marked[np.searchsorted(marked, high, "right") - 1]
    kept = np.flatnonzero(_on_whole_routes(runs, free & (low <= high)))
    low, width = low[kept], (high - low + 1)[kept]

    slot_start = offsets(width)
    slot_run = np.repeat(np.arange(len(kept), dtype=np.int32), width * has_slots(network))
    shift, number = low - slot_start[:-1], np.full(len(runs.train), UNUSED)
    number[kept] = np.arange(len(kept))
    tail, head = number[runs.before], np.repeat(number, np.diff(runs.before_start))
    linked = (tail != UNUSED) & (head != UNUSED)
    part = runs._replace(
        **{name: getattr(runs, name)[kept] for name in _BY_RUN},
        train_start=offsets(np.bincount(runs.train[kept], minlength=len(trains))),
        mandatory=runs.mandatory & trains,
        first=runs.first[kept] + low - runs.slot_start[kept],
        before_start=offsets(np.bincount(head[linked], minlength=len(kept))),
        before=tail[linked],
        slot_start=slot_start,
        slot_run=slot_run,
        profit=runs.profit[np.arange(len(slot_run)) + shift[slot_run]],
    )
    tracks = build_tracks(frozen(part), network.rules)
    ties, rows = network.links.ties, network.links.rows
    inside = np.flatnonzero(trains[rows["tail_train"]] & trains[rows["head_train"]])
    ties = ties[trains[ties["first_train"]] & trains[ties["second_train"]]]
    links, row = build_links(part, ties, rows[inside])
    return Part(network._replace(runs=part, tracks=tracks, links=links), kept, shift, inside[row], free)


def _on_whole_routes(runs: Runs, alive: Flags) -> Flags:
    """Drops the runs that are cut off from their train's first or last stop."""
    head = np.repeat(np.arange(len(alive)), np.diff(runs.before_start))
    while True:
        entered = (np.diff(runs.before_start) == 0) | (np.bincount(head, alive[runs.before], len(alive)) > 0)
        left = runs.final | (np.bincount(runs.before, alive[head], len(alive)) > 0)
        if not (alive & ~(entered & left)).any():
            return alive
        alive &= entered & left


def components(network: Network) -> list[Flags]:
    """Sets of trains that share no track, no station with a capacity and no link that they could break."""
    runs, rows, count = network.runs, network.links.rows, len(network.runs.mandatory)
    stations = np.unique(runs.room_origin[runs.capped], return_inverse=True)[1]
    resource = count + np.concatenate((runs.track, len(network.rules.kinds) + stations))
    train = np.concatenate((runs.train, runs.train[runs.capped]))
    ends = np.concatenate((train, rows["tail_train"])), np.concatenate((resource, rows["head_train"]))
    label = connected(resource.max(initial=count) + 1, *ends)[:count]
    return [label == leader for leader in np.unique(label[train])]
