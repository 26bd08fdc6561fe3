"""A batch under a work limit, in which no result depends on when a task ends or where it runs.

Each scenario has a few lanes of tasks, on a clock of counted work. Results are taken in the order in which
their tasks are due to end on that clock, and a task is planned only at such a moment. So its input is the
same on every run. A worker that has to wait for that order takes a task of another scenario.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from trackalloc.launch.budget import SHORTEST_TASK_SECONDS, Budget, Turn
from trackalloc.launch.case import Case
from trackalloc.launch.engine import Failure
from trackalloc.machine.stopping import Clock

_USUAL_LANES = 8
"""Without `--workers`. The number of CPUs would tie the result to the machine."""
_WORK_PER_LANE = 15.0
"""Tasks learn from those before them, so a lane has to hold several."""


def count_lanes(work_limit: float, workers: int | None) -> int:
    """How many tasks of one scenario may run at once."""
    return min(workers or _USUAL_LANES, max(2, math.ceil(work_limit / _WORK_PER_LANE)))


def budget_for(clock: Clock, fresh: Iterable[str] = ()) -> Budget:
    return SingleTurns(fresh) if clock.counting else Budget(fresh)


class SingleTurns(Budget):
    """Gives each scenario one turn without an end, as setting it aside would change its search."""

    filler_seconds = math.inf

    def candidates(self) -> list[Turn | None]:
        return [*self.turns, *([None] if self.fresh or self._this_round else [])]

    def begin(self, worker_seconds: float) -> Turn:
        self.turns.append(turn := Turn((self.fresh or self._this_round).popleft(), False, math.inf))
        return turn

    def end(self, turn: Turn, again: bool, empty_handed: bool = False) -> None:
        self.turns.remove(turn)


@dataclass(eq=False)
class _Planned:
    """`task` has its work in place of seconds, as the search made it. `sent` is what a worker got."""

    task: Any
    start: float
    sent: Any = None
    outcome: Any = None

    @property
    def due(self) -> float:
        return self.start + self.task.seconds


@dataclass(eq=False)
class CountedCase(Case):
    """A scenario that is solved until its work limit."""

    work_limit: float
    lanes: int

    def __post_init__(self) -> None:
        super().__post_init__()
        self._planned: list[_Planned] = []
        self._now, self._disturbed = 0.0, False
        self._plan()

    @property
    def over(self) -> bool:
        return super().over or not self._planned

    @property
    def cut_short(self) -> bool:
        return self._disturbed or not self.over

    def next_task(self, seconds: float) -> Any | None:
        """`seconds` is the wall time left, after which the task returns what it has."""
        planned = next((planned for planned in self._planned if planned.sent is None), None)
        if planned is None:
            return None
        planned.sent = replace(planned.task, seconds=seconds, work=planned.task.seconds)
        self.turn.tasks, self.turn.running = self.turn.tasks + 1, self.turn.running + 1
        return planned.sent

    def hear(self, task: Any, outcome: Any) -> None:
        self.turn.running -= 1
        next(planned for planned in self._planned if planned.sent is task).outcome = outcome
        while not self.over and (first := min(self._planned, key=lambda p: p.due)).outcome is not None:
            self._take_planned(first)
            self._plan()

    def close(self) -> None:
        """If the run ends early, the results that were waiting for their turn are not to be lost."""
        if not self.over:
            self._disturbed = True
            for planned in [planned for planned in self._planned if planned.outcome is not None]:
                self._take_planned(planned)

    def _take_planned(self, planned: _Planned) -> None:
        self._planned.remove(planned)
        failed = isinstance(planned.outcome, Failure)
        spent = planned.task.seconds if failed else planned.outcome.spent
        self._disturbed |= not failed and planned.outcome.cut_short
        self.work += spent
        self._now = max(self._now, planned.start + spent)
        self._take(planned.task, planned.outcome, 0.0 if failed else planned.outcome.seconds)

    def _plan(self) -> None:
        while len(self._planned) < self.lanes and self.error is None:
            left = self.work_limit - self.work - sum(planned.task.seconds for planned in self._planned)
            if left < SHORTEST_TASK_SECONDS and (self._planned or self.work):
                return
            share = max((self.work_limit - self.work) / self.lanes, SHORTEST_TASK_SECONDS)
            if (task := self._guarded(self.search.next_task, min(left, share))) is None:
                return
            self._planned.append(_Planned(task, self._now))
