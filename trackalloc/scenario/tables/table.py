"""Parses the rows of a sheet into values, reporting each bad cell with its line and column."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from trackalloc.errors import Problem
from trackalloc.machine.stopping import checked
from trackalloc.scenario.limits import MAX_PROBLEMS
from trackalloc.scenario.spelling import fold
from trackalloc.scenario.tables import cells
from trackalloc.scenario.tables.archive import read_file
from trackalloc.scenario.tables.code_pages import check_encoding
from trackalloc.scenario.tables.delimited import split_text
from trackalloc.scenario.tables.encoding import decode
from trackalloc.scenario.tables.header import Column, Header, find_header, header_score
from trackalloc.scenario.tables.parquet import read_parquet
from trackalloc.scenario.tables.sheet import Cell, Findings, Sheet, refuse
from trackalloc.scenario.tables.workbook import Workbook

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".parquet", *WORKBOOK_SUFFIXES)
_BATCH_ROWS = 1000
_NUMERIC = (cells.number, cells.whole_number, cells.minutes, cells.degrees)


class Row(NamedTuple):
    """`values` lacks the cells that are empty, and those named in `bad`, which have been reported."""

    line: int
    values: dict[str, Any]
    bad: list[str]


@dataclass(frozen=True)
class Table:
    file: str
    rows: list[Row] = field(default_factory=list)
    columns: tuple[str, ...] = ()


def read_table(
    path: str | Path,
    columns: Sequence[Column],
    findings: Findings,
    usual: str = "",
    encoding: str | None = None,
) -> Table:
    """Reads one file. Bad cells go into `findings`; a file that cannot be read at all raises `InputError`."""
    check_encoding(encoding)
    sheet = load_sheet(read_file(Path(path)), str(path), columns, findings, usual, encoding)
    return parse_sheet(sheet, columns, findings)


def load_sheet(
    data: bytes,
    file: str,
    columns: Sequence[Column],
    findings: Findings,
    usual: str = "",
    encoding: str | None = None,
) -> Sheet:
    """The extension gives the format. A workbook gives its `usual` sheet, its namesake or its first."""
    path = PurePath(file)
    if path.suffix.lower() == ".parquet":
        return read_parquet(data, file)
    if path.suffix.lower() not in WORKBOOK_SUFFIXES:
        return split_text(
            decode(data, file, findings, encoding), file, partial(header_score, columns=columns)
        )
    book = Workbook(data, file)
    if not book.names:
        refuse("has no sheets", file)
    if usual in book.names:
        return book.sheet(usual)
    name = next((name for name in book.names if fold(name) == fold(path.stem)), book.names[0])
    if len(book.names) > 1:
        findings.warnings.append(Problem(f"only the sheet {name!r} was read", file))
    return book.sheet(name)


def parse_sheet(sheet: Sheet, columns: Sequence[Column], findings: Findings) -> Table:
    header = find_header(sheet, columns, findings)
    parser = _Parser(sheet, header)
    # Sorting a sheet can move its header down, and the rows above it must not pass for titles.
    for line, values, bad in parser.parse(sheet.rows[: header.index], []):
        if not bad and len(values) > 2 and not all(isinstance(value, str) for value in values.values()):
            findings.problems.append(Problem("looks like data, but is above the header", sheet.file, line))
    rows = []
    known = len(findings.problems)
    for start in checked(range(header.index + 1, len(sheet.rows), _BATCH_ROWS)):
        if len(findings.problems) - known >= MAX_PROBLEMS:
            refuse("reading stopped here, after too many problems", sheet.file, sheet.rows[start][0])
        rows += parser.parse(sheet.rows[start : start + _BATCH_ROWS], findings.problems)
    return Table(sheet.file, rows, tuple(column.name for column in header.columns.values()))


class _Parser:
    def __init__(self, sheet: Sheet, header: Header) -> None:
        self.sheet, self.header = sheet, header
        # Ids and times repeat, so most cells have been parsed before.
        self._parsed: dict[int, dict[Cell, Any]] = {position: {} for position in header.columns}

    def parse(self, lines: list[tuple[int, list[Cell]]], problems: list[Problem]) -> list[Row]:
        """Leaves out the rows that have nothing in the expected columns, or only a label as a subheading."""
        padded = [row if len(row) == self.header.width else self._fit(n, row, problems) for n, row in lines]
        rows = [Row(line, {}, []) for line, _ in lines]
        for position, column in self.header.columns.items():
            parsed, name = self._parsed[position], column.name
            for row, written in zip(rows, padded, strict=True):
                if (cell := written[position]) == "":
                    continue
                try:
                    if cell not in parsed:
                        parsed[cell] = self._value(cell, column)
                    row.values[name] = parsed[cell]
                except ValueError as error:
                    self._reject(row, name, str(error), problems)
        labels = {column.name for column in self.header.columns.values() if column.parse is cells.label}
        rows = [row for row in rows if row.bad or not labels.issuperset(row.values)]
        for name in (column.name for column in self.header.columns.values() if not column.optional):
            for row in rows:
                if name not in row.values and name not in row.bad:
                    self._reject(row, name, "is empty, but is required", problems)
        return rows

    def _fit(self, line: int, row: list[Cell], problems: list[Problem]) -> list[Cell]:
        width, delimiter = self.header.width, self.sheet.delimiter
        if delimiter and any(row[width:]):
            cause = f"has {len(row)} cells, but the header has {width}; quote a cell that holds {delimiter!r}"
            problems.append(Problem(cause, self.sheet.file, line))
        return row + [""] * (width - len(row))

    def _reject(self, row: Row, column: str, cause: str, problems: list[Problem]) -> None:
        row.bad.append(column)
        problems.append(Problem(cause, self.sheet.file, row.line, column))

    def _value(self, cell: Cell, column: Column) -> Any:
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
