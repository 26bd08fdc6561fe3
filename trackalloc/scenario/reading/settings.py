"""Reads the settings from `scenario.toml`, or from a sheet of names and values."""

import datetime as dt
import re
import tomllib
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from trackalloc.errors import InputError, Problem
from trackalloc.scenario.delays import BY_TYPE, SECTION, setting_name
from trackalloc.scenario.reading.source import PartCandidate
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
_DELAY_PARSERS: dict[str, Callable[[Cell], Any]] = {
    "probability": cells.share,
    "mean_minutes": cells.minutes,
    "probability_by_type": cells.share,
    "mean_minutes_by_type": cells.minutes,
    "samples": cells.whole_number,
    "seed": lambda cell: cell if isinstance(cell, int) else cells.whole_number(cell),
}
_DELAY_FIELDS = {fold(setting_name(field)): field for field in _DELAY_PARSERS}
_NAMES = {fold(name): name for name in _PARSERS}
_HEADER_WORDS = [Column(name, cells.text) for name in (*_PARSERS, "setting", "value")]


class Given(NamedTuple):
    """A setting, and where it was written."""

    key: str
    value: Any
    file: str
    line: int | None


def read_settings(entry: PartCandidate, findings: Findings) -> dict[str, Given]:
    """The settings that are given, parsed. The title is `name`, and the delays have dotted names."""
    if entry.suffix == ".toml" and isinstance(data := entry.load(), bytes):
        written = _from_toml(decode(data, entry.file, findings, entry.encoding), entry.file)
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
    name, parse = _delay_setting(given) if _is_delay(given.key) else _setting(given)
    try:
        return name, parse(typed_cell(given.value))
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def _is_delay(key: str) -> bool:
    return fold(key.split(".")[0]) == SECTION or fold(key) in _DELAY_FIELDS


def _is_setting(key: str) -> bool:
    return fold(key) in _NAMES or (_is_delay(key) and fold(key) != SECTION)  # "delays" may be a title


def _setting(given: Given) -> tuple[str, Callable[[Cell], Any]]:
    if isinstance(given.value, dict):
        hint = did_you_mean(given.key, [SECTION]) or f"; the only section is [{SECTION}]"
        raise ValueError(f"{given.key!r} is a section, but settings stand at the top{hint}")
    if (name := _NAMES.get(fold(given.key))) is None:
        if field := _DELAY_FIELDS.get(fold(setting_name(given.key))):
            raise ValueError(f"{given.key!r} belongs in the section [{SECTION}], as {setting_name(field)}")
        hint = did_you_mean(given.key, _PARSERS) or f"; the settings are {', '.join(_PARSERS)}"
        raise ValueError(f"unknown setting {given.key!r}{hint}")
    return name, _PARSERS[name]


def _delay_setting(given: Given) -> tuple[str, Callable[[Cell], Any]]:
    parts = given.key.split(".", 2)
    field = _DELAY_FIELDS.get(fold("".join(parts[:2])))
    if field is None:
        key = parts[:2][-1]
        if fold(key) in _NAMES:
            raise ValueError(f"{key!r} is in the section [{SECTION}]; move it to the top of the file")
        hint = (
            did_you_mean(key, _DELAY_PARSERS) or f"; the section [{SECTION}] has {', '.join(_DELAY_PARSERS)}"
        )
        raise ValueError(f"unknown setting {given.key!r}{hint}")
    train_type = cells.text(parts[2].strip()) if len(parts) > 2 else None
    if field in BY_TYPE and not train_type:
        raise ValueError(f"{setting_name(field)} needs a train type, as in {setting_name(field, 'freight')}")
    if field not in BY_TYPE and train_type is not None:
        raise ValueError(f"{setting_name(field)} takes one number; those by type are {' and '.join(BY_TYPE)}")
    return setting_name(field, train_type), _DELAY_PARSERS[field]


def _from_toml(text: str, file: str) -> Iterator[Given]:
    text = text.replace("\xa0", " ")  # comes with lines pasted from a web page
    lines = text.split("\n")
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError([_syntax_problem(str(error), lines, file)]) from None
    for key, value in document.items():
        if fold(key) == SECTION and isinstance(value, dict):
            yield from _flattened(key, value, file, lines, _line_of(key, lines, 1))
        else:
            yield Given(key, value, file, _line_of(key, lines, 1))


def _flattened(
    name: str, table: dict[str, Any], file: str, lines: list[str], start: int | None
) -> Iterator[Given]:
    for key, value in table.items():
        line = _line_of(key, lines, start or 1) or start
        if isinstance(value, dict) and "." not in name:
            yield from _flattened(f"{name}.{key}", value, file, lines, line)
        else:
            yield Given(f"{name}.{key}", value, file, line)


def _line_of(key: str, lines: list[str], start: int) -> int | None:
    """The first line from `start` on that names the key, alone or in a dotted name."""
    for number, line in enumerate(lines[start - 1 :], start):
        name = re.split(r"[=\]#]", line, maxsplit=1)[0]
        if key in (part.strip(" \t[\"'") for part in name.split(".")):
            return number
    return None


def _syntax_problem(message: str, lines: list[str], file: str) -> Problem:
    cause, place = message.rsplit(" (at ", 1) if " (at " in message else (message, "")
    line, column = map(int, re.findall(r"\d+", place) or (len(lines), len(lines[-1]) + 1))
    hint = 'write settings like buffer_minutes = 2.5 or measure = "buffer"'
    return Problem(f"not valid TOML ({cause}) at {lines[line - 1][:80]!r}; {hint}", file, line, str(column))


def _from_sheet(sheet: Sheet) -> Iterator[Given]:
    """Names down one column with the values beside them, or along one row with the values below."""
    for (_, names), (line, values) in zip(sheet.rows, sheet.rows[1:], strict=False):
        if sum(map(_is_setting, map(str, names))) > 1:
            pairs = zip(names, values, strict=False)
            yield from (Given(str(key), value, sheet.file, line) for key, value in pairs if value != "")
            return
    order = 1
    for line, row in sheet.rows:
        filled = [cell for cell in row if cell != ""]
        if len(filled) == 2 and fold(str(filled[0])) in ("value", "values"):
            order = -1  # a header that puts the values first
        key, *rest = filled[::order]
        if rest and fold(str(rest[0])) not in ("value", "values"):
            yield Given(str(key), rest[0], sheet.file, line)
        elif not rest and (not isinstance(key, str) or re.search(r"=|^[\d.,]+$", key)):
            # A lone cell is a title or an unset name, unless it looks like a value that would be lost.
            raise InputError(
                [Problem("write the name and the value in two cells of one row", sheet.file, line)]
            )
