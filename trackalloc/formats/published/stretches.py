"""Finds the stations and the stretches of line that a user names, and cuts trips to them."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise

from trackalloc.errors import InputError
from trackalloc.formats.published.network import InferredNetwork, Pair, pair
from trackalloc.formats.published.options import Assumptions, Scope
from trackalloc.formats.published.trip import OUTSIDE_HOURS, Log, Source, Trip
from trackalloc.scenario.model import Station
from trackalloc.scenario.spelling import did_you_mean, fold


def lay_network(source: Source, assumptions: Assumptions) -> InferredNetwork:
    own = [
        pair(a, b)
        for text in assumptions.own_lines
        for a, b in pairwise(named_stations(text, source.stations, "--own-line"))
    ]
    evidence = source.evidence or [trip.calls for trip in source.trips]
    network = InferredNetwork(evidence, source.stations.values(), own, infer=source.evidence is not None)
    for a, b in own:
        if not network.has_hop((a, b)):
            raise InputError(f"--own-line: no train runs between {a!r} and {b!r} without a call")
    return network


def chosen_parts(source: Source, network: InferredNetwork, scope: Scope, log: Log) -> Iterator[Trip]:
    """What lies within the scope, with the stations that it passes."""
    corridor = None
    if scope.corridor is not None:
        corridor = {end for ends in _stretch(source, network, scope.corridor, "--corridor") for end in ends}
    for trip in map(network.with_passing_times, source.trips):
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
            if scope.overlaps(part.calls[0].departure_s, part.calls[0].departure_s):
                yield part
            else:
                log.left_out[OUTSIDE_HOURS].append(part.name)


def declared_tracks(
    source: Source, network: InferredNetwork, trips: Iterable[Trip], assumptions: Assumptions
) -> dict[Pair, int]:
    """How many tracks join two neighbours, where the user says. A named stretch comes before `all`."""
    given = [("--single-track", text, 1) for text in assumptions.single_track]
    given += [("--tracks", text, count) for text, count in assumptions.tracks]
    used = {pair(a.station, b.station) for trip in trips for a, b in pairwise(trip.calls)} if given else ()
    declared: dict[Pair, int] = {}
    for flag, text, count in sorted(given, key=lambda entry: entry[1] != "all"):
        declared |= dict.fromkeys(used if text == "all" else _stretch(source, network, text, flag), count)
    return declared


def _stretch(source: Source, network: InferredNetwork, text: str, flag: str) -> set[Pair]:
    """The neighbours on the shortest way through the named stations."""
    links = set()
    for start, end in pairwise(named_stations(text, source.stations, flag)):
        way = network.shortest_way(start, end)
        if way is None:
            raise InputError(f"{flag}: no tracks lead from {start!r} to {end!r}")
        links |= {pair(a, b) for a, b in pairwise(way)}
    return links


def named_stations(text: str, stations: Mapping[str, Station], flag: str) -> list[str]:
    """The stations in a list such as `Hannover,Kassel,Fulda`. A name may itself hold commas."""
    exact = {stop_id: s.id for stop_id, s in stations.items()} | {s.id: s.id for s in stations.values()}
    pieces, found = text.split(","), []
    while pieces:
        joined = (",".join(pieces[:count]).strip() for count in range(len(pieces), 1, -1))
        name = next((name for name in joined if name in exact), pieces[0].strip())
        found.append(exact.get(name) or _station_like(name, sorted(set(exact.values())), flag))
        pieces = pieces[name.count(",") + 1 :]
    if len(set(found)) < 2:
        raise InputError(f"{flag} needs two or more stations, separated by commas, not {text!r}")
    return found


def _station_like(name: str, known: list[str], flag: str) -> str:
    matches = [other for other in known if fold(name) == fold(other)]
    if fold(name):
        matches = matches or [other for other in known if fold(other).startswith(fold(name))]
        matches = matches or [other for other in known if fold(name) in fold(other)]
    if not matches:
        raise InputError(f"{flag}: no train calls at {name!r} on that day{did_you_mean(name, known)}")
    if len(matches) > 1:
        raise InputError(f"{flag}: {name!r} could be any of {', '.join(map(repr, matches[:10]))}")
    return matches[0]
