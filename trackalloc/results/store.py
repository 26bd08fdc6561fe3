"""Writes results in such an order that they stay usable whenever the writer is killed.

Each scenario has one file in each table. It is replaced but never deleted, so that a reader who has listed a
table finds its files. New timetables are written before any row names them, and old ones are removed after
the last row has stopped naming them. A *marker* file exists while a scenario is being written, and the next
writer finishes the save wherever it finds one.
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
from trackalloc.machine.stopping import stoppable
from trackalloc.results.legacy.empty_files import find_empty_files, input_is_lost, repairing, restore_input
from trackalloc.results.legacy.format_1 import bring_up_to_date, is_outdated
from trackalloc.results.reader import Results, holds_results
from trackalloc.results.schemas import ATTACHED_TABLES, FORMAT, SCHEMAS, VARIANT_COLUMNS
from trackalloc.results.storage.folder import PRIVATE, Folder, LocalFolder, file_key, input_file, table_file
from trackalloc.results.storage.lease import Lease
from trackalloc.results.storage.location import Location, open_folder
from trackalloc.results.storage.lock import FileLock
from trackalloc.results.tables import (
    PER_SOLUTION_TABLES,
    Row,
    derive_tables,
    in_order_of_solutions,
    input_columns,
    of_solutions,
    outcome_columns,
    solutions_in,
    to_table,
)
from trackalloc.results.trains import cancelled_trains, operators_of
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.serialisation import to_json
from trackalloc.scenario.timetable import Timetable

if TYPE_CHECKING:
    from trackalloc.results.storage.bucket import Bucket

_MARKERS = f"{PRIVATE}/writing"
_LIBRARIES = ("trackalloc", "numba", "numpy", "pyarrow", "pyscipopt", "ray")

RecoveryRunner = Callable[[Callable[[], None], bool], None]
"""Runs a store's recovery. Its arguments are the recovery, and whether that may take long."""


class InputCopy(NamedTuple):
    """What is stored of a scenario's input: its columns of `scenarios`, and the scenario as JSON.

    Making it is slow for a large scenario and needs no folder, so another thread can do that in advance.
    """

    columns: Row
    document: bytes

    @classmethod
    def of(cls, scenario: Scenario) -> "InputCopy":
        """Makes the copy of a scenario."""
        return cls(input_columns(scenario), to_json(scenario).encode())


