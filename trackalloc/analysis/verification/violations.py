"""Finds the violations of the rules that every scenario has, and words a message for each."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from trackalloc.analysis.rules import NO_WISH, LegRequirements, Rules
from trackalloc.scenario.model import Closure, Link
from trackalloc.scenario.times import format_clock
from trackalloc.scenario.timetable import Leg, Timetable

Kind = Literal[
    "route",
    "grid",
    "run_time",
    "dwell",
    "window",
    "separation",
    "capacity",
    "mandatory",
    "hard_time",
    "link",
    "together",
    "closure",
    "kept",
]


ABSENCE_KINDS: tuple[Kind, ...] = ("mandatory", "together")
"""The kinds of violation that say that a train does not run. Such a train is in nobody's way."""


@dataclass(frozen=True)
class Violation:
    """One broken rule. In a `separation`, `trains` are in the order in which they enter the track."""

    kind: Kind
    message: str
    trains: tuple[str, ...]
    track: str | None = None
    station: str | None = None
    time_s: int | None = None
    link: Link | None = None
    closure: Closure | None = None

    def __str__(self) -> str:
        return self.message


def in_time_order(violations: Iterable[Violation]) -> list[Violation]:
    """Sorts violations by time, with those that have none at midnight."""
    return sorted(violations, key=lambda violation: violation.time_s or 0)


def wrong_routes(rules: Rules, timetable: Timetable, requirements: LegRequirements) -> Iterator[Violation]:
    """One violation for each train whose legs are not a permitted route."""
    for i in np.unique(timetable.train[requirements.routed == 0]):
        legs = [leg_at(timetable, k) for k in np.flatnonzero(timetable.train == i)]
        leg, fault = _first_wrong_turn(rules, i, legs)
        message = f"train {leg.train} {fault}"
        yield Violation("route", message, (leg.train,), leg.track, leg.from_station, leg.departure_s)


def _first_wrong_turn(rules: Rules, train: int, legs: list[Leg]) -> tuple[Leg, str]:
    """The leg at which a train leaves its permitted routes, and what is wrong with that leg."""
    tracks, calls = rules.scenario.tracks, rules.calls[train]
    here, target, depth = calls[0].station, 1, 0
    routes = calls[target].routes
    for leg in legs:
        when = format_clock(leg.departure_s)
        if target == len(calls):
            return leg, f"runs on over track {leg.track} at {when}, after its last stop {here}"
        if leg.from_station != here:
            return leg, f"leaves {leg.from_station} at {when}, but should leave from {here}"
        routes = tuple(route for route in routes if tracks[route[depth].track].id == leg.track)
        if not routes or routes[0][depth].end != leg.to_station:
            return leg, (
                f"takes track {leg.track} from {here} at {when}, "
                f"which is on none of its routes to {calls[target].station}"
            )
        here, depth = leg.to_station, depth + 1
        if depth == len(routes[0]):
            target, depth = target + 1, 0
            routes = calls[target].routes if target < len(calls) else ()
    return legs[-1], f"ends at {here} and never reaches its stop {calls[target].station}"


def off_grid(rules: Rules, timetable: Timetable) -> Iterator[Violation]:
    """One violation for each leg with a time that is not a whole number of steps."""
    step = rules.step_s
    for k in np.flatnonzero((timetable.departure_s % step != 0) | (timetable.arrival_s % step != 0)):
        leg = leg_at(timetable, k)
        time_s = leg.departure_s if leg.departure_s % step else leg.arrival_s
        message = (
            f"train {leg.train} on track {leg.track} has the time {format_clock(time_s)}, "
            f"which is not on the grid of {step}-second steps"
        )
        yield Violation("grid", message, (leg.train,), leg.track, None, time_s)


def wrong_run_times(timetable: Timetable, requirements: LegRequirements) -> Iterator[Violation]:
    """One violation for each leg that is faster or slower than its run time."""
    taken = timetable.arrival_s - timetable.departure_s
    for k in np.flatnonzero((requirements.routed == 1) & (taken != requirements.run_s)):
        leg = leg_at(timetable, k)
        message = (
            f"train {leg.train} takes {in_minutes(taken[k])} over track {leg.track} at "
            f"{format_clock(leg.departure_s)}, but its run time is {in_minutes(requirements.run_s[k])}"
        )
        yield Violation("run_time", message, (leg.train,), leg.track, None, leg.departure_s)


