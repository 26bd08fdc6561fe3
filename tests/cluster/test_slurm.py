"""cluster/slurm.sbatch under a real Slurm, and with stand-ins for what one machine cannot show."""

import os
import shutil
import subprocess
import tempfile
from contextlib import closing
from functools import cache
from pathlib import Path

import pytest

from tests.cluster.programs import write_programs
from tests.cluster.slurm import FREE_PORTS_FROM, PROGRAMS, SCRIPT, Slurm
from tests.launch.commands import BIN, eventually, write_all
from tests.launch.scripted import attempts, scripted
from trackalloc.results.activity import read_activity
from trackalloc.results.reader import open_results


@cache
def has_namespaces():
    tools = all(map(shutil.which, ("unshare", "ip")))
    return tools and subprocess.run(["unshare", "--net", "true"], capture_output=True).returncode == 0


@pytest.fixture(autouse=True)
def namespaces():
    if not has_namespaces():
        pytest.skip("a network namespace needs root, unshare and ip")


@pytest.fixture
def slurm():
    if missing := [program for program in PROGRAMS if not shutil.which(program)]:
        pytest.skip(f"Slurm is not installed: no {', '.join(missing)}")
    with tempfile.TemporaryDirectory(dir="/tmp") as folder, closing(Slurm(folder)) as cluster:
        cluster.start()
        yield cluster


def test_a_job_works_on_both_nodes_and_stores_on_the_signal(slurm, tmp_path):
    log, out = tmp_path / "attempts", tmp_path / "out"
    folder = write_all(tmp_path / "scenarios", scripted("a", log, tasks=10**6, seconds=0.2))
    job = slurm.submit(folder, "--out", out, "--time-limit", 300)

    def both_work():
        assert slurm.job(job)["JobState"] in ("PENDING", "RUNNING"), slurm.output(job)
        return len({attempt["node"] for attempt in attempts(log)}) == 2

    eventually(both_work, 150)
    assert {host for host, _ in slurm.listeners()} <= {"127.0.0.1", "[::ffff:127.0.0.1]"}
    assert {port for _, port in slurm.listeners() if port < FREE_PORTS_FROM} == {6817, 7001, 7002}  # Slurm's
    first, second = slurm.processes("raylet")
    for raylet in (first, second):
        assert f"CPU,1,memory,{7 * 2**28},object_store_memory,{2**28}" in " ".join(raylet.cmdline())
        assert Path(raylet.environ()["HOME"], "ray_bootstrap_config.yaml").exists()
    assert first.environ()["RAY_AUTH_TOKEN"] == second.environ()["RAY_AUTH_TOKEN"]
    assert len(os.listdir(slurm.environment["RAY_TMPDIR"])) == 2

    slurm.run("scancel", "--batch", "--signal=TERM", job)  # as before the job's time limit
    assert slurm.status(job) == 130, slurm.output(job)
    assert read_activity(open_results(out).folder).state == "interrupted"
    assert os.listdir(slurm.environment["RAY_TMPDIR"]) == []
    assert not slurm.processes("ray") and not slurm.processes("gcs")


NETWORK = """
ip link set lo up
ip link add ib0 type veth peer name eth0
ip address add 10.1.0.1/24 dev ib0 && ip link set ib0 up
ip address add 192.88.99.1/24 dev eth0 && ip link set eth0 up
"""

RAY = """
echo "$* $XDG_CACHE_HOME" >> ray.log
echo $$ > ray.pid
[[ $* =~ --temp-dir=([^ ]*) ]] && echo 10.1.0.1:7 > "${BASH_REMATCH[1]}/ray_current_cluster"
exec sleep 60
"""


