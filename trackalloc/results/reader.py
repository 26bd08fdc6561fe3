"""Opens stored results, also while a run is writing them."""

import json
from pathlib import Path

import pyarrow as pa

from trackalloc.errors import InputError
from trackalloc.frontier.model import Frontier, Point
from trackalloc.results.legacy.empty_files import stand_in
from trackalloc.results.legacy.format_1 import with_added_columns
from trackalloc.results.schemas import FORMAT, SCHEMAS
from trackalloc.results.storage.folder import MANIFEST, Folder, Hollow, StorageError, input_file, table_file
from trackalloc.results.storage.location import open_folder
from trackalloc.results.tables import Row, by_solution, of_solutions, restore_frontier, restore_timetable
from trackalloc.scenario.display import html, listed
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.serial import from_json
from trackalloc.scenario.timetable import Timetable

_READ_ATTEMPTS = 3


class Results:
    """A results folder. Nothing is cached: each call reads what is stored at that moment."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder

    @property
    def names(self) -> tuple[str, ...]:
        """The scenarios, in alphabetical order."""
        return tuple(sorted(self.table("scenarios")["scenario"].to_pylist()))

    def table(self, name: str, scenario: str | None = None) -> pa.Table:
        """A whole table, or one scenario's rows of it."""
        if name not in SCHEMAS:
            raise InputError(f"results have no table {name!r}; they have {', '.join(SCHEMAS)}")
        if scenario is None:
            files = [f"{name}/{file}" for file in self.folder.names(name) if file.endswith(".parquet")]
        else:
            files = [table_file(name, scenario)]
        parts = [part for file in files if (part := self.file_rows(name, file)) is not None]
        return pa.concat_tables([SCHEMAS[name].empty_table(), *parts], promote_options="default")

    def file_rows(self, table: str, file: str) -> pa.Table | None:
        """One file of a table, with the columns that an earlier format lacks filled in."""
        data = self.folder.read(file)
        if not data:
            return None if data is None else stand_in(self, table, file)
        return with_added_columns(table, self.folder.parse_table(file, data), self)

    def row(self, name: str) -> Row | None:
        """A scenario's row of `scenarios`, if it has one."""
        return next(iter(self.table("scenarios", name).to_pylist()), None)

    def scenario(self, name: str) -> Scenario:
        """The scenario as it was solved, with every override and variation applied."""
        data = self.folder.read(input_file(name))
        if data is None:
            raise InputError(f"scenario {name!r} was never solved: {self.known_row(name)['error']}")
        if not data:
            raise Hollow(f"{self.folder}/{input_file(name)}")
        return from_json(data.decode())

    def frontier(self, name: str) -> Frontier:
        row = self.known_row(name)
        points = self._points(name)
        if points is None:  # what the cells found must be found again; the bounds hold
            bounds = restore_frontier(row, (), lambda table: self.table(table, name)).bounds
            return Frontier(name, "unknown", bounds=bounds)
        return restore_frontier(row, points, lambda table: self.table(table, name))

    def timetable(self, name: str, solution: str) -> Timetable:
        """`solution` may be the start of an id."""
        self.known_row(name)
        solutions = self.table("frontier", name)["solution"].to_pylist()
        (timetable,) = self.timetables(name, [solution := by_short_id(name, solutions, solution)])
        if timetable.solution != solution:
            raise StorageError(f"{self.folder}: the timetable {solution} of {name!r} is no longer stored")
        return timetable

    def known_row(self, name: str) -> Row:
        row = self.row(name)
        if row is None:
            raise InputError(f"{self.folder} has no scenario {name!r}; it has {listed(self.names)}")
        return row

    def _points(self, name: str) -> tuple[Point, ...] | None:
        """None if the timetables are lost. A writer may replace them in between; then read both again."""
        for _ in range(_READ_ATTEMPTS):
            rows = self.table("frontier", name).to_pylist()
            if not rows:
                return ()
            solutions = [row["solution"] for row in rows]
            timetables = self.timetables(name, solutions)
            if [timetable.solution for timetable in timetables] == solutions:
                pairs = zip(timetables, rows, strict=True)
                return tuple(Point(plan, r["profit"], r["robustness"], r["proven"]) for plan, r in pairs)
        if self.folder.read(table_file("timetables", name)) == b"":
            return None
        raise StorageError(f"{self.folder}: the timetables of {name!r} are not those that its frontier names")

    def timetables(self, name: str, solutions: list[str]) -> list[Timetable]:
        return self.restore(self.scenario(name), self.table("timetables", name), solutions)

    def restore(self, scenario: Scenario, legs: pa.Table, solutions: list[str]) -> list[Timetable]:
        """From rows of `timetables`. A timetable in which no train runs has none."""
        groups = dict(by_solution(of_solutions(legs, solutions)))
        try:
            return [restore_timetable(scenario, groups.get(solution, legs[:0])) for solution in solutions]
        except ValueError as error:
            cause = f"the timetables of {scenario.name!r} are damaged: {error}"
            raise StorageError(f"{self.folder}: {cause}") from error

    def __repr__(self) -> str:
        return f"Results({str(self.folder)!r})"

    def _repr_html_(self) -> str:
        columns = ["scenario", "status", "points", "trains", "measure", "seconds", "error"]
        return html(f"Results in {self.folder}", self.table("scenarios").select(columns).sort_by("scenario"))


def by_short_id(name: str, solutions: list[str], start: str) -> str:
    """The one solution whose id begins with `start`."""
    matches = [solution for solution in solutions if solution.startswith(str(start).strip().lower())]
    if len(matches) != 1:
        fault = "several solutions that start with" if matches else "no solution"
        raise InputError(f"scenario {name!r} has {fault} {start!r}; it has {listed(matches or solutions)}")
    return matches[0]


def holds_results(folder: Folder) -> bool:
    """Raises `InputError` for results in a format that this version does not know."""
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
