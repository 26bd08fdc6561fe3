"""The sheet, a list of rows of fields to which every file format is reduced, and the limits on its size."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

from trackalloc.scenario.tables.diagnostics import refuse

# The largest files that are read. The limits lie far above real use, and keep a broken file from filling
# the memory.
MAX_BYTES = 256 * 2**20  # of one file, and of all that an archive, workbook or Parquet file unpacks to
MAX_ROWS = 2_000_000
MAX_FIELDS = 40_000_000
MAX_TEXT_LENGTH = 1000  # characters in one field
MAX_TITLE_ROWS = 50  # rows above the header

Field = str | int | float
"""One entry of a row: stripped text, which is empty for a blank, or a number that the file stores as one."""


@dataclass(frozen=True)
class Sheet:
    """The rows of a table that are not blank, each with its line number.

    `file` names the table in messages. `delimiter` is set only for a text file.
    """

    file: str
    rows: list[tuple[int, list[Field]]]
    delimiter: str | None = None


def without_blank_rows(file: str, rows: Iterable[tuple[int, list[Field]]]) -> Sheet:
    """Makes a sheet of those numbered rows that have a filled field."""
    return Sheet(file, [(line, row) for line, row in rows if any(field != "" for field in row)])


def check_size(file: str, *, size: int = 0, rows: int = 0, fields: int = 0) -> None:
    """Raises `InputError` if the bytes, rows or fields of a file pass their limit."""
    if size > MAX_BYTES:
        refuse(f"is larger than the limit of {MAX_BYTES // 2**20} MB, before or after unpacking", file)
    if rows > MAX_ROWS:
        refuse(f"has more than the limit of {MAX_ROWS:,} rows", file)
    if fields > MAX_FIELDS:
        refuse(f"has more than the limit of {MAX_FIELDS:,} fields", file)


def to_field(value: object) -> Field:
    """Converts a typed value, as from a workbook. Times and truth values are spelt as in a text file."""
    match value:
        case None:
            return ""
        case bool():
            return str(value).lower()
        case int() | float():
            return value
        case Decimal():
            return float(value)
        case dt.time():
            return to_field(dt.datetime.combine(dt.date.min, value, tzinfo=None) - dt.datetime.min)
        case dt.timedelta():
            minutes, seconds = divmod(abs(round(value.total_seconds())), 60)
            return f"{'-' if value.days < 0 else ''}{minutes // 60}:{minutes % 60:02}:{seconds:02}"
        case bytes():
            return value.decode().strip()
    return str(value).strip()