def short_dwells(timetable: Timetable, requirements: LegRequirements) -> Iterator[Violation]:
    """One violation for each stand that is shorter than the least dwell."""
    stood = timetable.departure_s[1:] - timetable.arrival_s[:-1]
    onward = (timetable.train[1:] == timetable.train[:-1]) & (requirements.routed[1:] == 1)
    for k in np.flatnonzero(onward & (stood < requirements.dwell_s[1:])):
        leg = leg_at(timetable, k + 1)
        fault = f"after {in_minutes(stood[k])}, but must stand for {in_minutes(requirements.dwell_s[k + 1])}"
        if stood[k] < 0:
            fault = f"{in_minutes(-stood[k])} before it arrives"
        message = f"train {leg.train} leaves {leg.from_station} at {format_clock(leg.departure_s)} {fault}"
        yield Violation("dwell", message, (leg.train,), None, leg.from_station, leg.departure_s)


def missed_windows(rules: Rules, timetable: Timetable, requirements: LegRequirements) -> Iterator[Violation]:
    """One violation for each departure or arrival outside the window around its wish."""
    early, late = rules.early_s[timetable.train], rules.late_s[timetable.train]
    for verb, times, wishes in (
        ("leaves", timetable.departure_s, requirements.departure_wish_s),
        ("reaches", timetable.arrival_s, requirements.arrival_wish_s),
    ):
        for k in np.flatnonzero((wishes != NO_WISH) & ((times < wishes - early) | (times > wishes + late))):
            leg = leg_at(timetable, k)
            station = leg.from_station if verb == "leaves" else leg.to_station
            time_s, opens, closes = int(times[k]), int(wishes[k] - early[k]), int(wishes[k] + late[k])
            message = (
                f"train {leg.train} {verb} {station} at {format_clock(time_s)}, "
                f"outside its window {format_clock(opens)} to {format_clock(closes)}"
            )
            yield Violation("window", message, (leg.train,), None, station, time_s)


def conflicts(rules: Rules, timetable: Timetable) -> Iterator[Violation]:
    """One violation for each two legs that are too close on a track.

    It checks neighbours first, then legs that are two apart, and so on while any are near enough to conflict.
    """
    order = np.lexsort((timetable.departure_s, timetable.track))
    track, entry = timetable.track[order], timetable.departure_s[order]
    clear = entry + rules.reach_s(timetable)[order]
    near = np.arange(len(order))
    for apart in range(1, len(order)):
        near = near[near + apart < len(order)]
        near = near[(track[near + apart] == track[near]) & (entry[near + apart] < clear[near])]
        if not len(near):
            break
        first, second = order[near], order[near + apart]
        needed = rules.separation_s(timetable, first, second)
        for k in np.flatnonzero(entry[near + apart] - entry[near] < needed):
            yield _conflict(leg_at(timetable, first[k]), leg_at(timetable, second[k]), needed[k])


def _conflict(a: Leg, b: Leg, needed_s: int) -> Violation:
    other = f"train {a.train}" if a.from_station == b.from_station else f"the opposing train {a.train}"
    message = (
        f"train {b.train} enters track {b.track} ({b.from_station} to {b.to_station}) at "
        f"{format_clock(b.departure_s)}, {in_minutes(b.departure_s - a.departure_s)} after {other}; "
        f"it needs {in_minutes(needed_s)}"
    )
    return Violation("separation", message, (a.train, b.train), b.track, None, b.departure_s)


def crowded_stations(rules: Rules, timetable: Timetable) -> Iterator[Violation]:
    """One violation for each time at which a train begins to stand at a station that is full."""
    train, station, start, end = rules.stands(timetable)
    halts = np.flatnonzero(start < end)
    places, times = np.tile(station[halts], 2), np.append(start[halts], end[halts])
    change = np.repeat([1, -1], len(halts))
    order = np.lexsort((change, times, places))
    over = order[(np.cumsum(change[order]) > rules.capacity[places[order]]) & (change[order] == 1)]
    for place, time_s in sorted(set(zip(places[over].tolist(), times[over].tolist(), strict=True))):
        present = train[(station == place) & (start <= time_s) & (time_s < end)]
        names = tuple(rules.scenario.trains[i].id for i in present)
        where = rules.scenario.stations[place]
        who = f"train {names[0]} stands" if len(names) == 1 else f"trains {', '.join(names)} stand"
        message = f"{who} at {where.id} at {format_clock(time_s)}, but its capacity is {where.capacity}"
        yield Violation("capacity", message, names, None, where.id, time_s)


def leg_at(timetable: Timetable, k: int | np.integer) -> Leg:
    """The timetable's leg with the index `k`."""
    track = timetable.scenario.tracks[timetable.track[k]]
    start, end = track.from_station, track.to_station
    if timetable.reverse[k]:
        start, end = end, start
    train = timetable.scenario.trains[timetable.train[k]]
    return Leg(train.id, track.id, start, end, int(timetable.departure_s[k]), int(timetable.arrival_s[k]))


def in_minutes(seconds: int) -> str:
    """A duration as text, such as "2.5 min"."""
    return f"{round(seconds / 60, 2):g} min"
