"""Puts trips on the time grid, and makes the scenario and its published timetable from them."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from itertools import pairwise

from trackalloc.formats.published.network import Pair, pair
from trackalloc.formats.published.options import Assumptions
from trackalloc.formats.published.trip import Log, Trip, unique
from trackalloc.scenario.clock import clock_step
from trackalloc.scenario.model import Scenario, Settings, Station, Stop, Track, Train
from trackalloc.scenario.timetable import Leg, Timetable


def assemble(
    name: str,
    trips: Iterable[Trip],
    stations: Iterable[Station],
    single: Collection[Pair],
    assumptions: Assumptions,
    log: Log,
) -> Timetable:
    """The published timetable, whose `scenario` is the new scenario."""
    ordered = sorted(trips, key=lambda trip: (trip.calls[0].departure_s, trip.name))
    names: set[str] = set()
    ordered = [replace(trip, name=unique(trip.name, names)) for trip in ordered]
    tracks = _tracks(ordered, single, assumptions.headway_minutes)
    trains, legs, delayed = [], [], 0
    for trip in ordered:
        times, late = _on_grid(trip, assumptions.step_seconds)
        delayed += late
        trains.append(_train(trip, times, assumptions))
        for (a, b), (before, after) in zip(pairwise(trip.calls), pairwise(times), strict=True):
            track = tracks[a.station, b.station]
            legs.append(Leg(trip.name, track.id, a.station, b.station, before[1], after[0]))
    if delayed:
        log.notes.append(
            f"a run takes at least one step, which puts {delayed:,} of the published calls later; "
            "the next runs make up the time"
        )
    used = {station for ends in tracks for station in ends}
    scenario = Scenario(
        name,
        tuple(sorted({station for station in stations if station.id in used}, key=lambda s: s.id)),
        tuple(dict.fromkeys(tracks.values())),
        tuple(trains),
        settings=Settings(step_seconds=assumptions.step_seconds),
    )
    return Timetable.from_legs(scenario, legs)


def _tracks(trips: list[Trip], single: Collection[Pair], headway_minutes: float) -> dict[Pair, Track]:
    """The track for each direction that a train takes."""
    tracks: dict[Pair, Track] = {}
    names: set[str] = set()
    for a, b in sorted({(a.station, b.station) for trip in trips for a, b in pairwise(trip.calls)}):
        both_ways = pair(a, b) in single
        if both_ways and (b, a) in tracks:
            tracks[a, b] = tracks[b, a]
        else:
            tracks[a, b] = Track(unique(f"{a} - {b}", names), a, b, headway_minutes, both_ways)
    return tracks


def _on_grid(trip: Trip, step_s: int) -> tuple[list[tuple[int, int]], int]:
    """Each call's arrival and departure, and how many published calls had to be later.

    Rounding clock times, not durations, keeps errors from adding up along the trip.
    """
    times = [
        (clock_step(round(c.arrival_s), step_s) * step_s, clock_step(round(c.departure_s), step_s) * step_s)
        for c in trip.calls
    ]
    published = [call.kind in ("public", "technical") for call in trip.calls]
    for k in range(len(times) - 2, 0, -1):
        if not published[k] and times[k][1] > (latest := times[k + 1][0] - step_s):
            times[k] = (latest, latest)
    late = 0
    for k in range(1, len(times)):
        if (delay_s := times[k - 1][1] + step_s - times[k][0]) > 0:
            times[k] = (times[k][0] + delay_s, times[k][1] + delay_s)
            late += published[k]
    return times, late


def _train(trip: Trip, times: list[tuple[int, int]], assumptions: Assumptions) -> Train:
    stops = [Stop(trip.calls[0].station, departure_s=times[0][1])]
    for call, (before, (arrival_s, departure_s)) in zip(trip.calls[1:], pairwise(times), strict=True):
        run, dwell = _minutes(arrival_s - before[1]), _minutes(departure_s - arrival_s)
        if len(stops) == len(times) - 1:
            stops.append(Stop(call.station, arrival_s, None, None, run))
        elif call.kind == "public":
            stops.append(Stop(call.station, arrival_s, departure_s, dwell, run))
        else:
            stops.append(
                Stop(call.station, None, None, dwell if dwell or call.kind == "untimed" else None, run)
            )
    kind = trip.train_type
    return Train(
        trip.name,
        kind,
        tuple(stops),
        assumptions.value.of(kind),
        assumptions.max_early.of(kind),
        assumptions.max_late.of(kind),
        assumptions.penalty.of(kind),
    )


def _minutes(seconds: int) -> float:
    """Cut to four decimals: readable, and it rounds up to the same step again."""
    return seconds * 10_000 // 60 / 10_000
