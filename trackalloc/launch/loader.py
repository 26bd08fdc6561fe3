"""Reads a batch's scenarios, registers them in the results, and decides which to skip, resume or begin."""

import time
from collections import deque
from collections.abc import Iterator
from functools import partial
from typing import Literal, NamedTuple

from trackalloc.errors import InputError
from trackalloc.frontier.model import FrontierOptions
from trackalloc.launch.checkpoints import error_message
from trackalloc.launch.plan import PlannedScenario
from trackalloc.launch.scheduler import Scheduler
from trackalloc.log import logger
from trackalloc.machine.background import BackgroundThread, ThreadGroup, start_and_wait_briefly
from trackalloc.machine.stopping import POLL_SECONDS, Clock
from trackalloc.results.store import InputCopy, Store, options_json
from trackalloc.results.tables import Row
from trackalloc.scenario.model import Scenario

Action = Literal["new", "changed", "resume", "skip"]


class _LoadedScenario(NamedTuple):
    """A scenario that has been read, as the arguments of `Store.register`."""

    scenario: Scenario
    parameters: Row
    copy: InputCopy


def choose_action(row: Row | None, digest: str, options: FrontierOptions) -> Action:
    """Decides what a run does with a scenario, from its stored row and the hash of its input."""
    if row is None or row["input_hash"] is None:
        return "new"
    if row["input_hash"] != digest:
        return "changed"
    return "skip" if row["finished"] and row["options"] == options_json(options) else "resume"


def try_loading_each(
    plan: list[PlannedScenario],
) -> Iterator[tuple[PlannedScenario, tuple[Scenario, Row] | Exception]]:
    """Loads the scenarios one after the other, and yields each with its result or its error."""
    for entry in plan:
        try:
            yield entry, entry.load()
        except Exception as error:  # any error fails only this scenario
            yield entry, error


class ScenarioLoader:
    """Loads the scenarios one at a time, so that the workers can start before all have been read.

    A scenario that is slow to read does not hold up the rest. `due` counts the scenarios that have to be
    solved. `just_read` hands a scenario that is solved at once to the checkpoints, which would otherwise
    parse its stored copy. It holds one scenario at most.
    """

    def __init__(self, plan: list[PlannedScenario], scheduler: Scheduler, options: FrontierOptions) -> None:
        self._scheduler, self._options = scheduler, options
        self._planned = deque(plan)
        self._reading: ThreadGroup[PlannedScenario, _LoadedScenario | Exception] = ThreadGroup()
        self._read: deque[tuple[PlannedScenario, _LoadedScenario | Exception]] = deque()
        self._storing: BackgroundThread[tuple[Action, Row] | None] | None = None
        self._resumed: list[tuple[float, str]] = []
        self.just_read: dict[str, Scenario] = {}
        self.due = self.skipped = self.failed = self._resuming = 0
        self._update_counts()

    @property
    def unloaded(self) -> list[str]:
        """The names of the scenarios that are not yet in the results."""
        return [entry.name for entry in (*dict(self._read), *self._reading.running, *self._planned)]

    def has_time(self, clock: Clock) -> bool:
        """Whether to go on looking for a first scenario to solve."""
        began = time.monotonic() if self._read or self._planned else self._reading.last_started
        return clock.allows_setup(began)

    def require_readable(self, clock: Clock) -> None:
        """Reads until a scenario is valid. Raises `InputError` if none is, before any results are touched."""
        while all(isinstance(result, InputError) for _, result in self._read):
            if not (self._planned or self._reading.running):
                faults = (result for _, result in self._read if isinstance(result, InputError))
                raise InputError(dict.fromkeys(problem for fault in faults for problem in fault.problems))
            if not self._poll_readers(more=True):
                time.sleep(POLL_SECONDS)
                if not self.has_time(clock):
                    self._reading.stop()
                    break
        self._update_counts()

    def step(self, store: Store) -> bool:
        """Adds at most one scenario to the results. Returns whether it is waiting for one instead."""
        self._poll_readers(more=not self._read)
        if self._read and self._storing is None:
            self._storing = start_and_wait_briefly(partial(self._store, store, *self._read[0]))
        taken = self._storing is not None and self._storing.wait()
        if self._storing and taken:
            storing, self._storing = self._storing, None
            self._admit(*self._read[0], storing.result())
            self._read.popleft()
        self._update_counts()
        if (taken or self._resumed) and not self._scheduler.unread:
            self._queue_resumed()
        return not taken and bool(self._scheduler.loading)

    def close(self) -> None:
        """Stops the reading, and waits for a write that is in progress."""
        self._reading.stop()
        if self._storing:
            self._storing.wait(None)

    def _update_counts(self) -> None:
        self._scheduler.unread = len(self._planned) + len(self._read)
        self._scheduler.slow_to_read = len(self._reading.running)

    def _poll_readers(self, more: bool) -> bool:
        """Starts to read another scenario if `more` are wanted, and returns whether one has been read."""
        if more and self._planned and self._reading.has_room:
            entry = self._planned.popleft()
            self._reading.start(entry, partial(_try_loading, entry))
        ended = [(entry, thread.result()) for entry, thread in self._reading.pop_ended()]
        self._read.extend(ended)
        return bool(ended)

    def _store(
        self, store: Store, entry: PlannedScenario, result: _LoadedScenario | Exception
    ) -> tuple[Action, Row] | None:
        """Registers a scenario or its error. This runs in a background thread, as a bucket may be down."""
        if isinstance(result, Exception):
            store.save_error(entry.name, error_message(result), entry.parameters)
            return None
        before, row = store.results.row(result.scenario.name), store.register(*result)
        return choose_action(before, row["input_hash"], self._options), row

    def _admit(
        self, entry: PlannedScenario, result: _LoadedScenario | Exception, stored: tuple[Action, Row] | None
    ) -> None:
        """Counts a registered scenario, and queues it unless it is skipped or has failed."""
        if isinstance(result, Exception):
            self.failed += 1
            return logger.error(f"{entry.name}: {error_message(result)}")
        assert stored is not None
        action, row = stored
        if action == "skip":
            self.skipped += 1
            return
        self.due += 1
        if action == "changed":
            logger.info(f"{entry.name}: the input has changed; its old results are replaced")
        if row["points"]:
            self._resumed.append((row["seconds"], row["scenario"]))
            return
        # Only a scenario that is solved at once stays in memory.
        if entry.from_files and not (self._scheduler.fresh or self._scheduler.slices):
            self.just_read[row["scenario"]] = result.scenario
        self._scheduler.fresh.append(row["scenario"])

    def _queue_resumed(self) -> None:
        """Queues the resumed scenarios, with those first that have had the least time."""
        self._scheduler.this_round.extend(name for _, name in sorted(self._resumed))
        self._resuming += len(self._resumed)
        self._resumed.clear()
        if not self._scheduler.slow_to_read and (self.skipped or self._resuming):
            logger.info(f"stored scenarios: {self.skipped} finished and skipped, {self._resuming} to resume")


def _try_loading(entry: PlannedScenario) -> _LoadedScenario | Exception:
    try:
        scenario, parameters = entry.load()
        return _LoadedScenario(scenario, parameters, InputCopy.of(scenario))
    except Exception as error:  # any error fails only this scenario
        return error
