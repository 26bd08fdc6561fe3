"""`trackalloc import-railml`: make a scenario from one day of a railML 2 timetable."""

import datetime as dt
from pathlib import Path
from typing import Annotated

import typer

from trackalloc.cli import import_options as shared
from trackalloc.formats.published.options import Assumptions


def import_railml(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(help="A railML 2 file with a timetable.")],
    out: shared.Out,
    date: Annotated[
        dt.datetime | None,
        shared.which(
            metavar="YYYY-MM-DD",
            help="The day to take.",
            formats=shared.DATE_FORMATS,
            show_default="the busiest",
        ),
    ] = None,
    start: shared.Start = None,
    end: shared.End = None,
    corridor: shared.Corridor = None,
    no_fit: shared.NoFit = False,
    headway: shared.Headway = None,
    min_headway: shared.MinHeadway = Assumptions.min_headway_minutes,
    single_track: shared.SingleTrack = None,
    tracks: shared.Tracks = None,
    own_line: shared.OwnLine = None,
    no_links: shared.NoLinks = None,
    max_early: shared.MaxEarly = None,
    max_late: shared.MaxLate = None,
    value: shared.Value = None,
    penalty: shared.Penalty = None,
    step_seconds: shared.StepSeconds = None,
) -> None:
    """Make a scenario from one day of a railML 2 timetable, with tracks that fit it.

    Unless it is given, the time step is the longest that leaves room for the shortest runs.
    """
    shared.run_import("railml", file, context.params)
