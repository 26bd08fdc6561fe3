"""Reads a batch's scenarios into the results, and decides what to skip, what to resume and what is new."""

import time
from collections import deque
from collections.abc import Iterator
from functools import partial
from typing import Literal, NamedTuple

from trackalloc.errors import InputError
from trackalloc.frontier.model import FrontierOptions
from trackalloc.launch.budget import Budget
from trackalloc.launch.ledger import error_message
from trackalloc.launch.plan import PlannedScenario
from trackalloc.log import logger
from trackalloc.machine.background import BackgroundThread, ThreadGroup, start_and_wait_briefly
from trackalloc.machine.stopping import POLL_SECONDS, Clock
from trackalloc.results.store import InputCopy, Store, options_json
from trackalloc.results.tables import Row
from trackalloc.scenario.model import Scenario

Action = Literal["new", "changed", "resume", "skip"]


class _Read(NamedTuple):
    scenario: Scenario
    parameters: Row
    copy: InputCopy


def action_for(row: Row | None, digest: str, options: FrontierOptions) -> Action:
    """What a run does with a scenario whose input has this hash, given its stored row."""
    if row is None or row["input_hash"] is None:
        return "new"
    if row["input_hash"] != digest:
        return "changed"
    return "skip" if row["finished"] and row["options"] == options_json(options) else "resume"


def load_each(
    plan: list[PlannedScenario],
) -> Iterator[tuple[PlannedScenario, tuple[Scenario, Row] | Exception]]:
    for entry in plan:
        try:
            yield entry, entry.load()
        except Exception as error:  # whatever it is, it is this scenario's alone
            yield entry, error


class Intake:
    """Takes one scenario at a time, so that the workers can start on the first while the rest are read.

    One that is slow to read is `awaited` in the budget, and the others pass it.
    """

    def __init__(
        self,
        plan: list[PlannedScenario],
        budget: Budget,
        options: FrontierOptions,
    ) -> None:
        self._budget, self._options = budget, options
        self._planned = deque(enumerate(plan))
        self._entries = plan
        self._reading: ThreadGroup[int, _Read] = ThreadGroup()
        self._read: deque[tuple[PlannedScenario, _Read | Exception]] = deque()
        self._storing: BackgroundThread[tuple[Action, Row] | None] | None = None
        self._resumed: list[tuple[float, str]] = []
        self.due = self.skipped = self.failed = self._resuming = 0
        self._count()

    @property
    def left(self) -> list[str]:
        """Those that are not yet in the results."""
        numbers = (*self._reading.running, *(number for number, _ in self._planned))
        return [entry.name for entry in (*(e for e, _ in self._read), *(self._entries[n] for n in numbers))]

    def has_time(self, clock: Clock) -> bool:
        """For a first scenario. Only one that is slow to read is given up at the deadline itself."""
        return clock.allows_setup(
            time.monotonic() if self._read or self._planned else self._reading.last_started
        )

    def find_readable(self, clock: Clock) -> None:
        """With nothing to solve, the input is at fault, and the results folder need not be touched."""
        while all(isinstance(result, InputError) for _, result in self._read):
            if not (self._planned or self._reading.running):
                faults = (result for _, result in self._read if isinstance(result, InputError))
                raise InputError(dict.fromkeys(problem for fault in faults for problem in fault.problems))
            if not self._read_on(more=True):
                time.sleep(POLL_SECONDS)
                if not self.has_time(clock):
                    self._reading.stop()
                    break
        self._count()

    def step(self, store: Store) -> bool:
        """Takes in at most one scenario. Returns whether it is waiting for one instead."""
        self._read_on(more=not self._read)
        if self._read and self._storing is None:
            self._storing = start_and_wait_briefly(partial(self._store, store, *self._read[0]))
        taken = self._storing is not None and self._storing.wait()
        if self._storing and taken:
            storing, self._storing = self._storing, None
            self._admit(*self._read[0], storing.result())
            self._read.popleft()
        self._count()
        if (taken or self._resumed) and not self._budget.unread:
            self._queue_resumed()
        return not taken and bool(self._budget.unread or self._budget.awaited)

    def close(self) -> None:
        """Returns once nothing more can be written."""
        self._reading.stop()
        if self._storing:
            self._storing.wait(None)

    def _count(self) -> None:
        self._budget.unread = len(self._planned) + len(self._read)
        self._budget.awaited = len(self._reading.running)

    def _read_on(self, more: bool) -> bool:
        if more and self._planned and self._reading.has_room:
            number, entry = self._planned.popleft()
            self._reading.start(number, partial(_read, entry))
        before = len(self._read)
        for number, errand in self._reading.pop_ended():
            try:
                self._read.append((self._entries[number], errand.result()))
            except Exception as error:  # whatever it is, it is this scenario's alone
                self._read.append((self._entries[number], error))
        return len(self._read) > before

    def _store(
        self, store: Store, entry: PlannedScenario, result: _Read | Exception
    ) -> tuple[Action, Row] | None:
        """In an errand, since a bucket may be out of reach."""
        if isinstance(result, Exception):
            store.save_error(entry.name, error_message(result), entry.parameters)
            return None
        before, row = store.results.row(result.scenario.name), store.register(*result)
        return action_for(before, row["input_hash"], self._options), row

    def _admit(
        self, entry: PlannedScenario, result: _Read | Exception, stored: tuple[Action, Row] | None
    ) -> None:
        if stored is None:
            assert isinstance(result, Exception)
            self.failed += 1
            return logger.error(f"{entry.name}: {error_message(result)}")
        action, row = stored
        if action == "skip":
            self.skipped += 1
            return
        self.due += 1
        if action == "changed":
            logger.info(f"{entry.name}: the input has changed; its old results are replaced")
        if row["points"]:
            self._resumed.append((row["seconds"], row["scenario"]))
        else:
            self._budget.add_fresh(row["scenario"])

    def _queue_resumed(self) -> None:
        self._budget.add_resumed(name for _, name in sorted(self._resumed))
        self._resuming += len(self._resumed)
        self._resumed.clear()
        if not self._budget.awaited and (self.skipped or self._resuming):
            logger.info(f"stored results: {self.skipped} finished and skipped, {self._resuming} to resume")


def _read(entry: PlannedScenario) -> _Read:
    scenario, parameters = entry.load()
    return _Read(scenario, parameters, InputCopy.of(scenario))
