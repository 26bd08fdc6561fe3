"""Writes a timetable as a workbook: its runs, its rejected trains, and a sheet for each line."""

import datetime as dt
import io
import re
from collections.abc import Iterator, Sequence
from typing import Any

import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from trackalloc.formats.spreadsheets.line_tables import LineTable, line_tables
from trackalloc.formats.spreadsheets.write import HEADER, SHEET, FieldValue, run_rows
from trackalloc.scenario.times import format_clock
from trackalloc.scenario.timetable import Timetable

_MAX_TITLE_LENGTH, _MAX_COLUMNS = 31, 16_000  # Excel's limits
_BOLD, _RIGHT = Font(bold=True), Alignment(horizontal="right")


def workbook_bytes(timetable: Timetable, cancelled: Sequence[str] = ()) -> bytes:
    """Returns the workbook as an .xlsx file. Its first sheet is the one that `verify` reads.

    `cancelled` names the trains that a study has taken out of the scenario.
    """
    book = openpyxl.Workbook(write_only=True)
    _add_sheet(book, SHEET, [HEADER, *run_rows(timetable)], "[hh]:mm:ss")
    clock = "[hh]:mm" if timetable.scenario.settings.step_seconds % 60 == 0 else "[hh]:mm:ss"
    _add_sheet(book, "rejected", list(_rejected(timetable, cancelled)), clock)
    for table in line_tables(timetable, _MAX_COLUMNS):
        _add_sheet(book, _title(table, book.sheetnames), table.rows, clock, is_line=True)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def _rejected(timetable: Timetable, cancelled: Sequence[str]) -> Iterator[tuple[FieldValue, ...]]:
    yield "train", "outcome", "train_type", "operator", "from", "to", "requested_departure", "value"
    running = set(timetable.train.tolist())
    for train in (t for i, t in enumerate(timetable.scenario.trains) if i not in running):
        ends = train.stops[0].station, train.stops[-1].station
        leaves = dt.timedelta(seconds=train.stops[0].departure_s or 0)
        yield train.id, "rejected", train.train_type, train.operator, *ends, leaves, train.value
    yield from ((train, "cancelled by the study", *[None] * 6) for train in cancelled)


def _title(table: LineTable, taken: Sequence[str]) -> str:
    """Returns a title for a line's sheet that Excel allows and no other sheet has."""
    ends = (re.sub(r"[\[\]:*?/\\']", " ", name)[:12].strip() for name in (table.origin, table.destination))
    plain = " - ".join(ends)
    titles = [plain, *(f"{plain} {k}"[:_MAX_TITLE_LENGTH] for k in range(2, len(taken) + 2))]
    return next(title for title in titles if title.lower() not in map(str.lower, taken))


def _add_sheet(
    book: Any, title: str, rows: Sequence[Sequence[FieldValue]], clock: str, is_line: bool = False
) -> None:
    """Adds a sheet whose times have the number format `clock`. `is_line` marks the table of a line."""
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "C3" if is_line else "A2"
    if not is_line:
        sheet.auto_filter.ref = f"A1:{get_column_letter(len(rows[0]))}{len(rows)}"
    for number, column in enumerate(zip(*rows, strict=True), 1):
        longest = max((len(value) for value in column if isinstance(value, str)), default=0)
        width = max(longest, 6) + (2 if is_line else 4)  # a filter's button needs room
        sheet.column_dimensions[get_column_letter(number)].width = min(width, 60)
    for number, row in enumerate(rows):
        bold = number == 0
        sheet.append([_cell(sheet, v, clock, bold, right=is_line and k > 1) for k, v in enumerate(row)])


def _cell(sheet: Any, value: FieldValue, clock: str, bold: bool, right: bool) -> Any:
    """Makes a spreadsheet cell with the format that suits its value."""
    if value is None:
        return None
    if isinstance(value, dt.timedelta) and value.days < 0:
        value = format_clock(int(value.total_seconds()))  # Excel cannot show a negative time
    cell = WriteOnlyCell(sheet, value)
    if isinstance(value, str):
        # The format keeps it text even when someone edits the cell.
        cell.data_type, cell.number_format = "s", "@"
        if right:
            cell.alignment = _RIGHT
    elif isinstance(value, dt.timedelta):
        cell.number_format = clock
    if bold:
        cell.font = _BOLD
    return cell
