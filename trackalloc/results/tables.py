"""Turns a frontier into rows, and rows back into a frontier."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, fields, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.frontier.model import Frontier, Point, TrackPrice
from trackalloc.results.schemas import SCHEMAS, TOTALS
from trackalloc.results.trains import totals_by_solution, trains_table
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.serialisation import input_hash
from trackalloc.scenario.timetable import Timetable, legs_table
from trackalloc.solver.cell import Bound, Cell, CellReport

Row = dict[str, Any]

_REPORT_COLUMNS = [field.name for field in fields(CellReport) if field.name != "cell"]


def derive_tables(scenario: Scenario, frontier: Frontier, trains: pa.Table) -> dict[str, pa.Table]:
    """Returns the tables that follow from a frontier as a whole. `trains` has its rows of that table.

    A new table of this kind needs an entry here and in `SCHEMAS`.
    """
    totals, no_trains = totals_by_solution(trains), dict.fromkeys(TOTALS, 0)
    rows: dict[str, Iterable[Row]] = {
        "frontier": (point.row() | totals.get(point.solution, no_trains) for point in frontier.points),
        "cells": (vars(each.cell) | vars(each) for each in _drop_stale_ids(frontier.points, frontier.cells)),
        "bounds": ({**vars(bound.cell), "bound": bound.value} for bound in frontier.bounds),
        "outline": (
            {"position": position, "profit": profit, "robustness": robustness}
            for position, (profit, robustness) in enumerate(frontier.outline)
        ),
        "prices": (price._asdict() for price in frontier.prices),
    }
    return {name: to_table(name, scenario.name, content) for name, content in rows.items()}


def to_table(table: str, scenario: str, rows: Iterable[Row]) -> pa.Table:
    """Returns one scenario's rows as a table with the stored schema. Any other keys are ignored."""
    return pa.Table.from_pylist([{**row, "scenario": scenario} for row in rows], SCHEMAS[table])


def input_columns(scenario: Scenario) -> Row:
    """Returns the columns of `scenarios` that describe the input."""
    return asdict(scenario.settings) | {
        "input_hash": input_hash(scenario),
        "title": scenario.title,
        "trains": len(scenario.trains),
        "tracks": len(scenario.tracks),
    }


def outcome_columns(frontier: Frontier) -> Row:
    """Returns the columns of `scenarios` that say how far the search has come."""
    reference = frontier.reference or (None, None)
    return {
        "status": frontier.status,
        "complete": frontier.complete,
        "points": len(frontier.points),
        "hypervolume": frontier.hypervolume,
        "hypervolume_bound": frontier.hypervolume_bound,
        "error": frontier.error,
        "finished": frontier.finished,
        "reference_profit": reference[0],
        "reference_robustness": reference[1],
        "cells": len(frontier.cells),
    }


def restore_frontier(row: Row, points: tuple[Point, ...], read: Callable[[str], pa.Table]) -> Frontier:
    """Rebuilds a frontier from its row of `scenarios`, as the inverse of `derive_tables`.

    `read` returns the scenario's rows of a table.
    """
    reference = row["reference_profit"], row["reference_robustness"]
    return Frontier(
        scenario=row["scenario"],
        status=row["status"],
        points=points,
        cells=_drop_stale_ids(points, map(_cell_report, read("cells").to_pylist())),
        bounds=tuple(Bound(_cell(bound), bound["bound"]) for bound in read("bounds").to_pylist()),
        outline=tuple((corner["profit"], corner["robustness"]) for corner in read("outline").to_pylist()),
        prices=tuple(TrackPrice(**price) for price in read("prices").drop_columns("scenario").to_pylist()),
        hypervolume=row["hypervolume"],
        hypervolume_bound=row["hypervolume_bound"],
        reference=None if None in reference else reference,
        finished=row["finished"],
        error=row["error"],
        max_loss=searched_loss(row),
    )


def searched_loss(row: Row) -> float | None:
    """Returns the latest run's `max_loss` from a row of `scenarios`, or None if the frontier is complete."""
    return None if row["complete"] else json.loads(row["options"] or "{}").get("max_loss")


