"""A scenario during its turn. Only these are in memory."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from trackalloc.frontier.model import Frontier
from trackalloc.launch.budget import Turn
from trackalloc.launch.engine import Failure, Search
from trackalloc.launch.ledger import Ledger, Record, error_message
from trackalloc.machine.background import BackgroundThread, start_and_wait_briefly

_FAILURES_IN_A_ROW = 3
_FADING = 0.8
"""After each task, of the longest overrun so far."""


@dataclass(eq=False)
class Case:
    """A fault in its search ends this scenario alone. `record` comes with what was stored of it."""

    turn: Turn
    record: Record
    search: Search
    ledger: Ledger

    def __post_init__(self) -> None:
        search, stored = self.search, self.record.frontier
        self.record = self.record._replace(frontier=None, verifier=search.verifier)
        self.network, self.bytes = search.network, _bytes_of(search.network)
        self.finished, self.stalled = search.finished, False
        self.error: str | None = None
        self.work = 0.0  # counted only under a work limit
        self.empty_handed = search.progress().points == 0
        # A search may begin with the wished timetable, which is worth keeping even if no task returns.
        self.unsaved = not (self.empty_handed or (stored and stored.points))
        self.saved_at, self.heard_at = -math.inf, 0.0
        self.overrun_seconds, self._expected_seconds = search.overrun_seconds, search.saving_seconds
        self._failures, self._verifying_seconds = 0, 0.0
        self._saving: BackgroundThread[Record] | None = None

    def __str__(self) -> str:
        return self.turn.name

    @property
    def over(self) -> bool:
        return self.error is not None or self.finished

    @property
    def cut_short(self) -> bool:
        """Whether it has had less than its work limit."""
        return False

    @property
    def saving_seconds(self) -> float:
        """The larger of what its size suggests and what the latest saves took."""
        return max(self._expected_seconds, self._verifying_seconds + self.ledger.save_seconds)

    def next_task(self, seconds: float) -> Any | None:
        task, turn = self._guarded(self.search.next_task, seconds), self.turn
        if task is None:
            self.stalled = not turn.running
        else:
            turn.tasks, turn.running, turn.used = turn.tasks + 1, turn.running + 1, turn.used + _limit(task)
        return task

    def hear(self, task: Any, outcome: Any) -> None:
        failed = isinstance(outcome, Failure)
        seconds = _limit(task) if failed else outcome.seconds
        self.turn.running -= 1
        self.turn.used += seconds - _limit(task)
        self.overrun_seconds = max(seconds - task.seconds, _FADING * self.overrun_seconds)
        self._take(task, outcome, seconds)

    def close(self) -> None:
        """No more is heard of its tasks."""

    def _take(self, task: Any, outcome: Any, seconds: float) -> None:
        failed = isinstance(outcome, Failure)
        self.record = self.record._replace(seconds=self.record.seconds + seconds)
        self.unsaved, self.heard_at = True, time.monotonic()
        self._failures = self._failures + 1 if failed else 0
        if failed:
            self._guarded(self.search.fail, task, outcome.message)
            if self._failures >= _FAILURES_IN_A_ROW:
                self.error = f"{self._failures} tasks in a row failed every attempt: {outcome.message}"
        else:
            self._guarded(self.search.absorb, task, outcome)
        self._expected_seconds = self.search.saving_seconds

    def save(self) -> None:
        """Verifies what is known in the background, in place of any earlier state. See `settle`."""
        if self._saving:
            self._saving.stop()
        record, error, self.unsaved = self.record, self.error, False
        try:
            draft = self.search.draft()
        except Exception as fault:
            self._saving = None
            return self._fail(fault)

        def verified() -> Record:
            began = time.monotonic()
            frontier: Frontier = draft()
            self._verifying_seconds = time.monotonic() - began
            if error:
                frontier = replace(frontier, status="error", error=error, finished=False)
            return record._replace(frontier=frontier)

        self._saving = start_and_wait_briefly(verified)

    def settle(self, seconds: float | None = 0.0) -> bool:
        """Passes a save that has been verified on to the ledger. False if it is still at work."""
        if self._saving is None:
            return True
        if not self._saving.wait(seconds):
            return False
        saving, self._saving, self.saved_at = self._saving, None, time.monotonic()
        try:
            record = saving.result()
        except Exception as fault:
            self._fail(fault)
            return True
        assert record.frontier is not None
        self.empty_handed, self._expected_seconds = not record.frontier.points, self.search.saving_seconds
        if record.frontier.status == "error" and self.finished:
            self.error = self.error or record.frontier.error
        self.ledger.save(record)
        return True

    def _fail(self, fault: Exception) -> None:
        self.error = error_message(fault)
        self.ledger.fail(self.turn.name, fault)

    def _guarded(self, step: Callable[..., Any], *arguments: Any) -> Any:
        try:
            result = step(*arguments)
            self.finished = self.search.finished
            return result
        except Exception as error:
            self.error = error_message(error)
            return None


def _limit(task: Any) -> float:
    return task.seconds if math.isfinite(task.seconds) else 0.0


def _bytes_of(network: Any) -> int:
    if isinstance(network, tuple):
        return sum(map(_bytes_of, network))
    return network.nbytes if isinstance(network, np.ndarray) else 0
