"""Finds corridors: the lines of stations along which a time-distance diagram is drawn."""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from trackalloc.analysis.rules import Rules
from trackalloc.errors import InputError
from trackalloc.scenario.model import Station
from trackalloc.scenario.spelling import find_stations

_Section = frozenset[str]
"""Two neighbouring stations, in either order and on any of the tracks between them."""

_LEAST_SPACING = 0.6
"""No two stations are drawn closer than this share of the mean spacing, to leave room for their names."""


class Corridor(NamedTuple):
    """Station ids, and how far along the corridor each lies, from 0 to 1."""

    stations: tuple[str, ...]
    positions: tuple[float, ...]


class CorridorFinder:
    """Finds corridors in the network as the trains use it, ignoring direction and parallel tracks."""

    def __init__(self, rules: Rules) -> None:
        self._stations = {station.id: station for station in rules.scenario.stations}
        self._seconds: dict[_Section, int] = {}
        self._neighbours: dict[str, set[str]] = defaultdict(set)
        self._traffic: Counter[_Section] = Counter()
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
                    section = frozenset((run.start, run.end))
                    self._seconds[section] = min(run.seconds, self._seconds.get(section, run.seconds))

    def corridors(self) -> list[Corridor]:
        """Returns journeys of trains that together cover every usable track, the busiest first.

        It is a greedy set cover, in which a journey's traffic is recounted only when it comes first in the
        queue.
        """
        covered: set[_Section] = set()

        def uncovered_traffic(stations: tuple[str, ...]) -> int:
            return sum(
                1 + self._traffic[section] for section in _sections(stations) if section not in covered
            )

        queue = sorted((-uncovered_traffic(journey), k, journey) for k, journey in enumerate(self._journeys))
        chosen = []
        while queue:
            known, k, journey = heapq.heappop(queue)
            if (traffic := uncovered_traffic(journey)) == -known:
                chosen.append(self._positioned(journey))
                covered.update(_sections(journey))
            elif traffic:
                heapq.heappush(queue, (-traffic, k, journey))
        return chosen

    def through(self, text: str) -> Corridor:
        """Returns the quickest corridor through the stations in `text`, which has commas between them.

        A station is given by its id, its name or a part of its name.
        """
        given = find_stations(text, list(self._stations.values()), "the corridor")
        if len(given) < 2:
            raise InputError(f"a corridor needs two stations or more, with commas between, not {text!r}")
        stations = [given[0], *(s for start, end in pairwise(given) for s in self._quickest(start, end))]
        if twice := [s for line in (given, stations) for s, times in Counter(line).items() if times > 1]:
            raise InputError(f"the corridor {text!r} passes {twice[0]!r} twice")
        return self._positioned(stations)

    def _add_journey(self, stations: list[str]) -> None:
        """Adds a train's stations as a possible corridor, split wherever the train comes back to one."""
        line: list[str] = []
        for station in stations:
            if station in line:
                self._add_journey(line)
                line = [line[-1]] if line[-1] != station else []
            line.append(station)
        if len(line) > 1:
            self._journeys[tuple(line)] = None

    def _quickest(self, start: str, end: str) -> tuple[str, ...]:
        """Returns the stations after `start` on the quickest way to `end`, by Dijkstra's algorithm.

        A track that no train can use counts as slow as the slowest.
        """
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

    def _positioned(self, stations: Sequence[str]) -> Corridor:
        """Spaces the stations by distance if all have coordinates, and else by running time."""
        lengths = [_degrees_apart(self._stations[a], self._stations[b]) for a, b in pairwise(stations)]
        if not sum(lengths) > 0:
            lengths = [self._seconds.get(section, 1) for section in _sections(stations)]
        least = _LEAST_SPACING * sum(lengths) / len(lengths)
        along = [0.0, *accumulate(max(length, least) for length in lengths)]
        return Corridor(tuple(stations), tuple(round(place / along[-1], 5) for place in along))


def _sections(stations: Iterable[str]) -> list[_Section]:
    return [frozenset(pair) for pair in pairwise(stations)]


def _degrees_apart(a: Station, b: Station) -> float:
    """Returns the distance in degrees of latitude, or NaN if a station has no coordinates."""
    if a.lat is None or a.lon is None or b.lat is None or b.lon is None:
        return math.nan
    return math.hypot(a.lat - b.lat, (a.lon - b.lon) * math.cos(math.radians(a.lat)))
