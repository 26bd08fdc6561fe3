"""`trackalloc import-gtfs` makes a scenario from one day of a GTFS feed."""

import datetime as dt
from pathlib import Path
from typing import Annotated

import typer

from trackalloc.api.options import IMPORT_OPTIONS
from trackalloc.cli.importing import DATE_FORMATS, ImportOptions, ScenarioOut, run_import
from trackalloc.cli.option_groups import GroupUse
from trackalloc.cli.options import option


def import_gtfs(
    feed: Annotated[Path, typer.Argument(help="The GTFS feed: a zip file or a folder.")],
    date: Annotated[dt.datetime, option("The day to import.", "YYYY-MM-DD", formats=DATE_FORMATS)],
    out: ScenarioOut,
    options: Annotated[ImportOptions, GroupUse(IMPORT_OPTIONS["gtfs"])],
) -> None:
    """Make a scenario from one day of a GTFS feed. The tracks are inferred from the timetable.

    You may repeat any option that takes a pattern, a train type or a line.
    """
    run_import("gtfs", feed, out, options, date=date)
