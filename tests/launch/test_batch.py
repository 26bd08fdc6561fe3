"""Batches of the scripted solver, in this process and in forks of it."""

import os
import signal
import threading
from collections import Counter
from dataclasses import replace

import psutil
import pytest

from tests.launch.commands import ROOT, eventually, write_all
from tests.launch.scripted import Search, attempts, scripted
from tests.results.samples import assert_consistent
from trackalloc.api.running import run_batch
from trackalloc.errors import InputError
from trackalloc.frontier.model import FrontierOptions
from trackalloc.launch import plan, retries, workers
from trackalloc.launch.checkpoints import FolderCheckpoints
from trackalloc.launch.pools.fork_pool import ForkPool
from trackalloc.launch.scheduler import FIRST_TASKS
from trackalloc.machine import stopping
from trackalloc.results.activity import read_activity
from trackalloc.results.reader import Results, open_results
from trackalloc.results.storage import folder as files
from trackalloc.results.storage.folder import StorageError

pytestmark = pytest.mark.usefixtures("scripted_engine")


def names(log):
    return [line["name"] for line in attempts(log)]


def statuses(results):
    return {row["scenario"]: row["status"] for row in results.table("scenarios").to_pylist()}


def test_every_scenario_gets_a_first_frontier_before_any_is_refined(log, out):
    results = run_batch([scripted(name, log, tasks=9) for name in "abc"], out, workers=1)
    assert names(log)[: 3 * FIRST_TASKS] == sorted("abc" * FIRST_TASKS)
    assert Counter(names(log)) == dict.fromkeys("abc", 9)
    assert results.table("scenarios")["finished"].to_pylist() == [True] * 3
    assert_consistent(out)


def test_too_much_time_kept_for_saving_costs_no_scenario_its_first_result(log, out, monkeypatch):
    """A single slow save on a busy machine is enough for that."""
    monkeypatch.setattr(Search, "saving_seconds", property(lambda search: 10_000 * search.done))
    results = run_batch([scripted(name, log) for name in "abc"], out, workers=1, time_limit=900)
    assert statuses(results) == dict.fromkeys("abc", "feasible")


@pytest.mark.parametrize(
    ("kind", "method"),
    [(ForkPool, "__init__"), (FolderCheckpoints, "__init__"), (files.LocalFolder, "clear_staging")],
)
def test_ctrl_c_while_a_run_sets_up_leaves_nothing_behind(log, out, monkeypatch, kind, method):
    threads, children = set(threading.enumerate()), set(psutil.Process().children())
    original = getattr(kind, method)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt) as kept:
        patch.setattr(kind, method, lambda *given: original(*given) or signal.raise_signal(signal.SIGINT))
        run_batch(scripted("a", log), out, workers=2)
    eventually(lambda: set(threading.enumerate()) <= threads)
    assert kept.tb and set(psutil.Process().children()) <= children
    assert statuses(run_batch(scripted("a", log), out, workers=1)) == {"a": "feasible"}


def test_solving_starts_before_the_whole_batch_is_read(log, out, short_start_wait, monkeypatch):
    monkeypatch.setattr(plan, "validate", lambda read: read.name != "d" or eventually(lambda: attempts(log)))
    results = run_batch([scripted(name, log) for name in "abcd"], out, workers=1)
    assert statuses(results) == dict.fromkeys("abcd", "feasible")


def test_a_limit_that_is_over_at_once_still_gives_a_point(log, out, monkeypatch):
    for name in ("_FIRST_RESULT_SECONDS", "_QUICK_SETUP_SECONDS"):  # a busy machine is slower to start
        monkeypatch.setattr(stopping, name, 90)
    assert run_batch(scripted("a", log), out, workers=2, time_limit=1e-6).row("a")["points"] >= 1


def test_a_point_that_a_search_begins_with_is_saved_though_no_task_returns(log, out, monkeypatch):
    monkeypatch.setattr(Search, "done", 1)
    monkeypatch.setattr(Search, "next_task", lambda *_: None)
    assert run_batch(scripted("a", log, tasks=9), out, workers=1).row("a")["points"] == 1


