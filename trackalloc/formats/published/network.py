"""Infers from the trains' calls which stations are joined by a track.

If a local calls at A, B and C while an express runs from A to C, the express probably passes B. So the pairs
of consecutive calls are taken from the closest to the farthest apart. Each gets a track, unless the shortest
route over the tracks laid so far is plausible for it. A second pass removes the tracks that later ones have
made needless, as across the ends of a horseshoe bend.

A route is *confirmed* if some train calls at both its ends and at one of its stations in between. A pair is
*too quick* for a route if its trains are much quicker than those that stop along it, even without the time
that stops cost. The first of these rules that applies decides whether a route is plausible:

1. Without coordinates, the route must be confirmed.
2. A long, fast pair that takes far less than the best time of all other trains along the route has a
   high-speed line of its own.
3. A large detour must be confirmed, and the pair must not be too quick for it.
4. A nearly straight route is plausible, and so is a confirmed route of a short pair.
5. Any other route is plausible, unless the pair is both fast and too quick for it.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from trackalloc.formats.published.geometry import distance_km, times_between
from trackalloc.formats.published.trip import PublishedTimetable, Trip, TripCall
from trackalloc.scenario.model import Station

StationPair = tuple[str, str]

# A railway bends, so a route may be this many times as long as the straight line.
MAX_DETOUR = 1.3
# A confirmed route is known to be used between the two stations, so it may go much further round.
MAX_CONFIRMED_DETOUR = 3.0
# A route this close to the straight line leaves no room for a shortcut beside it.
STRAIGHT_DETOUR = 1.025
# Braking, standing and starting are taken to cost a train this much at each stop.
STOP_COST_S = 180
# An express beats a stopping train even apart from the stops, but not by any amount. It is too quick for a
# route below this share of their time. The share grows with the detour, which makes a shortcut likelier.
TOO_QUICK_SHARE = 0.68
# Below this average speed, a train's times are no sign of a high-speed line.
FAST_KMH = 110
# Over less than this distance, a confirmed route is likelier than a separate high-speed line.
LONG_KM = 50
# A long, fast run below this share of the best time that any train makes along a route must be on another.
FAST_LINE_SHARE = 0.6
# Times in whole minutes can make a short run take no time, but speeds are found by dividing by it.
LEAST_RUN_S = 30.0


class _CallPair(NamedTuple):
    """What is known of two stations at which trains call one after the other, in either direction.

    `km` is the straight distance, `seconds` the median time, and `shape_length` the distance that the file
    gives, in its own unit.
    """

    km: float | None
    seconds: float
    least_seconds: float
    shape_length: float | None


def station_pair(a: str, b: str) -> StationPair:
    """Returns the two stations in an order that does not depend on the direction."""
    return (a, b) if a < b else (b, a)


class InferredNetwork:
    """The tracks, and the route over them of each pair of consecutive calls.

    `pairs` has every two stations at which some train calls one after the other. A pair among `own_lines`
    always gets a track, and so does every pair if the source has no `sample_trips`.
    """

    def __init__(self, source: PublishedTimetable, own_lines: Collection[StationPair]) -> None:
        samples = source.sample_trips or [trip.calls for trip in source.trips]
        self.pairs = _measure_pairs(samples, {station.id: station for station in source.stations.values()})
        self._patterns = sorted({tuple(call.station for call in calls) for calls in samples})
        self._calling: dict[str, set[int]] = defaultdict(set)
        for number, pattern in enumerate(self._patterns):
            for station in pattern:
                self._calling[station].add(number)
        speeds = [pair.km / pair.seconds for pair in self.pairs.values() if pair.km]
        usual_speed = median(speeds) if speeds else 1.0
        self._km = {ends: pair.km or pair.seconds * usual_speed for ends, pair in self.pairs.items()}
        self._neighbours: dict[str, dict[str, float]] = defaultdict(dict)
        self._routes: dict[StationPair, list[str]] = {}
        self._own_lines = self.pairs.keys() if source.sample_trips is None else own_lines
        self._lay_tracks()

    def _lay_tracks(self) -> None:
        """Makes the two passes: from the shortest pair to the longest, and back over the tracks laid."""
        laid = []
        for ends in sorted(self.pairs, key=lambda ends: (self._km[ends], ends)):
            if not self._reroute(ends):
                self._add_track(ends)
                laid.append(ends)
        for a, b in reversed(laid):
            del self._neighbours[a][b], self._neighbours[b][a]
            if not self._reroute((a, b)):
                self._add_track((a, b))

    def _add_track(self, ends: StationPair) -> None:
        a, b = ends
        self._neighbours[a][b] = self._neighbours[b][a] = self._km[ends]

    def _reroute(self, ends: StationPair) -> bool:
        """Sends a pair over the other tracks if the shortest route is plausible. Returns whether it was."""
        if ends in self._own_lines:
            return False
        limit = MAX_CONFIRMED_DETOUR * self._km[ends] if self.pairs[ends].km else math.inf
        route = self.shortest_route(*ends, limit)
        if route is None or not self._is_plausible(ends, route):
            return False
        self._routes[ends] = route
        return True

    def _is_plausible(self, ends: StationPair, route: list[str]) -> bool:
        """Applies the rules in the module's docstring."""
        pair, confirmed = self.pairs[ends], not self._stations_between(ends).isdisjoint(route)
        if not pair.km:
            return confirmed
        tracks = [station_pair(a, b) for a, b in pairwise(route)]
        km = sum(self._km[track] for track in tracks)
        fast = km / pair.seconds * 3600 >= FAST_KMH
        if fast and pair.km >= LONG_KM and pair.seconds < FAST_LINE_SHARE * self._best_seconds(route):
            return False
        stopping_s = sum(self.pairs[track].least_seconds for track in tracks)
        share = TOO_QUICK_SHARE * min(km / pair.km, MAX_DETOUR)
        too_quick = pair.seconds < share * (stopping_s - STOP_COST_S * (len(tracks) - 1))
        if km > MAX_DETOUR * pair.km:
            return confirmed and not too_quick
        if km <= STRAIGHT_DETOUR * pair.km or (confirmed and pair.km < LONG_KM):
            return True
        return not (too_quick and fast)

    def _best_seconds(self, route: list[str]) -> float:
        """Returns the least time along a route, pieced together from the shorter pairs that follow it."""
        best = [0.0]
        for k, end in enumerate(route[1:], 1):
            first = 1 if k == len(route) - 1 else 0  # the pair that is being judged is no evidence
            pairs = ((j, station_pair(route[j], end)) for j in range(first, k))
            usable = ((j, ends) for j, ends in pairs if j == k - 1 or ends in self._routes)
            best.append(min(best[j] + self.pairs[ends].least_seconds for j, ends in usable))
        return best[-1]

    def _stations_between(self, ends: StationPair) -> set[str]:
        """Returns the stations at which trains call between these two.

        A train that also runs directly between the two is going round a loop, and does not count.
        """
        stations: set[str] = set()
        for number in self._calling[ends[0]] & self._calling[ends[1]]:
            pattern = self._patterns[number]
            visits = [k for k, station in enumerate(pattern) if station in ends]
            between = [pattern[i + 1 : j] for i, j in pairwise(visits) if pattern[i] != pattern[j]]
            if all(between):
                stations.update(*between)
        return stations

    def shortest_route(self, start: str, end: str, limit: float = math.inf) -> list[str] | None:
        """Returns the stations of the shortest route (Dijkstra), or None if none is within `limit` km."""
        before: dict[str, str] = {}
        heap = [(0.0, start, start)]
        while heap and end not in before:
            length, station, previous = heapq.heappop(heap)
            if station not in before:
                before[station] = previous
                for other, more in self._neighbours[station].items():
                    if other not in before and length + more <= limit:
                        heapq.heappush(heap, (length + more, other, station))
        if end not in before:
            return None
        route = [end]
        while route[-1] != start:
            route.append(before[route[-1]])
        return route[::-1]

    def route(self, start: str, end: str) -> list[str]:
        """Returns the stations that a train touches between two consecutive calls, both included."""
        if station_pair(start, end) not in self._routes:
            return [start, end]
        route = [start]
        for a, b in pairwise(self._routes[station_pair(start, end)][:: 1 if start < end else -1]):
            for station in self.route(a, b)[1:]:
                route = route[: route.index(station) + 1] if station in route else [*route, station]
        return route

    def with_passing_times(self, trip: Trip) -> Trip:
        """Returns the trip with a call at each station that it passes, timed at constant speed."""
        calls = [trip.calls[0]]
        for before, call in pairwise(trip.calls):
            route = self.route(before.station, call.station)
            if len(route) > 2:
                tracks = (self.pairs[station_pair(a, b)] for a, b in pairwise(route))
                km, seconds, _, shape = zip(*tracks, strict=True)
                times = times_between(before.departure_s, call.arrival_s, shape, km, seconds)
                passed = zip(route[1:-1], times, strict=True)
                calls += [TripCall(station, t, t, "passing", before.number) for station, t in passed]
            calls.append(call)
        return replace(trip, calls=tuple(calls))


def _measure_pairs(
    samples: Iterable[Sequence[TripCall]], stations: dict[str, Station]
) -> dict[StationPair, _CallPair]:
    seconds, shapes = defaultdict(list), defaultdict(list)
    for calls in samples:
        for a, b in pairwise(calls):
            ends = station_pair(a.station, b.station)
            seconds[ends].append(b.arrival_s - a.departure_s)
            if b.distance > a.distance:
                shapes[ends].append(b.distance - a.distance)
    return {
        (a, b): _CallPair(
            distance_km(stations[a], stations[b]),
            max(LEAST_RUN_S, median(times)),
            min(times),
            median(shapes[a, b]) if shapes[a, b] else None,
        )
        for (a, b), times in seconds.items()
    }
