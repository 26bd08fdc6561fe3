"""The keys of a study file, and a parser for each that raises `ValueError` with the cause."""

from collections.abc import Callable
from typing import Any, get_args

from trackalloc.scenario.limits import HORIZON_HOURS
from trackalloc.scenario.model import Measure
from trackalloc.scenario.tables import cells
from trackalloc.scenario.tables.sheet import typed_cell
from trackalloc.scenario.times import next_day

MAX_VARIANTS = 10_000

Parser = Callable[[Any], Any]


def _single(parse: Parser, least: float | None = None) -> Parser:
    def parser(value: Any) -> Any:
        if isinstance(value, list | dict) or value == "":
            raise ValueError("expected one value")
        parsed = parse(typed_cell(value))
        if least is not None and not least <= parsed <= 1e9:
            raise ValueError(f"must lie between {least:g} and 1e9, not {value}")
        return parsed

    return parser


def several(parse: Parser, least: int = 1) -> Parser:
    def parser(value: Any) -> list[Any]:
        values = value if isinstance(value, list) else [value]
        if len(values) < least:
            raise ValueError("the list is empty")
        return [parse(item) for item in values]

    return parser


def _section(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError(f"expected a table of keys and values, not {value!r}")
    return value


def _measure(value: Any) -> str:
    if value not in get_args(Measure):
        raise ValueError(f'must be "buffer", "shortfall" or "delay", not {value!r}')
    return str(value)


def _clock(value: Any) -> int:
    if (seconds := int(_single(cells.clock)(value))) > HORIZON_HOURS * 3600:
        raise ValueError(f"{value} is past the horizon, whose limit is {HORIZON_HOURS}:00")
    return seconds


def _clocks(value: Any) -> list[int]:
    """A list of times, or evenly spaced ones with both ends included."""
    if not isinstance(value, dict):
        return list(several(_clock)(value))
    if value.keys() != {"from", "to", "every_minutes"}:
        raise ValueError('write a range of times as { from = "06:00", to = "18:00", every_minutes = 60 }')
    first_s, every_s = _clock(value["from"]), round(60 * _AMOUNT(value["every_minutes"]))
    if not every_s:
        raise ValueError("every_minutes must be above 0")
    return list(range(first_s, next_day(_clock(value["to"]), first_s) + 1, every_s))


_TEXT, _AMOUNT, _WHOLE = _single(cells.text), _single(cells.number, 0), _single(cells.whole_number, 1)
STUDY = {"base": _single(str), "name": _TEXT, "sweep": _section, "variant": several(_section)}
CLOCK_VALUES = ("closure_start", "closure_end")
VALUES = {
    "step_seconds": _WHOLE,
    "max_routes": _WHOLE,
    "measure": _measure,
    **dict.fromkeys(("buffer_minutes", "empty_track_bonus"), _AMOUNT),
    **dict.fromkeys(("window", "max_early", "max_late", "headway_scale", "closure_minutes"), _AMOUNT),
    **dict.fromkeys(CLOCK_VALUES, _clock),
}
SWEEP = {key: _clocks if key in CLOCK_VALUES else several(parse) for key, parse in VALUES.items()}
VARIANT = {
    "name": _TEXT,
    **dict.fromkeys(("close_tracks", "drop_trains"), several(_TEXT, 0)),
    **dict.fromkeys(("add_trains", "add_links", "add_closures"), several(_section, 0)),
    **VALUES,
}
TRAIN = {
    **dict.fromkeys(("train", "like", "train_type", "operator"), _TEXT),
    **dict.fromkeys(("value", "penalty", "journey_penalty", "max_early", "max_late"), _AMOUNT),
    "shift_minutes": _single(cells.number, -1e9),
    "mandatory": _single(cells.yes_no),
    "stops": several(_section),
}
STOP = {
    "station": _TEXT,
    **dict.fromkeys(("arrival", "departure"), _single(cells.clock)),
    **dict.fromkeys(("min_dwell", "run_time", "max_dwell"), _AMOUNT),
    **dict.fromkeys(("earliest_departure", "latest_arrival"), _clock),
}
LINK = {
    "kind": _single(cells.keyword),
    **dict.fromkeys(("first_train", "second_train", "station"), _TEXT),
    **dict.fromkeys(("min_minutes", "max_minutes"), _AMOUNT),
    "together": _single(cells.yes_no),
}
CLOSURE = {"track": _TEXT, "start": _clock, "end": _clock}