def test_files_grow_with_scenarios_and_not_with_cells(log, tmp_path):
    for tasks in (4, 40):
        run_batch(scripted("a", log, tasks=tasks, seconds=0), tmp_path / str(tasks), workers=1)
    assert len(list((tmp_path / "4").rglob("*"))) == len(list((tmp_path / "40").rglob("*")))


def test_the_same_batch_again_skips_resumes_or_starts_over(log, out):
    batch = [scripted("done", log), scripted("endless", log, tasks=10**6), scripted("edited", log)]
    run_batch(batch[::2], out, workers=1)
    cells = run_batch(batch, out, workers=1, work_limit=0.3).row("endless")["cells"]
    log.unlink()
    edited = batch.pop()
    batch.append(replace(edited, run_times={("AB", "any"): 2.5}))
    results = run_batch(batch, out, workers=1, work_limit=0.3)
    counts = Counter(names(log))
    assert counts["done"] == 0
    assert results.row("edited")["cells"] == counts["edited"] > 0
    assert results.row("endless")["cells"] == cells + counts["endless"] > cells > 0
    assert_consistent(out)


@pytest.mark.parametrize("name", ["paper-example", "branch-line", "hanover-kassel-fulda"])
def test_a_scenario_just_read_is_solved_as_it_is_stored_without_being_parsed(name, out, monkeypatch):
    def note(search, scenario, *_):
        solved.append(scenario)
        raise InputError("seen")

    solved = []
    with monkeypatch.context() as patch, pytest.raises(InputError, match="seen"):
        patch.setattr(Search, "__init__", note)
        patch.delattr(Results, "scenario")
        run_batch(ROOT / "datasets" / name, out, workers=1, settings={"buffer_minutes": 7})
    stored = open_results(out).scenario(name)
    assert [repr(vars(scenario)) for scenario in solved] == [repr(vars(stored))]


def test_scenarios_that_wait_for_their_slice_are_not_held_in_memory(log, out, tmp_path, monkeypatch):
    def count_and_load(checkpoints, name):
        held.append(list(checkpoints._just_read))
        return load(checkpoints, name)

    held, load = [], FolderCheckpoints.load
    monkeypatch.setattr(FolderCheckpoints, "load", count_and_load)
    run_batch(write_all(tmp_path / "in", *(scripted(name, log, tasks=9) for name in "abcd")), out, workers=1)
    assert held[0] == ["a"] and max(map(len, held)) == 1 and held[-1] == []


def test_other_options_reopen_a_finished_scenario(log, out):
    run_batch(scripted("a", log), out, workers=1)
    assert (
        run_batch(scripted("a", log), out, workers=1, options=FrontierOptions(seed=5)).row("a")["seed"] == 5
    )


@pytest.mark.parametrize("fault", ["crash", "hang", "freeze", "memory", "raise"])
def test_a_failed_task_is_tried_again(fault, log, out, monkeypatch):
    monkeypatch.setattr(workers, "HANG_MARGIN_SECONDS", 1 if fault in ("hang", "freeze") else 30)
    results = run_batch(scripted("a", log, fault=fault), out, workers=2)
    assert results.table("cells")["status"].to_pylist() == ["feasible"] * 4
    assert read_activity(results.folder).retries >= 1
    assert not any(psutil.pid_exists(line["pid"]) for line in attempts(log))


def test_a_fork_server_that_dies_is_replaced(log, out):
    def kill_the_server():
        eventually(lambda: attempts(log))
        psutil.Process(attempts(log)[0]["pid"]).parent().kill()

    (killer := threading.Thread(target=kill_the_server)).start()
    results = run_batch(scripted("a", log, tasks=1, fault="hang"), out, workers=2)
    killer.join()
    assert results.row("a")["finished"] and read_activity(results.folder).retries == 1


