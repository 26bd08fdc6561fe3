"""Lines of stations along which a time-distance diagram is drawn."""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from trackalloc.analysis.verification.rules import Rules
from trackalloc.errors import InputError
from trackalloc.scenario.model import Station
from trackalloc.scenario.stations import find_stations

Link = frozenset[str]

# No two stations are closer than this share of the mean, so that each keeps room for its name.
_LEAST_SPACING = 0.6


class Corridor(NamedTuple):
    """Station ids, and how far along the corridor each lies, from 0 to 1."""

    stations: tuple[str, ...]
    positions: tuple[float, ...]


class Lines:
    """The network as the trains use it, without regard to direction or to parallel tracks."""

    def __init__(self, rules: Rules) -> None:
        self._stations = {station.id: station for station in rules.scenario.stations}
        self._seconds: dict[Link, int] = {}
        self._neighbours: dict[str, set[str]] = defaultdict(set)
        self._traffic: Counter[Link] = Counter()
        self._journeys: dict[tuple[str, ...], None] = {}
        for track in rules.scenario.tracks:
            self._neighbours[track.from_station].add(track.to_station)
            self._neighbours[track.to_station].add(track.from_station)
        for calls in rules.calls:
            fastest = [run for call in calls for route in call.routes[:1] for run in route]
            self._traffic.update(frozenset((run.start, run.end)) for run in fastest)
            self._add_journey([calls[0].station, *(run.end for run in fastest)])
            for route in (route for call in calls for route in call.routes):
                self._add_journey([route[0].start, *(run.end for run in route)])
                for run in route:
                    link = frozenset((run.start, run.end))
                    self._seconds[link] = min(run.seconds, self._seconds.get(link, run.seconds))

    def corridors(self) -> list[Corridor]:
        """Routes of trains that between them cover every usable track, the busiest first."""
        covered: set[Link] = set()

        def uncovered_traffic(stations: tuple[str, ...]) -> int:
            return sum(1 + self._traffic[link] for link in _links(stations) if link not in covered)

        queue = sorted((-uncovered_traffic(journey), k, journey) for k, journey in enumerate(self._journeys))
        chosen = []
        while queue:
            known, k, journey = heapq.heappop(queue)
            if (traffic := uncovered_traffic(journey)) == -known:
                chosen.append(self._place(journey))
                covered.update(_links(journey))
            elif traffic:
                heapq.heappush(queue, (-traffic, k, journey))
        return chosen

    def through(self, text: str) -> Corridor:
        """The quickest line through stations given by id, name or a part of it, with commas between."""
        given = find_stations(text, list(self._stations.values()), "the corridor")
        if len(given) < 2:
            raise InputError(f"a corridor needs two stations or more, with commas between, not {text!r}")
        stations = [given[0], *(s for start, end in pairwise(given) for s in self._quickest(start, end))]
        if twice := [s for line in (given, stations) for s, times in Counter(line).items() if times > 1]:
            raise InputError(f"the corridor {text!r} passes {twice[0]!r} twice")
        return self._place(stations)

    def _add_journey(self, stations: list[str]) -> None:
        """A train that comes back to a station starts another line there."""
        line: list[str] = []
        for station in stations:
            if station in line:
                self._add_journey(line)
                line = [line[-1]] if line[-1] != station else []
            line.append(station)
        if len(line) > 1:
            self._journeys[tuple(line)] = None

    def _quickest(self, start: str, end: str) -> tuple[str, ...]:
        """The stations after `start`. A track that no train can use counts as slow as the slowest."""
        slowest, seen = max(self._seconds.values(), default=1), set()
        queue: list[tuple[int, str, tuple[str, ...]]] = [(0, start, ())]
        while queue:
            seconds, here, path = heapq.heappop(queue)
            if here == end:
                return path
            if here not in seen:
                seen.add(here)
                for other in self._neighbours[here]:
                    run_s = self._seconds.get(frozenset((here, other)), slowest)
                    heapq.heappush(queue, (seconds + run_s, other, (*path, other)))
        raise InputError(f"no tracks join {start!r} and {end!r}")

    def _place(self, stations: Sequence[str]) -> Corridor:
        """By distance where all have coordinates, else by run time."""
        lengths = [_degrees_apart(self._stations[a], self._stations[b]) for a, b in pairwise(stations)]
        if not sum(lengths) > 0:
            lengths = [self._seconds.get(link, 1) for link in _links(stations)]
        least = _LEAST_SPACING * sum(lengths) / len(lengths)
        along = [0.0, *accumulate(max(length, least) for length in lengths)]
        return Corridor(tuple(stations), tuple(round(place / along[-1], 5) for place in along))


def _links(stations: Iterable[str]) -> list[Link]:
    return [frozenset(pair) for pair in pairwise(stations)]


def _degrees_apart(a: Station, b: Station) -> float:
    if a.lat is None or a.lon is None or b.lat is None or b.lon is None:
        return math.nan
    return math.hypot(a.lat - b.lat, (a.lon - b.lon) * math.cos(math.radians(a.lat)))
