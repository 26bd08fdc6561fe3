"""A small scenario with frontiers that need no solver, and checks that any results folder must pass."""

from contextlib import contextmanager, suppress
from unittest.mock import patch

import duckdb
import pandas as pd
import polars as pl
import pyarrow.parquet as pq

from tests.build import scenario, timetable, track, train
from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.frontier.model import Frontier, Point, TrackPrice
from trackalloc.results.reader import open_results
from trackalloc.results.schemas import SCHEMAS
from trackalloc.results.storage.folder import LocalFolder
from trackalloc.solver.cell import Bound, Cell, CellReport


def pair(name="pair", **settings):
    """Two trains that meet on a single track."""
    trains = [train("007", "A 8:00", "B", "C"), train("7", "B 8:05", "A")]
    return scenario([track("AB", 2, both=True), track("BC")], trains, run=3, name=name, **settings)


def point(s, late):
    """The second train leaves `late` minutes late, and so has as much buffer."""
    legs = "007 AB 8:00 8:03", "007 BC 8:03 8:06", f"7 -AB 8:{5 + late:02} 8:{8 + late:02}"
    plan = timetable(s, *legs)
    verdict = Verifier(s).check(plan)
    return Point(plan, verdict.profit, verdict.robustness, proven=late == 0)


def frontier(s, *lates, finished=False):
    points = tuple(point(s, late) for late in lates)
    cells = tuple(
        CellReport(
            Cell(0.5, p.profit), "optimal", 3.0, 3.0, p.profit, p.robustness, p.solution, 1.5, 2, 3, "h"
        )
        for p in points
    )
    return Frontier(
        s.name,
        "feasible",
        points,
        (*cells, CellReport(Cell(0, None, 9), "error", scope="windows", gain=0.5, error="lost")),
        (Bound(Cell(1), 2000.0), Bound(Cell(0, 3000), float("-inf"))),
        ((2000.0, 0.0), (1980.0, 4.0)),
        (TrackPrice("AB", -60, 840, 1.25),),
        hypervolume=5.0,
        hypervolume_bound=6.0,
        reference=(1979.0, -1.0),
        finished=finished,
    )


class Killed(BaseException):
    pass


@contextmanager
def killed_after(writes):
    """Ends the block, without a word, where it would write one file more."""
    write, budget = LocalFolder.write, iter(range(writes))

    def dying(folder, name, data):
        if next(budget, None) is None:
            raise Killed
        write(folder, name, data)

    with patch.object(LocalFolder, "write", dying), suppress(Killed):
        yield


def count_rows(folder, table):
    """The number of rows, on which all four readers must agree."""
    path = folder / table
    counts = {
        pq.read_table(path).num_rows,
        len(pd.read_parquet(path)),
        len(pl.read_parquet(path)),
        len(duckdb.execute("FROM read_parquet(?)", [f"{path}/*.parquet"]).fetchall()),
    }
    assert len(counts) == 1
    return counts.pop()


def solutions(results, table):
    rows = results.table(table).select(["scenario", "solution"]).to_pylist()
    return {(row["scenario"], row["solution"]) for row in rows if row["solution"]}


def assert_consistent(location, orphans=False):
    """Every solution that a row names has its timetable; and, unless `orphans`, the reverse."""
    results = open_results(location)
    points = results.table("frontier").to_pylist()
    idle = {(row["scenario"], row["solution"]) for row in points if not row["trains_scheduled"]}
    stored = solutions(results, "timetables") | idle
    for table, schema in SCHEMAS.items():
        if "solution" in schema.names:
            assert solutions(results, table) <= stored, table
    if not orphans:
        assert solutions(results, "frontier") == stored
        assert sum(results.table("scenarios")["points"].to_pylist()) == len(points)


def repeatable_rows(results):
    """Every table's rows as they are stored, without times and hosts."""
    varying = {"seconds", "host", "updated_utc"}
    tables = {name: results.table(name) for name in SCHEMAS}
    return {
        name: table.drop_columns(varying & {*table.column_names}).to_pylist()
        for name, table in tables.items()
    }
