"""Hands tasks to workers, and tries again, a few times, when one crashes, hangs or is lost."""

import itertools
import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from queue import Empty
from typing import Any

from trackalloc.errors import InputError, TrackallocError
from trackalloc.launch.engine import Engine, Failure
from trackalloc.launch.pool import Event, Events, ForkPool, InlinePool, Pool
from trackalloc.launch.ray_pool import RayPool
from trackalloc.machine.limits import LINUX, usable_cpus, usable_memory
from trackalloc.machine.windows import refuse_workers_on_windows

ATTEMPTS = 3
OVERRUN_SECONDS = 30.0
"""A task hangs once it has run for twice its own limit and this much more."""
START_SECONDS = 900.0
"""For a task on a cluster to start. It may have to queue, and a new node compiles the kernels first."""
LOCAL_START_SECONDS = 60.0
CONNECT_SECONDS = 120.0


@dataclass(eq=False)
class Job:
    """A task on its way. In the end `outcome` is set, to a `Failure` if all attempts failed."""

    owner: Any
    network: Any
    task: Any
    outcome: Any = None
    attempts: int = 0
    pool: Pool | None = None
    overdue_at: float = math.inf


class Workers:
    """Those of this machine, or with an `address`, those of a cluster. `count` limits the tasks in flight."""

    def __init__(
        self, count: int | None, address: str | None, note: Callable[[str], None], inline: bool = False
    ) -> None:
        if count is not None and count < 1:
            raise InputError(f"the number of workers must be at least 1, not {count}")
        if not inline:
            refuse_workers_on_windows()
        self._address, self._note = address, note
        self._most = count or (None if address else usable_cpus())
        self._events = Events()
        self._tickets = itertools.count()
        self._jobs: dict[int, Job] = {}
        self._again: deque[Job] = deque()
        self._ray: RayPool | None = None
        self._wants_ray = not inline
        self._local: Pool | None = None
        if inline:
            self._local = InlinePool(self._events)
        elif LINUX and address is None:
            self._local = ForkPool(self._events)
        self._pool: Pool | None = self._local
        self._opened_at = math.inf
        self.capacity = (self._most or 0) if self._pool else 0
        self.memory_bytes = None if address else usable_memory(self._most or 1)
        self.retries = 0

    @property
    def busy(self) -> int:
        return len(self._jobs) + len(self._again)

    def connect(self) -> None:
        """Lets Ray start in the background."""
        if self._wants_ray:
            self._wants_ray = False
            self._ray = RayPool(self._events, self._address, self._most or 0)

    def open(self, engine: Engine) -> None:
        """To be called once the kernels are in the cache, lest every local worker compile them too."""
        self._engine, self._opened_at = engine, time.monotonic()
        self.connect()
        if self._ray:
            self._ray.open(engine)

    def submit(self, job: Job) -> None:
        assert self._pool is not None
        ticket = next(self._tickets)
        self._jobs[ticket] = job
        job.attempts, job.pool = job.attempts + 1, self._pool
        job.overdue_at = time.monotonic() + (START_SECONDS if self._address else LOCAL_START_SECONDS)
        self._pool.submit(ticket, self._engine, job.network, job.task)

    def collect(self, timeout: float) -> Iterator[Job]:
        """Waits for news, and yields the jobs that have ended for good."""
        with suppress(Empty):
            yield from self._handle(self._events.get(timeout=timeout))
            for _ in range(self._events.qsize()):
                yield from self._handle(self._events.get_nowait())
        now = time.monotonic()
        for ticket in [ticket for ticket, job in self._jobs.items() if now > job.overdue_at]:
            self._cancel(ticket)
            yield from self._end(ticket, Failure("the worker hung"))
        while self._again and len(self._jobs) < self.capacity:
            self.submit(self._again.popleft())
        if now > self._opened_at + CONNECT_SECONDS:
            self.require_contact()

    def require_contact(self) -> None:
        if self._pool is None:
            where = f"the Ray cluster at {self._address}" if self._address else "Ray"
            raise TrackallocError(f"no answer from {where}; check the address and RAY_AUTH_MODE")

    def abandon(self, owner: Any) -> None:
        """Stops an owner's jobs. Nothing more is heard of them."""
        self._again = deque(job for job in self._again if job.owner is not owner)
        for ticket in [ticket for ticket, job in self._jobs.items() if job.owner is owner]:
            self._cancel(ticket)
            del self._jobs[ticket]

    def forget(self, network: Any) -> None:
        if self._ray:
            self._ray.forget(network)

    def close(self) -> None:
        for ticket in self._jobs:
            self._cancel(ticket)
        self._jobs.clear()
        self._leave_ray()

    def _cancel(self, ticket: int) -> None:
        if pool := self._jobs[ticket].pool:
            pool.cancel(ticket)

    def _leave_ray(self) -> None:
        ray, self._ray = self._ray, None
        if ray:
            ray.close()

    def _handle(self, event: Event) -> Iterator[Job]:
        if event.kind == "capacity":
            self._resize(*event.value)
        elif event.kind == "broken":
            yield from self._carry_on_without_ray(event.value)
        elif event.ticket not in self._jobs:
            return  # given up on already
        elif event.kind == "started":
            job = self._jobs[event.ticket]
            job.overdue_at = time.monotonic() + 2 * job.task.seconds + OVERRUN_SECONDS
        else:
            yield from self._end(event.ticket, event.value)

    def _resize(self, cpus: int, memory_bytes: int | None) -> None:
        capacity = min(cpus, self._most or cpus)
        if self._address:
            self.memory_bytes = memory_bytes or self.memory_bytes
            if capacity != self.capacity or self._pool is None:
                self._note(f"workers on the cluster: {capacity or 'none; waiting for a node with CPUs'}")
        self._pool, self.capacity = self._ray, capacity

    def _carry_on_without_ray(self, cause: str) -> Iterator[Job]:
        if self._local is None:
            where = f"the Ray cluster at {self._address}" if self._address else "Ray"
            raise TrackallocError(f"{'lost' if self._pool else 'cannot reach'} {where}: {cause}")
        self._note(f"warning: Ray has stopped ({cause}); carrying on with plain processes")
        self._leave_ray()
        self._pool, self.capacity = self._local, self._most or 1
        for ticket in [ticket for ticket, job in self._jobs.items() if job.pool is not self._local]:
            yield from self._end(ticket, Failure("Ray stopped"))

    def _end(self, ticket: int, outcome: Any) -> Iterator[Job]:
        job = self._jobs.pop(ticket)
        if isinstance(outcome, Failure) and job.attempts < ATTEMPTS:
            self.retries += 1
            self._note(f"warning: {job.owner}: a task failed and is tried again: {outcome.message}")
            self._again.append(job)
        else:
            job.outcome = outcome
            yield job
