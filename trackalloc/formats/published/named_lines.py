"""Applies the options that name a line by its stations: the corridor, own lines and declared tracks."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise

from trackalloc.errors import InputError
from trackalloc.formats.published.network import InferredNetwork, StationPair, station_pair
from trackalloc.formats.published.options import Assumptions, Scope
from trackalloc.formats.published.trip import OUTSIDE_HOURS, ImportLog, PublishedTimetable, Trip
from trackalloc.scenario.model import Station
from trackalloc.scenario.spelling import did_you_mean, loose_matches, split_names


def infer_network(source: PublishedTimetable, assumptions: Assumptions) -> InferredNetwork:
    """Infers the network, with a track for each line that `--own-line` names."""
    own_lines = [
        station_pair(a, b)
        for text in assumptions.own_lines
        for a, b in pairwise(_named_stations(text, source.stations, "--own-line"))
    ]
    network = InferredNetwork(source, own_lines)
    for a, b in own_lines:
        if (a, b) not in network.pairs:
            raise InputError(f"--own-line: no train runs nonstop between {a!r} and {b!r}")
    return network


def trips_in_scope(
    source: PublishedTimetable, network: InferredNetwork, scope: Scope, log: ImportLog
) -> Iterator[Trip]:
    """Yields the parts of the trips that lie within the scope, with the stations that they pass."""
    corridor: set[str] | None = None
    if scope.corridor is not None:
        corridor = set().union(*_named_line(source, network, scope.corridor, "--corridor"))
    for trip in map(network.with_passing_times, source.trips):
        # A scenario has no times before midnight, so the previous day's trains start where they next leave.
        kept = [call.departure_s >= 0 for call in trip.calls[:-1]]
        reason = "makes its last departure before midnight"
        if corridor is not None and any(kept):
            inside = [a.station in corridor and b.station in corridor for a, b in pairwise(trip.calls)]
            kept = [today and within for today, within in zip(kept, inside, strict=True)]
            reason = "does not run along --corridor"
        parts = trip.parts(kept)
        if not parts:
            log.left_out[reason].append(trip.name)
        for part in parts:
            if scope.overlaps(part.calls[0].departure_s, part.calls[0].departure_s):
                yield part
            else:
                log.left_out[OUTSIDE_HOURS].append(part.name)


def declared_tracks(
    source: PublishedTimetable, network: InferredNetwork, trips: Iterable[Trip], assumptions: Assumptions
) -> dict[StationPair, int]:
    """Returns the number of tracks between each two neighbours for which the user gives one.

    A named line overrides `all`.
    """
    given = [("--single-track", text, 1) for text in assumptions.single_track]
    given += [("--tracks", text, count) for text, count in assumptions.tracks]
    used = {station_pair(a.station, b.station) for trip in trips for a, b in pairwise(trip.calls)}
    declared: dict[StationPair, int] = {}
    for flag, text, count in sorted(given, key=lambda entry: entry[1] != "all"):
        declared |= dict.fromkeys(used if text == "all" else _named_line(source, network, text, flag), count)
    return declared


def _named_line(
    source: PublishedTimetable, network: InferredNetwork, text: str, flag: str
) -> set[StationPair]:
    """Returns the pairs of neighbours on the shortest route through the stations that `text` lists."""
    neighbours = set()
    for start, end in pairwise(_named_stations(text, source.stations, flag)):
        route = network.shortest_route(start, end)
        if route is None:
            raise InputError(f"{flag}: no tracks lead from {start!r} to {end!r}")
        neighbours |= {station_pair(a, b) for a, b in pairwise(route)}
    return neighbours


def _named_stations(text: str, stations: Mapping[str, Station], flag: str) -> list[str]:
    """Returns the stations in a list such as `Hannover,Kassel,Fulda`. A name may itself hold commas."""
    exact = {stop_id: s.id for stop_id, s in stations.items()} | {s.id: s.id for s in stations.values()}
    known = sorted(set(exact.values()))
    found = [exact.get(name) or _station_like(name, known, flag) for name in split_names(text, exact)]
    if len(set(found)) < 2:
        raise InputError(f"{flag} needs two or more stations, separated by commas, not {text!r}")
    return found


def _station_like(name: str, known: list[str], flag: str) -> str:
    """Returns the one station whose name equals `name` loosely, or else starts with it or holds it."""
    if not (matches := loose_matches(name, known)):
        raise InputError(f"{flag}: no train calls at {name!r} on that day{did_you_mean(name, known)}")
    if len(matches) > 1:
        raise InputError(f"{flag}: {name!r} could be any of {', '.join(map(repr, matches[:10]))}")
    return matches[0]
