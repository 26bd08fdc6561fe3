"""A run on a Ray cluster of several nodes, with its results in a mock of S3, all on loopback."""

import math
import re
import secrets
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import psutil

from benchmarks.soak.monitor import Mirror, ResultsMonitor
from tests.launch.commands import Command, free_port, loopback_ray
from tests.launch.proxy import KEYS, Proxy, mock_s3
from trackalloc.results.storage.s3 import SILENCE_SECONDS

OUT = "s3://soak"
TRACKALLOC = [sys.executable, "-m", "trackalloc"]

_TIMEOUT_SECONDS = 240  # a frozen worker is noticed after twice its task's limit and 30 s
_POLL_SECONDS = 0.4


class SoakFailure(Exception):
    """The run did something that no fault explains."""


class Testbed:
    """Controls the cluster, the proxy in front of the bucket, and the current run, which is `driver`."""

    def __init__(self, home: Path, proxy: Proxy, mirror: Mirror, cluster: Command, run: list[object]) -> None:
        self.proxy, self.monitor = proxy, ResultsMonitor()
        self.runs = 0
        self.frozen: psutil.Process | None = None
        self._home, self._mirror, self._cluster, self._run = home, mirror, cluster, run
        self._node_changes, self._impaired_until = 0, -math.inf
        self.driver: Command | None = None

    def start(self) -> None:
        """Starts the next run."""
        self.runs += 1
        self.driver = self.command(*self._run, log=f"run-{self.runs}")

    def command(self, *arguments: object, log: str) -> Command:
        """Starts a trackalloc command that uses the cluster and the proxy."""
        environment = _environment(self._home) | {"AWS_ENDPOINT_URL_S3": self.proxy.url}
        return Command([*TRACKALLOC, *arguments], self._home / f"{log}.log", **environment)

    def stop(self, *statuses: int) -> None:
        """Waits for the driver to end with one of these statuses, and kills what it has left running."""
        with self.driver as driver:
            self.until(lambda: driver.poll() is not None, "the run's end", restart=False)
        self.driver = None
        # A run whose time ends during an outage has to say what is stored.
        honest = driver.returncode == 1 and re.search("are not stored|found is lost", driver.output)
        excused = honest and time.monotonic() < self._impaired_until
        if "Traceback" in driver.output or not (driver.returncode in statuses or excused):
            raise SoakFailure(
                f"run {self.runs} ended with status {driver.returncode}:\n{driver.output[-2000:]}"
            )

    def look(self) -> None:
        """Checks the stored results once."""
        self.monitor.look(self._mirror.files())

    def until(self, condition: Callable[[], object], awaited: str, restart: bool = True) -> None:
        """Checks the results until a condition holds. With `restart`, it replaces a run that ends."""
        end = time.monotonic() + _TIMEOUT_SECONDS
        while True:
            ended = restart and self.driver and self.driver.poll() is not None
            self.look()
            if condition():
                return
            if time.monotonic() > end:
                raise SoakFailure(f"waited in vain for {awaited} in run {self.runs}")
            if ended:
                self.stop(0)
                self.start()
            time.sleep(_POLL_SECONDS)

    def wait(self, seconds: float) -> None:
        """Checks the results for this long."""
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > end, "time to pass")

    def await_progress(self) -> None:
        """Waits until more cells are stored."""
        self.look()
        cells = self.monitor.cells
        self.until(lambda: self.monitor.cells > cells, "more work to be stored")

    def impair_bucket(self, behaviour: Callable[..., bytes | None] | None, seconds: float) -> None:
        """Gives the proxy a `behaviour` for some seconds. With None, it refuses connections."""
        self._impaired_until = time.monotonic() + seconds + SILENCE_SECONDS  # a request may still hang
        with self.proxy.behaving(behaviour) if behaviour else self.proxy.refusing():
            self.wait(seconds)

    def change_nodes(self, change: str) -> None:
        """Starts a node if `change` is `add`, and kills the newest if it is `remove`."""
        self._cluster.tell(f"{change} sound")
        self._node_changes += 1
        self.until(lambda: self._cluster.output.count("nodes: ") >= self._node_changes, f"a node to {change}")

    def busy_workers(self) -> list[psutil.Process]:
        """Returns Ray's workers that are in a task."""
        found = []
        for process in self._cluster.family():
            with suppress(psutil.Error):
                title = "".join(process.cmdline()[:1])
                if title.startswith("ray::") and "IDLE" not in title and process.status() == "running":
                    found.append(process)
        return [process for process in found if "Agent" not in process.name()]


@contextmanager
def running(home: Path, scenarios: Path, nodes: int, limit: float) -> Iterator[Testbed]:
    """Sets up a testbed and starts its first run. All its processes end with the block."""
    port = free_port()
    (home / "token").write_text(secrets.token_hex(16))
    head = [sys.executable, "-m", "tests.launch.nodes", port, free_port(), free_port()]
    # With so many points allowed, none is thinned out.
    options = ["--address", f"127.0.0.1:{port}", "--time-limit", limit, "--max-points", 10**6]
    with ExitStack() as stack:
        client = stack.enter_context(mock_s3(bucket := OUT.removeprefix("s3://")))
        proxy = stack.enter_context(closing(Proxy(client)))
        cluster = stack.enter_context(Command(head, home / "cluster.log", cwd=home, **_environment(home)))
        testbed = Testbed(
            home, proxy, Mirror(client, bucket), cluster, ["run", scenarios, "--out", OUT, *options]
        )
        stack.callback(lambda: testbed.driver and testbed.driver.__exit__(None, None, None))
        for _ in range(nodes):
            testbed.change_nodes("add")
        testbed.start()
        yield testbed


def _environment(home: Path) -> dict[str, str]:
    return {
        **loopback_ray(home),
        **KEYS,
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": (home / "token").read_text(),
        # Ray notices a lost node in seconds instead of half a minute.
        "RAY_health_check_period_ms": "500",
        "RAY_health_check_initial_delay_ms": "500",
    }
