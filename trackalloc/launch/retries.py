"""A task on its way, and what has gone wrong with it so far."""

import math
import time
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from trackalloc.launch.pools.base import Pool

ATTEMPTS = 3
"""Failures that may be the task's own."""
_MOST_FAILURES = 12
"""Of any kind: a task could also be what takes its nodes down."""
BACK_OFF_SECONDS, _LONGEST_BACK_OFF_SECONDS = 0.5, 15.0


@dataclass(eq=False)
class SubmittedTask:
    """In the end `outcome` is set, to a `Failure` if all attempts failed.

    `overrun_seconds` is how long past its limit a sound task of this scenario may take.
    """

    owner: Any
    network: Any
    task: Any
    overrun_seconds: float = 0.0
    outcome: Any = None
    # Of the latest attempt.
    pool: Pool | None = None
    places: Collection[str] = ()
    node: str | None = None
    begun: bool = False
    overdue_at: float = math.inf
    # The node of each failure, if it is known; and of those that count against the task.
    failed_on: list[str] = field(default_factory=list)
    charged: list[str] = field(default_factory=list)
    not_before: float = -math.inf

    def may_retry(self, at_fault: bool) -> bool:
        """Takes note of a failure."""
        self.failed_on.append(self.node or "")
        self.charged += self.failed_on[-1:] * at_fault
        pause = min(BACK_OFF_SECONDS * 2 ** (len(self.failed_on) - 1), _LONGEST_BACK_OFF_SECONDS)
        self.not_before = time.monotonic() + pause
        return len(self.charged) < ATTEMPTS and len(self.failed_on) < _MOST_FAILURES

    def acquit(self, nodes: Collection[str]) -> None:
        """These have turned out to be faulty."""
        self.charged = [node for node in self.charged if node not in nodes]
