"""Runs tasks in forks of a server process, while Ray starts and if Ray fails."""

import os
from subprocess import DEVNULL
from typing import Any

from trackalloc.errors import TrackallocError
from trackalloc.launch.engine import Engine, Failure
from trackalloc.launch.pools.base import Events, PoolEvent, ServerProcess
from trackalloc.launch.pools.channel import Message
from trackalloc.machine.processes import python_environment

_REAPING_SECONDS = 1.0
"""How long a busy server gets to kill its forks and collect them."""


class ForkPool(ServerProcess):
    """Runs each task in a fork of `fork_server`. Unlike a thread, a fork can crash without harm.

    Once the server has `died`, this pool is of no more use.
    """

    def __init__(self, events: Events, engine: Engine) -> None:
        self.died = False
        self._running: set[int] = set()
        module = "trackalloc.launch.pools.fork_server"
        try:
            super().__init__(events, module, [os.getpid()], stdout=DEVNULL, env=python_environment())
        except OSError as error:
            raise TrackallocError(f"cannot start a worker: {error}") from error
        self.send(engine)

    def open(self) -> None:
        """Has the server load the kernels, and then report `ready`."""
        self.send("open")

    def submit(self, ticket: int, network: Any, task: Any) -> None:
        """Starts a task."""
        self._running.add(ticket)
        self.send("run", ticket, self._share(network), task)
        if self.died:
            self._on_close()

    def close(self) -> None:
        """Ends the server and its forks."""
        self._hang_up(_REAPING_SECONDS if self._running else 0)
        self._process.kill()  # its forks die with it
        self._process.wait()

    def _on_message(self, message: Message) -> None:
        kind, ticket, _ = message
        if kind == "ended":
            self._running.discard(ticket)
        super()._on_message(message)

    def _on_close(self) -> None:
        self.died = True
        self._events.put(PoolEvent("ready"))  # the next task gets a new server
        for ticket in self._running.copy():
            self._events.put(PoolEvent("ended", ticket, Failure("the workers' parent process died")))
