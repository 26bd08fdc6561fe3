"""Hands tasks to the pools, and retries a task that crashes, hangs or is lost."""

import itertools
import math
import sys
import time
from collections.abc import Collection, Iterator
from contextlib import suppress
from queue import Empty
from typing import Any

from trackalloc.errors import InputError, TrackallocError
from trackalloc.launch.engine import Engine, Failure
from trackalloc.launch.pools.base import Events, PoolEvent
from trackalloc.launch.pools.nodes import NodeHealth
from trackalloc.launch.pools.switch import PoolSwitch
from trackalloc.launch.retries import SubmittedTask
from trackalloc.log import logger
from trackalloc.machine.resources import WINDOWS, usable_cpus, usable_memory
from trackalloc.machine.stopping import holding_ctrl_c

HANG_MARGIN_SECONDS = 30.0
"""A task is taken to hang after twice its limit and its usual overrun, plus this margin."""
_SLOWEST_SECONDS_PER_UNIT = 50.0
"""Under a work limit, a task's limit for that rule is this many seconds for each unit of work."""
START_SECONDS = 900.0
"""How long a task or a probe may take to start on a cluster, where it may queue or compile the kernels."""
LOCAL_START_SECONDS = 60.0
CONNECT_SECONDS = 120.0
"""How long to wait for a cluster to answer, or for its first working node."""


