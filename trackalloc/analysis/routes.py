"""The routes that a train may take between two of its stops."""

import heapq
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from itertools import islice

from trackalloc.machine.stopping import raise_if_stopped
from trackalloc.scenario.model import Scenario, Stop
from trackalloc.scenario.separation import RouteRun
from trackalloc.scenario.times import duration_steps

Route = tuple[RouteRun, ...]


def route_seconds(route: Route) -> int:
    """The run time of a route, without any stands."""
    return sum(run.seconds for run in route)


class Router:
    """Finds the permitted routes between stations, and caches those of more than one track."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._max_routes = scenario, scenario.settings.max_routes
        self._ids = [track.id for track in scenario.tracks]
        self._tracks_between: dict[tuple[str, str], list[tuple[int, bool]]] = defaultdict(list)
        self._cached_routes: dict[tuple[str, str, str], tuple[Route, ...]] = {}
        for j, track in enumerate(scenario.tracks):
            self._tracks_between[track.from_station, track.to_station].append((j, False))
            if track.bidirectional:
                self._tracks_between[track.to_station, track.from_station].append((j, True))
        self._after: dict[str, list[str]] = defaultdict(list)
        self._before: dict[str, list[str]] = defaultdict(list)
        for start, end in self._tracks_between:
            self._after[start].append(end)
            self._before[end].append(start)

    def routes(self, train_type: str, start: str, stop: Stop) -> tuple[Route, ...]:
        """Every permitted route from the station `start` to `stop`, the fastest first.

        These are the direct tracks, if there are any. Otherwise they are the `max_routes` fastest routes,
        unless the stop has a run time of its own.
        """
        runs = self._runs(train_type, start, stop.station, stop.run_time_minutes)
        if runs or stop.run_time_minutes is not None:
            runs.sort(key=lambda run: (run.seconds, self._ids[run.track]))
            return tuple([(run,) for run in runs])
        key = (train_type, start, stop.station)
        if key not in self._cached_routes:
            self._cached_routes[key] = tuple(islice(self._fastest_routes(*key), self._max_routes))
        return self._cached_routes[key]

    def _runs(self, train_type: str, start: str, end: str, override: float | None = None) -> list[RouteRun]:
        """The direct runs from `start` to `end`. `override` replaces their run times, in minutes."""
        run_times, step = self._scenario.run_times, self._scenario.settings.step_seconds
        runs = []
        for j, reverse in self._tracks_between.get((start, end), ()):
            minutes = run_times.get((self._ids[j], train_type)) if override is None else override
            if minutes is not None:
                runs.append(RouteRun(j, reverse, start, end, max(1, duration_steps(minutes, step)) * step))
        return runs

    def _fastest_routes(self, train_type: str, start: str, end: str) -> Iterator[Route]:
        """Yields the routes without loops, in order of run time and then of track ids.

        This is a form of Yen's k shortest paths algorithm, with A* as the search. One search visits a station
        only once, or it might try every way through a dead end. So each turn that a finished route did not
        take starts a search of its own, and all searches share one heap.
        """
        to_go = self._seconds_to_go(train_type, start, end)
        if start not in to_go:
            return
        exits = cache(lambda here: [r for to in self._after[here] for r in self._runs(train_type, here, to)])
        # An entry is the beginning of a route: a lower bound on the whole route's run time, the track ids,
        # the run time and the runs so far, and the search that it belongs to.
        heap: list[tuple[int, tuple[str, ...], int, Route, _SpurSearch]] = [(0, (), 0, (), _SpurSearch(0))]

        def push(head: Route, ids: tuple[str, ...], seconds: int, run: RouteRun, search: _SpurSearch) -> None:
            seconds += run.seconds
            least = seconds + to_go.get(run.end, to_go[start])
            heapq.heappush(heap, (least, (*ids, self._ids[run.track]), seconds, (*head, run), search))

        while heap:
            raise_if_stopped()
            _, ids, seconds, route, search = heapq.heappop(heap)
            here = route[-1].end if route else start
            if search.finished or not search.visit(here, route):
                continue
            if here != end:
                for run in exits(here):
                    if run.end not in search.seen:
                        push(route, ids, seconds, run, search)
                continue
            search.finished = True
            yield route
            passed, seconds = set(), 0
            for k, taken in enumerate(route):
                passed.add(taken.start)
                for run in exits(taken.start) if k >= search.fixed else ():
                    if run != taken and run.end not in passed:
                        push(route[:k], ids[:k], seconds, run, _SpurSearch(k + 1))
                seconds += taken.seconds

    def _seconds_to_go(self, train_type: str, start: str, end: str) -> dict[str, int]:
        """The least run time to `end`, by Dijkstra's algorithm, which stops once it has reached `start`."""
        to_go: dict[str, int] = {}
        heap = [(0, end)]
        while heap and start not in to_go:
            seconds, station = heapq.heappop(heap)
            if station not in to_go:
                to_go[station] = seconds
                for before in self._before[station]:
                    for run in () if before in to_go else self._runs(train_type, before, station):
                        heapq.heappush(heap, (seconds + run.seconds, before))
        return to_go


@dataclass(order=True)
class _SpurSearch:
    """The search for the fastest route among those that share their first `fixed` runs."""

    fixed: int
    seen: set[str] = field(default_factory=set)
    finished: bool = False

    def visit(self, station: str, route: Route) -> bool:
        """Marks a station as visited, and returns whether this is the first visit."""
        if not self.seen:
            self.seen.update(run.start for run in route)
        new = station not in self.seen
        self.seen.add(station)
        return new
