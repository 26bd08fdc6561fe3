"""Reads, verifies and explains timetables: one at a time, or all that a run has stored."""

from collections.abc import Collection
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, overload

from trackalloc.analysis.explaining import explain as explaining
from trackalloc.analysis.explaining.explanation import Explanation
from trackalloc.analysis.paths.today import wished_timetable
from trackalloc.analysis.verification.verifier import Verdict
from trackalloc.api.inputs import (
    ResultsLike,
    TimetableLike,
    as_results,
    as_timetable,
    is_stored,
    on_scenario,
    read_timetable_file,
    verifier_for,
)
from trackalloc.errors import InputError
from trackalloc.machine.interpreter import uninterrupted_imports
from trackalloc.scenario.checks.validate import validate
from trackalloc.scenario.display import Tabular, arrow_table, count, listed
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.serialisation import input_hash
from trackalloc.scenario.timetable import Timetable

if TYPE_CHECKING:
    import pyarrow as pa

    from trackalloc.results.reader import Results
    from trackalloc.results.tables import Row


class ScenarioAudit(NamedTuple):
    """The verification of one scenario's stored timetables.

    `timetables` counts them, and `faults` lists the faults by solution id. `notes` say how the rules that
    were applied differ from those of the scenario that was given.
    """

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
    """The verification of stored results. It is `ok` if each scenario has timetables and no fault."""

    scenarios: list[ScenarioAudit]

    @property
    def ok(self) -> bool:
        return bool(self.scenarios) and all(found.timetables and not found.faults for found in self.scenarios)

    def to_table(self) -> "pa.Table":
        """Returns a row for each fault."""
        rows = (
            {"scenario": found.scenario, "solution": solution, "fault": fault}
            for found in self.scenarios
            for solution, faults in found.faults.items()
            for fault in faults
        )
        return arrow_table(rows, scenario="string", solution="string", fault="string")

    def __str__(self) -> str:
        return "\n".join(map(str, self.scenarios))


def read_timetable(path: str | Path, scenario: Scenario, *, encoding: str | None = None) -> Timetable:
    """Reads a timetable from a file that has a row for each run or for each call.

    Args:
        path: A CSV file, an Excel workbook or a Parquet file.
        scenario: The scenario whose trains and tracks the file names.
        encoding: The code page of a CSV file that is not Unicode, such as "windows-1251".
    """
    return read_timetable_file(path, verifier_for(scenario), encoding)


def requested_timetable(scenario: Scenario) -> Timetable:
    """Returns the timetable in which each train of `scenario` runs at its requested times.

    A train that cannot keep those times even alone runs as near to them as it can. The trains may be in
    conflict. If they are not, other results call this timetable "today".
    """
    return wished_timetable(verifier_for(scenario).rules)


@overload
def verify(timetable: TimetableLike, scenario: Scenario | None = None) -> Verdict: ...
@overload
def verify(timetable: ResultsLike, scenario: Scenario | None = None) -> Audits: ...
def verify(timetable: Any, scenario: Scenario | None = None) -> Verdict | Audits:
    """Checks a timetable against every rule, and computes its profit and robustness.

    Args:
        timetable: A timetable, a point of a frontier or a solution. Given results or their folder, the
            function checks every stored timetable and its stored figures.
        scenario: The scenario whose rules apply. The default is the one for which the timetable was made.

    Returns:
        A result whose `ok` says whether every check passed, and whose `to_table()` lists the faults.
    """
    if is_stored(timetable):
        return audit_results(timetable, scenario)
    timetable = as_timetable(timetable)
    verifier = verifier_for(timetable.scenario if scenario is None else scenario)
    return verifier.check(on_scenario(verifier.scenario, timetable))


def explain(timetable: TimetableLike, train: str) -> Explanation:
    """Says why a train was rejected or moved: what would be in its way, with all other trains unchanged.

    Args:
        timetable: A timetable, a point of a frontier or a solution.
        train: The id of the train.
    """
    return explaining.explain(as_timetable(timetable), str(train))


def audit_results(
    stored: ResultsLike, given: Scenario | None, name: str | None = None, overridden: Collection[str] = ()
) -> Audits:
    """Verifies stored timetables against the scenario `given`, or else against those that were solved.

    `name` is the name of `given` in the results. The settings are those of the run, except that the
    `overridden` ones are taken from `given`.
    """
    results = as_results(stored)
    with uninterrupted_imports():
        from trackalloc.results.audit import audit, stored_rows

    rows = stored_rows(results, "scenarios").sort_by("scenario").to_pylist()
    if given is not None:
        validate(given)
        rows = _rows_for(results, rows, given.name, name)
    audits = []
    for row in rows:
        notes: list[str] = []
        checked, faults = 0, dict[str, list[str]]()
        if row["input_hash"] is not None:
            solved = results.scenario(row["scenario"])
            scenario = _scenario_to_check(given, solved, row, overridden, notes) if given else solved
            checked, faults = audit(results, row["scenario"], scenario)
        audits.append(ScenarioAudit(row["scenario"], row["status"], checked, faults, notes))
    return Audits(audits)


def _rows_for(results: "Results", rows: "list[Row]", own_name: str, name: str | None) -> "list[Row]":
    """Finds the scenario called `name`. Without it, `own_name` and its variants, or else the only one."""
    found = [row for row in rows if row["scenario"] == name]
    if name is None:
        found = [row for row in rows if own_name in (row["scenario"], row["base"])]
        found = found or (rows if len(rows) == 1 else [])
    if not found:
        names = listed(row["scenario"] for row in rows)
        raise InputError(
            f"{results.folder} has no scenario {name or own_name!r}; choose one with --scenario: {names}"
        )
    return found


def _scenario_to_check(
    given: Scenario, solved: Scenario, row: "Row", overridden: Collection[str], notes: list[str]
) -> Scenario:
    """Gives `given` the kept trains and the settings of the run, and adds each difference to `notes`."""
    if kept := {train.id: train.kept for train in solved.trains if train.kept}:
        notes.append(f"the run kept {count(len(kept), 'train')} fixed, which is checked too")
        trains = (replace(t, kept=kept[t.id], mandatory=True) if t.id in kept else t for t in given.trains)
        if {run.track for runs in kept.values() for run in runs} <= {track.id for track in given.tracks}:
            given = replace(given, trains=tuple(trains))
    given_settings = asdict(given.settings)
    stored = {key: value for key, value in asdict(solved.settings).items() if key not in overridden}
    settings = replace(given.settings, **stored)
    if changed := [f"{key} = {value}" for key, value in stored.items() if value != given_settings[key]]:
        notes.append(f"using the settings of the run: {', '.join(changed)}")
    if input_hash(replace(given, settings=solved.settings)) != input_hash(solved):
        if row["base"] == given.name and row["scenario"] != given.name:
            notes.append(
                f"this is a variant of {given.name}, so it is checked against its own stored scenario"
            )
            return replace(solved, settings=settings)
        notes.append("the scenario given differs from the one that was solved")
    return replace(given, settings=settings)
