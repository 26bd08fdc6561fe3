"""Ray's own launcher and autoscaler on ray-cluster.yaml. `ssh` and `rsync` only take notes and copy files."""

import ipaddress
import subprocess
import sys

import yaml

from tests.cluster.programs import write_programs
from tests.launch.commands import BIN, ROOT, loopback_ray

HEAD, *WORKERS = (f"127.0.0.{n}" for n in range(10, 14))

RSYNC = """
from=${*: -2:1} to=${*: -1}
machine=${to#*@} && to=$MACHINES/${machine/:\\~/}
/bin/mkdir -p "${to%/*}" && /bin/cp "$from" "$to"
"""

AUTOSCALER = """
import os
from unittest.mock import MagicMock
from ray.autoscaler._private.autoscaler import StandardAutoscaler
from ray.autoscaler._private.load_metrics import LoadMetrics

config = os.path.expanduser("~/ray_bootstrap_config.yaml")
autoscaler = StandardAutoscaler(config, LoadMetrics(), MagicMock(), update_interval_s=0, max_failures=0)
autoscaler.load_metrics.update(autoscaler.config["provider"]["head_ip"], b"head", {"CPU": 1}, {"CPU": 1}, 0)
for _ in range(2):  # the first takes the machines, the second sets them up
    autoscaler.update()
for updater in autoscaler.updaters.values():
    updater.join()
"""


def test_the_head_gets_what_it_needs_to_start_every_worker(tmp_path):
    config = yaml.safe_load((ROOT / "cluster" / "ray-cluster.yaml").read_text())
    provider = config["provider"]
    assert all(ipaddress.ip_address(ip).is_private for ip in (provider["head_ip"], *provider["worker_ips"]))
    provider |= {"head_ip": HEAD, "worker_ips": WORKERS, "foreground_node_launch": True}
    desk = tmp_path / "desk"
    (desk / ".ssh").mkdir(parents=True)
    (desk / ".ssh" / "trackalloc").write_text("a key")
    (desk / "cluster.yaml").write_text(yaml.safe_dump(config))
    write_programs(tmp_path, ssh='echo "$*" >> "$MACHINES/ssh.log"', rsync=RSYNC)
    ours = {"PATH": str(tmp_path), "MACHINES": str(tmp_path)}

    def run(home, *command):
        environment = loopback_ray(tmp_path) | ours | {"HOME": str(home), "RAY_TMPDIR": str(home)}
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=100)
        assert done.returncode == 0, done.stdout + done.stderr

    run(desk, BIN / "ray", "up", "--yes", "--no-config-cache", desk / "cluster.yaml")
    run(tmp_path / HEAD, sys.executable, "-c", AUTOSCALER)

    starts = [line for line in (tmp_path / "ssh.log").read_text().splitlines() if "ray start" in line]
    assert len(starts) == 1 + len(WORKERS) and all("RAY_AUTH_MODE=token" in line for line in starts)
    assert "RAY_enable_autoscaler_v2=0 /opt/trackalloc/bin/ray start --head" in starts[0]
    assert all("-i ~/ray_bootstrap_key.pem" in line for line in starts[1:])
    assert (tmp_path / HEAD / "ray_bootstrap_key.pem").read_text() == "a key"
    homes = [desk, *(tmp_path / machine for machine in (HEAD, *WORKERS))]
    assert len({(home / ".ray" / "auth_token").read_text() for home in homes}) == 1
