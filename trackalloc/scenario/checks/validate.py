"""The conditions that every scenario meets, whether it was read from files or built in code."""

import math
from collections.abc import Collection, Iterator
from itertools import chain, islice, pairwise
from numbers import Integral, Real
from os import PathLike
from typing import Any, get_args

from trackalloc.errors import InputError
from trackalloc.machine.stopping import checked
from trackalloc.scenario import limits
from trackalloc.scenario.checks.faults import Fault
from trackalloc.scenario.checks.link_faults import link_terms, linked_trains
from trackalloc.scenario.checks.reach import Reach
from trackalloc.scenario.delays import delay_settings, setting_name
from trackalloc.scenario.model import Measure, Scenario, Stop, Train
from trackalloc.scenario.reading.columns import SETTINGS
from trackalloc.scenario.spelling import did_you_mean
from trackalloc.scenario.times import DAY_S, format_clock, next_day

_MINUTES = (0, limits.MAX_MINUTES, " minutes")
_AMOUNT = (0, limits.MAX_AMOUNT, "")
_RANGES = {
    "lat": (-90, 90, " degrees"),
    "lon": (-180, 180, " degrees"),
    "step_seconds": (1, limits.MAX_STEP_SECONDS, " seconds"),
    "max_routes": (1, limits.MAX_ROUTES, ""),
    "samples": (1, limits.MAX_SAMPLES, ""),
    "seed": (0, limits.MAX_SEED, ""),
    **dict.fromkeys(("probability", "probability_by_type"), (0, 1, ", which is 100%")),
    **dict.fromkeys(("mean_minutes", "mean_minutes_by_type"), _MINUTES),
    **dict.fromkeys(("capacity", "value", "penalty", "journey_penalty", "empty_track_bonus"), _AMOUNT),
    **dict.fromkeys(("headway", "minutes", "min_dwell", "run_time", "buffer_minutes"), _MINUTES),
    **dict.fromkeys(("max_early", "max_late", "max_dwell", "min_minutes", "max_minutes"), _MINUTES),
}
_WHOLE = {"capacity", "step_seconds", "max_routes", "samples", "seed"}
_MAY_BE_UNSET = {"lat", "lon", "capacity", "headway", "min_dwell", "run_time", "max_dwell", "max_minutes"}


def validate(scenario: Scenario) -> None:
    """Raises `InputError` with every problem. `read_scenario` has done this already."""
    if not isinstance(scenario, Scenario):
        hint = "; read it with read_scenario first" if isinstance(scenario, str | PathLike) else ""
        raise InputError(f"expected a Scenario, not {type(scenario).__name__} {repr(scenario)[:80]}{hint}")
    if faults := find_faults(scenario):
        raise InputError(fault.in_words(scenario) for fault in faults)


def find_faults(scenario: Scenario, incomplete: Collection[str] = ()) -> list[Fault]:
    """Checks that rest on an `incomplete` table are left out: they would only echo that table's problem."""
    checks = [_settings, _ids, _numbers, _track_ends, _times, _hard_times, _closure_times, link_terms]
    if "tracks" not in incomplete:
        checks += [_track_references, _stop_stations]
    if "stops" not in incomplete:
        checks.append(_train_ends)
    if {"trains", "stops"}.isdisjoint(incomplete):
        checks.append(linked_trains)
    if {"tracks", "run_times", "trains", "stops"}.isdisjoint(incomplete):
        checks.append(_routes)
    return list(islice(chain.from_iterable(check(scenario) for check in checks), limits.MAX_PROBLEMS))


def wished_times(stops: Collection[Stop]) -> Iterator[tuple[int, str, int]]:
    """(stop index, column, seconds) of each time that counts, in travel order."""
    for k, stop in enumerate(stops):
        if stop.arrival_s is not None and k > 0:
            yield k, "arrival", stop.arrival_s
        if stop.departure_s is not None and k < len(stops) - 1:
            yield k, "departure", stop.departure_s


def _settings(scenario: Scenario) -> Iterator[Fault]:
    for name, value in vars(scenario.settings).items():
        if name != "measure":
            if cause := _out_of_range(name, value):
                yield Fault(SETTINGS, name, None, cause)
        elif value not in (measures := get_args(Measure)):
            hint = did_you_mean(str(value), measures)
            yield Fault(
                SETTINGS, name, None, f"{value!r} is neither 'buffer' nor 'shortfall' nor 'delay'{hint}"
            )
    for field, train_type, value in delay_settings(scenario.delays):
        if cause := _out_of_range(field, value):
            yield Fault(SETTINGS, setting_name(field, train_type), None, cause)


