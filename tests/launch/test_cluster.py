"""A Ray cluster of several nodes on loopback, with token authentication."""

import re
import secrets
import shutil
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.launch.commands import ROOT, SCRIPTED, Command, free_port, loopback_ray, write_all
from tests.launch.scripted import attempts, scripted
from tests.results.samples import assert_consistent, repeatable_rows
from trackalloc.api.running import run_batch
from trackalloc.errors import InputError, TrackallocError
from trackalloc.results.activity import read_activity
from trackalloc.results.reader import open_results


@pytest.fixture(scope="module")
def cluster():
    """A head without CPUs and one node. They run in a folder of their own."""
    port, dashboard = free_port(), free_port()
    with tempfile.TemporaryDirectory(dir="/tmp") as home:
        environment = loopback_ray(home) | {
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": secrets.token_hex(16),
            "RAY_health_check_period_ms": "500",
            "RAY_health_check_initial_delay_ms": "500",
        }
        arguments = [sys.executable, "-m", "tests.launch.nodes", port, dashboard, free_port()]
        with Command(arguments, f"{home}/log", cwd=home, **environment) as nodes:
            nodes.tell("add sound")
            nodes.until(lambda: "nodes: 1" in nodes.output)
            yield SimpleNamespace(
                tell=nodes.tell,
                home=Path(home),
                environment=environment,
                address=f"127.0.0.1:{port}",
                jobs=f"http://127.0.0.1:{dashboard}",
            )


def test_a_node_that_joins_is_used_and_a_lost_one_costs_a_retry(cluster, tmp_path, log, out):
    def nodes():
        return list(dict.fromkeys(line["node"] for line in attempts(log)))

    folder = write_all(tmp_path / "scenarios", scripted("a", log, tasks=10**6, seconds=0.3))
    arguments = [*SCRIPTED, "run", folder, "--out", out, "--time-limit", 300]
    environment = cluster.environment | {"RAY_ADDRESS": cluster.address, "SCRIPTED_HANG_MARGIN_SECONDS": "2"}
    with Command(arguments, tmp_path / "output", **environment) as run:
        run.until(nodes)
        cluster.tell("add doomed")
        run.until(lambda: len(nodes()) == 2)
        assert "hung" not in run.output, "a node that compiles does not hang"
        cluster.tell("remove doomed")
        run.until(lambda: "tried again" in run.output and run.output.count("on the cluster: 1") == 2)
        before = len(attempts(log))
        run.until(lambda: len(attempts(log)) > before + 2)
        run.terminate()
        assert run.wait(60) == 130
        assert not run.family()
    assert "" not in nodes(), "nothing is solved on the driver's machine"
    assert set(open_results(out).table("cells")["status"].to_pylist()) == {"feasible"}
    assert_consistent(out)


def test_ray_job_submit(cluster, tmp_path, log, out):
    folder = write_all(tmp_path / "scenarios", scripted("a", log), scripted("b", log))
    arguments = [
        "ray",
        "job",
        "submit",
        "--address",
        cluster.jobs,
        "--",
        *SCRIPTED,
        "run",
        folder,
        "--out",
        out,
    ]
    with Command(arguments, tmp_path / "output", **cluster.environment) as job:
        assert job.wait(120) == 0, job.output
    assert "workers on the cluster: 1" in job.output
    results = open_results(out)
    assert results.table("scenarios")["points"].to_pylist() == [4, 4]
    assert read_activity(results.folder).state == "done"


def test_a_work_limit_gives_the_same_rows_on_a_cluster(cluster, tmp_path, out):
    example = ROOT / "datasets" / "branch-line"
    arguments = ["trackalloc", "run", example, "--out", out, "--work-limit", 2, "--workers", 1]
    with Command(
        [*arguments, "--address", cluster.address], tmp_path / "output", **cluster.environment
    ) as run:
        assert run.wait(600) == 0, run.output
    here = run_batch(example, tmp_path / "here", workers=1, work_limit=2)
    assert repeatable_rows(open_results(out)) == repeatable_rows(here)


@pytest.mark.skipif(version("ray").startswith("2.60."), reason="this Ray says only that it cannot connect")
def test_a_wrong_token_is_a_clear_error(cluster, log, out, scripted_engine, monkeypatch):
    for name, value in (cluster.environment | {"RAY_AUTH_TOKEN": "mistyped"}).items():
        monkeypatch.setenv(name, value)
    with pytest.raises(TrackallocError, match=r"(?i)cannot reach the Ray cluster.*auth"):
        run_batch(scripted("a", log), out, address=cluster.address)
    assert not attempts(log)


def test_a_url_is_not_an_address(log, out):
    with pytest.raises(InputError, match="ray job submit"):
        run_batch(scripted("a", log), out, address="ray://127.0.0.1:1")


def test_a_bad_node_costs_only_itself_and_is_used_once_mended(cluster, tmp_path, log, out):
    """One node lacks a library, one has another trackalloc, and one passes its probe but kills its tasks.

    It comes last, since those nodes stay.
    """
    (other := cluster.home / "other" / "trackalloc").mkdir(parents=True)
    (other / "__init__.py").touch()
    for kind in ("broken", "hungry"):
        (cluster.home / kind).touch()
    batch = [scripted(name, log, tasks=10**6, seconds=0.2) for name in "ab"]
    arguments = [
        *SCRIPTED,
        "run",
        write_all(tmp_path / "scenarios", *batch),
        "--out",
        out,
        "--until",
        "2999-01-01",
    ]
    environment = cluster.environment | {"RAY_ADDRESS": cluster.address}
    with Command(arguments, tmp_path / "output", cwd=tmp_path, **environment) as run:
        run.until(lambda: len(attempts(log)) > 2)
        for kind in ("broken", "other", "hungry"):
            cluster.tell(f"add {kind}")
        for cause in ("ImportError: libscip.so", "ImportError: its trackalloc, in .*other", "WorkerCrashed"):
            run.until(
                lambda c=cause: re.search(rf"warning: node .*127.0.0.1.* gets no tasks.*: {c}", run.output)
            )
        assert len({line["node"] for line in attempts(log)}) == 1
        shutil.rmtree(other)
        run.until(lambda: len({line["node"] for line in attempts(log)}) == 2)
        run.terminate()
        assert run.wait(60) == 130
    results = open_results(out)
    assert set(results.table("cells")["status"].to_pylist()) == {"feasible"}
    assert results.table("scenarios")["status"].to_pylist() == ["feasible"] * 2
