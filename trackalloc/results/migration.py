"""Results of an earlier format: readers fill in the added columns, and the first writer stores them."""

import json
from collections.abc import Callable

import pyarrow as pa

from trackalloc.results.folder import EMPTY, MANIFEST, Folder, parquet_bytes
from trackalloc.results.schemas import FORMAT, SCHEMAS
from trackalloc.results.trains import operators_of
from trackalloc.scenario.model import Scenario

ADDED: dict[str, dict[str, Callable[[Scenario, pa.Table], pa.Array] | None]] = {
    "scenarios": {"closure_start_s": None, "closure_end_s": None},
    "trains": {"operator": operators_of},
}
"""The columns that format 1 lacks. Each is derived from one scenario and its rows, or else is null."""


def with_added_columns(table: str, rows: pa.Table, scenario_of: Callable[[str], Scenario]) -> pa.Table:
    """`rows` are those of one file, and so of one scenario."""
    schema = SCHEMAS[table]
    missing = {name: how for name, how in ADDED.get(table, {}).items() if name not in rows.column_names}
    if not missing:
        return rows
    scenario = scenario_of(rows["scenario"][0].as_py()) if len(rows) and any(missing.values()) else None
    for name, derive in missing.items():
        field = schema.field(name)
        column = derive(scenario, rows) if derive and scenario else pa.nulls(len(rows), field.type)
        rows = rows.append_column(field, column)
    return rows.select([name for name in schema.names if name in rows.column_names])


def bring_up_to_date(folder: Folder, file_rows: Callable[[str, str], pa.Table | None]) -> None:
    """Gives a new or an old folder the current format. If this is cut short, the next call finishes it.

    The version goes first, so that no earlier release writes among the new files. A table's empty file
    goes last, so that its schema shows whether the table is done.
    """
    if folder.read(MANIFEST) != (manifest := json.dumps({"format": FORMAT}).encode()):
        folder.write(MANIFEST, manifest)
    for table, schema in SCHEMAS.items():
        empty = folder.read_table(f"{table}/{EMPTY}")
        if empty is not None and empty.column_names == schema.names:
            continue
        for file in (f"{table}/{name}" for name in folder.names(table) if name != EMPTY):
            if file.endswith(".parquet") and (rows := file_rows(table, file)) is not None:
                folder.write_table(file, rows)
        folder.start_table(table, parquet_bytes(schema.empty_table()))
