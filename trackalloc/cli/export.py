"""`trackalloc export`: write one stored timetable for a spreadsheet or as a GTFS feed."""

import codecs
import datetime as dt
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from trackalloc.api.files import write_file
from trackalloc.cli.files import Force
from trackalloc.cli.selectors import Knee, MaxLoss, ResultsArgument, ScenarioName, SolutionId, choose
from trackalloc.errors import InputError
from trackalloc.scenario.display import count

if TYPE_CHECKING:
    from trackalloc.scenario.timetable import Timetable

_GTFS = "For GTFS"


class Format(StrEnum):
    CSV = "csv"
    XLSX = "xlsx"
    GTFS = "gtfs"


_SUFFIXES = {".csv": Format.CSV, ".xlsx": Format.XLSX, ".zip": Format.GTFS}


def export(
    results: ResultsArgument,
    out: Annotated[
        Path | None,
        typer.Option(
            help="A .csv or .xlsx file, or a .zip for GTFS. Without it, CSV goes to standard output."
        ),
    ] = None,
    file_format: Annotated[
        Format | None,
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
) -> None:
    """Write one timetable as CSV, as an Excel workbook or as a GTFS feed."""
    from trackalloc.formats.gtfs.export import imported_date
    from trackalloc.formats.spreadsheets.write import csv_bytes, workbook_bytes

    if feed and (out is None or _format(out, file_format or _shown(out) or Format.GTFS) != Format.GTFS):
        raise InputError("--feed writes a GTFS feed, so it needs --out with a .zip or a new folder")
    if feed and timezone:
        raise InputError("--timezone does not go with --feed, which keeps the feed's own")
    if feed and out and feed.exists() and out.exists() and out.samefile(feed):
        raise InputError("--out would replace the source feed with one day of it; name another")
    file_format = Format.GTFS if feed else _format(out, file_format)
    chosen = choose(results, scenario, knee, max_loss, solution)
    point, day = chosen.point, date.date() if date else imported_date(chosen.scenario)
    if out is None:
        sys.stdout.buffer.write(csv_bytes(point.timetable))
        sys.stdout.flush()
    elif feed:
        _rewrite_feed(point.timetable, feed, out, day, force)
    elif file_format == Format.GTFS:
        zone = timezone or chosen.scenario.timezone or "Etc/UTC"
        _write_feed(point.timetable, out, day or dt.date.today(), zone, force)
    elif file_format == Format.XLSX:
        write_file(out, workbook_bytes(point.timetable), force)
    else:
        content = csv_bytes(point.timetable)
        # Without the mark, Excel shows every accent wrongly.
        write_file(out, content if content.isascii() else codecs.BOM_UTF8 + content, force)
    print(
        f"{f'Wrote {out}: ' if out else ''}solution {point.solution} of {chosen.scenario.name} "
        f"({chosen.reason}), profit {point.profit:.2f}, robustness {point.robustness:.3f}, "
        f"{count(point.timetable.trains_scheduled, 'train')}",
        file=sys.stdout if out else sys.stderr,
    )


def _shown(out: Path) -> Format | None:
    return _SUFFIXES.get(out.suffix.lower())


def _format(out: Path | None, given: Format | None) -> Format:
    if out is None:
        if given not in (None, Format.CSV):
            raise InputError(f"--format {given} needs --out, to name the file")
        return Format.CSV
    shown = _shown(out)
    if given and shown and given != shown:
        raise InputError(f"--format {given} does not go with the name {out}")
    if not (chosen := given or shown):
        raise InputError(
            f"the name {out} does not show the format; end it in .csv, .xlsx or .zip, or give --format"
        )
    return chosen


def _write_feed(timetable: "Timetable", out: Path, date: dt.date, timezone: str, force: bool) -> None:
    from zoneinfo import available_timezones

    from trackalloc.formats.gtfs.export import feed_files, unplaced_stations
    from trackalloc.scenario.spelling import did_you_mean

    zones = sorted(available_timezones())  # empty where the system has no list
    if zones and timezone not in zones:
        raise InputError(f"--timezone: there is no zone {timezone!r}{did_you_mean(timezone, zones)}")
    _write_files(out, feed_files(timetable, date, timezone), force)
    if unplaced := unplaced_stations(timetable):
        print(
            f"warning: GTFS needs positions, so a stand-in was written for {count(len(unplaced), 'station')} "
            f"such as {unplaced[0]}; give lat and lon in stations.csv",
            file=sys.stderr,
        )
    print(f"The feed runs on {date} (--date), in the time zone {timezone} (--timezone).")


def _rewrite_feed(timetable: "Timetable", feed: Path, out: Path, date: dt.date | None, force: bool) -> None:
    from trackalloc.formats.gtfs.rewrite import rewritten_feed

    if date is None:
        raise InputError("the scenario does not say which day of the feed it is; give --date")
    files, revision = rewritten_feed(feed, timetable, date)
    _write_files(out, files, force)
    if omitted := revision.omitted:
        print(
            f"warning: left out for lack of two stops in the feed: {count(len(omitted), 'train')} "
            f"such as {omitted[0]}",
            file=sys.stderr,
        )
    print(
        f"The feed runs on {date}, with {count(revision.moved, 'trip')} moved, "
        f"{revision.cancelled:,} cancelled and {len(revision.added):,} added."
    )


def _write_files(out: Path, files: dict[str, bytes], force: bool) -> None:
    from trackalloc.formats.gtfs.export import zipped
    from trackalloc.scenario.writer import write_new_files

    if _shown(out) == Format.GTFS:
        write_file(out, zipped(files), force)
    else:
        write_new_files(out, files)
