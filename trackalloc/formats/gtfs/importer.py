"""Imports one day of a GTFS feed as a scenario."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from trackalloc.formats.gtfs.day import read_day
from trackalloc.formats.gtfs.dependencies import read_dependencies
from trackalloc.formats.gtfs.feed import Feed
from trackalloc.formats.published.options import Assumptions, TripFilter
from trackalloc.formats.published.pipeline import Imported, build_scenario
from trackalloc.formats.published.trip import ImportLog


def import_gtfs(
    path: Path, name: str, selection: TripFilter, assumptions: Assumptions, encoding: str | None = None
) -> Imported:
    """Makes a scenario called `name` from the chosen trips of the feed at `path`.

    Raises `InputError` if the feed cannot be read or no train is left.
    """
    feed, log = Feed(path, encoding), ImportLog()
    source, instances = read_day(feed, selection, log)
    source = replace(source, dependencies=read_dependencies(feed, instances, source.stations))
    imported = build_scenario(source, name, selection, assumptions, log)
    _log_table_warnings(feed, log)
    if buses := sum(t.train_type.casefold().split()[0] == "bus" for t in imported.scenario.trains):
        log.warnings.append(
            f"{buses:,} of the trains are named like buses; leave them out with --exclude-route 'Bus*'"
        )
    return imported


def _log_table_warnings(feed: Feed, log: ImportLog) -> None:
    """Logs one warning for each table that has faults which cost no train."""
    by_file = defaultdict(list)
    for problem in dict.fromkeys(feed.diagnostics.urgent_warnings + feed.diagnostics.warnings):
        if problem not in log.faults:
            by_file[problem.file].append(problem)
    for first, *others in by_file.values():
        log.warnings.append(f"{first} (and {len(others):,} more in that table)" if others else str(first))
