"""Cuts a smaller network out of a larger one."""

from typing import NamedTuple

import numpy as np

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
from trackalloc.graphs.ties import connected
from trackalloc.graphs.track_graph import build_tracks


class Part(NamedTuple):
    """Trains and tracks keep their numbers. Each pinned run follows as a mandatory train of no value."""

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


def cut_out(network: Network, trains: Flags, slots: Flags | None, rest: Plan) -> Part:
    """Frees `trains` within the windows that their `slots` span, if given, and pins the others as in `rest`.

    A pinned run too far away to change what any free run earns is left out, so objectives in the part and
    in the whole differ by a constant. A link to a pinned train narrows windows, but loses its `together`.
    """
    runs = network.runs
    free = trains[runs.train]
    low, high = _windows(network, slots, np.where(free, UNUSED, rest))
    kept = np.flatnonzero(_on_whole_routes(runs, free & (low <= high)))
    pinned = _pinned_runs(network, kept, np.where(free, UNUSED, rest))
    chosen = np.concatenate((kept, pinned))
    low, high = np.append(low[kept], rest[pinned]), np.append(high[kept], rest[pinned])
    width = high - low + 1

    slot_start = offsets(width)
    slot_run = np.repeat(np.arange(len(chosen), dtype=np.int32), width * has_slots(network))
    shift, terms = low - slot_start[:-1], runs.terms[chosen]
    terms[["value", "rate", "journey_rate"]][len(kept) :] = 0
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
        most_dwell=runs.most_dwell[chosen],
        capped=runs.capped[chosen] & ~is_pinned,
        room_origin=runs.room_origin[chosen],
        final=runs.final[chosen] | is_pinned,
        before_start=offsets(np.bincount(head[linked], minlength=len(chosen))),
        before=tail[linked],
        slot_start=slot_start,
        slot_run=slot_run,
        profit=np.where(is_pinned[slot_run], 0.0, runs.profit[np.arange(len(slot_run)) + shift[slot_run]]),
        terms=terms,
        room=_room_left(runs, np.where(free, UNUSED, rest)),
    )
    tracks = build_tracks(frozen(part), network.rules)
    ties, rows = network.links.ties, network.links.rows
    inside = np.flatnonzero(trains[rows["tail_train"]] & trains[rows["head_train"]])
    links, row = build_links(
        part, ties[trains[ties["first_train"]] & trains[ties["second_train"]]], rows[inside]
    )
    return Part(network._replace(runs=part, tracks=tracks, links=links), chosen, shift, inside[row], free)


def _windows(network: Network, slots: Flags | None, rest: Plan) -> tuple[Ints, Ints]:
    """By run: the first and the last of these slots that break no link to a planned run."""
    runs = network.runs
    low, high = runs.slot_start[:-1].copy(), runs.slot_start[1:] - 1
    if slots is not None:
        marked = np.concatenate(([-1], np.flatnonzero(slots), [len(slots)]))
        low, high = marked[np.searchsorted(marked, low)], marked[np.searchsorted(marked, high, "right") - 1]
    pairs, to_step = (
        network.links.pairs[rest[network.links.pairs["other"]] != UNUSED],
        runs.first - runs.slot_start[:-1],
    )
    level = (rest + to_step)[pairs["other"]] - to_step[pairs["run"]]
    np.maximum.at(low, pairs["run"], level - pairs["most"])
    np.minimum.at(high, pairs["run"], level - pairs["least"])
    return low, high


def _on_whole_routes(runs: Runs, alive: Flags) -> Flags:
    """Drops the runs that are cut off from their train's first or last stop."""
    head = np.repeat(np.arange(len(alive)), np.diff(runs.before_start))
    while True:
        entered = (np.diff(runs.before_start) == 0) | (np.bincount(head, alive[runs.before], len(alive)) > 0)
        left = runs.final | (np.bincount(runs.before, alive[head], len(alive)) > 0)
        if not (alive & ~(entered & left)).any():
            return alive
        alive &= entered & left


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
    """Sets of trains that share no track, no station with a capacity and no link that they could break."""
    runs, rows, count = network.runs, network.links.rows, len(network.runs.mandatory)
    stations = np.unique(runs.room_origin[runs.capped], return_inverse=True)[1]
    resource = count + np.concatenate((runs.track, len(network.rules.kinds) + stations))
    train = np.concatenate((runs.train, runs.train[runs.capped]))
    ends = np.concatenate((train, rows["tail_train"])), np.concatenate((resource, rows["head_train"]))
    label = connected(resource.max(initial=count) + 1, *ends)[:count]
    return [label == leader for leader in np.unique(label[train])]