def restore_timetable(scenario: Scenario, legs: pa.Table) -> Timetable:
    """Rebuilds a timetable from its rows of `timetables`.

    Raises `ValueError` if they name a train or a track that the scenario lacks.
    """
    train = _positions(legs["train"], [train.id for train in scenario.trains])
    track = _positions(legs["track"], [track.id for track in scenario.tracks])
    starts = pa.array([track.from_station for track in scenario.tracks], pa.string()).take(track)
    reverse = np.asarray(pc.not_equal(legs["from_station"], starts), np.bool_)
    order = np.lexsort((legs["leg"].to_numpy(), train))
    departure, arrival = legs["departure_s"].to_numpy(), legs["arrival_s"].to_numpy()
    return Timetable(scenario, train[order], track[order], reverse[order], departure[order], arrival[order])


def by_solution(legs: pa.Table) -> Iterator[tuple[str, pa.Table]]:
    """Yields each solution's id with its rows, without the columns `scenario` and `solution`."""
    encoded = legs["solution"].fill_null("(none)").combine_chunks().dictionary_encode()
    codes = encoded.indices.to_numpy()
    order, counts = np.argsort(codes, kind="stable"), np.bincount(codes)
    legs = legs.drop_columns(["scenario", "solution"]).combine_chunks()
    for solution, end, count in zip(encoded.dictionary.to_pylist(), np.cumsum(counts), counts, strict=True):
        yield solution, legs.take(order[end - count : end])


def of_solutions(table: pa.Table, solutions: Iterable[str]) -> pa.Table:
    """Returns the rows that belong to these solutions."""
    return table.filter(pc.is_in(table["solution"], pa.array(list(solutions), pa.string())))


def in_order_of_solutions(table: pa.Table) -> pa.Table:
    """Sorts rows by solution, so that a file does not depend on the order in which they were found.

    The rows of one solution must be adjacent already.
    """
    runs = pc.run_end_encode(table["solution"].combine_chunks())
    spans = zip(runs.values.to_pylist(), pairwise([0, *runs.run_ends.to_pylist()]), strict=True)
    return pa.concat_tables(table[start:end] for _, (start, end) in sorted(spans)).combine_chunks()


def solutions_in(table: pa.Table) -> set[str]:
    """Returns the ids of the solutions that have rows in a table."""
    return set(pc.unique(table["solution"]).to_pylist())


def _positions(column: pa.ChunkedArray, ids: list[str]) -> NDArray[np.int64]:
    """Returns the index in `ids` of each value of the column."""
    positions = pc.index_in(column, pa.array(ids, pa.string()))
    if positions.null_count:
        raise ValueError(f"the scenario has no {column.filter(pc.is_null(positions))[0].as_py()!r}")
    return positions.to_numpy().astype(np.int64)


def _cell(row: Row) -> Cell:
    return Cell(row["alpha"], row["min_profit"], row["min_robustness"])


def _drop_stale_ids(points: Iterable[Point], cells: Iterable[CellReport]) -> tuple[CellReport, ...]:
    """Returns the cells without the ids of timetables that are not among the points."""
    kept = {None, *(point.solution for point in points)}
    return tuple(c if c.solution in kept else replace(c, solution=None) for c in cells)


def _cell_report(row: Row) -> CellReport:
    return CellReport(_cell(row), **{name: row[name] for name in _REPORT_COLUMNS})


def _timetables_table(verifier: Verifier, timetables: Sequence[Timetable]) -> pa.Table:
    parts = [SCHEMAS["timetables"].empty_table()]
    for timetable in timetables:
        legs = legs_table(timetable, verifier.rules.buffer_minutes(timetable))
        for column, text in (("solution", timetable.solution), ("scenario", verifier.scenario.name)):
            legs = legs.add_column(0, column, pa.repeat(text, len(legs)))
        parts.append(legs)
    return pa.concat_tables(parts)


PER_SOLUTION_TABLES: dict[str, Callable[[Verifier, Sequence[Timetable]], pa.Table]] = {
    "timetables": _timetables_table,
    "trains": trains_table,
}
"""Tables whose rows follow from one timetable alone, and so are derived once, when it is first stored."""
