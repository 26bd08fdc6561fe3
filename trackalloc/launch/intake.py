"""Reads a batch's scenarios into the results, and decides what to skip, what to resume and what is new."""

from collections.abc import Callable, Iterator
from itertools import chain
from typing import Literal

from trackalloc.errors import InputError, Problem
from trackalloc.frontier.model import FrontierOptions
from trackalloc.launch.budget import Budget
from trackalloc.launch.ledger import explain
from trackalloc.launch.plan import Entry
from trackalloc.results.store import Store, options_json
from trackalloc.results.tables import Row
from trackalloc.scenario.model import Scenario

Action = Literal["new", "changed", "resume", "skip"]
Loaded = tuple[Entry, tuple[Scenario, Row] | Exception]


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


def load_unless_all_unreadable(plan: list[Entry]) -> Iterator[Loaded]:
    """With nothing to solve, the input is at fault, and the results folder need not be touched."""
    loaded = load_each(plan)
    seen: list[Loaded] = []
    problems: list[Problem] = []
    for entry, result in loaded:
        seen.append((entry, result))
        if not isinstance(result, InputError):
            return chain(seen, loaded)
        problems += result.problems
    raise InputError(dict.fromkeys(problems))


class Intake:
    """Takes one scenario at a time, so that the workers can start on the first while the rest are read."""

    def __init__(
        self,
        store: Store,
        loaded: Iterator[Loaded],
        budget: Budget,
        options: FrontierOptions,
        note: Callable[[str], None],
    ) -> None:
        self._store, self._loaded, self._budget = store, loaded, budget
        self._options, self._note = options, note
        self._resumed: list[tuple[float, str]] = []
        self.due = self.skipped = self.failed = 0

    def step(self) -> None:
        entry, result = next(self._loaded)
        if isinstance(result, Exception):
            self.failed += 1
            self._store.save_error(entry.name, explain(result), entry.parameters)
            self._note(f"error: {entry.name}: {explain(result)}")
        else:
            self._admit(*result)
        self._budget.unread -= 1
        if not self._budget.unread and (self.skipped or self._resumed):
            self._note(f"stored results: {self.skipped} finished and skipped, {len(self._resumed)} to resume")
            self._budget.add_resumed(name for _, name in sorted(self._resumed))

    def _admit(self, scenario: Scenario, parameters: Row) -> None:
        before, row = self._store.results.row(scenario.name), self._store.register(scenario, parameters)
        action = action_for(before, row["input_hash"], self._options)
        if action == "skip":
            self.skipped += 1
            return
        self.due += 1
        if action == "changed":
            self._note(f"{scenario.name}: the input has changed; its old results are replaced")
        if row["points"]:
            self._resumed.append((row["seconds"], scenario.name))
        else:
            self._budget.add_fresh(scenario.name)
