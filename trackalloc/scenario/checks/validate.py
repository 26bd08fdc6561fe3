"""The conditions that every scenario meets, whether it was read from files or built in code.

`find_faults` lists the checks. A scenario built in code may hold values of any type, so the checks test types
too.
"""

import math
from collections.abc import Collection, Iterator
from itertools import chain, islice, pairwise, zip_longest
from numbers import Integral, Real
from os import PathLike
from typing import Any, NamedTuple, get_args

from trackalloc.errors import InputError, Problem
from trackalloc.machine.stopping import stoppable
from trackalloc.scenario.delays import delay_settings, dotted_name
from trackalloc.scenario.links import link_name
from trackalloc.scenario.model import (
    HORIZON_HOURS,
    MAX_AMOUNT,
    MAX_MINUTES,
    MAX_ROUTES,
    MAX_SAMPLES,
    MAX_SEED,
    MAX_STEP_SECONDS,
    Link,
    LinkKind,
    Measure,
    Scenario,
    Stop,
    Train,
    wished_times,
)
from trackalloc.scenario.spelling import did_you_mean, did_you_mean_train, unknown_name
from trackalloc.scenario.station_graph import StationGraph
from trackalloc.scenario.tables.diagnostics import MAX_PROBLEMS
from trackalloc.scenario.times import format_clock, next_day

SETTINGS_TABLE = "scenario"  # the settings count as a table, which is named like their file

_MINUTES = (0, MAX_MINUTES, " minutes")
_AMOUNT = (0, MAX_AMOUNT, "")
# The least value, the greatest value and the unit of each number, by its column or setting.
_RANGES = {
    "lat": (-90, 90, " degrees"),
    "lon": (-180, 180, " degrees"),
    "step_seconds": (1, MAX_STEP_SECONDS, " seconds"),
    "max_routes": (1, MAX_ROUTES, ""),
    "samples": (1, MAX_SAMPLES, ""),
    "seed": (0, MAX_SEED, ""),
    **dict.fromkeys(("probability", "probability_by_type"), (0, 1, ", which is 100%")),
    **dict.fromkeys(("mean_minutes", "mean_minutes_by_type"), _MINUTES),
    **dict.fromkeys(("capacity", "value", "penalty", "journey_penalty", "empty_track_bonus"), _AMOUNT),
    **dict.fromkeys(("headway", "minutes", "min_dwell", "run_time", "buffer_minutes"), _MINUTES),
    **dict.fromkeys(("max_early", "max_late", "max_dwell", "min_minutes", "max_minutes"), _MINUTES),
}
_WHOLE_NUMBERS = {"capacity", "step_seconds", "max_routes", "samples", "seed"}
_MAY_BE_UNSET = {"lat", "lon", "capacity", "headway", "min_dwell", "run_time", "max_dwell", "max_minutes"}


class Fault(NamedTuple):
    """One thing that is wrong with a scenario, placed by its table, row and column instead of a file.

    `row` depends on the table:

    - for stations, tracks, trains, links and closures, an index into the scenario's tuple;
    - for run times and headways, a key of the scenario's mapping;
    - for stops, (train index, stop index);
    - for the settings, the name of one.
    """

    table: str
    row: Any
    column: str | None
    cause: str

    def to_problem(self, scenario: Scenario) -> Problem:
        """The fault as a problem that is placed by ids, for when there is no file to point to."""
        match self.table:
            case "stations" | "tracks" | "trains":
                place = f"{self.table[:-1]} {getattr(scenario, self.table)[self.row].id!r}"
            case "stops":
                place = f"train {scenario.trains[self.row[0]].id!r}, stop {self.row[1] + 1}"
            case "links":
                place = link_name(scenario.links[self.row])
            case "closures":
                place = f"closure {self.row + 1}, of track {scenario.closures[self.row].track!r}"
            case table if table == SETTINGS_TABLE:
                place = f"setting {self.row}"
            case _:
                place = f"{self.table} {tuple(self.row)!r}"
        return Problem(f"{place}, {self.column}: {self.cause}" if self.column else f"{place}: {self.cause}")


