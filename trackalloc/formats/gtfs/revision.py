"""Decides what becomes of each trip of an operator's feed when a timetable replaces its imported day."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

from trackalloc.errors import InputError
from trackalloc.formats.gtfs.day import PREVIOUS_DAY, Running, TripInstance
from trackalloc.formats.gtfs.export import served_calls
from trackalloc.formats.gtfs.feed import Feed
from trackalloc.formats.gtfs.moves import Moves, trip_name
from trackalloc.formats.gtfs.stop_times import StopTimeRow, StopTimes
from trackalloc.formats.published.options import TripFilter
from trackalloc.formats.published.trip import Log, unique
from trackalloc.scenario.times import DAY_S, format_clock
from trackalloc.scenario.timetable import Timetable

_EVERY_TYPE = frozenset(range(10_000))

Times = tuple[int, int]


class Copy(NamedTuple):
    """A trip of the new feed, `day` days after the date. `times` replace those of these stop sequences."""

    trip_id: str
    day: int
    times: dict[int, Times]


class NewTrip(NamedTuple):
    """A train that the feed lacks. Its calls are a stop's id, the arrival and the departure."""

    trip_id: str
    day: int
    route: str
    calls: list[tuple[str, int, int]]


@dataclass
class Revision:
    """`copies` maps each trip that stays to what it becomes. `unrolled` trips lose their frequencies."""

    services: dict[str, str]
    copies: dict[str, list[Copy]]
    unrolled: set[str] = field(default_factory=set)
    added: list[NewTrip] = field(default_factory=list)
    moved: int = 0
    cancelled: int = 0
    omitted: list[str] = field(default_factory=list)


def revise(feed: Feed, timetable: Timetable, date: dt.date) -> Revision:
    """Trips that were not imported, such as buses, stay as they are."""
    trains = timetable.scenario.trains
    overnight = any(PREVIOUS_DAY in train.id for train in trains)
    running = Running(feed, TripFilter(date, route_types=_EVERY_TYPE, previous_day=overnight), Log())
    trip_ids = _railway_trips(running, [train.id for train in trains])
    times = StopTimes(feed, trip_ids)
    journeys = list(running.journeys(times, trip_ids))
    moves = Moves(timetable, [journey.trip for journey in journeys], times.stations.values())
    if not moves.matched:
        raise InputError(
            f"{feed.path} has none of the scenario's trains on {date}; give the feed that was imported"
        )
    revision = Revision(
        {trip: running.catalogue.trips[trip].service for trip in running.days},
        {trip: [Copy(trip, 0, {})] for trip, days in running.days.items() if 0 in days},
    )
    taken = set(running.days)
    for trip_id, alike in groupby(journeys, lambda journey: journey.trip_id):
        _revise_trip(revision, list(alike), times.rows(trip_id), moves, taken)
    _add_new_trains(revision, timetable, moves.matched, journeys, times.stop_ids(), taken)
    return revision


def _railway_trips(running: Running, trains: list[str]) -> list[str]:
    """The trips of the route types that were imported. Any of them may be coupled to one of the trains."""
    names = {*trains, *(trip_name(name).split(PREVIOUS_DAY)[0].rsplit(" at ", 1)[0] for name in trains)}
    kinds = {trip: running.catalogue.route_type(trip) for trip in running.days}
    imported = {kind for trip, kind in kinds.items() if running.labels[trip][0] in names}
    return [trip for trip, kind in kinds.items() if kind in imported]


def _revise_trip(
    revision: Revision, journeys: list[TripInstance], rows: list[StopTimeRow], moves: Moves, taken: set[str]
) -> None:
    trip_id, found = journeys[0].trip_id, [moves.of(journey.trip) for journey in journeys]
    revision.cancelled += found.count(None)
    revision.moved += sum(any(seconds or ()) for seconds in found)
    if journeys[0].repeated:
        if all(seconds and not any(seconds) for seconds in found) and not any(j.day_s for j in journeys):
            return
        revision.unrolled.add(trip_id)
    copies = revision.copies[trip_id] = []
    for journey, seconds in zip(journeys, found, strict=True):
        if seconds is None:
            continue
        name = trip_id
        if journey.repeated:
            name = unique(f"{trip_id} at {format_clock(int(journey.trip.calls[0].departure_s))}", taken)
        elif copies:
            name = unique(trip_id + PREVIOUS_DAY, taken)
        shift_s = journey.shift_s - journey.day_s
        # GTFS has no negative times, so a train that now leaves before midnight belongs to the day before.
        early = min(0, ((rows[0].arrival_s or 0) + shift_s + seconds[0]) // DAY_S)
        seconds = [move + shift_s - early * DAY_S for move in seconds]
        times = dict(_moved(rows, seconds)) if any(seconds) else {}
        copies.append(Copy(name, journey.day_s // DAY_S + early, times))


def _moved(rows: list[StopTimeRow], seconds: list[int]) -> Iterator[tuple[int, Times]]:
    """Of several rows at one station, only the last has the departure. No time falls before an earlier."""
    latest = 0
    for row, after in zip(rows, [*rows[1:], None], strict=True):
        leaves = after is None or after.call != row.call
        if row.arrival_s is not None and row.departure_s is not None:
            arrival_s = max(latest, row.arrival_s + seconds[2 * row.call])
            latest = max(arrival_s, row.departure_s + seconds[2 * row.call + leaves])
            yield row.sequence, (arrival_s, latest)


def _add_new_trains(
    revision: Revision,
    timetable: Timetable,
    matched: set[str],
    journeys: Sequence[TripInstance],
    stop_ids: dict[str, str],
    taken: set[str],
) -> None:
    """Each goes on the busiest route of its type, or else of all, and calls where the feed has a stop."""
    routes: dict[str | None, Counter[str]] = defaultdict(Counter)
    for journey in journeys:
        for kind in (journey.trip.train_type, None):
            routes[kind][journey.route] += 1
    trains = {train.id: train for train in timetable.scenario.trains}
    for name, legs in groupby(timetable.legs(), lambda leg: leg.train):
        if name not in matched:
            calls = [c for c in served_calls(trains[name], list(legs)) if c.public and c.station in stop_ids]
            if len(calls) < 2:
                revision.omitted.append(name)
                continue
            day = min(0, calls[0].arrival_s // DAY_S)
            rows = [
                (stop_ids[c.station], c.arrival_s - day * DAY_S, c.departure_s - day * DAY_S) for c in calls
            ]
            ((route, _),) = (routes[trains[name].train_type] or routes[None]).most_common(1)
            revision.added.append(NewTrip(unique(name, taken), day, route, rows))