@pytest.fixture
def stand_in(tmp_path):
    """Runs the script as node n1, whose own name maps to 127.0.1.1, on a network with nobody else."""

    def run(*arguments, second="10.1.0.2", programs=(), **environment):
        node = f"[[ $3 == n1 ]] && echo NodeAddr=127.0.1.1 || echo NodeAddr={second}"
        bodies = {
            "scontrol": f'if [[ $2 == node ]]; then {node}; else tr , "\\n" <<< "$3"; fi',
            "squeue": "[[ -e srun.log ]] && echo 1 n1,n2 || echo 1 n1,n2,n3",  # n3 fails meanwhile
            "srun": 'echo "$1" >> srun.log',
            "ray": RAY,
            "trackalloc": 'printf "%s\\n" "$@" > arguments',
        }
        write_programs(tmp_path, **bodies | dict(programs))
        job = {"SLURM_JOB_ID": "1", "SLURM_JOB_NODELIST": "n1,n2,n3", "SLURMD_NODENAME": "n1"}
        environment |= job | {"PATH": f"{tmp_path}:{BIN}:{os.environ['PATH']}", "HOME": str(tmp_path)}
        command = ["unshare", "--net", "sh", "-ec", f'{NETWORK}exec bash "$@"', "sh", SCRIPT, *arguments]
        return subprocess.run(
            command, env=environment, cwd=tmp_path, capture_output=True, text=True, timeout=50
        )

    return run


@pytest.mark.parametrize("option", [(), ("--head-address", "ib0"), ("--head-address=10.1.0.1",)])
def test_the_head_gets_an_address_that_others_reach(stand_in, tmp_path, option):
    done = stand_in("my scenarios", *option, SLURM_MEM_PER_NODE=str(2**17))
    assert done.returncode == 0 and "warning" not in done.stderr
    expected = {"--node-ip-address=10.1.0.1", f"--object-store-memory={8 * 2**30}", f"--memory={120 * 2**30}"}
    expected.add(f"{tmp_path}/.cache")  # Ray has another home, but the user's kernels
    assert expected <= set((tmp_path / "ray.log").read_text().split())
    assert (tmp_path / "arguments").read_text().splitlines() == [
        "run",
        "--address",
        "10.1.0.1:7",
        "my scenarios",
    ]


@pytest.mark.parametrize(
    ("option", "second", "cause"),
    [
        ((), "127.0.1.1", "which other nodes cannot reach"),
        (("--head-address", "eth0"), "", "has the public address 192.88.99.1"),
        (("--head-address", "10.1.0.2"), "", "10.1.0.2 gives no address of this node"),
        (("--head-address",), "", "needs a value"),
    ],
)
def test_an_address_that_will_not_do_is_refused(stand_in, tmp_path, option, second, cause):
    done = stand_in(*option, second=second)
    assert done.returncode == 2 and cause in done.stderr and "--head-address" in done.stderr
    assert not (tmp_path / "ray.log").exists()


@pytest.mark.parametrize(
    ("first_run", "status", "steps"),
    [
        ("exit 1", 1, ["--nodes=2"]),
        ("exit 2", 2, ["--nodes=2"]),
        ("kill -KILL $$", 0, ["--nodes=2", "--nodes=1"]),
        (
            "trap 'exit 130' TERM; kill $(<ray.pid); while sleep 0.1; do :; done",
            0,
            ["--nodes=2", "--nodes=1"],
        ),
    ],
)
def test_only_a_killed_run_or_a_lost_head_starts_again(stand_in, tmp_path, first_run, status, steps):
    await_step = "echo >> runs; until [[ $(wc -l < srun.log) == $(wc -l < runs) ]]; do sleep 0.1; done"
    run = f"{await_step}; mkdir once || exit 0; {first_run}"
    assert stand_in(programs={"trackalloc": run}).returncode == status
    assert (tmp_path / "srun.log").read_text().split() == steps


def test_a_head_that_never_starts_ends_the_job(stand_in):
    done = stand_in(programs={"ray": "echo no room; exit 1"})
    assert (done.returncode, done.stderr.count("Ray ended on n1, saying:\nno room\n")) == (1, 3)
