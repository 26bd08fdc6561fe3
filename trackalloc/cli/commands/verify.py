"""`trackalloc verify` checks stored results, or a planner's own timetable, against a scenario's rules."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from trackalloc.cli.option_groups import SettingOptions
from trackalloc.cli.options import Encoding, option
from trackalloc.scenario.display import count, first_few

if TYPE_CHECKING:
    from trackalloc.scenario.model import Scenario

_SHOWN_FAULTS = 20


def verify(
    scenario: Annotated[Path, typer.Argument(metavar="SCENARIO", help="The scenario whose rules apply.")],
    timetables: Annotated[
        str,
        typer.Argument(metavar="DIR", help="The results of a run, or one timetable as a CSV or .xlsx file."),
    ],
    *,
    name: Annotated[
        str | None, option("The scenario's name in the results, if it differs.", "NAME", "--scenario")
    ] = None,
    settings: SettingOptions,
    encoding: Encoding = None,
) -> None:
    """Check every stored timetable, or one of your own, against the rules of a scenario."""
    from trackalloc import read_scenario
    from trackalloc.api.inputs import names_results

    overrides = settings.overrides()
    given = read_scenario(scenario, encoding=encoding, **overrides)
    if names_results(timetables):
        ok = _verify_results(given, timetables, name, overrides)
    else:
        ok = _verify_file(given, timetables, encoding)
    if not ok:
        raise typer.Exit(1)


def _verify_file(scenario: "Scenario", path: str, encoding: str | None) -> bool:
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


def _verify_results(scenario: "Scenario", location: str, name: str | None, overrides: dict[str, Any]) -> bool:
    from trackalloc.api.timetables import audit_results

    audits = audit_results(location, scenario, name, overrides)
    for audit in audits.scenarios:
        for note in audit.notes:
            print(f"{audit.scenario}: {note}")
        for solution, faults in audit.faults.items():
            for fault in first_few(faults, _SHOWN_FAULTS):
                print(f"{audit.scenario}, solution {solution}: {fault}")
        print(audit)
    return audits.ok
