"""What every file format is reduced to, and the record of what was wrong with it."""

import datetime as dt
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NoReturn

from trackalloc.errors import InputError, Problem
from trackalloc.scenario.limits import MAX_BYTES, MAX_CELLS, MAX_ROWS

Cell = str | int | float
"""Stripped text, empty for a blank cell, or a number that the file itself stores as a number."""


@dataclass(frozen=True)
class Sheet:
    """The rows that are not blank, each with its line number. `delimiter` is set for text files."""

    file: str
    rows: list[tuple[int, list[Cell]]]
    delimiter: str | None = None


@dataclass
class Findings:
    """Collects problems, so that the user hears of all at once. Warnings do not stop the reading.

    `doubts` are warnings that a rule may have been passed over, which every command must show.
    """

    problems: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)
    doubts: list[Problem] = field(default_factory=list)

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Records an `InputError` from the block and carries on after it."""
        try:
            yield
        except InputError as error:
            self.problems.extend(error.problems)

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(in_file_order(self.problems))


def in_file_order(problems: list[Problem]) -> list[Problem]:
    return sorted(dict.fromkeys(problems), key=lambda p: (p.file is None, p.file or "", p.line or 0))


def refuse(cause: str, file: str, line: int | None = None) -> NoReturn:
    raise InputError([Problem(cause, file, line)])


def check_size(file: str, *, size: int = 0, rows: int = 0, cells: int = 0) -> None:
    if size > MAX_BYTES:
        refuse(f"holds more than the limit of {MAX_BYTES // 2**20} MB, unpacked", file)
    if rows > MAX_ROWS:
        refuse(f"has more than the limit of {MAX_ROWS:,} rows", file)
    if cells > MAX_CELLS:
        refuse(f"has more than the limit of {MAX_CELLS:,} cells", file)


@contextmanager
def unpacking(file: str, kind: str) -> Iterator[None]:
    """Libraries raise all manner of exceptions on a damaged file; each means the same to the user."""
    try:
        yield
    except (InputError, ImportError):
        raise
    except Exception as error:
        refuse(f"cannot be read as {kind}: {' '.join(str(error).split()) or type(error).__name__}", file)


def typed_cell(value: object) -> Cell:
    """A value from a workbook or Parquet file, with times and truth values spelled as in text files."""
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
            return typed_cell(dt.datetime.combine(dt.date.min, value, tzinfo=None) - dt.datetime.min)
        case dt.timedelta():
            minutes, seconds = divmod(abs(round(value.total_seconds())), 60)
            return f"{'-' if value.days < 0 else ''}{minutes // 60}:{minutes % 60:02}:{seconds:02}"
        case bytes():
            return value.decode().strip()
    return str(value).strip()
