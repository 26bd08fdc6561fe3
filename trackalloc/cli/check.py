"""`trackalloc check`: read and validate scenarios, and solve nothing."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from trackalloc.cli.options import BufferMinutes, EmptyTrackBonus, MaxRoutes, MeasureOption, StepSeconds
from trackalloc.cli.wording import count
from trackalloc.errors import InputError
from trackalloc.scenario.clock import format_clock
from trackalloc.scenario.faults import Fault
from trackalloc.scenario.model import Scenario


def check(
    scenarios: Annotated[
        list[Path],
        typer.Argument(help="Scenario folders, .xlsx workbooks or .zip files, or folders of them."),
    ],
    step_seconds: StepSeconds = None,
    buffer_minutes: BufferMinutes = None,
    measure: MeasureOption = None,
    empty_track_bonus: EmptyTrackBonus = None,
    max_routes: MaxRoutes = None,
) -> None:
    """Read and validate scenarios, and list every problem with its file, line and column."""
    from trackalloc.scenario.reader import check_scenario
    from trackalloc.scenario.source import scenarios_in

    failed = False
    for path in (member for given in scenarios for member in scenarios_in(given)):
        try:
            scenario, warnings = check_scenario(
                path,
                _obstacles,
                step_seconds=step_seconds,
                buffer_minutes=buffer_minutes,
                measure=measure,
                empty_track_bonus=empty_track_bonus,
                max_routes=max_routes,
            )
        except InputError as error:
            failed = True
            for problem in error.problems:
                print(f"error: {problem}", file=sys.stderr)
            print(f"{path}: not valid, {count(len(error.problems), 'problem')}", flush=True)
            continue
        for warning in warnings:
            print(f"warning: {warning}", file=sys.stderr)
        print(f"{path}: ok, {describe(scenario)}", flush=True)
    if failed:
        raise typer.Exit(2)


def _obstacles(scenario: Scenario) -> Iterator[Fault]:
    """Spares the other scenarios the import of numpy."""
    stops = (stop for train in scenario.trains for stop in train.stops)
    if scenario.links or scenario.closures or any(stop.has_hard_times for stop in stops):
        from trackalloc.analysis.obstacles import find_obstacles

        yield from find_obstacles(scenario)


def describe(scenario: Scenario) -> str:
    from trackalloc.scenario.validate import wished_times

    counts = [
        count(len(scenario.stations), "station"),
        count(len(scenario.tracks), "track"),
        count(len(scenario.trains), "train"),
    ]
    ties = ((scenario.links, "link"), (scenario.closures, "closure"))
    times = [seconds for train in scenario.trains for _, _, seconds in wished_times(train.stops)]
    span = f" from {format_clock(min(times))} to {format_clock(max(times))}" if times else ""
    return ", ".join(counts) + span + "".join(f", {count(len(rows), noun)}" for rows, noun in ties if rows)
