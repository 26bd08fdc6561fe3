"""The trips that a feed runs on one day."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import pyarrow as pa

from trackalloc.errors import InputError, Problem
from trackalloc.formats.gtfs.calendar import Calendar
from trackalloc.formats.gtfs.catalogue import Catalogue
from trackalloc.formats.gtfs.feed import Feed
from trackalloc.formats.gtfs.stop_times import StopTimes, UnusableTrip, clock_s
from trackalloc.formats.published.options import TripFilter
from trackalloc.formats.published.pipeline import check_rows
from trackalloc.formats.published.trip import OUTSIDE_HOURS, Log, Trip, TripCall, shifted, unique
from trackalloc.scenario.model import Station
from trackalloc.scenario.tables import cells
from trackalloc.scenario.times import DAY_S, format_clock

PREVIOUS_DAY = " (previous day)"
_SAMPLES_PER_PATTERN = 5
# A town's bus may well call at two stations.
_SEVERAL_STATIONS = 3


class TripInstance(NamedTuple):
    """One running of a trip. Its day starts at `day_s`, and it runs `shift_s` later than its rows say."""

    trip: Trip
    trip_id: str
    route: str
    day_s: int
    shift_s: int
    repeated: bool


@dataclass(frozen=True)
class Day:
    """`evidence` samples every stopping pattern of the day, chosen or not, to infer the tracks from."""

    journeys: list[TripInstance]
    evidence: list[tuple[TripCall, ...]]
    stations: dict[str, Station]
    train_types: frozenset[str]
    timezone: str | None


class Running:
    """The trips of the day. `days` maps each to the starts of its days, in seconds from that midnight."""

    def __init__(self, feed: Feed, selection: TripFilter, log: Log) -> None:
        self._feed, self._selection, self._log = feed, selection, log
        self.catalogue = Catalogue(feed, selection)
        self.days = _running_trips(self.catalogue, Calendar(feed, selection.date), selection, log)
        self.labels = self.catalogue.labels(self.days)

    def journeys(self, times: StopTimes, trip_ids: list[str]) -> Iterator[TripInstance]:
        """Those within the chosen hours. The log takes the others, and the trips that cannot be used."""
        repeats, faults = _read_frequencies(self._feed, trip_ids)
        names: set[str] = set()
        for trip_id in trip_ids:
            try:
                if trip_id in faults:
                    raise UnusableTrip(faults[trip_id])
                yield from self._journeys(trip_id, times, repeats.get(trip_id, []), names)
            except UnusableTrip as fault:
                if isinstance(reason := fault.args[0], Problem):
                    self._log.drop(self.labels[trip_id][0], reason)
                else:
                    self._log.left_out[reason].append(self.labels[trip_id][0])

    def _journeys(
        self, trip_id: str, times: StopTimes, repeats: list[range], names: set[str]
    ) -> Iterator[TripInstance]:
        (name, kind), listing = self.labels[trip_id], self.catalogue.trips[trip_id]
        first_s, last_s = times.ends_s(trip_id)
        operator, calls = self.catalogue.routes[listing.route].operator, None
        for label, day_s, shift_s in _departures(name, self.days[trip_id], first_s, repeats):
            if day_s and last_s + shift_s <= 0:
                continue
            if not self._selection.overlaps(first_s + shift_s, last_s + shift_s):
                self._log.left_out[OUTSIDE_HOURS].append(label)
                continue
            calls = calls or times.calls(trip_id)
            number = "" if repeats else listing.number
            trip = Trip(unique(label, names), kind, shifted(calls, shift_s), listing.block, number, operator)
            yield TripInstance(trip, trip_id, listing.route, day_s, shift_s, bool(repeats))


def read_day(feed: Feed, selection: TripFilter, log: Log) -> Day:
    running = Running(feed, selection, log)
    catalogue = running.catalogue
    on_rails = [trip for trip in running.days if not catalogue.no_railway(trip)]
    other_modes = catalogue.other_modes(trip for trip, days in running.days.items() if 0 in days)
    times, chosen = StopTimes(feed, on_rails, [trips[len(trips) // 2] for trips in other_modes.values()]), []
    for trip_id, days in running.days.items():
        if not (reason := catalogue.refusal(trip_id)):
            chosen.append(trip_id)
        elif 0 in days:
            log.left_out[reason].append(running.labels[trip_id][0])
    if other_modes:
        heading = "Routes left out for their type; if one is a railway, add its type to --route-type"
        log.alerts[heading] = list(_likeliest_railways(other_modes, times))
    journeys, rows = [], 0
    for journey in running.journeys(times, chosen):
        journeys.append(journey)
        check_rows(rows := rows + len(journey.trip.calls))
    types = frozenset(kind for _, kind in running.labels.values())
    return Day(journeys, list(_evidence(times, on_rails)), times.stations, types, catalogue.timezone)


def _likeliest_railways(routes: dict[str, list[str]], times: StopTimes) -> Iterator[str]:
    """First the routes that serve several of the trains' stations, then those with the most trips."""
    shared = {name: max(map(times.stations_on, trips)) for name, trips in routes.items()}
    for name in sorted(routes, key=lambda name: (shared[name] < _SEVERAL_STATIONS, -len(routes[name]))):
        hint = f", at {shared[name]} of the trains' stations" if shared[name] >= _SEVERAL_STATIONS else ""
        yield f"{name}: {len(routes[name]):,} trip{'s' * (len(routes[name]) > 1)}{hint}"


