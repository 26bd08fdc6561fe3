"""Converts options, given as text or as Python values, into the types that the rest of the package takes.

The options of an import go by the names of the commands' parameters. The command line imports this module
for `--help`, so it must stay quick to import.
"""

import datetime as dt
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict
from numbers import Real
from typing import Any

from trackalloc.errors import InputError, naming_option
from trackalloc.formats.published.options import LINK_KINDS, MODES, Assumptions, ByType, Scope, TripFilter
from trackalloc.scenario.spelling import did_you_mean
from trackalloc.scenario.tables.parsers import parse_clock

_EVERY_IMPORT = (
    *("start", "end", "corridor", "headway", "single_track", "tracks", "no_links"),
    *("max_early", "max_late", "value", "penalty", "step_seconds"),
)
_GTFS_AND_RAILML = ("date", "no_fit", "min_headway", "own_line")
_GTFS_ONLY = ("route", "exclude_route", "agency", "route_type", "previous_day", "turnround")

IMPORT_OPTIONS = {
    "gtfs": (*_EVERY_IMPORT, *_GTFS_AND_RAILML, *_GTFS_ONLY, "encoding"),
    "netzgrafik": (*_EVERY_IMPORT, "encoding"),
    "railml": (*_EVERY_IMPORT, *_GTFS_AND_RAILML),
}
"""The options that the import of each format takes, both in Python and on the command line."""


def one_or_more(names: str | Sequence[str]) -> Sequence[str]:
    """Lets a caller give one name without a list around it."""
    return [names] if isinstance(names, str) else names


def parse_date(value: Any) -> dt.date:
    """Reads a date, a datetime or the ISO text of either."""
    try:
        return dt.datetime.fromisoformat(str(value).strip()).date()
    except ValueError:
        raise InputError(f"{value!r} is not a date; write YYYY-MM-DD") from None


def _parse_number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(
            f"{text!r} is not a number; write it like 20, or ICE=20 for one train type"
        ) from None


def parse_by_type(flag: str, given: Any, parse: Callable[[str], float] = _parse_number) -> dict[str, float]:
    """Reads a repeatable `[TYPE=]NUMBER` option. The number for all train types is under the empty name."""
    pairs = (text.rpartition("=") for text in _texts(given))
    with naming_option(flag):
        return {train_type.strip(): parse(number) for train_type, _, number in pairs}


def check_import_options(file_format: str, given: Mapping[str, Any]) -> None:
    """Refuses an option that the format does not take, and a value that should be a number and is not."""
    known = IMPORT_OPTIONS[file_format]
    for name, value in given.items():
        if name not in known:
            raise InputError(f"this import has no option {name!r}{did_you_mean(name, known)}")
        if name == "step_seconds" and not isinstance(value, int | None):
            raise InputError(f"{name} must be a whole number, not {value!r}")
        if name in ("headway", "min_headway", "turnround") and not isinstance(value, Real | None):
            raise InputError(f"{name} must be a number, not {value!r}")


def scope_from(given: Mapping[str, Any]) -> Scope:
    """Returns the hours and the line that the options select."""
    start_s, end_s = _clock_s("--from", given.get("start")), _clock_s("--to", given.get("end"))
    return Scope(start_s=start_s or 0, end_s=end_s, corridor=given.get("corridor"))


def trip_filter_from(given: Mapping[str, Any]) -> TripFilter:
    """Returns the filter for the trips of a GTFS feed that the options select."""
    return TripFilter(
        parse_date(given["date"]),
        routes=_texts(given.get("route")),
        excluded_routes=_texts(given.get("exclude_route")),
        agencies=_texts(given.get("agency")),
        route_types=_route_types(_texts(given.get("route_type")) or ["rail"]),
        previous_day=bool(given.get("previous_day")),
        **asdict(scope_from(given)),
    )


def assumptions_from(given: Mapping[str, Any], step_seconds: int | None = 60) -> Assumptions:
    """Returns what the import is to assume. `step_seconds` is the format's default for that option."""
    kinds = {word.strip().lower() for text in _texts(given.get("no_links")) for word in text.split(",")}
    return Assumptions(
        headway_minutes=given.get("headway"),
        min_headway_minutes=given.get("min_headway", Assumptions.min_headway_minutes),
        fit=not given.get("no_fit"),
        single_track=_texts(given.get("single_track")),
        tracks=tuple(map(_track_count, _texts(given.get("tracks")))),
        own_lines=_texts(given.get("own_line")),
        no_links=frozenset(LINK_KINDS if "all" in kinds else kinds),
        turnround_minutes=given.get("turnround", Assumptions.turnround_minutes),
        value=_assumed("--value", given.get("value"), Assumptions.value),
        penalty=_assumed("--penalty", given.get("penalty"), Assumptions.penalty),
        max_early=_assumed("--max-early", given.get("max_early"), Assumptions.max_early),
        max_late=_assumed("--max-late", given.get("max_late"), Assumptions.max_late),
        step_seconds=given.get("step_seconds", step_seconds),
    )


def _texts(value: Any) -> tuple[str, ...]:
    """Lists the values of a repeatable option: one, several, or a mapping whose items mean `KEY=VALUE`."""
    if isinstance(value, Mapping):
        return tuple(f"{key}={item}" for key, item in value.items())
    several = isinstance(value, Iterable) and not isinstance(value, str)
    return () if value is None else tuple(map(str, value if several else [value]))


def _route_types(words: Sequence[str]) -> frozenset[int]:
    types: set[int] = set()
    for word in ",".join(words).lower().replace(" ", "").split(","):
        if match := re.fullmatch(r"(\d{1,4})(?:-(\d{1,4}))?", word):
            types.update(range(int(match[1]), int(match[2] or match[1]) + 1))
        elif word in MODES:
            types.update(MODES[word])
        else:
            raise InputError(
                f"--route-type: {word!r} is not {', '.join(MODES)}, a number or a range like 100-117"
            )
    return frozenset(types)


def _clock_s(flag: str, text: str | None) -> int | None:
    try:
        return None if text is None else parse_clock(str(text).strip())
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None


def _track_count(text: str) -> tuple[str, int]:
    stretch, _, count = text.rpartition("=")
    if not stretch or not count.strip().isdecimal():
        raise InputError(
            f"--tracks: cannot read {text!r}; write the stations and the number of tracks, like Bern,Olten=4"
        )
    return stretch.strip(), int(count)


def _assumed(flag: str, given: Any, default: ByType) -> ByType:
    """Reads a `[TYPE=]NUMBER` option. The train types that it leaves out get the default's usual number."""
    numbers = parse_by_type(flag, given)
    return ByType(numbers.pop("", default.usual), numbers)
