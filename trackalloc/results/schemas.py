"""The tables of a results folder. Every file of a table has exactly the schema given here."""

import pyarrow as pa

FORMAT = 2
"""The format's version. A new column of a released table also needs an entry in `format_1.ADDED_COLUMNS`."""

_TEXT, _REAL, _COUNT, _FLAG = pa.string(), pa.float64(), pa.int64(), pa.bool_()
_IDS = pa.list_(_TEXT)
_CELL = {"alpha": _REAL, "min_profit": _REAL, "min_robustness": _REAL}

VARIANT_COLUMNS = {
    "base": _TEXT,
    "variant": _TEXT,
    "max_early": _REAL,
    "max_late": _REAL,
    "headway_scale": _REAL,
    "closed_tracks": _IDS,
    "added_trains": _IDS,
    "dropped_trains": _IDS,
    "closure_start_s": _COUNT,
    "closure_end_s": _COUNT,
}
"""The columns of `scenarios` that only a study fills."""


TOTALS = {"trains_moved": _COUNT, "moved_minutes": _REAL, "added_journey_minutes": _REAL}
"""The columns of `frontier` that sum up a timetable's rows of `trains`."""

TODAYS_FIGURES = ("profit", "lateness_minutes_per_train", "knock_on_minutes_per_train", "punctuality")
"""The figures of the requested timetable that `simulations` holds, each with the prefix `today_`."""


def _schema(**columns: pa.DataType) -> pa.Schema:
    return pa.schema({"scenario": _TEXT, **columns})


def _with_interval(column: str) -> dict[str, pa.DataType]:
    """Returns a column and the two ends of its confidence interval."""
    return {column: _REAL, f"{column}_low": _REAL, f"{column}_high": _REAL}


SCHEMAS: dict[str, pa.Schema] = {
    "scenarios": _schema(
        status=_TEXT,
        complete=_FLAG,
        points=_COUNT,
        hypervolume=_REAL,
        hypervolume_bound=_REAL,
        input_hash=_TEXT,
        error=_TEXT,
        finished=_FLAG,
        reference_profit=_REAL,
        reference_robustness=_REAL,
        cells=_COUNT,
        seconds=_REAL,
        title=_TEXT,
        trains=_COUNT,
        tracks=_COUNT,
        step_seconds=_COUNT,
        buffer_minutes=_REAL,
        measure=_TEXT,
        empty_track_bonus=_REAL,
        max_routes=_COUNT,
        **VARIANT_COLUMNS,
        seed=_COUNT,
        options=_TEXT,
        versions=_TEXT,
        format_version=_COUNT,
        updated_utc=pa.timestamp("ms"),
        trains_requested=_COUNT,
    ),
    "frontier": _schema(
        solution=_TEXT, profit=_REAL, robustness=_REAL, trains_scheduled=_COUNT, proven=_FLAG, **TOTALS
    ),
    "timetables": _schema(
        solution=_TEXT,
        train=_TEXT,
        leg=_COUNT,
        track=_TEXT,
        from_station=_TEXT,
        to_station=_TEXT,
        departure_s=_COUNT,
        arrival_s=_COUNT,
        buffer_minutes=_REAL,
    ),
    "trains": _schema(
        solution=_TEXT,
        train=_TEXT,
        train_type=_TEXT,
        outcome=_TEXT,
        scheduled=_FLAG,
        requested_departure_s=_COUNT,
        requested_arrival_s=_COUNT,
        departure_s=_COUNT,
        arrival_s=_COUNT,
        departure_shift_minutes=_REAL,
        arrival_shift_minutes=_REAL,
        missed_minutes=_REAL,
        detour_minutes=_REAL,
        profit=_REAL,
        operator=_TEXT,
        moved_minutes=_REAL,
        added_journey_minutes=_REAL,
    ),
    "cells": _schema(
        **_CELL,
        status=_TEXT,
        value=_REAL,
        bound=_REAL,
        solution=_TEXT,
        seconds=_REAL,
        nodes=_COUNT,
        columns=_COUNT,
        host=_TEXT,
        profit=_REAL,
        robustness=_REAL,
        scope=_TEXT,
        gain=_REAL,
        error=_TEXT,
    ),
    "bounds": _schema(**_CELL, bound=_REAL),
    "outline": _schema(position=_COUNT, profit=_REAL, robustness=_REAL),
    "prices": _schema(track=_TEXT, start_s=_COUNT, end_s=_COUNT, price=_REAL),
    "simulations": _schema(
        solution=_TEXT,
        replications=_COUNT,
        seed=_COUNT,
        model=_TEXT,
        trains_scheduled=_COUNT,
        primary_minutes=_REAL,
        **_with_interval("knock_on_minutes"),
        **_with_interval("knock_on_minutes_per_train"),
        **_with_interval("punctuality"),
        **_with_interval("lateness_minutes"),
        **_with_interval("lateness_minutes_per_train"),
        **{f"today_{name}": _REAL for name in TODAYS_FIGURES},
    ),
}
"""The schema of each table, by its name."""

ATTACHED_TABLES = ("simulations",)
"""Tables that are not derived from the frontier. Their rows last as long as the solution they name."""