def test_bad_scenarios_get_error_rows_while_the_rest_finish(log, out, tmp_path):
    faults = {"crashing": "crash", "big": "too large", "buggy": "absorb", "good": "", "typo": ""}
    batch = (scripted(name, log, fault=fault, lasting=True) for name, fault in faults.items())
    folder = write_all(tmp_path / "scenarios", *batch)
    (folder / "typo" / "tracks.csv").unlink()
    results = run_batch(folder, out, workers=2)
    assert statuses(results) == dict.fromkeys(faults, "error") | {"good": "feasible"}
    causes = {"crashing": "died", "big": "too large", "buggy": "ZeroDivision", "typo": "tracks.csv"}
    assert all(cause in results.row(name)["error"] for name, cause in causes.items())
    assert names(log).count("crashing") <= 5 * retries.ATTEMPTS
    assert read_activity(results.folder).failed == 4


def test_a_typo_does_not_cost_stored_results(log, out, tmp_path):
    folder = write_all(tmp_path / "scenarios", scripted("a", log), scripted("b", log))
    run_batch(folder, out, workers=1)
    (folder / "a" / "stops.csv").rename(tmp_path / "stops.csv")
    results = run_batch(folder, out, workers=1)
    assert (results.row("a")["status"], len(results.frontier("a").points)) == ("error", 4)
    (tmp_path / "stops.csv").rename(folder / "a" / "stops.csv")
    assert statuses(run_batch(folder, out, workers=1)) == {"a": "feasible", "b": "feasible"}
    assert len(attempts(log)) == 8


def test_bad_input_alone_is_the_commands_fault(log, out, tmp_path):
    twins = [write_all(tmp_path / side, scripted("a", log)) for side in ("left", "right")]
    with pytest.raises(InputError, match="two scenarios have the name 'a'"):
        run_batch(twins, out)
    with pytest.raises(InputError, match="no such file"):
        run_batch([twins[0], tmp_path / "missing"], out)
    (twins[0] / "a" / "trains.csv").unlink()
    with pytest.raises(InputError, match=r"trains\.csv"):
        run_batch(twins[0], out)
    assert not out.exists()
    with pytest.raises(InputError, match="too large"):
        run_batch(scripted("big", log, fault="too large"), out, workers=1)


def test_a_task_that_overruns_is_abandoned_at_the_deadline(log, out, time_is_up, monkeypatch):
    heard, absorb = [], Search.absorb
    monkeypatch.setattr(Search, "absorb", lambda *given: heard.append(absorb(*given)))
    time_is_up(lambda: len(heard) == 3)
    results = run_batch(scripted("a", log, fault="hang"), out, workers=2, time_limit=600)
    assert results.row("a")["points"] == 3
    assert read_activity(results.folder).retries == 0
    assert not any(psutil.pid_exists(line["pid"]) for line in attempts(log))


def test_tasks_that_are_no_longer_needed_are_not_waited_for(log, out):
    results = run_batch(scripted("a", log, fault="hang", spare=1), out, workers=2)
    assert results.row("a")["finished"]
    assert read_activity(results.folder).retries == 0


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_is_a_clear_error_and_harms_nothing(log, out, monkeypatch):
    endless, write = scripted("a", log, tasks=10**6), files._write_durably
    before = run_batch(endless, out, workers=1, work_limit=0.3).row("a")

    def onto_a_full_disk(path, data):
        if b"trains_scheduled" in data:  # the frontier, which comes halfway through a save
            path.touch()
            path = type(path)("/dev/full")
        write(path, data)

    with monkeypatch.context() as patch, pytest.raises(StorageError, match="No space left on device"):
        patch.setattr(files, "_write_durably", onto_a_full_disk)
        run_batch(scripted("a", log, tasks=before["cells"] + 3), out, workers=1)
    assert_consistent(out, orphans=True)
    assert not list(out.rglob("*.tmp"))
    results = run_batch(scripted("other", log), out, workers=1)
    assert len(results.frontier("a").points) == before["points"]
    assert_consistent(out)
