"""Verifies stored timetables and their stored figures again, from the Parquet rows alone."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from trackalloc.analysis.verification.verifier import Verdict, Verifier
from trackalloc.results.reader import READ_ATTEMPTS, Results
from trackalloc.results.schemas import SCHEMAS
from trackalloc.results.storage.folder import StorageError
from trackalloc.results.tables import Row, by_solution, restore_timetable
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.timetable import Timetable
from trackalloc.solver.cell import EQUAL


class Audit(NamedTuple):
    """The number of timetables checked, and for each solution that failed, what is wrong with it."""

    timetables: int
    faults: dict[str, list[str]]


def audit(results: Results, name: str, scenario: Scenario) -> Audit:
    """Checks all timetables that are stored under `name` against `scenario`."""
    for _ in range(READ_ATTEMPTS):  # a run may be replacing the tables
        frontier, legs = stored_rows(results, "frontier", name), stored_rows(results, "timetables", name)
        if frontier.equals(stored_rows(results, "frontier", name)):
            break
    claims = defaultdict(list)
    for row in frontier.to_pylist():
        claims[row["solution"]].append(row)
    groups, verifier = dict(by_solution(legs)), Verifier(scenario)
    faults = {
        solution: list(_faults(verifier, solution, groups.get(solution, legs[:0]), claims.get(solution, [])))
        for solution in claims | groups
    }
    return Audit(len(faults), {solution: found for solution, found in faults.items() if found})


def stored_rows(results: Results, table: str, name: str | None = None) -> pa.Table:
    """Returns a scenario's rows from every file of a table, as another program would see them.

    Without a `name`, it returns the rows of all scenarios.
    """
    schema = SCHEMAS[table]
    parts = [schema.empty_table()]
    for file in results.folder.table_files(table):
        if (part := results.file_rows(table, file)) is not None:
            try:
                part = part.select(schema.names).cast(schema)
            except (KeyError, pa.ArrowException) as error:
                cause = f"{results.folder}/{file} does not have the table's columns: {error}"
                raise StorageError(cause) from error
            parts.append(part if name is None else part.filter(pc.equal(part["scenario"], name)))
    return pa.concat_tables(parts)


def _faults(verifier: Verifier, solution: str, legs: pa.Table, claims: list[Row]) -> Iterator[str]:
    """Yields what is wrong with one solution. `claims` are its rows of `frontier`."""
    if not len(legs) and any(claim["trains_scheduled"] != 0 for claim in claims):
        yield "the frontier names it, but its timetable is not stored"
        return
    try:
        timetable, legs = _restore_checked(verifier.scenario, legs)
    except ValueError as error:
        yield str(error)
        return
    verdict = verifier.check(timetable)
    yield from map(str, verdict.violations)
    if len(claims) > 1:
        yield f"the frontier lists it {len(claims)} times"
    for claim in claims:
        yield from _wrong_figures(claim, verdict, timetable)
    stored = legs["buffer_minutes"].to_numpy()
    wrong = np.flatnonzero(~np.isclose(stored, verdict.buffer_minutes, rtol=0, atol=EQUAL, equal_nan=True))
    if len(wrong):
        k = int(wrong[0])
        yield (
            f"the stored buffer of train {legs['train'][k]} on track {legs['track'][k]} is "
            f"{_text(stored[k])}, but should be {_text(verdict.buffer_minutes[k])} ({len(wrong):,} wrong)"
        )
    if timetable.solution != solution:
        yield "its rows are not those from which its id was made"


def _restore_checked(scenario: Scenario, legs: pa.Table) -> tuple[Timetable, pa.Table]:
    """Returns the timetable, and the rows in its order. Raises `ValueError` if they make no timetable."""
    for column in legs.column_names:
        if column != "buffer_minutes" and legs[column].null_count:
            raise ValueError(f"a row has no {column}")
    timetable = restore_timetable(scenario, legs)
    train = pc.index_in(legs["train"], pa.array([train.id for train in scenario.trains], pa.string()))
    legs = legs.take(np.lexsort((legs["leg"].to_numpy(), train.to_numpy())))
    ends = pa.array([end for t in scenario.tracks for end in (t.from_station, t.to_station)], pa.string())
    expected = {
        "leg": pa.array(np.arange(len(legs)) - np.searchsorted(timetable.train, timetable.train)),
        "from_station": ends.take(2 * timetable.track + timetable.reverse),
        "to_station": ends.take(2 * timetable.track + 1 - timetable.reverse),
    }
    for column, values in expected.items():
        if (k := pc.index(pc.equal(legs[column], values), False).as_py()) >= 0:
            raise ValueError(
                f"train {legs['train'][k]} on track {legs['track'][k]} has the {column} {legs[column][k]}, "
                f"where {values[k]} is expected"
            )
    return timetable, legs


def _wrong_figures(claim: Row, verdict: Verdict, timetable: Timetable) -> Iterator[str]:
    figures = {
        "profit": verdict.profit,
        "robustness": verdict.robustness,
        "trains_scheduled": timetable.trains_scheduled,
    }
    for column, figure in figures.items():
        if claim[column] is None or not math.isclose(claim[column], figure, rel_tol=1e-14, abs_tol=EQUAL):
            yield f"the stored {column} is {_text(claim[column])}, but the timetable's is {_text(figure)}"


def _text(figure: float | None) -> str:
    return "empty" if figure is None or math.isnan(figure) else f"{figure:.14g}"
