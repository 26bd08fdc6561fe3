"""Results that an earlier release wrote must stay usable. Never regenerate `format-1`."""

import itertools
import json
import math
import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from tests.launch.commands import ROOT
from tests.report.stored import store
from tests.results.samples import assert_consistent, count_rows, killed_after
from trackalloc import FrontierOptions, open_results, run_batch, simulate
from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.results.audit import audit
from trackalloc.results.schemas import FORMAT, SCHEMAS
from trackalloc.results.storage.folder import MANIFEST
from trackalloc.results.store import open_store

STORED = Path(__file__).parent / "format-1"


def test_format_1_opens():
    results = open_results(STORED)
    frontier, verifier = results.frontier("paper-example"), Verifier(results.scenario("paper-example"))
    assert frontier.complete
    assert {0, round(math.sqrt(2), 9), 2} <= {round(point.robustness, 9) for point in frontier.points}
    for point in frontier.points:
        verdict = verifier.check(point.timetable)
        assert verdict.ok
        assert (verdict.profit, verdict.robustness) == pytest.approx((point.profit, point.robustness))


def test_format_1_is_recognised_and_can_be_added_to(tmp_path):
    out, example = shutil.copytree(STORED, tmp_path / "out"), ROOT / "datasets" / "paper-example"
    twin = shutil.copytree(example, tmp_path / "twin")
    results = run_batch([example, twin], out, workers=1, options=FrontierOptions(exact=True))
    assert results.row("paper-example") == open_results(STORED).row("paper-example")
    assert results.row("twin")["complete"]
    # Files of one table with different columns would break these readers, or silently lose columns.
    for table, schema in SCHEMAS.items():
        assert count_rows(out, table) == len(results.table(table))
        assert all(pq.read_schema(file).equals(schema) for file in (out / table).iterdir())
    assert_consistent(out)


def test_readers_see_the_current_columns_and_change_nothing(tmp_path):
    out = shutil.copytree(STORED, tmp_path / "out")
    results = open_results(out)
    assert all(results.table(table).schema == schema for table, schema in SCHEMAS.items())
    assert audit(results, "paper-example", results.scenario("paper-example")) == (3, {})
    assert contents(out) == contents(STORED)


def test_the_price_of_an_old_timetable_is_derived_and_its_lateness_is_simulated_anew(tmp_path):
    old = open_results(shutil.copytree(STORED, tmp_path / "old"))
    new = store(tmp_path / "new", (old.scenario("paper-example"), old.frontier("paper-example")))
    for table in ("frontier", "trains"):
        rows = (results.table(table).sort_by("solution") for results in (old, open_results(new)))
        assert next(rows) == next(rows)
    assert max(old.table("frontier")["moved_minutes"].to_pylist()) > 0
    assert old.row("paper-example")["trains_requested"] == 3
    assert old.table("simulations")["lateness_minutes"].null_count == 3
    assert simulate(old).to_table()["lateness_minutes"].null_count == 0


def test_a_migration_that_is_killed_at_any_write_loses_nothing_and_is_finished_later(tmp_path):
    before = {table: open_results(STORED).table(table) for table in SCHEMAS}
    for writes in itertools.count():
        out = shutil.copytree(STORED, tmp_path / str(writes))
        with killed_after(writes), open_store(out):
            break
        assert {table: open_results(out).table(table) for table in SCHEMAS} == before
        with open_store(out):
            assert {table: pq.read_table(out / table) for table in SCHEMAS} == before
        assert all(pq.read_schema(file) == SCHEMAS[file.parent.name] for file in out.glob("*/*.parquet"))
    assert writes >= 5
    assert json.loads((out / MANIFEST).read_text()) == {"format": FORMAT}


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
