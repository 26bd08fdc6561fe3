"""Runs commands as their own processes, and finds every process that they start."""

import os
import socket
import subprocess
import sys
import time
import uuid
from contextlib import suppress
from pathlib import Path

import psutil

from trackalloc.scenario.writer import write_scenario

ROOT = Path(__file__).parents[2]
BIN = Path(sys.executable).parent
SCRIPTED = [sys.executable, "-m", "tests.launch.scripted"]


def eventually(condition, seconds=90):
    """Waits for a true value, and returns it."""
    end = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < end, "waited in vain"
        time.sleep(0.05)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def write_all(folder, *scenarios):
    for scenario in scenarios:
        write_scenario(scenario, folder / scenario.name)
    return folder


def loopback_ray(home):
    """Returns the environment for a Ray cluster that talks to nothing beyond this machine."""
    # Without this file, a head asks cloud metadata services where it is, even with usage statistics off.
    Path(home, "ray_bootstrap_config.yaml").write_text("{}")
    return {
        "HOME": str(home),
        "RAY_TMPDIR": str(home),
        "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"),
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    }


class Command(subprocess.Popen):
    """A process whose descendants carry a mark, so that even orphans are found. Leaving `with` kills them."""

    def __init__(self, arguments, log, cwd=ROOT, **environment):
        self.mark, self._log = uuid.uuid4().hex, Path(log)
        # SPT_NOENV keeps Ray's process titles from overwriting the mark.
        ours = {"TEST_MARK": self.mark, "SPT_NOENV": "1", "PYTHONPATH": str(ROOT)}
        environment = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"} | ours | environment
        with self._log.open("wb") as output:
            streams = {"stdin": subprocess.PIPE, "stdout": output, "stderr": output}
            super().__init__(list(map(str, arguments)), bufsize=0, env=environment, cwd=cwd, **streams)

    def tell(self, line):
        self.stdin.write(f"{line}\n".encode())

    @property
    def output(self):
        return self._log.read_text()

    def until(self, condition, seconds=90):
        """Like `eventually`, but fails at once if the command ends first."""

        def holds():
            assert self.poll() is None, self.output
            return condition()

        return eventually(holds, seconds)

    def family(self):
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                young = process.create_time() >= psutil.Process().create_time()
                if young and process.environ().get("TEST_MARK") == self.mark:
                    found.append(process)
        return found

    def commands(self):
        found = []
        for process in self.family():
            with suppress(psutil.Error):
                found.append(" ".join(process.cmdline()))
        return found

    def listeners(self):
        addresses = set()
        for process in self.family():
            with suppress(psutil.Error):
                addresses |= {c.laddr.ip for c in process.net_connections("tcp") if c.status == "LISTEN"}
        return addresses

    def __exit__(self, *details):
        while family := self.family():
            for process in family:
                with suppress(psutil.Error):
                    process.kill()
        super().__exit__(*details)
