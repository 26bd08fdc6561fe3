"""The state of a task that has been submitted, and the rule for retrying it."""

import math
import time
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

ATTEMPTS = 3
"""A task is given up after this many failures that may be its own fault."""
_MOST_FAILURES = 12
"""A task is also given up after this many failures of any kind, since it may be what kills its nodes."""
BACK_OFF_SECONDS, _LONGEST_BACK_OFF_SECONDS = 0.5, 15.0


@dataclass(eq=False)
class SubmittedTask:
    """A task from its submission until it has an `outcome`, which is a `Failure` if all attempts have failed.

    `overrun_seconds` is how long past its limit a healthy task of this scenario may take.
    """

    owner: Any
    network: Any
    task: Any
    overrun_seconds: float = 0.0
    outcome: Any = None
    # These describe the latest attempt. Only an attempt on Ray has nodes.
    nodes_allowed: Collection[str] = ()
    node: str | None = None
    begun: bool = False
    overdue_at: float = math.inf
    # The node of each failure, or "" if it is unknown; and the same for those that count against the task.
    failed_on: list[str] = field(default_factory=list)
    counted_on: list[str] = field(default_factory=list)
    not_before: float = -math.inf

    def may_retry(self, at_fault: bool) -> bool:
        """Records a failure, and returns whether to try again. The pause doubles with each failure."""
        self.failed_on.append(self.node or "")
        if at_fault:
            self.counted_on.append(self.failed_on[-1])
        pause = min(BACK_OFF_SECONDS * 2 ** (len(self.failed_on) - 1), _LONGEST_BACK_OFF_SECONDS)
        self.not_before = time.monotonic() + pause
        return len(self.counted_on) < ATTEMPTS and len(self.failed_on) < _MOST_FAILURES

    def discount_failures(self, nodes: Collection[str]) -> None:
        """Stops counting the failures on these nodes, which have turned out to be faulty."""
        self.counted_on = [node for node in self.counted_on if node not in nodes]
