"""Runs tasks in forks of a server process, for the seconds that Ray needs to start."""

import os
import pickle
import socket
import subprocess
from collections.abc import Collection
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

from trackalloc.errors import TrackallocError
from trackalloc.launch.engine import Engine, Failure
from trackalloc.launch.pools.base import Events, PoolEvent
from trackalloc.launch.pools.channel import Channel, Message
from trackalloc.machine.processes import python_command, python_environment

_REAPING_SECONDS = 1.0


class ForkPool:
    """Reports that it is `ready` once it has been opened. Unlike a thread, a fork can crash without harm."""

    def __init__(self, events: Events, engine: Engine) -> None:
        self._events, self._engine = events, engine
        self._server = _Server(events, engine)

    def open(self) -> None:
        self._server.link.send("open")

    def submit(self, ticket: int, engine: Engine, network: Any, task: Any, nodes: Collection[str]) -> None:
        if self._server.gone:
            self._server.close()
            self._server = _Server(self._events, self._engine)
        self._server.submit(ticket, network, task)

    def cancel(self, ticket: int) -> None:
        self._server.link.send("cancel", ticket)

    def forget(self, network: Any) -> None:
        if id(network) in self._server.shared:
            self._server.shared.remove(id(network))
            self._server.link.send("forget", id(network))

    def close(self) -> None:
        self._server.close()


class _Server:
    """The driver's side of one `fork_server`."""

    def __init__(self, events: Events, engine: Engine) -> None:
        self._events, self.gone = events, False
        self.shared: set[int] = set()
        self._running: set[int] = set()
        self._socket, theirs = socket.socketpair()
        try:
            with theirs:
                self._process = subprocess.Popen(
                    python_command("trackalloc.launch.pools.fork_server", theirs.fileno(), os.getpid()),
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    env=python_environment(),
                    pass_fds=[theirs.fileno()],
                    start_new_session=True,  # the driver decides what Ctrl-C means
                )
        except OSError as error:
            raise TrackallocError(f"cannot start a worker: {error}") from error
        self.link = Channel(Connection(os.dup(self._socket.fileno())), self._received, self._closed)
        self.link.send(engine)

    def submit(self, ticket: int, network: Any, task: Any) -> None:
        if id(network) not in self.shared:
            self.shared.add(id(network))
            self.link.send("share", id(network), network)
        self._running.add(ticket)
        self.link.send("run", ticket, id(network), task)
        if self.gone:
            self._closed()

    def close(self) -> None:
        busy = bool(self._running)
        with self._socket, suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_REAPING_SECONDS if busy else 0)
        self._process.kill()  # its forks die with it
        self._process.wait()

    def _received(self, message: Message) -> None:
        kind, ticket, outcome = message
        if kind == "ended":
            self._running.discard(ticket)
        self._events.put(PoolEvent(kind, ticket, outcome and pickle.loads(outcome)))

    def _closed(self) -> None:
        self.gone = True
        self._events.put(PoolEvent("ready"))  # the next task starts another
        for ticket in self._running.copy():
            self._events.put(PoolEvent("ended", ticket, Failure("the workers' parent process died")))
