"""Batches of mid-sized scenarios from the command to the report, and what the example scenarios reach."""

import json
from dataclasses import replace
from itertools import pairwise

import pytest

import trackalloc as ta
from tests.build import scenario, stop, train
from tests.cli.command import trackalloc
from tests.launch.commands import ROOT, write_all
from tests.results.samples import assert_consistent
from trackalloc.frontier.search import FrontierSearch
from trackalloc.launch import batch
from trackalloc.launch.pools.switch import PoolSwitch
from trackalloc.launch.scheduler import Scheduler
from trackalloc.scenario.model import Station, Track

DATASETS = ROOT / "datasets"


@pytest.fixture(autouse=True)
def without_ray(monkeypatch):
    monkeypatch.setattr(PoolSwitch, "connect", lambda pools: None)


def long_line(name, minutes_apart):
    """80 trains over 15 tracks, so that the length of a task follows from its size."""
    places = [f"S{k}" for k in range(16)]
    trains = []
    for number in range(80):
        times = (300 + minutes_apart * number + 4 * k for k in range(16))
        calls = (f"{place} {time // 60}:{time % 60:02}" for place, time in zip(places, times, strict=True))
        trains.append(train(f"T{number}", *map(stop, calls)))
    tracks = [Track(a + b, a, b, 3) for a, b in pairwise(places)]
    return replace(scenario(tracks, trains, run=4, name=name), stations=tuple(map(Station, places)))


def assert_readable(folder, out):
    status = json.loads(trackalloc("status", out, "--json").out)
    assert status["run"]["state"] == "done" and all(row["points"] for row in status["scenarios"])
    assert json.loads(trackalloc("summary", out, "--json").out)
    assert trackalloc("report", out).status == 0 and (out / "report.html").stat().st_size > 10**5
    assert all(trackalloc("verify", path, out).status == 0 for path in folder.iterdir())
    assert_consistent(out)


def test_a_batch_by_work_runs_to_its_report(tmp_path):
    corridor = replace(ta.generate_scenario(5, links=True), name="corridor")
    folder, out = write_all(tmp_path / "in", long_line("a", 6), corridor), tmp_path / "out"
    done = trackalloc(
        "run", folder, "--out", out, "--work-limit", 2, "--max-points", 10, "--strict", "--simulate"
    )
    assert done.status == 0 and "2 scenarios: 2 feasible" in done.out and "warning" not in done.err
    assert_readable(folder, out)


def test_a_batch_by_time_runs_to_its_report_through_turns_that_are_spent(tmp_path, monkeypatch):
    """Each turn is as short as can be, and each scenario ends after five tasks and not by the clock."""
    monkeypatch.setattr(Scheduler, "_share", lambda *_, **__: 0.3)
    monkeypatch.setattr(FrontierSearch, "finished", property(lambda search: search.progress().cells >= 5))
    monkeypatch.setattr(Scheduler, "seconds_for", lambda budget, turn, wall_left: max(turn.left, 0.1))
    folder = write_all(tmp_path / "in", *(long_line(name, 5 + k) for k, name in enumerate("abc")))
    out = tmp_path / "out"
    done = trackalloc("run", folder, "--out", out, "--time-limit", "1h", "--max-points", 10, "--workers", 2)
    assert done.status == 0 and "3 scenarios: 3 feasible" in done.out
    assert json.loads(trackalloc("status", out, "--json").out)["run"]["finished"] == 3
    assert_readable(folder, out)


def test_a_run_that_crashes_says_so_in_its_status(tmp_path, monkeypatch):
    monkeypatch.setattr(batch.Driver, "run", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        ta.run_batch(DATASETS / "small", tmp_path, workers=1)
    assert trackalloc("status", tmp_path).out.startswith("run: failed: ZeroDivisionError")


@pytest.mark.parametrize(
    ("name", "alpha", "value"),
    [
        ("small", 1, 1116),
        ("small", 0.5, 565.477),
        ("branch-line", 1, 2954),
        ("branch-line", 0.5, 1500.909),
        ("hanover-kassel-fulda", 1, 25_884),
    ],
)
def test_the_examples_optima_are_proven(name, alpha, value):
    """The arc model gives the same for the two small ones."""
    found = ta.solve_cell(ta.read_scenario(DATASETS / name), alpha, work_limit=10)
    assert (found.status, found.value) == ("optimal", pytest.approx(value, abs=1e-3))


@pytest.mark.parametrize(
    ("name", "measure", "least", "most"),
    [("hanover-kassel-fulda", "buffer", 4165, 4171), ("hanover-kassel-fulda", "delay", 2319, 2590)],
)
def test_the_examples_reach_their_values(name, measure, least, most):
    """The margins are what other seeds need, as another processor may round, and so search, differently."""
    found = ta.solve_cell(ta.read_scenario(DATASETS / name, measure=measure), 0.1, work_limit=2)
    assert least <= found.value <= found.bound <= most
