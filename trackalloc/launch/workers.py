"""Hands tasks to workers, and tries again when one crashes, hangs or is lost."""

import itertools
import math
import time
from collections.abc import Collection, Iterator
from contextlib import suppress
from queue import Empty
from typing import Any

from trackalloc.errors import InputError, TrackallocError
from trackalloc.launch.engine import Engine, Failure
from trackalloc.launch.pools.base import Events, InlinePool, Pool, PoolEvent
from trackalloc.launch.pools.fork_pool import ForkPool
from trackalloc.launch.pools.nodes import NodePool
from trackalloc.launch.pools.ray_pool import RayPool
from trackalloc.launch.retries import SubmittedTask
from trackalloc.log import logger
from trackalloc.machine.resources import LINUX, WINDOWS, usable_cpus, usable_memory
from trackalloc.machine.stopping import holding_ctrl_c

OVERRUN_SECONDS = 30.0
"""A task hangs once it has run for twice its own limit and usual overrun, and this much more."""
_SLOWEST_SECONDS_PER_UNIT = 50.0
"""Under a work limit, only a machine this much slower than usual is taken to hang."""
START_SECONDS = 900.0
"""For a task or a probe on a cluster to start. It may have to queue, or to compile the kernels."""
LOCAL_START_SECONDS = 60.0
CONNECT_SECONDS = 120.0
"""For the cluster to answer, and for one of its nodes to be mended if all have failed from the start."""


