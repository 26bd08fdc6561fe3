"""`trackalloc import-railml` makes a scenario from one day of a railML 2 timetable."""

import datetime as dt
from pathlib import Path
from typing import Annotated

import typer

from trackalloc.api.options import IMPORT_OPTIONS
from trackalloc.cli.importing import DATE_FORMATS, ImportOptions, ScenarioOut, run_import, trains_option
from trackalloc.cli.option_groups import GroupUse


def import_railml(
    file: Annotated[Path, typer.Argument(help="A railML 2 file with a timetable.")],
    *,
    out: ScenarioOut,
    date: Annotated[
        dt.datetime | None,
        trains_option(
            "The day to import.", "YYYY-MM-DD", formats=DATE_FORMATS, show_default="the busiest day"
        ),
    ] = None,
    options: Annotated[ImportOptions, GroupUse(IMPORT_OPTIONS["railml"], defaults={"step_seconds": None})],
) -> None:
    """Make a scenario from one day of a railML 2 timetable. The tracks are fitted to the timetable.

    Without --step-seconds, the import chooses the longest time step that suits the shortest run times.
    """
    run_import("railml", file, out, options, date=date)
