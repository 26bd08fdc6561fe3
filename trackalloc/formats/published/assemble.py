"""Assembles the scenario: its trains, and the run times and headways of their types."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise, product
from statistics import median_low

from trackalloc.errors import as_text
from trackalloc.formats.published.options import Assumptions
from trackalloc.formats.published.rounding import TripInSteps, steps_to_minutes
from trackalloc.formats.published.sections import separation
from trackalloc.formats.published.trip import PublishedTimetable
from trackalloc.scenario.model import HeadwayKey, Link, Scenario, Settings, Stop, Track, Train
from trackalloc.scenario.times import duration_steps

RunTimes = dict[tuple[str, str], float]


def assemble_scenario(
    source: PublishedTimetable,
    name: str,
    trips: Sequence[TripInSteps],
    tracks: list[Track],
    links: Sequence[Link],
    assumptions: Assumptions,
) -> Scenario:
    """Returns the scenario of these trips, tracks and links, with the stations that the tracks touch."""
    trains = tuple(_make_train(trip, assumptions) for trip in trips)
    run_times, headways = _median_run_times(trains, tracks), dict[HeadwayKey, float]()
    if source.headway_minutes and assumptions.headway_minutes is None:
        tracks, headways = _with_type_headways(tracks, run_times, source.headway_minutes)
    used = {end for track in tracks for end in track.ends}
    return Scenario(
        as_text(name),
        tuple(sorted({s for s in source.stations.values() if s.id in used}, key=lambda s: s.id)),
        tuple(tracks),
        trains,
        run_times,
        headways,
        Settings(step_seconds=assumptions.step_s),
        as_text(source.title),
        tuple(links),
        date=source.date,
        timezone=source.timezone,
    )


def _make_train(rounded: TripInSteps, assumptions: Assumptions) -> Train:
    """Makes a train whose wishes are the trip's public times.

    Each call has its own run time and least dwell, so the wishes determine the train's other times too.
    """
    trip, step_s, kind = rounded.trip, assumptions.step_s, rounded.trip.train_type
    stops = [Stop(trip.calls[0].station, departure_s=rounded.departures[0] * step_s)]
    for k, call in enumerate(trip.calls[1:], 1):
        arrival, departure = rounded.arrivals[k], rounded.departures[k]
        run, dwell = steps_to_minutes(arrival - rounded.departures[k - 1], step_s), departure - arrival
        if k == len(trip.calls) - 1:
            stops.append(Stop(call.station, arrival * step_s, None, None, run))
        elif call.kind == "public":
            if call.least_dwell_s is not None:
                dwell = min(dwell, duration_steps(call.least_dwell_s / 60, step_s))
            min_dwell = steps_to_minutes(dwell, step_s)
            stops.append(Stop(call.station, arrival * step_s, departure * step_s, min_dwell, run))
        else:
            stand = steps_to_minutes(dwell, step_s) if dwell or call.kind == "untimed" else None
            stops.append(Stop(call.station, None, None, stand, run))
    return Train(
        trip.name,
        kind,
        tuple(stops),
        assumptions.value.of(kind),
        assumptions.max_early.of(kind),
        assumptions.max_late.of(kind),
        assumptions.penalty.of(kind),
        operator=trip.operator,
    )


def _median_run_times(trains: Iterable[Train], tracks: Iterable[Track]) -> RunTimes:
    """Returns the median run time of each train type on each track that it uses.

    Imported trains have run times of their own, so these apply only to trains that the user adds.
    """
    taken: dict[tuple[str, str], dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for train in trains:
        for a, b in pairwise(train.stops):
            taken[a.station, b.station][train.train_type].append(b.run_time_minutes or 0)
    run_times = {}
    for track in tracks:
        onward, back = taken[track.ends], taken[track.ends[::-1]] if track.bidirectional else {}
        for kind in onward | back:
            run_times[track.id, kind] = median_low(onward.get(kind, []) + back.get(kind, []))
    return run_times


def _with_type_headways(
    tracks: Sequence[Track], run_times: RunTimes, behind: Mapping[str, float]
) -> tuple[list[Track], dict[HeadwayKey, float]]:
    """Returns the tracks with their headways, and the rows of `headways.csv`.

    `behind` is the headway in minutes behind a train of each type. A track gets the least of these among the
    types that use it. A type that needs more gets a row for each type that may follow it.
    """
    users = defaultdict(list)
    for track_id, kind in run_times:
        users[track_id].append(kind)
    result, headways = [], {}
    for track in tracks:
        least = min(behind[kind] for kind in users[track.id])
        result.append(replace(track, headway_minutes=least))
        for first, second in product(users[track.id], repeat=2):
            if behind[first] > least:
                runs = run_times[track.id, first], run_times[track.id, second]
                for opposing in (False, True) if track.bidirectional else (False,):
                    key = HeadwayKey(track.id, first, second, opposing)
                    headways[key] = separation(behind[first], *runs, opposing)
    return result, headways
