"""Makes up for files of 0 bytes, which a release without atomic uploads can have left in a bucket.

A reader derives the lost rows from the scenario's input and its timetables. The next writer stores them.
Lost timetables are searched for again, and a lost input is stored again when its scenario is registered.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath

import pyarrow as pa

from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.frontier.archive import Archive
from trackalloc.frontier.model import Frontier, Point
from trackalloc.results.legacy import ResultsReader
from trackalloc.results.schemas import FORMAT, SCHEMAS
from trackalloc.results.storage.folder import EMPTY, INPUTS, Folder, file_key, input_file, table_file
from trackalloc.results.tables import Row, derive_tables, input_columns, outcome_columns, to_table
from trackalloc.results.trains import trains_table
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.serialisation import from_json
from trackalloc.scenario.timetable import Timetable


def find_empty_files(folder: Folder) -> list[str]:
    """Returns the names, each once, of the scenarios' files that have 0 bytes in some table."""
    sizes = (entry for table in SCHEMAS for entry in folder.sizes(table).items())
    return sorted({name for name, size in sizes if size == 0 and name.endswith(".parquet")} - {EMPTY})


def input_is_lost(folder: Folder, name: str) -> bool:
    """Whether a scenario's stored input has 0 bytes."""
    return folder.read(input_file(name)) == b""


def timetables_are_lost(folder: Folder, name: str) -> bool:
    """Whether a scenario's file of `timetables` has 0 bytes."""
    return folder.read(table_file("timetables", name)) == b""


def derive_lost_rows(results: ResultsReader, table: str, file: str) -> pa.Table | None:
    """Returns the rows of an empty file, or None unless they follow from the input and the timetables."""
    if table not in ("scenarios", "frontier", "trains"):
        return None
    if not (document := results.folder.read(f"{INPUTS}/{PurePosixPath(file).stem}.json")):
        return None
    scenario = from_json(document.decode())
    if table == "scenarios":
        return to_table(table, scenario.name, [_scenario_row(results, scenario)])
    verifier, timetables = Verifier(scenario), _stored_timetables(results, scenario)
    trains = trains_table(verifier, timetables)
    if table == "trains":
        return trains
    # Halfway through a save, the old timetables are stored beside those that dominate them.
    archive, verdicts = Archive[Point](), map(verifier.check, timetables)
    archive.add(Point(each, v.profit, v.robustness) for each, v in zip(timetables, verdicts, strict=True))
    return derive_tables(scenario, Frontier(scenario.name, "feasible", tuple(archive.found)), trains)[table]


@contextmanager
def repairing(results: ResultsReader, files: Iterable[str], mark: Callable[[str], object]) -> Iterator[None]:
    """Repairs the files of `find_empty_files` around the store's recovery, which runs in the block.

    Each file's scenario is first passed to `mark`, so that the recovery saves it again. What is still empty
    afterwards is filled, unless it has to wait for the scenario's input.
    """
    owners = {file: _scenario_of(results, file) for file in files}
    for name in filter(None, owners.values()):
        mark(name)
    yield
    for file, owner in owners.items():
        if owner is None or not input_is_lost(results.folder, owner):
            _fill(results, file)


def restore_input(
    results: ResultsReader, scenario: Scenario, document: bytes, save_again: Callable[[Scenario], None]
) -> None:
    """Stores a lost input, and the rows that could not be derived without it."""
    trains = trains_table(Verifier(scenario), _stored_timetables(results, scenario))
    results.folder.write_table(table_file("trains", scenario.name), trains)
    results.folder.write(input_file(scenario.name), document)
    save_again(scenario)
    _fill(results, f"{file_key(scenario.name)}.parquet")


def _fill(results: ResultsReader, file: str) -> None:
    """Replaces each table's empty file of this name, on which other programs would fail."""
    for table, schema in SCHEMAS.items():
        if results.folder.read(path := f"{table}/{file}") == b"":
            results.folder.write_table(path, derive_lost_rows(results, table, path) or schema.empty_table())


def _scenario_of(results: ResultsReader, file: str) -> str | None:
    rows = results.file_rows("scenarios", f"scenarios/{file}")
    return rows["scenario"][0].as_py() if rows else None


def _stored_timetables(results: ResultsReader, scenario: Scenario) -> list[Timetable]:
    legs = results.table("timetables", scenario.name)
    return results.restore(scenario, legs, legs["solution"].unique().to_pylist())


def _scenario_row(results: ResultsReader, scenario: Scenario) -> Row:
    points, cells = (results.table(table, scenario.name) for table in ("frontier", "cells"))
    return {
        **outcome_columns(Frontier(scenario.name, "feasible" if len(points) else "unknown")),
        **input_columns(scenario),
        "points": len(points),
        "cells": len(cells),
        "seconds": sum(cells["seconds"].fill_null(0).to_pylist()),
        "trains_requested": len(scenario.trains),
        "format_version": FORMAT,
    }
