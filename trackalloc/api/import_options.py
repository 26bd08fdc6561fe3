"""The options of an import, by the names of the commands' parameters, from text or from Python values."""

import datetime as dt
import re
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

from trackalloc.errors import InputError
from trackalloc.formats.published.options import LINK_KINDS, MODES, Assumptions, ByType, Scope
from trackalloc.scenario.spelling import did_you_mean

_COMMON = (
    *("start", "end", "corridor", "headway", "single_track", "tracks", "no_links"),
    *("max_early", "max_late", "value", "penalty", "step_seconds"),
)
_FITTING = ("date", "no_fit", "min_headway", "own_line")
_KNOWN = {
    "gtfs": (
        *_COMMON,
        *_FITTING,
        "route",
        "exclude_route",
        "agency",
        "route_type",
        "previous_day",
        "turnround",
        "encoding",
    ),
    "netzgrafik": (*_COMMON, "encoding"),
    "railml": (*_COMMON, *_FITTING),
}


def check_names(kind: str, given: Mapping[str, Any]) -> None:
    for name, value in given.items():
        if name not in _KNOWN[kind]:
            raise InputError(f"this import has no option {name!r}{did_you_mean(name, _KNOWN[kind])}")
        whole = name == "step_seconds"
        if (whole or name in ("headway", "min_headway", "turnround")) and not isinstance(
            value, (int if whole else Real) | None
        ):
            raise InputError(f"{name} must be a {'whole ' * whole}number, not {value!r}")


def texts(value: Any) -> tuple[str, ...]:
    """A repeatable option: one value, several, or a mapping whose items stand for `KEY=VALUE`."""
    if isinstance(value, Mapping):
        return tuple(f"{key}={item}" for key, item in value.items())
    several = isinstance(value, Iterable) and not isinstance(value, str)
    return () if value is None else tuple(map(str, value if several else [value]))


def day(value: Any) -> dt.date:
    try:
        return dt.datetime.fromisoformat(str(value).strip()).date()
    except ValueError:
        raise InputError(f"{value!r} is not a date; write YYYY-MM-DD") from None


def scope(given: Mapping[str, Any]) -> Scope:
    start_s, end_s = _clock("--from", given.get("start")), _clock("--to", given.get("end"))
    return Scope(start_s=start_s or 0, end_s=end_s, corridor=given.get("corridor"))


def assumptions(given: Mapping[str, Any]) -> Assumptions:
    """Options that are not given keep their defaults."""
    kinds = {word.strip().lower() for text in texts(given.get("no_links")) for word in text.split(",")}
    return Assumptions(
        headway_minutes=given.get("headway"),
        min_headway_minutes=given.get("min_headway", Assumptions.min_headway_minutes),
        fit=not given.get("no_fit"),
        single_track=texts(given.get("single_track")),
        tracks=tuple(map(_tracks, texts(given.get("tracks")))),
        own_lines=texts(given.get("own_line")),
        no_links=frozenset(LINK_KINDS if "all" in kinds else kinds),
        turnround_minutes=given.get("turnround", Assumptions.turnround_minutes),
        value=_by_type("--value", texts(given.get("value")), Assumptions.value),
        penalty=_by_type("--penalty", texts(given.get("penalty")), Assumptions.penalty),
        max_early=_by_type("--max-early", texts(given.get("max_early")), Assumptions.max_early),
        max_late=_by_type("--max-late", texts(given.get("max_late")), Assumptions.max_late),
        step_seconds=given.get("step_seconds"),
    )


def route_types(words: Sequence[str]) -> frozenset[int]:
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


def _clock(flag: str, text: str | None) -> int | None:
    from trackalloc.scenario.tables import cells

    try:
        return None if text is None else cells.clock(str(text).strip())
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None


def _tracks(text: str) -> tuple[str, int]:
    stretch, _, count = text.rpartition("=")
    if not stretch or not count.strip().isdecimal():
        raise InputError(f"--tracks: {text!r} is not like Bern,Olten=4")
    return stretch.strip(), int(count)


def _by_type(flag: str, given: Sequence[str], default: ByType) -> ByType:
    figures = {"": default.usual}
    for text in given:
        train_type, _, number = text.rpartition("=")
        try:
            figures[train_type.strip()] = float(number)
        except ValueError:
            raise InputError(f"{flag}: {text!r} is neither a number nor like ICE=20") from None
    return ByType(figures.pop(""), figures)
