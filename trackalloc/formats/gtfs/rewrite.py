"""Writes an operator's own feed again, for one day and with a timetable's times."""

import datetime as dt
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import pyarrow as pa

from trackalloc.errors import InputError
from trackalloc.formats.gtfs.export import clock, csv_table
from trackalloc.formats.gtfs.feed import Feed
from trackalloc.formats.gtfs.revision import Copy, Revision, revise
from trackalloc.formats.published.trip import unique
from trackalloc.scenario.tables import cells
from trackalloc.scenario.timetable import Timetable

_Row = dict[str, str]

_STOP_TIME = ("trip_id", "stop_id", "stop_sequence", "arrival_time", "departure_time")
_REFERENCES = ("trip_id", "from_trip_id", "to_trip_id", "service_id", "record_id")


def rewritten_feed(
    path: Path, timetable: Timetable, date: dt.date, encoding: str | None = None
) -> tuple[dict[str, bytes], Revision]:
    """The files, and what changed. A table that names no trip or service is copied as it is."""
    feed = Feed(path, encoding)
    revision = revise(feed, timetable, date)
    if not revision.added and not any(revision.copies.values()):
        raise InputError("no train runs in this timetable, and a GTFS feed cannot be empty")
    return _Rewriting(feed, revision, date).files(), revision


class _Rewriting:
    def __init__(self, feed: Feed, revision: Revision, date: dt.date) -> None:
        self._feed, self._revision, self._date = feed, revision, date
        self._kept = pa.array(list(revision.copies), pa.string())
        self._ids = {copy.trip_id for copies in revision.copies.values() for copy in copies}
        self._services: dict[tuple[str, int], str] = {}
        self._service_ids = set(revision.services.values())

    def files(self) -> dict[str, bytes]:
        files = {"trips.txt": _table(self._trips()), "stop_times.txt": _table(self._stop_times())}
        dates = (
            (service, f"{self._date + dt.timedelta(days=day):%Y%m%d}", 1)
            for (_, day), service in self._services.items()
        )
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

    def _rows(self, table: str, required: tuple[str, ...]) -> Iterator[_Row]:
        for batch in self._feed.batches(
            table, required, extra=() if required else _REFERENCES, all_columns=True
        ):
            batch = batch.where("trip_id", self._kept) if required else batch
            columns = map(batch.keep(batch.sound()).texts, batch.columns)
            yield from (dict(zip(batch.columns, row, strict=True)) for row in zip(*columns, strict=True))

    def _service(self, service: str, day: int) -> str:
        """A service keeps its id on the date itself."""
        if (service, day) not in self._services:
            other = f"{service or 'added'} {self._date + dt.timedelta(days=day)}"
            self._services[service, day] = (
                service if service and not day else unique(other, self._service_ids)
            )
        return self._services[service, day]

    def _trips(self) -> Iterator[_Row]:
        seen = set()
        for row in self._rows("trips.txt", ("trip_id", "route_id", "service_id")):
            for copy in self._revision.copies[row["trip_id"]] if row["trip_id"] not in seen else ():
                yield row | {
                    "trip_id": copy.trip_id,
                    "service_id": self._service(row["service_id"], copy.day),
                }
            seen.add(row["trip_id"])
        for trip in self._revision.added:
            yield {"trip_id": trip.trip_id, "route_id": trip.route, "service_id": self._service("", trip.day)}

    def _stop_times(self) -> Iterator[_Row]:
        later: dict[str, list[_Row]] = {}  # some readers want each trip's rows together
        for row in self._rows("stop_times.txt", _STOP_TIME):
            for k, copy in enumerate(self._revision.copies[row["trip_id"]]):
                if k:
                    later.setdefault(copy.trip_id, []).append(_retimed(row, copy))
                else:
                    yield _retimed(row, copy)
        yield from (row for rows in later.values() for row in rows)
        for trip in self._revision.added:
            for k, (stop, *times) in enumerate(trip.calls, 1):
                yield dict(zip(_STOP_TIME, (trip.trip_id, stop, str(k), *map(clock, times)), strict=True))

    def _still_holds(self, table: str, row: _Row) -> bool:
        trips = [row.get(column) for column in _REFERENCES[:3]]
        if row.get("table_name") in ("trips", "stop_times"):
            trips.append(row.get("record_id"))
        if table == "frequencies.txt" and row.get("trip_id") in self._revision.unrolled:
            return False
        service = row.get("service_id")
        return self._ids.issuperset(filter(None, trips)) and (not service or (service, 0) in self._services)


def _retimed(row: _Row, copy: Copy) -> _Row:
    row = row | {"trip_id": copy.trip_id}
    if copy.times and (times := copy.times.get(cells.whole_number(row["stop_sequence"]))):
        row |= {name: clock(time) for name, time in zip(_STOP_TIME[3:], times, strict=True) if row[name]}
    return row


def _table(rows: Iterable[_Row]) -> bytes:
    """With the columns of the first row."""
    rows = iter(rows)
    first = next(rows, {})
    return csv_table(
        first, ([row.get(name, "") for name in first] for some in ([first], rows) for row in some)
    )
