"""Places to run a task. Each reports back by putting events on a queue that the driver reads."""

import gc
import os
import pickle
import signal
import threading
from collections.abc import Collection
from contextlib import suppress
from functools import partial
from queue import SimpleQueue
from typing import Any, Literal, NamedTuple, Protocol

from trackalloc.launch.engine import Engine, Failure, attempt
from trackalloc.launch.processes import die_with
from trackalloc.machine.errands import Errand


class Event(NamedTuple):
    """The first three kinds concern the task with this `ticket`, and the others Ray and its nodes."""

    kind: Literal["placed", "started", "ended", "nodes", "probed", "broken"]
    ticket: int = -1
    value: Any = None


Events = SimpleQueue[Event]


class Pool(Protocol):
    def submit(
        self, ticket: int, engine: Engine, network: Any, task: Any, nodes: Collection[str]
    ) -> None: ...
    def cancel(self, ticket: int) -> None: ...


class InlinePool:
    """Runs each task in a thread of this process."""

    def __init__(self, events: Events) -> None:
        self._events = events
        self._errands: dict[int, Errand[Any]] = {}

    def submit(self, ticket: int, engine: Engine, network: Any, task: Any, nodes: Collection[str]) -> None:
        self._events.put(Event("started", ticket))
        self._errands = {key: errand for key, errand in self._errands.items() if not errand.wait()}
        self._errands[ticket] = Errand(
            partial(attempt, engine, network, task),
            lambda outcome: self._events.put(Event("ended", ticket, outcome)),
        )

    def cancel(self, ticket: int) -> None:
        if errand := self._errands.pop(ticket, None):
            errand.stop()


class ForkPool:
    """Runs each task in a fork of the driver, for the seconds that Ray needs to start.

    A fork has the kernels and the graphs already, so it works from its first millisecond. Unlike a
    thread, it can be killed at the deadline and can crash without harm.
    """

    def __init__(self, events: Events) -> None:
        self._events = events
        self._children: dict[int, tuple[int, threading.Thread]] = {}

    def submit(self, ticket: int, engine: Engine, network: Any, task: Any, nodes: Collection[str]) -> None:
        driver = os.getpid()
        reading, writing = os.pipe()
        try:
            child = os.fork()
        except OSError as error:
            os.close(reading)
            os.close(writing)
            self._events.put(Event("ended", ticket, Failure(f"cannot start a worker: {error.strerror}")))
            return
        if child == 0:
            _work(driver, writing, engine, network, task)
        os.close(writing)
        waiter = threading.Thread(target=self._await, args=(ticket, child, reading), daemon=True)
        self._children[ticket] = child, waiter
        self._events.put(Event("started", ticket))
        waiter.start()

    def cancel(self, ticket: int) -> None:
        if running := self._children.get(ticket):
            with suppress(ProcessLookupError):
                os.kill(running[0], signal.SIGKILL)
            running[1].join(1)

    def _await(self, ticket: int, child: int, reading: int) -> None:
        with open(reading, "rb") as pipe:
            data = pipe.read()
        del self._children[ticket]
        code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        cause = signal.strsignal(-code) if code < 0 else f"exit status {code}"
        outcome = pickle.loads(data) if data and not code else Failure(f"the worker died ({cause})")
        self._events.put(Event("ended", ticket, outcome))


def _work(driver: int, writing: int, engine: Engine, network: Any, task: Any) -> None:
    """Never returns, and runs none of the driver's exit handlers."""
    try:
        die_with(driver)
        gc.freeze()  # a collection would copy every page of the driver's objects
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the driver decides what Ctrl-C means
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        with open(writing, "wb") as pipe:
            pickle.dump(attempt(engine, network, task), pipe)
        os._exit(0)
    finally:
        os._exit(1)
