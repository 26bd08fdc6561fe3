"""Keeps the scenarios' results between their time slices: in memory, or in a results folder."""

import threading
import time
from dataclasses import replace
from typing import NamedTuple

from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.errors import InputError, TrackallocError
from trackalloc.frontier.model import Frontier, FrontierOptions
from trackalloc.launch.engine import exception_summary
from trackalloc.log import logger
from trackalloc.results.activity import Activity, write_activity
from trackalloc.results.storage.folder import LeaseLost, Outage, StorageError
from trackalloc.results.store import Store
from trackalloc.scenario.display import listed
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.serialisation import from_json, to_json

_BACKLOG = 8
"""While this many scenarios wait to be written, no further one is loaded. That bounds the memory."""
_REPORT_SECONDS = 2.0
"""The time between two heartbeats, and between two attempts at a save during an outage."""
_SAVE_TIME_DECAY = 0.8
"""The longest time for a save so far is multiplied by this after each save."""


class Checkpoint(NamedTuple):
    """A scenario with its frontier, the workers' seconds on it so far, and the frontier's verifier."""

    scenario: Scenario
    frontier: Frontier | None = None
    seconds: float = 0.0
    verifier: Verifier | None = None


class MemoryCheckpoints:
    """Keeps the checkpoint of a single scenario in memory, with the methods of `FolderCheckpoints`."""

    save_seconds, writing = 0.0, False

    def __init__(self, scenario: Scenario) -> None:
        self.checkpoint = Checkpoint(scenario)

    def load(self, name: str) -> Checkpoint:
        return self.checkpoint

    def save(self, checkpoint: Checkpoint) -> None:
        self.checkpoint = checkpoint

    def fail(self, name: str, error: Exception) -> None:
        raise error


class _PendingWrite(NamedTuple):
    """What is still to be written of a scenario: its latest checkpoint, and then its error."""

    checkpoint: Checkpoint | None = None
    error: str | None = None


