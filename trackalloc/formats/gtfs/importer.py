"""From a GTFS feed to a scenario."""

from collections import defaultdict
from pathlib import Path

from trackalloc.formats.gtfs.day import read_day
from trackalloc.formats.gtfs.feed import Feed
from trackalloc.formats.gtfs.links import read_ties
from trackalloc.formats.published.options import Assumptions, TripFilter
from trackalloc.formats.published.pipeline import Imported, build
from trackalloc.formats.published.trip import Log, Source


def import_gtfs(
    path: Path, name: str, selection: TripFilter, assumptions: Assumptions, encoding: str | None = None
) -> Imported:
    """Raises `InputError` if the feed cannot be read or no train is left."""
    feed, log = Feed(path, encoding), Log()
    day = read_day(feed, selection, log)
    source = Source(
        f"{path.resolve().stem} on {selection.date}",
        [journey.trip for journey in day.journeys],
        day.stations,
        read_ties(feed, day),
        day.evidence,
        portions=True,
        train_types=day.train_types,
        date=selection.date,
        timezone=day.timezone,
    )
    imported = build(source, name, selection, assumptions, log)
    _note_findings(feed, log)
    if buses := sum(t.train_type.casefold().split()[0] == "bus" for t in imported.scenario.trains):
        log.warnings.append(
            f"{buses:,} of the trains are named like buses; leave them out with --exclude-route 'Bus*'"
        )
    return imported


def _note_findings(feed: Feed, log: Log) -> None:
    """One warning for each table, about the faults that cost no train."""
    by_file = defaultdict(list)
    for problem in dict.fromkeys(feed.findings.doubts + feed.findings.warnings):
        if problem not in log.faults:
            by_file[problem.file].append(problem)
    for first, *others in by_file.values():
        log.warnings.append(f"{first} (and {len(others):,} more in that table)" if others else str(first))
