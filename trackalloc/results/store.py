"""Writes results so that they make sense whenever the writer is killed.

Each scenario has one file in each table, which is replaced but never deleted, so that a reader who has
listed a table finds its files. New timetables are written before any row names them, and old ones are
removed after the last row has stopped naming them. A note marks the scenario that is being written;
the next writer tidies up where it finds one.
"""

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from datetime import UTC, datetime
from functools import cache, partial
from importlib.metadata import version
from platform import python_version
from typing import TYPE_CHECKING, NamedTuple, cast

import pyarrow as pa

from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.errors import InputError
from trackalloc.frontier.model import Frontier, FrontierOptions
from trackalloc.machine.stopping import checked
from trackalloc.results.legacy.empty_files import all_timetables, hollow_files, input_columns, stand_in
from trackalloc.results.legacy.format_1 import bring_up_to_date, is_outdated
from trackalloc.results.reader import Results, holds_results
from trackalloc.results.schemas import ATTACHED, FORMAT, SCHEMAS, VARIANT_COLUMNS
from trackalloc.results.storage.folder import PRIVATE, Folder, LocalFolder, file_key, input_file, table_file
from trackalloc.results.storage.lease import Lease
from trackalloc.results.storage.location import Location, open_folder
from trackalloc.results.storage.lock import FileLock
from trackalloc.results.tables import (
    PER_SOLUTION,
    Row,
    derive_tables,
    in_order_of_solutions,
    of_solutions,
    outcome_columns,
    solutions_in,
    to_table,
)
from trackalloc.results.trains import cancelled_trains, operators_of
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.serial import to_json
from trackalloc.scenario.timetable import Timetable

if TYPE_CHECKING:
    from trackalloc.results.storage.bucket import Bucket

_NOTES = f"{PRIVATE}/writing"
_LIBRARIES = ("trackalloc", "numba", "numpy", "pyarrow", "pyscipopt", "ray")

Within = Callable[[Callable[[], None], bool], None]
"""Does some work, and is told whether that may take long."""


class InputCopy(NamedTuple):
    """What is stored of a scenario's input. It is slow to make for a large one, and needs no folder."""

    columns: Row
    document: bytes

    @classmethod
    def of(cls, scenario: Scenario) -> "InputCopy":
        return cls(input_columns(scenario), to_json(scenario).encode())


