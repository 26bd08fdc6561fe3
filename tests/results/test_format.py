"""Results that an earlier release wrote must stay usable. Never regenerate `format-1`."""

import math
import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from tests.launch.commands import ROOT
from tests.results.samples import assert_consistent, count_rows
from trackalloc import FrontierOptions, open_results, run_batch
from trackalloc.analysis.verify import Verifier
from trackalloc.results.schemas import SCHEMAS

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
