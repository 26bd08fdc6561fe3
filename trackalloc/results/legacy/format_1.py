"""Results of format 1: a reader fills in the columns that they lack, and the first writer stores those."""

import json

import pyarrow as pa

from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.machine.stopping import raise_if_stopped
from trackalloc.results.legacy import ResultsReader
from trackalloc.results.schemas import FORMAT, SCHEMAS, TODAYS_FIGURES, TOTALS
from trackalloc.results.storage.folder import EMPTY, MANIFEST, EmptyFileError, Folder, parquet_bytes
from trackalloc.results.trains import cancelled_trains, totals_by_solution, trains_table

_LATENESS = (f"lateness_minutes{per}{end}" for per in ("", "_per_train") for end in ("", "_low", "_high"))

ADDED_COLUMNS = {
    "scenarios": ("closure_start_s", "closure_end_s", "trains_requested"),
    "frontier": tuple(TOTALS),
    "trains": ("operator", "moved_minutes", "added_journey_minutes"),
    "simulations": (*_LATENESS, *(f"today_{name}" for name in TODAYS_FIGURES)),
}
"""The columns that format 1 lacks, by table. A column is null unless `_derive_columns` gives its values."""
_CURRENT_MANIFEST = json.dumps({"format": FORMAT}).encode()


def with_added_columns(table: str, rows: pa.Table, results: ResultsReader) -> pa.Table:
    """Returns the rows of one file with the columns that format 1 lacks. Current rows pass unchanged."""
    if not (missing := [name for name in ADDED_COLUMNS.get(table, ()) if name not in rows.column_names]):
        return rows
    try:
        derived = _derive_columns(table, rows, results) if len(rows) else {}
    except EmptyFileError:  # the input is lost, and the run that restores it derives the columns
        derived = {}
    schema = SCHEMAS[table]
    for field in map(schema.field, missing):
        rows = rows.append_column(field, derived.get(field.name, pa.nulls(len(rows))).cast(field.type))
    return rows.select([name for name in schema.names if name in rows.column_names])


def _derive_columns(table: str, rows: pa.Table, results: ResultsReader) -> dict[str, pa.Array]:
    """Derives added columns for the rows of one file, from what else is stored of its scenario."""
    name = rows["scenario"][0].as_py()
    if table == "scenarios":
        stored = rows.to_pylist()
        counts = [None if r["trains"] is None else r["trains"] + len(cancelled_trains(r)) for r in stored]
        return {"trains_requested": pa.array(counts)}
    if table == "frontier":
        by_solution = totals_by_solution(results.table("trains", name))
        totals = [by_solution.get(solution, {}) for solution in rows["solution"].to_pylist()]
        return {column: pa.array(total.get(column, 0) for total in totals) for column in TOTALS}
    if table == "trains":  # rows that are derived afresh come in the order in which they were stored
        timetables = results.timetables(name, rows["solution"].unique().to_pylist())
        trains = trains_table(Verifier(timetables[0].scenario), timetables)
        return {column: trains[column] for column in ADDED_COLUMNS[table]}
    return {}


def is_outdated(folder: Folder) -> bool:
    """Whether the folder has files of an older format.

    The last table shows whether `bring_up_to_date` has finished, since that converts the tables in order.
    """
    table, schema = [*SCHEMAS.items()][-1]
    manifest, columns = folder.read(MANIFEST), _stored_columns(folder, table)
    return manifest not in (None, _CURRENT_MANIFEST) or columns not in (None, schema.names)


def bring_up_to_date(results: ResultsReader) -> None:
    """Gives a new or an old folder the current format. If this is cut short, the next call finishes it.

    The version is written first, so that no older release writes among the new files. A table's
    `empty.parquet` is written last, so that its schema shows whether the table is done.
    """
    folder = results.folder
    if folder.read(MANIFEST) != _CURRENT_MANIFEST:
        folder.write(MANIFEST, _CURRENT_MANIFEST)
    for table, schema in SCHEMAS.items():
        if _stored_columns(folder, table) == schema.names:
            continue
        for file in folder.table_files(table):
            if file != f"{table}/{EMPTY}" and (rows := results.file_rows(table, file)) is not None:
                folder.write_table(file, rows)
        raise_if_stopped()
        folder.start_table(table, parquet_bytes(schema.empty_table()))


def _stored_columns(folder: Folder, table: str) -> list[str] | None:
    """Returns the columns of a table's `empty.parquet`, or None if that file is missing or has 0 bytes."""
    data = folder.read(file := f"{table}/{EMPTY}")
    return folder.parse_table(file, data).column_names if data else None