class FolderCheckpoints:
    """Keeps each scenario's latest checkpoint in a results folder, and writes the run's heartbeat there.

    Threads do the writing, so only `load` and `close` ever wait for the folder. An error in writing is raised
    by `report` and `close`. `save_seconds` is about how long one save takes.
    """

    def __init__(
        self, store: Store, options: FrontierOptions, activity: Activity, just_read: dict[str, Scenario]
    ) -> None:
        self._just_read, self.save_seconds = just_read, 0.0
        self._store, self._options, self._activity = store, options, activity
        self._pending: dict[str, _PendingWrite] = {}
        self._changed = threading.Condition()
        self._fault: Exception | None = None
        self._closing = threading.Event()
        loops = self._write_all, self._write_heartbeats
        self._threads = [threading.Thread(target=loop, daemon=True) for loop in loops]
        for thread in self._threads:
            thread.start()

    @property
    def writing(self) -> bool:
        """Whether a checkpoint is still to be written."""
        return bool(self._pending) and self._fault is None

    def load(self, name: str) -> Checkpoint:
        """Returns a scenario's latest checkpoint, which has no frontier if nothing has been solved.

        It takes the scenario out of `just_read` if it is there, and otherwise parses the stored copy.
        """
        with self._changed:
            self._changed.wait_for(
                lambda: self._fault or name in self._pending or len(self._pending) < _BACKLOG
            )
            checkpoint = self._pending.get(name, _PendingWrite()).checkpoint
        if checkpoint is None:
            results, read = self._store.results, self._just_read.pop(name, None)
            frontier = results.frontier(name)
            if frontier.points:
                scenario = frontier.points[0].timetable.scenario
            else:
                scenario = _as_stored(read) if read else results.scenario(name)
            checkpoint = Checkpoint(scenario, frontier, results.known_row(name)["seconds"])
        started = checkpoint.frontier and (checkpoint.frontier.points or checkpoint.frontier.cells)
        return checkpoint if started else checkpoint._replace(frontier=None)

    def save(self, checkpoint: Checkpoint) -> None:
        """Queues a checkpoint, in place of an earlier one that still waits to be written."""
        with self._changed:
            self._pending[checkpoint.scenario.name] = _PendingWrite(checkpoint)
            self._changed.notify_all()

    def fail(self, name: str, error: Exception) -> None:
        """Records that a scenario has failed. Bad input in a batch's only scenario is raised as well."""
        if isinstance(error, Outage | LeaseLost):  # the scenario is not at fault
            return self._set_fault(error)
        message = error_message(error)
        with self._changed:
            self._pending[name] = self._pending.get(name, _PendingWrite())._replace(error=message)
            self._changed.notify_all()
        if self._activity.scenarios == 1 and isinstance(error, InputError):
            raise error
        logger.error(f"{name}: {message}")

    def report(self, activity: Activity) -> None:
        """Sets what the next heartbeat says. Raises if writing has failed."""
        self._activity = activity
        if self._fault:
            raise self._fault

    def close(self, wait: bool = True) -> None:
        """Waits until all is written, or raises an error that says what is not."""
        with self._changed:
            self._closing.set()
            self._changed.notify_all()
        try:
            for thread in self._threads if wait else ():
                thread.join()
        except KeyboardInterrupt:
            if self._pending:
                raise KeyboardInterrupt(self._loss_message()) from None
            raise
        if self._fault and self._pending:
            raise StorageError(f"{error_message(self._fault)}\n{self._loss_message()}") from self._fault
        if self._fault:
            raise self._fault

    def _loss_message(self) -> str:
        with self._changed:
            names = sorted(self._pending)
        return f"the latest results of {listed(names)} are not stored; all that was stored before is kept"

    def _set_fault(self, fault: Exception) -> None:
        with self._changed:
            self._fault = self._fault or fault
            self._changed.notify_all()

    def _write_heartbeats(self) -> None:
        while not self._closing.is_set():
            try:
                write_activity(self._store.results.folder, self._activity)
            except LeaseLost as error:
                return self._set_fault(error)
            except StorageError:
                pass  # if the error lasts, the next save raises it
            self._closing.wait(_REPORT_SECONDS)

    def _write_all(self) -> None:
        try:
            while waiting := self._next():
                last_try = self._closing.is_set()
                try:
                    self._write(*waiting)
                except Outage:
                    if last_try:
                        raise
                    self._closing.wait(_REPORT_SECONDS)  # compiling the kernels may still postpone the limit
        except Exception as error:
            self._set_fault(error)

    def _next(self) -> tuple[str, _PendingWrite] | None:
        with self._changed:
            self._changed.wait_for(lambda: self._pending or self._closing.is_set())
            return next(iter(self._pending.items()), None)

    def _write(self, name: str, waiting: _PendingWrite) -> None:
        error = waiting.error
        if waiting.checkpoint:
            try:
                self._save_timed(waiting.checkpoint)
            except TrackallocError:
                raise
            except Exception as fault:  # the frontier is at fault, and not the folder
                error = error_message(fault)
        if error is not None:
            self._store.save_error(name, error)
        with self._changed:
            # A checkpoint that came during the write goes to the end of the queue.
            if (latest := self._pending.pop(name)) is not waiting:
                self._pending[name] = latest
            self._changed.notify_all()

    def _save_timed(self, checkpoint: Checkpoint) -> None:
        """Saves, and updates `save_seconds`. Outages are left out, or the driver would keep time for them."""
        scenario, frontier, seconds, verifier = checkpoint
        assert frontier is not None
        folder = self._store.results.folder
        started = time.monotonic() - folder.delay_seconds
        self._store.save(scenario, frontier, self._options, seconds, verifier)
        taken = time.monotonic() - folder.delay_seconds - started
        self.save_seconds = max(taken, _SAVE_TIME_DECAY * self.save_seconds)


Checkpoints = MemoryCheckpoints | FolderCheckpoints


def _as_stored(scenario: Scenario) -> Scenario:
    """Returns a scenario from files as its stored JSON would give it, without the time to parse its trains.

    The reader gives trains the same types as the JSON does. The rest still passes through JSON, which turns a
    setting of 20 into 20.0, and sorts the run times and the headways.
    """
    return replace(from_json(to_json(replace(scenario, trains=()))), trains=scenario.trains)


def error_message(error: Exception) -> str:
    """Returns an error's text for the user, with the error's type unless it is one of trackalloc's own."""
    return str(error) if isinstance(error, TrackallocError) else exception_summary(error)
