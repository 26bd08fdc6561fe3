"""Scenarios from published timetables. The keywords are the options of the import commands."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from trackalloc.api.import_options import assumptions, check_names, day, route_types, scope, texts
from trackalloc.formats.published.account import LOG_FILE as LOG_FILE
from trackalloc.formats.published.account import TIMETABLE_FILE as TIMETABLE_FILE
from trackalloc.formats.published.account import account, write_import
from trackalloc.formats.published.options import TripFilter
from trackalloc.log import logger
from trackalloc.machine.interpreter import whole_imports
from trackalloc.scenario.model import Scenario

if TYPE_CHECKING:
    from trackalloc.formats.published.pipeline import Imported


def import_gtfs(
    feed: str | Path, date: dt.date | str, *, out: str | Path | None = None, **options: Any
) -> Scenario:
    """One day of a GTFS feed. `out` is a new folder for the scenario, its published timetable and the log.

    `options` are those of the command, such as `start="06:00"`, `route=["ICE*"]` or `value={"ICE": 2000}`.
    """
    return _returned(imported("gtfs", feed, out, options | {"date": date}))


def import_netzgrafik(
    file: str | Path, start: str, end: str, *, out: str | Path | None = None, **options: Any
) -> Scenario:
    """A train for each departure of a Netzgrafik in [start, end). The rest is as for `import_gtfs`."""
    return _returned(imported("netzgrafik", file, out, options | {"start": start, "end": end}))


def import_railml(
    file: str | Path, date: dt.date | str | None = None, *, out: str | Path | None = None, **options: Any
) -> Scenario:
    """One day of a railML 2 timetable, by default the busiest. The rest is as for `import_gtfs`."""
    return _returned(imported("railml", file, out, options | {"date": date}))


def imported(kind: str, source: str | Path, out: str | Path | None, options: Mapping[str, Any]) -> "Imported":
    check_names(kind, options)
    path = Path(source)
    found = _READERS[kind](path, Path(out).resolve().name if out else path.resolve().stem, options)
    if out:
        write_import(found, Path(out))
    return found


def _gtfs(path: Path, name: str, given: Mapping[str, Any]) -> "Imported":
    with whole_imports():
        from trackalloc.formats.gtfs import importer

    selection = TripFilter(
        day(given["date"]),
        routes=texts(given.get("route")),
        excluded_routes=texts(given.get("exclude_route")),
        agencies=texts(given.get("agency")),
        route_types=route_types(texts(given.get("route_type")) or ["rail"]),
        previous_day=bool(given.get("previous_day")),
        **asdict(scope(given)),
    )
    return importer.import_gtfs(
        path, name, selection, assumptions({"step_seconds": 60, **given}), given.get("encoding")
    )


def _netzgrafik(path: Path, name: str, given: Mapping[str, Any]) -> "Imported":
    with whole_imports():
        from trackalloc.formats.netzgrafik import importer

    return importer.import_netzgrafik(
        path, name, scope(given), assumptions({"step_seconds": 60, **given}), given.get("encoding")
    )


def _railml(path: Path, name: str, given: Mapping[str, Any]) -> "Imported":
    with whole_imports():
        from trackalloc.formats.railml import importer

    return importer.import_railml(
        path, name, scope(given), assumptions(given), given["date"] and day(given["date"])
    )


_READERS = {"gtfs": _gtfs, "netzgrafik": _netzgrafik, "railml": _railml}


def told(found: "Imported", most: int) -> str:
    """What the import did and assumed, with lists cut to `most`."""
    return account(found, most=most)


def _returned(found: "Imported") -> Scenario:
    logger.info("%s", account(found))
    for warning in found.log.warnings:
        logger.warning(warning)
    if found.conflicts:
        logger.warning(
            "the published timetable has %d conflicts under these assumptions", len(found.conflicts)
        )
    return found.scenario
