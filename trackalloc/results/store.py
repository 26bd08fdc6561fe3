"""Writes results so that they make sense whenever the writer is killed.

Each scenario has one file in each table, which is replaced but never deleted, so that a reader who has
listed a table finds its files. New timetables are written before any row names them, and old ones are
removed after the last row has stopped naming them. A note marks the scenario that is being written;
the next writer tidies up where it finds one.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from platform import python_version

import pyarrow as pa

from trackalloc.errors import InputError
from trackalloc.frontier.model import Frontier, FrontierOptions
from trackalloc.results.folder import (
    PRIVATE,
    Folder,
    file_key,
    input_file,
    open_folder,
    table_file,
)
from trackalloc.results.lock import FileLock, Lease, lock_folder
from trackalloc.results.migration import bring_up_to_date
from trackalloc.results.reader import Results, holds_results
from trackalloc.results.schemas import ATTACHED, FORMAT, SCHEMAS, VARIANT_COLUMNS
from trackalloc.results.tables import (
    PER_SOLUTION,
    Row,
    derive_tables,
    of_solutions,
    outcome_columns,
    solutions_in,
    to_table,
)
from trackalloc.results.trains import cancelled_trains, operators_of
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.serial import input_hash, to_json

_NOTES = f"{PRIVATE}/writing"
_LIBRARIES = ("trackalloc", "numba", "numpy", "pyarrow", "pyscipopt", "ray")


class Store:
    """The writing side of a results folder. Get one from `open_store`."""

    def __init__(self, folder: Folder, lock: FileLock | Lease) -> None:
        self.results = Results(folder)
        self._folder = folder
        self._lock = lock

    def register(self, scenario: Scenario, parameters: Row | None = None) -> Row:
        """Makes `scenario` the input that its name stands for, and returns its row.

        Rows of another input under that name are removed first. `parameters` are a variant's columns.
        """
        name = scenario.name
        described = dict.fromkeys(VARIANT_COLUMNS) | (parameters or {}) | _input_columns(scenario)
        described["trains_requested"] = len(scenario.trains) + len(cancelled_trains(described))
        row = self.results.row(name)
        if row is not None and row["input_hash"] == described["input_hash"]:
            if self._folder.read(input_file(name)) != (document := to_json(scenario).encode()):
                with self._noted(name):
                    self._folder.write(input_file(name), document)
                    self._relabel(scenario)
            if any(row[column] != value for column, value in described.items()):
                row = self._write_row(name, row | described)
            return row
        nothing = Frontier(name, "unknown")
        blank = outcome_columns(nothing) | {"seconds": 0.0}
        if row is not None:
            # With no hash, the row claims no input: a writer that is killed here starts over.
            self._write_row(name, blank)
            self._write_tables(scenario, nothing)
        self._folder.write(input_file(name), to_json(scenario).encode())
        return self._write_row(name, blank | described)

    def save(self, scenario: Scenario, frontier: Frontier, options: FrontierOptions, seconds: float) -> None:
        """Replaces a registered scenario's rows. `seconds` is the workers' time on it, over all runs."""
        run = {"seconds": seconds, "seed": options.seed, "options": options_json(options)}
        self._save(scenario, frontier, run | {"versions": _versions()})

    def save_error(self, name: str, message: str, parameters: Row | None = None) -> None:
        """Marks a scenario as failed. What was stored of it stays, under the hash that it had."""
        row = self.results.row(name) or outcome_columns(Frontier(name, "error")) | (parameters or {})
        self._write_row(
            name, row | {"status": "error", "error": message, "complete": False, "finished": False}
        )

    def attach(self, table: str, name: str, rows: list[Row]) -> None:
        """Replaces a scenario's rows of a table in `ATTACHED`. Rows of unknown solutions are left out."""
        if table not in ATTACHED:
            raise ValueError(f"{table} is derived from the frontier")
        self._lock.check()
        current = solutions_in(self.results.table("frontier", name))
        self._replace(table, name, of_solutions(to_table(table, name, rows), current))

    def recover(self) -> None:
        """Clears away what a writer that was killed has left half done."""
        for note in self._folder.names(_NOTES):
            name = (self._folder.read(f"{_NOTES}/{note}") or b"").decode()
            if (self.results.row(name) or {}).get("input_hash") is None:
                self._folder.delete(f"{_NOTES}/{note}")
                continue
            found = self.results.frontier(name)
            doubted = replace(found, status="feasible" if found.points else "unknown", finished=False)
            self._relabel(scenario := self.results.scenario(name))
            self._save(scenario, replace(doubted, error=None), {})

    def _relabel(self, scenario: Scenario) -> None:
        """Operators are not hashed, so they can change under rows that stay."""
        rows = self.results.table("trains", scenario.name)
        position = rows.column_names.index("operator")
        self._replace(
            "trains", scenario.name, rows.set_column(position, "operator", operators_of(scenario, rows))
        )

    @contextmanager
    def _noted(self, name: str) -> Iterator[None]:
        """The note stays if the block fails."""
        self._lock.check()
        note = f"{_NOTES}/{file_key(name)}"
        self._folder.write(note, name.encode())
        yield
        self._folder.delete(note)

    def _save(self, scenario: Scenario, frontier: Frontier, columns: Row) -> None:
        name = scenario.name
        row = self.results.row(name)
        if row is None:
            raise ValueError(f"scenario {name!r} is not registered")
        with self._noted(name):
            self._write_tables(scenario, frontier)
            self._write_row(name, row | outcome_columns(frontier) | columns)

    def _write_tables(self, scenario: Scenario, frontier: Frontier) -> None:
        """`timetables` is the first to gain a solution, and the last to lose one."""
        name, wanted = scenario.name, {point.solution for point in frontier.points}
        held = {table: self.results.table(table, name) for table in (*PER_SOLUTION, *ATTACHED)}
        for table, derive in PER_SOLUTION.items():
            had = solutions_in(held[table])
            added = derive(scenario, [p.timetable for p in frontier.points if p.solution not in had])
            if len(added):
                held[table] = pa.concat_tables([held[table], added])
                self._replace(table, name, held[table])
        for table, rows in derive_tables(scenario, frontier, held["trains"]).items():
            self._replace(table, name, rows)
        for table, rows in reversed(held.items()):
            if not solutions_in(rows) <= wanted:
                self._replace(table, name, of_solutions(rows, wanted))

    def _replace(self, table: str, name: str, rows: pa.Table) -> None:
        self._folder.write_table(table_file(table, name), rows)

    def _write_row(self, name: str, row: Row) -> Row:
        self._lock.check()
        stamp = {"format_version": FORMAT, "updated_utc": datetime.now(UTC).replace(tzinfo=None)}
        table = to_table("scenarios", name, [row | stamp])
        self._replace("scenarios", name, table)
        return table.to_pylist()[0]


@contextmanager
def open_store(location: str | Path | Folder) -> Iterator[Store]:
    """Creates or reopens a results folder, and holds its writer lock while the block runs."""
    folder = location if isinstance(location, Folder) else open_folder(location)
    known = holds_results(folder)
    if not known:
        _refuse_foreign_tables(folder)
    lock = lock_folder(folder)
    try:
        store = Store(folder, lock)
        bring_up_to_date(folder, store.results.file_rows)
        store.recover()
        yield store
    finally:
        lock.release()


def options_json(options: FrontierOptions) -> str:
    return json.dumps(asdict(options))


def _refuse_foreign_tables(folder: Folder) -> None:
    present = folder.names("")
    for table in SCHEMAS:
        if table in present:
            raise InputError(
                f"{folder} already has a {table!r} that trackalloc did not write; choose another folder"
            )


def _input_columns(scenario: Scenario) -> Row:
    return asdict(scenario.settings) | {
        "input_hash": input_hash(scenario),
        "title": scenario.title,
        "trains": len(scenario.trains),
        "tracks": len(scenario.tracks),
    }


@cache
def _versions() -> str:
    return json.dumps({"python": python_version()} | {name: version(name) for name in _LIBRARIES})
