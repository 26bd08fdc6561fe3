"""A timetable as a CSV file or a workbook, with one row for each run over a track."""

import csv
import datetime as dt
import io
import math
from collections.abc import Iterator
from itertools import groupby
from typing import Any

from trackalloc.analysis.verify import Verifier
from trackalloc.scenario.clock import format_clock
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
TEXT_MARK = "'"
_FORMULA_STARTS = ("=", "+", "-", "@", TEXT_MARK)

_Value = str | int | float | dt.timedelta | None


def csv_bytes(timetable: Timetable) -> bytes:
    """UTF-8. An apostrophe goes before any name that a spreadsheet would take for a formula."""
    text = io.StringIO()
    rows = (map(_csv_cell, row) for row in _rows(timetable))
    csv.writer(text, lineterminator="\n").writerows([HEADER, *rows])
    return text.getvalue().encode()


def workbook_bytes(timetable: Timetable) -> bytes:
    import openpyxl
    from openpyxl.utils import get_column_letter

    rows = [HEADER, *_rows(timetable)]
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("timetable")
    sheet.freeze_panes = "A2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(HEADER))}{len(rows)}"
    for number, column in enumerate(zip(*rows, strict=True), 1):
        longest = max(len(value) for value in column if isinstance(value, str))
        sheet.column_dimensions[get_column_letter(number)].width = min(longest + 4, 60)
    for row in rows:
        sheet.append([_sheet_cell(sheet, value) for value in row])
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def _rows(timetable: Timetable) -> Iterator[tuple[_Value, ...]]:
    types = {train.id: train.train_type for train in timetable.scenario.trains}
    buffers = iter(Verifier(timetable.scenario).check(timetable).buffer_minutes.tolist())
    for train, legs in groupby(timetable.legs(), lambda leg: leg.train):
        for number, leg in enumerate(legs):
            times = (dt.timedelta(seconds=leg.departure_s), dt.timedelta(seconds=leg.arrival_s))
            buffer = None if math.isnan(minutes := next(buffers)) else round(minutes, 2)
            yield train, types[train], number, leg.track, leg.from_station, leg.to_station, *times, buffer


def _csv_cell(value: _Value) -> _Value:
    if isinstance(value, dt.timedelta):
        return format_clock(int(value.total_seconds()))
    if isinstance(value, float):
        return f"{value:g}"
    return TEXT_MARK + value if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def _sheet_cell(sheet: Any, value: _Value) -> Any:
    from openpyxl.cell import WriteOnlyCell

    if isinstance(value, dt.timedelta) and value.days < 0:
        value = format_clock(int(value.total_seconds()))  # Excel cannot show a negative time
    cell = WriteOnlyCell(sheet, value)
    if isinstance(value, str):
        # The format keeps it text even when someone edits the cell.
        cell.data_type, cell.number_format = "s", "@"
    elif isinstance(value, dt.timedelta):
        cell.number_format = "[hh]:mm:ss"
    return cell
