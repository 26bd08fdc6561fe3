"""A batch of scenarios into a results folder: what can be skipped, what resumed, and what is new."""

import math
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Literal, Protocol

from trackalloc.errors import InputError, Problem
from trackalloc.frontier.model import FrontierOptions, Progress
from trackalloc.launch.budget import Budget
from trackalloc.launch.deadline import DEFAULT_SECONDS, Deadline
from trackalloc.launch.driver import Driver
from trackalloc.launch.engine import solver_engine
from trackalloc.launch.ledger import StoreLedger, explain
from trackalloc.launch.plan import Entry
from trackalloc.launch.workers import Workers
from trackalloc.results.activity import Activity, write_activity
from trackalloc.results.folder import StorageError
from trackalloc.results.store import Store, open_store, options_json
from trackalloc.results.tables import Row
from trackalloc.scenario.model import Scenario

Action = Literal["new", "changed", "resume", "skip"]
Loaded = tuple[Entry, tuple[Scenario, Row] | Exception]


class Observer(Protocol):
    def note(self, text: str) -> None: ...
    def progress(self, activity: Activity, searches: dict[str, Progress]) -> None: ...


class Silence:
    def note(self, text: str) -> None:
        """Says nothing."""

    def progress(self, activity: Activity, searches: dict[str, Progress]) -> None:
        """Shows nothing."""


def action_for(row: Row | None, digest: str, options: FrontierOptions) -> Action:
    """What a run does with a scenario whose input has this hash, given its stored row."""
    if row is None or row["input_hash"] is None:
        return "new"
    if row["input_hash"] != digest:
        return "changed"
    return "skip" if row["finished"] and row["options"] == options_json(options) else "resume"


def load_each(plan: list[Entry]) -> Iterator[Loaded]:
    for entry in plan:
        try:
            yield entry, entry.load()
        except Exception as error:  # whatever it is, it is this scenario's alone
            yield entry, error


@dataclass(eq=False)
class Batch:
    plan: list[Entry]
    options: FrontierOptions
    deadline: Deadline
    workers: Workers
    observer: Observer

    def run(self, out: str | Path) -> None:
        """Raises `KeyboardInterrupt` after a signal, once all that is known has been stored."""
        self._activity = Activity(scenarios=len(self.plan))
        with self.deadline.catching_signals():
            loaded = _unless_all_unreadable(load_each(self.plan))
            with open_store(out) as store:
                try:
                    self._work(store, loaded)
                except BaseException as error:
                    self._conclude(store, error)
                    raise
                self._conclude(store, None)

    def _work(self, store: Store, loaded: Iterator[Loaded]) -> None:
        ledger = StoreLedger(
            store, self.options, self._activity, self.observer.note, alone=len(self.plan) == 1
        )
        try:
            budget = self._survey(store, loaded)
            if budget.queued:
                self._set_default_limit(budget.queued)
                self._drive(ledger, budget)
        finally:
            with self.deadline.deferring(), closing(ledger):
                self.workers.close()
        if self.deadline.interrupted:
            raise KeyboardInterrupt

    def _survey(self, store: Store, loaded: Iterator[Loaded]) -> Budget:
        """Stores every input while Ray starts, so that later edits to the files cannot reach this run."""
        fresh, resumed, skipped, failed = [], [], 0, 0
        for count, (entry, result) in enumerate(loaded, 1):
            if isinstance(result, Exception):
                failed += 1
                store.save_error(entry.name, explain(result), entry.parameters)
                self.observer.note(f"error: {entry.name}: {explain(result)}")
                continue
            before, row = store.results.row(entry.name), store.register(*result)
            action = action_for(before, row["input_hash"], self.options)
            if action == "changed":
                self.observer.note(f"{entry.name}: the input has changed; its old results are replaced")
            if action == "skip":
                skipped += 1
            elif row["points"]:
                resumed.append((row["seconds"], entry.name))
            else:
                fresh.append(entry.name)
            if fresh or resumed:
                self.workers.connect()
            if self.deadline.left < -self.deadline.grace and count < len(self.plan):
                self.observer.note(f"warning: time ran out with {len(self.plan) - count} scenarios unread")
                break
        if skipped or resumed:
            self.observer.note(f"stored results: {skipped} finished and skipped, {len(resumed)} to resume")
        self._activity = replace(self._activity, finished=skipped, failed=failed)
        return Budget(fresh, [name for _, name in sorted(resumed)])

    def _set_default_limit(self, scenarios: int) -> None:
        if not (self.deadline.given or self.options.exact):
            self.deadline.default_to(DEFAULT_SECONDS * scenarios)
            self.observer.note(f"no --time-limit: taking at most {DEFAULT_SECONDS:g} s for each scenario")

    def _drive(self, ledger: StoreLedger, budget: Budget) -> None:
        engine, surveyed = solver_engine(), self._activity
        driver = Driver(engine, self.options, self.workers, ledger, budget, self.deadline, self.observer.note)
        shown = -math.inf

        def update() -> None:
            self._activity = replace(
                surveyed,
                elapsed_seconds=self.deadline.elapsed,
                limit_seconds=self.deadline.seconds if math.isfinite(self.deadline.seconds) else None,
                workers=self.workers.capacity,
                tasks=driver.tasks,
                retries=self.workers.retries,
                finished=surveyed.finished + driver.finished,
                failed=surveyed.failed + driver.failed,
                active=[turn.name for turn in budget.turns],
            )

        def tick() -> None:
            nonlocal shown
            if self.deadline.elapsed > shown + 0.25:
                shown = self.deadline.elapsed
                update()
                ledger.report(self._activity)
                self.observer.progress(self._activity, driver.progress() if len(self.plan) == 1 else {})

        try:
            driver.run(tick)
        finally:
            update()

    def _conclude(self, store: Store, error: BaseException | None) -> None:
        activity = replace(self._activity, state="done", elapsed_seconds=self.deadline.elapsed, active=[])
        if isinstance(error, Exception):
            activity = replace(activity, state="failed", error=explain(error))
        elif error is not None:
            activity = replace(activity, state="interrupted")
        with suppress(StorageError):  # a full disk has been reported already
            write_activity(store.results.folder, activity)


def _unless_all_unreadable(loaded: Iterator[Loaded]) -> Iterator[Loaded]:
    """With nothing to solve, the input is at fault and the results folder is not touched."""
    seen: list[Loaded] = []
    problems: list[Problem] = []
    for entry, result in loaded:
        seen.append((entry, result))
        if not isinstance(result, InputError):
            return chain(seen, loaded)
        problems += result.problems
    raise InputError(dict.fromkeys(problems))
