"""Finds the trips that a feed runs on one day, with a train for each departure of `frequencies.txt`."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import pyarrow as pa

from trackalloc.errors import InputError, Problem
from trackalloc.formats.gtfs.calendar import ServiceCalendar
from trackalloc.formats.gtfs.catalogue import TripCatalogue
from trackalloc.formats.gtfs.feed import Feed
from trackalloc.formats.gtfs.stop_times import StopTimes, UnusableTrip, parse_feed_time
from trackalloc.formats.published.options import TripFilter
from trackalloc.formats.published.pipeline import check_call_count
from trackalloc.formats.published.trip import (
    OUTSIDE_HOURS,
    ImportLog,
    PublishedTimetable,
    Trip,
    TripCall,
    unique_name,
)
from trackalloc.scenario.display import count
from trackalloc.scenario.tables.parsers import parse_whole_number
from trackalloc.scenario.times import DAY_S, format_clock

# Ends the name of a train from the day before. Exporting into a feed recognises such trains by it.
PREVIOUS_DAY = " (previous day)"
# A few trips with the same stops give their usual times, and reading all of them would be slow.
_SAMPLES_PER_PATTERN = 5
# A town's bus may well call at two railway stations, so it takes three to suggest a railway.
_SEVERAL_STATIONS = 3


class TripInstance(NamedTuple):
    """One departure of a row of `trips.txt`, which becomes one train.

    `day_s` is the start of its service day: 0, or minus a day. It runs `shift_s` later than its stop times
    say. `repeated` means that it comes from `frequencies.txt`.
    """

    trip: Trip
    trip_id: str
    route: str
    day_s: int
    shift_s: int
    repeated: bool


class RunningTrips:
    """The trips whose service runs on the day, whether the options choose them or not.

    `days` maps each trip's id to the starts of its service days, in seconds from midnight of the chosen date.
    """

    def __init__(self, feed: Feed, selection: TripFilter, log: ImportLog) -> None:
        self._feed, self._selection, self._log = feed, selection, log
        self.catalogue = TripCatalogue(feed, selection)
        self.days = _running_trips(self.catalogue, ServiceCalendar(feed, selection.date), selection, log)
        self.names_and_types = self.catalogue.names_and_types(self.days)

    def instances(self, times: StopTimes, trip_ids: list[str]) -> Iterator[TripInstance]:
        """Yields the trips' departures that are under way in the chosen hours, and logs the others."""
        repeats, faults = _read_frequencies(self._feed, trip_ids)
        names: set[str] = set()
        for trip_id in trip_ids:
            name, _ = self.names_and_types[trip_id]
            try:
                if trip_id in faults:
                    raise UnusableTrip(faults[trip_id])
                yield from self._instances_of(trip_id, times, repeats.get(trip_id, []), names)
            except UnusableTrip as fault:
                if isinstance(reason := fault.args[0], Problem):
                    self._log.drop_faulty(name, reason)
                else:
                    self._log.left_out[reason].append(name)

    def _instances_of(
        self, trip_id: str, times: StopTimes, repeats: list[range], names: set[str]
    ) -> Iterator[TripInstance]:
        (name, kind), row = self.names_and_types[trip_id], self.catalogue.trips[trip_id]
        first_s, last_s = times.ends_s(trip_id)
        operator, calls = next(iter(self.catalogue.routes[row.route].agency), None), None
        for label, day_s, shift_s in _departures(name, self.days[trip_id], first_s, repeats):
            if day_s and last_s + shift_s <= 0:
                continue
            if not self._selection.overlaps(first_s + shift_s, last_s + shift_s):
                self._log.left_out[OUTSIDE_HOURS].append(label)
                continue
            calls = calls or times.calls(trip_id)
            number = "" if repeats else row.number
            trip = Trip(unique_name(label, names), kind, calls, row.block, number, operator).later(shift_s)
            yield TripInstance(trip, trip_id, row.route, day_s, shift_s, bool(repeats))