class Workers:
    """The workers of this machine, or those of the cluster at `address`.

    `count` limits the tasks that run at once. With `inline`, tasks run in threads of this process.
    """

    def __init__(self, count: int | None, address: str | None, inline: bool = False) -> None:
        if count is not None and count < 1:
            raise InputError(f"the number of workers must be at least 1, not {count}")
        if WINDOWS and not inline:  # workers need fork, sessions and inherited sockets
            raise TrackallocError(
                "on Windows, trackalloc cannot start workers or join a cluster. Install it in WSL "
                "(`wsl --install`), or solve on one core with --workers 1 and no --address or RAY_ADDRESS"
            )
        self.address, self.count = address, count
        self._most = count or (sys.maxsize if address else usable_cpus())
        self._events, self._tickets = Events(), itertools.count()
        self._running: dict[int, SubmittedTask] = {}
        self._waiting: list[SubmittedTask] = []
        self._pools = PoolSwitch(self._events, address, self._most, inline)
        self._nodes = NodeHealth(embedded=address is None)
        self._start_seconds = START_SECONDS if address else LOCAL_START_SECONDS
        self._opened_at, self._ray_has_served = math.inf, False
        self.memory_bytes = worker_memory(count, address)
        self.retries = self._ray_capacity = 0
        self._announced: int | None = None

    @property
    def capacity(self) -> int:
        """How many tasks can run at once at the moment."""
        if self._pools.on_ray:
            return self._ray_capacity
        return self._most if self._pools.local_ready else 0

    @property
    def busy(self) -> int:
        """How many tasks are running or waiting to run."""
        return len(self._running) + len(self._waiting)

    def start(self, engine: Engine) -> None:
        """Starts the workers' processes in the background."""
        self._pools.start(engine)

    def open(self) -> None:
        """Lets the workers load the kernels. Call it once these are cached, or each would compile them."""
        self._opened_at = time.monotonic()
        self._pools.open()

    def submit(self, task: SubmittedTask) -> None:
        """Queues a task, and starts it if a worker is free."""
        self._waiting.append(task)
        self._send_waiting()

    def collect(self, timeout: float) -> Iterator[SubmittedTask]:
        """Handles the pools' events, and yields the tasks that have succeeded or failed for good.

        It waits for at most `timeout` seconds for a first event.
        """
        with suppress(Empty):
            yield from self._handle(self._events.get(timeout=timeout))
            for _ in range(self._events.qsize()):
                yield from self._handle(self._events.get_nowait())
        now = time.monotonic()
        for ticket in [ticket for ticket, task in self._running.items() if now > task.overdue_at]:
            if ticket in self._running:
                yield from self._retry_or_finish(self._cancel(ticket), Failure("the worker hung"))
        if self._pools.ray and self._pools.on_ray:
            for node in self._nodes.take_due_probes():
                self._pools.ray.probe(node, self._start_seconds)
            self._count_ray_workers()
        self._send_waiting()
        if now > self._opened_at + CONNECT_SECONDS:
            self.require_service()

    def require_service(self) -> None:
        """Raises if only Ray can run tasks, and it has never answered or has never had a working node."""
        if self._pools.local:
            return
        if not self._pools.on_ray and self._opened_at < math.inf:
            raise TrackallocError(f"no answer from {self._where}; check the address and RAY_AUTH_MODE")
        if not (self._ray_has_served or self._nodes.healthy) and (faults := self._nodes.faults):
            raise TrackallocError("\n".join((f"no node of {self._where} can run trackalloc", *faults)))

    def abandon(self, owner: Any, network: Any) -> None:
        """Cancels an owner's tasks, which `collect` then never yields, and frees its network."""
        self._waiting = [task for task in self._waiting if task.owner is not owner]
        for ticket in [ticket for ticket, task in self._running.items() if task.owner is owner]:
            self._cancel(ticket)
        self._pools.forget(network)

    def close(self) -> None:
        """Cancels all tasks, and ends the workers' processes."""
        with holding_ctrl_c():
            for ticket in list(self._running):
                self._cancel(ticket)
            self._pools.close()

    @property
    def _where(self) -> str:
        return f"the Ray cluster at {self.address}" if self.address else "Ray"

    def _send_waiting(self) -> None:
        now, on_ray = time.monotonic(), self._pools.on_ray
        for task in [task for task in self._waiting if now >= task.not_before]:
            task.nodes_allowed = self._nodes.allowed_nodes(task.failed_on) if on_ray else ()
            if len(self._running) < self.capacity and (task.nodes_allowed or not on_ray):
                self._waiting.remove(task)
                self._running[ticket := next(self._tickets)] = task
                task.node, task.begun, task.overdue_at = None, False, now + self._start_seconds
                self._pools.submit(ticket, task.network, task.task, task.nodes_allowed)

    def _cancel(self, ticket: int) -> SubmittedTask:
        self._pools.cancel(ticket, self._running[ticket].nodes_allowed)
        return self._running.pop(ticket)

    def _handle(self, event: PoolEvent) -> Iterator[SubmittedTask]:
        if event.kind == "ready":
            self._pools.use_forks()
        elif event.ticket < 0 and self._pools.ray is None:
            return  # a late event from a Ray that has been left
        elif event.kind == "nodes":
            self._pools.on_ray = True
            self._withdraw_from(self._nodes.update(event.value))
        elif event.kind == "probed":
            node, fault, out_of_memory = event.value
            # If this machine is short of memory, the forks would do no better than Ray.
            if fault and self._pools.local and not out_of_memory:
                yield from self._fall_back(fault)
                return
            self._nodes.record_probe(node, fault)
            if fault is not None:
                self._withdraw_from([node])
        elif event.kind == "broken":
            yield from self._fall_back(event.value)
        elif (task := self._running.get(event.ticket)) is None:
            return  # the task has been cancelled
        elif event.kind == "placed":
            task.node = event.value
        elif event.kind == "started":
            task.begun, task.overdue_at = True, time.monotonic() + _seconds_until_hung(task)
        else:
            yield from self._retry_or_finish(self._running.pop(event.ticket), event.value)

    def _withdraw_from(self, nodes: Collection[str]) -> None:
        """Discounts the failures on faulty or lost nodes, and takes back the tasks that could go there."""
        for task in (*self._waiting, *self._running.values()) if nodes else ():
            task.discount_failures(nodes)
        for ticket, task in list(self._running.items()):
            if task.node is None and any(node in task.nodes_allowed for node in nodes):
                self._waiting.append(self._cancel(ticket))

    def _count_ray_workers(self) -> None:
        """Updates the capacity and the memory from Ray's nodes, and reports a change on a cluster."""
        serving = {node.id: node for node in self._nodes.serving}
        elsewhere = sum(task.node is not None and task.node not in serving for task in self._running.values())
        cpus = sum(node.cpus for node in serving.values())
        self._ray_capacity = min(cpus + elsewhere, self._most)
        self._ray_has_served |= cpus > 0
        if not self.address:
            return
        shares = [node.memory_bytes for node in serving.values() if node.memory_bytes]
        self.memory_bytes = min(shares, default=self.memory_bytes)
        # A node is out during its probe and usually passes it, so a drop is reported only after all probes.
        count, probing = min(cpus, self._most), len(serving) != len(self._nodes.healthy)
        if count != self._announced and (not probing or count > (self._announced or 0)):
            self._announced = count
            logger.info(f"workers on the cluster: {count or 'none; waiting for a working node with CPUs'}")

    def _fall_back(self, cause: str) -> Iterator[SubmittedTask]:
        """Moves from a Ray that has failed to the forks, or raises if there are none."""
        if self._pools.local is None:
            verb = "lost" if self._pools.on_ray else "cannot reach"
            raise TrackallocError(f"{verb} {self._where}: {cause}")
        logger.warning(f"Ray has stopped ({cause}); carrying on with plain processes")
        self._pools.leave_ray()
        for ticket in [ticket for ticket, task in self._running.items() if task.nodes_allowed]:
            yield from self._retry_or_finish(self._running.pop(ticket), Failure("Ray stopped", True))

    def _retry_or_finish(self, task: SubmittedTask, outcome: Any) -> Iterator[SubmittedTask]:
        """Queues a task again if its attempt has failed and it may be retried, and otherwise yields it."""
        if not isinstance(outcome, Failure):
            self._nodes.record_success(task.node)
        elif task.may_retry(self._is_at_fault(task, outcome)):
            self.retries += 1
            node = self.address and self._nodes.name(task.node)
            where = f" (on {node})" if node else ""
            logger.warning(f"{task.owner}: a task failed and is tried again: {outcome.message}{where}")
            self._waiting.append(task)
            return
        task.outcome = outcome
        yield task

    def _is_at_fault(self, task: SubmittedTask, failure: Failure) -> bool:
        """Records a failure with the nodes, and returns whether it counts against the task."""
        if task.node is None or failure.blameless:
            self._nodes.probe_again(task.nodes_allowed if task.node is None else [task.node])
            return task.begun and not failure.blameless
        return self._nodes.record_failure(task.node, failure.message, task.begun)


def _seconds_until_hung(submitted: SubmittedTask) -> float:
    seconds, work, overrun = submitted.task.seconds, submitted.task.work, submitted.overrun_seconds
    if work is not None:
        seconds = min(seconds, _SLOWEST_SECONDS_PER_UNIT * (work + overrun))
    return 2 * (seconds + overrun) + HANG_MARGIN_SECONDS


def worker_memory(count: int | None, address: str | None) -> int | None:
    """Returns the bytes for each worker of this machine, or None for a cluster, which has yet to answer."""
    return None if address else usable_memory(count or usable_cpus())