class Store:
    """The writing side of a results folder, from `open_store`. Threads may write different scenarios."""

    def __init__(self, folder: Folder) -> None:
        self.results = Results(folder)
        self._folder = folder

    def register(
        self, scenario: Scenario, parameters: Row | None = None, copy: InputCopy | None = None
    ) -> Row:
        """Makes `scenario` the input that its name stands for, and returns its row.

        Rows of another input under that name are removed first. `parameters` are a variant's columns.
        """
        name, (columns, document) = scenario.name, copy or InputCopy.of(scenario)
        described = dict.fromkeys(VARIANT_COLUMNS) | (parameters or {}) | columns
        described["trains_requested"] = len(scenario.trains) + len(cancelled_trains(described))
        row, stored = self.results.row(name), self._folder.read(input_file(name))
        if row is not None and row["input_hash"] == described["input_hash"]:
            if stored == b"":
                row = self._restore_input(scenario, document)
            elif stored != document:
                with self._noted(name):
                    self._folder.write(input_file(name), document)
                    self._relabel(scenario)
            if any(row[column] != value for column, value in described.items()):
                row = self._write_row(name, row | described)
            return row
        nothing = Frontier(name, "unknown")
        blank = outcome_columns(nothing) | {"seconds": 0.0}
        if row is not None or stored is not None:
            # With no hash, the row claims no input: a writer that is killed here starts over.
            self._write_row(name, blank)
            self._write_tables(scenario, nothing)
        self._folder.write(input_file(name), document)
        return self._write_row(name, blank | described)

    def save(
        self,
        scenario: Scenario,
        frontier: Frontier,
        options: FrontierOptions,
        seconds: float,
        verifier: Verifier | None = None,
    ) -> None:
        """Replaces a registered scenario's rows. `seconds` is the workers' time on it, over all runs.

        New timetables are verified first, unless they come with the `verifier` that has done so.
        """
        run = {"seconds": seconds, "seed": options.seed, "options": options_json(options)}
        self._save(scenario, frontier, run | {"versions": _versions()}, verifier)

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
        current = solutions_in(self.results.table("frontier", name))
        self._replace(table, name, of_solutions(to_table(table, name, rows), current))

    def recover(self, within: Within = lambda work, long: work()) -> None:
        """Brings the format up to date, and clears away what a writer that was killed has left half done."""
        hollow = hollow_files(self._folder)
        long = bool(hollow or self._folder.names(_NOTES)) or is_outdated(self._folder)
        within(partial(self._recover, hollow), long)

    def _recover(self, hollow_names: Iterable[str]) -> None:
        hollow = {file: self._owner(file) for file in hollow_names}
        for name in filter(None, hollow.values()):
            self._note(name)
        bring_up_to_date(self._folder, self.results.file_rows)
        for note in checked(self._folder.names(_NOTES)):
            name = (self._folder.read(f"{_NOTES}/{note}") or b"").decode()
            row = self.results.row(name)
            if row is None or row["input_hash"] is None:
                self._folder.delete(f"{_NOTES}/{note}")
                continue
            status = "feasible" if len(self.results.table("frontier", name)) else "unknown"
            doubts = {"status": status, "complete": False, "finished": False, "error": None}
            self._write_row(name, row | doubts)
            if self._folder.read(input_file(name)) != b"":  # else it waits until it is registered
                self._relabel(scenario := self.results.scenario(name))
                self._save(scenario, self.results.frontier(name), {})
        for file, owner in hollow.items():
            if owner is None or self._folder.read(input_file(owner)) != b"":
                self._fill(file)

    def _owner(self, file: str) -> str | None:
        rows = self.results.file_rows("scenarios", f"scenarios/{file}")
        return rows["scenario"][0].as_py() if rows else None

    def _fill(self, file: str) -> None:
        """Leaves no table with a hollow file of this name, on which outside readers would fail."""
        for table, schema in SCHEMAS.items():
            if self._folder.read(path := f"{table}/{file}") == b"":
                self._folder.write_table(path, stand_in(self.results, table, path) or schema.empty_table())

    def _restore_input(self, scenario: Scenario, document: bytes) -> Row:
        """Mends what could not be derived while the input was hollow. Returns the scenario's row."""
        name = scenario.name
        self._note(name)
        timetables = all_timetables(self.results, scenario)
        self._replace("trains", name, PER_SOLUTION["trains"](Verifier(scenario), timetables))
        self._folder.write(input_file(name), document)
        self._save(scenario, self.results.frontier(name), {})
        self._fill(f"{file_key(name)}.parquet")
        return self.results.known_row(name)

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
        note = self._note(name)
        yield
        self._folder.delete(note)

    def _note(self, name: str) -> str:
        self._folder.write(note := f"{_NOTES}/{file_key(name)}", name.encode())
        return note

    def _save(
        self, scenario: Scenario, frontier: Frontier, columns: Row, verifier: Verifier | None = None
    ) -> None:
        name = scenario.name
        row = self.results.row(name)
        if row is None:
            raise ValueError(f"scenario {name!r} is not registered")
        with self._noted(name):
            self._write_tables(scenario, frontier, verifier)
            self._write_row(name, row | outcome_columns(frontier) | columns)

    def _write_tables(self, scenario: Scenario, frontier: Frontier, verifier: Verifier | None = None) -> None:
        """`timetables` is the first to gain a solution, and the last to lose one."""
        name, wanted = scenario.name, {point.solution for point in frontier.points}
        held = {table: self.results.table(table, name) for table in (*PER_SOLUTION, *ATTACHED)}
        for table, derive in PER_SOLUTION.items():
            had = solutions_in(held[table])
            if not (new := [point.timetable for point in frontier.points if point.solution not in had]):
                continue
            verifier = verifier or _verifier_of(scenario, new)
            if len(added := derive(verifier, new)):
                held[table] = in_order_of_solutions(pa.concat_tables([held[table], added]))
                self._replace(table, name, held[table])
        for table, rows in derive_tables(scenario, frontier, held["trains"]).items():
            self._replace(table, name, rows)
        for table, rows in reversed(held.items()):
            if not solutions_in(rows) <= wanted:
                self._replace(table, name, of_solutions(rows, wanted))

    def _replace(self, table: str, name: str, rows: pa.Table) -> None:
        self._folder.write_table(table_file(table, name), rows)

    def _write_row(self, name: str, row: Row) -> Row:
        stamp = {"format_version": FORMAT, "updated_utc": datetime.now(UTC).replace(tzinfo=None)}
        table = to_table("scenarios", name, [row | stamp])
        self._replace("scenarios", name, table)
        return table.to_pylist()[0]


@contextmanager
def open_store(location: Location, within: Within = lambda work, long: work()) -> Iterator[Store]:
    """Creates or reopens a results folder, and holds its writer lock while the block runs.

    The recovery is done `within` that function, which may stop it at any point, as a kill would.
    """
    folder = open_folder(location)
    known = holds_results(folder)
    if not known:
        _refuse_foreign_tables(folder)
    lock = FileLock(folder) if isinstance(folder, LocalFolder) else Lease(cast("Bucket", folder))
    try:
        store = Store(folder)
        store.recover(within)
        yield store
    finally:
        lock.release()


def _verifier_of(scenario: Scenario, timetables: list[Timetable]) -> Verifier:
    verifier = Verifier(scenario)
    for timetable in timetables:
        if broken := verifier.first_violation(timetable):
            raise ValueError(f"timetable {timetable.solution} breaks a rule: {broken}")
    return verifier


def options_json(options: FrontierOptions) -> str:
    return json.dumps(asdict(options))


def _refuse_foreign_tables(folder: Folder) -> None:
    present = folder.names("")
    for table in SCHEMAS:
        if table in present:
            raise InputError(
                f"{folder} already has a {table!r} that trackalloc did not write; choose another folder"
            )


@cache
def _versions() -> str:
    return json.dumps({"python": python_version()} | {name: version(name) for name in _LIBRARIES})