def _running_trips(
    catalogue: Catalogue, calendar: Calendar, selection: TripFilter, log: Log
) -> dict[str, list[int]]:
    date = selection.date
    days = {0: calendar.services(date)}
    if selection.previous_day and date > dt.date.min:
        days[-DAY_S] = calendar.services(date - dt.timedelta(days=1))
    running, wanted = {}, set()
    for trip_id, trip in catalogue.trips.items():
        offsets = [offset for offset, services in days.items() if trip.service in services]
        if fault := catalogue.fault(trip_id) or calendar.faults.get(trip.service):
            if (offsets or trip.service in calendar.faults) and not catalogue.refusal(trip_id):
                log.drop(trip_id if trip_id.isprintable() else repr(trip_id), fault)
            continue
        if offsets:
            running[trip_id] = offsets
        if trip.service not in wanted and not catalogue.refusal(trip_id):
            wanted.add(trip.service)
    if not log.faults:
        _check_service(catalogue, calendar, wanted, days.values(), date)
    if undated := wanted - calendar.known_services():
        log.warnings.append(_undated(undated))
    return running


def _check_service(
    catalogue: Catalogue, calendar: Calendar, wanted: set[str], days: Iterable[set[str]], date: dt.date
) -> None:
    if not wanted:
        counts = Counter(filter(None, map(catalogue.refusal, catalogue.trips)))
        reasons = "".join(f"; {reason} ({count:,})" for reason, count in counts.most_common())
        raise InputError(f"the feed has no trip to import on any date{reasons}")
    if wanted.isdisjoint(calendar.known_services()):
        raise InputError(_undated(wanted))
    if all(wanted.isdisjoint(services) for services in days):
        dates = ", ".join(f"{other} ({other:%a})" for other in calendar.dates_near(date, wanted))
        hint = f"the nearest dates with service are {dates}" if dates else "nor on any other date"
        raise InputError(f"no chosen train runs on {date} ({date:%a}); {hint}")


def _undated(services: set[str]) -> str:
    return f"trips.txt names services that no calendar has, such as {min(services)!r}; their trips never run"


def _read_frequencies(feed: Feed, trip_ids: list[str]) -> tuple[dict[str, list[range]], dict[str, Problem]]:
    repeats, faults = defaultdict(list), dict[str, Problem]()
    if feed.has("frequencies.txt"):
        for batch in feed.batches("frequencies.txt", ("trip_id", "start_time", "end_time", "headway_secs")):
            batch = batch.where("trip_id", pa.array(trip_ids, pa.string()))
            starts, ends = batch.parse("start_time", clock_s), batch.parse("end_time", clock_s)
            rows = zip(
                batch.texts("trip_id"), starts, ends, batch.parse("headway_secs", _interval), strict=True
            )
            batch.note_faults(faults, "trip_id")
            for trip_id, start_s, end_s, every_s in rows:
                if trip_id not in faults:
                    end_s += DAY_S if end_s < start_s else 0
                    repeats[trip_id].append(range(start_s, max(end_s, start_s + 1), every_s))
    return repeats, faults


def _interval(cell: str) -> int:
    if (seconds := cells.whole_number(cell)) <= 0:
        raise ValueError(f"{cell!r} is not a positive number of seconds")
    return seconds


def _departures(
    name: str, days: list[int], first_s: int, repeats: list[range]
) -> Iterator[tuple[str, int, int]]:
    """The name of each train that a trip stands for, its day, and how much later than the trip it runs."""
    for day_s in days:
        label = name + PREVIOUS_DAY if day_s else name
        if not repeats:
            yield label, day_s, day_s
        for start_s in sorted(set[int]().union(*repeats)):
            yield f"{label} at {format_clock(start_s)}", day_s, day_s + start_s - first_s


def _evidence(times: StopTimes, trip_ids: list[str]) -> Iterator[tuple[TripCall, ...]]:
    patterns = defaultdict(list)
    for trip_id in sorted(trip_ids):
        patterns[times.pattern(trip_id)].append(trip_id)
    for alike in patterns.values():
        samples = alike[:: 1 + (len(alike) - 1) // _SAMPLES_PER_PATTERN]
        if not (usable := list(_usable(times, samples))):
            usable = list(_usable(times, alike))
        yield from usable


def _usable(times: StopTimes, trip_ids: list[str]) -> Iterator[tuple[TripCall, ...]]:
    for trip_id in trip_ids:
        with suppress(UnusableTrip):
            yield times.calls(trip_id)
