"""Turns a train's request into its runs, each with the window in which it can enter its track."""

import heapq
import math
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from trackalloc.scenario.model import Scenario, Stop, Train


class Hop(NamedTuple):
    track: int
    reverse: bool
    start: str
    end: str
    steps: int


Route = tuple[Hop, ...]


@dataclass(eq=False)
class Run:
    hop: Hop
    segment: int
    before: list["Run"] = field(repr=False)
    dwell: int = 0
    final: bool = False
    wishes: list[int] = field(default_factory=list)  # as entry steps
    first: float = -math.inf
    last: float = math.inf


class Itineraries:
    """Finds runs for the trains of one scenario."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._step = scenario.settings.step_seconds
        self._routes: dict[tuple[str, str, str], list[Route]] = {}
        self._leaving: dict[str, list[tuple[int, bool, str]]] = defaultdict(list)
        self._entering: dict[str, list[tuple[int, str]]] = defaultdict(list)
        for j, track in enumerate(scenario.tracks):
            ways = [(False, track.from_station, track.to_station)]
            if track.bidirectional:
                ways.append((True, track.to_station, track.from_station))
            for reverse, start, end in ways:
                self._leaving[start].append((j, reverse, end))
                self._entering[end].append((j, start))

    def duration(self, minutes: float) -> int:
        return math.ceil(round(minutes * 60 / self._step, 9))

    def runs(self, train: Train) -> list[Run]:
        """The runs that lie on some route within the train's windows, each after those before it."""
        choices = [self._choices(train.train_type, a.station, b) for a, b in pairwise(train.stops)]
        if not choices or not all(choices):
            return []
        arrivals = [self._clock(stop.arrival_s) for stop in train.stops]
        departures = [self._clock(stop.departure_s) for stop in train.stops]
        dwells = [0, *(self._dwell(stop) for stop in train.stops[1:])]
        if arrivals[-1] is None:
            arrivals[-1] = _earliest_arrival(choices, departures, dwells)

        runs: list[Run] = []
        arriving: list[Run] = []
        for segment, routes in enumerate(choices):
            ends = []
            for route in routes:
                chain = [Run(route[0], segment, arriving, dwells[segment])]
                for hop in route[1:]:
                    chain.append(Run(hop, segment, [chain[-1]]))
                self._wish(train, chain[0], departures[segment], 0)
                self._wish(train, chain[-1], arrivals[segment + 1], route[-1].steps)
                chain[-1].final = segment == len(choices) - 1
                runs += chain
                ends.append(chain[-1])
            arriving = ends
        return _narrow(runs)

    def _clock(self, seconds: int | None) -> int | None:
        return None if seconds is None else int((2 * seconds + self._step) // (2 * self._step))

    def _dwell(self, stop: Stop) -> int:
        if stop.min_dwell_minutes is not None:
            return self.duration(stop.min_dwell_minutes)
        arrival, departure = self._clock(stop.arrival_s), self._clock(stop.departure_s)
        return 0 if arrival is None or departure is None else max(0, departure - arrival)

    def _wish(self, train: Train, run: Run, wish: int | None, after_entry: int) -> None:
        if wish is not None:
            entry = wish - after_entry
            run.wishes.append(entry)
            run.first = max(run.first, entry - self.duration(train.max_early_minutes))
            run.last = min(run.last, entry + self.duration(train.max_late_minutes))

    def _steps(self, track: int, train_type: str, minutes: float | None = None) -> int | None:
        if minutes is None:
            minutes = self._scenario.run_times.get((self._scenario.tracks[track].id, train_type))
        return None if minutes is None else max(1, self.duration(minutes))

    def _choices(self, train_type: str, start: str, stop: Stop) -> list[Route]:
        direct: list[Route] = [
            (Hop(j, reverse, start, end, steps),)
            for j, reverse, end in self._leaving[start]
            if end == stop.station and (steps := self._steps(j, train_type, stop.run_time_minutes))
        ]
        if direct:
            return direct
        key = (train_type, start, stop.station)
        if key not in self._routes:
            self._routes[key] = self._fastest(*key)
        return self._routes[key]

    def _fastest(self, train_type: str, start: str, goal: str) -> list[Route]:
        """Lawler's method: the next route is the best that leaves an earlier one at some station."""
        found: list[Route] = []
        queue: list[tuple[int, list[str], Route, int, frozenset[int]]] = []

        def offer(stem: Route, barred: frozenset[int]) -> None:
            route = self._complete(train_type, start, goal, stem, barred)
            if route:
                ids = [self._scenario.tracks[hop.track].id for hop in route]
                heapq.heappush(queue, (sum(hop.steps for hop in route), ids, route, len(stem), barred))

        offer((), frozenset())
        while queue:
            _, _, route, fork, barred = heapq.heappop(queue)
            found.append(route)
            if len(found) == self._scenario.settings.max_routes:
                break
            for k in range(fork, len(route)):
                offer(route[:k], (barred if k == fork else frozenset()) | {route[k].track})
        return found

    def _complete(self, train_type: str, start: str, goal: str, stem: Route, barred: frozenset[int]) -> Route:
        """Extends `stem` to the goal as fast as it can, ties by track ids, off the barred tracks."""
        here = stem[-1].end if stem else start
        visited = {hop.start for hop in stem}
        left: dict[str, int] = {}
        queue = [(0, goal)]
        while queue and here not in left:
            distance, station = heapq.heappop(queue)
            if station not in left and station not in visited:
                left[station] = distance
                for j, origin in self._entering[station]:
                    if j not in barred and (steps := self._steps(j, train_type)):
                        heapq.heappush(queue, (distance + steps, origin))
        if here not in left:
            return ()
        route = list(stem)
        while here != goal:
            hops = [
                Hop(j, reverse, here, end, steps)
                for j, reverse, end in self._leaving[here]
                if j not in barred and (steps := self._steps(j, train_type))
                if left.get(end) == left[here] - steps
            ]
            route.append(min(hops, key=lambda hop: self._scenario.tracks[hop.track].id))
            here = route[-1].end
        return tuple(route)


def _earliest_arrival(choices: list[list[Route]], departures: list[int | None], dwells: list[int]) -> int:
    time = departures[0] or 0
    for routes, departure, dwell in zip(choices, departures, dwells, strict=False):
        time += dwell
        time = time if departure is None else max(time, departure)
        time += min(sum(hop.steps for hop in route) for route in routes)
    return time


def _narrow(runs: list[Run]) -> list[Run]:
    """Carries the windows forward and backward along the routes, and drops the runs left without one."""
    for run in runs:
        if run.before:
            ready = (a.first + a.hop.steps + run.dwell for a in run.before if a.first <= a.last)
            run.first = max(run.first, min(ready, default=math.inf))
    latest = {run: math.inf if run.final else -math.inf for run in runs}
    for run in reversed(runs):
        run.last = min(run.last, latest[run])
        if _open(run):
            for a in run.before:
                latest[a] = max(latest[a], run.last - run.dwell - a.hop.steps)
    for run in runs:
        run.before = [a for a in run.before if _open(a)]
    return [run for run in runs if _open(run)]


def _open(run: Run) -> bool:
    return run.first <= run.last and math.isfinite(run.first)