def read_day(
    feed: Feed, selection: TripFilter, log: ImportLog
) -> tuple[PublishedTimetable, list[TripInstance]]:
    """Reads the chosen trips of the day, and logs those that are left out.

    Returns their timetable, as yet without dependencies, and the instances behind its trips. The tracks are
    to be inferred from railway trips of every stopping pattern, chosen or not.
    """
    running = RunningTrips(feed, selection, log)
    catalogue = running.catalogue
    on_rails = [trip for trip in running.days if not catalogue.why_not_rail(trip)]
    other_modes = catalogue.other_modes(trip for trip, days in running.days.items() if 0 in days)
    times = StopTimes(feed, on_rails, [trips[len(trips) // 2] for trips in other_modes.values()])
    chosen = []
    for trip_id, days in running.days.items():
        if not (reason := catalogue.why_left_out(trip_id)):
            chosen.append(trip_id)
        elif 0 in days:
            log.left_out[reason].append(running.names_and_types[trip_id][0])
    if other_modes:
        heading = "Routes left out for their type; if one is a railway, add its type to --route-type"
        log.alerts[heading] = list(_likeliest_railways(other_modes, times))
    instances, calls = [], 0
    for instance in running.instances(times, chosen):
        instances.append(instance)
        check_call_count(calls := calls + len(instance.trip.calls))
    return PublishedTimetable(
        f"{feed.path.resolve().stem} on {selection.date}",
        [instance.trip for instance in instances],
        times.stations,
        sample_trips=list(_sample_trips(times, on_rails)),
        has_portions=True,
        train_types=frozenset(kind for _, kind in running.names_and_types.values()),
        date=selection.date,
        timezone=catalogue.timezone,
    ), instances


def _likeliest_railways(routes: dict[str, list[str]], times: StopTimes) -> Iterator[str]:
    """Describes the routes of other types, beginning with those most likely to be a railway.

    Routes that serve several of the trains' stations come first, and then those with the most trips.
    """
    shared = {name: max(map(times.stations_on, trips)) for name, trips in routes.items()}
    for name in sorted(routes, key=lambda name: (shared[name] < _SEVERAL_STATIONS, -len(routes[name]))):
        hint = f", calling at {shared[name]} railway stations" if shared[name] >= _SEVERAL_STATIONS else ""
        yield f"{name}: {count(len(routes[name]), 'trip')}{hint}"


def _running_trips(
    catalogue: TripCatalogue, calendar: ServiceCalendar, selection: TripFilter, log: ImportLog
) -> dict[str, list[int]]:
    """Returns the starts of the service days of each trip that runs, and logs the faulty trips."""
    date = selection.date
    days = {0: calendar.services(date)}
    if selection.previous_day and date > dt.date.min:
        days[-DAY_S] = calendar.services(date - dt.timedelta(days=1))
    running, wanted = {}, set()
    for trip_id, trip in catalogue.trips.items():
        offsets = [offset for offset, services in days.items() if trip.service in services]
        if fault := catalogue.fault(trip_id) or calendar.faults.get(trip.service):
            if (offsets or trip.service in calendar.faults) and not catalogue.why_left_out(trip_id):
                log.drop_faulty(trip_id if trip_id.isprintable() else repr(trip_id), fault)
            continue
        if offsets:
            running[trip_id] = offsets
        if trip.service not in wanted and not catalogue.why_left_out(trip_id):
            wanted.add(trip.service)
    if not log.faults and all(map(wanted.isdisjoint, days.values())):
        raise InputError(_no_service_message(catalogue, calendar, wanted, date))
    if undated := wanted - calendar.known_services():
        log.warnings.append(_no_calendar_message(undated))
    return running


def _no_service_message(
    catalogue: TripCatalogue, calendar: ServiceCalendar, wanted: set[str], date: dt.date
) -> str:
    """Says why none of the `wanted` services runs on the date."""
    if not wanted:
        counts = Counter(filter(None, map(catalogue.why_left_out, catalogue.trips)))
        reasons = "".join(f"; {reason} ({trips:,})" for reason, trips in counts.most_common())
        return f"the feed has no trip to import on any date{reasons}"
    if wanted.isdisjoint(calendar.known_services()):
        return _no_calendar_message(wanted)
    dates = ", ".join(f"{other} ({other:%a})" for other in calendar.dates_near(date, wanted))
    hint = f"the nearest dates with service are {dates}" if dates else "none runs on any other date either"
    return f"no chosen train runs on {date} ({date:%a}); {hint}"


def _no_calendar_message(services: set[str]) -> str:
    return f"trips.txt names services that no calendar has, such as {min(services)!r}; their trips never run"


def _read_frequencies(feed: Feed, trip_ids: list[str]) -> tuple[dict[str, list[range]], dict[str, Problem]]:
    """Returns the departure times of each repeated trip, and the faults of their rows."""
    repeats, faults = defaultdict(list), dict[str, Problem]()
    for batch in feed.batches("frequencies.txt", ("trip_id", "start_time", "end_time", "headway_secs")):
        batch = batch.where("trip_id", pa.array(trip_ids, pa.string()))
        starts, ends = (batch.parse(column, parse_feed_time) for column in ("start_time", "end_time"))
        spacings = batch.parse("headway_secs", _parse_interval)
        batch.note_faults(faults, "trip_id")
        for trip, start_s, end_s, every_s in zip(batch.texts("trip_id"), starts, ends, spacings, strict=True):
            if trip not in faults:
                end_s += DAY_S if end_s < start_s else 0
                repeats[trip].append(range(start_s, max(end_s, start_s + 1), every_s))
    return repeats, faults


def _parse_interval(field: str) -> int:
    if (seconds := parse_whole_number(field)) <= 0:
        raise ValueError(f"{field!r} is not a positive number of seconds")
    return seconds


def _departures(
    name: str, days: list[int], first_s: int, repeats: list[range]
) -> Iterator[tuple[str, int, int]]:
    """Yields the name, `day_s` and `shift_s` of each train that a trip stands for."""
    for day_s in days:
        label = name + PREVIOUS_DAY if day_s else name
        if not repeats:
            yield label, day_s, day_s
        for start_s in sorted(set[int]().union(*repeats)):
            yield f"{label} at {format_clock(start_s)}", day_s, day_s + start_s - first_s


def _sample_trips(times: StopTimes, trip_ids: list[str]) -> Iterator[tuple[TripCall, ...]]:
    """Yields the calls of a few usable trips of each stopping pattern."""
    patterns = defaultdict(list)
    for trip_id in sorted(trip_ids):
        patterns[times.pattern(trip_id)].append(trip_id)
    for alike in patterns.values():
        samples = alike[:: 1 + (len(alike) - 1) // _SAMPLES_PER_PATTERN]
        yield from list(_usable(times, samples)) or _usable(times, alike)


def _usable(times: StopTimes, trip_ids: list[str]) -> Iterator[tuple[TripCall, ...]]:
    for trip_id in trip_ids:
        with suppress(UnusableTrip):
            yield times.calls(trip_id)
