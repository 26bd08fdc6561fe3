"""A timetable as a CSV file, with one row for each run over a track."""

import csv
import datetime as dt
import io
import math
from collections.abc import Iterator
from itertools import groupby

from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.scenario.times import format_clock
from trackalloc.scenario.timetable import Timetable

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
TEXT_MARK = "'"
_FORMULA_STARTS = ("=", "+", "-", "@", TEXT_MARK)

Value = str | int | float | dt.timedelta | None


def csv_bytes(timetable: Timetable) -> bytes:
    """UTF-8. An apostrophe goes before any name that a spreadsheet would take for a formula."""
    text = io.StringIO()
    rows = (map(_csv_cell, row) for row in run_rows(timetable))
    csv.writer(text, lineterminator="\n").writerows([HEADER, *rows])
    return text.getvalue().encode()


def run_rows(timetable: Timetable) -> Iterator[tuple[Value, ...]]:
    types = {train.id: train.train_type for train in timetable.scenario.trains}
    buffers = iter(Verifier(timetable.scenario).buffer_minutes(timetable).tolist())
    for train, legs in groupby(timetable.legs(), lambda leg: leg.train):
        for number, leg in enumerate(legs):
            times = (dt.timedelta(seconds=leg.departure_s), dt.timedelta(seconds=leg.arrival_s))
            buffer = None if math.isnan(minutes := next(buffers)) else round(minutes, 2)
            yield train, types[train], number, leg.track, leg.from_station, leg.to_station, *times, buffer


def _csv_cell(value: Value) -> Value:
    if isinstance(value, dt.timedelta):
        return format_clock(int(value.total_seconds()))
    if isinstance(value, float):
        return f"{value:g}"
    return TEXT_MARK + value if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value
