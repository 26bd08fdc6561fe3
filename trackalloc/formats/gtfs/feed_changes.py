"""Decides what becomes of each trip of an operator's feed when a timetable replaces its imported day."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

from trackalloc.errors import InputError
from trackalloc.formats.gtfs.day import PREVIOUS_DAY, RunningTrips, TripInstance
from trackalloc.formats.gtfs.export import exported_calls
from trackalloc.formats.gtfs.feed import Feed
from trackalloc.formats.gtfs.stop_times import StopTimeRow, StopTimes
from trackalloc.formats.gtfs.time_shifts import TimeShifts, trip_name
from trackalloc.formats.published.options import TripFilter
from trackalloc.formats.published.trip import ImportLog, unique_name
from trackalloc.scenario.times import DAY_S, format_clock
from trackalloc.scenario.timetable import Timetable, legs_by_train

_EVERY_TYPE = frozenset(range(10_000))

Times = tuple[int, int]


class TripCopy(NamedTuple):
    """A trip of the new feed that is a copy of an old one, and runs `day` days after the date.

    `times` maps a `stop_sequence` to its new arrival and departure.
    """

    trip_id: str
    day: int
    times: dict[int, Times]


class NewTrip(NamedTuple):
    """A train that the feed lacks. Each of its calls is a stop's id, the arrival and the departure."""

    trip_id: str
    day: int
    route: str
    calls: list[tuple[str, int, int]]


@dataclass
class FeedChanges:
    """What a timetable changes in a feed.

    `services` and `trip_ids` are the ids in use, which new ones must avoid.

    `copies` maps each of the day's trips to the trips that replace it, which are none if it is cancelled. An
    `unrolled` trip has a copy for each departure in place of its frequencies. `omitted` trains have fewer
    than two stops in the feed, so they cannot be added.
    """

    services: set[str]
    trip_ids: set[str]
    copies: dict[str, list[TripCopy]]
    unrolled: set[str] = field(default_factory=set)
    added: list[NewTrip] = field(default_factory=list)
    moved: int = 0
    cancelled: int = 0
    omitted: list[str] = field(default_factory=list)


def plan_changes(feed: Feed, timetable: Timetable, date: dt.date) -> FeedChanges:
    """Returns the changes that put the timetable into the feed on this date.

    Trips that were not imported, such as buses, stay as they are.
    """
    trains = timetable.scenario.trains
    overnight = any(PREVIOUS_DAY in train.id for train in trains)
    every_trip = TripFilter(date, route_types=_EVERY_TYPE, previous_day=overnight)
    running = RunningTrips(feed, every_trip, ImportLog())
    trip_ids = _railway_trips(running, [train.id for train in trains])
    times = StopTimes(feed, trip_ids)
    instances = list(running.instances(times, trip_ids))
    shifts = TimeShifts(timetable, [instance.trip for instance in instances], times.stations.values())
    if not shifts.matched:
        raise InputError(
            f"{feed.path} has none of the scenario's trains on {date}; give the feed that was imported"
        )
    changes = FeedChanges(
        {running.catalogue.trips[trip].service for trip in running.days},
        set(running.days),
        {trip: [TripCopy(trip, 0, {})] for trip, days in running.days.items() if 0 in days},
    )
    for trip_id, alike in groupby(instances, lambda instance: instance.trip_id):
        _change_trip(changes, list(alike), times.rows(trip_id), shifts)
    _add_new_trains(changes, timetable, shifts.matched, instances, times.stop_ids())
    return changes


def _railway_trips(running: RunningTrips, trains: list[str]) -> list[str]:
    """Returns the trips of the imported route types, since any of them may be coupled to a train."""
    names = {*trains, *(trip_name(name).split(PREVIOUS_DAY)[0].rsplit(" at ", 1)[0] for name in trains)}
    kinds = {trip: running.catalogue.route_type(trip) for trip in running.days}
    imported = {kind for trip, kind in kinds.items() if running.names_and_types[trip][0] in names}
    return [trip for trip, kind in kinds.items() if kind in imported]


def _change_trip(
    changes: FeedChanges, instances: list[TripInstance], rows: list[StopTimeRow], shifts: TimeShifts
) -> None:
    """Records the copies of one trip. A repeated trip keeps its frequencies if no departure changes."""
    trip_id, found = instances[0].trip_id, [shifts.of(instance.trip) for instance in instances]
    changes.cancelled += found.count(None)
    changes.moved += sum(any(seconds or ()) for seconds in found)
    if instances[0].repeated:
        if all(seconds and not any(seconds) for seconds in found) and not any(i.day_s for i in instances):
            return
        changes.unrolled.add(trip_id)
    copies = changes.copies[trip_id] = []
    for instance, seconds in zip(instances, found, strict=True):
        if seconds is None:
            continue
        name = trip_id
        if instance.repeated:
            departure = format_clock(int(instance.trip.calls[0].departure_s))
            name = unique_name(f"{trip_id} at {departure}", changes.trip_ids)
        elif copies:
            name = unique_name(trip_id + PREVIOUS_DAY, changes.trip_ids)
        shift_s = instance.shift_s - instance.day_s
        # GTFS has no negative times, so a train that leaves before midnight belongs to the day before.
        early = min(0, ((rows[0].arrival_s or 0) + shift_s + seconds[0]) // DAY_S)
        seconds = [shift + shift_s - early * DAY_S for shift in seconds]
        times = dict(_shifted_rows(rows, seconds)) if any(seconds) else {}
        copies.append(TripCopy(name, instance.day_s // DAY_S + early, times))


def _shifted_rows(rows: list[StopTimeRow], seconds: list[int]) -> Iterator[tuple[int, Times]]:
    """Yields each timed row's `stop_sequence` and shifted times, none earlier than the time before it.

    Of several rows at one station, only the last shifts with the departure.
    """
    latest = 0
    for row, after in zip(rows, [*rows[1:], None], strict=True):
        leaves = after is None or after.call != row.call
        if row.arrival_s is not None and row.departure_s is not None:
            arrival_s = max(latest, row.arrival_s + seconds[2 * row.call])
            latest = max(arrival_s, row.departure_s + seconds[2 * row.call + leaves])
            yield row.sequence, (arrival_s, latest)


def _add_new_trains(
    changes: FeedChanges,
    timetable: Timetable,
    matched: set[str],
    instances: Sequence[TripInstance],
    stop_ids: dict[str, str],
) -> None:
    """Adds a trip for each train that the feed lacks, with the calls at which the feed has a stop.

    The trip goes on the busiest route of the train's type, or else on the busiest of all.
    """
    routes: dict[str | None, Counter[str]] = defaultdict(Counter)
    for instance in instances:
        for kind in (instance.trip.train_type, None):
            routes[kind][instance.route] += 1
    for train, legs in legs_by_train(timetable):
        if train.id in matched:
            continue
        calls = [c for c in exported_calls(train, legs) if c.public and c.station in stop_ids]
        if len(calls) < 2:
            changes.omitted.append(train.id)
            continue
        day = min(0, calls[0].arrival_s // DAY_S)
        rows = [(stop_ids[c.station], c.arrival_s - day * DAY_S, c.departure_s - day * DAY_S) for c in calls]
        ((route, _),) = (routes[train.train_type] or routes[None]).most_common(1)
        changes.added.append(NewTrip(unique_name(train.id, changes.trip_ids), day, route, rows))
