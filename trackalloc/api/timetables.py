"""Reads, checks, sums up and explains one timetable."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

from trackalloc.analysis.paths.today import wished_timetable
from trackalloc.analysis.verification.verifier import Verdict
from trackalloc.api.choosing import read_file
from trackalloc.api.inputs import as_results, as_timetable, is_stored, on_scenario, verifier_for
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.timetable import Timetable

if TYPE_CHECKING:
    from trackalloc.analysis.explaining.explain import Explanation
    from trackalloc.api.audits import Audits
    from trackalloc.api.inputs import Planned, Stored


def read_timetable(path: str | Path, scenario: Scenario, *, encoding: str | None = None) -> Timetable:
    """From a CSV file, workbook or Parquet file with a row for each run or for each call."""
    return read_file(path, verifier_for(scenario), encoding)


def requested_timetable(scenario: Scenario) -> Timetable:
    """Each train at its wishes, or as near as it can run alone. Without conflicts, it is today's."""
    return wished_timetable(verifier_for(scenario).rules)


@overload
def verify(timetable: "Planned", scenario: Scenario | None = None) -> Verdict: ...
@overload
def verify(timetable: "Stored", scenario: Scenario | None = None) -> "Audits": ...
def verify(timetable: Any, scenario: Scenario | None = None) -> "Verdict | Audits":
    """Checks a timetable against every rule and scores it; given results, all that they store.

    The rules are those of `scenario`, and by default those under which it was made.
    """
    if is_stored(timetable):
        from trackalloc.api.audits import audit_results

        return audit_results(as_results(timetable), scenario)
    timetable = as_timetable(timetable)
    verifier = verifier_for(timetable.scenario if scenario is None else scenario)
    return verifier.check(on_scenario(verifier.scenario, timetable))


def explain(timetable: "Planned", train: str) -> "Explanation":
    """Why a train was rejected or moved: what it would meet, with all the others as they are."""
    from trackalloc.analysis.explaining.explain import explain as explain_train

    return explain_train(as_timetable(timetable), str(train))
