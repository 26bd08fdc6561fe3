"""Reads the settings from `scenario.toml`, or from a sheet of names and values."""

import datetime as dt
import re
import tomllib
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from trackalloc.errors import InputError, Problem
from trackalloc.scenario.delays import BY_TYPE_FIELDS, DELAYS, dotted_name
from trackalloc.scenario.reading.source import PartSource
from trackalloc.scenario.spelling import did_you_mean, name_key
from trackalloc.scenario.tables.diagnostics import Diagnostics, refuse
from trackalloc.scenario.tables.encoding import decode
from trackalloc.scenario.tables.header import Column
from trackalloc.scenario.tables.parsers import (
    parse_keyword,
    parse_minutes,
    parse_number,
    parse_probability,
    parse_text,
    parse_whole_number,
)
from trackalloc.scenario.tables.sheet import Field, Sheet, to_field


def _parse_date(field: Field) -> dt.date:
    try:
        return dt.datetime.fromisoformat(str(field)).date()
    except ValueError:
        raise ValueError(f"{field!r} is not a date; write YYYY-MM-DD") from None


_PARSERS: dict[str, Callable[[Field], Any]] = {
    "name": parse_text,
    "date": _parse_date,
    "timezone": parse_text,
    "step_seconds": parse_whole_number,
    "buffer_minutes": parse_minutes,
    "measure": parse_keyword,
    "empty_track_bonus": parse_number,
    "max_routes": parse_whole_number,
}
_DELAY_PARSERS: dict[str, Callable[[Field], Any]] = {
    "probability": parse_probability,
    "mean_minutes": parse_minutes,
    "probability_by_type": parse_probability,
    "mean_minutes_by_type": parse_minutes,
    "samples": parse_whole_number,
    # A large seed would lose digits on its way through a float.
    "seed": lambda field: field if isinstance(field, int) else parse_whole_number(field),
}
_DELAY_FIELDS = {name_key(dotted_name(field)): field for field in _DELAY_PARSERS}
_NAMES = {name_key(name): name for name in _PARSERS}
_HEADER_WORDS = [Column(name, parse_text) for name in (*_PARSERS, "setting", "value")]


class WrittenSetting(NamedTuple):
    """A setting with its key as the user spelt it, and the file and line at which it stands."""

    key: str
    value: Any
    file: str
    line: int | None


def read_settings(source: PartSource, diagnostics: Diagnostics) -> dict[str, WrittenSetting]:
    """Parses the settings that are given, by their proper names. Bad ones go into `diagnostics`.

    The scenario's title has the name `name`, and the delays have dotted names.
    """
    if source.suffix == ".toml" and isinstance(data := source.load(), bytes):
        written = _from_toml(decode(data, source.file, diagnostics, source.encoding), source.file)
    else:
        written = _from_sheet(source.sheet(_HEADER_WORDS, diagnostics))
    settings: dict[str, WrittenSetting] = {}
    for setting in written:
        try:
            name, value = _parse_setting(setting.key, setting.value)
            if name in settings:
                raise ValueError(f"{name} is already set on line {settings[name].line}")
            settings[name] = setting._replace(value=value)
        except ValueError as error:
            diagnostics.problems.append(Problem(str(error), setting.file, setting.line))
    return settings


def _parse_setting(key: str, value: Any) -> tuple[str, Any]:
    name, parse = _find_delay_setting(key) if _is_delay_key(key) else _find_setting(key, value)
    try:
        return name, parse(to_field(value))
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def _is_delay_key(key: str) -> bool:
    return name_key(key.split(".")[0]) == DELAYS or name_key(key) in _DELAY_FIELDS


def _is_setting_key(key: str) -> bool:
    name = name_key(key)
    return name in _NAMES or (_is_delay_key(key) and name != DELAYS)  # "delays" alone may be a title


def _find_setting(key: str, value: Any) -> tuple[str, Callable[[Field], Any]]:
    """The proper name and the parser of a setting outside `[delays]`."""
    if isinstance(value, dict):
        hint = did_you_mean(key, [DELAYS]) or f"; the only section is [{DELAYS}]"
        raise ValueError(f"{key!r} is a section, but settings belong at the top of the file{hint}")
    if (name := _NAMES.get(name_key(key))) is None:
        if field := _DELAY_FIELDS.get(name_key(dotted_name(key))):
            raise ValueError(f"{key!r} belongs in the section [{DELAYS}], as {dotted_name(field)}")
        hint = did_you_mean(key, _PARSERS) or f"; the settings are {', '.join(_PARSERS)}"
        raise ValueError(f"unknown setting {key!r}{hint}")
    return name, _PARSERS[name]


