"""`trackalloc export`: write one stored timetable for a spreadsheet or as a GTFS feed."""

import datetime as dt
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from trackalloc.cli.files import Force
from trackalloc.cli.options import Encoding
from trackalloc.cli.selectors import Knee, MaxLoss, ResultsArgument, ScenarioName, SolutionId, choose
from trackalloc.log import logger
from trackalloc.scenario.display import count

_GTFS = "For GTFS"


class ExportFormat(StrEnum):
    CSV = "csv"
    XLSX = "xlsx"
    GTFS = "gtfs"


def export(
    results: ResultsArgument,
    out: Annotated[
        Path | None,
        typer.Option(
            help="A .csv or .xlsx file, or a .zip for GTFS. Without it, CSV goes to standard output."
        ),
    ] = None,
    file_format: Annotated[
        ExportFormat | None,
        typer.Option(
            "--format", case_sensitive=False, help="If --out does not show it. GTFS may be a folder."
        ),
    ] = None,
    force: Force = False,
    scenario: ScenarioName = None,
    knee: Knee = False,
    max_loss: MaxLoss = None,
    solution: SolutionId = None,
    feed: Annotated[
        Path | None,
        typer.Option(
            metavar="SOURCE",
            help="The feed that was imported, to write it again with the new times.",
            rich_help_panel=_GTFS,
        ),
    ] = None,
    date: Annotated[
        dt.datetime | None,
        typer.Option(
            formats=["%Y-%m-%d"],
            metavar="YYYY-MM-DD",
            help="The day of service.",
            show_default="the imported day, or today",
            rich_help_panel=_GTFS,
        ),
    ] = None,
    timezone: Annotated[
        str | None,
        typer.Option(
            help="Such as Europe/Berlin.", show_default="the imported zone, or Etc/UTC", rich_help_panel=_GTFS
        ),
    ] = None,
    encoding: Encoding = None,
) -> None:
    """Write one timetable as CSV, as an Excel workbook or as a GTFS feed."""
    from trackalloc.api import exporting

    kind = exporting.export_format(out, file_format, feed, timezone, encoding)
    chosen = choose(results, scenario, knee, max_loss, solution)
    point, day, cancelled = chosen.point, date.date() if date else None, chosen.choices.cancelled
    if out is None:
        sys.stdout.buffer.write(exporting.csv_bytes(point.timetable))
        sys.stdout.flush()
    else:
        note, warning = exporting.export(
            point.timetable, out, kind, feed, day, timezone, force, cancelled, encoding
        )
        if warning:
            logger.warning(warning)
        if note:
            print(note)
    print(
        f"{f'Wrote {out}: ' if out else ''}solution {point.solution} of {chosen.scenario.name} "
        f"({chosen.reason}), profit {point.profit:.2f}, robustness {point.robustness:.3f}, "
        f"{point.timetable.trains_scheduled:,} of {count(chosen.choices.row['trains_requested'], 'train')}",
        file=sys.stdout if out else sys.stderr,
    )
