"""Cuts a smaller network out of a larger one, and finds the sets of trains that can be solved apart."""

from typing import NamedTuple

import numpy as np

from trackalloc.graphs.links import build_links, component_labels
from trackalloc.graphs.network import (
    UNUSED,
    Flags,
    Ints,
    Network,
    Plan,
    Runs,
    following_runs,
    frozen,
    has_slots,
    offsets,
)
from trackalloc.graphs.track_graph import build_tracks

_COPIED_BY_RUN = "train segment track reverse kind steps dwell most_dwell capped room_origin final terms"
"""The arrays of `Runs` that a part takes over unchanged for the runs that it keeps."""


class Part(NamedTuple):
    """A network cut out of a whole one, with the maps between the two. Trains and tracks keep their numbers.

    - `network`: the smaller network.
    - `run`, by run of the part: its number in the whole.
    - `shift`, by run of the part: how much higher the numbers of its slots are in the whole.
    - `row`, by link row of the part: its number in the whole.
    - `free`, by run of the whole: whether the part schedules its train.
    """

    network: Network
    run: Ints
    shift: Ints
    row: Ints
    free: Flags

    @property
    def slot(self) -> Ints:
        """For each slot of the part, its number in the whole."""
        return np.arange(len(self.network.runs.slot_run)) + self.shift[self.network.runs.slot_run]

    def inward(self, plan: Plan) -> Plan:
        """Converts a plan of the whole into one of the part. Its slots must lie within the part's windows."""
        return np.where(plan[self.run] == UNUSED, UNUSED, plan[self.run] - self.shift).astype(np.int32)

    def outward(self, plan: Plan, rest: Plan) -> Plan:
        """Converts a plan of the part into one of the whole, with the other trains as in `rest`."""
        whole = np.where(self.free, UNUSED, rest).astype(np.int32)
        used = plan != UNUSED
        whole[self.run[used]] = (plan + self.shift)[used]
        return whole


def cut_out(network: Network, trains: Flags, slots: Flags | None = None) -> Part:
    """Returns the network of these trains alone, without their links to other trains.

    If `slots` is given, each window shrinks to the range from its first to its last marked slot.
    """
    runs, free = network.runs, trains[network.runs.train]
    low, high = runs.slot_start[:-1], runs.slot_start[1:] - 1
    if slots is not None:
        marked = np.concatenate(([-1], np.flatnonzero(slots), [len(slots)]))
        low, high = marked[np.searchsorted(marked, low)], marked[np.searchsorted(marked, high, "right") - 1]
    kept = np.flatnonzero(_on_whole_routes(runs, free & (low <= high)))
    low, width = low[kept], (high - low + 1)[kept]

    slot_start = offsets(width)
    slot_run = np.repeat(np.arange(len(kept), dtype=np.int32), width if has_slots(network) else 0)
    shift, number = low - slot_start[:-1], np.full(len(runs.train), UNUSED)
    number[kept] = np.arange(len(kept))
    tail, head = number[runs.before], np.repeat(number, np.diff(runs.before_start))
    linked = (tail != UNUSED) & (head != UNUSED)
    part = runs._replace(
        **{name: getattr(runs, name)[kept] for name in _COPIED_BY_RUN.split()},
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
    constraints, rows = network.links.constraints, network.links.rows
    inside = np.flatnonzero(trains[rows["tail_train"]] & trains[rows["head_train"]])
    constraints = constraints[trains[constraints["first_train"]] & trains[constraints["second_train"]]]
    links, row = build_links(part, constraints, rows[inside])
    return Part(network._replace(runs=part, tracks=tracks, links=links), kept, shift, inside[row], free)


def _on_whole_routes(runs: Runs, alive: Flags) -> Flags:
    """Returns the `alive` runs without those that are cut off from their train's first or last stop."""
    head = following_runs(runs)
    while True:
        entered = (np.diff(runs.before_start) == 0) | (np.bincount(head, alive[runs.before], len(alive)) > 0)
        left = runs.final | (np.bincount(runs.before, alive[head], len(alive)) > 0)
        if not (alive & ~(entered & left)).any():
            return alive
        alive &= entered & left


def components(network: Network) -> list[Flags]:
    """Returns the sets of trains that are independent of each other, each as flags by train.

    Two sets share no track, no station with a capacity and no link that they could break.
    """
    runs, rows, count = network.runs, network.links.rows, len(network.runs.mandatory)
    stations = np.unique(runs.room_origin[runs.capped], return_inverse=True)[1]
    resource = count + np.concatenate((runs.track, len(network.rules.kinds) + stations))
    train = np.concatenate((runs.train, runs.train[runs.capped]))
    ends = np.concatenate((train, rows["tail_train"])), np.concatenate((resource, rows["head_train"]))
    label = component_labels(resource.max(initial=count) + 1, *ends)[:count]
    return [label == leader for leader in np.unique(label[train])]