def _find_delay_setting(key: str) -> tuple[str, Callable[[Field], Any]]:
    """The dotted name and the parser of a setting in `[delays]`."""
    parts = key.split(".", 2)
    field = _DELAY_FIELDS.get(name_key("".join(parts[:2])))
    if field is None:
        name = parts[:2][-1]
        if name_key(name) in _NAMES:
            raise ValueError(f"{name!r} is in the section [{DELAYS}]; move it to the top of the file")
        known = f"; the section [{DELAYS}] has {', '.join(_DELAY_PARSERS)}"
        raise ValueError(f"unknown setting {key!r}{did_you_mean(name, _DELAY_PARSERS) or known}")
    train_type = parse_text(parts[2].strip()) if len(parts) > 2 else None
    if field in BY_TYPE_FIELDS and not train_type:
        raise ValueError(f"{dotted_name(field)} needs a train type, as in {dotted_name(field, 'freight')}")
    if field not in BY_TYPE_FIELDS and train_type is not None:
        by_type = " or ".join(BY_TYPE_FIELDS)
        raise ValueError(f"{dotted_name(field)} takes one number; for a train type use {by_type}")
    return dotted_name(field, train_type), _DELAY_PARSERS[field]


def _from_toml(text: str, file: str) -> Iterator[WrittenSetting]:
    text = text.replace("\xa0", " ")  # comes with lines pasted from a web page
    lines = text.split("\n")
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError([_syntax_problem(str(error), lines, file)]) from None
    yield from _flattened((), document, file, lines, None)


def _flattened(
    path: tuple[str, ...], table: dict[str, Any], file: str, lines: list[str], start: int | None
) -> Iterator[WrittenSetting]:
    """Yields the settings of the TOML table at `path`, which begins on line `start`.

    Only `[delays]` and the tables directly within it are opened. Their settings get dotted names.
    """
    for key, value in table.items():
        line, inner = _line_of(key, lines, start or 1) or start, (*path, key)
        if isinstance(value, dict) and name_key(inner[0]) == DELAYS and "." not in ".".join(path):
            yield from _flattened(inner, value, file, lines, line)
        else:
            yield WrittenSetting(".".join(inner), value, file, line)


def _line_of(key: str, lines: list[str], start: int) -> int | None:
    """The first line from `start` on that names the key, alone or in a dotted name."""
    for number, line in enumerate(lines[start - 1 :], start):
        name = re.split(r"[=\]#]", line, maxsplit=1)[0]
        if key in (part.strip(" \t[\"'") for part in name.split(".")):
            return number
    return None


def _syntax_problem(message: str, lines: list[str], file: str) -> Problem:
    """Places a TOML error. `tomllib` gives the place only in its message; without one, the end is blamed."""
    cause, place = message.rsplit(" (at ", 1) if " (at " in message else (message, "")
    line, column = map(int, re.findall(r"\d+", place) or (len(lines), len(lines[-1]) + 1))
    hint = 'write settings like buffer_minutes = 2.5 or measure = "buffer"'
    return Problem(f"not valid TOML ({cause}) at {lines[line - 1][:80]!r}; {hint}", file, line, str(column))


def _from_sheet(sheet: Sheet) -> Iterator[WrittenSetting]:
    """Reads names along a row with their values below, or else down a column with their values beside."""
    for (_, names), (line, values) in zip(sheet.rows, sheet.rows[1:], strict=False):
        if sum(map(_is_setting_key, map(str, names))) > 1:
            for key, value in zip(names, values, strict=False):
                if value != "":
                    yield WrittenSetting(str(key), value, sheet.file, line)
            return
    order = 1
    for line, row in sheet.rows:
        filled = [field for field in row if field != ""]
        if len(filled) == 2 and name_key(str(filled[0])) in ("value", "values"):
            order = -1  # a header that puts the values first
        key, *rest = filled[::order]
        if rest and name_key(str(rest[0])) not in ("value", "values"):
            yield WrittenSetting(str(key), rest[0], sheet.file, line)
        elif not rest and (not isinstance(key, str) or re.search(r"=|^[\d.,]+$", key)):
            # A lone field is a title or an unset name, unless it looks like a value that would be lost.
            refuse("write the name and the value in two columns of one row", sheet.file, line)
