"""Where a batch keeps its scenarios between turns: in memory, or in a results folder."""

import threading
import time
from typing import NamedTuple, Protocol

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

_BACKLOG = 8
"""With so many scenarios waiting to be written, no further one is loaded, which bounds the memory."""
_REPORT_SECONDS = 2.0


class Record(NamedTuple):
    """`seconds` is the workers' time on the scenario so far. `verifier` has checked the frontier."""

    scenario: Scenario
    frontier: Frontier | None = None
    seconds: float = 0.0
    verifier: Verifier | None = None


class Ledger(Protocol):
    save_seconds: float
    """About how long one save takes."""

    @property
    def writing(self) -> bool: ...
    def load(self, name: str) -> Record: ...
    def save(self, record: Record) -> None: ...
    def fail(self, name: str, error: Exception) -> None: ...


class MemoryLedger:
    """For a single scenario."""

    save_seconds, writing = 0.0, False

    def __init__(self, scenario: Scenario) -> None:
        self.record = Record(scenario)

    def load(self, name: str) -> Record:
        return self.record

    def save(self, record: Record) -> None:
        self.record = record

    def fail(self, name: str, error: Exception) -> None:
        raise error


class _Waiting(NamedTuple):
    """What is still to be written of a scenario: its newest state, and then why it failed."""

    record: Record | None = None
    error: str | None = None


class StoreLedger:
    """Writes in threads of its own: only `load` and `close` ever wait for the folder.

    A fault in writing is raised by `report` and `close`.
    """

    def __init__(
        self,
        store: Store,
        options: FrontierOptions,
        activity: Activity,
        alone: bool,
    ) -> None:
        """If the scenario is `alone` in its batch, a fault in its input is the command's."""
        self._alone = alone
        self.save_seconds = 0.0
        self._store, self._options, self._activity = store, options, activity
        self._pending: dict[str, _Waiting] = {}
        self._changed = threading.Condition()
        self._fault: Exception | None = None
        self._closing = threading.Event()
        self._threads = [threading.Thread(target=work, daemon=True) for work in (self._write_all, self._beat)]
        for thread in self._threads:
            thread.start()

    @property
    def writing(self) -> bool:
        return bool(self._pending) and self._fault is None

    def load(self, name: str) -> Record:
        with self._changed:
            self._changed.wait_for(
                lambda: self._fault or name in self._pending or len(self._pending) < _BACKLOG
            )
            record = self._pending.get(name, _Waiting()).record
        if record is None:
            results = self._store.results
            frontier = results.frontier(name)
            scenario = frontier.points[0].timetable.scenario if frontier.points else results.scenario(name)
            record = Record(scenario, frontier, results.known_row(name)["seconds"])
        started = record.frontier and (record.frontier.points or record.frontier.cells)
        return record if started else record._replace(frontier=None)

    def save(self, record: Record) -> None:
        """Replaces an older state of the scenario that still waits to be written."""
        with self._changed:
            self._pending[record.scenario.name] = _Waiting(record)
            self._changed.notify_all()

    def fail(self, name: str, error: Exception) -> None:
        if isinstance(error, Outage | LeaseLost):  # no fault of the scenario's
            return self._end_with(error)
        with self._changed:
            self._pending[name] = self._pending.get(name, _Waiting())._replace(error=error_message(error))
            self._changed.notify_all()
        if self._alone and isinstance(error, InputError):
            raise error
        logger.error(f"{name}: {error_message(error)}")

    def report(self, activity: Activity) -> None:
        self._activity = activity
        if self._fault:
            raise self._fault

    def close(self, wait: bool = True) -> None:
        """Returns when all is written, or else raises an error that says what is not."""
        with self._changed:
            self._closing.set()
            self._changed.notify_all()
        try:
            for thread in self._threads if wait else ():
                thread.join()
        except KeyboardInterrupt:
            if self._pending:
                raise KeyboardInterrupt(self._losses()) from None
            raise
        if self._fault and self._pending:
            raise StorageError(f"{error_message(self._fault)}\n{self._losses()}") from self._fault
        if self._fault:
            raise self._fault

    def _losses(self) -> str:
        with self._changed:
            names = sorted(self._pending)
        return f"the latest results of {listed(names)} are not stored; all that was stored before is kept"

    def _end_with(self, fault: Exception) -> None:
        with self._changed:
            self._fault = self._fault or fault
            self._changed.notify_all()

    def _beat(self) -> None:
        while not self._closing.is_set():
            try:
                write_activity(self._store.results.folder, self._activity)
            except LeaseLost as error:
                return self._end_with(error)
            except StorageError:
                pass  # if the fault matters, a save meets it too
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
                    self._closing.wait(_REPORT_SECONDS)  # compiling may yet put the deadline off
        except Exception as error:
            self._end_with(error)

    def _next(self) -> tuple[str, _Waiting] | None:
        with self._changed:
            self._changed.wait_for(lambda: self._pending or self._closing.is_set())
            return next(iter(self._pending.items()), None)

    def _write(self, name: str, waiting: _Waiting) -> None:
        error = waiting.error
        if waiting.record:
            try:
                self._save_timed(waiting.record)
            except TrackallocError:
                raise
            except Exception as fault:  # this frontier's fault, not the folder's
                error = error_message(fault)
        if error is not None:
            self._store.save_error(name, error)
        with self._changed:
            # A newer state goes to the back of the line.
            if (latest := self._pending.pop(name)) is not waiting:
                self._pending[name] = latest
            self._changed.notify_all()

    def _save_timed(self, record: Record) -> None:
        """Outages are left out, or the driver would set as much time aside for its last saves."""
        assert record.frontier is not None
        folder = self._store.results.folder
        started = time.monotonic() - folder.delay_seconds
        self._store.save(record.scenario, record.frontier, self._options, record.seconds, record.verifier)
        self.save_seconds = max(time.monotonic() - folder.delay_seconds - started, 0.8 * self.save_seconds)


def error_message(error: Exception) -> str:
    return str(error) if isinstance(error, TrackallocError) else exception_summary(error)
