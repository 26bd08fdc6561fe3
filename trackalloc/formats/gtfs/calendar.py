"""Reads `calendar.txt` and `calendar_dates.txt`: which services run on which days."""

import datetime as dt
import re
from collections.abc import Collection
from contextlib import suppress
from itertools import compress, islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from trackalloc.errors import Problem
from trackalloc.formats.gtfs.feed import Feed
from trackalloc.scenario.tables.diagnostics import refuse
from trackalloc.scenario.tables.parsers import parse_yes_no

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_NEAREST_DATES = 5  # how many dates a message offers


class _WeeklyService(NamedTuple):
    """A row of `calendar.txt`. Days are ordinals, as in `datetime.date.toordinal`."""

    service: str
    first: int
    last: int
    weekdays: list[bool]

    def covers(self, day: int) -> bool:
        """Whether the row includes this day. Day 1 is a Monday."""
        return self.first <= day <= self.last and self.weekdays[(day - 1) % 7]


class ServiceCalendar:
    """The days on which each service runs.

    `faults` holds the services for which a faulty row leaves open whether they run on `date`.
    """

    def __init__(self, feed: Feed, date: dt.date) -> None:
        if not feed.has("calendar.txt") and not feed.has("calendar_dates.txt"):
            refuse("has neither calendar.txt nor calendar_dates.txt; a GTFS feed needs one", str(feed.path))
        self.faults: dict[str, Problem] = {}
        self._weeks: list[_WeeklyService] = []
        # For each batch of `calendar_dates.txt`: the services, the days, and whether service is added.
        self._exceptions: list[tuple[pa.Array, np.ndarray, np.ndarray]] = []
        for batch in feed.batches("calendar.txt", ("service_id", "start_date", "end_date", *WEEKDAYS)):
            first, last = (batch.parse(column, _parse_day).tolist() for column in ("start_date", "end_date"))
            weekdays = np.stack([batch.parse(name, parse_yes_no, bool) for name in WEEKDAYS], axis=1).tolist()
            batch.note_faults(self.faults, "service_id")
            weeks = map(_WeeklyService, batch.texts("service_id"), first, last, weekdays)
            self._weeks += compress(weeks, batch.valid())
        for batch in feed.batches("calendar_dates.txt", ("service_id", "date", "exception_type")):
            days = batch.parse("date", _parse_day, int)
            added = batch.parse("exception_type", _is_added, bool)
            valid, all_faults = batch.valid(), dict[str, Problem]()
            # A fault costs trips only on the chosen date, or if the date cannot be read (0).
            batch.keep(np.isin(days, (0, date.toordinal()))).note_faults(self.faults, "service_id")
            batch.note_faults(all_faults, "service_id")
            feed.diagnostics.warnings += all_faults.values()
            self._exceptions.append((batch.columns["service_id"].filter(valid), days[valid], added[valid]))
        feed.diagnostics.warnings += self.faults.values()

    def known_services(self) -> set[str]:
        """Returns the services that either table names in a valid row."""
        dated = (name for services, _, _ in self._exceptions for name in services.unique().to_pylist())
        return {*dated, *(week.service for week in self._weeks)}

    def services(self, date: dt.date) -> set[str]:
        """Returns the services that run on this date."""
        day = date.toordinal()
        running = {week.service for week in self._weeks if week.covers(day)}
        for services, days, added in self._exceptions:
            running -= set(services.filter((days == day) & ~added).to_pylist())
            running |= set(services.filter((days == day) & added).to_pylist())
        return running

    def dates_near(self, date: dt.date, services: Collection[str]) -> list[dt.date]:
        """Returns the few dates closest to `date` on which any of `services` runs."""
        day, found, removed = date.toordinal(), set(), set()
        for names, days, added in self._exceptions:
            for service, other, runs in zip(names.to_pylist(), days.tolist(), added.tolist(), strict=True):
                if service in services and runs:
                    found.add(other)
                elif service in services:
                    removed.add((service, other))
        for week in self._weeks:
            if week.service in services and any(week.weekdays):
                later = range(max(day, week.first), week.last + 1)
                earlier = range(min(day, week.last), week.first - 1, -1)
                for span in (later, earlier):
                    running = (d for d in span if week.covers(d) and (week.service, d) not in removed)
                    found.update(islice(running, _NEAREST_DATES))
        nearest = sorted(found, key=lambda other: (abs(other - day), other))[:_NEAREST_DATES]
        return [dt.date.fromordinal(other) for other in sorted(nearest)]


def _parse_day(field: str) -> int:
    if re.fullmatch(r"\d{8}(\.0)?|\d{4}-\d\d-\d\d", field):
        with suppress(ValueError):
            return dt.date.fromisoformat(field.removesuffix(".0")).toordinal()
    raise ValueError(f"{field!r} is not a date; write YYYYMMDD")


def _is_added(field: str) -> bool:
    if field not in ("1", "2"):
        raise ValueError(f"{field!r} is neither 1 (service added) nor 2 (service removed)")
    return field == "1"
