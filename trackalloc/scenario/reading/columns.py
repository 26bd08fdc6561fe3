"""The tables of a scenario and their columns."""

from functools import partial

from trackalloc.scenario.tables import Column, cells

_optional = partial(Column, optional=True)
_added = partial(Column, optional=True, added=True)

TABLES = {
    "stations": (
        Column("station", cells.text),
        _optional("name", cells.text, aliases=("station_name",)),
        _optional("lat", cells.degrees, aliases=("latitude",)),
        _optional("lon", cells.degrees, aliases=("longitude", "long", "lng")),
        _optional("capacity", cells.whole_number, lookalikes=("cap",)),
    ),
    "tracks": (
        Column("track", cells.text),
        Column("from", cells.text),
        Column("to", cells.text),
        _optional("headway", cells.minutes),
        _optional("bidirectional", cells.yes_no, lookalikes=("bidir", "bidi", "single_track", "two_way")),
    ),
    "run_times": (
        Column("track", cells.text),
        Column("train_type", cells.text),
        Column("minutes", cells.minutes),
    ),
    "headways": (
        Column("track", cells.text),
        Column("first_type", cells.text),
        Column("second_type", cells.text),
        _optional("opposing", cells.yes_no, lookalikes=("opposite", "opposed")),
        Column("minutes", cells.minutes),
    ),
    "trains": (
        Column("train", cells.text),
        Column("train_type", cells.text),
        _optional("value", cells.number, lookalikes=("profit",)),
        _optional("max_early", cells.minutes, lookalikes=("early", "max_earliness")),
        _optional("max_late", cells.minutes, lookalikes=("late", "max_delay", "max_lateness")),
        _optional("penalty", cells.number),
        _optional("mandatory", cells.yes_no, lookalikes=("required", "must_run")),
        _added("journey_penalty", cells.number),
        _added("operator", cells.label, lookalikes=("agency", "company", "toc")),
    ),
    "stops": (
        Column("train", cells.text),
        Column("station", cells.text),
        _optional("arrival", cells.clock, lookalikes=("arr", "arrive", "arrives")),
        _optional("departure", cells.clock, lookalikes=("dep", "depart", "departs")),
        _optional("min_dwell", cells.minutes, lookalikes=("dwell", "dwell_time", "minimum_dwell")),
        _optional("run_time", cells.minutes, lookalikes=("running_time", "travel_time")),
        _optional("sequence", cells.number, lookalikes=("seq", "order", "stop_order")),
        _added("max_dwell", cells.minutes, lookalikes=("maximum_dwell",)),
        _added("earliest_departure", cells.clock, lookalikes=("earliest", "earliest_dep", "not_before")),
        _added("latest_arrival", cells.clock, lookalikes=("latest", "latest_arr", "deadline")),
    ),
    "links": (
        Column("kind", cells.keyword),
        Column("first_train", cells.text),
        Column("second_train", cells.text),
        _optional("station", cells.text),
        _optional("min_minutes", cells.minutes, lookalikes=("min", "minimum", "minutes", "min_time")),
        _optional("max_minutes", cells.minutes, lookalikes=("max", "maximum", "max_time")),
        _optional("together", cells.yes_no),
    ),
    "closures": (
        Column("track", cells.text),
        Column("start", cells.clock),
        Column("end", cells.clock),
    ),
}
REQUIRED_TABLES = ("tracks", "trains", "stops")
ADDED_TABLES = ("links", "closures")
"""Users' folders may hold files of such names from before these tables existed, and must stay valid."""
FIRST_TABLES = tuple(name for name in TABLES if name not in ADDED_TABLES)
SETTINGS = "scenario"
