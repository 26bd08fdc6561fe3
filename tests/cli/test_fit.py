"""`fit` and `run --keep`."""

import json
import subprocess
import sys
from dataclasses import replace

import pytest

from tests.build import random_scenario, scenario, timetable, track, train
from tests.cli.command import trackalloc
from tests.oracle import enumerate_timetables, path_legs, train_paths
from tests.report.stored import line, store
from trackalloc import FrontierOptions, Timetable, compute_frontier, open_results, verify, write_scenario
from trackalloc.launch.pools.switch import PoolSwitch
from trackalloc.scenario.serialisation import input_hash


def test_json_has_the_best_path_first_around_a_file_or_results(tmp_path):
    s, frontier = line()
    wider = replace(s, trains=(*s.trains, train("extra", "A 8:07", "B", kind="slow", value=50)))
    write_scenario(wider, tmp_path / "wider")
    out, file = store(tmp_path / "out", (s, frontier)), tmp_path / "knee.csv"
    trackalloc("export", out, "--out", file)

    def fitted(*around):
        return json.loads(trackalloc("fit", tmp_path / "wider", "--json", "--around", *around).out)["trains"]

    blocked, extra = fitted(file)
    assert (blocked["train"], blocked["paths"], blocked["conflicts"][0]["track"]) == ("out", [], "AB")
    leg = {"track": "AB", "from_station": "A", "to_station": "B", "departure_s": 29280, "arrival_s": 29580}
    assert extra["paths"][0]["legs"] == [leg] and [path["profit"] for path in extra["paths"]] == [48, 44, 32]
    assert fitted(out) == fitted(file) and fitted(out, "--max-loss", "0")[1]["paths"][0]["profit"] == 50
    said = trackalloc("fit", tmp_path / "wider", "--around", out, "--legs", "--repeat").out
    assert "move lead by -1 min" in said and "0 min, late" in said and "hour from" in said
    assert trackalloc("fit", tmp_path / "wider", "--around", file, "--knee").status == 2
    assert "breaks 2 rules" in trackalloc("fit", tmp_path / "wider", "--like", "late").err


def test_a_run_keeps_tracks_and_times_and_is_another_input(tmp_path, monkeypatch):
    monkeypatch.setattr(PoolSwitch, "connect", lambda pools: None)
    trains = [train("old", "A 8:00", "B"), train("new", "A 8:03", "B")]
    s = scenario([track("AB", 3), track("AB2", 3)], trains, run={"AB": 5, "AB2": 7}, name="two")
    write_scenario(s, folder := tmp_path / "two")
    (file := tmp_path / "kept.csv").write_text("train,track,departure\nold,AB2,8:02\n")
    out = tmp_path / "out"
    assert trackalloc("run", folder, "--keep", file, "--out", out, "--exact").status == 0
    results, kept = open_results(out), next(timetable(s, "old AB2 8:02 8:09").legs())
    assert all(kept in point.timetable.legs() for point in results.frontier("two").points)
    assert results.frontier("two").points[0].profit == 1994 and results.row("two")[
        "input_hash"
    ] != input_hash(s)
    assert "kept 1 train fixed" in trackalloc("verify", folder, out).out
    assert "is kept" in trackalloc("explain", out, "--train", "old").out
    assert not verify(timetable(results.scenario("two"), "old AB 8:02 8:07")).ok

    again = "run", folder, "--keep", out, "--exact", "--out"
    assert trackalloc(*again, tmp_path / "all").status == 0 and trackalloc(*again, out).status == 2
    assert len(open_results(tmp_path / "all").frontier("two").points) == 1
    file.write_text("train,track,departure\nold,AB,8:02\nnew,AB,8:03\n")
    refused = trackalloc("run", folder, "--keep", file, "--out", tmp_path / "none")
    assert refused.status == 2 and "to keep breaks a rule" in refused.err and not (tmp_path / "none").exists()


@pytest.mark.parametrize("seed", range(8))
def test_the_frontier_of_the_rest_agrees_with_enumeration(seed):
    s = random_scenario(seed, 20_000, tied=True)
    scores = enumerate_timetables(s)
    paths = [train_paths(s, request) for request in s.trains]
    for choice in sorted(scores, key=lambda c: not paths[0][c[0]].runs)[:1]:
        kept = Timetable.from_legs(s, path_legs(s, paths[0][choice[0]]))
        rest = [score for other, score in scores.items() if other[0] == choice[0] or not len(kept.train)]
        points = compute_frontier(s, keep=kept, options=FrontierOptions(exact=True)).points
        assert points[0].profit == pytest.approx(max(profit for profit, _ in rest))
        assert points[-1].robustness == pytest.approx(max(robustness for _, robustness in rest))


def test_a_fresh_process_loads_no_kernel_and_no_pandas(tmp_path):
    write_scenario(line()[0], tmp_path / "line")
    command = "fit", tmp_path / "line", "--around", store(tmp_path / "out", line()), "--like", "late"
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "trackalloc", *command], capture_output=True, text=True
    )
    assert done.returncode == 0 and "Train extra fits" in done.stdout
    assert "pyarrow" in done.stderr and "numba" not in done.stderr and "pandas.core" not in done.stderr
