"""Results of an earlier format: readers fill in the added columns, and the first writer stores them."""

import json
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.machine.stopping import check
from trackalloc.results.schemas import FORMAT, SCHEMAS, TODAYS_FIGURES, TOTALS
from trackalloc.results.storage.folder import EMPTY, MANIFEST, Folder, Hollow, parquet_bytes
from trackalloc.results.trains import cancelled_trains, operators_of, totals_by_solution, trains_table

if TYPE_CHECKING:
    from trackalloc.results.reader import Results


class _OldFile:
    """The rows of one file, and so of one scenario, and what else is stored of that scenario."""

    def __init__(self, results: "Results", rows: pa.Table) -> None:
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
        """A timetable's rows lie together, in the order of the scenario's trains."""
        solutions = list(dict.fromkeys(self._rows["solution"].to_pylist()))
        timetables = self._results.timetables(self._name, solutions)
        return trains_table(Verifier(timetables[0].scenario), timetables)


_LATENESS = (f"lateness_minutes{per}{end}" for per in ("", "_per_train") for end in ("", "_low", "_high"))

ADDED: dict[str, dict[str, Callable[[_OldFile, str], Any] | None]] = {
    "scenarios": {"closure_start_s": None, "closure_end_s": None, "trains_requested": _OldFile.requested},
    "frontier": dict.fromkeys(TOTALS, _OldFile.total),
    "trains": {
        "operator": _OldFile.operator,
        "moved_minutes": _OldFile.of_train,
        "added_journey_minutes": _OldFile.of_train,
    },
    "simulations": dict.fromkeys((*_LATENESS, *(f"today_{name}" for name in TODAYS_FIGURES))),
}
"""The columns that format 1 lacks. Each is derived from what is stored, or else is null."""
_CURRENT = json.dumps({"format": FORMAT}).encode()


def with_added_columns(table: str, rows: pa.Table, results: "Results") -> pa.Table:
    """`rows` are those of one file."""
    schema = SCHEMAS[table]
    missing = {name: how for name, how in ADDED.get(table, {}).items() if name not in rows.column_names}
    if not missing:
        return rows
    old = _OldFile(results, rows) if len(rows) else None
    for name, derive in missing.items():
        field = schema.field(name)
        column = [None] * len(rows)
        if derive and old:
            with suppress(Hollow):  # the run that brings the input again derives them
                column = derive(old, name)
        rows = rows.append_column(field, pa.array(column, field.type) if isinstance(column, list) else column)
    return rows.select([name for name in schema.names if name in rows.column_names])


def is_outdated(folder: Folder) -> bool:
    """Whether it has files of an older format. `bring_up_to_date` does the last table last."""
    table, schema = [*SCHEMAS.items()][-1]
    manifest, empty = folder.read(MANIFEST), folder.read_table(f"{table}/{EMPTY}")
    return manifest not in (None, _CURRENT) or (empty is not None and empty.column_names != schema.names)


def bring_up_to_date(folder: Folder, file_rows: Callable[[str, str], pa.Table | None]) -> None:
    """Gives a new or an old folder the current format. If this is cut short, the next call finishes it.

    The version goes first, so that no earlier release writes among the new files. A table's empty file
    goes last, so that its schema shows whether the table is done.
    """
    if folder.read(MANIFEST) != _CURRENT:
        folder.write(MANIFEST, _CURRENT)
    for table, schema in SCHEMAS.items():
        empty = folder.read_table(f"{table}/{EMPTY}")
        if empty is not None and empty.column_names == schema.names:
            continue
        for file in (f"{table}/{name}" for name in folder.names(table) if name != EMPTY):
            if file.endswith(".parquet") and (rows := file_rows(table, file)) is not None:
                folder.write_table(file, rows)
        no_rows = parquet_bytes(schema.empty_table())
        check()
        folder.start_table(table, no_rows)
