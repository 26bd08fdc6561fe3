"""Re-checks stored results, against the scenario that was solved or against another."""

from collections.abc import Collection
from dataclasses import asdict, dataclass, replace
from typing import NamedTuple

import pyarrow as pa

from trackalloc.errors import InputError
from trackalloc.results.audit import audit, stored_rows
from trackalloc.results.reader import Results
from trackalloc.results.tables import Row
from trackalloc.scenario.checks.validate import validate
from trackalloc.scenario.display import Tabular, arrow_table, count, listed
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.serial import input_hash


class Checked(NamedTuple):
    """`faults` are by solution. `notes` say where the rules applied are not simply those given."""

    scenario: str
    status: str
    timetables: int
    faults: dict[str, list[str]]
    notes: list[str]

    def __str__(self) -> str:
        if not self.timetables:
            return f"{self.scenario}: no timetable is stored (status {self.status})"
        checked = count(self.timetables, "timetable")
        if self.faults:
            return f"{self.scenario}: not verified, {len(self.faults):,} of {checked} failed"
        return f"{self.scenario}: {checked} verified against every rule and stored figure"


@dataclass(frozen=True)
class Audits(Tabular):
    scenarios: list[Checked]

    @property
    def ok(self) -> bool:
        return bool(self.scenarios) and all(found.timetables and not found.faults for found in self.scenarios)

    def to_table(self) -> pa.Table:
        """A row for each fault."""
        rows = (
            {"scenario": found.scenario, "solution": solution, "fault": fault}
            for found in self.scenarios
            for solution, faults in found.faults.items()
            for fault in faults
        )
        return arrow_table(rows, scenario="string", solution="string", fault="string")

    def __str__(self) -> str:
        return "\n".join(map(str, self.scenarios))


def audit_results(
    results: Results, given: Scenario | None, name: str | None = None, fixed: Collection[str] = ()
) -> Audits:
    """The settings are those of the run, but for the `fixed` ones, which are those of `given`."""
    rows = stored_rows(results, "scenarios").sort_by("scenario").to_pylist()
    if given is not None:
        validate(given)
        rows = _rows_for(results, rows, given.name, name)
    found = []
    for row in rows:
        label, notes = row["scenario"], list[str]()
        checked, faults = 0, dict[str, list[str]]()
        if row["input_hash"] is not None:
            solved = results.scenario(label)
            checked, faults = audit(
                results, label, _rules(given, solved, row, fixed, notes) if given else solved
            )
        found.append(Checked(label, row["status"], checked, faults, notes))
    return Audits(found)


def _rows_for(results: Results, rows: list[Row], own_name: str, name: str | None) -> list[Row]:
    """The named scenario; else the one of this name and its variants; else the only one."""
    found = [row for row in rows if row["scenario"] == name]
    if name is None:
        found = [row for row in rows if own_name in (row["scenario"], row["base"])]
        found = found or (rows if len(rows) == 1 else [])
    if not found:
        names = listed(row["scenario"] for row in rows)
        raise InputError(
            f"{results.folder} has no scenario {name or own_name!r}; choose with --scenario: {names}"
        )
    return found


def _rules(given: Scenario, solved: Scenario, row: Row, fixed: Collection[str], notes: list[str]) -> Scenario:
    if kept := {train.id: train.kept for train in solved.trains if train.kept}:
        notes.append(f"the run kept {count(len(kept), 'train')} fixed, which is checked too")
        trains = (replace(t, kept=kept[t.id], mandatory=True) if t.id in kept else t for t in given.trains)
        known = {track.id for track in given.tracks}.issuperset(
            run.track for runs in kept.values() for run in runs
        )
        given = replace(given, trains=tuple(trains)) if known else given
    ours = asdict(given.settings)
    stored = {key: value for key, value in asdict(solved.settings).items() if key not in fixed}
    settings = replace(given.settings, **stored)
    if changed := [f"{key} = {value}" for key, value in stored.items() if value != ours[key]]:
        notes.append(f"using the settings of the run: {', '.join(changed)}")
    if input_hash(replace(given, settings=solved.settings)) != input_hash(solved):
        if row["base"] == given.name and row["scenario"] != given.name:
            notes.append(f"a variant of {given.name}, so using the scenario stored with the results")
            return replace(solved, settings=settings)
        notes.append("the scenario differs from the one that was solved")
    return replace(given, settings=settings)
