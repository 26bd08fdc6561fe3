"""Infers the tracks from where trains call: a run that skips stations follows the shorter runs."""

import heapq
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from trackalloc.formats.published.geometry import distance_km, times_between
from trackalloc.formats.published.trip import Trip, TripCall
from trackalloc.scenario.model import Station

Pair = tuple[str, str]

# How much longer than the straight line a way over other tracks may be; more, if one train shows the way.
DETOUR = 1.3
SHOWN_DETOUR = 3.0
# A run is too quick for a way if it needs less than this share of the time of the trains that stop on it,
# less what the stops cost them. The share grows with the detour.
QUICK_SHARE = 0.68
STOP_COST_S = 180
# If it is fast too, it has a line of its own, unless the way is dead straight, or short and shown.
FAST_KMH = 110
LONG_KM = 50
STRAIGHT = 1.025
# A long, fast run that needs less than this share of the best time that others make there is never on it.
FAST_LINE_SHARE = 0.6


class _Hop(NamedTuple):
    """The runs between two stations with no call in between, in either direction."""

    km: float | None
    seconds: float
    least_seconds: float
    shape_length: float | None


def pair(a: str, b: str) -> Pair:
    return (a, b) if a < b else (b, a)


class InferredNetwork:
    """A hop among `own_lines` is a track whatever the evidence says. Without `infer`, every hop is."""

    def __init__(
        self,
        evidence: Sequence[Sequence[TripCall]],
        stations: Iterable[Station],
        own_lines: Collection[Pair] = (),
        infer: bool = True,
    ) -> None:
        self._hops = _measure_hops(evidence, {station.id: station for station in stations})
        self._patterns = sorted({tuple(call.station for call in calls) for calls in evidence})
        self._calling: dict[str, set[int]] = defaultdict(set)
        for number, pattern in enumerate(self._patterns):
            for station in pattern:
                self._calling[station].add(number)
        speeds = [hop.km / hop.seconds for hop in self._hops.values() if hop.km]
        usual_speed = median(speeds) if speeds else 1.0
        self._length = {ends: hop.km or hop.seconds * usual_speed for ends, hop in self._hops.items()}
        self._links: dict[str, dict[str, float]] = defaultdict(dict)
        self._ways: dict[Pair, list[str]] = {}
        self._own_lines = own_lines if infer else self._hops.keys()
        self._lay_tracks()

    def has_hop(self, ends: Pair) -> bool:
        return ends in self._hops

    def _lay_tracks(self) -> None:
        """Short hops first, each a track unless those laid serve it. Then once more, for horseshoe bends."""
        laid = []
        for ends in sorted(self._hops, key=lambda ends: (self._length[ends], ends)):
            if not self._reroute(ends):
                self._link(ends)
                laid.append(ends)
        for a, b in reversed(laid):
            del self._links[a][b], self._links[b][a]
            if not self._reroute((a, b)):
                self._link((a, b))

    def _link(self, ends: Pair) -> None:
        a, b = ends
        self._links[a][b] = self._links[b][a] = self._length[ends]

    def _reroute(self, ends: Pair) -> bool:
        """Sends a hop over the tracks laid so far, if the shortest way over them is believable."""
        if ends in self._own_lines:
            return False
        limit = SHOWN_DETOUR * self._length[ends] if self._hops[ends].km else math.inf
        way = self.shortest_way(*ends, limit)
        if way is None or not self._believable(ends, way):
            return False
        self._ways[ends] = way
        return True

    def _believable(self, ends: Pair, way: list[str]) -> bool:
        hop, shown = self._hops[ends], not self._shown_stations(ends).isdisjoint(way)
        if not hop.km:
            return shown
        links = [pair(a, b) for a, b in pairwise(way)]
        km = sum(self._length[link] for link in links)
        fast = km / hop.seconds * 3600 >= FAST_KMH
        if fast and hop.km >= LONG_KM and hop.seconds < FAST_LINE_SHARE * self._best_seconds(way):
            return False
        stopping_s = sum(self._hops[link].least_seconds for link in links)
        share = QUICK_SHARE * min(km / hop.km, DETOUR)
        too_quick = hop.seconds < share * (stopping_s - STOP_COST_S * (len(links) - 1))
        if km > DETOUR * hop.km:
            return shown and not too_quick
        if km <= STRAIGHT * hop.km or (shown and hop.km < LONG_KM):
            return True
        return not (too_quick and fast)

    def _best_seconds(self, way: list[str]) -> float:
        """The least time along a way, pieced together from the shorter runs that follow it."""
        best = [0.0]
        for k, end in enumerate(way[1:], 1):
            pieces = ((j, pair(way[j], end)) for j in range(k == len(way) - 1, k))
            best.append(
                min(
                    best[j] + self._hops[ends].least_seconds
                    for j, ends in pieces
                    if j == k - 1 or ends in self._ways
                )
            )
        return best[-1]

    def _shown_stations(self, ends: Pair) -> set[str]:
        """Where trains call between the ends. One that also makes the hop runs a loop: no evidence."""
        shown: set[str] = set()
        for number in self._calling[ends[0]] & self._calling[ends[1]]:
            pattern = self._patterns[number]
            visits = [k for k, station in enumerate(pattern) if station in ends]
            between = [pattern[i + 1 : j] for i, j in pairwise(visits) if pattern[i] != pattern[j]]
            if all(between):
                shown.update(*between)
        return shown

    def shortest_way(self, start: str, end: str, limit: float = math.inf) -> list[str] | None:
        before: dict[str, str] = {}
        heap = [(0.0, start, start)]
        while heap and end not in before:
            length, station, previous = heapq.heappop(heap)
            if station not in before:
                before[station] = previous
                for other, more in self._links[station].items():
                    if other not in before and length + more <= limit:
                        heapq.heappush(heap, (length + more, other, station))
        if end not in before:
            return None
        way = [end]
        while way[-1] != start:
            way.append(before[way[-1]])
        return way[::-1]

    def way(self, start: str, end: str) -> list[str]:
        """The stations that a run from `start` to `end` touches, both included."""
        if pair(start, end) not in self._ways:
            return [start, end]
        way = [start]
        for a, b in pairwise(self._ways[pair(start, end)][:: 1 if start < end else -1]):
            for station in self.way(a, b)[1:]:
                way = way[: way.index(station) + 1] if station in way else [*way, station]
        return way

    def with_passing_times(self, trip: Trip) -> Trip:
        calls = [trip.calls[0]]
        for before, call in pairwise(trip.calls):
            way = self.way(before.station, call.station)
            if len(way) > 2:
                km, seconds, _, shape = zip(*(self._hops[pair(a, b)] for a, b in pairwise(way)), strict=True)
                times = times_between(before.departure_s, call.arrival_s, shape, km, seconds)
                passed = zip(way[1:-1], times, strict=True)
                calls += [TripCall(station, t, t, "passing", before.number) for station, t in passed]
            calls.append(call)
        return replace(trip, calls=tuple(calls))


def _measure_hops(evidence: Iterable[Sequence[TripCall]], stations: dict[str, Station]) -> dict[Pair, _Hop]:
    seconds, shapes = defaultdict(list), defaultdict(list)
    for calls in evidence:
        for a, b in pairwise(calls):
            ends = pair(a.station, b.station)
            seconds[ends].append(b.arrival_s - a.departure_s)
            if b.distance > a.distance:
                shapes[ends].append(b.distance - a.distance)
    return {
        (a, b): _Hop(
            distance_km(stations[a], stations[b]),
            max(30.0, median(times)),
            min(times),
            median(shapes[a, b]) if shapes[a, b] else None,
        )
        for (a, b), times in seconds.items()
    }
