"""Checks the files in cluster/ with the tools and schemas that need no real cluster."""

import ipaddress
import shutil
import subprocess
import tempfile

import pytest
import yaml

from tests.launch.commands import BIN, ROOT, SCRIPTED, Command, eventually, free_port, loopback_ray, write_all
from tests.launch.scripted import attempts, scripted
from trackalloc.results.activity import read_activity
from trackalloc.results.reader import open_results

CLUSTER = ROOT / "cluster"


def assert_silent(*command):
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stdout + done.stderr) == (0, "")


def test_shellcheck():
    assert_silent(BIN / "shellcheck", CLUSTER / "slurm.sbatch")


def test_dockerfile():
    assert_silent(BIN / "hadolint", CLUSTER / "Dockerfile")
    lines = (CLUSTER / "Dockerfile").read_text().splitlines()
    assert all((ROOT / name).exists() for line in lines if line[:4] == "COPY" for name in line.split()[1:-1])
    assert "ENV RAY_AUTH_MODE=token \\" in lines
    assert not any(line.startswith("EXPOSE") for line in lines)


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_units(tmp_path):
    for unit in (CLUSTER / "systemd").iterdir():
        (tmp_path / unit.name).write_text(unit.read_text().replace("/opt/trackalloc/bin", str(BIN)))
    assert_silent("systemd-analyze", "verify", *tmp_path.iterdir())


def test_ray_cluster_file():
    from ray.autoscaler._private.util import prepare_config, validate_config

    config = yaml.safe_load((CLUSTER / "ray-cluster.yaml").read_text())
    validate_config(prepare_config(config))  # as `ray up` does, against the schema that Ray ships
    machines = [config["provider"]["head_ip"], *config["provider"]["worker_ips"]]
    assert all(ipaddress.ip_address(machine).is_private for machine in machines)
    starts = config["head_start_ray_commands"] + config["worker_start_ray_commands"]
    assert all(command.startswith("RAY_AUTH_MODE=token ") for command in starts)


def test_kubernetes_objects():
    from kubernetes_validate import validate

    job = yaml.safe_load((CLUSTER / "kubernetes" / "rayjob.yaml").read_text())["spec"]
    ray = job["rayClusterSpec"]
    pods = [group["template"] for group in (ray["headGroupSpec"], *ray["workerGroupSpecs"])]
    objects = list(yaml.safe_load_all((CLUSTER / "kubernetes" / "nightly.yaml").read_text()))
    objects += [
        {"apiVersion": "v1", "kind": "PodTemplate", "metadata": {"name": "x"}, "template": p} for p in pods
    ]
    for item in objects:
        validate(item, "1.34", strict=True)
    assert (ray["authOptions"], ray["headGroupSpec"]["serviceType"]) == ({"mode": "token"}, "ClusterIP")
    assert job["shutdownAfterJobFinishes"]


def test_the_slurm_script_on_a_stand_in(tmp_path):
    """The head is real, on loopback; `srun` only takes notes. SIGTERM comes as before the job's end."""
    from ray.scripts.scripts import start

    tools = {
        "scontrol": "printf '127.0.0.1\\nsecond\\nthird\\n'",
        "srun": f'echo "$RAY_AUTH_MODE $RAY_AUTH_TOKEN $*" > {tmp_path}/step; exec sleep 300',
        "trackalloc": f'exec {" ".join(SCRIPTED)} "$@"',
    }
    for name, body in tools.items():
        (tmp_path / name).write_text(f"#!/bin/bash\n{body}\n")
        (tmp_path / name).chmod(0o755)
    log, out = tmp_path / "attempts", tmp_path / "out"
    folder = write_all(tmp_path / "scenarios", scripted("a", log, tasks=10**6, seconds=0.2))
    arguments = ["bash", CLUSTER / "slurm.sbatch", folder, "--out", out, "--time-limit", 300]
    slurm = {"SLURM_JOB_ID": "1", "SLURM_JOB_NODELIST": "n[1-2]", "TRACKALLOC_RAY_PORT": str(free_port())}
    with tempfile.TemporaryDirectory(dir="/tmp") as home:
        environment = loopback_ray(home) | slurm | {"PATH": f"{tmp_path}:{BIN}:/usr/bin:/bin"}
        with Command(arguments, tmp_path / "output", **environment) as job:
            job.until(lambda: attempts(log))
            head = next(process for process in job.family() if process.name() == "raylet").environ()
            job.terminate()
            assert job.wait(90) == 130
            eventually(lambda: not job.family())
    assert read_activity(open_results(out).folder).state == "interrupted"
    mode, token, *step = (tmp_path / "step").read_text().split()
    assert (mode, token) == ("token", head["RAY_AUTH_TOKEN"])
    assert {"--nodes=2", "--exclude=127.0.0.1"} <= set(step)
    node = start.make_context("start", step[step.index("start") + 1 :]).params
    assert (node["address"], node["block"]) == (f"127.0.0.1:{slurm['TRACKALLOC_RAY_PORT']}", True)
