"""Schedules tasks under a work limit, so that no result depends on when a task ends or where it runs.

Each scenario has a few lanes, and a lane runs one task at a time on a clock of counted work. Results are
taken in the order in which their tasks are due to end on that clock, and new tasks are planned only at those
moments. So a task's input is the same on every run. A worker that would have to wait for that order takes a
task of another scenario.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from trackalloc.launch.engine import Failure
from trackalloc.launch.job import ScenarioJob
from trackalloc.launch.scheduler import SHORTEST_TASK_SECONDS, Scheduler, TimeSlice
from trackalloc.machine.stopping import Clock

_DEFAULT_LANES = 8
"""The lanes without `--workers`. The number of CPUs would make the result depend on the machine."""
_WORK_PER_LANE = 15.0
"""A lane gets about this much work or more, since tasks learn from those before them."""


def count_lanes(work_limit: float, workers: int | None) -> int:
    """Returns how many tasks of one scenario may run at once."""
    return min(workers or _DEFAULT_LANES, max(2, math.ceil(work_limit / _WORK_PER_LANE)))


def scheduler_for(clock: Clock, fresh: Iterable[str] = ()) -> Scheduler:
    """Returns the scheduler for the clock's kind of limit, with the `fresh` scenarios queued."""
    return RunToCompletion(fresh) if clock.counting else Scheduler(fresh)


class RunToCompletion(Scheduler):
    """Gives each scenario one endless slice, since closing and reopening a search would change it."""

    backfill_seconds = math.inf

    def candidates(self) -> list[TimeSlice | None]:
        return [*self.slices, *([None] if self.fresh or self.this_round else [])]

    def begin(self, worker_seconds: float) -> TimeSlice:
        self.slices.append(TimeSlice((self.fresh or self.this_round).popleft(), False, math.inf))
        return self.slices[-1]

    def end(self, time_slice: TimeSlice, again: bool, no_timetable: bool = False) -> None:
        self.slices.remove(time_slice)


@dataclass(eq=False)
class _PlannedTask:
    """A task in a lane. `task` is the search's, with work in place of seconds; `sent` is the worker's."""

    task: Any
    start: float
    sent: Any = None
    outcome: Any = None

    @property
    def due(self) -> float:
        """When the task should end, on the clock of counted work."""
        return self.start + self.task.seconds


@dataclass(eq=False)
class WorkLimitedJob(ScenarioJob):
    """A job that runs until its work limit, and takes results in a fixed order."""

    work_limit: float
    lanes: int

    def __post_init__(self) -> None:
        super().__post_init__()
        self._planned: list[_PlannedTask] = []
        self._now, self._interrupted = 0.0, False
        self._plan()

    @property
    def over(self) -> bool:
        return super().over or not self._planned

    @property
    def cut_short(self) -> bool:
        return self._interrupted or not self.over

    def next_task(self, seconds: float) -> Any | None:
        """Returns the next planned task. That task stops early after `seconds` of wall time."""
        planned = next((planned for planned in self._planned if planned.sent is None), None)
        if planned is None:
            return None
        planned.sent = replace(planned.task, seconds=seconds, work=planned.task.seconds)
        self.slice.count_task(0.0)
        return planned.sent

    def on_result(self, task: Any, outcome: Any) -> None:
        """Holds a task's outcome until all tasks that are due before it have returned."""
        self.slice.running -= 1
        next(planned for planned in self._planned if planned.sent is task).outcome = outcome
        while not self.over and (first := min(self._planned, key=lambda p: p.due)).outcome is not None:
            self._absorb_planned(first)
            self._plan()

    def close(self) -> None:
        """Takes the outcomes that are still held, so that a run that ends early does not lose them."""
        if not self.over:
            self._interrupted = True
            for planned in [planned for planned in self._planned if planned.outcome is not None]:
                self._absorb_planned(planned)

    def _absorb_planned(self, planned: _PlannedTask) -> None:
        self._planned.remove(planned)
        failed = isinstance(planned.outcome, Failure)
        spent = planned.task.seconds if failed else planned.outcome.spent
        self._interrupted |= not failed and planned.outcome.cut_short
        self.work += spent
        self._now = max(self._now, planned.start + spent)
        self._absorb(planned.task, planned.outcome, 0.0 if failed else planned.outcome.seconds)

    def _plan(self) -> None:
        """Fills the free lanes with tasks, as far as the work limit allows."""
        while len(self._planned) < self.lanes and self.error is None:
            left = self.work_limit - self.work - sum(planned.task.seconds for planned in self._planned)
            if left < SHORTEST_TASK_SECONDS and (self._planned or self.work):
                return
            share = max((self.work_limit - self.work) / self.lanes, SHORTEST_TASK_SECONDS)
            if (task := self._call_search(self.search.next_task, min(left, share))) is None:
                return
            self._planned.append(_PlannedTask(task, self._now))
