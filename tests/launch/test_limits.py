"""Time limits and signals hold, and the other scenarios go on, whatever one scenario's size."""

import json
import signal
import sys
import threading
import time
from dataclasses import replace

import pytest

import trackalloc as ta
from tests.build import scenario, track, train
from tests.cli.command import trackalloc
from tests.launch.commands import SCRIPTED, Command, eventually, write_all
from tests.launch.scripted import attempts, scripted
from trackalloc.api.solving import Interrupted
from trackalloc.graphs.itinerary import Itineraries
from trackalloc.launch import plan
from trackalloc.launch.checkpoints import FolderCheckpoints
from trackalloc.machine import background, resources
from trackalloc.machine.stopping import POLL_SECONDS, Clock, raise_if_stopped
from trackalloc.results.store import Store
from trackalloc.scenario.model import Scenario, Settings, Station, Stop, Track, Train
from trackalloc.solver.acp import solve as arcs
from trackalloc.solver.pcp.tree import Tree
from trackalloc.solver.warm_up import warm_up


def grid(side=30, trains=1000):
    """A small input whose routes and graphs take long."""
    places = [(x, y) for x in range(side) for y in range(side)]
    ends = [((x, y), to) for x, y in places for to in ((x + 1, y), (x, y + 1)) if max(to) < side]
    tracks = tuple(Track(f"{a}{b}", str(a), str(b), 2, True) for a, b in ends)
    requests = tuple(
        Train(str(k), "t", (Stop(str(places[k % 9]), departure_s=60 * k), Stop(str(places[-1 - k % 9]))))
        for k in range(trains)
    )
    stations, run_times = tuple(Station(str(p)) for p in places), {(t.id, "t"): 3 for t in tracks}
    return Scenario("grid", stations, tracks, requests, run_times, settings=Settings(max_routes=100))


def _noting(method, calls, wanted):
    def noted(self, first, *rest, **named):
        if wanted(first):
            calls.append(first)
        return method(self, first, *rest, **named)

    return noted


def test_route_search_holds_up_neither_the_limit_nor_the_next_scenario(out, caplog, time_is_up, monkeypatch):
    done, building, runs = [], [], Itineraries.runs
    monkeypatch.setattr(
        FolderCheckpoints,
        "save",
        _noting(FolderCheckpoints.save, done, lambda record: record.frontier.complete),
    )
    monkeypatch.setattr(
        Itineraries, "runs", _noting(runs, building, lambda request: request.train_type == "t")
    )
    warm_up()
    small = scenario([track("AB")], [train("t", "A 8:00", "B")], run=3, name="small")
    time_is_up(lambda: done and building)
    results = ta.run_batch([grid(), small], out, workers=1, time_limit=600)
    assert (results.row("grid")["status"], results.row("small")["status"]) == ("unknown", "complete")
    assert "grid: no timetable: time ran out while its routes and graphs" in caplog.text
    assert "lower max_routes (now 100)" in caplog.text
    eventually(lambda: not background.any_thread_running())


def test_solve_gives_up_on_the_graphs_and_says_what_to_change(time_is_up, monkeypatch):
    building = []
    monkeypatch.setattr(
        Itineraries, "runs", _noting(Itineraries.runs, building, lambda t: t.train_type == "t")
    )
    time_is_up(lambda: building)
    solution = ta.solve_cell(grid(), 1, time_limit=600)
    assert (solution.status, solution.bound) == ("unknown", None) and "max_routes" in solution.reason
    eventually(lambda: not background.any_thread_running())


def test_a_scenario_that_is_slow_to_read_is_passed(
    log, out, scripted_engine, short_start_wait, time_is_up, monkeypatch, caplog
):
    def validate(problem):
        while problem.name == "slow":
            time.sleep(0.01)
            raise_if_stopped()

    monkeypatch.setattr(plan, "validate", validate)
    time_is_up(lambda: len(attempts(log)) == 9)
    results = ta.run_batch([scripted("slow", log), scripted("a", log, tasks=9)], out, workers=1)
    assert results.names == ("a",) and results.row("a")["cells"] >= 8
    assert "slow: not solved: time ran out while the input was being read" in caplog.text


def test_an_open_scenario_carries_on_while_the_next_cannot_be_loaded(
    log, out, scripted_engine, short_start_wait, monkeypatch
):
    """As in an outage of the bucket. Its turn is over after three tasks."""
    load = FolderCheckpoints.load

    def held_up(checkpoints, name):
        eventually(lambda: name == "a" or len(attempts(log)) >= 9)
        return load(checkpoints, name)

    monkeypatch.setattr(FolderCheckpoints, "load", held_up)
    results = ta.run_batch([scripted(name, log, tasks=9) for name in "ab"], out, workers=1)
    assert results.table("scenarios")["finished"].to_pylist() == [True, True]


def test_the_first_signal_ends_a_run_that_is_still_building(tmp_path, log, out):
    folder = write_all(tmp_path / "in", scripted("a", log, fault="endless opening"), scripted("b", log))
    with Command([*SCRIPTED, "run", folder, "--out", out, "--time-limit", 300], tmp_path / "output") as run:
        run.until(lambda: len(attempts(log)) >= 3)
        run.terminate()
        assert run.wait(90) == 130 and not run.family()
    assert "Traceback" not in run.output and ta.open_results(out).row("b")["points"] >= 1


