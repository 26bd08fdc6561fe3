"""Which of Ray's nodes get tasks, and whether a failure is the node's or the task's.

A node gets tasks once it has passed a probe. After any failure on it, it gets none until it has passed again.
"""

import math
import time
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

from trackalloc.log import logger

REST_SECONDS, _LONGEST_REST_SECONDS = 2.0, 300.0
"""Before a faulty node is probed again. It doubles each time, since most faults wait for a person."""


class Offer(NamedTuple):
    """A live node with CPUs. `memory_bytes` is for each of them."""

    id: str
    name: str
    cpus: int
    memory_bytes: int | None


@dataclass(eq=False)
class _Node:
    """It is `proven` if its latest task ended well. `fault` is why it is kept off."""

    offer: Offer
    serving: bool
    probe_at: float
    proven: bool = False
    fault: str | None = None
    rests: int = 0


class NodePool:
    """With `trusting`, a new node needs no probe: it is this machine."""

    def __init__(self, trusting: bool = False) -> None:
        self._trusting = trusting
        self._nodes: dict[str, _Node] = {}

    @property
    def serving(self) -> list[Offer]:
        return [node.offer for node in self._nodes.values() if node.serving]

    @property
    def sound(self) -> list[Offer]:
        """Those that serve, and those that are expected to once their probe is done."""
        return [node.offer for node in self._nodes.values() if node.fault is None]

    @property
    def faults(self) -> list[str]:
        return [f"{node.offer.name}: {node.fault}" for node in self._nodes.values() if node.fault]

    def name(self, id: str | None) -> str | None:
        node = self._nodes.get(id or "")
        return node.offer.name if node else None

    def survey(self, offers: list[Offer]) -> set[str]:
        """Returns the nodes that have gone."""
        before, first_probe = self._nodes, math.inf if self._trusting else -math.inf
        self._nodes = {o.id: before.get(o.id) or _Node(o, self._trusting, first_probe) for o in offers}
        return before.keys() - self._nodes.keys()

    def due(self) -> list[str]:
        """The nodes to probe now."""
        now = time.monotonic()
        due = [node for node in self._nodes.values() if node.probe_at <= now]
        for node in due:
            node.probe_at = math.inf
        return [node.offer.id for node in due]

    def places(self, failed_on: Collection[str]) -> list[str]:
        """Where a task may go now. It waits for a node that it has not failed on, if there is one."""
        fresh = {offer.id for offer in self.sound}.difference(failed_on)
        return [offer.id for offer in self.serving if offer.id in fresh or not fresh]

    def probed(self, id: str, fault: str | None) -> None:
        if (node := self._nodes.get(id)) is None:
            return
        if fault is not None:
            self._rest(node, fault)
        elif node.probe_at == math.inf:  # and else it has failed again meanwhile
            if node.fault is not None:
                logger.info(f"node {node.offer.name} has passed its probe and gets tasks again")
            node.serving, node.fault = True, None

    def succeeded(self, id: str | None) -> None:
        if node := self._nodes.get(id or ""):
            node.proven, node.rests = True, 0

    def failed(self, id: str, cause: str, begun: bool) -> bool:
        """Whether the task may be at fault. It is not if only other nodes have lately done a task."""
        if (node := self._nodes.get(id)) is None or node.fault is not None:
            return False
        others = any(other.proven for other in self._nodes.values())
        if not begun or (others and not node.proven):
            self._rest(node, cause)
            return False
        if node.serving:
            node.probe_at = -math.inf
        node.serving = node.proven = False
        return True

    def doubt(self, ids: Collection[str]) -> None:
        """One of these could not start a task. They serve on while their probes find out which."""
        for node in self._nodes.values():
            if node.serving and node.offer.id in ids:
                node.probe_at = -math.inf

    def _rest(self, node: _Node, fault: str) -> None:
        if fault != node.fault:
            logger.warning(f"node {node.offer.name} gets no tasks, and is tried again later: {fault}")
        node.probe_at = time.monotonic() + min(REST_SECONDS * 2 ** min(node.rests, 30), _LONGEST_REST_SECONDS)
        node.serving, node.proven, node.fault, node.rests = False, False, fault, node.rests + 1
