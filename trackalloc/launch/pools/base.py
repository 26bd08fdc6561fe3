"""Places to run a task. Each reports back by putting events on a queue that the driver reads."""

from collections.abc import Collection
from functools import partial
from queue import SimpleQueue
from typing import Any, Literal, NamedTuple, Protocol

from trackalloc.launch.engine import Engine, attempt
from trackalloc.machine.background import BackgroundThread


class PoolEvent(NamedTuple):
    """The first three kinds concern the task with this `ticket`, `ready` the forks, and the rest Ray."""

    kind: Literal["placed", "started", "ended", "ready", "nodes", "probed", "broken"]
    ticket: int = -1
    value: Any = None


Events = SimpleQueue[PoolEvent]


class Pool(Protocol):
    def submit(
        self, ticket: int, engine: Engine, network: Any, task: Any, nodes: Collection[str]
    ) -> None: ...
    def cancel(self, ticket: int) -> None: ...


class InlinePool:
    """Runs each task in a thread of this process."""

    def __init__(self, events: Events) -> None:
        self._events = events
        self._errands: dict[int, BackgroundThread[Any]] = {}

    def submit(self, ticket: int, engine: Engine, network: Any, task: Any, nodes: Collection[str]) -> None:
        self._events.put(PoolEvent("started", ticket))
        self._errands = {key: errand for key, errand in self._errands.items() if not errand.wait()}
        self._errands[ticket] = BackgroundThread(
            partial(attempt, engine, network, task),
            lambda outcome: self._events.put(PoolEvent("ended", ticket, outcome)),
        )

    def cancel(self, ticket: int) -> None:
        if errand := self._errands.pop(ticket, None):
            errand.stop()
