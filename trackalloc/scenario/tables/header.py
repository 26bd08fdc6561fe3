"""Finds the header of a sheet and matches its cells to the expected columns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from trackalloc.errors import InputError, Problem
from trackalloc.scenario.limits import MAX_TITLE_ROWS
from trackalloc.scenario.spelling import did_you_mean, fold, misspelling_of, words
from trackalloc.scenario.tables import cells
from trackalloc.scenario.tables.sheet import Cell, Findings, Sheet, refuse

_REMARKS = {"note", "notes", "comment", "comments", "remark", "remarks"}


@dataclass(frozen=True)
class Column:
    """An expected column. Unless `optional`, it must be in the header and filled in every row.

    `aliases` are read as this column. `lookalikes` probably mean it, and are refused like a misspelling.
    A column that was `added` to a released table only warns of these, since such files used to be valid.
    """

    name: str
    parse: Callable[[Cell], Any]
    optional: bool = False
    aliases: tuple[str, ...] = ()
    lookalikes: tuple[str, ...] = ()
    added: bool = False

    @cached_property
    def spellings(self) -> frozenset[str]:
        units = ("", "min", "mins", "minutes") if self.parse is cells.minutes else ("",)
        return frozenset(fold(name) + unit for name in (self.name, *self.aliases) for unit in units)


@dataclass(frozen=True)
class Header:
    """`index` is its place among the sheet's rows, and `columns` maps cell positions to columns."""

    index: int
    width: int
    columns: dict[int, Column]


def header_score(row: Sequence[Cell], columns: Sequence[Column]) -> int:
    names = {fold(cell) for cell in row if isinstance(cell, str) and len(cell) < 100}
    return sum(not names.isdisjoint(column.spellings) for column in columns)


def find_header(sheet: Sheet, columns: Sequence[Column], findings: Findings) -> Header:
    """Raises `InputError` if a required column is lacking. A misspelt one is reported and then read."""
    expected = ", ".join(column.name for column in columns if not column.optional)
    if not sheet.rows:
        refuse(f"is empty; it needs at least a header with {expected}", sheet.file)
    scores = [header_score(row, columns) for _, row in sheet.rows[: MAX_TITLE_ROWS + 1]]
    index = scores.index(max(scores))
    line, row = sheet.rows[index]
    titles = [" ".join(str(cell).split())[:100] for cell in row]
    matched = _match_exactly(titles, columns, sheet.file, line)
    ignored = _match_misspelt(titles, columns, matched, findings, sheet.file, line)
    if not matched:
        refuse(f"has no header; a row that names the columns ({expected}) must come first", sheet.file, line)
    if missing := [c.name for c in columns if not c.optional and c not in matched.values()]:
        raise InputError(
            Problem(f"is missing from the header{did_you_mean(name, ignored)}", sheet.file, line, name)
            for name in missing
        )
    if unread := [repr(title) for title in ignored if fold(title) not in _REMARKS]:
        findings.warnings.append(Problem(f"ignored columns: {', '.join(unread)}", sheet.file, line))
    return Header(index, len(row), matched)


def _match_exactly(titles: list[str], columns: Sequence[Column], file: str, line: int) -> dict[int, Column]:
    matched = {i: c for i, title in enumerate(titles) for c in columns if fold(title) in c.spellings}
    if repeated := [column for column in columns if list(matched.values()).count(column) > 1]:
        raise InputError(Problem("is in the header twice", file, line, column.name) for column in repeated)
    return matched


def _match_misspelt(
    titles: list[str],
    columns: Sequence[Column],
    matched: dict[int, Column],
    findings: Findings,
    file: str,
    line: int,
) -> list[str]:
    """Adds to `matched`, and returns the titles of the harmless extra columns."""
    ignored = []
    for position, title in enumerate(titles):
        if position in matched or not title:
            continue
        absent = [column for column in columns if column not in matched.values()]
        # Beside `track`, a column `tracks` is something else; `hedway` beside `headway` is not.
        meant = _meant_column(title, absent, [column for column in columns if len(column.name) > 6])
        if meant is None:
            ignored.append(title)
            continue
        shown = title if title.isprintable() else repr(title)
        if meant.added:
            cause = f"unknown column, which was ignored; did you mean {meant.name!r}?"
            told = findings.warnings if meant.parse is cells.label else findings.doubts
            told.append(Problem(cause, file, line, shown))
            continue
        findings.problems.append(Problem(f"unknown column; did you mean {meant.name!r}?", file, line, shown))
        if meant in absent:
            matched[position] = meant
    return ignored


def _meant_column(title: str, absent: list[Column], distinctive: list[Column]) -> Column | None:
    parts = set(words(title))
    if parts & _REMARKS:
        return None
    candidates = {column.name: column for column in (*absent, *distinctive)}
    if name := misspelling_of(title, candidates):
        return candidates[name]
    # `latest arrival time` is nearer to `latest_arrival` than to `arrival`.
    for column in sorted(absent, key=lambda column: not column.added):
        # `headway (s)` and `departure time`, but not `operator name`, since names change no answer.
        qualified = column.optional and column.parse is not cells.text and parts >= set(words(column.name))
        if qualified or fold(title) in map(fold, column.lookalikes):
            return column
    return None
