"""Presents tables in memory as the parts of a scenario, so that they are read and checked as files are."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from trackalloc.machine.interpreter import uninterrupted_imports
from trackalloc.scenario.checks.validate import SETTINGS_TABLE
from trackalloc.scenario.reading.source import PartSource
from trackalloc.scenario.tables.binary import arrow_fields
from trackalloc.scenario.tables.diagnostics import refuse, unpacking
from trackalloc.scenario.tables.sheet import Field, Sheet, check_size, to_field, without_blank_rows


def frame_parts(tables: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, PartSource | None]:
    """Wraps data frames or lists of dicts, by table name, and a mapping of settings as parts."""
    parts: dict[str, PartSource | None] = {
        name: PartSource(name, name, None, partial(_table_sheet, name, frame))
        for name, frame in tables.items()
    }
    parts[SETTINGS_TABLE] = PartSource("settings", SETTINGS_TABLE, None, partial(_settings_sheet, settings))
    return parts


def _table_sheet(name: str, frame: Any) -> Sheet:
    with unpacking(name, "a table"):
        columns = list(_columns(name, frame))
        rows = [list(row) for row in zip(*(fields for _, fields in columns), strict=True)]
    check_size(name, rows=len(rows), fields=len(rows) * len(columns))
    header = [to_field(title) for title, _ in columns]
    return without_blank_rows(name, enumerate([header, *rows], 1))


def _columns(name: str, frame: Any) -> Iterator[tuple[Any, list[Field]]]:
    """Yields the title and the fields of each column of a table of any accepted kind."""
    if hasattr(frame, "isna"):
        yield from _pandas_columns(frame)
    elif hasattr(frame, "__arrow_c_stream__"):
        with uninterrupted_imports():
            import pyarrow as pa

        table = pa.table(frame)
        for title, column in zip(table.column_names, table.columns, strict=True):
            yield title, [_blank_nan(field) for chunk in column.chunks for field in arrow_fields(chunk)]
    elif isinstance(frame, Mapping):
        yield from ((title, list(map(_frame_field, values))) for title, values in frame.items())
    elif _is_list_of_dicts(frame):
        for title in dict.fromkeys(key for row in frame for key in row):
            yield title, [_frame_field(row.get(title)) for row in frame]
    else:
        refuse(f"is a {type(frame).__name__}; give an Arrow table, a data frame or a list of dicts", name)


def _is_list_of_dicts(frame: Any) -> bool:
    is_list = isinstance(frame, Sequence) and not isinstance(frame, str)
    return is_list and all(isinstance(row, Mapping) for row in frame)


def _pandas_columns(frame: Any) -> Iterator[tuple[Any, list[Field]]]:
    """Converts value by value, since a column may mix numbers and text. A named index counts as columns."""
    if named := [level for level in frame.index.names if level is not None and level not in frame.columns]:
        frame = frame.reset_index(named)
    for title, column in frame.items():
        values = column.astype(str).astype(float) if str(column.dtype) == "float32" else column
        pairs = zip(values, column.isna(), strict=True)
        yield title, ["" if missing else _frame_field(value) for value, missing in pairs]


def _frame_field(value: Any) -> Field:
    return _blank_nan(to_field(value.item() if type(value).__module__ == "numpy" else value))


def _blank_nan(field: Field) -> Field:
    """Turns NaN, with which data frames mark a missing number, into an empty field."""
    return "" if isinstance(field, float) and math.isnan(field) else field


def _settings_sheet(settings: Mapping[str, Any]) -> Sheet:
    """The settings as a sheet of names and values. Its rows have line 0, which messages leave out."""
    named = {"name" if key == "title" else key: value for key, value in settings.items()}
    return Sheet("settings", [(0, [key, _frame_field(value)]) for key, value in _dotted("", named)])


def _dotted(prefix: str, values: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Flattens nested mappings into dotted names, and leaves out values that are None."""
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _dotted(f"{prefix}{key}.", value)
        elif value is not None:
            yield f"{prefix}{key}", value
