"""Results of format 1: a reader fills in the columns that they lack, and the first writer stores those."""

import json
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any

import pyarrow as pa

from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.machine.stopping import raise_if_stopped
from trackalloc.results.legacy import ResultsReader
from trackalloc.results.schemas import FORMAT, SCHEMAS, TODAYS_FIGURES, TOTALS
from trackalloc.results.storage.folder import EMPTY, MANIFEST, EmptyFileError, Folder, parquet_bytes
from trackalloc.results.trains import cancelled_trains, operators_of, totals_by_solution, trains_table


class _Format1File:
    """Derives missing columns for the rows of one file, from what else is stored of its scenario.

    Each public method returns the values of the column that it is given.
    """

    def __init__(self, results: ResultsReader, rows: pa.Table) -> None:
        self._results, self._rows, self._name = results, rows, rows["scenario"][0].as_py()

    def operator(self, column: str) -> pa.Array:
        return operators_of(self._results.scenario(self._name), self._rows)

    def requested(self, column: str) -> list[int | None]:
        rows = self._rows.to_pylist()
        return [None if row["trains"] is None else row["trains"] + len(cancelled_trains(row)) for row in rows]

    def total(self, column: str) -> list[Any]:
        return [self._totals.get(name, {}).get(column, 0) for name in self._rows["solution"].to_pylist()]

    def of_train(self, column: str) -> pa.Array:
        return self._trains[column]

    @cached_property
    def _totals(self) -> dict[str, dict[str, Any]]:
        return totals_by_solution(self._results.table("trains", self._name))

    @cached_property
    def _trains(self) -> pa.Table:
        """The file's rows of `trains`, derived afresh. They come in the order in which they were stored."""
        solutions = list(dict.fromkeys(self._rows["solution"].to_pylist()))
        timetables = self._results.timetables(self._name, solutions)
        return trains_table(Verifier(timetables[0].scenario), timetables)


_LATENESS = (f"lateness_minutes{per}{end}" for per in ("", "_per_train") for end in ("", "_low", "_high"))

ADDED_COLUMNS: dict[str, dict[str, Callable[[_Format1File, str], Any] | None]] = {
    "scenarios": {"closure_start_s": None, "closure_end_s": None, "trains_requested": _Format1File.requested},
    "frontier": dict.fromkeys(TOTALS, _Format1File.total),
    "trains": {
        "operator": _Format1File.operator,
        "moved_minutes": _Format1File.of_train,
        "added_journey_minutes": _Format1File.of_train,
    },
    "simulations": dict.fromkeys((*_LATENESS, *(f"today_{name}" for name in TODAYS_FIGURES))),
}
"""The columns that format 1 lacks, by table. Each has the method that derives it, or None for nulls."""
_CURRENT_MANIFEST = json.dumps({"format": FORMAT}).encode()


def with_added_columns(table: str, rows: pa.Table, results: ResultsReader) -> pa.Table:
    """Returns the rows of one file with the columns that format 1 lacks. Current rows pass unchanged."""
    schema = SCHEMAS[table]
    missing = {
        name: derive for name, derive in ADDED_COLUMNS.get(table, {}).items() if name not in rows.column_names
    }
    if not missing:
        return rows
    old = _Format1File(results, rows) if len(rows) else None
    for name, derive in missing.items():
        field = schema.field(name)
        column = [None] * len(rows)
        if derive and old:
            with suppress(
                EmptyFileError
            ):  # the input is lost, and the run that restores it derives the column
                column = derive(old, name)
        rows = rows.append_column(field, pa.array(column, field.type) if isinstance(column, list) else column)
    return rows.select([name for name in schema.names if name in rows.column_names])


def is_outdated(folder: Folder) -> bool:
    """Whether the folder has files of an older format.

    The last table shows whether `bring_up_to_date` has finished, since that converts the tables in order.
    """
    table, schema = [*SCHEMAS.items()][-1]
    manifest, empty = folder.read(MANIFEST), folder.read_table(f"{table}/{EMPTY}")
    return manifest not in (None, _CURRENT_MANIFEST) or (
        empty is not None and empty.column_names != schema.names
    )


def bring_up_to_date(results: ResultsReader) -> None:
    """Gives a new or an old folder the current format. If this is cut short, the next call finishes it.

    The version is written first, so that no older release writes among the new files. A table's
    `empty.parquet` is written last, so that its schema shows whether the table is done.
    """
    folder = results.folder
    if folder.read(MANIFEST) != _CURRENT_MANIFEST:
        folder.write(MANIFEST, _CURRENT_MANIFEST)
    for table, schema in SCHEMAS.items():
        empty = folder.read_table(f"{table}/{EMPTY}")
        if empty is not None and empty.column_names == schema.names:
            continue
        for file in (f"{table}/{name}" for name in folder.names(table) if name != EMPTY):
            if file.endswith(".parquet") and (rows := results.file_rows(table, file)) is not None:
                folder.write_table(file, rows)
        no_rows = parquet_bytes(schema.empty_table())
        raise_if_stopped()
        folder.start_table(table, no_rows)
