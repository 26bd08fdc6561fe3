"""Runs tasks on Ray, through the gateway process."""

import os
import pickle
import secrets
import shutil
import tempfile
import textwrap
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from trackalloc.errors import InputError, TrackallocError
from trackalloc.launch.engine import Engine
from trackalloc.launch.pools.base import Events, PoolEvent, ServerProcess
from trackalloc.launch.pools.gateway import EMBEDDED, LONGEST_MESSAGE
from trackalloc.launch.pools.remote import pickle_with_buffers
from trackalloc.machine.processes import kill_session, python_environment

_LONGEST_TEMP_ROOT = 22
"""In characters. Ray's sockets lie deep below this folder, and a socket's path is limited to about 100."""


def cluster_address(address: str | None) -> str | None:
    """Returns the cluster to join, from the option or from `RAY_ADDRESS`, or None for an embedded Ray."""
    address = address or os.environ.get("RAY_ADDRESS") or EMBEDDED
    if "://" in address:
        raise InputError(
            f"the Ray address {address} is a URL. Give the head node's HOST:PORT (usually port 6379) or "
            "`auto` on a node of the cluster; from outside it, use `ray job submit`"
        )
    return None if address == EMBEDDED else address


class RayPool(ServerProcess):
    """Runs tasks on the cluster at `address`, or on an embedded Ray with `cpus` workers.

    It starts to connect at once.
    """

    def __init__(self, events: Events, address: str | None, cpus: int) -> None:
        root = os.environ.get("RAY_TMPDIR") or tempfile.gettempdir()
        try:
            os.makedirs(root := root if len(root) <= _LONGEST_TEMP_ROOT else "/tmp", exist_ok=True)
            self._scratch = tempfile.mkdtemp("", "tra-", root)
            self._log = Path(self._scratch, "gateway.log")
            module, arguments = "trackalloc.launch.pools.gateway", [address or EMBEDDED, cpus, self._scratch]
            with self._log.open("wb") as log:
                super().__init__(events, module, arguments, stdout=log, stderr=log, env=_environment(address))
        except OSError as error:
            raise TrackallocError(f"cannot start Ray: {error}") from error

    def open(self, engine: Engine) -> None:
        """Gives the workers their engine. Once they can take tasks, the pool keeps reporting its `nodes`."""
        self.send("open", pickle.dumps(engine))

    def submit_to(self, nodes: Collection[str], ticket: int, network: Any, task: Any) -> None:
        """Starts a task on one of these nodes."""
        self.send("run", ticket, self._share(network, pickle_with_buffers), pickle.dumps(task), sorted(nodes))

    def probe(self, node: str, seconds: float) -> None:
        """Tests whether a node can run trackalloc, and reports `probed` within `seconds`."""
        self.send("probe", node, seconds)

    def close(self) -> None:
        """Ends the gateway and all that it has started."""
        self._hang_up(seconds=1)
        kill_session(self._process.pid)
        self._process.wait()
        shutil.rmtree(self._scratch, ignore_errors=True)

    def _on_close(self) -> None:
        lines = []
        with suppress(OSError):
            lines = self._log.read_text(errors="replace").strip().splitlines()
        cause = textwrap.shorten(lines[-1], LONGEST_MESSAGE) if lines else "its process ended"
        self._events.put(PoolEvent("broken", value=cause))


def _environment(address: str | None) -> dict[str, str]:
    environment = python_environment() | {
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # would upload the working directory
    }
    if address is None:
        environment.pop("RAY_ADDRESS", None)
        environment |= {
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # on Linux too, this keeps Ray on loopback
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
        }
    return environment
