"""A scenario while it is being solved. Only the scenarios that have a job are in memory."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from trackalloc.launch.checkpoints import Checkpoint, Checkpoints, error_message
from trackalloc.launch.engine import Failure
from trackalloc.launch.scheduler import TimeSlice
from trackalloc.machine.background import BackgroundThread, start_and_wait_briefly

if TYPE_CHECKING:
    from trackalloc.frontier.search import FrontierSearch

_FAILURES_IN_A_ROW = 3
_OVERRUN_DECAY = 0.8
"""The longest overrun so far is multiplied by this after each task."""


@dataclass(eq=False)
class ScenarioJob:
    """One scenario's search during a time slice: it makes tasks, takes their results and saves them.

    An error in the search is kept in `error`, and ends only this scenario. The `checkpoint` that is passed in
    has the stored frontier, which the job then drops. The job is `stalled` if it has no task to offer and
    none is running.
    """

    slice: TimeSlice
    checkpoint: Checkpoint
    search: "FrontierSearch"
    checkpoints: Checkpoints

    def __post_init__(self) -> None:
        search, stored = self.search, self.checkpoint.frontier
        self.checkpoint = self.checkpoint._replace(frontier=None, verifier=search.verifier)
        self.network, self.network_bytes = search.network, _bytes_of(search.network)
        self.finished, self.stalled = search.finished, False
        self.error: str | None = None
        self.work = 0.0  # counted only under a work limit
        self.no_timetable = search.progress().points == 0
        # A search may begin with the requested timetable, which is worth saving even if no task returns.
        self.unsaved = not (self.no_timetable or (stored and stored.points))
        self.saved_at, self.result_at = -math.inf, 0.0
        self.overrun_seconds, self._expected_seconds = search.overrun_seconds, search.saving_seconds
        self._failures, self._verifying_seconds = 0, 0.0
        self._saving: BackgroundThread[Checkpoint] | None = None

    def __str__(self) -> str:
        return self.slice.name

    @property
    def over(self) -> bool:
        """Whether the scenario needs no more time, because it is finished or has failed."""
        return self.error is not None or self.finished

    @property
    def cut_short(self) -> bool:
        """Whether it has had less than its work limit. Only a `WorkLimitedJob` has such a limit."""
        return False

    @property
    def saving_seconds(self) -> float:
        """The expected time for a save: the estimate from its size, or what the latest took if more."""
        return max(self._expected_seconds, self._verifying_seconds + self.checkpoints.save_seconds)

    def next_task(self, seconds: float) -> Any | None:
        """Returns a task of at most `seconds`, or None if the search has none at the moment."""
        if (task := self._call_search(self.search.next_task, seconds)) is None:
            self.stalled = not self.slice.running
        else:
            self.slice.count_task(_finite_limit(task))
        return task

    def on_result(self, task: Any, outcome: Any) -> None:
        """Takes a task's outcome, which may be a `Failure`."""
        failed = isinstance(outcome, Failure)
        seconds = _finite_limit(task) if failed else outcome.seconds
        self.slice.running -= 1
        self.slice.used += seconds - _finite_limit(task)
        self.overrun_seconds = max(seconds - task.seconds, _OVERRUN_DECAY * self.overrun_seconds)
        self._absorb(task, outcome, seconds)

    def close(self) -> None:
        """Is called once no more results will come. Only a `WorkLimitedJob` has to act then."""

    def _absorb(self, task: Any, outcome: Any, seconds: float) -> None:
        failed = isinstance(outcome, Failure)
        self.checkpoint = self.checkpoint._replace(seconds=self.checkpoint.seconds + seconds)
        self.unsaved, self.result_at = True, time.monotonic()
        self._failures = self._failures + 1 if failed else 0
        if failed:
            self._call_search(self.search.fail, task, outcome.message)
            if self._failures >= _FAILURES_IN_A_ROW:
                self.error = f"{self._failures} tasks in a row failed every attempt: {outcome.message}"
        else:
            self._call_search(self.search.absorb, task, outcome)
        self._expected_seconds = self.search.saving_seconds

    def save(self) -> None:
        """Starts to verify the frontier in the background, in place of any save still in progress."""
        if self._saving:
            self._saving.stop()
        checkpoint, error, self.unsaved = self.checkpoint, self.error, False
        try:
            draft = self.search.draft()
        except Exception as fault:
            self._saving = None
            return self._fail(fault)

        def verified() -> Checkpoint:
            began = time.monotonic()
            frontier = draft()
            self._verifying_seconds = time.monotonic() - began
            if error:
                frontier = replace(frontier, status="error", error=error, finished=False)
            return checkpoint._replace(frontier=frontier)

        self._saving = start_and_wait_briefly(verified)

    def finish_save(self, seconds: float | None = 0.0) -> bool:
        """Passes a verified frontier on to be stored. Returns False if it is still being verified."""
        if self._saving is None:
            return True
        if not self._saving.wait(seconds):
            return False
        saving, self._saving, self.saved_at = self._saving, None, time.monotonic()
        try:
            checkpoint = saving.result()
        except Exception as fault:
            self._fail(fault)
            return True
        assert checkpoint.frontier is not None
        self.no_timetable, self._expected_seconds = not checkpoint.frontier.points, self.search.saving_seconds
        if checkpoint.frontier.status == "error" and self.finished:
            self.error = self.error or checkpoint.frontier.error
        self.checkpoints.save(checkpoint)
        return True

    def _fail(self, fault: Exception) -> None:
        self.error = error_message(fault)
        self.checkpoints.fail(self.slice.name, fault)

    def _call_search(self, step: Callable[..., Any], *arguments: Any) -> Any:
        """Calls a method of the search. If that raises, it sets `error` and returns None."""
        try:
            result = step(*arguments)
            self.finished = self.search.finished
            return result
        except Exception as error:
            self.error = error_message(error)
            return None


def _finite_limit(task: Any) -> float:
    return task.seconds if math.isfinite(task.seconds) else 0.0


def _bytes_of(network: Any) -> int:
    if isinstance(network, tuple):
        return sum(map(_bytes_of, network))
    return network.nbytes if isinstance(network, np.ndarray) else 0
