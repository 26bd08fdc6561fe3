"""The commands under `measure = "delay"`."""

import json

import pytest

from tests.cli.command import trackalloc
from tests.solver.cases import CROWDED
from tests.solver.delay.cases import under_delay
from trackalloc import FrontierOptions, InputError, compute_frontier, open_results
from trackalloc.launch.pools.switch import PoolSwitch
from trackalloc.scenario.writer import write_scenario

PROBLEM = under_delay(CROWDED, mean_minutes=2, samples=150, seed=5)


@pytest.fixture
def folder(tmp_path):
    write_scenario(PROBLEM, tmp_path / "line")
    return tmp_path / "line"


def test_a_run_is_stored_verified_explained_and_reported(folder, tmp_path, monkeypatch):
    monkeypatch.setattr(PoolSwitch, "connect", lambda pools: None)
    out = tmp_path / "out"
    done = trackalloc("run", folder, "--out", out, "--work-limit", 1, "--seed", 9, "--simulate")
    assert done.status == 0 and "by 2 min on average" in done.out
    results = open_results(out)
    assert results.scenario("line").delays == PROBLEM.delays
    assert (results.row("line")["measure"], results.row("line")["complete"]) == ("delay", False)
    assert results.frontier("line").points[0].robustness < 0
    for command in (("verify", folder, out), ("explain", out, "--train", "b"), ("report", out)):
        assert trackalloc(*command).status == 0
    assert trackalloc("plot", out, "--kind", "frontier", "--format", "svg").status == 0
    drawn = (out / "frontier.svg").read_text("utf-8")
    assert "minus expected lateness (min)" in drawn and "robustness" not in drawn
    settings = folder / "scenario.toml"
    settings.write_text(settings.read_text().replace("seed = 5", "seed = 6"))
    assert trackalloc("verify", folder, out).status == 1


def test_solve_gives_no_bound_that_it_does_not_have(folder):
    answer = json.loads(trackalloc("solve", folder, "--alpha", 0, "--min-profit", 60, "--json").out)
    assert (answer["status"], answer["bound"]) == ("feasible", None) and answer["profit"] >= 60


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("run --exact --out results", "--exact"),
        ("run --exact --dry-run", "--exact"),
        ("solve --alpha 1 --relax", "--relax"),
        ("solve --alpha 1 --model acp", "--model acp"),
        ("export-model", "export-model"),
    ],
)
def test_what_needs_an_exact_model_is_refused_by_name(folder, monkeypatch, words, named):
    monkeypatch.chdir(folder.parent)
    outcome = trackalloc(*words.split(), folder)
    assert outcome.status == 2 and named in outcome.err and 'the measure "delay"' in outcome.err
    assert not (folder.parent / "results").exists()


def test_an_exact_frontier_is_refused_in_python_too():
    with pytest.raises(InputError, match="exact"):
        compute_frontier(PROBLEM, options=FrontierOptions(exact=True))
