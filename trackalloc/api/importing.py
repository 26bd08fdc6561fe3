"""Makes scenarios from published timetables: GTFS, Netzgrafik and railML."""

import datetime as dt
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from trackalloc.api.options import (
    assumptions_from,
    check_import_options,
    parse_date,
    scope_from,
    trip_filter_from,
)
from trackalloc.formats.gtfs import importer as gtfs
from trackalloc.formats.netzgrafik import importer as netzgrafik
from trackalloc.formats.published.account import account, write_import
from trackalloc.formats.published.pipeline import Imported
from trackalloc.formats.railml import importer as railml
from trackalloc.log import logger
from trackalloc.scenario.model import Scenario


def import_gtfs(
    feed: str | Path, date: dt.date | str, *, out: str | Path | None = None, **options: Any
) -> Scenario:
    """Makes a scenario from one day of a GTFS feed. The logger `trackalloc` is told what was assumed.

    Args:
        feed: The feed's zip file or folder.
        date: The day to import, as a date or as text such as "2030-01-31".
        out: A new folder in which to save the scenario, its published timetable and the import's log.
        options: The options of `trackalloc import-gtfs`, with `start` and `end` for `--from` and `--to`.
            Examples are `start="06:00"`, `route=["ICE*"]` and `value={"ICE": 2000}`.
    """
    return _logged(import_published("gtfs", feed, out, options | {"date": date}))


def import_netzgrafik(
    file: str | Path, start: str, end: str, *, out: str | Path | None = None, **options: Any
) -> Scenario:
    """Makes a scenario from a Netzgrafik, with a train for each departure in the chosen hours.

    Args:
        file: A JSON export of the Netzgrafik-Editor.
        start: The earliest departure to include, such as "06:00".
        end: Only departures before this time are included.
        out: A new folder in which to save the scenario, its published timetable and the import's log.
        options: The other options of `trackalloc import-netzgrafik`, such as `headway=2`.
    """
    return _logged(import_published("netzgrafik", file, out, options | {"start": start, "end": end}))


def import_railml(
    file: str | Path, date: dt.date | str | None = None, *, out: str | Path | None = None, **options: Any
) -> Scenario:
    """Makes a scenario from one day of a railML 2 timetable.

    Args:
        file: The railML file.
        date: The day to import, as a date or as text such as "2030-01-31". The default is the busiest day.
        out: A new folder in which to save the scenario, its published timetable and the import's log.
        options: The options of `trackalloc import-railml`, with `start` and `end` for `--from` and `--to`.
    """
    return _logged(import_published("railml", file, out, options | {"date": date}))


def import_published(
    file_format: str, source: str | Path, out: str | Path | None, options: Mapping[str, Any]
) -> Imported:
    """Imports a timetable in one of the three formats, and saves the scenario in `out` if that is given."""
    check_import_options(file_format, options)
    path = Path(source)
    name = Path(out).resolve().name if out else path.resolve().stem
    imported = _read(file_format, path, name, options)
    if out:
        write_import(imported, Path(out))
    return imported


def _read(file_format: str, path: Path, name: str, given: Mapping[str, Any]) -> Imported:
    """Converts the options, and calls the importer of the format. Each format has a branch here."""
    encoding = given.get("encoding")
    if file_format == "gtfs":
        return gtfs.import_gtfs(path, name, trip_filter_from(given), assumptions_from(given), encoding)
    if file_format == "netzgrafik":
        return netzgrafik.import_netzgrafik(path, name, scope_from(given), assumptions_from(given), encoding)
    scope, assumptions = scope_from(given), assumptions_from(given, step_seconds=None)
    return railml.import_railml(path, name, scope, assumptions, given["date"] and parse_date(given["date"]))


def _logged(imported: Imported) -> Scenario:
    """Logs the import's account and its warnings, and returns its scenario."""
    logger.info(account(imported))
    for warning in imported.log.warnings:
        logger.warning(warning)
    if conflicts := len(imported.conflicts):
        logger.warning(f"the published timetable has {conflicts} conflicts under these assumptions")
    return imported.scenario
