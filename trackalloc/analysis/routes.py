"""The routes that a train may take between two of its stops."""

import heapq
from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

from trackalloc.scenario.clock import duration_steps
from trackalloc.scenario.model import Scenario, Stop


class Run(NamedTuple):
    """One way over one track. `track` indexes the scenario's tracks."""

    track: int
    reverse: bool
    start: str
    end: str
    seconds: int


Route = tuple[Run, ...]


def route_seconds(route: Route) -> int:
    return sum(run.seconds for run in route)


class Router:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._exits: dict[str, list[tuple[int, bool, str]]] = defaultdict(list)
        self._known: dict[tuple[str, str, str, float | None], tuple[Route, ...]] = {}
        for j, track in enumerate(scenario.tracks):
            self._exits[track.from_station].append((j, False, track.to_station))
            if track.bidirectional:
                self._exits[track.to_station].append((j, True, track.from_station))

    def routes(self, train_type: str, start: str, stop: Stop) -> tuple[Route, ...]:
        """Every permitted route from station `start` to `stop`, the fastest first."""
        key = (train_type, start, stop.station, stop.run_time_minutes)
        if key not in self._known:
            runs = self._runs(train_type, start, stop.run_time_minutes)
            routes: list[Route] = [(run,) for run in runs if run.end == stop.station]
            if not routes and stop.run_time_minutes is None:
                routes = self._fastest_routes(train_type, start, stop.station)
            self._known[key] = tuple(sorted(routes, key=self._rank))
        return self._known[key]

    def _runs(self, train_type: str, start: str, override: float | None = None) -> list[Run]:
        scenario, step = self._scenario, self._scenario.settings.step_seconds
        runs = []
        for j, reverse, end in self._exits.get(start, ()):
            usual = scenario.run_times.get((scenario.tracks[j].id, train_type))
            minutes = usual if override is None else override
            if minutes is not None:
                runs.append(Run(j, reverse, start, end, max(1, duration_steps(minutes, step)) * step))
        return runs

    def _rank(self, route: Route) -> tuple[int, tuple[str, ...]]:
        return route_seconds(route), tuple(self._scenario.tracks[run.track].id for run in route)

    def _fastest_routes(self, train_type: str, start: str, end: str) -> list[Route]:
        """Yen's algorithm: each next route leaves an earlier one at some station."""
        first = self._complete(train_type, (), start, end, ())
        waiting = {first} if first else set()
        found: list[Route] = []
        while waiting:
            route = min(waiting, key=self._rank)
            waiting.remove(route)
            found.append(route)
            if len(found) >= self._scenario.settings.max_routes:
                break
            for k, run in enumerate(route):
                taken = {other[k] for other in found if other[:k] == route[:k]}
                if detour := self._complete(train_type, route[:k], run.start, end, taken):
                    waiting.add(detour)
        return found

    def _complete(self, train_type: str, head: Route, start: str, end: str, barred: Collection[Run]) -> Route:
        """The best loop-free route that begins with `head` and avoids `barred`; empty if there is none."""
        seen = {run.start for run in head}
        heap = [(*self._rank(head), start, head)]
        while heap:
            seconds, ids, station, route = heapq.heappop(heap)
            if station == end:
                return route
            if station in seen:
                continue
            seen.add(station)
            for run in self._runs(train_type, station):
                if run.end not in seen and run not in barred:
                    longer = (*ids, self._scenario.tracks[run.track].id)
                    heapq.heappush(heap, (seconds + run.seconds, longer, run.end, (*route, run)))
        return ()
