"""The process that forks a worker for each task: `python -m trackalloc.launch.pools.fork_server`.

It has one thread, so no fork can inherit a lock that another thread holds. It keeps the kernels and the
networks in memory, so a fork can start to solve at once.
"""

import gc
import os
import pickle
import signal
import sys
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any, NamedTuple, NoReturn

from trackalloc.launch.engine import Engine, Failure, try_task, warm_up_for
from trackalloc.machine.interpreter import tune_interpreter
from trackalloc.machine.processes import exit_with_parent


class _Fork(NamedTuple):
    """A running worker."""

    ticket: int
    pid: int


class ForkServer:
    """Handles the messages of a `ForkPool`. Each answer is an event's kind, ticket and pickled value."""

    def __init__(self, driver: Connection) -> None:
        self._driver = driver
        self._engine: Engine = driver.recv()[0]
        self._networks: dict[int, Any] = {}
        self._forks: dict[int, _Fork] = {}  # by the pipe from each

    def serve(self) -> None:
        """Runs until the driver closes the connection, and then kills the remaining forks."""
        try:
            self._engine.preload()
            with suppress(EOFError, ConnectionError):
                while True:
                    for source in wait([self._driver, *self._forks]):
                        if isinstance(source, int):
                            self._collect(source)
                        else:
                            self._handle(*self._driver.recv())
        finally:
            for fork in self._forks.values():
                os.kill(fork.pid, signal.SIGKILL)
                os.waitpid(fork.pid, 0)

    def _handle(self, *message: Any) -> None:
        match message:
            case ("open",):
                warm_up_for(self._engine, None)
                self._driver.send(("ready", -1, None))
            case "share", key, network:
                self._networks[key] = network
            case "forget", key:
                del self._networks[key]
            case "run", ticket, key, task:
                self._fork(ticket, self._networks[key], task)
            case "cancel", ticket:
                for fork in self._forks.values():
                    if fork.ticket == ticket:
                        os.kill(fork.pid, signal.SIGKILL)

    def _fork(self, ticket: int, network: Any, task: Any) -> None:
        warm_up_for(self._engine, task)
        server, (reading, writing) = os.getpid(), os.pipe()
        try:
            pid = os.fork()
        except OSError as error:
            os.close(reading)
            os.close(writing)
            return self._report_failure(ticket, f"cannot start a worker: {error.strerror}")
        if pid == 0:
            self._run_in_fork(server, writing, network, task)
        os.close(writing)
        self._forks[reading] = _Fork(ticket, pid)
        self._driver.send(("started", ticket, None))

    def _run_in_fork(self, server: int, writing: int, network: Any, task: Any) -> NoReturn:
        try:
            exit_with_parent(server)
            self._driver.close()
            gc.freeze()  # a collection would copy every page of the server's objects
            outcome = pickle.dumps(try_task(self._engine, network, task))
            with open(writing, "wb") as pipe:
                pipe.write(outcome)
            os._exit(0)
        finally:
            os._exit(1)

    def _collect(self, reading: int) -> None:
        """Reads a fork's outcome. This is quick, since a fork writes only once it has finished."""
        with open(reading, "rb") as pipe:
            data = pipe.read()
        fork = self._forks.pop(reading)
        code = os.waitstatus_to_exitcode(os.waitpid(fork.pid, 0)[1])
        if data and not code:
            return self._driver.send(("ended", fork.ticket, data))
        cause = signal.strsignal(-code) if code < 0 else f"exit status {code}"
        self._report_failure(fork.ticket, f"the worker died ({cause})")

    def _report_failure(self, ticket: int, message: str) -> None:
        self._driver.send(("ended", ticket, pickle.dumps(Failure(message))))


if __name__ == "__main__":
    descriptor, driver = map(int, sys.argv[1:])
    exit_with_parent(driver)
    tune_interpreter()
    ForkServer(Connection(descriptor)).serve()
    os._exit(0)
