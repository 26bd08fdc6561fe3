"""Shares one time limit among the scenarios, by round-robin scheduling of time slices.

Every scenario first gets a short slice, for a first frontier. The rest of the time goes out in rounds. A
slice gets an equal share of what is left for its round, so time that one scenario does not use goes to the
others.
"""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

FIRST_TASKS = 3
"""The tasks of a first slice: the two ends of the frontier, and a cell between them."""
SHORTEST_SLICE_SECONDS = 2.0
SHORTEST_TASK_SECONDS = 0.1


@dataclass(eq=False)
class TimeSlice:
    """The time that one scenario gets before it makes way for the others.

    `allowance` and `used` are in seconds of one worker, and `used` includes the limits of running tasks.
    `tasks` counts the tasks begun in this slice, and `running` those that have not returned.
    """

    name: str
    first: bool
    allowance: float = 0.0
    used: float = 0.0
    tasks: int = 0
    running: int = 0

    @property
    def left(self) -> float:
        return math.inf if self.allowance == math.inf else max(0.0, self.allowance - self.used)

    @property
    def awaits_first_result(self) -> bool:
        """Whether no task of its scenario has returned yet."""
        return self.first and self.tasks == self.running

    @property
    def spent(self) -> bool:
        """Whether it has had its tasks or its time."""
        if self.first and self.tasks >= FIRST_TASKS:
            return True
        return self.tasks > 0 and self.left < SHORTEST_TASK_SECONDS

    def count_task(self, seconds: float) -> None:
        """Notes that a task with this limit has been handed out."""
        self.tasks, self.running, self.used = self.tasks + 1, self.running + 1, self.used + seconds


class Scheduler:
    """The queues of scenarios, and the open `slices`. The `fresh` scenarios wait for their first slice.

    Those in `this_round` wait for a later slice. A scenario with stored results begins there.

    The loader keeps two counts up to date. The `unread` scenarios will soon be added, so time is kept for
    their first slices. Nothing waits for those that are `slow_to_read`.
    """

    backfill_seconds = SHORTEST_SLICE_SECONDS
    """The limit of a task that runs beyond its slice, on a worker that would otherwise be idle."""

    def __init__(self, fresh: Iterable[str] = ()) -> None:
        self.unread = self.slow_to_read = 0
        self.fresh = deque(fresh)
        self.this_round: deque[str] = deque()
        self._next_round: deque[str] = deque()
        self.slices: list[TimeSlice] = []

    @property
    def loading(self) -> int:
        """How many scenarios the loader has still to add or to skip."""
        return self.unread + self.slow_to_read

    @property
    def queued(self) -> int:
        """How many scenarios wait for a slice, or soon may."""
        return self.unread + len(self.fresh) + len(self.this_round) + len(self._next_round)

    @property
    def has_work(self) -> bool:
        return bool(self.slices or self.queued or self.slow_to_read)

    @property
    def any_awaits_first_result(self) -> bool:
        return bool(self.unread or self.fresh) or any(each.awaits_first_result for each in self.slices)

    def may_continue(self, time_slice: TimeSlice) -> bool:
        """Whether a slice may have more tasks. A spent one may if no scenario is waiting."""
        return not (time_slice.spent and self.queued)

    def candidates(self) -> list[TimeSlice | None]:
        """Returns the slices that may have a free worker, by priority. None stands for a new slice.

        Scenarios get one worker each before any gets two, since a task learns from earlier ones.
        """
        going = sorted(filter(self.may_continue, self.slices), key=lambda each: (each.running, each.used))
        first = [each for each in going if each.first and not each.spent]
        if self.fresh or self.unread:
            return [*first, None] if self.fresh else [*first]
        idle = [each for each in going if each not in first and not each.running]
        busy = [each for each in going if each not in first and each.running]
        if self.this_round:
            return [*first, *idle, None, *busy]
        return [*first, *idle, *busy, *([None] if self._next_round else [])]

    def seconds_for(self, time_slice: TimeSlice, wall_left: float) -> float:
        """Returns the wall time that a slice's next task may plan with."""
        return min(wall_left, max(time_slice.left, SHORTEST_TASK_SECONDS)) if self.queued else wall_left

    def begin(self, worker_seconds: float) -> TimeSlice:
        """Opens the next scenario's slice. `worker_seconds` is the time that all workers have left."""
        if not (self.fresh or self.this_round):
            self.this_round, self._next_round = self._next_round, deque()
        queue = self.fresh or self.this_round
        time_slice = TimeSlice(queue[0], first=queue is self.fresh)
        time_slice.allowance = self._share(worker_seconds, len(queue) + self.unread, time_slice.first)
        queue.popleft()
        self.slices.append(time_slice)
        return time_slice

    def promote(self, worker_seconds: float) -> None:
        """Extends spent first slices to ordinary ones, once no scenario waits for its first."""
        for time_slice in self.slices:
            if time_slice.first and time_slice.spent and not (self.fresh or self.unread):
                sharing = len(self.this_round) + sum(other.first for other in self.slices)
                time_slice.allowance = time_slice.used + self._share(worker_seconds, sharing, first=False)
                time_slice.first = False

    def end(self, time_slice: TimeSlice, again: bool, no_timetable: bool = False) -> None:
        """Closes a slice, and with `again` queues its scenario. One with `no_timetable` yet comes next."""
        self.slices.remove(time_slice)
        if again and time_slice.first and no_timetable:
            self.this_round.appendleft(time_slice.name)
        elif again:
            (self.this_round if time_slice.first else self._next_round).append(time_slice.name)

    def _share(self, worker_seconds: float, sharing: int, first: bool) -> float:
        if worker_seconds == math.inf:
            return math.inf
        share = (worker_seconds - sum(each.left for each in self.slices if not each.first)) / sharing
        # First slices share only half of the time, so that overruns leave time for the last of them.
        return max(share / 2, SHORTEST_TASK_SECONDS) if first else max(share, SHORTEST_SLICE_SECONDS)
