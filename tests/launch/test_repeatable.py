"""Under a work limit, the real solver stores the same rows whatever happens to its tasks."""

import json
import random
import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import psutil
import pytest

import trackalloc as ta
from tests.build import link, scenario, track, train
from tests.cli.command import trackalloc
from tests.launch.commands import ROOT, Command, write_all
from tests.results.samples import assert_consistent, repeatable_rows
from tests.solver.cases import CROWDED
from trackalloc.launch import driver, workers
from trackalloc.launch.engine import Failure, try_task
from trackalloc.launch.pools import switch
from trackalloc.launch.pools.base import PoolEvent
from trackalloc.launch.work_limit import WorkLimitedJob
from trackalloc.machine.stopping import Clock
from trackalloc.results.activity import read_activity
from trackalloc.scenario.model import Delays


def under(measure, trains=24):
    problem = ta.generate_scenario(3, trains, hours=0.5, links=True)
    settings = replace(problem.settings, measure=measure)
    return replace(problem, name=measure, settings=settings, delays=Delays(samples=64))


class Shuffled:
    """Stands in for the forks. Tasks end in a drawn order, and some are lost once."""

    died = False

    def __init__(self, seed):
        self._rng, self._held = random.Random(seed), []

    def __call__(self, events, engine):
        self._events, self._engine = events, engine
        return self

    def open(self):
        self._events.put(PoolEvent("ready"))

    def submit(self, ticket, network, task):
        self._held.append((ticket, self._engine, network, task))

    def end_one(self):
        if self._held:
            ticket, *work = self._held.pop(self._rng.randrange(len(self._held)))
            lost = self._rng.random() < 0.2
            self._events.put(PoolEvent("ended", ticket, Failure("lost", True) if lost else try_task(*work)))

    def cancel(self, ticket):
        self._held = [held for held in self._held if held[0] != ticket]

    def forget(self, network):
        pass

    def close(self):
        pass


@pytest.fixture
def shuffled(monkeypatch):
    collect = workers.Workers.collect
    monkeypatch.setattr(switch.PoolSwitch, "connect", lambda _: None)
    monkeypatch.setattr("trackalloc.launch.retries.BACK_OFF_SECONDS", 0)

    def use(seed):
        pool = Shuffled(seed)
        monkeypatch.setattr(switch, "ForkPool", pool)
        monkeypatch.setattr(
            workers.Workers, "collect", lambda self, _: pool.end_one() or collect(self, 0.001)
        )

    return use


@pytest.mark.skipif(not switch.LINUX, reason="stands in for the forks")
def test_the_order_of_arrival_checkpoints_and_the_other_scenarios_change_nothing(
    tmp_path, shuffled, monkeypatch
):
    batch = [under(measure) for measure in ("buffer", "shortfall", "delay")]
    options = {"workers": 2, "work_limit": 2.2, "options": ta.FrontierOptions(max_points=8)}
    shuffled(1)
    first = repeatable_rows(ta.run_batch(batch, tmp_path / "first", **options))
    shuffled(2)
    monkeypatch.setattr(driver.Driver, "_checkpoint_due", lambda *_: True)
    ta.run_batch(batch[:0:-1], tmp_path / "second", **options)
    assert repeatable_rows(ta.run_batch(batch[0], tmp_path / "second", **options)) == first
    assert len(first["cells"]) >= 12 and len(first["frontier"]) >= 15


def test_a_killed_worker_changes_nothing_and_the_command_matches_the_function(tmp_path):
    folder = write_all(tmp_path / "in", under("buffer"))
    arguments = ["trackalloc", "run", folder, "--out", tmp_path / "out", "--work-limit", 3, "--workers", 1]

    def kill_a_worker():
        for process in run.family():
            with suppress(psutil.Error):
                words = " ".join(process.cmdline())
                if ("fork_server" in words and process.ppid() != run.pid) or words.startswith("ray::solve"):
                    assert words.startswith("ray") or process.parent().num_threads() == 1
                    process.suspend()  # one that has begun to deliver would go unmissed
                    working = process.status() != psutil.STATUS_ZOMBIE
                    process.kill()
                    return working

    with Command(arguments, tmp_path / "log", PYTHONHASHSEED="1") as run:
        run.until(kill_a_worker, 600)
        assert run.wait(600) == 0, run.output
    assert "tried again" in run.output and "not repeat" not in run.output
    inline = ta.run_batch(folder, tmp_path / "inline", workers=1, work_limit=3)
    assert repeatable_rows(ta.open_results(tmp_path / "out")) == repeatable_rows(inline)
    activity = read_activity(inline.folder)
    assert activity.work_limit == 3 and 2.9 <= activity.work <= 3.3
    assert_consistent(tmp_path / "out")


