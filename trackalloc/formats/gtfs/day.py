"""The trips that a feed runs on one day."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import pyarrow as pa

from trackalloc.errors import InputError
from trackalloc.formats.gtfs.calendar import Calendar
from trackalloc.formats.gtfs.catalogue import Catalogue
from trackalloc.formats.gtfs.feed import Feed
from trackalloc.formats.gtfs.stop_times import StopTimes, UnusableTrip, clock_s
from trackalloc.formats.published.options import Selection
from trackalloc.formats.published.trip import Call, Log, Trip
from trackalloc.scenario.clock import DAY_S, format_clock
from trackalloc.scenario.limits import MAX_ROWS
from trackalloc.scenario.model import Station
from trackalloc.scenario.tables import cells

OUTSIDE_HOURS = "departs outside --from and --to"
_SAMPLES_PER_PATTERN = 5


@dataclass(frozen=True)
class Day:
    """`evidence` samples every stopping pattern of the day, chosen or not, to infer the tracks from."""

    trips: list[Trip]
    evidence: list[tuple[Call, ...]]
    stations: dict[str, Station]
    train_types: set[str]


def read_day(feed: Feed, selection: Selection, log: Log) -> Day:
    catalogue = Catalogue(feed, selection)
    running = _running_trips(catalogue, Calendar(feed), selection, log)
    labels = catalogue.labels(running)
    reasons = catalogue.unwanted | catalogue.no_railway
    on_rails = [trip for trip in running if catalogue.trips[trip].route not in catalogue.no_railway]
    times, repeats = StopTimes(feed, on_rails), _read_frequencies(feed, on_rails)
    trips, rows = [], 0
    for trip_id, offsets in running.items():
        name, train_type = labels[trip_id]
        if reason := reasons.get(catalogue.trips[trip_id].route):
            if 0 in offsets:
                log.left_out[reason].append(name)
            continue
        try:
            first_s, last_s = times.ends_s(trip_id)
            for label, shift_s in _departures(name, offsets, first_s, repeats.get(trip_id, [])):
                if shift_s < 0 and last_s + shift_s <= 0:
                    continue
                if not selection.overlaps(first_s + shift_s, last_s + shift_s):
                    log.left_out[OUTSIDE_HOURS].append(label)
                    continue
                calls = _shifted(times.calls(trip_id), shift_s)
                trips.append(Trip(label, train_type, calls, catalogue.trips[trip_id].block))
                rows += len(calls)
                check_rows(rows)
        except UnusableTrip as fault:
            log.left_out[str(fault)].append(name)
    return Day(trips, list(_evidence(times, on_rails)), times.stations, {kind for _, kind in labels.values()})


def check_rows(rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(
            f"the chosen trips have more than the limit of {MAX_ROWS:,} stops; "
            "choose fewer with --from and --to, --route or --agency"
        )


def _running_trips(
    catalogue: Catalogue, calendar: Calendar, selection: Selection, log: Log
) -> dict[str, list[int]]:
    """Maps trip ids to the start of each day on which they run, in seconds from the chosen midnight."""
    date = selection.date
    days = {0: calendar.services(date)}
    if selection.previous_day and date > dt.date.min:
        days[-DAY_S] = calendar.services(date - dt.timedelta(days=1))
    refused = catalogue.unwanted | catalogue.no_railway
    wanted = {trip.service for trip in catalogue.trips.values() if trip.route not in refused}
    if not wanted:
        counts = Counter(refused[trip.route] for trip in catalogue.trips.values())
        reasons = "".join(f"; {reason} ({count:,})" for reason, count in counts.most_common())
        raise InputError(f"the feed has no trip to import on any date{reasons}")
    if undated := wanted - calendar.known_services():
        cause = (
            f"trips.txt names services that no calendar has, such as {min(undated)!r}; their trips never run"
        )
        if undated == wanted:
            raise InputError(cause)
        log.warnings.append(cause)
    if all(wanted.isdisjoint(services) for services in days.values()):
        dates = ", ".join(f"{other} ({other:%a})" for other in calendar.dates_near(date, wanted))
        hint = f"the nearest dates with service are {dates}" if dates else "nor on any other date"
        raise InputError(f"no chosen train runs on {date} ({date:%a}); {hint}")
    return {
        trip_id: offsets
        for trip_id, trip in catalogue.trips.items()
        if (offsets := [offset for offset, services in days.items() if trip.service in services])
    }


def _read_frequencies(feed: Feed, trip_ids: list[str]) -> dict[str, list[range]]:
    repeats = defaultdict(list)
    if feed.has("frequencies.txt"):
        for batch in feed.batches("frequencies.txt", ("trip_id", "start_time", "end_time", "headway_secs")):
            batch = batch.where("trip_id", pa.array(trip_ids, pa.string()))
            starts, ends = batch.parse("start_time", clock_s), batch.parse("end_time", clock_s)
            rows = zip(
                batch.texts("trip_id"), starts, ends, batch.parse("headway_secs", _interval), strict=True
            )
            for trip_id, start_s, end_s, every_s in rows:
                end_s += DAY_S if end_s < start_s else 0
                repeats[trip_id].append(range(start_s, max(end_s, start_s + 1), every_s))
    return repeats


def _interval(cell: str) -> int:
    if (seconds := cells.whole_number(cell)) <= 0:
        raise ValueError(f"{cell!r} is not a positive number of seconds")
    return seconds


def _departures(
    name: str, offsets: list[int], first_s: int, repeats: list[range]
) -> Iterator[tuple[str, int]]:
    """The name of each train that a trip stands for, and how much later than the trip's times it runs."""
    for offset_s in offsets:
        label = f"{name} (previous day)" if offset_s else name
        if not repeats:
            yield label, offset_s
        for start_s in sorted(set[int]().union(*repeats)):
            yield f"{label} at {format_clock(start_s)}", offset_s + start_s - first_s


def _shifted(calls: tuple[Call, ...], shift_s: int) -> tuple[Call, ...]:
    if not shift_s:
        return calls
    return tuple(
        c._replace(arrival_s=c.arrival_s + shift_s, departure_s=c.departure_s + shift_s) for c in calls
    )


def _evidence(times: StopTimes, trip_ids: list[str]) -> Iterator[tuple[Call, ...]]:
    patterns = defaultdict(list)
    for trip_id in sorted(trip_ids):
        patterns[times.pattern(trip_id)].append(trip_id)
    for alike in patterns.values():
        for trip_id in alike[:: 1 + (len(alike) - 1) // _SAMPLES_PER_PATTERN]:
            with suppress(UnusableTrip):
                yield times.calls(trip_id)
