"""Tables in memory as the parts of a scenario, so that they are read and checked just as files are."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from trackalloc.machine.interpreter import whole_imports
from trackalloc.scenario.reading.columns import SETTINGS
from trackalloc.scenario.reading.source import PartCandidate
from trackalloc.scenario.tables.parquet import arrow_cells
from trackalloc.scenario.tables.sheet import Cell, Sheet, check_size, refuse, typed_cell, unpacking


def frame_parts(tables: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, PartCandidate | None]:
    parts: dict[str, PartCandidate | None] = {
        name: PartCandidate(name, name, None, partial(_sheet, name, frame)) for name, frame in tables.items()
    }
    parts[SETTINGS] = PartCandidate("settings", SETTINGS, None, partial(_settings, settings))
    return parts


def _sheet(name: str, frame: Any) -> Sheet:
    with unpacking(name, "a table"):
        columns = list(_columns(name, frame))
        rows = [list(row) for row in zip(*(cells for _, cells in columns), strict=True)]
    check_size(name, rows=len(rows), cells=len(rows) * len(columns))
    numbered = enumerate([[typed_cell(title) for title, _ in columns], *rows], 1)
    return Sheet(name, [(line, row) for line, row in numbered if any(cell != "" for cell in row)])


def _columns(name: str, frame: Any) -> Iterator[tuple[Any, list[Cell]]]:
    if hasattr(frame, "isna"):
        yield from _pandas_columns(frame)
    elif hasattr(frame, "__arrow_c_stream__"):
        with whole_imports():
            import pyarrow as pa

        table = pa.table(frame)
        for title, column in zip(table.column_names, table.columns, strict=True):
            yield title, [_blank_nan(cell) for chunk in column.chunks for cell in arrow_cells(chunk)]
    elif isinstance(frame, Mapping):
        yield from ((title, list(map(_cell, values))) for title, values in frame.items())
    elif (
        isinstance(frame, Sequence)
        and not isinstance(frame, str)
        and all(isinstance(r, Mapping) for r in frame)
    ):
        for title in dict.fromkeys(key for row in frame for key in row):
            yield title, [_cell(row.get(title)) for row in frame]
    else:
        refuse(f"is a {type(frame).__name__}; give an Arrow table, a data frame or a list of dicts", name)


def _pandas_columns(frame: Any) -> Iterator[tuple[Any, list[Cell]]]:
    """Cell by cell, since a column may mix numbers and text. A named index counts as columns."""
    if named := [level for level in frame.index.names if level is not None and level not in frame.columns]:
        frame = frame.reset_index(named)
    for title, column in frame.items():
        values = column.astype(str).astype(float) if str(column.dtype) == "float32" else column
        yield title, ["" if gap else _cell(value) for value, gap in zip(values, column.isna(), strict=True)]


def _cell(value: Any) -> Cell:
    plain = value.item() if type(value).__module__ == "numpy" else value
    return _blank_nan(typed_cell(plain))


def _blank_nan(cell: Cell) -> Cell:
    """Data frames mark a missing number so."""
    return "" if isinstance(cell, float) and math.isnan(cell) else cell


def _settings(settings: Mapping[str, Any]) -> Sheet:
    """As a sheet of names and values, whose rows have no line."""
    named = {"name" if key == "title" else key: value for key, value in settings.items()}
    return Sheet("settings", [(0, [key, _cell(value)]) for key, value in _dotted("", named)])


def _dotted(prefix: str, values: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _dotted(f"{prefix}{key}.", value)
        elif value is not None:
            yield f"{prefix}{key}", value
