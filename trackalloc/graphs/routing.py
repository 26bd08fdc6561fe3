"""Finds the fastest loop-free routes between two stations. Equally fast routes are ordered by track ids."""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Collection
from functools import cache, partial
from typing import NamedTuple

from trackalloc.machine.stopping import raise_if_stopped
from trackalloc.scenario.model import Scenario


class DirectedTrack(NamedTuple):
    """One *hop* of a route: a track in one direction, with its two stations and the running time in steps."""

    track: int
    reverse: bool
    start: str
    end: str
    steps: int


Route = tuple[DirectedTrack, ...]


class RouteFinder:
    """Finds and remembers the routes of one scenario. `to_steps` turns minutes into steps.

    `entering` lists for each station the tracks that lead into it, each with the station that it comes from.
    """

    def __init__(self, scenario: Scenario, to_steps: Callable[[float], int]) -> None:
        self.track_ids = [track.id for track in scenario.tracks]
        self._scenario, self._to_steps = scenario, to_steps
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
        """Returns every direct track that the train type can use, or else the `max_routes` fastest routes.

        `minutes`, if given, replaces the running time on a direct track.
        """
        if direct := self._direct(train_type, start, end, minutes):
            return [(hop,) for hop in direct]
        key = (train_type, start, end)
        if key not in self._routes:
            self._routes[key] = _RouteRanking(self, *key).fastest(self._scenario.settings.max_routes)
        return self._routes[key]

    def steps(self, track: int, train_type: str, minutes: float | None = None) -> int | None:
        """Returns the running time in steps, or None if the train type cannot use the track."""
        if minutes is None:
            minutes = self._scenario.run_times.get((self.track_ids[track], train_type))
        return None if minutes is None else max(1, self._to_steps(minutes))

    def hops(self, train_type: str, start: str) -> list[DirectedTrack]:
        """Returns the hops on which the train type can leave a station."""
        return [hop for end in self._leaving[start] for hop in self._direct(train_type, start, end)]

    def _direct(
        self, train_type: str, start: str, end: str, minutes: float | None = None
    ) -> list[DirectedTrack]:
        return [
            DirectedTrack(j, reverse, start, end, steps)
            for j, reverse in self._leaving[start].get(end, ())
            if (steps := self.steps(j, train_type, minutes))
        ]


class _RouteSet(NamedTuple):
    """The routes that begin with the first `fork` hops of `route` and then take no `barred` track.

    Once the set is `solved`, `route` is its best route, and `steps` and `track_ids` are that route's sort
    key. Until then they are a lower bound on the key.
    """

    steps: int
    track_ids: list[str]
    solved: bool
    route: Route
    fork: int
    barred: frozenset[int]


class _RouteRanking:
    """The k shortest loop-free paths, by Yen's algorithm in Lawler's form.

    The next route is the best that leaves an earlier one at some station. A set of routes is searched only
    once its lower bound puts it first in the queue, which few sets ever reach.
    """

    def __init__(self, finder: RouteFinder, train_type: str, start: str, goal: str) -> None:
        self._finder, self._type, self._start, self._goal = finder, train_type, start, goal
        self._hops = cache(partial(finder.hops, train_type))
        self._to_goal = self._steps_to_goal(start, (), ())
        self._queue: list[_RouteSet] = []

    def fastest(self, count: int) -> list[Route]:
        """Returns up to `count` routes, the fastest first."""
        found: list[Route] = []
        if self._start in self._to_goal:
            self._solve((), frozenset())
        while self._queue:
            raise_if_stopped()
            subset = heapq.heappop(self._queue)
            if not subset.solved:
                self._solve(subset.route[: subset.fork], subset.barred)
                continue
            found.append(subset.route)
            if len(found) == count:
                break
            self._split(subset)
        return found

    def _split(self, subset: _RouteSet) -> None:
        """Queues the other routes of a solved set, as one set for each station at which they fork off."""
        visited, steps = set(), 0
        radius = self._to_goal[self._start]  # no station that the search left out is nearer to the goal
        for k, taken in enumerate(subset.route):
            visited.add(taken.start)
            if k >= subset.fork:
                barred = (subset.barred if k == subset.fork else frozenset()) | {taken.track}
                exits = (
                    (hop.steps + self._to_goal.get(hop.end, radius), self._finder.track_ids[hop.track])
                    for hop in self._hops(taken.start)
                    if hop.track not in barred and hop.end not in visited
                )
                if best := min(exits, default=None):
                    track_ids = [*subset.track_ids[:k], best[1]]
                    fork = _RouteSet(steps + best[0], track_ids, False, subset.route, k, barred)
                    heapq.heappush(self._queue, fork)
            steps += taken.steps

    def _solve(self, prefix: Route, barred: frozenset[int]) -> None:
        """Queues the best route that begins with `prefix` and takes no barred track, if there is one."""
        here, visited = prefix[-1].end if prefix else self._start, {hop.start for hop in prefix}
        tail = self._shortest_tail(here, self._to_goal, barred)  # first without avoiding the prefix
        if tail is None or any(hop.end in visited for hop in tail):
            tail = self._shortest_tail(here, self._steps_to_goal(here, visited, barred), barred)
        if tail is not None:
            route = prefix + tail
            steps = sum(hop.steps for hop in route)
            track_ids = [self._finder.track_ids[hop.track] for hop in route]
            heapq.heappush(self._queue, _RouteSet(steps, track_ids, True, route, len(prefix), barred))

    def _shortest_tail(self, here: str, to_goal: dict[str, int], barred: Collection[int]) -> Route | None:
        """Returns the way to the goal that takes just the steps in `to_goal` and is first by track ids."""
        tail: list[DirectedTrack] = []
        while here != self._goal:
            tight = [
                hop
                for hop in self._hops(here)
                if hop.track not in barred and to_goal.get(hop.end) == to_goal.get(here, math.inf) - hop.steps
            ]
            if not tight:
                return None
            tail.append(min(tight, key=lambda hop: self._finder.track_ids[hop.track]))
            here = tail[-1].end
        return tuple(tail)

    def _steps_to_goal(self, here: str, visited: Collection[str], barred: Collection[int]) -> dict[str, int]:
        """Returns the steps to the goal from `here` and every nearer station, by Dijkstra's algorithm.

        The ways avoid the `visited` stations and the `barred` tracks. `here` is missing if it has no way.
        """
        to_goal: dict[str, int] = {}
        queue = [(0, self._goal)]
        while queue and here not in to_goal:
            distance, station = heapq.heappop(queue)
            if station not in to_goal and station not in visited:
                to_goal[station] = distance
                for j, origin in self._finder.entering[station]:
                    is_open = origin not in to_goal and j not in barred
                    if is_open and (steps := self._finder.steps(j, self._type)):
                        heapq.heappush(queue, (distance + steps, origin))
        return to_goal