@pytest.mark.parametrize(
    ("measure", "options"),
    [("buffer", {}), ("delay", {}), ("buffer", {"model": "acp"}), ("buffer", {"relax": True})],
)
def test_a_cell_that_its_work_limit_ends_repeats(measure, options):
    problem = under(measure, 6 if "model" in options else 24)
    first, second = (ta.solve_cell(problem, 0.2, work_limit=0.5, **options) for _ in range(2))
    assert first.status != "optimal"
    assert replace(first, seconds=0, timetable=None) == replace(second, seconds=0, timetable=None)
    assert (first.timetable and first.timetable.solution) == (second.timetable and second.timetable.solution)


def test_a_time_limit_that_comes_first_is_said(tmp_path, caplog, monkeypatch):
    on_result = WorkLimitedJob.on_result

    def last(job, *arguments):
        on_result(job, *arguments)
        monkeypatch.setattr(Clock, "left", -99)

    monkeypatch.setattr(WorkLimitedJob, "on_result", last)
    results = ta.run_batch(under("buffer"), tmp_path, workers=1, work_limit=100, time_limit=600)
    assert results.row("buffer")["cells"] == 1
    assert "the time limit came before the work limit, so this result will not repeat" in caplog.text
    caplog.clear()
    ta.solve_cell(CROWDED, 0.5, work_limit=100, time_limit=600)
    assert "will not repeat" in caplog.text


def test_verbose_gives_a_line_for_each_turn_of_a_stage(tmp_path, monkeypatch):
    monkeypatch.setattr(switch.PoolSwitch, "connect", lambda _: None)
    example = ROOT / "datasets" / "paper-example"
    line = r"^paper-example, alpha [\d.]+.*: (.+), [\d.]+ s, [\d.]+ units; value (\S+), bound (\S+)$"
    for command in (("solve", "--alpha", 0.5), ("run", "--out", tmp_path, "--exact")):
        done = trackalloc(command[0], example, *command[1:], "--work-limit", 5, "--verbose")
        turns = re.findall(line, done.err, re.M)
        assert done.status == 0 and {"annealing", "Lagrangian"} <= {stage for stage, *_ in turns}
        assert turns[-1][1] == turns[-1][2]
    assert trackalloc("solve", example, "--alpha", 0.5, "--work-limit", 5).err == ""


def test_strict_fails_a_run_that_leaves_a_scenario_without_a_timetable(tmp_path, monkeypatch):
    """Nine mandatory trains do not fit into eight places, which a little work cannot prove."""
    monkeypatch.setattr(switch.PoolSwitch, "connect", lambda _: None)
    trains = [train(str(k), "A 8:00", "B", early=0, late=15, mandatory=True) for k in range(9)]
    full = scenario([track("AB", 2)], trains, run=3, name="full", links=[link("interval 0 1", 2, 9)])
    folder = write_all(tmp_path / "in", full)
    for flags, status, word in (([], 0, "warning"), (["--strict"], 1, "error")):
        done = trackalloc("run", folder, "--out", tmp_path / word, "--work-limit", 0.001, *flags)
        assert done.status == status and f"{word}: 1 scenario ended without a timetable" in done.err
        assert "raise --work-limit" in done.err


def test_numpy_numbers_neither_come_out_nor_do_harm_going_in(tmp_path):
    def numpy_numbers(value):
        if isinstance(value, np.generic):
            return [value]
        parts = vars(value).values() if hasattr(value, "__dataclass_fields__") else value
        nested = isinstance(value, tuple) or hasattr(value, "__dataclass_fields__")
        return [found for part in parts for found in numpy_numbers(part)] if nested else []

    options = ta.FrontierOptions(alphas=np.array([0.5, 1]), max_points=np.int64(5), seed=np.uint8(3))
    limits = {"workers": np.int64(1), "work_limit": np.float32(1)}
    results = ta.run_batch(CROWDED, tmp_path, options=options, settings={"max_routes": np.int32(2)}, **limits)
    assert json.loads(results.row("test")["options"])["alphas"] == [0.5, 1]
    assert read_activity(results.folder).workers == 1
    frontier = ta.compute_frontier(CROWDED, options=options, **limits)
    solution = ta.solve_cell(CROWDED, np.float32(0.5), min_profit=np.int64(9), seed=np.int64(1), work_limit=1)
    simulated = ta.simulate(results, replications=np.int64(40), mean_minutes=np.float32(2))
    assert numpy_numbers((frontier, solution, simulated, ta.verify(solution), ta.simulate(solution))) == []
