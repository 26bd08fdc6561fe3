"""Warnings about a valid scenario: input that has no effect, and trains that can never run."""

from collections.abc import Iterator
from itertools import pairwise

from trackalloc.scenario.checks.validate import SETTINGS_TABLE, Fault
from trackalloc.scenario.model import Scenario, Stop, Train
from trackalloc.scenario.spelling import misspelling_of
from trackalloc.scenario.station_graph import StationGraph
from trackalloc.scenario.times import DAY_S, clock_step, duration_steps, format_clock


def find_warnings(scenario: Scenario) -> Iterator[Fault]:
    """Yields the warnings. Those that need a search through time are in `analysis/paths/obstacles.py`."""
    if scenario.settings.measure == "delay" and scenario.settings.empty_track_bonus:
        yield Fault(SETTINGS_TABLE, "empty_track_bonus", None, "has no effect under the measure 'delay'")
    yield from _unused_stations(scenario)
    yield from _unused_types(scenario)
    yield from _unused_headways(scenario)
    yield from _ignored_fields(scenario)
    graph = StationGraph(scenario)
    junctions = {station.id for station in scenario.stations if station.capacity == 0}
    for i, train in enumerate(scenario.trains):
        for k, column, reason in _reasons_not_to_run(train, graph, junctions, scenario.settings.step_seconds):
            outcome = " (it is mandatory, so no timetable exists)" if train.mandatory else ""
            yield Fault("stops", (i, k), column, f"train {train.id!r} can never run{outcome}: {reason}")
            break


def _unused_stations(scenario: Scenario) -> Iterator[Fault]:
    ends = {end for track in scenario.tracks for end in track.ends}
    for i, station in enumerate(scenario.stations):
        if station.id not in ends:
            yield Fault("stations", i, "station", f"no track reaches {station.id!r}")


def _unused_types(scenario: Scenario) -> Iterator[Fault]:
    used = {train.train_type for train in scenario.trains}
    seen = set(used)
    for key in scenario.run_times:
        if key[1] not in seen and (meant := misspelling_of(key[1], used)):
            cause = f"no train has the type {key[1]!r}; did you mean {meant!r}?"
            yield Fault("run_times", key, "train_type", cause)
        seen.add(key[1])
    for pair in scenario.headways:
        for column, kind in (("first_type", pair.first_type), ("second_type", pair.second_type)):
            if kind not in seen:
                yield Fault("headways", pair, column, f"no train or run time has the type {kind!r}")
            seen.add(kind)


def _unused_headways(scenario: Scenario) -> Iterator[Fault]:
    one_way = {track.id for track in scenario.tracks if not track.bidirectional}
    for key in scenario.headways:
        if key.opposing and key.track in one_way:
            one_way.remove(key.track)
            yield Fault("headways", key, "opposing", f"has no effect: {key.track!r} is not bidirectional")


def _ignored_fields(scenario: Scenario) -> Iterator[Fault]:
    """Finds the fields of stops, links and closures that are filled in but have no effect."""
    for i, train in enumerate(scenario.trains):
        first, last, end = train.stops[0], train.stops[-1], len(train.stops) - 1
        for k, column, value, reason in (
            (0, "run_time", first.run_time_minutes, "it is the time from the previous stop"),
            (0, "latest_arrival", first.latest_arrival_s, "the train does not arrive there"),
            (0, "max_dwell", first.max_dwell_minutes, "use a vehicle link to limit a turnround"),
            (end, "max_dwell", last.max_dwell_minutes, "use a vehicle link to limit a turnround"),
            (end, "earliest_departure", last.earliest_departure_s, "the train does not leave it"),
        ):
            if value is not None:
                cause = f"has no effect on a {'last' if k else 'first'} stop: {reason}"
                yield Fault("stops", (i, k), column, cause)
    for i, link in enumerate(scenario.links):
        if link.station is not None and link.kind != "connection":
            yield Fault("links", i, "station", "has no effect: only a connection has a station")
    for i, closure in enumerate(scenario.closures):
        if closure.end_s == closure.start_s:
            later = format_clock(closure.start_s + DAY_S)
            cause = f"equals the start, so nothing is closed; to close the track for 24 hours write {later}"
            yield Fault("closures", i, "end", cause)


