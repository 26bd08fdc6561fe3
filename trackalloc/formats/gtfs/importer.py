"""From a published feed to a scenario."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

from trackalloc.analysis.verify import Verifier
from trackalloc.analysis.violations import Violation
from trackalloc.errors import InputError
from trackalloc.formats.gtfs.day import OUTSIDE_HOURS, Day, check_rows, read_day
from trackalloc.formats.gtfs.feed import Feed
from trackalloc.formats.gtfs.stations import named_stations
from trackalloc.formats.published.assemble import assemble
from trackalloc.formats.published.coupling import uncouple
from trackalloc.formats.published.network import Network, Pair, pair
from trackalloc.formats.published.options import Assumptions, Selection
from trackalloc.formats.published.trip import Log, Trip
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.spelling import did_you_mean
from trackalloc.scenario.timetable import Timetable
from trackalloc.scenario.validate import validate


@dataclass(frozen=True)
class Imported:
    """`conflicts` are those of the `published` timetable under the assumptions."""

    scenario: Scenario
    published: Timetable
    conflicts: tuple[Violation, ...]
    log: Log


@contextmanager
def _collector_paused() -> Iterator[None]:
    """An import makes millions of small objects and no cycles, so looking for cycles only costs time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@_collector_paused()
def import_gtfs(path: Path, name: str, selection: Selection, assumptions: Assumptions) -> Imported:
    """Raises `InputError` if the feed is faulty or no train is left."""
    feed, log = Feed(path), Log()
    day = read_day(feed, selection, log)
    _check_train_types(assumptions, day.train_types)
    network = Network(day.evidence, day.stations.values())
    trips = uncouple(list(_chosen_parts(day, network, selection, log)), log)
    if not trips:
        reasons = "".join(f"; {reason} ({len(names):,})" for reason, names in log.left_out.items())
        raise InputError(f"every trip of {selection.date} is left out{reasons}")
    check_rows(sum(len(trip.calls) for trip in trips))
    _note_findings(feed, trips, log)
    single = _single_tracks(day, network, trips, assumptions)
    published = assemble(name, trips, day.stations.values(), single, assumptions, log)
    scenario = replace(published.scenario, title=f"{path.resolve().stem} on {selection.date}")
    validate(scenario)
    published = replace(published, scenario=scenario)
    return Imported(scenario, published, Verifier(scenario).check(published).violations, log)


def _chosen_parts(day: Day, network: Network, selection: Selection, log: Log) -> Iterator[Trip]:
    corridor = None
    if selection.corridor is not None:
        corridor = {end for ends in _section(day, network, selection.corridor, "--corridor") for end in ends}
    for trip in map(network.with_passing_times, day.trips):
        # A scenario has no times before midnight, so the previous day's trains start where they next leave.
        kept = [call.departure_s >= 0 for call in trip.calls[:-1]]
        reason = "is on its last run at midnight"
        if corridor is not None and any(kept):
            inside = [a.station in corridor and b.station in corridor for a, b in pairwise(trip.calls)]
            kept = [today and within for today, within in zip(kept, inside, strict=True)]
            reason = "does not run along --corridor"
        parts = trip.parts(kept)
        if not parts:
            log.left_out[reason].append(trip.name)
        for part in parts:
            if selection.overlaps(part.calls[0].departure_s, part.calls[0].departure_s):
                yield part
            else:
                log.left_out[OUTSIDE_HOURS].append(part.name)


def _section(day: Day, network: Network, text: str, flag: str) -> set[Pair]:
    """The links on the shortest way through the named stations."""
    links = set()
    for start, end in pairwise(named_stations(text, day.stations, flag)):
        way = network.shortest_way(start, end)
        if way is None:
            raise InputError(f"{flag}: no tracks lead from {start!r} to {end!r}")
        links |= {pair(a, b) for a, b in pairwise(way)}
    return links


def _single_tracks(day: Day, network: Network, trips: list[Trip], assumptions: Assumptions) -> set[Pair]:
    if "all" in assumptions.single_track:
        return {pair(a.station, b.station) for trip in trips for a, b in pairwise(trip.calls)}
    return {
        link for text in assumptions.single_track for link in _section(day, network, text, "--single-track")
    }


def _check_train_types(assumptions: Assumptions, known: set[str]) -> None:
    for flag, figures in assumptions.by_type.items():
        for name in figures.exceptions:
            if name not in known:
                hint = did_you_mean(name, sorted(known)) or f"; the types are {', '.join(sorted(known)[:30])}"
                raise InputError(f"{flag}: no train has the type {name!r}{hint}")


def _note_findings(feed: Feed, trips: list[Trip], log: Log) -> None:
    log.warnings += map(str, feed.findings.warnings)
    if buses := sum(trip.train_type.casefold().split()[0] == "bus" for trip in trips):
        log.warnings.append(
            f"{buses:,} of the trains are named like buses; leave them out with --exclude-route 'Bus*'"
        )
    kinds = [call.kind for trip in trips for call in trip.calls]
    if passing := kinds.count("passing"):
        log.notes.append(
            f"trains that skip stations share the stopping trains' tracks: {passing:,} passing times"
        )
    if untimed := kinds.count("untimed"):
        log.notes.append(f"calls with no time in the feed are interpolated: {untimed:,}")
