"""Reads the settings from `scenario.toml`, or from a sheet of names and values."""

import datetime as dt
import re
import tomllib
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from trackalloc.errors import InputError, Problem
from trackalloc.scenario.source import Entry
from trackalloc.scenario.spelling import did_you_mean, fold
from trackalloc.scenario.tables import Column, Findings, cells
from trackalloc.scenario.tables.encoding import decode
from trackalloc.scenario.tables.sheet import Cell, Sheet, typed_cell


def _date(cell: Cell) -> dt.date:
    try:
        return dt.datetime.fromisoformat(str(cell)).date()
    except ValueError:
        raise ValueError(f"{cell!r} is not a date; write YYYY-MM-DD") from None


_PARSERS: dict[str, Callable[[Cell], Any]] = {
    "name": cells.text,
    "date": _date,
    "timezone": cells.text,
    "step_seconds": cells.whole_number,
    "buffer_minutes": cells.minutes,
    "measure": lambda cell: cells.text(cell).lower(),
    "empty_track_bonus": cells.number,
    "max_routes": cells.whole_number,
}
_NAMES = {fold(name): name for name in _PARSERS}
_HEADER_WORDS = [Column(name, cells.text) for name in (*_PARSERS, "setting", "value")]


class Given(NamedTuple):
    """A setting, and where it was written."""

    key: str
    value: Any
    file: str
    line: int | None


def read_settings(entry: Entry, findings: Findings) -> dict[str, Given]:
    """The settings that are given, parsed. The title is among them, as `name`."""
    if entry.suffix == ".toml" and isinstance(data := entry.load(), bytes):
        written = _from_toml(decode(data, entry.file, findings), entry.file)
    else:
        written = _from_sheet(entry.sheet(_HEADER_WORDS, findings))
    settings: dict[str, Given] = {}
    for given in written:
        try:
            name, value = _parse(given)
            if name in settings:
                raise ValueError(f"{name} is already set on line {settings[name].line}")
            settings[name] = given._replace(value=value)
        except ValueError as error:
            findings.problems.append(Problem(str(error), given.file, given.line))
    return settings


def _parse(given: Given) -> tuple[str, Any]:
    name = _NAMES.get(fold(given.key))
    if isinstance(given.value, dict):
        raise ValueError(f"{given.key!r} is a section, but settings stand at the top, outside any section")
    if name is None:
        hint = did_you_mean(given.key, _PARSERS) or f"; the settings are {', '.join(_PARSERS)}"
        raise ValueError(f"unknown setting {given.key!r}{hint}")
    try:
        return name, _PARSERS[name](typed_cell(given.value))
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def _from_toml(text: str, file: str) -> Iterator[Given]:
    text = text.replace("\xa0", " ")  # comes with lines pasted from a web page
    lines = text.split("\n")
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError([_syntax_problem(str(error), lines, file)]) from None
    starts = [re.split(r"[=.\]]", line, maxsplit=1)[0].strip(" \t[\"'") for line in lines]
    for key, value in document.items():
        yield Given(key, value, file, starts.index(key) + 1 if key in starts else None)


def _syntax_problem(message: str, lines: list[str], file: str) -> Problem:
    cause, place = message.rsplit(" (at ", 1) if " (at " in message else (message, "")
    line, column = map(int, re.findall(r"\d+", place) or (len(lines), len(lines[-1]) + 1))
    hint = 'write settings like buffer_minutes = 2.5 or measure = "buffer"'
    return Problem(f"not valid TOML ({cause}) at {lines[line - 1][:80]!r}; {hint}", file, line, str(column))


def _from_sheet(sheet: Sheet) -> Iterator[Given]:
    """Names down one column with the values beside them, or along one row with the values below."""
    for (_, names), (line, values) in zip(sheet.rows, sheet.rows[1:], strict=False):
        if sum(fold(str(cell)) in _NAMES for cell in names) > 1:
            pairs = zip(names, values, strict=False)
            yield from (Given(str(key), value, sheet.file, line) for key, value in pairs if value != "")
            return
    for line, row in sheet.rows:
        key, *rest = (cell for cell in row if cell != "")
        if rest and fold(str(rest[0])) not in ("value", "values"):
            yield Given(str(key), rest[0], sheet.file, line)
        elif not rest and (not isinstance(key, str) or re.search(r"=|^[\d.,]+$", key)):
            # A lone cell is a title or an unset name, unless it looks like a value that would be lost.
            raise InputError(
                [Problem("write the name and the value in two cells of one row", sheet.file, line)]
            )