def _reasons_not_to_run(
    train: Train, graph: StationGraph, junctions: set[str], step_s: int
) -> Iterator[tuple[int, str, str]]:
    """Yields (stop index, column, reason) wherever the train breaks a rule, however it runs.

    `junctions` are the stations at which no train may stand. Times are counted in steps.
    """
    early = duration_steps(train.max_early_minutes, step_s)
    late = duration_steps(train.max_late_minutes, step_s)
    # `earliest` leaves as early as the windows allow, and `planned` never before a wished departure. At the
    # last stop, `planned` stands in for a missing arrival.
    planned = clock_step(train.stops[0].departure_s or 0, step_s)
    earliest = planned - early
    for k, (before, stop) in enumerate(pairwise(train.stops), 1):
        run = _run_steps(train, before, stop, graph, step_s)
        earliest, planned = earliest + run, planned + run
        is_last = k == len(train.stops) - 1
        if stop.arrival_s is not None or is_last:
            arrival = planned if stop.arrival_s is None else clock_step(stop.arrival_s, step_s)
            if earliest > arrival + late:
                yield k, "arrival", _too_late("reach", stop, earliest * step_s, (arrival + late) * step_s)
            slowest = run if stop.run_time_minutes is not None else _slowest_steps(train, before, stop, graph)
            if slowest and before.departure_s is not None:
                latest = clock_step(before.departure_s, step_s) + late + slowest
                if latest < arrival - early:
                    yield k, "arrival", _too_early(stop, latest * step_s, (arrival - early) * step_s)
            earliest = max(earliest, arrival - early)
        if is_last:
            return
        dwell = _dwell_steps(stop, step_s)
        if dwell and stop.station in junctions:
            yield k, "station", f"it must stand at {stop.station!r}, whose capacity is 0"
        earliest, planned = earliest + dwell, planned + dwell
        if stop.departure_s is not None:
            departure = clock_step(stop.departure_s, step_s)
            if earliest > departure + late:
                yield k, "departure", _too_late("leave", stop, earliest * step_s, (departure + late) * step_s)
            earliest, planned = max(earliest, departure - early), max(planned, departure)


def _run_steps(train: Train, before: Stop, stop: Stop, graph: StationGraph, step_s: int) -> int:
    if stop.run_time_minutes is None:
        return graph.fastest_steps(before.station, stop.station, train.train_type)
    return max(1, duration_steps(stop.run_time_minutes, step_s))


def _slowest_steps(train: Train, before: Stop, stop: Stop, graph: StationGraph) -> int | None:
    """The type's longest time on a direct track. Without one it is None, since the train can wait between."""
    return max(graph.direct_steps(before.station, stop.station, train.train_type), default=None)


def _dwell_steps(stop: Stop, step_s: int) -> int:
    if stop.min_dwell_minutes is not None:
        return duration_steps(stop.min_dwell_minutes, step_s)
    if stop.arrival_s is None or stop.departure_s is None:
        return 0
    return clock_step(stop.departure_s, step_s) - clock_step(stop.arrival_s, step_s)


def _too_late(verb: str, stop: Stop, earliest_s: int, latest_s: int) -> str:
    earliest, latest = format_clock(earliest_s), format_clock(latest_s)
    return f"it cannot {verb} {stop.station!r} before {earliest}, and its window closes at {latest}"


def _too_early(stop: Stop, latest_s: int, earliest_s: int) -> str:
    latest, earliest = format_clock(latest_s), format_clock(earliest_s)
    return f"it reaches {stop.station!r} by {latest} at the latest, and its window opens at {earliest}"