class Workers:
    """Those of this machine, or with an `address`, those of a cluster. `count` limits the tasks in flight."""

    def __init__(self, count: int | None, address: str | None, inline: bool = False) -> None:
        if count is not None and count < 1:
            raise InputError(f"the number of workers must be at least 1, not {count}")
        if WINDOWS and not inline:  # workers need fork, sessions and inherited sockets
            raise TrackallocError(
                "on Windows, trackalloc cannot start workers or join a cluster. Install it in WSL "
                "(`wsl --install`), or solve on one core with --workers 1 and no --address or RAY_ADDRESS"
            )
        self._address = address
        self.count = count
        self._most = count or (None if address else usable_cpus())
        self._events = Events()
        self._tickets = itertools.count()
        self._jobs: dict[int, SubmittedTask] = {}
        self._waiting: list[SubmittedTask] = []
        self._roster = NodePool(trusting=address is None)
        self._ray: RayPool | None = None
        self._wants_ray = not inline
        self._wants_forks = LINUX and address is None and not inline
        self._forks: ForkPool | None = None
        self._local: Pool | None = InlinePool(self._events) if inline else None
        self._pool: Pool | None = self._local
        self._opened_at = math.inf
        self._served = inline or self._wants_forks
        self.capacity = (self._most or 0) if self._pool else 0
        self.memory_bytes = worker_memory(count, address)
        self.retries = 0
        self._announced: int | None = None

    @property
    def on_cluster(self) -> bool:
        return self._address is not None

    @property
    def busy(self) -> int:
        return len(self._jobs) + len(self._waiting)

    def start(self, engine: Engine) -> None:
        """Lets the workers start in the background. Ray comes after the forks, which it would slow down."""
        self._engine = engine
        if self._wants_forks:
            with holding_ctrl_c():  # or `close` would not know of the process
                self._pool = self._local = self._forks = ForkPool(self._events, engine)
        else:
            self.connect()

    def connect(self) -> None:
        """Lets Ray start in the background."""
        if self._wants_ray:
            self._wants_ray = False
            with holding_ctrl_c():
                self._ray = RayPool(self._events, self._address, self._most or 0)

    def open(self) -> None:
        """To be called once the kernels are in the cache, lest every local worker compile them too."""
        self._opened_at = time.monotonic()
        if self._forks:
            self._forks.open()
        elif self._ray:
            self._ray.open(self._engine)

    def submit(self, job: SubmittedTask) -> None:
        self._waiting.append(job)
        self._send_waiting()

    def collect(self, timeout: float) -> Iterator[SubmittedTask]:
        """Waits for news, and yields the jobs that have ended for good."""
        with suppress(Empty):
            yield from self._handle(self._events.get(timeout=timeout))
            for _ in range(self._events.qsize()):
                yield from self._handle(self._events.get_nowait())
        now = time.monotonic()
        for ticket in [ticket for ticket, job in self._jobs.items() if now > job.overdue_at]:
            if ticket in self._jobs:
                self._cancel(ticket)
                yield from self._end(ticket, Failure("the worker hung"))
        if self._ray and self._pool is self._ray:
            for node in self._roster.due():
                self._ray.probe(node, START_SECONDS if self._address else LOCAL_START_SECONDS)
            self._count_nodes()
        self._send_waiting()
        if now > self._opened_at + CONNECT_SECONDS:
            self.require_service()

    def require_service(self) -> None:
        """Raises if the cluster has never answered, or if every node has failed and none has ever served."""
        if self._pool is None and self._opened_at < math.inf:
            raise TrackallocError(f"no answer from {self._where}; check the address and RAY_AUTH_MODE")
        if not (self._served or self._roster.sound) and (faults := self._roster.faults):
            raise TrackallocError("\n".join((f"no node of {self._where} can run trackalloc", *faults)))

    def abandon(self, owner: Any) -> None:
        """Stops an owner's jobs. Nothing more is heard of them."""
        self._waiting = [job for job in self._waiting if job.owner is not owner]
        for ticket in [ticket for ticket, job in self._jobs.items() if job.owner is owner]:
            self._cancel(ticket)
            del self._jobs[ticket]

    def forget(self, network: Any) -> None:
        for pool in (self._ray, self._forks):
            if pool:
                pool.forget(network)

    def close(self) -> None:
        with holding_ctrl_c():
            for ticket in self._jobs:
                self._cancel(ticket)
            self._jobs.clear()
            try:
                if self._forks:
                    self._forks.close()
            finally:
                self._leave_ray()

    @property
    def _where(self) -> str:
        return f"the Ray cluster at {self._address}" if self._address else "Ray"

    def _send_waiting(self) -> None:
        now = time.monotonic()
        for job in [job for job in self._waiting if now >= job.not_before]:
            job.places = self._roster.places(job.failed_on) if self._pool is self._ray else ()
            if self._pool and len(self._jobs) < self.capacity and (job.places or self._pool is self._local):
                self._waiting.remove(job)
                self._jobs[ticket := next(self._tickets)] = job
                job.pool, job.node, job.begun = self._pool, None, False
                job.overdue_at = now + (START_SECONDS if self._address else LOCAL_START_SECONDS)
                self._pool.submit(ticket, self._engine, job.network, job.task, job.places)

    def _cancel(self, ticket: int) -> None:
        if pool := self._jobs[ticket].pool:
            pool.cancel(ticket)

    def _leave_ray(self) -> None:
        ray, self._ray = self._ray, None
        if ray:
            ray.close()

    def _handle(self, event: PoolEvent) -> Iterator[SubmittedTask]:
        if event.kind == "ready":
            self._use_forks()
        elif event.ticket < 0 and self._ray is None:
            return  # the last words of a Ray that has been left
        elif event.kind == "nodes":
            self._pool = self._ray
            self._drop(self._roster.survey(event.value))
        elif event.kind == "probed":
            node, fault = event.value
            # Short of memory, plain processes would do no better on this machine.
            if fault and self._local and not fault.startswith("OutOfMemoryError"):
                yield from self._carry_on_without_ray(fault)
                return
            self._roster.probed(node, fault)
            self._drop([node] * (fault is not None))
        elif event.kind == "broken":
            yield from self._carry_on_without_ray(event.value)
        elif (job := self._jobs.get(event.ticket)) is None:
            return  # given up on already
        elif event.kind == "placed":
            job.node = event.value
        elif event.kind == "started":
            seconds = job.task.seconds
            if job.task.work is not None:
                seconds = min(seconds, _SLOWEST_SECONDS_PER_UNIT * (job.task.work + job.overrun_seconds))
            allowed = 2 * (seconds + job.overrun_seconds) + OVERRUN_SECONDS
            job.begun, job.overdue_at = True, time.monotonic() + allowed
        else:
            yield from self._end(event.ticket, event.value)

    def _use_forks(self) -> None:
        if self._pool is self._forks and not self.capacity:
            self.capacity = self._most or 1
            self.connect()
            if self._ray:
                self._ray.open(self._engine)

    def _drop(self, nodes: Collection[str]) -> None:
        """These are faulty or lost: what failed there counts no longer, and nothing more may go there."""
        for job in (*self._waiting, *self._jobs.values()) if nodes else ():
            job.acquit(nodes)
        for ticket, job in list(self._jobs.items()):
            if job.node is None and any(node in job.places for node in nodes):
                self._cancel(ticket)
                self._waiting.append(self._jobs.pop(ticket))

    def _count_nodes(self) -> None:
        serving = {offer.id: offer for offer in self._roster.serving}
        elsewhere = sum(job.node is not None and job.node not in serving for job in self._jobs.values())
        cpus = sum(offer.cpus for offer in serving.values())
        self.capacity, self._served = min(cpus + elsewhere, self._most or 2**31), self._served or cpus > 0
        if not self._address:
            return
        shares = [offer.memory_bytes for offer in serving.values() if offer.memory_bytes]
        self.memory_bytes = min(shares, default=self.memory_bytes)
        # A passing probe after a failure is no news, so the count is told only when none is awaited.
        count = min(cpus, self._most or cpus)
        if count != self._announced and (
            len(serving) == len(self._roster.sound) or count > (self._announced or 0)
        ):
            self._announced = count
            logger.info(f"workers on the cluster: {count or 'none; waiting for a sound node with CPUs'}")

    def _carry_on_without_ray(self, cause: str) -> Iterator[SubmittedTask]:
        if self._local is None:
            raise TrackallocError(f"{'lost' if self._pool else 'cannot reach'} {self._where}: {cause}")
        logger.warning(f"Ray has stopped ({cause}); carrying on with plain processes")
        self._leave_ray()
        self._pool, self.capacity = self._local, self._most or 1
        for ticket in [ticket for ticket, job in self._jobs.items() if job.pool is not self._local]:
            yield from self._end(ticket, Failure("Ray stopped", blameless=True))

    def _end(self, ticket: int, outcome: Any) -> Iterator[SubmittedTask]:
        job = self._jobs.pop(ticket)
        if not isinstance(outcome, Failure):
            self._roster.succeeded(job.node)
        else:
            node = self._address and self._roster.name(job.node)
            if job.may_retry(self._is_at_fault(job, outcome)):
                self.retries += 1
                where = f" (on {node})" if node else ""
                logger.warning(f"{job.owner}: a task failed and is tried again: {outcome.message}{where}")
                self._waiting.append(job)
                return
        job.outcome = outcome
        yield job

    def _is_at_fault(self, job: SubmittedTask, failure: Failure) -> bool:
        if job.node is None or failure.blameless:
            self._roster.doubt(job.places if job.node is None else [job.node])
            return job.begun and not failure.blameless
        return self._roster.failed(job.node, failure.message, job.begun)


def worker_memory(count: int | None, address: str | None) -> int | None:
    """The bytes that each worker of this machine has. A cluster's are known only once it answers."""
    return None if address else usable_memory(count or usable_cpus())
