"""A timetable as a workbook: its runs, a sheet for each line as planners read it, and the rejected trains."""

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
from trackalloc.formats.spreadsheets.write import HEADER, SHEET, Value, run_rows
from trackalloc.scenario.times import format_clock
from trackalloc.scenario.timetable import Timetable

_MOST_TITLE, _MOST_COLUMNS = 31, 16_000  # Excel's limits
_BOLD, _RIGHT = Font(bold=True), Alignment(horizontal="right")


def workbook_bytes(timetable: Timetable, cancelled: Sequence[str] = ()) -> bytes:
    """The first sheet is the one that `verify` reads. `cancelled` trains are no longer in the scenario."""
    book = openpyxl.Workbook(write_only=True)
    _add_sheet(book, SHEET, [HEADER, *run_rows(timetable)], "[hh]:mm:ss")
    clock = "[hh]:mm" if timetable.scenario.settings.step_seconds % 60 == 0 else "[hh]:mm:ss"
    _add_sheet(book, "rejected", list(_rejected(timetable, cancelled)), clock)
    for board in line_tables(timetable, _MOST_COLUMNS):
        _add_sheet(book, _title(board, book.sheetnames), board.rows, clock, grid=True)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def _rejected(timetable: Timetable, cancelled: Sequence[str]) -> Iterator[tuple[Value, ...]]:
    yield "train", "outcome", "train_type", "operator", "from", "to", "requested_departure", "value"
    running = set(timetable.train.tolist())
    for train in (t for i, t in enumerate(timetable.scenario.trains) if i not in running):
        first, last = train.stops[0], train.stops[-1]
        leaves = dt.timedelta(seconds=first.departure_s or 0)
        yield (
            train.id,
            "rejected",
            train.train_type,
            train.operator,
            first.station,
            last.station,
            leaves,
            train.value,
        )
    yield from ((train, "cancelled by the study", *[None] * 6) for train in cancelled)


def _title(board: LineTable, taken: Sequence[str]) -> str:
    start, end = (
        re.sub(r"[\[\]:*?/\\']", " ", name)[:12].strip() for name in (board.origin, board.destination)
    )
    titles = (f"{start} - {end}{f' {k}' * (k > 1)}"[:_MOST_TITLE] for k in range(1, len(taken) + 2))
    return next(title for title in titles if title.lower() not in map(str.lower, taken))


def _add_sheet(
    book: Any, title: str, rows: Sequence[Sequence[Value]], clock: str, grid: bool = False
) -> None:
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "C3" if grid else "A2"
    if not grid:
        sheet.auto_filter.ref = f"A1:{get_column_letter(len(rows[0]))}{len(rows)}"
    for number, column in enumerate(zip(*rows, strict=True), 1):
        longest = max((len(value) for value in column if isinstance(value, str)), default=0)
        sheet.column_dimensions[get_column_letter(number)].width = min(
            max(longest, 6) + (2 if grid else 4), 60
        )
    for line, row in enumerate(rows):
        sheet.append([_cell(sheet, value, clock, not line, grid and k > 1) for k, value in enumerate(row)])


def _cell(sheet: Any, value: Value, clock: str, bold: bool, right: bool) -> Any:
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
