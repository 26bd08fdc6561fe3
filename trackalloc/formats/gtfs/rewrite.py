"""Writes an operator's own feed again, cut to one day and with a timetable's times."""

import datetime as dt
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

import pyarrow as pa

from trackalloc.errors import InputError
from trackalloc.formats.gtfs.export import EMPTY_FEED, format_feed_time
from trackalloc.formats.gtfs.feed import Feed
from trackalloc.formats.gtfs.feed_changes import FeedChanges, TripCopy, plan_changes
from trackalloc.formats.gtfs.stop_times import STOP_TIME_COLUMNS
from trackalloc.formats.published.trip import unique_name
from trackalloc.scenario.tables.parsers import parse_whole_number
from trackalloc.scenario.timetable import Timetable
from trackalloc.scenario.writer import csv_table

_FeedRow = dict[str, str]

# The columns by which a row of any table can refer to a trip or a service.
_REFERENCES = ("trip_id", "from_trip_id", "to_trip_id", "service_id", "record_id")


def rewritten_feed(
    path: Path, timetable: Timetable, date: dt.date, encoding: str | None = None
) -> tuple[dict[str, bytes], FeedChanges]:
    """Returns the files of the new feed by name, and what has changed.

    A file that refers to no trip or service is copied as it is.
    """
    feed = Feed(path, encoding)
    changes = plan_changes(feed, timetable, date)
    if not changes.added and not any(changes.copies.values()):
        raise InputError(EMPTY_FEED)
    return _FeedRewriter(feed, changes, date).files(), changes


class _FeedRewriter:
    """Applies the changes to each table of the feed."""

    def __init__(self, feed: Feed, changes: FeedChanges, date: dt.date) -> None:
        self._feed, self._changes, self._date = feed, changes, date
        self._kept = pa.array(list(changes.copies), pa.string())
        self._ids = {copy.trip_id for copies in changes.copies.values() for copy in copies}
        self._services: dict[tuple[str, dt.date], str] = {}
        self._service_ids = set(changes.services)

    def files(self) -> dict[str, bytes]:
        """Returns the new feed's files by name. `calendar_dates.txt` replaces both calendars."""
        files = {"trips.txt": _table(self._trips()), "stop_times.txt": _table(self._stop_times())}
        dates = ((name, f"{day:%Y%m%d}", 1) for (_, day), name in self._services.items())
        files["calendar_dates.txt"] = csv_table(("service_id", "date", "exception_type"), dates)
        for name in self._feed.files:
            if name in files or name == "calendar.txt":
                continue
            titles = re.findall(r"\w+", self._feed.first_line(name).replace("\0", ""))
            if not name.endswith(".txt") or set(_REFERENCES).isdisjoint(titles):
                files[name] = self._feed.content(name)
            elif rows := [row for row in self._rows(name, ()) if self._still_holds(name, row)]:
                files[name] = _table(rows)
        return files

    def _rows(self, table: str, required: tuple[str, ...]) -> Iterator[_FeedRow]:
        """Yields a table's valid rows, with all their columns.

        Only the tables of trips and stop times have `required` columns. They are cut to the day's trips.
        """
        extra = () if required else _REFERENCES
        for batch in self._feed.batches(table, required, extra=extra, all_columns=True):
            batch = batch.where("trip_id", self._kept) if required else batch
            columns = map(batch.keep(batch.valid()).texts, batch.columns)
            yield from (dict(zip(batch.columns, row, strict=True)) for row in zip(*columns, strict=True))

    def _service(self, service: str, day: int) -> str:
        """Returns the id of a service `day` days after the date. On the date it keeps its id."""
        date = self._date + dt.timedelta(days=day)
        if service and not day:
            self._services[service, date] = service
        elif (service, date) not in self._services:
            self._services[service, date] = unique_name(f"{service or 'added'} {date}", self._service_ids)
        return self._services[service, date]

    def _trips(self) -> Iterator[_FeedRow]:
        seen = set()
        for row in self._rows("trips.txt", ("trip_id", "route_id", "service_id")):
            for copy in self._changes.copies[row["trip_id"]] if row["trip_id"] not in seen else ():
                service = self._service(row["service_id"], copy.day)
                yield row | {"trip_id": copy.trip_id, "service_id": service}
            seen.add(row["trip_id"])
        for trip in self._changes.added:
            yield {"trip_id": trip.trip_id, "route_id": trip.route, "service_id": self._service("", trip.day)}

    def _stop_times(self) -> Iterator[_FeedRow]:
        later: dict[str, list[_FeedRow]] = {}  # some readers want each trip's rows together
        for row in self._rows("stop_times.txt", STOP_TIME_COLUMNS):
            for k, copy in enumerate(self._changes.copies[row["trip_id"]]):
                if k:
                    later.setdefault(copy.trip_id, []).append(_retimed(row, copy))
                else:
                    yield _retimed(row, copy)
        yield from chain.from_iterable(later.values())
        for trip in self._changes.added:
            for k, (stop, *times) in enumerate(trip.calls, 1):
                values = trip.trip_id, stop, str(k), *map(format_feed_time, times)
                yield dict(zip(STOP_TIME_COLUMNS, values, strict=True))

    def _still_holds(self, table: str, row: _FeedRow) -> bool:
        """Whether all the trips and services that a row refers to are in the new feed."""
        trips = [row.get(column) for column in _REFERENCES[:3]]
        if row.get("table_name") in ("trips", "stop_times"):
            trips.append(row.get("record_id"))
        if table == "frequencies.txt" and row.get("trip_id") in self._changes.unrolled:
            return False
        service = row.get("service_id")
        runs = not service or (service, self._date) in self._services
        return runs and self._ids.issuperset(filter(None, trips))


def _retimed(row: _FeedRow, copy: TripCopy) -> _FeedRow:
    row = row | {"trip_id": copy.trip_id}
    if copy.times and (times := copy.times.get(parse_whole_number(row["stop_sequence"]))):
        columns = zip(("arrival_time", "departure_time"), times, strict=True)
        row |= {name: format_feed_time(time) for name, time in columns if row[name]}
    return row


def _table(rows: Iterable[_FeedRow]) -> bytes:
    """Writes rows as a CSV table that has the columns of the first row."""
    rows = iter(rows)
    first = next(rows, {})
    return csv_table(first, ([row.get(name, "") for name in first] for row in chain([first], rows)))