def validate(scenario: Scenario) -> None:
    """Raises `InputError` with every problem of a scenario. `read_scenario` has done this already."""
    if not isinstance(scenario, Scenario):
        hint = "; read it with read_scenario first" if isinstance(scenario, str | PathLike) else ""
        raise InputError(f"expected a Scenario, not {type(scenario).__name__} {repr(scenario)[:80]}{hint}")
    if faults := find_faults(scenario):
        raise InputError(fault.to_problem(scenario) for fault in faults)


def find_faults(scenario: Scenario, incomplete: Collection[str] = ()) -> list[Fault]:
    """Runs the checks, and returns at most `MAX_PROBLEMS` faults.

    `incomplete` names the tables that lost rows when they were read. The checks that need those rows are left
    out, since they would only repeat the problem.
    """
    checks = [_check_settings, _check_ids, _check_numbers, _check_track_ends]
    checks += [_check_wishes, _check_hard_times, _check_closure_times, _check_link_fields]
    if "tracks" not in incomplete:
        checks += [_check_track_references, _check_stop_stations]
    if "stops" not in incomplete:
        checks.append(_check_train_ends)
    if {"trains", "stops"}.isdisjoint(incomplete):
        checks.append(_check_linked_trains)
    if {"tracks", "run_times", "trains", "stops"}.isdisjoint(incomplete):
        checks.append(_check_routes)
    return list(islice(chain.from_iterable(check(scenario) for check in checks), MAX_PROBLEMS))


def _check_settings(scenario: Scenario) -> Iterator[Fault]:
    for name, value in vars(scenario.settings).items():
        if cause := _unknown_measure(value) if name == "measure" else _out_of_range(name, value):
            yield Fault(SETTINGS_TABLE, name, None, cause)
    for field, train_type, value in delay_settings(scenario.delays):
        if cause := _out_of_range(field, value):
            yield Fault(SETTINGS_TABLE, dotted_name(field, train_type), None, cause)


def _unknown_measure(value: Any) -> str | None:
    if value in (measures := get_args(Measure)):
        return None
    return f"{value!r} is not one of {', '.join(map(repr, measures))}{did_you_mean(str(value), measures)}"


def _check_ids(scenario: Scenario) -> Iterator[Fault]:
    for table in ("stations", "tracks", "trains"):
        seen = set()
        for i, item in enumerate(getattr(scenario, table)):
            if not isinstance(item.id, str) or not item.id:
                yield Fault(table, i, None, "an id must be text, and not empty")
            elif item.id in seen:
                yield Fault(table, i, None, "duplicate id")
            seen.add(item.id)


def _check_numbers(scenario: Scenario) -> Iterator[Fault]:
    def check(table: str, row: Any, **values: Any) -> Iterator[Fault]:
        for column, value in values.items():
            if cause := _out_of_range(column, value):
                yield Fault(table, row, column, cause)

    for i, station in enumerate(scenario.stations):
        yield from check("stations", i, lat=station.lat, lon=station.lon, capacity=station.capacity)
    for i, track in enumerate(scenario.tracks):
        yield from check("tracks", i, headway=track.headway_minutes)
    for table in ("run_times", "headways"):
        for key, minutes in getattr(scenario, table).items():
            yield from check(table, key, minutes=minutes)
    for i, link in enumerate(scenario.links):
        yield from check("links", i, min_minutes=link.min_minutes, max_minutes=link.max_minutes)
    for i, train in stoppable(enumerate(scenario.trains)):
        yield from check("trains", i, value=train.value, penalty=train.penalty)
        yield from check("trains", i, journey_penalty=train.journey_penalty)
        yield from check("trains", i, max_early=train.max_early_minutes, max_late=train.max_late_minutes)
        for k, stop in enumerate(train.stops):
            # Most rows are stops, so for speed they are checked without `check`.
            if cause := _out_of_range("min_dwell", stop.min_dwell_minutes):
                yield Fault("stops", (i, k), "min_dwell", cause)
            if cause := _out_of_range("run_time", stop.run_time_minutes):
                yield Fault("stops", (i, k), "run_time", cause)


