"""Finds the header of a sheet, and matches its titles to the expected columns."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from trackalloc.errors import InputError, Problem
from trackalloc.scenario.spelling import did_you_mean, misspelling_of, name_key
from trackalloc.scenario.tables.diagnostics import Diagnostics, refuse
from trackalloc.scenario.tables.parsers import parse_label, parse_minutes, parse_text
from trackalloc.scenario.tables.sheet import MAX_TITLE_ROWS, Field, Sheet

_COMMENT_WORDS = {"note", "notes", "comment", "comments", "remark", "remarks"}
_LONGEST_TITLE = 100  # characters; a longer field is prose, and names no column
_SHORT_NAME = 6  # characters; a title that resembles so short a name may well mean something else


@dataclass(frozen=True)
class Column:
    """A column that a table is expected to have.

    - `parse` turns a filled field into its value.
    - `optional`: whether the column may be absent, or empty in some rows.
    - `aliases` are other titles that are read as this column.
    - `lookalikes` are titles that probably mean this column. They are errors, as misspellings are.
    - `lenient`: whether a lookalike or misspelling is only ignored with a warning. A column that is added to
      a released table must be lenient, so that valid files stay valid.
    """

    name: str
    parse: Callable[[Field], Any]
    optional: bool = False
    aliases: tuple[str, ...] = ()
    lookalikes: tuple[str, ...] = ()
    lenient: bool = False

    @cached_property
    def spellings(self) -> frozenset[str]:
        """The `name_key` of each title that is read as this column. A duration may add its unit."""
        units = ("", "min", "mins", "minutes") if self.parse is parse_minutes else ("",)
        return frozenset(name_key(name) + unit for name in (self.name, *self.aliases) for unit in units)


def header_score(row: Sequence[Field], columns: Sequence[Column]) -> int:
    """How many of the expected columns a row names."""
    names = {name_key(field) for field in row if isinstance(field, str) and len(field) < _LONGEST_TITLE}
    return sum(not names.isdisjoint(column.spellings) for column in columns)


def find_header(
    sheet: Sheet, columns: Sequence[Column], diagnostics: Diagnostics
) -> tuple[int, dict[int, Column]]:
    """Returns the header's index among the rows, and the column at each position in a row.

    The header is the row near the top that names the most columns.

    Raises `InputError` if a required column is missing. A misspelt column is reported and then read, so that
    the problems in its fields are found too.
    """
    expected = ", ".join(column.name for column in columns if not column.optional)
    if not sheet.rows:
        refuse(f"is empty; it needs at least a header with {expected}", sheet.file)
    scores = [header_score(row, columns) for _, row in sheet.rows[: MAX_TITLE_ROWS + 1]]
    index = scores.index(max(scores))
    line, row = sheet.rows[index]
    titles = [" ".join(str(field).split())[:_LONGEST_TITLE] for field in row]
    matched = {i: c for i, title in enumerate(titles) for c in columns if name_key(title) in c.spellings}
    if repeated := [column.name for column in columns if list(matched.values()).count(column) > 1]:
        raise InputError(Problem("is in the header twice", sheet.file, line, name) for name in repeated)
    ignored = _match_misspelt(titles, columns, matched, diagnostics, sheet.file, line)
    if not matched:
        refuse(f"has no header; a row that names the columns ({expected}) must come first", sheet.file, line)
    if missing := [c.name for c in columns if not c.optional and c not in matched.values()]:
        raise InputError(
            Problem(f"is missing from the header{did_you_mean(name, ignored)}", sheet.file, line, name)
            for name in missing
        )
    if unread := [repr(title) for title in ignored if name_key(title) not in _COMMENT_WORDS]:
        diagnostics.warnings.append(Problem(f"ignored columns: {', '.join(unread)}", sheet.file, line))
    return index, matched


def _match_misspelt(
    titles: list[str],
    columns: Sequence[Column],
    matched: dict[int, Column],
    diagnostics: Diagnostics,
    file: str,
    line: int,
) -> list[str]:
    """Reports the titles that resemble a column, and adds them to `matched`. Returns the unrelated titles."""
    ignored = []
    for position, title in enumerate(titles):
        if position in matched or not title:
            continue
        absent = [column for column in columns if column not in matched.values()]
        # A near miss of a long name is a typo even if that column is present: `hedway` beside `headway`.
        # That of a short name may be something else: `tracks` beside `track`.
        meant = _meant_column(title, absent, [column for column in columns if len(column.name) > _SHORT_NAME])
        shown = title if title.isprintable() else repr(title)
        if meant is None:
            ignored.append(title)
        elif meant.lenient:
            cause = f"unknown column, which was ignored; did you mean {meant.name!r}?"
            warnings = diagnostics.warnings if meant.parse is parse_label else diagnostics.urgent_warnings
            warnings.append(Problem(cause, file, line, shown))
        else:
            cause = f"unknown column; did you mean {meant.name!r}?"
            diagnostics.problems.append(Problem(cause, file, line, shown))
            if meant in absent:
                matched[position] = meant
    return ignored


def _meant_column(title: str, absent: list[Column], distinctive: list[Column]) -> Column | None:
    """The column for which an unknown title is probably meant, or None."""
    parts = set(_words(title))
    if parts & _COMMENT_WORDS:
        return None
    candidates = {column.name: column for column in (*absent, *distinctive)}
    if name := misspelling_of(title, candidates):
        return candidates[name]
    # Lenient columns come first, since `latest arrival time` means `latest_arrival` and not `arrival`.
    for column in sorted(absent, key=lambda column: not column.lenient):
        # A title may add words to a name, as `headway (s)` does. Text columns are exempt: `line name` is
        # no mistake for `name`.
        qualified = column.optional and column.parse is not parse_text and parts >= set(_words(column.name))
        if qualified or name_key(title) in map(name_key, column.lookalikes):
            return column
    return None


def _words(name: str) -> list[str]:
    """The lower-case words of a title, also where they are joined by underscores or as in `camelCase`."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())
