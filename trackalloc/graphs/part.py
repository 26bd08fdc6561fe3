"""Cuts a smaller network out of a larger one."""

from typing import NamedTuple

import numpy as np

from trackalloc.graphs.network import UNUSED, Flags, Ints, Network, Plan, Runs, frozen, offsets
from trackalloc.graphs.track_graph import build_tracks


class Part(NamedTuple):
    """Trains and tracks keep their numbers. Each pinned run follows as a mandatory train of no value."""

    network: Network
    run: Ints  # by run: its number in the whole
    slot: Ints  # by slot: likewise
    free: Flags  # by run of the whole: whether its train is the part's to schedule

    def inward(self, plan: Plan) -> Plan:
        """The part's share of a plan that lies within it."""
        start = self.network.runs.slot_start[:-1]
        slots = plan[self.run]
        return np.where(slots == UNUSED, UNUSED, slots - self.slot[start] + start).astype(np.int32)

    def outward(self, plan: Plan, rest: Plan) -> Plan:
        """A plan of the part, with the other trains as in `rest`."""
        whole = np.where(self.free, UNUSED, rest).astype(np.int32)
        used = plan != UNUSED
        whole[self.run[used]] = self.slot[plan[used]]
        return whole


def cut_out(network: Network, trains: Flags, slots: Flags, rest: Plan) -> Part:
    """Frees `trains` within the windows that their `slots` span, and pins the others as in `rest`.

    Each of those slots must lie on a whole route through them. A pinned run too far away to change what
    any free run earns is left out, so objectives in the part and in the whole differ by a constant.
    """
    runs = network.runs
    free = trains[runs.train]
    marked = np.flatnonzero(slots & free[runs.slot_run])
    kept, index, counts = np.unique(runs.slot_run[marked].astype(np.int64), True, return_counts=True)
    pinned = _pinned_runs(network, kept, np.where(free, UNUSED, rest))
    chosen = np.concatenate((kept, pinned))
    low: Ints = np.concatenate((marked[index], rest[pinned]))
    high: Ints = np.concatenate((marked[index + counts - 1], rest[pinned]))
    width = high - low + 1

    slot_start = offsets(width)
    slot_run = np.repeat(np.arange(len(chosen), dtype=np.int32), width)
    slot = np.arange(slot_start[-1]) + (low - slot_start[:-1])[slot_run]
    number = np.full(len(runs.train), UNUSED)
    number[kept] = np.arange(len(kept))
    tail, head = number[runs.before], np.repeat(number, np.diff(runs.before_start))
    linked = (tail != UNUSED) & (head != UNUSED)
    is_pinned = np.arange(len(chosen)) >= len(kept)
    train = np.concatenate((runs.train[kept], len(trains) + np.arange(len(pinned))))
    part = Runs(
        train_start=offsets(np.bincount(train, minlength=len(trains) + len(pinned))),
        mandatory=np.concatenate((runs.mandatory & trains, np.ones(len(pinned), np.bool_))),
        train=train,
        owner=runs.owner[chosen],
        segment=runs.segment[chosen],
        track=runs.track[chosen],
        reverse=runs.reverse[chosen],
        kind=runs.kind[chosen],
        steps=runs.steps[chosen],
        first=runs.first[chosen] + low - runs.slot_start[chosen],
        dwell=runs.dwell[chosen],
        capped=runs.capped[chosen] & ~is_pinned,
        room_origin=runs.room_origin[chosen],
        final=runs.final[chosen] | is_pinned,
        before_start=offsets(np.bincount(head[linked], minlength=len(chosen))),
        before=tail[linked],
        slot_start=slot_start,
        slot_run=slot_run,
        profit=np.where(is_pinned[slot_run], 0.0, runs.profit[slot]),
        room=_room_left(runs, np.where(free, UNUSED, rest)),
    )
    tracks = build_tracks(frozen(part), network.rules)
    return Part(Network(part, network.rules, tracks, network.profit_grid), chosen, slot, free)


def _pinned_runs(network: Network, kept: Ints, rest: Plan) -> Ints:
    """The planned runs within reach of a free one, and one more on each track so that it is not empty."""
    runs = network.runs
    planned = np.flatnonzero((rest != UNUSED) & np.isin(runs.track, runs.track[kept]))
    entry = runs.first[planned] + rest[planned] - runs.slot_start[planned]
    reach = network.tracks.longest[runs.track[kept]] + len(network.rules.earn)
    opens = runs.first[kept] - reach
    closes = runs.first[kept] + np.diff(runs.slot_start)[kept] + reach
    close = np.zeros(len(planned), np.bool_)
    for track in np.unique(runs.track[planned]):
        theirs, ours = np.flatnonzero(runs.track[planned] == track), runs.track[kept] == track
        close[theirs] = ((entry[theirs, None] >= opens[ours]) & (entry[theirs, None] <= closes[ours])).any(
            axis=1
        )
        close[theirs[0]] |= not close[theirs].any()
    return planned[close]


def _room_left(runs: Runs, rest: Plan) -> Ints:
    used = np.flatnonzero(rest != UNUSED)
    entry = runs.first[used] + rest[used] - runs.slot_start[used]
    standing = np.flatnonzero(runs.capped[used])
    origin = runs.room_origin[used[standing]]
    change = np.zeros(len(runs.room) + 1, np.int64)
    np.add.at(change, origin + (entry + runs.steps[used])[standing - 1], 1)
    np.add.at(change, origin + entry[standing], -1)
    return runs.room - np.cumsum(change)[:-1]


def components(network: Network) -> list[Flags]:
    """Sets of trains that share no track and no station with a capacity."""
    runs = network.runs
    stations = np.unique(runs.room_origin[runs.capped], return_inverse=True)[1]
    resource = np.concatenate((runs.track, len(network.rules.kinds) + stations))
    train = np.concatenate((runs.train, runs.train[runs.capped]))
    label = np.arange(len(runs.mandatory))
    while True:
        lowest = np.full(resource.max(initial=0) + 1, len(label))
        np.minimum.at(lowest, resource, label[train])
        merged = label.copy()
        np.minimum.at(merged, train, lowest[resource])
        if np.array_equal(merged, label):
            return [label == leader for leader in np.unique(label[train])]
        label = merged[merged]