def _out_of_range(name: str, value: Any) -> str | None:
    """What is wrong with the number in a column or setting, or None."""
    if value is None and name in _MAY_BE_UNSET:
        return None
    if not isinstance(value, (int, Integral) if name in _WHOLE_NUMBERS else (float, Real)):
        return f"{value!r} is not a {'whole ' if name in _WHOLE_NUMBERS else ''}number"
    low, high, unit = _RANGES[name]
    number: Any = value
    if low <= number <= high:
        return None
    shown = str(number).removesuffix(".0")
    if number != number or abs(number) == math.inf:
        return f"{shown} is not a finite number"
    if number > high:
        return f"{shown} is above the limit of {high:,}{unit}"
    return f"{shown} is negative; it must be 0 or more" if low == 0 else f"{shown} must be at least {low}"


def _check_track_ends(scenario: Scenario) -> Iterator[Fault]:
    stations = {station.id for station in scenario.stations}
    for i, track in enumerate(scenario.tracks):
        for column, station in (("from", track.from_station), ("to", track.to_station)):
            if station not in stations:
                yield Fault("tracks", i, column, unknown_name("station", station, stations))
        if track.from_station == track.to_station:
            yield Fault("tracks", i, "to", f"the track starts and ends at {track.to_station!r}")


def _check_track_references(scenario: Scenario) -> Iterator[Fault]:
    tracks = dict.fromkeys(track.id for track in scenario.tracks)
    for table in ("run_times", "headways"):
        for key in getattr(scenario, table):
            if key[0] not in tracks:
                yield Fault(table, key, "track", unknown_name("track", key[0], tracks))
    for i, closure in enumerate(scenario.closures):
        if closure.track not in tracks:
            yield Fault("closures", i, "track", unknown_name("track", closure.track, tracks))


def _check_stop_stations(scenario: Scenario) -> Iterator[Fault]:
    stations = dict.fromkeys(station.id for station in scenario.stations)
    for i, train in stoppable(enumerate(scenario.trains)):
        for k, stop in enumerate(train.stops):
            if stop.station not in stations:
                yield Fault("stops", (i, k), "station", unknown_name("station", stop.station, stations))


def _check_train_ends(scenario: Scenario) -> Iterator[Fault]:
    for i, train in stoppable(enumerate(scenario.trains)):
        if len(train.stops) < 2:
            count = "only one stop" if train.stops else "no stops"
            yield Fault("trains", i, "train", f"train {train.id!r} has {count}; it needs at least two")
        elif train.stops[0].departure_s is None:
            yield Fault("stops", (i, 0), "departure", f"the first stop of {train.id!r} needs a departure")


def _check_wishes(scenario: Scenario) -> Iterator[Fault]:
    for i, train in stoppable(enumerate(scenario.trains)):
        previous = 0
        for k, column, seconds in wished_times(train.stops):
            if cause := _bad_time(seconds, previous):
                yield Fault("stops", (i, k), column, cause)
            # Go on from a time that steps back, so that one wrong time gives only one fault.
            previous = previous if cause and _bad_time(seconds) else seconds


