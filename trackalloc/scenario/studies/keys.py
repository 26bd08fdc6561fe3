"""The keys of each table in a study file, with a parser for each.

A parser takes a TOML value, and raises `ValueError` with a cause that is written for the user.
"""

from collections.abc import Callable
from typing import Any, get_args

from trackalloc.scenario.model import HORIZON_HOURS, Measure
from trackalloc.scenario.tables.parsers import (
    parse_clock,
    parse_keyword,
    parse_number,
    parse_text,
    parse_whole_number,
    parse_yes_no,
)
from trackalloc.scenario.tables.sheet import to_field
from trackalloc.scenario.times import next_day

Parser = Callable[[Any], Any]


def _one_value(parse: Parser, minimum: float | None = None) -> Parser:
    """Adapts the parser of a field to a TOML value. With a `minimum`, the range is checked too."""

    def parser(value: Any) -> Any:
        if isinstance(value, list | dict) or value == "":
            raise ValueError("expected one value")
        parsed = parse(to_field(value))
        if minimum is not None and not minimum <= parsed <= 1e9:
            raise ValueError(f"must lie between {minimum:g} and 1e9, not {value}")
        return parsed

    return parser


def _list_of(parse: Parser, minimum: int = 1) -> Parser:
    """Makes a parser of a list with at least `minimum` items. A single value counts as a list of one."""

    def parser(value: Any) -> list[Any]:
        values = value if isinstance(value, list) else [value]
        if len(values) < minimum:
            raise ValueError("the list is empty")
        return [parse(item) for item in values]

    return parser


def _parse_table(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError(f"expected a table of keys and values, not {value!r}")
    return value


def _parse_measure(value: Any) -> str:
    if value not in get_args(Measure):
        raise ValueError(f"must be one of {', '.join(map(repr, get_args(Measure)))}, not {value!r}")
    return str(value)


def _parse_time(value: Any) -> int:
    if (seconds := int(_one_value(parse_clock)(value))) > HORIZON_HOURS * 3600:
        raise ValueError(f"{value} is past the horizon, whose limit is {HORIZON_HOURS}:00")
    return seconds


def _parse_times(value: Any) -> list[int]:
    """Parses a list of times, or a range of evenly spaced times that includes both its ends."""
    if not isinstance(value, dict):
        return list(_list_of(_parse_time)(value))
    if value.keys() != {"from", "to", "every_minutes"}:
        raise ValueError('write a range of times as { from = "06:00", to = "18:00", every_minutes = 60 }')
    first_s, every_s = _parse_time(value["from"]), round(60 * _AMOUNT(value["every_minutes"]))
    if not every_s:
        raise ValueError("every_minutes must be above 0")
    return list(range(first_s, next_day(_parse_time(value["to"]), first_s) + 1, every_s))


_TEXT = _one_value(parse_text)
_AMOUNT = _one_value(parse_number, 0)
_WHOLE = _one_value(parse_whole_number, 1)
STUDY = {"base": _one_value(str), "name": _TEXT, "sweep": _parse_table, "variant": _list_of(_parse_table)}
CLOCK_VALUES = ("closure_start", "closure_end")
CLOSURE_TIMES = (*CLOCK_VALUES, "closure_minutes")
# The keys that both a variant and the sweep can set.
VALUES = {
    "step_seconds": _WHOLE,
    "max_routes": _WHOLE,
    "measure": _parse_measure,
    **dict.fromkeys(("buffer_minutes", "empty_track_bonus"), _AMOUNT),
    **dict.fromkeys(("window", "max_early", "max_late", "headway_scale", "closure_minutes"), _AMOUNT),
    **dict.fromkeys(CLOCK_VALUES, _parse_time),
}
SWEEP = {key: _parse_times if key in CLOCK_VALUES else _list_of(parse) for key, parse in VALUES.items()}
VARIANT = {
    "name": _TEXT,
    **dict.fromkeys(("close_tracks", "drop_trains"), _list_of(_TEXT, 0)),
    **dict.fromkeys(("add_trains", "add_links", "add_closures"), _list_of(_parse_table, 0)),
    **VALUES,
}
TRAIN = {
    **dict.fromkeys(("train", "like", "train_type", "operator"), _TEXT),
    **dict.fromkeys(("value", "penalty", "journey_penalty", "max_early", "max_late"), _AMOUNT),
    "shift_minutes": _one_value(parse_number, -1e9),
    "mandatory": _one_value(parse_yes_no),
    "stops": _list_of(_parse_table),
}
STOP = {  # in the order of the fields of `Stop`
    "station": _TEXT,
    **dict.fromkeys(("arrival", "departure"), _one_value(parse_clock)),
    **dict.fromkeys(("min_dwell", "run_time", "max_dwell"), _AMOUNT),
    **dict.fromkeys(("earliest_departure", "latest_arrival"), _parse_time),
}
LINK = {
    "kind": _one_value(parse_keyword),
    **dict.fromkeys(("first_train", "second_train", "station"), _TEXT),
    **dict.fromkeys(("min_minutes", "max_minutes"), _AMOUNT),
    "together": _one_value(parse_yes_no),
}
CLOSURE = {"track": _TEXT, "start": _parse_time, "end": _parse_time}
