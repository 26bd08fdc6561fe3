"""Parses the rows of a sheet into values, and reports each bad field with its line and column."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from trackalloc.errors import Problem
from trackalloc.machine.stopping import stoppable
from trackalloc.scenario.spelling import name_key
from trackalloc.scenario.tables.binary import Workbook, read_input_file, read_parquet
from trackalloc.scenario.tables.code_pages import check_encoding
from trackalloc.scenario.tables.delimited import split_text
from trackalloc.scenario.tables.diagnostics import MAX_PROBLEMS, Diagnostics, refuse
from trackalloc.scenario.tables.encoding import decode
from trackalloc.scenario.tables.header import Column, find_header
from trackalloc.scenario.tables.parsers import (
    AmbiguousNumber,
    decimal_marks,
    parse_degrees,
    parse_label,
    parse_minutes,
    parse_number,
    parse_whole_number,
)
from trackalloc.scenario.tables.sheet import Field, Sheet

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".parquet", *WORKBOOK_SUFFIXES)
_BATCH_ROWS = 1000
_NUMBER_PARSERS = (parse_number, parse_whole_number, parse_minutes, parse_degrees)


class Row(NamedTuple):
    """One parsed row of a table.

    `values` has the value of each field that is filled and valid, by column name. `bad` names the columns for
    which a problem has been reported.
    """

    line: int
    values: dict[str, Any]
    bad: list[str]


@dataclass(frozen=True)
class Table:
    """The parsed rows of a file. `columns` names the expected columns that its header has."""

    file: str
    rows: list[Row]
    columns: tuple[str, ...]


def read_table(
    path: str | Path,
    columns: Sequence[Column],
    diagnostics: Diagnostics,
    sheet_name: str = "",
    encoding: str | None = None,
) -> Table:
    """Reads the table in a file. The problems of single fields go into `diagnostics`.

    Raises `InputError` if the file cannot be read at all. `sheet_name` is the sheet to prefer in a workbook.
    """
    check_encoding(encoding)
    sheet = load_sheet(read_input_file(Path(path)), str(path), columns, diagnostics, sheet_name, encoding)
    return parse_sheet(sheet, columns, diagnostics)


def load_sheet(
    data: bytes,
    file: str,
    columns: Sequence[Column],
    diagnostics: Diagnostics,
    sheet_name: str = "",
    encoding: str | None = None,
) -> Sheet:
    """Reduces a file's bytes to a sheet, in the format that its extension names.

    From a workbook it takes the sheet `sheet_name`, or else the one named like the file, or else the first.
    """
    path = PurePath(file)
    if path.suffix.lower() == ".parquet":
        return read_parquet(data, file)
    if path.suffix.lower() not in WORKBOOK_SUFFIXES:
        return split_text(decode(data, file, diagnostics, encoding), file, columns)
    book = Workbook(data, file)
    if not book.names:
        refuse("has no sheets", file)
    if sheet_name in book.names:
        return book.sheet(sheet_name)
    name = next((name for name in book.names if name_key(name) == name_key(path.stem)), book.names[0])
    if len(book.names) > 1:
        diagnostics.warnings.append(Problem(f"only the sheet {name!r} was read", file))
    return book.sheet(name)


def parse_sheet(sheet: Sheet, columns: Sequence[Column], diagnostics: Diagnostics) -> Table:
    """Finds the header of a sheet, and parses the rows below it."""
    header_index, found = find_header(sheet, columns, diagnostics)
    parser = _RowParser(sheet, header_index, found)
    # Sorting a sheet can move its header down. The rows above it must not then be skipped as titles.
    for line, values, bad in parser.parse(sheet.rows[:header_index], []):
        if not bad and len(values) > 2 and not all(isinstance(value, str) for value in values.values()):
            diagnostics.problems.append(Problem("looks like data, but is above the header", sheet.file, line))
    rows = []
    earlier_problems = len(diagnostics.problems)
    for start in stoppable(range(header_index + 1, len(sheet.rows), _BATCH_ROWS)):
        if len(diagnostics.problems) - earlier_problems >= MAX_PROBLEMS:
            refuse("reading stopped here, after too many problems", sheet.file, sheet.rows[start][0])
        rows += parser.parse(sheet.rows[start : start + _BATCH_ROWS], diagnostics.problems)
    return Table(sheet.file, rows, tuple(column.name for column in found.values()))


class _RowParser:
    """Parses rows of one sheet, column by column."""

    def __init__(self, sheet: Sheet, header_index: int, columns: dict[int, Column]) -> None:
        self._sheet, self._header_index, self._columns = sheet, header_index, columns
        self._width = len(sheet.rows[header_index][1])
        # Ids and times repeat, so most fields have been parsed before.
        self._parsed: dict[int, dict[Field, Any]] = {position: {} for position in columns}

    def parse(self, lines: list[tuple[int, list[Field]]], problems: list[Problem]) -> list[Row]:
        """Parses rows, and appends to `problems`.

        A row is left out if its expected columns are empty or hold only labels, as a subheading does.
        """
        width = self._width
        padded = [row if len(row) == width else self._padded(line, row, problems) for line, row in lines]
        rows = [Row(line, {}, []) for line, _ in lines]
        for position, column in self._columns.items():
            parsed, name = self._parsed[position], column.name
            for row, written in zip(rows, padded, strict=True):
                if (field := written[position]) == "":
                    continue
                try:
                    if field not in parsed:
                        parsed[field] = self._value(field, column)
                    row.values[name] = parsed[field]
                except ValueError as error:
                    self._reject(row, name, str(error), problems)
        labels = {column.name for column in self._columns.values() if column.parse is parse_label}
        rows = [row for row in rows if row.bad or not labels.issuperset(row.values)]
        for name in (column.name for column in self._columns.values() if not column.optional):
            for row in rows:
                if name not in row.values and name not in row.bad:
                    self._reject(row, name, "is empty, but is required", problems)
        return rows

    def _padded(self, line: int, row: list[Field], problems: list[Problem]) -> list[Field]:
        """Pads a short row to the header's width, and reports a line of text that has too many fields."""
        width, delimiter = self._width, self._sheet.delimiter
        if delimiter and any(row[width:]):
            hint = f"put quotes around a field that holds {delimiter!r}"
            cause = f"has {len(row)} fields, but the header has {width}; {hint}"
            problems.append(Problem(cause, self._sheet.file, line))
        return row + [""] * (width - len(row))

    def _reject(self, row: Row, column: str, cause: str, problems: list[Problem]) -> None:
        row.bad.append(column)
        problems.append(Problem(cause, self._sheet.file, row.line, column))

    def _value(self, field: Field, column: Column) -> Any:
        """Parses a field. The table's other numbers may settle one that is ambiguous."""
        try:
            return column.parse(field)
        except AmbiguousNumber as ambiguous:
            # Durations hardly reach thousands of minutes, so one is a decimal unless the table has
            # another decimal mark.
            plain_duration = column.parse is parse_minutes and not self._decimal_marks
            if plain_duration or self._decimal_marks == {ambiguous.mark}:
                return column.parse(ambiguous.as_decimal)
            raise

    @cached_property
    def _decimal_marks(self) -> set[str]:
        numeric = [i for i, column in self._columns.items() if column.parse in _NUMBER_PARSERS]
        rows = self._sheet.rows[self._header_index + 1 :]
        marks = decimal_marks(row[i] for _, row in rows for i in numeric if i < len(row))
        return marks | {"."} if self._sheet.delimiter == "," else marks
