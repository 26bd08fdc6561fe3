"""Tracks the health of Ray's nodes: which get tasks, and whether a failure is the node's or the task's.

A node gets tasks once it has passed a probe. After a failure, it gets none until it has passed another. A
faulty node is in quarantine for a while before its next probe.
"""

import math
import time
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

from trackalloc.log import logger

QUARANTINE_SECONDS, _LONGEST_QUARANTINE_SECONDS = 2.0, 300.0
"""The range of a quarantine. It doubles each time, since most faults last until a person repairs them."""


class NodeInfo(NamedTuple):
    """A live node with CPUs. `memory_bytes` is the memory for each CPU."""

    id: str
    name: str
    cpus: int
    memory_bytes: int | None


class ProbeResult(NamedTuple):
    """The result of a node's probe. `fault` is None if the node has passed."""

    node: str
    fault: str | None
    out_of_memory: bool = False


@dataclass(eq=False)
class _NodeState:
    """What is known of a node. It gets tasks while `serving`. `fault` says why it is in quarantine."""

    info: NodeInfo
    serving: bool
    probe_at: float
    last_succeeded: bool = False
    fault: str | None = None
    quarantines: int = 0


class NodeHealth:
    """The state of all nodes. The node of an `embedded` Ray is this machine, and needs no first probe."""

    def __init__(self, embedded: bool = False) -> None:
        self._embedded = embedded
        self._nodes: dict[str, _NodeState] = {}

    @property
    def serving(self) -> list[NodeInfo]:
        """The nodes that get tasks."""
        return [node.info for node in self._nodes.values() if node.serving]

    @property
    def healthy(self) -> list[NodeInfo]:
        """The nodes that get tasks, and those that are expected to once their probe has ended."""
        return [node.info for node in self._nodes.values() if node.fault is None]

    @property
    def faults(self) -> list[str]:
        """A line for each node in quarantine, with its name and its fault."""
        return [f"{node.info.name}: {node.fault}" for node in self._nodes.values() if node.fault]

    def name(self, id: str | None) -> str | None:
        """Returns a node's name for messages, or None if the node is unknown."""
        node = self._nodes.get(id or "")
        return node.info.name if node else None

    def update(self, live: list[NodeInfo]) -> set[str]:
        """Takes Ray's current list of nodes, and returns the ids of those that have gone."""
        before, first_probe = self._nodes, math.inf if self._embedded else -math.inf
        self._nodes = {n.id: before.get(n.id) or _NodeState(n, self._embedded, first_probe) for n in live}
        return before.keys() - self._nodes.keys()

    def take_due_probes(self) -> list[str]:
        """Returns the nodes to probe now, and marks them as being probed."""
        now = time.monotonic()
        due = [node for node in self._nodes.values() if node.probe_at <= now]
        for node in due:
            node.probe_at = math.inf
        return [node.info.id for node in due]

    def allowed_nodes(self, failed_on: Collection[str]) -> list[str]:
        """Returns the nodes where a task may run now.

        A task waits for a healthy node that it has not failed on, if there is one.
        """
        untried = {info.id for info in self.healthy}.difference(failed_on)
        return [info.id for info in self.serving if info.id in untried or not untried]

    def record_probe(self, id: str, fault: str | None) -> None:
        """Puts a node in quarantine if its probe has found a `fault`, and otherwise lets it serve."""
        if (node := self._nodes.get(id)) is None:
            return
        if fault is not None:
            self._quarantine(node, fault)
        elif node.probe_at == math.inf:  # otherwise it has failed again during the probe
            if node.fault is not None:
                logger.info(f"node {node.info.name} has passed its probe and gets tasks again")
            node.serving, node.fault = True, None

    def record_success(self, id: str | None) -> None:
        """Notes that a task has succeeded on a node."""
        if node := self._nodes.get(id or ""):
            node.last_succeeded, node.quarantines = True, 0

    def record_failure(self, id: str, cause: str, begun: bool) -> bool:
        """Notes that a task has failed on a node, and returns whether the task may be at fault.

        The node is at fault if the task had not `begun`, or if only other nodes have succeeded lately.
        """
        if (node := self._nodes.get(id)) is None or node.fault is not None:
            return False
        others = any(other.last_succeeded for other in self._nodes.values())
        if not begun or (others and not node.last_succeeded):
            self._quarantine(node, cause)
            return False
        if node.serving:
            node.probe_at = -math.inf
        node.serving = node.last_succeeded = False
        return True

    def probe_again(self, ids: Collection[str]) -> None:
        """Has these nodes probed, since one of them has lost a task. They serve in the meantime."""
        for node in self._nodes.values():
            if node.serving and node.info.id in ids:
                node.probe_at = -math.inf

    def _quarantine(self, node: _NodeState, fault: str) -> None:
        if fault != node.fault:
            logger.warning(f"node {node.info.name} gets no tasks, and is tried again later: {fault}")
        seconds = min(QUARANTINE_SECONDS * 2 ** min(node.quarantines, 30), _LONGEST_QUARANTINE_SECONDS)
        node.probe_at, node.quarantines = time.monotonic() + seconds, node.quarantines + 1
        node.serving, node.last_succeeded, node.fault = False, False, fault
