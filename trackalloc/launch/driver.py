"""The loop that keeps the workers busy: it opens searches, hands out their tasks and saves what they find."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from trackalloc.frontier.model import FrontierOptions, Progress
from trackalloc.launch.budget import SHORTEST_TASK_SECONDS, Budget, Turn
from trackalloc.launch.deadline import Deadline
from trackalloc.launch.engine import Engine, Failure, Search, warm_driver
from trackalloc.launch.ledger import Ledger, Record, explain
from trackalloc.launch.workers import Job, Workers
from trackalloc.machine.limits import shared_memory

CHECKPOINT_SECONDS = 2.0
_FAILURES_IN_A_ROW = 3
_POLL_SECONDS = 0.1
_FIRST_GRACE_SECONDS = 3.0
"""For a first result, where starting up has used all of a very short limit."""
_LINGER_SECONDS = 1.0
"""Tasks that are no longer needed get this long to end, since stopping one costs its worker a restart."""
_GRAPH_MEMORY_SHARE = 0.1


@dataclass(eq=False)
class _Open:
    """A scenario during its turn. Only these are in memory."""

    turn: Turn
    record: Record
    search: Search
    network: Any
    unsaved: bool = False
    saved_at: float = -math.inf
    stalled: bool = False
    failures: int = 0
    error: str | None = None
    finished: bool = False
    empty_handed: bool = True
    heard_at: float = 0.0

    def __str__(self) -> str:
        return self.turn.name

    @property
    def over(self) -> bool:
        return self.error is not None or self.finished


@dataclass(eq=False)
class Driver:
    engine: Engine
    options: FrontierOptions
    workers: Workers
    ledger: Ledger
    budget: Budget
    deadline: Deadline
    note: Callable[[str], None]

    def __post_init__(self) -> None:
        self.tasks = self.finished = self.failed = 0
        self._open: dict[Turn, _Open] = {}
        self._opening_seconds = self._snapshot_seconds = 0.0
        self._graph_bytes = _GRAPH_MEMORY_SHARE * shared_memory()

    def run(self, tick: Callable[[], None] = lambda: None) -> None:
        """Works until all is finished, time is up or a signal comes, and then saves what is known.

        `tick` is called in every round of the loop, and has to bring in the budget's unread scenarios.
        """
        self.deadline.postpone(warm_driver(self.engine, self.note))
        self.workers.open(self.engine)
        with self.deadline.deferring():
            try:
                while self._goes_on():
                    self._dispatch()
                    self._save_and_close()
                    tick()
                    self._collect()
            finally:
                for item in list(self._open.values()):
                    self._close(item)
        if not self.deadline.interrupted:
            self.workers.require_contact()

    def progress(self) -> dict[str, Progress]:
        return {turn.name: item.search.progress() for turn, item in self._open.items()}

    @property
    def _wall_left(self) -> float:
        """Leaves time for the last saves, where they would not fit into a second."""
        return self.deadline.left - max(0.0, self._saving_seconds - 1)

    @property
    def _saving_seconds(self) -> float:
        return (self._snapshot_seconds + self.ledger.save_seconds) * len(self._open)

    @property
    def _worker_seconds(self) -> float:
        return self._wall_left * max(1, self.workers.capacity)

    def _goes_on(self) -> bool:
        if self.deadline.interrupted or not (self._open or self.budget.queued):
            return False
        if self.workers.busy or self.budget.unread or not self.workers.capacity:
            return self._wall_left > -max(self.deadline.grace, 0 if self.tasks else _FIRST_GRACE_SECONDS)
        # However short the limit, one task is tried.
        return self._wall_left > SHORTEST_TASK_SECONDS or not (self.tasks or self.failed or self.finished)

    def _dispatch(self) -> None:
        while self.workers.busy < self.workers.capacity and not self.deadline.interrupted:
            if self._wall_left <= SHORTEST_TASK_SECONDS and (self.tasks or self.workers.busy):
                return
            self.budget.promote(self._worker_seconds)
            for turn in self.budget.candidates():
                item = self._open[turn] if turn else self._begin_turn()
                if item and self._hand_out(item):
                    break
            else:
                return

    def _begin_turn(self) -> _Open | None:
        held = sum(_bytes_of(item.network) for item in self._open.values())
        if held > self._graph_bytes or (self.tasks and self._wall_left < self._opening_seconds):
            return None
        started = time.monotonic()
        turn = self.budget.begin(self._worker_seconds)
        try:
            record = self.ledger.load(turn.name)
            compiling = warm_driver(self.engine.under(record.scenario.settings.measure), self.note)
            self.deadline.postpone(compiling)
            started += compiling
            memory_bytes = self.workers.memory_bytes
            search = self.engine.search(record.scenario, self.options, record.frontier, memory_bytes)
            finished = search.finished
            # A search may begin with the wished timetable, which is worth keeping even if no task returns.
            seeded = not (record.frontier and record.frontier.points) and search.progress().points > 0
        except Exception as error:
            self.budget.end(turn, again=False)
            self.failed += 1
            self.ledger.fail(turn.name, error)
            return None
        self._opening_seconds = time.monotonic() - started
        item = self._open[turn] = _Open(turn, record._replace(frontier=None), search, search.network)
        item.finished, item.unsaved = finished, seeded
        return item

    def _hand_out(self, item: _Open) -> bool:
        if item.over or item.stalled:
            return False
        turn = item.turn
        seconds = self.budget.seconds_for(turn, max(self._wall_left, SHORTEST_TASK_SECONDS))
        task = self._guarded(item, item.search.next_task, seconds)
        if task is None:
            item.stalled = not turn.running
            return False
        turn.tasks, turn.running, turn.used = turn.tasks + 1, turn.running + 1, turn.used + _limit(task)
        self.workers.submit(Job(item, item.network, task))
        return True

    def _collect(self) -> None:
        could_begin = (
            self.workers.capacity and not self.workers.busy and self._wall_left > self._opening_seconds
        )
        for job in self.workers.collect(0 if could_begin or self.budget.unread else _POLL_SECONDS):
            item, outcome = job.owner, job.outcome
            failed = isinstance(outcome, Failure)
            seconds = _limit(job.task) if failed else outcome.seconds
            self.tasks += 1
            item.heard_at = time.monotonic()
            item.turn.running -= 1
            item.turn.used += seconds - _limit(job.task)
            item.record = item.record._replace(seconds=item.record.seconds + seconds)
            item.unsaved, item.failures = True, item.failures + 1 if failed else 0
            if failed:
                self._guarded(item, item.search.fail, job.task, outcome.message)
                if item.failures >= _FAILURES_IN_A_ROW:
                    item.error = f"{item.failures} tasks in a row failed every attempt: {outcome.message}"
            else:
                self._guarded(item, item.search.absorb, job.task, outcome)

    def _save_and_close(self) -> None:
        self.budget.promote(self._worker_seconds)
        for turn, item in list(self._open.items()):
            idle = not turn.running and (item.over or item.stalled or not self.budget.may_continue(turn))
            if idle or (item.over and time.monotonic() > item.heard_at + _LINGER_SECONDS):
                self._close(item)
            elif item.unsaved and self._checkpoint_due(item):
                self._save(item)

    def _checkpoint_due(self, item: _Open) -> bool:
        """Saving takes about a tenth of one core at most, and is out of the way before the last save."""
        pause = max(CHECKPOINT_SECONDS, 10 * self._saving_seconds)
        return time.monotonic() > item.saved_at + pause and self._wall_left > 1 + self._saving_seconds

    def _close(self, item: _Open) -> None:
        turn = item.turn
        del self._open[turn]
        self.workers.abandon(item)
        self.workers.forget(item.network)
        if item.unsaved or item.over:
            self._save(item)
        self.failed += item.error is not None
        self.finished += item.error is None and item.finished
        again = not item.over and (turn.first or turn.tasks > 0)
        self.budget.end(turn, again, empty_handed=item.empty_handed)

    def _save(self, item: _Open) -> None:
        started = time.monotonic()
        try:
            frontier = item.search.snapshot()
        except Exception as error:
            item.error = explain(error)
            return self.ledger.fail(item.turn.name, error)
        self._snapshot_seconds = time.monotonic() - started
        item.empty_handed = not frontier.points
        if item.error:
            frontier = replace(frontier, status="error", error=item.error, finished=False)
        elif frontier.status == "error" and item.finished:
            item.error = frontier.error
        self.ledger.save(item.record._replace(frontier=frontier))
        item.unsaved, item.saved_at = False, time.monotonic()

    def _guarded(self, item: _Open, step: Callable[..., Any], *arguments: Any) -> Any:
        """A fault in one scenario's search ends that scenario alone."""
        try:
            result = step(*arguments)
            item.finished = item.search.finished
            return result
        except Exception as error:
            item.error = explain(error)
            return None


def _limit(task: Any) -> float:
    return task.seconds if math.isfinite(task.seconds) else 0.0


def _bytes_of(network: Any) -> int:
    if isinstance(network, tuple):
        return sum(map(_bytes_of, network))
    return network.nbytes if isinstance(network, np.ndarray) else 0
