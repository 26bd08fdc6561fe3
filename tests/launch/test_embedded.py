"""The command as a process with an embedded Ray, under signals and faults."""

import json
import signal
import time

import psutil
import pytest
from typer.testing import CliRunner

from tests.launch.commands import SCRIPTED, Command, eventually, write_all
from tests.launch.scripted import attempts, scripted
from tests.results.samples import assert_consistent, count_rows
from trackalloc.api.running import run_batch
from trackalloc.cli.app import app
from trackalloc.errors import InputError
from trackalloc.results.reader import open_results
from trackalloc.results.schemas import SCHEMAS

ENDLESS = 10**6


def start(tmp_path, *scenarios, **environment):
    folder = write_all(tmp_path / "scenarios", *scenarios)
    arguments = [*SCRIPTED, "run", folder, "--out", tmp_path / "out", "--workers", 2, "--time-limit", 300]
    return Command(arguments, tmp_path / "output", **environment)


def status(out):
    return json.loads(CliRunner().invoke(app, ["status", str(out), "--json"]).stdout)


def test_faults_on_ray_and_then_a_killed_driver(tmp_path, log, out, scripted_engine):
    """One Ray serves for all of this, since it takes seconds to start."""
    faults = ("crash", "hang", "freeze", "memory")
    batch = [scripted(fault, log, fault=fault, on_ray=True, tasks=2, seconds=0.1) for fault in faults]
    batch.append(scripted("endless", log, tasks=ENDLESS, seconds=0.1))
    with start(tmp_path, *batch, SCRIPTED_HANG_MARGIN_SECONDS="1.5") as run:
        run.until(lambda: attempts(log))
        assert not attempts(log)[0]["node"], "work starts before Ray is up"
        with pytest.raises(InputError, match="another trackalloc"):
            run_batch(batch, out)

        run.until(lambda: status(out)["run"]["finished"] == len(faults))
        assert status(out)["run"]["state"] == "running"
        assert all(f"warning: {fault}: a task failed and is tried again" in run.output for fault in faults)
        stuck = [line["pid"] for line in attempts(log) if line["fault"] and line["name"] != "memory"]
        run.until(lambda: not any(map(psutil.pid_exists, stuck)))
        assert {"127.0.0.1", "::1", "::ffff:127.0.0.1"} >= run.listeners() != set()
        assert not any("dashboard/dashboard.py" in command for command in run.commands())

        run.kill()
        eventually(lambda: not run.family())
    assert status(out)["run"]["state"] == "died"
    assert [table for table in SCHEMAS if count_rows(out, table)][:2] == ["scenarios", "frontier"]
    assert_consistent(out, orphans=True)
    cells = open_results(out).row("endless")["cells"]
    assert run_batch(batch, out, workers=1, work_limit=0.2).row("endless")["cells"] > cells > 0
    assert_consistent(out)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stores_what_is_known(tmp_path, log, out, number):
    with start(tmp_path, scripted("a", log, tasks=ENDLESS, seconds=0.05)) as run:
        begun = run.until(lambda: len(attempts(log)) >= 8 and len(attempts(log)))
        for _ in range(3):  # as when a wrapper passes on what the whole group has received
            run.send_signal(number)
            time.sleep(0.1)
        assert run.wait(60) == 130
        assert not run.family()
    assert "Traceback" not in run.output
    assert open_results(out).row("a")["cells"] >= begun - 2
    assert status(out)["run"]["state"] == "interrupted"
    assert_consistent(out)


def test_the_run_outlives_ray(tmp_path, log, out):
    def ray_servers():
        return [
            process for process in psutil.Process(run.pid).children(True) if process.name() == "gcs_server"
        ]

    with start(tmp_path, scripted("a", log, tasks=ENDLESS, seconds=0.05)) as run:
        run.until(ray_servers)[0].parent().kill()
        run.until(lambda: "carrying on with plain processes" in run.output)
        before = len(attempts(log))
        run.until(lambda: len(attempts(log)) > before + 4)
        run.terminate()
        assert run.wait(60) == 130
        assert not run.family()
