"""Shares one time budget among scenarios, which take turns.

Every scenario first gets a short turn, for a first frontier. The rest of the time goes out in rounds: a
turn gets an equal share of what is then left for its round, so what one scenario does not use passes to
the others.
"""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

FIRST_TASKS = 3
"""A first frontier is the two ends and a cell between them."""
SHORTEST_TURN_SECONDS = 2.0
SHORTEST_TASK_SECONDS = 0.1


@dataclass(eq=False)
class Turn:
    """`allowance` and `used` are in seconds of one worker; `used` includes the limits of running tasks."""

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
    def unserved(self) -> bool:
        """Whether no task of its scenario has returned yet."""
        return self.first and self.tasks == self.running

    @property
    def spent(self) -> bool:
        if self.first and self.tasks >= FIRST_TASKS:
            return True
        return self.tasks > 0 and self.left < SHORTEST_TASK_SECONDS


class Budget:
    """`unread` counts the scenarios that are soon to be added. Any of them may need a first turn.

    Those that are `awaited` are slow to come, so nothing waits for them.
    """

    filler_seconds = SHORTEST_TURN_SECONDS
    """For a task beyond its turn's share, on a worker that would otherwise be idle."""

    def __init__(self, fresh: Iterable[str] = (), unread: int = 0) -> None:
        self.unread, self.awaited = unread, 0
        self.fresh = deque(fresh)
        self._this_round: deque[str] = deque()
        self._next_round: deque[str] = deque()
        self.turns: list[Turn] = []

    @property
    def queued(self) -> int:
        return self.unread + len(self.fresh) + len(self._this_round) + len(self._next_round)

    @property
    def any_unserved(self) -> bool:
        return bool(self.unread or self.fresh) or any(turn.unserved for turn in self.turns)

    def add_fresh(self, name: str) -> None:
        self.fresh.append(name)

    def add_resumed(self, names: Iterable[str]) -> None:
        self._this_round.extend(names)

    def may_continue(self, turn: Turn) -> bool:
        return not (turn.spent and self.queued)

    def candidates(self) -> list[Turn | None]:
        """Who may have a free worker, the most deserving first. None stands for beginning a new turn.

        Scenarios get one worker each before any gets two, since tasks that follow each other learn more.
        """
        going = sorted(filter(self.may_continue, self.turns), key=lambda turn: (turn.running, turn.used))
        first = [turn for turn in going if turn.first and not turn.spent]
        if self.fresh:
            return [*first, None]
        if self.unread:
            return [*first]
        idle = [turn for turn in going if turn not in first and not turn.running]
        busy = [turn for turn in going if turn not in first and turn.running]
        if self._this_round:
            return [*first, *idle, None, *busy]
        return [*first, *idle, *busy, *([None] if self._next_round else [])]

    def seconds_for(self, turn: Turn, wall_left: float) -> float:
        """The wall time that a scenario can count on."""
        return min(wall_left, max(turn.left, SHORTEST_TASK_SECONDS)) if self.queued else wall_left

    def begin(self, worker_seconds: float) -> Turn:
        """The next scenario's turn. `worker_seconds` is all that the workers can still do."""
        if not (self.fresh or self._this_round):
            self._this_round, self._next_round = self._next_round, deque()
        queue = self.fresh or self._this_round
        turn = Turn(queue[0], first=queue is self.fresh)
        turn.allowance = self._share(worker_seconds, len(queue) + self.unread, turn.first)
        queue.popleft()
        self.turns.append(turn)
        return turn

    def promote(self, worker_seconds: float) -> None:
        """Once no scenario waits for its first turn, those still open go on without being set aside."""
        for turn in self.turns:
            if turn.first and turn.spent and not (self.fresh or self.unread):
                sharing = len(self._this_round) + sum(other.first for other in self.turns)
                turn.allowance = turn.used + self._share(worker_seconds, sharing, first=False)
                turn.first = False

    def end(self, turn: Turn, again: bool, empty_handed: bool = False) -> None:
        self.turns.remove(turn)
        if again and turn.first and empty_handed:
            self._this_round.appendleft(turn.name)
        elif again:
            (self._this_round if turn.first else self._next_round).append(turn.name)

    def _share(self, worker_seconds: float, sharing: int, first: bool) -> float:
        if worker_seconds == math.inf:
            return math.inf
        share = (worker_seconds - sum(turn.left for turn in self.turns if not turn.first)) / sharing
        # First turns plan with half of the time, so that overruns cannot crowd out the last of them.
        return max(share / 2, SHORTEST_TASK_SECONDS) if first else max(share, SHORTEST_TURN_SECONDS)