def _check_hard_times(scenario: Scenario) -> Iterator[Fault]:
    for i, train in stoppable(enumerate(scenario.trains)):
        for k, stop in enumerate(train.stops):
            if stop.max_dwell_minutes is not None:
                cause = _out_of_range("max_dwell", stop.max_dwell_minutes)
                if cause := cause or (_max_dwell_too_short(stop) if 0 < k < len(train.stops) - 1 else None):
                    yield Fault("stops", (i, k), "max_dwell", cause)
            if stop.earliest_departure_s is not None and (cause := _bad_time(stop.earliest_departure_s)):
                yield Fault("stops", (i, k), "earliest_departure", cause)
            if stop.latest_arrival_s is not None and (cause := _bad_time(stop.latest_arrival_s)):
                yield Fault("stops", (i, k), "latest_arrival", cause)


def _max_dwell_too_short(stop: Stop) -> str | None:
    """The cause if a stop's longest dwell is below its least dwell, or None."""
    least, source = stop.min_dwell_minutes, "min_dwell"
    if least is None and isinstance(stop.arrival_s, Integral) and isinstance(stop.departure_s, Integral):
        least, source = (stop.departure_s - stop.arrival_s) / 60, "the time from arrival to departure"
    most = stop.max_dwell_minutes or 0
    if isinstance(least, Real) and most < least - 1e-9:
        return f"{most:g} is below {source}, which is {least:g} minutes"
    return None


def _check_closure_times(scenario: Scenario) -> Iterator[Fault]:
    for i, closure in enumerate(scenario.closures):
        if cause := _bad_time(closure.start_s):
            yield Fault("closures", i, "start", cause)
        elif cause := _bad_time(closure.end_s):
            yield Fault("closures", i, "end", cause)
        elif closure.end_s < closure.start_s:
            later = format_clock(next_day(closure.end_s, closure.start_s))
            yield Fault("closures", i, "end", f"is before the start; for the next day write {later}")


def _bad_time(value: Any, previous: int = 0) -> str | None:
    """What is wrong with a clock time that must not be before `previous`, or None."""
    if not isinstance(value, int | Integral) or (seconds := int(value)) < 0:
        return f"{value!r} is not a whole number of seconds from 0 up"
    if seconds > HORIZON_HOURS * 3600:
        return f"{format_clock(seconds)} is past the horizon, whose limit is {HORIZON_HOURS}:00"
    if seconds < previous:
        before, later = format_clock(previous), format_clock(next_day(seconds, previous))
        cause = f"{format_clock(seconds)} is before the train's previous time, {before}"
        return f"{cause}; for a later day write {later}"
    return None


def _check_routes(scenario: Scenario) -> Iterator[Fault]:
    """Checks that each train can get from each of its stops to the next."""
    graph = StationGraph(scenario)
    stations = {station.id for station in scenario.stations}
    types = dict.fromkeys(kind for _, kind in scenario.run_times)
    for i, train in stoppable(enumerate(scenario.trains)):
        faults = [
            Fault("stops", (i, k), *fault)
            for k, (before, stop) in enumerate(pairwise(train.stops), 1)
            if before.station in stations and stop.station in stations
            if (fault := _unreachable(graph, train, before.station, stop))
        ]
        if faults and train.train_type not in types and (hint := did_you_mean(train.train_type, types)):
            yield Fault("trains", i, "train_type", f"the type {train.train_type!r} has no run times{hint}")
            del faults[1:]  # the misspelt type explains them all
        yield from faults


def _unreachable(graph: StationGraph, train: Train, start: str, stop: Stop) -> tuple[str, str] | None:
    """The column and the cause, if the train cannot get from `start` to `stop`."""
    end = stop.station
    if start == end:
        return "station", f"train {train.id!r} is at {end!r} twice in a row; give both times in one row"
    if stop.run_time_minutes is not None:
        if graph.direct_tracks(start, end):
            return None
        cause = f"run_time needs a direct track from {start!r} to {end!r}, and there is none"
        return "run_time", cause + _wrong_way_hint(graph, start, end)
    if graph.connects(start, end, train.train_type):
        return None
    cause = f"{end!r} is unreachable from {start!r} for train {train.id!r}: "
    if not graph.connects(start, end):
        return "station", f"{cause}no route of tracks leads there{_wrong_way_hint(graph, start, end)}"
    return "station", f"{cause}no route has a run time for its type {train.train_type!r}"


