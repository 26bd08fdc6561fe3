"""Writes a timetable as a CSV file, with one row for each run over a track."""

import datetime as dt
import math
from collections.abc import Iterator

from trackalloc.scenario.separation import SeparationRule
from trackalloc.scenario.times import format_clock
from trackalloc.scenario.timetable import Timetable, legs_by_train
from trackalloc.scenario.writer import csv_table

HEADER = (
    "train",
    "train_type",
    "leg",
    "track",
    "from_station",
    "to_station",
    "departure",
    "arrival",
    "buffer_minutes",
)
SHEET = "timetable"
# A spreadsheet takes a field that starts with this mark for text, whatever follows it.
TEXT_MARK = "'"
_FORMULA_STARTS = ("=", "+", "-", "@", TEXT_MARK)

FieldValue = str | int | float | dt.timedelta | None


def csv_bytes(timetable: Timetable) -> bytes:
    """Returns the file in UTF-8. A name that a spreadsheet would take for a formula gets `TEXT_MARK`."""
    return csv_table(HEADER, (map(_csv_field, row) for row in run_rows(timetable)))


def run_rows(timetable: Timetable) -> Iterator[tuple[FieldValue, ...]]:
    """Yields a row for each run, with the columns of `HEADER`."""
    buffers = iter(SeparationRule(timetable.scenario).buffer_minutes(timetable).tolist())
    for train, legs in legs_by_train(timetable):
        for number, leg in enumerate(legs):
            times = (dt.timedelta(seconds=leg.departure_s), dt.timedelta(seconds=leg.arrival_s))
            buffer = None if math.isnan(minutes := next(buffers)) else round(minutes, 2)
            place = leg.track, leg.from_station, leg.to_station
            yield train.id, train.train_type, number, *place, *times, buffer


def _csv_field(value: FieldValue) -> FieldValue:
    if isinstance(value, dt.timedelta):
        return format_clock(int(value.total_seconds()))
    if isinstance(value, float):
        return f"{value:g}"
    return TEXT_MARK + value if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value
