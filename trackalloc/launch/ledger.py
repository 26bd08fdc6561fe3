"""Where a batch keeps its scenarios between turns: in memory, or in a results folder."""

import threading
import time
from collections.abc import Callable
from typing import NamedTuple, Protocol

from trackalloc.errors import InputError, TrackallocError
from trackalloc.frontier.model import Frontier, FrontierOptions
from trackalloc.launch.engine import describe
from trackalloc.results.activity import Activity, write_activity
from trackalloc.results.store import Store
from trackalloc.scenario.model import Scenario

_BACKLOG = 8
_REPORT_SECONDS = 2.0


class Record(NamedTuple):
    """`seconds` is the workers' time on the scenario so far."""

    scenario: Scenario
    frontier: Frontier | None = None
    seconds: float = 0.0


class Ledger(Protocol):
    save_seconds: float
    """About how long one save takes."""

    def load(self, name: str) -> Record: ...
    def save(self, record: Record) -> None: ...
    def fail(self, name: str, error: Exception) -> None: ...


class MemoryLedger:
    """For a single scenario."""

    save_seconds = 0.0

    def __init__(self, scenario: Scenario) -> None:
        self.record = Record(scenario)

    def load(self, name: str) -> Record:
        return self.record

    def save(self, record: Record) -> None:
        self.record = record

    def fail(self, name: str, error: Exception) -> None:
        raise error


class StoreLedger:
    """Writes in a thread of its own, so that no worker waits for the disk. A fault there is raised here."""

    def __init__(
        self,
        store: Store,
        options: FrontierOptions,
        activity: Activity,
        note: Callable[[str], None],
        alone: bool,
    ) -> None:
        """If the scenario is `alone` in its batch, a fault in its input is the command's."""
        self._note, self._alone = note, alone
        self.save_seconds = 0.0
        self._store, self._options, self._activity = store, options, activity
        self._pending: dict[str, Record] = {}
        self._changed = threading.Condition()
        self._fault: Exception | None = None
        self._closing = False
        self._thread = threading.Thread(target=self._write_all, daemon=True)
        self._thread.start()

    def load(self, name: str) -> Record:
        self._settle(name)
        results = self._store.results
        frontier = results.frontier(name)
        scenario = frontier.points[0].timetable.scenario if frontier.points else results.scenario(name)
        started = frontier.points or frontier.cells
        return Record(scenario, frontier if started else None, (results.row(name) or {})["seconds"])

    def save(self, record: Record) -> None:
        """Replaces an older state of the scenario that still waits to be written."""
        with self._changed:
            self._changed.wait_for(lambda: self._fault or len(self._pending) < _BACKLOG)
            self._pending[record.scenario.name] = record
            self._changed.notify_all()

    def fail(self, name: str, error: Exception) -> None:
        self._settle(name)
        self._store.save_error(name, explain(error))
        if self._alone and isinstance(error, InputError):
            raise error
        self._note(f"error: {name}: {explain(error)}")

    def report(self, activity: Activity) -> None:
        self._activity = activity
        self._raise_fault()

    def close(self) -> None:
        """Returns when all is written."""
        with self._changed:
            self._closing = True
            self._changed.notify_all()
        self._thread.join()
        self._raise_fault()

    def _settle(self, name: str) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._fault or name not in self._pending)
        self._raise_fault()

    def _raise_fault(self) -> None:
        if self._fault:
            raise self._fault

    def _write_all(self) -> None:
        reported = -_REPORT_SECONDS
        try:
            while self._pending or not self._closing:
                if time.monotonic() > reported + _REPORT_SECONDS:
                    write_activity(self._store.results.folder, self._activity)
                    reported = time.monotonic()
                self._write_next()
        except Exception as error:
            with self._changed:
                self._fault = error
                self._changed.notify_all()

    def _write_next(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._pending or self._closing, _REPORT_SECONDS / 4)
            if not self._pending:
                return
            name, record = next(iter(self._pending.items()))
        started = time.monotonic()
        assert record.frontier is not None
        try:
            self._store.save(record.scenario, record.frontier, self._options, record.seconds)
        except TrackallocError:
            raise
        except Exception as error:  # this frontier's fault, not the folder's
            self._store.save_error(name, explain(error))
        self.save_seconds = max(time.monotonic() - started, 0.8 * self.save_seconds)
        with self._changed:
            # A newer state goes to the back of the line.
            if (latest := self._pending.pop(name)) is not record:
                self._pending[name] = latest
            self._changed.notify_all()


def explain(error: Exception) -> str:
    return str(error) if isinstance(error, TrackallocError) else describe(error)
