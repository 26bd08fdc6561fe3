"""`run` as a user sees it, with the real solver."""

import math
import re

import duckdb
import pytest

from tests.build import scenario, track, train
from tests.cli.command import trackalloc
from tests.launch.commands import ROOT, Command, write_all
from tests.oracle import enumerate_frontier
from tests.results.samples import assert_consistent, count_rows, pair
from trackalloc.api.running import compute_frontier
from trackalloc.frontier.model import FrontierOptions
from trackalloc.launch.pools.switch import PoolSwitch
from trackalloc.results.reader import open_results
from trackalloc.results.schemas import SCHEMAS
from trackalloc.scenario.reader import read_scenario

EXAMPLE = ROOT / "datasets" / "paper-example"


@pytest.fixture
def without_ray(monkeypatch):
    """These runs would be over before Ray had started."""
    monkeypatch.setattr(PoolSwitch, "connect", lambda pools: None)


def objectives(frontier):
    return [pytest.approx((point.profit, point.robustness)) for point in frontier.points]


def test_an_exact_run_is_stored_shown_and_then_skipped(tmp_path, without_ray, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = trackalloc("run", EXAMPLE, "--out", "example", "--exact")
    assert done.status == 0
    assert all(words in done.out for words in ("proven complete", "most profit", "most robust", "knee"))
    frontier = open_results("example").frontier("paper-example")
    assert objectives(frontier) == enumerate_frontier(read_scenario(EXAMPLE))
    assert count_rows(tmp_path / "example", "frontier") == len(frontier.points)
    assert_consistent("example")

    again = trackalloc("run", EXAMPLE, "--out", "example", "--exact")
    assert (again.out, "1 finished and skipped" in again.err) == (done.out, True)
    assert "skip" in trackalloc("run", EXAMPLE, "--out", "example", "--exact", "--dry-run").out
    assert "changed" in trackalloc("run", EXAMPLE, "--out", "example", "--buffer-minutes", 1, "--dry-run").out

    manual = (ROOT / "docs" / "results.md").read_text()
    queries = re.findall(r"```sql\n(.*?)```", manual, re.DOTALL)
    answers = [duckdb.execute(query).fetchall() for query in queries]
    assert len(answers) == 3 and all(answers)
    assert answers[2][0][2:] == (frontier.points[0].profit, frontier.points[-1].robustness)


def test_the_manual_names_every_column():
    sections = dict(
        re.findall(r"### (\w+)\n(.*?)(?=\n##)", (ROOT / "docs/results.md").read_text(), re.DOTALL)
    )
    for table, schema in SCHEMAS.items():
        names = [re.sub("_low$|_high$", "", name) for name in schema.names[1:]]
        assert [name for name in names if f"`{name}`" not in sections[table]] == [], table


def test_the_grid_and_the_settings_reach_the_solver(tmp_path, without_ray):
    folder = write_all(tmp_path, pair()) / "pair"
    flags = ["--alphas", "0.3,0.6", "--epsilons", "0.1%", "--buffer-minutes", 4, "--seed", 7]
    done = trackalloc("run", folder, "--out", tmp_path / "out", *flags)
    assert (done.status, "60 s for each scenario" in done.err) == (0, True)
    results = open_results(tmp_path / "out")
    cells = {(c["alpha"], c["min_profit"]) for c in results.table("cells").to_pylist()}
    assert {(0.3, 1998), (0.6, 1998)} <= cells
    assert (results.row("pair")["seed"], results.frontier("pair").points[-1].robustness) == (7, 2)


def test_an_infeasible_scenario_fails_the_batch_but_not_the_others(tmp_path, without_ray):
    rivals = [train(name, "A 8:00", "B", early=0, late=0, mandatory=True) for name in ("ICE", "TGV")]
    empty = scenario([track("AB")], [], run=3, name="[red]empty")
    folder = write_all(tmp_path / "in", scenario([track("AB")], rivals, run=3, name="clash"), empty)
    for _ in range(2):
        done = trackalloc("run", folder, "--out", tmp_path / "out", "--exact")
        assert done.status == 1
        assert re.search(r"clash: infeasible: .*ICE.*TGV", done.err)
        assert re.search(r"\[red\]empty +complete", done.out)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--time-limit", "soon"], "not a positive duration"),
        (["--until", "25:00"], "not a time"),
        (["--alphas", "0.5,2"], "--alphas: '2'"),
        (["--epsilons", ""], "--epsilons"),
        (["--exact", "--gap", "1%"], "chooses its own cells"),
        (["--workers", "0"], "at least 1"),
        (["--seed", str(2**63)], "seed"),
        (["--step-seconds", "0"], "step_seconds"),
        ([EXAMPLE], "two scenarios have the name"),
    ],
)
def test_bad_usage_touches_nothing(tmp_path, flags, cause):
    done = trackalloc("run", EXAMPLE, "--out", tmp_path / "out", *flags)
    assert (done.status, cause in done.err, (tmp_path / "out").exists()) == (2, True, False)


def test_a_dry_run_writes_nothing(tmp_path):
    done = trackalloc("run", ROOT / "datasets", "--out", tmp_path / "out", "--dry-run", "--time-limit", "8h")
    assert re.search(r"paper-example +new +3", done.out)
    assert (done.status, "time limit: 8:00:00" in done.out, (tmp_path / "out").exists()) == (0, True, False)


def test_compute_frontier_in_this_process():
    frontier = compute_frontier(pair(buffer_minutes=3), time_limit=None, options=FrontierOptions(exact=True))
    assert frontier.complete
    assert objectives(frontier) == enumerate_frontier(pair(buffer_minutes=3))
    assert frontier.points[-1].robustness == pytest.approx(math.sqrt(3))


def test_the_solver_runs_on_ray_and_a_resumed_run_loses_nothing(tmp_path, without_ray):
    """Once Ray has taken over from the forks, two more rounds of tasks can only have run there."""

    def on_ray():
        return any(command.startswith("ray::solve") for command in run.commands())

    def cells():
        return open_results(out).row(corridor.name)["cells"]

    corridor, out = ROOT / "datasets" / "hanover-kassel-fulda", tmp_path / "out"
    with Command(
        [
            "trackalloc",
            "run",
            corridor,
            "--out",
            out,
            "--workers",
            1,
            "--time-limit",
            "1h",
            "--max-points",
            10,
        ],
        tmp_path / "log",
    ) as run:
        run.until(on_ray, seconds=600)  # the kernels may have to be compiled
        before = cells()
        run.until(lambda: cells() > before + 1)
        run.terminate()
        assert run.wait(60) == 130
    assert "warning" not in run.output
    first = open_results(out).frontier(corridor.name).points
    assert trackalloc("run", corridor, "--out", out, "--work-limit", 1, "--max-points", 10).status == 0
    second = open_results(out).frontier(corridor.name).points
    for old in first:
        assert any(p.profit >= old.profit - 1e-7 and p.robustness >= old.robustness - 1e-7 for p in second)
    assert trackalloc("verify", corridor, out).status == 0