def _wrong_way_hint(graph: StationGraph, start: str, end: str) -> str:
    opposite = graph.direct_tracks(end, start)
    return f" (track {opposite[0]!r} runs the other way and is not bidirectional)" if opposite else ""


def _check_link_fields(scenario: Scenario) -> Iterator[Fault]:
    """Checks the links without looking up their trains."""
    kinds = get_args(LinkKind)
    vehicles: dict[tuple[str, str], str] = {}
    for i, link in enumerate(scenario.links):
        first, second, least, most = link.first_train, link.second_train, link.min_minutes, link.max_minutes
        if link.kind not in kinds:
            hint = did_you_mean(str(link.kind), kinds) or "; write vehicle, connection or interval"
            yield Fault("links", i, "kind", f"unknown kind {link.kind!r}{hint}")
        if isinstance(least, Real) and isinstance(most, Real) and 0 <= float(most) < float(least):
            yield Fault("links", i, "max_minutes", f"{most:g} is below min_minutes, which is {least:g}")
        if link.kind == "connection" and link.station is None:
            yield Fault("links", i, "station", "is empty, but a connection needs its station")
        if first == second:
            yield Fault("links", i, "second_train", f"links train {first!r} to itself")
        elif link.kind == "vehicle":
            for column, train, other, role in (
                ("first_train", first, second, "already goes on as"),
                ("second_train", second, first, "already comes from"),
            ):
                if (column, train) in vehicles:
                    cause = f"the vehicle of {train!r} {role} {vehicles[column, train]!r}"
                    hint = "where portions split or join, use a connection"
                    yield Fault("links", i, column, f"{cause}; {hint}")
                vehicles.setdefault((column, train), other)


def _check_linked_trains(scenario: Scenario) -> Iterator[Fault]:
    """Checks that the trains of each link exist, and have the stops that the link needs."""
    trains = {train.id: train for train in scenario.trains}
    stations = dict.fromkeys(station.id for station in scenario.stations)
    for i, link in enumerate(scenario.links):
        for column, name in (("first_train", link.first_train), ("second_train", link.second_train)):
            if name not in trains:
                hint = did_you_mean_train(str(name), list(map(str, trains)))
                yield Fault("links", i, column, f"unknown train {name!r}{hint}")
        first, second = trains.get(link.first_train), trains.get(link.second_train)
        if first is None or second is None:
            continue
        if link.kind == "interval" and (cause := _different_stops(first, second)):
            yield Fault("links", i, "second_train", cause)
        if link.kind == "connection" and (cause := _impossible_connection(link, first, second, stations)):
            yield Fault("links", i, "station", cause)


def _different_stops(first: Train, second: Train) -> str | None:
    """The cause if the trains of an interval do not call at the same stations, or None."""
    for k, stops in enumerate(zip_longest(first.stops, second.stops), 1):
        one, other = (repr(stop.station) if stop else "none" for stop in stops)
        if one != other:
            return (
                f"an interval needs trains with the same stations, but stop {k} "
                f"is {one} for {first.id!r} and {other} for {second.id!r}"
            )
    return None


def _impossible_connection(link: Link, first: Train, second: Train, stations: Collection[str]) -> str | None:
    """The cause if the first train does not arrive at the link's station or the second does not leave it."""
    if (station := link.station) is None:
        return None
    if station not in stations:
        return unknown_name("station", station, stations)
    for train, stops, verb, end in (
        (first, first.stops[1:], "arrive at", "starts"),
        (second, second.stops[:-1], "leave", "ends"),
    ):
        if all(stop.station != station for stop in stops):
            there = any(stop.station == station for stop in train.stops)
            reason = f"it {end} there" if there else "it has no stop there"
            return f"train {train.id!r} does not {verb} {station!r}: {reason}"
    return None
