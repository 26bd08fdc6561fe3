"""`trackalloc verify`: re-check stored results, or a planner's own timetable, against a scenario."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from trackalloc.cli.options import (
    BufferMinutes,
    EmptyTrackBonus,
    Encoding,
    MaxRoutes,
    MeasureOption,
    StepSeconds,
    settings,
)
from trackalloc.scenario.display import count

if TYPE_CHECKING:
    from trackalloc.scenario.model import Scenario

_SHOWN_FAULTS = 20


def verify(
    scenario: Annotated[Path, typer.Argument(metavar="SCENARIO", help="The scenario whose rules apply.")],
    timetables: Annotated[
        str,
        typer.Argument(metavar="DIR", help="The results of a run, or one timetable as a CSV or .xlsx file."),
    ],
    name: Annotated[
        str | None,
        typer.Option("--scenario", metavar="NAME", help="Its name in the results, if that differs."),
    ] = None,
    step_seconds: StepSeconds = None,
    buffer_minutes: BufferMinutes = None,
    measure: MeasureOption = None,
    empty_track_bonus: EmptyTrackBonus = None,
    max_routes: MaxRoutes = None,
    encoding: Encoding = None,
) -> None:
    """Check every stored timetable, or one of your own, against the rules, and score it."""
    from trackalloc import read_scenario
    from trackalloc.api.choosing import names_results

    flags = settings(step_seconds, buffer_minutes, measure, empty_track_bonus, max_routes)
    given = read_scenario(scenario, encoding=encoding, **flags)
    if not (
        _results(given, timetables, name, flags)
        if names_results(timetables)
        else _file(given, timetables, encoding)
    ):
        raise typer.Exit(1)


def _file(scenario: "Scenario", path: str, encoding: str | None) -> bool:
    from trackalloc.api import timetables

    timetable = timetables.read_timetable(path, scenario, encoding=encoding)
    verdict = timetables.verify(timetable)
    for violation in sorted(verdict.violations, key=lambda violation: violation.time_s or 0):
        kind = "conflict" if violation.kind == "separation" else violation.kind.replace("_", " ")
        print(f"{kind}: {violation}")
    print(f"{path}: {verdict}")
    print(
        f"profit {verdict.profit:.2f}, robustness {verdict.robustness:.3f}, "
        f"{timetable.trains_scheduled} of {count(len(scenario.trains), 'train')}"
    )
    return verdict.ok


def _results(scenario: "Scenario", location: str, name: str | None, flags: dict[str, Any]) -> bool:
    from trackalloc import open_results
    from trackalloc.api.audits import audit_results

    audits = audit_results(open_results(location), scenario, name, flags)
    for checked in audits.scenarios:
        for note in checked.notes:
            print(f"{checked.scenario}: {note}")
        for solution, found in checked.faults.items():
            more = [f"and {len(found) - _SHOWN_FAULTS:,} more"] if len(found) > _SHOWN_FAULTS else []
            for fault in found[:_SHOWN_FAULTS] + more:
                print(f"{checked.scenario}, solution {solution}: {fault}")
        print(checked)
    return audits.ok
