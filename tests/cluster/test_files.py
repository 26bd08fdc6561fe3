"""Checks the files in cluster/ with the tools and schemas that need no real cluster."""

import os
import shlex
import shutil
import subprocess
import threading
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
import yaml

from tests.launch.commands import BIN, ROOT
from trackalloc.cli.options import parse_duration, parse_until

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
    assert any("warm_up('delay')" in line for line in lines), "the image has the kernels of every measure"
    assert "ENV RAY_AUTH_MODE=token \\" in lines
    assert not any(line.startswith("EXPOSE") for line in lines)


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_units(tmp_path):
    for unit in (CLUSTER / "systemd").iterdir():
        (tmp_path / unit.name).write_text(unit.read_text().replace("/opt/trackalloc/bin", str(BIN)))
    assert_silent("systemd-analyze", "verify", *tmp_path.iterdir())


@pytest.mark.parametrize(("hour", "status"), [("21", 0), ("05", 0), ("06", 1)])
def test_systemd_restarts_a_run_only_before_its_end(hour, status):
    lines = (CLUSTER / "systemd" / "trackalloc.service").read_text().splitlines()
    unit = dict(line.split("=", 1) for line in lines if "=" in line)
    assert unit["Restart"] == "on-abnormal" and unit["ExecStart"].endswith("--until 06:00")
    condition = unit["ExecCondition"].replace("date +%%H", f"date --date={hour}:00 +%H")
    assert subprocess.call(shlex.split(condition)) == status


def test_kubernetes_objects():
    from kubernetes_validate import validate

    job = yaml.safe_load((CLUSTER / "kubernetes" / "rayjob.yaml").read_text())["spec"]
    ray = job["rayClusterSpec"]
    pods = [group["template"] for group in (ray["headGroupSpec"], *ray["workerGroupSpecs"])]
    pods.append(job["submitterPodTemplate"])
    assert len({container["image"] for pod in pods for container in pod["spec"]["containers"]}) == 1
    objects = list(yaml.safe_load_all((CLUSTER / "kubernetes" / "nightly.yaml").read_text()))
    objects += [
        {"apiVersion": "v1", "kind": "PodTemplate", "metadata": {"name": "x"}, "template": p} for p in pods
    ]
    for item in objects:
        validate(item, "1.34", strict=True)
    assert (ray["authOptions"], ray["headGroupSpec"]["serviceType"]) == ({"mode": "token"}, "ClusterIP")
    assert job["shutdownAfterJobFinishes"]
    assert f"ray=={ray['rayVersion']}" in (ROOT / "requirements.lock").read_text().split()


def test_the_submitter_fails_before_kuberay_gives_up_on_a_lost_head():
    job = yaml.safe_load((CLUSTER / "kubernetes" / "rayjob.yaml").read_text())["spec"]
    pod, retries = job["submitterPodTemplate"]["spec"], job["submitterConfig"]["backoffLimit"]
    probe = pod["containers"][0]["livenessProbe"]
    noticing = (probe["failureThreshold"] + 1) * max(probe["periodSeconds"], probe["timeoutSeconds"])
    pauses = sum(10 * 2**retry for retry in range(retries))  # those of a Kubernetes Job
    starting = 60
    assert (retries + 1) * (noticing + pod["terminationGracePeriodSeconds"]) + pauses + starting < 300
    assert pod["restartPolicy"] == "Never"


@pytest.mark.skipif(not shutil.which("wget"), reason="wget is not installed")
def test_the_submitters_probe_passes_only_while_the_head_answers():
    class Dashboard(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200 if self.path == "/api/gcs_healthz" else 401)
            self.end_headers()

    job = yaml.safe_load((CLUSTER / "kubernetes" / "rayjob.yaml").read_text())["spec"]
    probe = job["submitterPodTemplate"]["spec"]["containers"][0]["livenessProbe"]["exec"]["command"]
    with HTTPServer(("127.0.0.1", 0), Dashboard) as head:
        environment = os.environ | {"RAY_DASHBOARD_ADDRESS": f"127.0.0.1:{head.server_port}"}
        threading.Thread(target=head.handle_request, daemon=True).start()
        assert subprocess.call(probe, env=environment) == 0
    assert subprocess.call(probe, env=environment) == 4  # a network failure


def test_a_failed_rayjob_starts_again_and_still_ends_with_the_night(tmp_path):
    *_, nightly = yaml.safe_load_all((CLUSTER / "kubernetes" / "nightly.yaml").read_text())
    *shell, script = nightly["spec"]["jobTemplate"]["spec"]["template"]["spec"]["initContainers"][0][
        "command"
    ]
    script = script.replace("/template/", f"{CLUSTER}/kubernetes/").replace("/job/", f"{tmp_path}/")
    assert_silent(*shell, script)
    job = yaml.safe_load((tmp_path / "rayjob.yaml").read_text())["spec"]
    words = shlex.split(job["entrypoint"])
    limit, until = (words[words.index(option) + 1] for option in ("--time-limit", "--until"))
    night = (parse_until(until) - datetime.now(UTC)).total_seconds()
    assert night == pytest.approx(parse_duration(limit), abs=600)
    assert night < job["activeDeadlineSeconds"] and job["backoffLimit"] > 0