def test_a_second_signal_does_not_claim_that_all_is_stored(tmp_path, log, out):
    folder = write_all(tmp_path / "in", scripted("a", log, tasks=10**6, fault="endless saving"))
    with Command([*SCRIPTED, "run", folder, "--out", out, "--time-limit", 300], tmp_path / "output") as run:
        run.until(lambda: len(attempts(log)) >= 3)
        eventually(lambda: run.terminate() or run.poll() is not None)
    assert run.returncode == 130 and "interrupted: the latest results may not be stored" in run.output


def crowded():
    trains = [train(str(k), f"A 8:{k:02}", "B", "C", value=100 + k, late=6) for k in range(9)]
    return scenario([track("AB", 2), track("BC", 2)], trains, run=3)


def test_ctrl_c_inside_branch_and_price_prints_the_best_timetable(tmp_path, monkeypatch, capfd):
    price = Tree.price

    def interrupt(tree, farkas):
        monkeypatch.setattr(Tree, "price", price)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        eventually(lambda: ended.is_set())
        return price(tree, farkas)

    ended = threading.Event()
    monkeypatch.setattr(Tree, "price", interrupt)
    ta.write_scenario(crowded(), tmp_path / "s")
    outcome = trackalloc("solve", tmp_path / "s", "--alpha", 0.1, "--json")
    ended.set()
    found = json.loads(outcome.out)
    assert (outcome.status, found["status"]) == (130, "feasible") and "best timetable so far" in outcome.err
    assert found["value"] == pytest.approx(0.1 * found["profit"] + 0.9 * found["robustness"])
    assert found["trains_scheduled"] > 4 and found["bound"] > found["value"]
    eventually(lambda: not background.any_thread_running())
    assert capfd.readouterr().err == "", "SCIP has no error to report"


def test_the_arc_model_gives_its_best_when_it_is_cut_off(time_is_up, monkeypatch):
    def endless(matrix, clock, seed, strict, tell):
        optimise(matrix, clock, seed, strict, lambda news: tell(news._replace(solved=False)))
        while True:
            stuck.set()
            time.sleep(0.01)
            raise_if_stopped()

    stuck, optimise = threading.Event(), arcs.optimise
    monkeypatch.setattr(arcs, "optimise", endless)
    time_is_up(stuck.is_set)
    found = ta.solve_cell(replace(crowded(), trains=crowded().trains[:2]), 1, model="acp")
    assert (found.status, found.value, found.bound) == ("feasible", 199, pytest.approx(199))


def test_a_long_recovery_is_left_to_the_next_run(log, out, scripted_engine, time_is_up, monkeypatch, caplog):
    def recover(store, hollow):
        while True:
            stuck.set()
            time.sleep(0.01)
            raise_if_stopped()

    ta.run_batch(scripted("a", log), out, workers=1)
    stuck = threading.Event()
    monkeypatch.setattr(Store, "_recover", recover)
    monkeypatch.setattr("trackalloc.results.store.is_outdated", lambda folder: True)
    time_is_up(stuck.is_set)
    assert ta.run_batch(scripted("a", log), out, workers=1).row("a")["points"] == 4
    assert "being repaired" in caplog.text


def test_setting_up_a_new_folder_is_never_given_up(log, out, scripted_engine, monkeypatch, caplog):
    recover, looks = Store._recover, []

    def slow(store, hollow):
        monkeypatch.setattr(Clock, "left", property(lambda clock: looks.append(1) or -99 * len(looks)))
        time.sleep(3 * POLL_SECONDS)
        recover(store, hollow)

    monkeypatch.setattr(Store, "_recover", slow)
    assert ta.run_batch(scripted("a", log), out, workers=1, time_limit=600).names == ()
    assert "being repaired" not in caplog.text and "a: not solved" in caplog.text


def test_python_still_gets_its_keyboard_interrupt(monkeypatch):
    def interrupt(tree, farkas):
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        ended.wait(60)

    ended = threading.Event()
    monkeypatch.setattr(Tree, "price", interrupt)
    with pytest.raises(KeyboardInterrupt) as caught:
        ta.solve_cell(crowded(), 0.1)
    ended.set()
    assert isinstance(caught.value, Interrupted) and ta.verify(caught.value.solution).ok


def test_check_and_the_dry_run_refuse_what_run_refuses(tmp_path, out, monkeypatch):
    one = train("", "A 8:00", "B")
    crowd = scenario([track("AB")], [replace(one, id=str(k)) for k in range(3000)], run=1, name="crowd")
    folder = write_all(tmp_path / "in", crowd) / "crowd"
    monkeypatch.setattr(resources, "_ulimit_room", lambda: [10**9])
    for command in (["check"], ["run", "--dry-run"], ["run", "--out", out], ["solve", "--alpha", 1]):
        outcome = trackalloc(*command, folder)
        assert outcome.status == 2
        assert "9,000,000 pairs of runs need about 1.1 GB a worker, and there is 1.0 GB" in outcome.err


@pytest.mark.skipif(resources.usable_cpus() < 2 or sys.platform != "linux", reason="needs two CPUs")
def test_check_says_how_many_workers_fit(tmp_path, monkeypatch):
    monkeypatch.setattr(resources.psutil, "virtual_memory", lambda: type("", (), {"available": 5 * 10**8}))
    folder = write_all(tmp_path, crowded())
    assert "give --workers 1" in trackalloc("check", folder).err
    assert [trackalloc("run", folder, "--dry-run", "--workers", n).status for n in (1, 2)] == [0, 2]