class Store:
    """The writing side of a results folder, from `open_store`. Threads may write different scenarios."""

    def __init__(self, folder: Folder) -> None:
        self.results = Results(folder)
        self._folder = folder

    def register(
        self, scenario: Scenario, parameters: Row | None = None, copy: InputCopy | None = None
    ) -> Row:
        """Stores `scenario` as the input that its name stands for, and returns its row of `scenarios`.

        Rows of another input under that name are removed first. `parameters` are a variant's columns.
        """
        name, (columns, document) = scenario.name, copy or InputCopy.of(scenario)
        described = dict.fromkeys(VARIANT_COLUMNS) | (parameters or {}) | columns
        described["trains_requested"] = len(scenario.trains) + len(cancelled_trains(described))
        row, stored = self.results.row(name), self._folder.read(input_file(name))
        if row is not None and row["input_hash"] == described["input_hash"]:
            if stored == b"":
                self._mark(name)
                restore_input(self.results, scenario, document, self._save_again)
                row = self.results.known_row(name)
            elif stored != document:
                with self._marked(name):
                    self._folder.write(input_file(name), document)
                    self._update_operators(scenario)
            if any(row[column] != value for column, value in described.items()):
                row = self._write_row(name, row | described)
            return row
        nothing = Frontier(name, "unknown")
        blank = outcome_columns(nothing) | {"seconds": 0.0}
        if row is not None or stored is not None:
            # This row has no hash, so if the writer is killed here, the next one starts over.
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
        """Marks a scenario as failed. Its stored rows and its input hash stay."""
        row = self.results.row(name) or outcome_columns(Frontier(name, "error")) | (parameters or {})
        failure = {"status": "error", "error": message, "complete": False, "finished": False}
        self._write_row(name, row | failure)

    def attach(self, table: str, name: str, rows: list[Row]) -> None:
        """Replaces a scenario's rows of one of `ATTACHED_TABLES`. Rows of unknown solutions are left out."""
        assert table in ATTACHED_TABLES
        current = solutions_in(self.results.table("frontier", name))
        self._replace(table, name, of_solutions(to_table(table, name, rows), current))

    def recover(self, run_recovery: RecoveryRunner) -> None:
        """Brings the format up to date, and finishes what a killed writer has left half done."""
        empty_files = find_empty_files(self._folder)
        long = bool(empty_files or self._folder.names(_MARKERS)) or is_outdated(self._folder)
        run_recovery(partial(self._recover, empty_files), long)

    def _recover(self, empty_files: Iterable[str]) -> None:
        with repairing(self.results, empty_files, self._mark):
            bring_up_to_date(self.results)
            for marker in stoppable(self._folder.names(_MARKERS)):
                self._finish_save(f"{_MARKERS}/{marker}")

    def _finish_save(self, marker: str) -> None:
        """Makes the tables of a marked scenario agree, and marks its search as unfinished."""
        name = (self._folder.read(marker) or b"").decode()
        row = self.results.row(name)
        if row is None or row["input_hash"] is None:
            return self._folder.delete(marker)
        status = "feasible" if len(self.results.table("frontier", name)) else "unknown"
        self._write_row(name, row | {"status": status, "complete": False, "finished": False, "error": None})
        if not input_is_lost(self._folder, name):  # else the marker stays until the scenario is registered
            self._update_operators(scenario := self.results.scenario(name))
            self._save_again(scenario)

    def _save_again(self, scenario: Scenario) -> None:
        self._save(scenario, self.results.frontier(scenario.name), {})

    def _update_operators(self, scenario: Scenario) -> None:
        """Rewrites the operators in `trains`. They are not hashed, so they can change while the rows stay."""
        rows = self.results.table("trains", scenario.name)
        rows = rows.set_column(rows.column_names.index("operator"), "operator", operators_of(scenario, rows))
        self._replace("trains", scenario.name, rows)

    @contextmanager
    def _marked(self, name: str) -> Iterator[None]:
        """Marks a scenario as being written while the block runs. The marker stays if the block fails."""
        marker = self._mark(name)
        yield
        self._folder.delete(marker)

    def _mark(self, name: str) -> str:
        self._folder.write(marker := f"{_MARKERS}/{file_key(name)}", name.encode())
        return marker

    def _save(
        self, scenario: Scenario, frontier: Frontier, columns: Row, verifier: Verifier | None = None
    ) -> None:
        name = scenario.name
        if (row := self.results.row(name)) is None:
            raise ValueError(f"scenario {name!r} is not registered")
        with self._marked(name):
            self._write_tables(scenario, frontier, verifier)
            self._write_row(name, row | outcome_columns(frontier) | columns)

    def _write_tables(self, scenario: Scenario, frontier: Frontier, verifier: Verifier | None = None) -> None:
        """Writes every table but `scenarios`.

        `timetables` is the first table to gain a solution, and the last to lose one.
        """
        name, wanted = scenario.name, {point.solution for point in frontier.points}
        held = {table: self.results.table(table, name) for table in (*PER_SOLUTION_TABLES, *ATTACHED_TABLES)}
        for table, derive in PER_SOLUTION_TABLES.items():
            had = solutions_in(held[table])
            if not (new := [point.timetable for point in frontier.points if point.solution not in had]):
                continue
            verifier = verifier or _verify_all(scenario, new)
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
def open_store(
    location: Location, run_recovery: RecoveryRunner = lambda work, long: work()
) -> Iterator[Store]:
    """Creates or reopens a results folder, and holds its writer lock while the block runs.

    The store first recovers from earlier writers. `run_recovery` may stop that at any point, as a kill would.
    """
    folder = open_folder(location)
    if not holds_results(folder):
        _refuse_foreign_tables(folder)
    lock = FileLock(folder) if isinstance(folder, LocalFolder) else Lease(cast("Bucket", folder))
    try:
        store = Store(folder)
        store.recover(run_recovery)
        yield store
    finally:
        lock.release()


def _verify_all(scenario: Scenario, timetables: list[Timetable]) -> Verifier:
    """Raises `ValueError` if a timetable breaks a rule, and else returns the verifier."""
    verifier = Verifier(scenario)
    for timetable in timetables:
        if broken := verifier.first_violation(timetable):
            raise ValueError(f"timetable {timetable.solution} breaks a rule: {broken}")
    return verifier


def options_json(options: FrontierOptions) -> str:
    """Returns the options as they are stored in the column `options`."""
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
    """Returns the versions of Python and the main libraries, as JSON."""
    return json.dumps({"python": python_version()} | {name: version(name) for name in _LIBRARIES})
