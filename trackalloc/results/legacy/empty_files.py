"""Makes up for hollow files: those of 0 bytes, which earlier releases left in a bucket when interrupted."""

from dataclasses import asdict
from pathlib import PurePosixPath
from typing import TYPE_CHECKING

import pyarrow as pa

from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.frontier.model import Frontier, Point
from trackalloc.results.schemas import FORMAT, SCHEMAS
from trackalloc.results.storage.folder import EMPTY, INPUTS, Folder
from trackalloc.results.tables import PER_SOLUTION, Row, derive_tables, outcome_columns, to_table
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.serial import from_json, input_hash
from trackalloc.scenario.timetable import Timetable
from trackalloc.solver.cell import EQUAL

if TYPE_CHECKING:
    from trackalloc.results.reader import Results


def hollow_files(folder: Folder) -> list[str]:
    """The names, each once, of the scenarios' files that are hollow in some table."""
    sizes = (entry for table in SCHEMAS for entry in folder.sizes(table).items())
    return sorted({name for name, size in sizes if size == 0 and name.endswith(".parquet")} - {EMPTY})


def stand_in(results: "Results", table: str, file: str) -> pa.Table | None:
    """The rows of a hollow file, if they follow from the scenario's input and its timetables."""
    if table not in ("scenarios", "frontier", "trains"):
        return None
    if not (document := results.folder.read(f"{INPUTS}/{PurePosixPath(file).stem}.json")):
        return None
    scenario = from_json(document.decode())
    if table == "scenarios":
        return to_table(table, scenario.name, [_row(results, scenario)])
    timetables = all_timetables(results, scenario)
    trains = PER_SOLUTION["trains"](Verifier(scenario), timetables)
    if table == "trains":
        return trains
    frontier = Frontier(scenario.name, "feasible", _best(scenario, timetables))
    return derive_tables(scenario, frontier, trains)[table]


def all_timetables(results: "Results", scenario: Scenario) -> list[Timetable]:
    legs = results.table("timetables", scenario.name)
    return results.restore(scenario, legs, legs["solution"].unique().to_pylist())


def input_columns(scenario: Scenario) -> Row:
    return asdict(scenario.settings) | {
        "input_hash": input_hash(scenario),
        "title": scenario.title,
        "trains": len(scenario.trains),
        "tracks": len(scenario.tracks),
    }


def _row(results: "Results", scenario: Scenario) -> Row:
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


def _best(scenario: Scenario, timetables: list[Timetable]) -> tuple[Point, ...]:
    """Halfway through a save, the timetables are the old ones and those that beat them."""
    verdicts = map(Verifier(scenario).check, timetables)
    points = [Point(plan, v.profit, v.robustness) for plan, v in zip(timetables, verdicts, strict=True)]
    best: list[Point] = []
    for point in sorted(points, key=lambda point: -point.profit):
        if best and point.robustness <= best[-1].robustness + EQUAL:
            continue
        if best and point.profit >= best[-1].profit - EQUAL:
            best.pop()
        best.append(point)
    return tuple(best)
