"""Runs tasks on Ray, by way of a gateway process."""

import os
import pickle
import secrets
import shutil
import socket
import subprocess
import tempfile
import textwrap
from collections.abc import Collection
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from trackalloc.errors import InputError, TrackallocError
from trackalloc.launch.engine import Engine, Failure
from trackalloc.launch.pools.base import Events, PoolEvent
from trackalloc.launch.pools.channel import Channel, Message
from trackalloc.launch.pools.gateway import EMBEDDED
from trackalloc.launch.pools.remote import pack
from trackalloc.machine.processes import kill_session, python_command, python_environment

_LONGEST_TEMP_ROOT = 22
"""Ray's sockets lie deep below it, and the path of a socket may have about 100 bytes."""


def cluster_address(address: str | None) -> str | None:
    """The cluster to join, from the option or from `RAY_ADDRESS`; None for an embedded Ray."""
    address = address or os.environ.get("RAY_ADDRESS") or EMBEDDED
    if "://" in address:
        raise InputError(
            f"the Ray address {address} is a URL. Give the head node's HOST:PORT (usually port 6379) or "
            "`auto` on a node of the cluster; from outside it, use `ray job submit`"
        )
    return None if address == EMBEDDED else address


class RayPool:
    """Starts connecting at once. Reports its `nodes` once it has been opened and can take tasks."""

    def __init__(self, events: Events, address: str | None, cpus: int) -> None:
        self._events = events
        self._shared: set[int] = set()
        self._socket, theirs = socket.socketpair()
        root = os.environ.get("RAY_TMPDIR") or tempfile.gettempdir()
        try:
            os.makedirs(root := root if len(root) <= _LONGEST_TEMP_ROOT else "/tmp", exist_ok=True)
            self._scratch = tempfile.mkdtemp("", "tra-", root)
            self._log = Path(self._scratch, "gateway.log")
            arguments = [str(theirs.fileno()), address or EMBEDDED, str(cpus), self._scratch]
            with theirs, self._log.open("wb") as log:
                self._process = subprocess.Popen(
                    python_command("trackalloc.launch.pools.gateway", *arguments),
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    env=_environment(embedded=address is None),
                    pass_fds=[theirs.fileno()],
                    start_new_session=True,
                )
        except OSError as error:
            raise TrackallocError(f"cannot start Ray: {error}") from error
        self._link = Channel(Connection(os.dup(self._socket.fileno())), self._received, self._closed)

    def open(self, engine: Engine) -> None:
        self._link.send("open", pickle.dumps(engine))

    def submit(self, ticket: int, engine: Engine, network: Any, task: Any, nodes: Collection[str]) -> None:
        if id(network) not in self._shared:
            self._shared.add(id(network))
            self._link.send("share", id(network), pack(network))
        self._link.send("run", ticket, id(network), pickle.dumps(task), sorted(nodes))

    def probe(self, node: str, seconds: float) -> None:
        self._link.send("probe", node, seconds)

    def cancel(self, ticket: int) -> None:
        self._link.send("cancel", ticket)

    def forget(self, network: Any) -> None:
        if id(network) in self._shared:
            self._shared.remove(id(network))
            self._link.send("forget", id(network))

    def close(self) -> None:
        with self._socket, suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(1)
        kill_session(self._process.pid)
        self._process.wait()
        shutil.rmtree(self._scratch, ignore_errors=True)

    def _received(self, message: Message) -> None:
        kind, ticket, value = message
        if kind == "lost":
            self._events.put(PoolEvent("ended", ticket, Failure(*value)))
        else:
            self._events.put(PoolEvent(kind, ticket, pickle.loads(value) if kind == "ended" else value))

    def _closed(self) -> None:
        lines = []
        with suppress(OSError):
            lines = self._log.read_text(errors="replace").strip().splitlines()
        self._events.put(
            PoolEvent("broken", value=textwrap.shorten(lines[-1], 400) if lines else "its process ended")
        )


def _environment(embedded: bool) -> dict[str, str]:
    environment = python_environment() | {
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # would upload the working directory
    }
    if embedded:
        environment.pop("RAY_ADDRESS", None)
        environment |= {
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # on Linux too, this keeps Ray on loopback
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
        }
    return environment
