"""The fastest loop-free routes between two stations, ties by track ids."""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Collection
from typing import NamedTuple

from trackalloc.machine.stopping import check
from trackalloc.scenario.model import Scenario


class DirectedTrack(NamedTuple):
    track: int
    reverse: bool
    start: str
    end: str
    steps: int


Route = tuple[DirectedTrack, ...]


class Map:
    """`duration` turns minutes into steps."""

    def __init__(self, scenario: Scenario, duration: Callable[[float], int]) -> None:
        self.ids = [track.id for track in scenario.tracks]
        self._scenario, self._duration = scenario, duration
        self._routes: dict[tuple[str, str, str], list[Route]] = {}
        self._leaving: dict[str, dict[str, list[tuple[int, bool]]]] = defaultdict(dict)
        self.entering: dict[str, list[tuple[int, str]]] = defaultdict(list)
        for j, track in enumerate(scenario.tracks):
            ways = [(False, track.from_station, track.to_station)]
            if track.bidirectional:
                ways.append((True, track.to_station, track.from_station))
            for reverse, start, end in ways:
                self._leaving[start].setdefault(end, []).append((j, reverse))
                self.entering[end].append((j, start))

    def routes(self, train_type: str, start: str, end: str, minutes: float | None) -> list[Route]:
        """Every usable direct track, or else the fastest routes."""
        if direct := self._direct(train_type, start, end, minutes):
            return [(hop,) for hop in direct]
        key = (train_type, start, end)
        if key not in self._routes:
            self._routes[key] = _Ranking(self, *key).fastest(self._scenario.settings.max_routes)
        return self._routes[key]

    def steps(self, track: int, train_type: str, minutes: float | None = None) -> int | None:
        if minutes is None:
            minutes = self._scenario.run_times.get((self.ids[track], train_type))
        return None if minutes is None else max(1, self._duration(minutes))

    def hops(self, train_type: str, start: str) -> list[DirectedTrack]:
        return [hop for end in self._leaving[start] for hop in self._direct(train_type, start, end)]

    def _direct(
        self, train_type: str, start: str, end: str, minutes: float | None = None
    ) -> list[DirectedTrack]:
        return [
            DirectedTrack(j, reverse, start, end, steps)
            for j, reverse in self._leaving[start].get(end, ())
            if (steps := self.steps(j, train_type, minutes))
        ]


class _Branch(NamedTuple):
    """The routes that begin with the first `fork` hops of `route` and then take no `barred` track.

    `steps` and `ids` rank the best of them if that is `settled`, and else no worse than it.
    """

    steps: int
    ids: list[str]
    settled: bool
    route: Route
    fork: int
    barred: frozenset[int]


class _Ranking:
    """Lawler's method: the next route is the best that leaves an earlier one at some station.

    A branch is searched only once its bound puts it first, which few ever do.
    """

    def __init__(self, network: Map, train_type: str, start: str, goal: str) -> None:
        self._map, self._type, self._start, self._goal = network, train_type, start, goal
        self._known: dict[str, list[DirectedTrack]] = {}
        self._left = self._steps_to_goal(start, (), ())
        self._queue: list[_Branch] = []

    def fastest(self, most: int) -> list[Route]:
        found: list[Route] = []
        if self._start in self._left:
            self._settle((), frozenset())
        while self._queue:
            check()
            branch = heapq.heappop(self._queue)
            if not branch.settled:
                self._settle(branch.route[: branch.fork], branch.barred)
                continue
            found.append(branch.route)
            if len(found) == most:
                break
            self._split(branch)
        return found

    def _split(self, branch: _Branch) -> None:
        visited, steps = set(), 0
        radius = self._left[self._start]  # no station that the search left out is nearer to the goal
        for k, taken in enumerate(branch.route):
            visited.add(taken.start)
            if k >= branch.fork:
                barred = (branch.barred if k == branch.fork else frozenset()) | {taken.track}
                exits = (
                    (hop.steps + self._left.get(hop.end, radius), self._map.ids[hop.track])
                    for hop in self._hops(taken.start)
                    if hop.track not in barred and hop.end not in visited
                )
                if best := min(exits, default=None):
                    ids = [*branch.ids[:k], best[1]]
                    heapq.heappush(self._queue, _Branch(steps + best[0], ids, False, branch.route, k, barred))
            steps += taken.steps

    def _settle(self, stem: Route, barred: frozenset[int]) -> None:
        here, visited = stem[-1].end if stem else self._start, {hop.start for hop in stem}
        tail = self._descend(here, self._left, barred)  # as if the stem were not in the way
        if tail is None or any(hop.end in visited for hop in tail):
            tail = self._descend(here, self._steps_to_goal(here, visited, barred), barred)
        if tail is not None:
            route = stem + tail
            steps, ids = sum(hop.steps for hop in route), [self._map.ids[hop.track] for hop in route]
            heapq.heappush(self._queue, _Branch(steps, ids, True, route, len(stem), barred))

    def _descend(self, here: str, left: dict[str, int], barred: Collection[int]) -> Route | None:
        """The first by track ids of the ways that take just the steps `left`."""
        tail: list[DirectedTrack] = []
        while here != self._goal:
            tight = [
                hop
                for hop in self._hops(here)
                if hop.track not in barred and left.get(hop.end) == left.get(here, math.inf) - hop.steps
            ]
            if not tight:
                return None
            tail.append(min(tight, key=lambda hop: self._map.ids[hop.track]))
            here = tail[-1].end
        return tuple(tail)

    def _steps_to_goal(self, here: str, visited: Collection[str], barred: Collection[int]) -> dict[str, int]:
        """From `here`, if it has a way, and from every station that is nearer."""
        left: dict[str, int] = {}
        queue = [(0, self._goal)]
        while queue and here not in left:
            distance, station = heapq.heappop(queue)
            if station not in left and station not in visited:
                left[station] = distance
                for j, origin in self._map.entering[station]:
                    if origin not in left and j not in barred and (steps := self._map.steps(j, self._type)):
                        heapq.heappush(queue, (distance + steps, origin))
        return left

    def _hops(self, station: str) -> list[DirectedTrack]:
        if station not in self._known:
            self._known[station] = self._map.hops(self._type, station)
        return self._known[station]
