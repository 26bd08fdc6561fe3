"""Exports a timetable as CSV, a workbook or a GTFS feed. It also has `write_file`, for any output file."""

import codecs
import datetime as dt
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from zoneinfo import available_timezones

from trackalloc.api.inputs import TimetableLike, as_timetable
from trackalloc.api.options import parse_date
from trackalloc.errors import InputError, TrackallocError
from trackalloc.formats.gtfs.export import feed_files, imported_date, unplaced_stations, zipped
from trackalloc.formats.spreadsheets.write import csv_bytes as csv_bytes
from trackalloc.log import logger
from trackalloc.machine.interpreter import uninterrupted_imports
from trackalloc.scenario.display import count
from trackalloc.scenario.spelling import did_you_mean
from trackalloc.scenario.timetable import Timetable
from trackalloc.scenario.writer import write_new_files

_TIMETABLE_FORMATS = {".csv": "csv", ".xlsx": "xlsx", ".zip": "gtfs"}
_MARK_WITHIN_BYTES = 2048
"""How far into a file `write_file` looks for the mark of an earlier output."""


def write_timetable(
    timetable: TimetableLike,
    path: str | Path,
    *,
    feed: str | Path | None = None,
    date: dt.date | str | None = None,
    timezone: str | None = None,
    force: bool = False,
    encoding: str | None = None,
) -> None:
    """Writes a timetable as a CSV file, an Excel workbook or a GTFS feed. All text is written as UTF-8.

    Args:
        timetable: A timetable, a point of a frontier or a solution.
        path: The file to write. Its suffix chooses the format: `.csv`, `.xlsx`, or `.zip` for GTFS.
        feed: The GTFS feed that the scenario was imported from. It is written again, with the new times.
        date: The day on which the GTFS trips run. The default is the imported day, or else today.
        timezone: The time zone of a new GTFS feed. The default is the imported zone, or else Etc/UTC.
        force: Whether to replace a file that exists.
        encoding: The code page of `feed`, if it is not Unicode.
    """
    out, source = Path(path), Path(feed) if feed else None
    file_format = export_format(out, None, source, timezone, encoding)
    day = parse_date(date) if date else None
    export_timetable(as_timetable(timetable), out, file_format, source, day, timezone, force, encoding)


def export_format(
    out: Path | None, given: str | None, feed: Path | None, timezone: str | None, encoding: str | None
) -> str:
    """Returns the format in which to export a timetable, and refuses options that do not go together."""
    file_format = output_format(out, given, _TIMETABLE_FORMATS, "gtfs" if feed else None)
    if feed:
        if out is None or file_format != "gtfs":
            raise InputError("--feed writes a GTFS feed, so it needs --out with a .zip or a new folder")
        if timezone:
            raise InputError("--timezone cannot be used with --feed, since the feed keeps its own time zone")
        if feed.exists() and out.exists() and out.samefile(feed):
            raise InputError("--out would replace the source feed with one day of it; name another file")
    elif encoding:
        raise InputError("--encoding only says how to read the feed given by --feed; all output is UTF-8")
    elif out is None and file_format != "csv":
        raise InputError(f"--format {given} needs --out, to name the file")
    return file_format


def export_timetable(
    timetable: Timetable,
    out: Path,
    file_format: str,
    feed: Path | None,
    date: dt.date | None,
    timezone: str | None,
    force: bool,
    encoding: str | None,
    cancelled: Sequence[str] = (),
) -> str | None:
    """Writes a timetable in the given format. For GTFS it returns a sentence about the feed.

    `cancelled` are the trains that a study has taken out of the scenario, which a workbook lists.
    """
    if file_format == "gtfs":
        date = date or imported_date(timetable.scenario)
        if feed:
            return _rewrite_feed(timetable, feed, out, date, force, encoding)
        zone = timezone or timetable.scenario.timezone or "Etc/UTC"
        return _write_feed(timetable, out, date or dt.date.today(), zone, force)
    if file_format == "xlsx":
        with uninterrupted_imports():
            from trackalloc.formats.spreadsheets.workbook import workbook_bytes

        write_file(out, workbook_bytes(timetable, cancelled), force)
    else:
        content = csv_bytes(timetable)
        # Without the byte order mark, Excel shows every accent wrongly.
        write_file(out, content if content.isascii() else codecs.BOM_UTF8 + content, force)
    return None