def _ids(scenario: Scenario) -> Iterator[Fault]:
    for table in ("stations", "tracks", "trains"):
        seen = set()
        for i, item in enumerate(getattr(scenario, table)):
            if not isinstance(item.id, str) or not item.id:
                yield Fault(table, i, None, "an id must be text, and not empty")
            elif item.id in seen:
                yield Fault(table, i, None, "duplicate id")
            seen.add(item.id)


def _numbers(scenario: Scenario) -> Iterator[Fault]:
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
    for i, train in checked(enumerate(scenario.trains)):
        yield from check("trains", i, value=train.value, penalty=train.penalty)
        yield from check("trains", i, journey_penalty=train.journey_penalty)
        yield from check("trains", i, max_early=train.max_early_minutes, max_late=train.max_late_minutes)
        for k, stop in enumerate(train.stops):
            # Stops are by far the most rows, so they go without the helper.
            if cause := _out_of_range("min_dwell", stop.min_dwell_minutes):
                yield Fault("stops", (i, k), "min_dwell", cause)
            if cause := _out_of_range("run_time", stop.run_time_minutes):
                yield Fault("stops", (i, k), "run_time", cause)


def _out_of_range(name: str, value: Any) -> str | None:
    if value is None and name in _MAY_BE_UNSET:
        return None
    if not isinstance(value, (int, Integral) if name in _WHOLE else (float, Real)):
        return f"{value!r} is not a {'whole ' if name in _WHOLE else ''}number"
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


def _track_ends(scenario: Scenario) -> Iterator[Fault]:
    stations = {station.id for station in scenario.stations}
    for i, track in enumerate(scenario.tracks):
        for column, station in (("from", track.from_station), ("to", track.to_station)):
            if station not in stations:
                yield Fault("tracks", i, column, _unknown("station", station, stations))
        if track.from_station == track.to_station:
            yield Fault("tracks", i, "to", f"the track starts and ends at {track.to_station!r}")


def _track_references(scenario: Scenario) -> Iterator[Fault]:
    tracks = dict.fromkeys(track.id for track in scenario.tracks)
    for table in ("run_times", "headways"):
        for key in getattr(scenario, table):
            if key[0] not in tracks:
                yield Fault(table, key, "track", _unknown("track", key[0], tracks))
    for i, closure in enumerate(scenario.closures):
        if closure.track not in tracks:
            yield Fault("closures", i, "track", _unknown("track", closure.track, tracks))


def _stop_stations(scenario: Scenario) -> Iterator[Fault]:
    stations = dict.fromkeys(station.id for station in scenario.stations)
    for i, train in checked(enumerate(scenario.trains)):
        for k, stop in enumerate(train.stops):
            if stop.station not in stations:
                yield Fault("stops", (i, k), "station", _unknown("station", stop.station, stations))


def _unknown(kind: str, name: str, known: Collection[str]) -> str:
    return f"unknown {kind} {name!r}{did_you_mean(str(name), map(str, known))}"


def _train_ends(scenario: Scenario) -> Iterator[Fault]:
    for i, train in checked(enumerate(scenario.trains)):
        if len(train.stops) < 2:
            count = "only one stop" if train.stops else "no stops"
            yield Fault("trains", i, "train", f"train {train.id!r} has {count}; it needs at least two")
        elif train.stops[0].departure_s is None:
            yield Fault("stops", (i, 0), "departure", f"the first stop of {train.id!r} needs a departure")


def _times(scenario: Scenario) -> Iterator[Fault]:
    for i, train in checked(enumerate(scenario.trains)):
        previous = 0
        for k, column, seconds in wished_times(train.stops):
            if cause := _bad_time(seconds, previous):
                yield Fault("stops", (i, k), column, cause)
            # After a step back, go on from there: one wrong time is one problem.
            previous = previous if cause and _bad_time(seconds, 0) else seconds


