"""Reads stored results, also while a run is writing them."""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeVar

import pyarrow as pa

from trackalloc.errors import InputError
from trackalloc.frontier.model import Frontier, Point
from trackalloc.results.legacy.empty_files import derive_lost_rows, timetables_are_lost
from trackalloc.results.legacy.format_1 import with_added_columns
from trackalloc.results.schemas import FORMAT, SCHEMAS
from trackalloc.results.storage.folder import (
    MANIFEST,
    EmptyFileError,
    Folder,
    Outage,
    StorageError,
    input_file,
    table_file,
)
from trackalloc.results.storage.location import open_folder
from trackalloc.results.tables import Row, by_solution, of_solutions, restore_frontier, restore_timetable
from trackalloc.scenario.display import html, listed
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.serialisation import from_json
from trackalloc.scenario.timetable import Timetable

READ_ATTEMPTS = 3
"""How often to read tables that do not fit together, as happens while a run replaces them."""

T = TypeVar("T")


class Results:
    """The results in one folder or bucket, from `open_results`.

    Nothing is cached: each call reads what is stored at that moment.
    """

    def __init__(self, folder: Folder) -> None:
        self.folder = folder

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the scenarios, in alphabetical order."""
        return tuple(sorted(self.table("scenarios")["scenario"].to_pylist()))

    def table(self, name: str, scenario: str | None = None) -> pa.Table:
        """Returns a whole table, or one scenario's rows of it."""
        if name not in SCHEMAS:
            raise InputError(f"results have no table {name!r}; they have {', '.join(SCHEMAS)}")
        files = self.folder.table_files(name) if scenario is None else [table_file(name, scenario)]
        parts = [part for file in files if (part := self.file_rows(name, file)) is not None]
        return pa.concat_tables([SCHEMAS[name].empty_table(), *parts], promote_options="default")

    def file_rows(self, table: str, file: str) -> pa.Table | None:
        """Returns the rows of one file of a table in the current format, or None if there is no such file."""
        data = self.folder.read(file)
        if not data:
            return None if data is None else derive_lost_rows(self, table, file)
        return with_added_columns(table, self.folder.parse_table(file, data), self)

    def row(self, name: str) -> Row | None:
        """Returns a scenario's row of `scenarios`, or None if it has none."""
        return next(iter(self.table("scenarios", name).to_pylist()), None)

    def scenario(self, name: str) -> Scenario:
        """Returns the scenario as it was solved, with every override and variation applied."""
        data = self.folder.read(input_file(name))
        if data is None:
            raise InputError(f"scenario {name!r} was never solved: {self.known_row(name)['error']}")
        if not data:
            raise EmptyFileError(f"{self.folder}/{input_file(name)}")
        return from_json(data.decode())

    def frontier(self, name: str) -> Frontier:
        """Returns a scenario's frontier with all its timetables."""
        return read_with_retries(partial(self._read_frontier, name))

    def timetable(self, name: str, solution: str) -> Timetable:
        """Returns one timetable of a scenario's frontier. `solution` is its id, or the start of that."""
        self.known_row(name)
        solutions = self.table("frontier", name)["solution"].to_pylist()
        (timetable,) = self.timetables(name, [solution := by_short_id(name, solutions, solution)])
        if timetable.solution != solution:
            raise StorageError(f"{self.folder}: the timetable {solution} of {name!r} is no longer stored")
        return timetable

    def known_row(self, name: str) -> Row:
        """Returns a scenario's row of `scenarios`. Raises `InputError` if there is no such scenario."""
        if (row := self.row(name)) is None:
            raise InputError(f"{self.folder} has no scenario {name!r}; it has {listed(self.names)}")
        return row

    def timetables(self, name: str, solutions: list[str]) -> list[Timetable]:
        """Returns the timetables with these ids. An id without stored rows gives the empty timetable."""
        return self.restore(self.scenario(name), self.table("timetables", name), solutions)

    def restore(self, scenario: Scenario, legs: pa.Table, solutions: list[str]) -> list[Timetable]:
        """Rebuilds the timetables with these ids from `legs`, which are rows of `timetables`.

        A timetable in which no train runs has no rows.
        """
        groups = dict(by_solution(of_solutions(legs, solutions)))
        try:
            return [restore_timetable(scenario, groups.get(solution, legs[:0])) for solution in solutions]
        except ValueError as error:
            cause = f"the timetables of {scenario.name!r} are damaged: {error}"
            raise StorageError(f"{self.folder}: {cause}") from error

    def _read_frontier(self, name: str) -> Frontier:
        row, read = self.known_row(name), partial(self.table, scenario=name)
        rows = read("frontier").to_pylist()
        solutions = [point["solution"] for point in rows]
        timetables = self.timetables(name, solutions) if rows else []
        if [timetable.solution for timetable in timetables] == solutions:
            pairs = zip(timetables, rows, strict=True)
            points = tuple(Point(each, r["profit"], r["robustness"], r["proven"]) for each, r in pairs)
            return restore_frontier(row, points, read)
        if timetables_are_lost(self.folder, name):  # the cells must be solved again, but their bounds hold
            return Frontier(name, "unknown", bounds=restore_frontier(row, (), read).bounds)
        raise StorageError(f"{self.folder}: the timetables of {name!r} are not those that its frontier names")

    def __repr__(self) -> str:
        return f"Results({str(self.folder)!r})"

    def _repr_html_(self) -> str:
        columns = ["scenario", "status", "points", "trains", "measure", "seconds", "error"]
        return html(f"Results in {self.folder}", self.table("scenarios").select(columns).sort_by("scenario"))


def read_with_retries(read: Callable[[], T]) -> T:
    """Calls `read` again if it raises `StorageError`, since a run may have replaced a table meanwhile.

    There is no pause between the attempts, so an error that lasts is raised promptly, by the last of them.
    """
    for _ in range(READ_ATTEMPTS - 1):
        try:
            return read()
        except StorageError as error:
            if isinstance(error, Outage):  # it has been waited for already
                raise
    return read()


def by_short_id(name: str, solutions: list[str], start: str) -> str:
    """Returns the one solution whose id begins with `start`. `name` is the scenario's, for the message."""
    matches = [solution for solution in solutions if solution.startswith(str(start).strip().lower())]
    if len(matches) != 1:
        fault = "several solutions that start with" if matches else "no solution"
        raise InputError(f"scenario {name!r} has {fault} {start!r}; it has {listed(matches or solutions)}")
    return matches[0]


def holds_results(folder: Folder) -> bool:
    """Whether the folder holds results. Raises `InputError` if their format is unknown to this release."""
    manifest = folder.read(MANIFEST)
    if not manifest:
        return manifest is not None
    try:
        version = json.loads(manifest)["format"]
    except (ValueError, KeyError, TypeError) as error:
        raise StorageError(f"{folder}/{MANIFEST} is damaged") from error
    if version not in range(1, FORMAT + 1):
        raise InputError(f"{folder} holds results of format {version}, not {FORMAT}; upgrade trackalloc")
    return True


def open_results(location: str | Path) -> Results:
    """Opens the results in a folder or under an `s3://` URI for reading."""
    folder = open_folder(location)
    if not holds_results(folder):
        raise InputError(f"{folder} holds no results; give the --out folder of a run")
    return Results(folder)
