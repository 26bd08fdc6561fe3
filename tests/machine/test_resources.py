import subprocess
import sys

import pytest

from trackalloc.machine import resources

pytestmark = pytest.mark.skipif(not resources.LINUX, reason="control groups are Linux's")
MB = 10**6


@pytest.fixture
def groups(tmp_path, monkeypatch):
    def make(membership, files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        (tmp_path / "membership").write_text(membership)

    monkeypatch.setattr(resources, "_GROUPS", tmp_path)
    monkeypatch.setattr(resources, "_MEMBERSHIP", tmp_path / "membership")
    return make


def test_the_limit_of_a_job_holds_for_its_steps(groups):
    stat = f"anon {20 * MB}\nactive_file {4 * MB}\ninactive_file {6 * MB}"
    job = {"memory.max": 100 * MB, "memory.current": 30 * MB, "memory.stat": stat, "cpu.max": "50000 100000"}
    step = job | {"memory.max": "max", "cpu.max": "max 100000"}
    files = {f"slurm/job/{name}": text for name, text in job.items()}
    groups("0::/slurm/job/step\n", files | {f"slurm/job/step/{name}": text for name, text in step.items()})
    assert (resources.usable_memory(), resources.usable_memory(4), resources.usable_cpus()) == (
        80 * MB,
        20 * MB,
        1,
    )


def test_the_older_control_groups(groups):
    files = {
        "memory/job/memory.limit_in_bytes": 100 * MB,
        "memory/job/memory.usage_in_bytes": 30 * MB,
        "memory/job/memory.stat": f"total_inactive_file {5 * MB}",
        "cpu,cpuacct/job/cpu.cfs_quota_us": 100000,
        "cpu,cpuacct/job/cpu.cfs_period_us": 100000,
    }
    groups("4:memory:/job\n3:cpu,cpuacct:/job\n1:name=systemd:/\n", files)
    assert (resources.usable_memory(), resources.usable_cpus()) == (75 * MB, 1)


@pytest.mark.parametrize("flag", ["-v", "-d"])
def test_a_ulimit_holds_for_each_worker_alone(flag):
    code = "from trackalloc.machine.resources import usable_memory as m; print(m(), m(2))"
    shell = ["bash", "-c", f'ulimit {flag} 200000; exec "$0" -c "$1"', sys.executable, code]
    one, each = map(int, subprocess.run(shell, capture_output=True, check=True).stdout.split())
    assert 100 * MB < one <= 200000 * 1024
    assert each == pytest.approx(one, rel=0.05)
