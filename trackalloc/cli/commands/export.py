"""`trackalloc export` writes one stored timetable for a spreadsheet, or as a GTFS feed."""

import datetime as dt
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from trackalloc.cli.option_groups import SelectorOptions
from trackalloc.cli.options import Encoding, Force, ResultsArgument, option, panel
from trackalloc.cli.output import print_bytes, print_written
from trackalloc.scenario.display import count

_gtfs = panel("For GTFS")


class ExportFormat(StrEnum):
    """The formats of a timetable."""

    CSV = "csv"
    XLSX = "xlsx"
    GTFS = "gtfs"


def export(
    results: ResultsArgument,
    *,
    out: Annotated[
        Path | None, option("The file to write: .csv, .xlsx, or .zip for GTFS. Without it, CSV is printed.")
    ] = None,
    file_format: Annotated[
        ExportFormat | None,
        option(
            "The format, if the ending of --out does not show it. GTFS is then a folder.",
            flag="--format",
            case_sensitive=False,
        ),
    ] = None,
    force: Force = False,
    which: SelectorOptions,
    feed: Annotated[
        Path | None, _gtfs("The feed that was imported. It is copied to --out with the new times.", "SOURCE")
    ] = None,
    date: Annotated[
        dt.datetime | None,
        _gtfs(
            "The day on which the trains run.",
            "YYYY-MM-DD",
            formats=["%Y-%m-%d"],
            show_default="the imported day, or today",
        ),
    ] = None,
    timezone: Annotated[
        str | None,
        _gtfs(
            "The time zone of the feed, such as Europe/Berlin.", show_default="the imported zone, or Etc/UTC"
        ),
    ] = None,
    encoding: Encoding = None,
) -> None:
    """Write one timetable as CSV, as an Excel workbook or as a GTFS feed."""
    from trackalloc.api.exporting import csv_bytes, export_format, export_timetable

    kind = export_format(out, file_format, feed, timezone, encoding)
    chosen = which.select(results)
    point, cancelled = chosen.point, chosen.choices.cancelled
    timetable, day = point.timetable, date.date() if date else None
    if out is None:
        print_bytes(csv_bytes(timetable))
    elif note := export_timetable(timetable, out, kind, feed, day, timezone, force, encoding, cancelled):
        print(note)
    print_written(
        out,
        f"solution {point.solution} of {chosen.scenario.name} ({chosen.reason}), "
        f"profit {point.profit:.2f}, robustness {point.robustness:.3f}, "
        f"{timetable.trains_scheduled:,} of {count(chosen.choices.row['trains_requested'], 'train')}",
    )
