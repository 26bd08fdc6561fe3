"""`trackalloc import-gtfs`: make a scenario from one day of a published timetable."""

from pathlib import Path
from typing import Annotated

import typer

from trackalloc.cli import import_options as shared
from trackalloc.cli.options import Encoding
from trackalloc.formats.published.options import Assumptions


def import_gtfs(
    context: typer.Context,
    feed: Annotated[Path, typer.Argument(help="A GTFS zip file or folder.")],
    date: shared.Date,
    out: shared.Out,
    start: shared.Start = None,
    end: shared.End = None,
    route: Annotated[
        list[str] | None,
        shared.which(metavar="PATTERN", help="Only routes with this id or name, such as 'ICE*'."),
    ] = None,
    exclude_route: Annotated[
        list[str] | None,
        shared.which(metavar="PATTERN", help="Not these routes, such as buses typed as rail: 'Bus*'."),
    ] = None,
    agency: Annotated[
        list[str] | None, shared.which(metavar="PATTERN", help="Only agencies with this id or name.")
    ] = None,
    route_type: Annotated[
        list[str] | None,
        shared.which(metavar="TYPES", help="rail (the default), metro, tram, or numbers: 2,100-117."),
    ] = None,
    corridor: shared.Corridor = None,
    previous_day: Annotated[
        bool,
        shared.which(
            "--previous-day", help="Also the trains of the day before that still run after midnight."
        ),
    ] = False,
    no_fit: shared.NoFit = False,
    headway: shared.Headway = None,
    min_headway: shared.MinHeadway = Assumptions.min_headway_minutes,
    single_track: shared.SingleTrack = None,
    tracks: shared.Tracks = None,
    own_line: shared.OwnLine = None,
    no_links: shared.NoLinks = None,
    turnround: shared.Turnround = Assumptions.turnround_minutes,
    max_early: shared.MaxEarly = None,
    max_late: shared.MaxLate = None,
    value: shared.Value = None,
    penalty: shared.Penalty = None,
    step_seconds: shared.StepSeconds = 60,
    encoding: Encoding = None,
) -> None:
    """Make a scenario from one day of a GTFS feed, with tracks that fit its timetable.

    Options that take a pattern, a train type or a line may be given several times.
    """
    shared.run_import("gtfs", feed, context.params)
