"""`trackalloc check`: read and validate scenarios, and solve nothing."""

import sys
from pathlib import Path
from typing import Annotated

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
    encoding: Encoding = None,
) -> None:
    """Read and validate scenarios, list every problem with its place, and estimate the memory."""
    from trackalloc.api.scenarios import check_all

    failed = False
    for found in check_all(
        scenarios,
        encoding=encoding,
        **settings(step_seconds, buffer_minutes, measure, empty_track_bonus, max_routes),
    ):
        for level, problems in (("error", found.problems), ("warning", found.warnings)):
            for problem in problems:
                print(f"{level}: {problem}", file=sys.stderr)
        print(found, *[f"  {found.size}"] * bool(found.size), sep="\n", flush=True)
        failed = failed or not found.ok
    if failed:
        raise typer.Exit(2)