def _hard_times(scenario: Scenario) -> Iterator[Fault]:
    for i, train in checked(enumerate(scenario.trains)):
        for k, stop in enumerate(train.stops):
            if stop.max_dwell_minutes is not None:
                cause = _out_of_range("max_dwell", stop.max_dwell_minutes)
                if cause := cause or (_crossed_dwells(stop) if 0 < k < len(train.stops) - 1 else None):
                    yield Fault("stops", (i, k), "max_dwell", cause)
            if stop.earliest_departure_s is not None and (cause := _bad_time(stop.earliest_departure_s, 0)):
                yield Fault("stops", (i, k), "earliest_departure", cause)
            if stop.latest_arrival_s is not None and (cause := _bad_time(stop.latest_arrival_s, 0)):
                yield Fault("stops", (i, k), "latest_arrival", cause)


def _crossed_dwells(stop: Stop) -> str | None:
    least, source = stop.min_dwell_minutes, "min_dwell"
    if least is None and isinstance(stop.arrival_s, Integral) and isinstance(stop.departure_s, Integral):
        least, source = (stop.departure_s - stop.arrival_s) / 60, "the stand from arrival to departure"
    most = stop.max_dwell_minutes or 0
    if isinstance(least, Real) and most < least - 1e-9:
        return f"{most:g} is below {source}, which is {least:g} minutes"
    return None


def _closure_times(scenario: Scenario) -> Iterator[Fault]:
    for i, closure in enumerate(scenario.closures):
        if cause := _bad_time(closure.start_s, 0):
            yield Fault("closures", i, "start", cause)
        elif cause := _bad_time(closure.end_s, 0):
            yield Fault("closures", i, "end", cause)
        elif closure.end_s < closure.start_s:
            later = format_clock(next_day(closure.end_s, closure.start_s))
            yield Fault("closures", i, "end", f"is before the start; for the next day write {later}")


def _bad_time(value: Any, previous: int) -> str | None:
    if not isinstance(value, int | Integral) or (seconds := int(value)) < 0:
        return f"{value!r} is not a whole number of seconds from 0 up"
    if seconds > limits.HORIZON_HOURS * 3600:
        return f"{format_clock(seconds)} is past the horizon, whose limit is {limits.HORIZON_HOURS}:00"
    if seconds < previous:
        before, later = format_clock(previous), format_clock(previous + (seconds - previous) % DAY_S)
        cause = f"{format_clock(seconds)} is before the train's previous time, {before}"
        return f"{cause}; for a later day write {later}"
    return None


def _routes(scenario: Scenario) -> Iterator[Fault]:
    reach = Reach(scenario)
    stations = {station.id for station in scenario.stations}
    types = dict.fromkeys(kind for _, kind in scenario.run_times)
    for i, train in checked(enumerate(scenario.trains)):
        faults = [
            Fault("stops", (i, k), *fault)
            for k, (before, stop) in enumerate(pairwise(train.stops), 1)
            if before.station in stations and stop.station in stations
            if (fault := _unreachable(reach, train, before.station, stop))
        ]
        if faults and train.train_type not in types and (hint := did_you_mean(train.train_type, types)):
            yield Fault("trains", i, "train_type", f"the type {train.train_type!r} has no run times{hint}")
            del faults[1:]
        yield from faults


def _unreachable(reach: Reach, train: Train, start: str, stop: Stop) -> tuple[str, str] | None:
    """The column and the cause, if the train cannot get from `start` to `stop`."""
    end = stop.station
    if start == end:
        return "station", f"train {train.id!r} is at {end!r} twice in a row; give both times in one row"
    if stop.run_time_minutes is not None:
        if reach.direct_tracks(start, end):
            return None
        cause = f"run_time needs a direct track from {start!r} to {end!r}, and there is none"
        return "run_time", cause + _wrong_way(reach, start, end)
    if reach.connects(start, end, train.train_type):
        return None
    cause = f"{end!r} is unreachable from {start!r} for train {train.id!r}: "
    if not reach.connects(start, end):
        return "station", f"{cause}no route of tracks leads there{_wrong_way(reach, start, end)}"
    return "station", f"{cause}no route has a run time for its type {train.train_type!r}"


def _wrong_way(reach: Reach, start: str, end: str) -> str:
    opposite = reach.direct_tracks(end, start)
    return f" (track {opposite[0]!r} runs the other way and is not bidirectional)" if opposite else ""
