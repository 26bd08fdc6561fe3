"""`trackalloc verify`: re-check stored results, or a planner's own timetable, against a scenario."""

import sys
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from trackalloc.cli.options import BufferMinutes, EmptyTrackBonus, MaxRoutes, MeasureOption, StepSeconds
from trackalloc.cli.wording import count
from trackalloc.errors import InputError
from trackalloc.scenario.model import Scenario

if TYPE_CHECKING:
    from trackalloc.results.reader import Results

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
) -> None:
    """Check every stored timetable, or one of your own, against the rules, and score it."""
    from trackalloc.scenario.reader import read_scenario

    flags: dict[str, Any] = {
        "step_seconds": step_seconds,
        "buffer_minutes": buffer_minutes,
        "measure": measure,
        "empty_track_bonus": empty_track_bonus,
        "max_routes": max_routes,
    }
    given = read_scenario(scenario, **flags)
    if "://" in timetables or Path(timetables).is_dir():
        ok = _verify_results(given, timetables, name, {key for key in flags if flags[key] is not None})
    else:
        ok = _verify_file(given, Path(timetables))
    if not ok:
        raise typer.Exit(1)


def _verify_file(scenario: Scenario, path: Path) -> bool:
    from trackalloc.analysis.verify import Verifier
    from trackalloc.formats.spreadsheets.read import read_timetable

    verifier = Verifier(scenario)
    timetable, warnings = read_timetable(path, verifier.rules)
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    verdict = verifier.check(timetable)
    for violation in sorted(verdict.violations, key=lambda violation: violation.time_s or 0):
        kind = "conflict" if violation.kind == "separation" else violation.kind.replace("_", " ")
        print(f"{kind}: {violation}")
    conflicts = sum(violation.kind == "separation" for violation in verdict.violations)
    faults = f"{count(conflicts, 'conflict')} and {count(len(verdict.violations) - conflicts, 'other fault')}"
    print(f"{path}: {'verified, it keeps every rule' if verdict.ok else f'not verified, {faults}'}")
    print(
        f"profit {verdict.profit:.2f}, robustness {verdict.robustness:.3f}, "
        f"{timetable.trains_scheduled} of {count(len(scenario.trains), 'train')}"
    )
    return verdict.ok


def _verify_results(given: Scenario, location: str, name: str | None, flagged: set[str]) -> bool:
    from trackalloc.results.audit import audit
    from trackalloc.results.reader import open_results

    results, ok = open_results(location), True
    for row in _rows_for(results, given.name, name):
        label = row["scenario"]
        checked, faults = 0, dict[str, list[str]]()
        if row["input_hash"] is not None:
            checked, faults = audit(results, label, _rules_for(results, given, row, flagged))
        for solution, found in faults.items():
            more = [f"and {len(found) - _SHOWN_FAULTS:,} more"] if len(found) > _SHOWN_FAULTS else []
            print(
                *(f"{label}, solution {solution}: {fault}" for fault in found[:_SHOWN_FAULTS] + more),
                sep="\n",
            )
        if not checked:
            print(f"{label}: no timetable is stored (status {row['status']})")
        elif faults:
            print(f"{label}: not verified, {len(faults):,} of {count(checked, 'timetable')} failed")
        else:
            print(f"{label}: {count(checked, 'timetable')} verified against every rule and stored figure")
        ok = ok and checked > 0 and not faults
    return ok


def _rows_for(results: "Results", own_name: str, name: str | None) -> list[dict[str, Any]]:
    """The named scenario; else the one of this name and its variants; else the only one."""
    from trackalloc.results.audit import stored_rows
    from trackalloc.results.reader import list_names

    rows = stored_rows(results, "scenarios").sort_by("scenario").to_pylist()
    found = [row for row in rows if row["scenario"] == name]
    if name is None:
        found = [row for row in rows if own_name in (row["scenario"], row["base"])]
        found = found or (rows if len(rows) == 1 else [])
    if not found:
        names = list_names(tuple(row["scenario"] for row in rows))
        raise InputError(
            f"{results.folder} has no scenario {name or own_name!r}; choose with --scenario: {names}"
        )
    return found


def _rules_for(results: "Results", given: Scenario, row: dict[str, Any], flagged: set[str]) -> Scenario:
    """The given scenario under the settings of the run, apart from those set by a flag now."""
    from trackalloc.scenario.serial import input_hash

    label, ours = row["scenario"], asdict(given.settings)
    solved = results.scenario(label)
    stored = {key: value for key, value in asdict(solved.settings).items() if key not in flagged}
    settings = replace(given.settings, **stored)
    if changed := [f"{key} = {value}" for key, value in stored.items() if value != ours[key]]:
        print(f"{label}: using the settings of the run: {', '.join(changed)}")
    if input_hash(replace(given, settings=solved.settings)) != input_hash(solved):
        if row["base"] == given.name and label != given.name:
            print(f"{label}: a variant of {given.name}, so using the scenario stored with the results")
            return replace(solved, settings=settings)
        print(f"{label}: the scenario differs from the one that was solved")
    return replace(given, settings=settings)
