"""What the pools have in common, and the simplest of them."""

import os
import pickle
import socket
import subprocess
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection
from queue import SimpleQueue
from typing import Any, Literal, NamedTuple

from trackalloc.launch.engine import Engine, try_task
from trackalloc.launch.pools.channel import Channel, Message
from trackalloc.machine.background import BackgroundThread
from trackalloc.machine.processes import python_command


class PoolEvent(NamedTuple):
    """A report from a pool. The `ticket` numbers the attempt at a task that it concerns, if any.

    - `placed`: the task has reached the node in `value`.
    - `started`: the task's worker has its kernels, and begins to solve.
    - `ended`: `value` is the task's outcome, or a `Failure`.
    - `ready`: the fork server can take tasks.
    - `nodes`: `value` lists Ray's live nodes.
    - `probed`: `value` is a `ProbeResult`.
    - `broken`: Ray has stopped, and `value` says why.
    """

    kind: Literal["placed", "started", "ended", "ready", "nodes", "probed", "broken"]
    ticket: int = -1
    value: Any = None


Events = SimpleQueue[PoolEvent]


class InlinePool:
    """Runs each task in a thread of this process."""

    def __init__(self, events: Events, engine: Engine) -> None:
        self._events, self._engine = events, engine
        self._threads: dict[int, BackgroundThread[Any]] = {}

    def submit(self, ticket: int, network: Any, task: Any) -> None:
        """Starts a task."""
        self._events.put(PoolEvent("started", ticket))
        self._threads = {key: thread for key, thread in self._threads.items() if not thread.wait()}
        self._threads[ticket] = BackgroundThread(
            partial(try_task, self._engine, network, task),
            lambda outcome: self._events.put(PoolEvent("ended", ticket, outcome)),
        )

    def cancel(self, ticket: int) -> None:
        """Asks a task to stop."""
        if thread := self._threads.pop(ticket, None):
            thread.stop()


class ServerProcess(ABC):
    """The driver's side of a child process that takes tasks: the fork server, or the gateway to Ray.

    The child runs `module`, and gets its end of a socket as its first argument. It has a session of its own,
    so that only the driver sees Ctrl-C. `options` go to `Popen`.
    """

    def __init__(self, events: Events, module: str, arguments: Iterable[object], **options: Any) -> None:
        self._events = events
        self._shared: set[int] = set()
        self._socket, theirs = socket.socketpair()
        with theirs:
            command = python_command(module, descriptor := theirs.fileno(), *arguments)
            self._process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, pass_fds=[descriptor], start_new_session=True, **options
            )
        self.send = Channel(Connection(os.dup(self._socket.fileno())), self._on_message, self._on_close).send

    def cancel(self, ticket: int) -> None:
        """Has the task's worker killed."""
        self.send("cancel", ticket)

    def forget(self, network: Any) -> None:
        """Lets the child free its copy of a network."""
        if id(network) in self._shared:
            self._shared.remove(id(network))
            self.send("forget", id(network))

    def _share(self, network: Any, encode: Callable[[Any], Any] = lambda network: network) -> int:
        """Sends a network unless the child has it already, and returns its key."""
        if id(network) not in self._shared:
            self._shared.add(id(network))
            self.send("share", id(network), encode(network))
        return id(network)

    def _hang_up(self, seconds: float) -> None:
        """Closes the socket, which tells the child to exit, and waits for at most `seconds`."""
        with self._socket, suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(seconds)

    def _on_message(self, message: Message) -> None:
        kind, ticket, value = message
        self._events.put(PoolEvent(kind, ticket, pickle.loads(value) if kind == "ended" else value))

    @abstractmethod
    def _on_close(self) -> None:
        """Reports that the child has gone."""
