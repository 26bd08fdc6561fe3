"""One timetable as a CSV file, a workbook or a GTFS feed."""

import codecs
import datetime as dt
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from trackalloc.api.files import write_file
from trackalloc.api.import_options import day
from trackalloc.api.inputs import as_timetable
from trackalloc.errors import InputError
from trackalloc.formats.spreadsheets.write import csv_bytes as csv_bytes
from trackalloc.log import logger
from trackalloc.machine.interpreter import whole_imports
from trackalloc.scenario.display import count
from trackalloc.scenario.spelling import did_you_mean
from trackalloc.scenario.timetable import Timetable
from trackalloc.scenario.writer import write_new_files

if TYPE_CHECKING:
    from trackalloc.api.inputs import Planned

_SUFFIXES = {".csv": "csv", ".xlsx": "xlsx", ".zip": "gtfs"}


class Written(NamedTuple):
    note: str | None = None
    warning: str | None = None


def write_timetable(
    timetable: "Planned",
    path: str | Path,
    *,
    feed: str | Path | None = None,
    date: dt.date | str | None = None,
    timezone: str | None = None,
    force: bool = False,
    encoding: str | None = None,
) -> None:
    """Writes a `.csv`, an `.xlsx`, or GTFS as a `.zip`. `feed` is the imported one, to be retimed.

    `encoding` is that in which `feed` is read. All that is written is UTF-8.
    """
    source = Path(feed) if feed else None
    kind = export_format(Path(path), None, source, timezone, encoding)
    written = export(
        as_timetable(timetable),
        Path(path),
        kind,
        source,
        day(date) if date else None,
        timezone,
        force,
        encoding=encoding,
    )
    if written.warning:
        logger.warning(written.warning)


def export_format(
    out: Path | None, given: str | None, feed: Path | None, timezone: str | None, encoding: str | None
) -> str:
    """Refuses options that do not go together."""
    shown = _SUFFIXES.get(out.suffix.lower()) if out else None
    if given and shown and given != shown:
        raise InputError(f"--format {given} does not go with the name {out}")
    if feed:
        if out is None or (given or shown or "gtfs") != "gtfs":
            raise InputError("--feed writes a GTFS feed, so it needs --out with a .zip or a new folder")
        if timezone:
            raise InputError("--timezone does not go with --feed, which keeps the feed's own")
        if feed.exists() and out.exists() and out.samefile(feed):
            raise InputError("--out would replace the source feed with one day of it; name another")
        return "gtfs"
    if encoding:
        raise InputError("--encoding says how to read --feed, which is not given; all output is UTF-8")
    if out is None and given not in (None, "csv"):
        raise InputError(f"--format {given} needs --out, to name the file")
    if out and not (given or shown):
        raise InputError(
            f"the name {out} does not show the format; end it in .csv, .xlsx or .zip, or give --format"
        )
    return given or shown or "csv"


def export(
    timetable: Timetable,
    out: Path,
    kind: str,
    feed: Path | None,
    date: dt.date | None,
    timezone: str | None,
    force: bool,
    cancelled: Sequence[str] = (),
    encoding: str | None = None,
) -> Written:
    """`cancelled` are trains that a study has taken out of the scenario."""
    if kind == "gtfs":
        with whole_imports():
            from trackalloc.formats.gtfs.export import imported_date

        date = date or imported_date(timetable.scenario)
        if feed:
            return _rewrite_feed(timetable, feed, out, date, force, encoding)
        zone = timezone or timetable.scenario.timezone or "Etc/UTC"
        return _write_feed(timetable, out, date or dt.date.today(), zone, force)
    if kind == "xlsx":
        with whole_imports():
            from trackalloc.formats.spreadsheets.workbook import workbook_bytes

        write_file(out, workbook_bytes(timetable, cancelled), force)
    else:
        content = csv_bytes(timetable)
        # Without the mark, Excel shows every accent wrongly.
        write_file(out, content if content.isascii() else codecs.BOM_UTF8 + content, force)
    return Written()


def _write_feed(timetable: Timetable, out: Path, date: dt.date, timezone: str, force: bool) -> Written:
    from zoneinfo import available_timezones

    with whole_imports():
        from trackalloc.formats.gtfs.export import feed_files, unplaced_stations

    zones = sorted(available_timezones())  # empty where the system has no list
    if zones and timezone not in zones:
        raise InputError(f"--timezone: there is no zone {timezone!r}{did_you_mean(timezone, zones)}")
    _write_files(out, feed_files(timetable, date, timezone), force)
    warning = None
    if unplaced := unplaced_stations(timetable):
        warning = (
            f"GTFS needs positions, so a stand-in was written for {count(len(unplaced), 'station')} "
            f"such as {unplaced[0]}; give lat and lon in stations.csv"
        )
    return Written(f"The feed runs on {date} (--date), in the time zone {timezone} (--timezone).", warning)


def _rewrite_feed(
    timetable: Timetable, feed: Path, out: Path, date: dt.date | None, force: bool, encoding: str | None
) -> Written:
    with whole_imports():
        from trackalloc.formats.gtfs.rewrite import rewritten_feed

    if date is None:
        raise InputError("the scenario does not say which day of the feed it is; give --date")
    files, revision = rewritten_feed(feed, timetable, date, encoding)
    _write_files(out, files, force)
    warning = None
    if omitted := revision.omitted:
        warning = (
            f"left out for lack of two stops in the feed: {count(len(omitted), 'train')} such as {omitted[0]}"
        )
    changes = f"{count(revision.moved, 'trip')} moved, {revision.cancelled:,} cancelled"
    return Written(f"The feed runs on {date}, with {changes} and {len(revision.added):,} added.", warning)


def _write_files(out: Path, files: dict[str, bytes], force: bool) -> None:
    with whole_imports():
        from trackalloc.formats.gtfs.export import zipped

    if out.suffix.lower() == ".zip":
        write_file(out, zipped(files), force)
    else:
        write_new_files(out, files)
