"""The tables of a scenario and their columns."""

from functools import partial

from trackalloc.scenario.tables import Column, cells

_optional = partial(Column, optional=True)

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
    ),
    "stops": (
        Column("train", cells.text),
        Column("station", cells.text),
        _optional("arrival", cells.clock, lookalikes=("arr", "arrive", "arrives")),
        _optional("departure", cells.clock, lookalikes=("dep", "depart", "departs")),
        _optional("min_dwell", cells.minutes, lookalikes=("dwell", "dwell_time", "minimum_dwell")),
        _optional("run_time", cells.minutes, lookalikes=("running_time", "travel_time")),
        _optional("sequence", cells.number, lookalikes=("seq", "order", "stop_order")),
    ),
}
REQUIRED_TABLES = ("tracks", "trains", "stops")
SETTINGS = "scenario"
