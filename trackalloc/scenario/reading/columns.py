"""The tables of a scenario and their columns. The writer keeps the same order of columns."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from trackalloc.scenario.tables.header import Column
from trackalloc.scenario.tables.parsers import (
    parse_clock,
    parse_degrees,
    parse_keyword,
    parse_label,
    parse_minutes,
    parse_number,
    parse_text,
    parse_whole_number,
    parse_yes_no,
)

_optional = partial(Column, optional=True)
_lenient = partial(Column, optional=True, lenient=True)

TABLES = {
    "stations": (
        Column("station", parse_text),
        _optional("name", parse_text, aliases=("station_name",)),
        _optional("lat", parse_degrees, aliases=("latitude",)),
        _optional("lon", parse_degrees, aliases=("longitude", "long", "lng")),
        _optional("capacity", parse_whole_number, lookalikes=("cap",)),
    ),
    "tracks": (
        Column("track", parse_text),
        Column("from", parse_text),
        Column("to", parse_text),
        _optional("headway", parse_minutes),
        _optional("bidirectional", parse_yes_no, lookalikes=("bidir", "bidi", "single_track", "two_way")),
    ),
    "run_times": (
        Column("track", parse_text),
        Column("train_type", parse_text),
        Column("minutes", parse_minutes),
    ),
    "headways": (
        Column("track", parse_text),
        Column("first_type", parse_text),
        Column("second_type", parse_text),
        _optional("opposing", parse_yes_no, lookalikes=("opposite", "opposed")),
        Column("minutes", parse_minutes),
    ),
    "trains": (
        Column("train", parse_text),
        Column("train_type", parse_text),
        _optional("value", parse_number, lookalikes=("profit",)),
        _optional("max_early", parse_minutes, lookalikes=("early", "max_earliness")),
        _optional("max_late", parse_minutes, lookalikes=("late", "max_delay", "max_lateness")),
        _optional("penalty", parse_number),
        _optional("mandatory", parse_yes_no, lookalikes=("required", "must_run")),
        _lenient("journey_penalty", parse_number),
        _lenient("operator", parse_label, lookalikes=("agency", "company", "toc")),
    ),
    "stops": (
        Column("train", parse_text),
        Column("station", parse_text),
        _optional("arrival", parse_clock, lookalikes=("arr", "arrive", "arrives")),
        _optional("departure", parse_clock, lookalikes=("dep", "depart", "departs")),
        _optional("min_dwell", parse_minutes, lookalikes=("dwell", "dwell_time", "minimum_dwell")),
        _optional("run_time", parse_minutes, lookalikes=("running_time", "travel_time")),
        _optional("sequence", parse_number, lookalikes=("seq", "order", "stop_order")),
        _lenient("max_dwell", parse_minutes, lookalikes=("maximum_dwell",)),
        _lenient("earliest_departure", parse_clock, lookalikes=("earliest", "earliest_dep", "not_before")),
        _lenient("latest_arrival", parse_clock, lookalikes=("latest", "latest_arr", "deadline")),
    ),
    "links": (
        Column("kind", parse_keyword),
        Column("first_train", parse_text),
        Column("second_train", parse_text),
        _optional("station", parse_text),
        _optional("min_minutes", parse_minutes, lookalikes=("min", "minimum", "minutes", "min_time")),
        _optional("max_minutes", parse_minutes, lookalikes=("max", "maximum", "max_time")),
        _optional("together", parse_yes_no),
    ),
    "closures": (
        Column("track", parse_text),
        Column("start", parse_clock),
        Column("end", parse_clock),
    ),
}
REQUIRED_TABLES = ("tracks", "trains", "stops")
LENIENT_TABLES = ("links", "closures")
"""Unrelated files may well have these names or similar ones, so such a file gets only a warning."""
CORE_TABLES = tuple(name for name in TABLES if name not in LENIENT_TABLES)


def train_fields(row: Mapping[str, Any]) -> dict[str, Any]:
    """Renames the values of a row of trains.csv to the fields of `Train`, and leaves out the id."""
    names = {"max_early": "max_early_minutes", "max_late": "max_late_minutes"}
    return {names.get(column, column): value for column, value in row.items() if column != "train"}
