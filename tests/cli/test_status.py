"""`status` and `summary` on results whose figures are known."""

import json
import re

import pytest

from tests.cli.command import trackalloc
from tests.results.samples import frontier, pair
from tests.results.test_store import OPTIONS
from trackalloc.frontier.model import Frontier, Point
from trackalloc.results.activity import Activity, write_activity
from trackalloc.results.store import open_store


@pytest.fixture
def out(tmp_path):
    """`gentle` gains 1, 2, 3 and 4 for 1%, 2%, 5% and 10% of its profit. `steep` gains only for 10%."""
    curves = {"gentle": [(100, 10), (99, 11), (98, 12), (95, 13), (90, 14)], "steep": [(100, 4), (91, 12)]}
    with open_store(tmp_path) as store:
        for name, curve in curves.items():
            s = pair(name)
            plans = (point.timetable for point in frontier(s, *range(len(curve))).points)
            points = tuple(Point(plan, *score) for plan, score in zip(plans, curve, strict=True))
            store.register(s)
            store.save(s, Frontier(name, "feasible", points, hypervolume=3, hypervolume_bound=4), OPTIONS, 61)
        store.save_error("[bold]typo", "tracks.csv is missing")
        write_activity(store.results.folder, Activity("done", 70, 3600, 2, 9, scenarios=3, failed=1))
    return tmp_path


def test_status(out):
    shown = trackalloc("status", out)
    assert (shown.status, shown.out.splitlines()[0]) == (0, "run: done")
    assert re.search(r"gentle +feasible +no +5 +75\.00% +0 +0:01:01", shown.out)
    assert "[bold]typo: error: tracks.csv is missing" in shown.out
    data = json.loads(trackalloc("status", out, "--json").out)
    assert (data["run"]["tasks"], [row["points"] for row in data["scenarios"]]) == (9, [0, 5, 2])


def test_summary(out):
    shown = trackalloc("summary", out).out
    assert re.search(r"gentle +feasible +5 +100\.0 +10\.00 +\+1\.00 +\+2\.00 +\+3\.00 +\+4\.00", shown)
    across = json.loads(trackalloc("summary", out, "--json").out)["price_of_robustness"]
    assert [row["median_gain"] for row in across] == [0.5, 1, 1.5, 6]
    assert [across[3][f"{which}_gain_share"] for which in ("least", "median", "most")] == [0.4, 1.2, 2]


@pytest.mark.parametrize("command", ["status", "summary"])
def test_a_folder_without_results_and_one_without_scenarios(tmp_path, command):
    assert trackalloc(command, tmp_path).status == 2
    with open_store(tmp_path):
        assert "0 scenarios" in trackalloc(command, tmp_path).out
