"""Parses the rows of a sheet into values, reporting each bad cell with its line and column."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from trackalloc.errors import Problem
from trackalloc.scenario.limits import MAX_PROBLEMS
from trackalloc.scenario.spelling import fold
from trackalloc.scenario.tables import cells
from trackalloc.scenario.tables.archive import read_file
from trackalloc.scenario.tables.delimited import split_text
from trackalloc.scenario.tables.encoding import decode
from trackalloc.scenario.tables.header import Column, Header, find_header, header_score
from trackalloc.scenario.tables.parquet import read_parquet
from trackalloc.scenario.tables.sheet import Cell, Findings, Sheet, refuse
from trackalloc.scenario.tables.workbook import Workbook

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".parquet", *WORKBOOK_SUFFIXES)
_NUMERIC = (cells.number, cells.whole_number, cells.minutes, cells.degrees)


class Row(NamedTuple):
    """`values` lacks the cells that are empty, and those named in `bad`, which have been reported."""

    line: int
    values: dict[str, Any]
    bad: tuple[str, ...] = ()


@dataclass(frozen=True)
class Table:
    file: str
    rows: list[Row] = field(default_factory=list)
    columns: tuple[str, ...] = ()


def read_table(path: str | Path, columns: Sequence[Column], findings: Findings) -> Table:
    """Reads one file. Bad cells go into `findings`; a file that cannot be read at all raises `InputError`."""
    sheet = load_sheet(read_file(Path(path)), str(path), columns, findings)
    return parse_sheet(sheet, columns, findings)


def load_sheet(data: bytes, file: str, columns: Sequence[Column], findings: Findings) -> Sheet:
    """The extension gives the format. Of a workbook, reads the sheet named like the file, or the first."""
    path = PurePath(file)
    if path.suffix.lower() == ".parquet":
        return read_parquet(data, file)
    if path.suffix.lower() not in WORKBOOK_SUFFIXES:
        return split_text(decode(data, file, findings), file, partial(header_score, columns=columns))
    book = Workbook(data, file)
    if not book.names:
        refuse("has no sheets", file)
    name = next((name for name in book.names if fold(name) == fold(path.stem)), book.names[0])
    if len(book.names) > 1:
        findings.warnings.append(Problem(f"only the sheet {name!r} was read", file))
    return book.sheet(name)


def parse_sheet(sheet: Sheet, columns: Sequence[Column], findings: Findings) -> Table:
    header = find_header(sheet, columns, findings)
    parser = _RowParser(sheet, header)
    for line, row in sheet.rows[: header.index]:
        if parser.looks_like_data(line, row):
            findings.problems.append(Problem("looks like data, but is above the header", sheet.file, line))
    rows = []
    problems: list[Problem] = []
    for line, row in sheet.rows[header.index + 1 :]:
        if parsed := parser.parse(line, row, problems):
            rows.append(parsed)
        if len(problems) >= MAX_PROBLEMS:
            findings.problems += problems
            refuse(f"reading stopped here, after {MAX_PROBLEMS:,} problems", sheet.file, line)
    findings.problems += problems
    return Table(sheet.file, rows, tuple(column.name for column in header.columns.values()))


class _RowParser:
    def __init__(self, sheet: Sheet, header: Header) -> None:
        self.sheet, self.header = sheet, header
        # Ids and times repeat, so most cells have been parsed before.
        self.columns: list[tuple[int, Column, dict[Cell, Any]]] = [
            (position, column, {}) for position, column in header.columns.items()
        ]

    def parse(self, line: int, row: list[Cell], problems: list[Problem]) -> Row | None:
        """None for a row with nothing in the expected columns."""
        width, file = self.header.width, self.sheet.file
        if self.sheet.delimiter and any(row[width:]):
            cause = f"has {len(row)} cells, but the header has {width}"
            problems.append(Problem(f"{cause}; quote a cell that holds {self.sheet.delimiter!r}", file, line))
        row = row + [""] * (width - len(row))
        if all(row[position] == "" for position in self.header.columns):
            return None
        values, bad = {}, []
        for position, column, seen in self.columns:
            cell = row[position]
            if cell == "" and column.optional:
                continue
            try:
                if cell not in seen:
                    seen[cell] = self._value(cell, column)
                values[column.name] = seen[cell]
            except ValueError as error:
                problems.append(Problem(str(error), file, line, column.name))
                bad.append(column.name)
        return Row(line, values, tuple(bad))

    def looks_like_data(self, line: int, row: list[Cell]) -> bool:
        """Sorting a sheet can move its header down, and the rows above must not pass for titles."""
        parsed = self.parse(line, row, [])
        if parsed is None or parsed.bad or len(parsed.values) < 3:
            return False
        return not all(isinstance(value, str) for value in parsed.values.values())

    def _value(self, cell: Cell, column: Column) -> Any:
        if cell == "":
            raise ValueError("is empty, but is required")
        try:
            return column.parse(cell)
        except cells.AmbiguousNumber as doubt:
            # No duration runs to thousands of minutes, so only a rival mark casts doubt on one.
            unrivalled = column.parse is cells.minutes and not self._decimal_marks
            if unrivalled or self._decimal_marks == {doubt.mark}:
                return column.parse(doubt.as_decimal)
            raise

    @cached_property
    def _decimal_marks(self) -> set[str]:
        numeric = [position for position, column in self.header.columns.items() if column.parse in _NUMERIC]
        rows = self.sheet.rows[self.header.index + 1 :]
        marks = cells.decimal_marks(row[i] for _, row in rows for i in numeric if i < len(row))
        return marks | {"."} if self.sheet.delimiter == "," else marks