def _write_feed(timetable: Timetable, out: Path, date: dt.date, timezone: str, force: bool) -> str:
    """Writes a new GTFS feed from the scenario alone."""
    zones = sorted(available_timezones())  # empty where the system has no list
    if zones and timezone not in zones:
        raise InputError(f"--timezone: there is no zone {timezone!r}{did_you_mean(timezone, zones)}")
    _write_zip_or_folder(out, feed_files(timetable, date, timezone), force)
    if unplaced := unplaced_stations(timetable):
        logger.warning(
            f"GTFS needs a position for every station, so one was made up for "
            f"{count(len(unplaced), 'station')}, such as {unplaced[0]}; give lat and lon in stations.csv"
        )
    return f"The feed runs on {date} (--date), in the time zone {timezone} (--timezone)."


def _rewrite_feed(
    timetable: Timetable, feed: Path, out: Path, date: dt.date | None, force: bool, encoding: str | None
) -> str:
    """Writes one day of the imported GTFS feed, with the timetable's times."""
    with uninterrupted_imports():
        from trackalloc.formats.gtfs.rewrite import rewritten_feed

    if date is None:
        raise InputError("the scenario does not say which day of the feed it is; give --date")
    files, revision = rewritten_feed(feed, timetable, date, encoding)
    _write_zip_or_folder(out, files, force)
    if omitted := revision.omitted:
        logger.warning(
            f"the new feed leaves out {count(len(omitted), 'train')}, such as {omitted[0]}, "
            "since a trip needs at least two stops that the feed knows"
        )
    changes = f"{count(revision.moved, 'trip')} moved, {revision.cancelled:,} cancelled"
    return f"The feed runs on {date}, with {changes} and {len(revision.added):,} added."


def _write_zip_or_folder(out: Path, files: dict[str, bytes], force: bool) -> None:
    if out.suffix.lower() == ".zip":
        write_file(out, zipped(files), force)
    else:
        write_new_files(out, files)


def output_format(
    out: Path | None, given: str | None, by_suffix: Mapping[str, str], default: str | None = None
) -> str:
    """Returns the format that `--format` gives or that the file's suffix shows, which must agree.

    Where neither says, it is `default`. Without a file, it is the first format of `by_suffix`.
    """
    if out is None:
        return given or next(iter(by_suffix.values()))
    shown = by_suffix.get(out.suffix.lower())
    if given and shown and given != shown:
        raise InputError(f"--format {given} contradicts the ending of {out}")
    if file_format := given or shown or default:
        return file_format
    *others, last = by_suffix
    raise InputError(
        f"the name {out} does not show the format; end it in {', '.join(others)} or {last}, or give --format"
    )


def write_file(path: Path, content: bytes, force: bool, mark: str | None = None) -> None:
    """Writes a file whole or not at all. Only with `force` does it replace a file of the user's.

    A file that has `mark` near its start is an earlier output of the same kind, and is always replaced.
    """
    draft = path.parent / f".trackalloc-{os.getpid()}.tmp"
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is a folder or a device; name a file instead")
        if path.exists() and not force and not _may_replace(path.read_bytes(), content, mark):
            raise InputError(f"{path} exists; name another file, or replace it with --force")
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise TrackallocError(f"cannot write {path}: {error.strerror}") from error


def _may_replace(old: bytes, new: bytes, mark: str | None) -> bool:
    return old in (b"", new) or (mark is not None and mark.encode() in old[:_MARK_WITHIN_BYTES])
