"""Turns a train's request into its runs, each with the window in which it can enter its track."""

import heapq
import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from trackalloc.graphs.closures import list_closures
from trackalloc.scenario.model import KeptRun, Scenario, Stop, Train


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
    most_dwell: float = math.inf
    final: bool = False
    leave_wish: int | None = None  # as an entry step, like the next
    arrive_wish: int | None = None
    # The entry steps of a first and of a final run on the shortest journey that leaves as wished.
    leaves_at: int | None = None
    ends_at: int | None = None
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
        self._closures: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for _, j, start_step, end_step in list_closures(scenario).tolist():
            self._closures[j].append((start_step, end_step))
        for j, track in enumerate(scenario.tracks):
            ways = [(False, track.from_station, track.to_station)]
            if track.bidirectional:
                ways.append((True, track.to_station, track.from_station))
            for reverse, start, end in ways:
                self._leaving[start].append((j, reverse, end))
                self._entering[end].append((j, start))

    def duration(self, minutes: float) -> int:
        return math.ceil(round(minutes * 60 / self._step, 9))

    def runs(self, train: Train, trim: bool = True) -> list[Run]:
        """The runs that lie on some route within the train's windows, each after those before it.

        With `trim`, no window opens or closes inside a closure.
        """
        choices = [self._choices(train.train_type, a.station, b) for a, b in pairwise(train.stops)]
        if not choices or not all(choices):
            return []
        arrivals = [self._clock(stop.arrival_s) for stop in train.stops]
        departures = [self._clock(stop.departure_s) for stop in train.stops]
        dwells = [0, *(self._dwell(stop) for stop in train.stops[1:])]
        if arrivals[-1] is None:
            arrivals[-1] = _earliest_arrival(choices, departures, dwells)

        fastest = sum(min(sum(hop.steps for hop in route) for route in routes) for routes in choices)
        on_time = departures[0] or 0, (departures[0] or 0) + fastest + sum(dwells[:-1])

        runs: list[Run] = []
        arriving: list[Run] = []
        for segment, routes in enumerate(choices):
            ends = []
            for route in self._as_kept(routes, train.kept[len(runs) :]) if train.kept else routes:
                chain = [Run(route[0], segment, arriving, dwells[segment])]
                for hop in route[1:]:
                    chain.append(Run(hop, segment, [chain[-1]]))
                for run, kept in zip(chain, train.kept[len(runs) :], strict=False):
                    run.first = run.last = kept.departure_s // self._step
                chain[0].leave_wish = self._wish(train, chain[0], departures[segment], 0)
                chain[-1].arrive_wish = self._wish(train, chain[-1], arrivals[segment + 1], route[-1].steps)
                self._limit(chain, *train.stops[segment : segment + 2])
                chain[-1].final = segment == len(choices) - 1
                if not segment:
                    chain[0].leaves_at = on_time[0]
                if chain[-1].final:
                    chain[-1].ends_at = on_time[1] - route[-1].steps
                runs += chain
                ends.append(chain[-1])
            arriving = ends
        return _narrow(runs, self._closures if trim else {})

    def _as_kept(self, routes: list[Route], kept: tuple[KeptRun, ...]) -> list[Route]:
        tracks, ids = self._scenario.tracks, [run.track for run in kept]
        return [route for route in routes if [tracks[hop.track].id for hop in route] == ids[: len(route)]]

    def _limit(self, chain: list[Run], start: Stop, end: Stop) -> None:
        leaving, arriving = chain[0], chain[-1]
        if start.max_dwell_minutes is not None and leaving.before:
            steps = math.floor(round(start.max_dwell_minutes * 60 / self._step, 9))
            leaving.most_dwell = max(steps, leaving.dwell)
        if start.earliest_departure_s is not None:
            leaving.first = max(leaving.first, -(-start.earliest_departure_s // self._step))
        if end.latest_arrival_s is not None:
            arriving.last = min(arriving.last, end.latest_arrival_s // self._step - arriving.hop.steps)

    def _clock(self, seconds: int | None) -> int | None:
        return None if seconds is None else int((2 * seconds + self._step) // (2 * self._step))

    def _dwell(self, stop: Stop) -> int:
        if stop.min_dwell_minutes is not None:
            return self.duration(stop.min_dwell_minutes)
        arrival, departure = self._clock(stop.arrival_s), self._clock(stop.departure_s)
        return 0 if arrival is None or departure is None else max(0, departure - arrival)

    def _wish(self, train: Train, run: Run, wish: int | None, after_entry: int) -> int | None:
        if wish is None:
            return None
        entry = wish - after_entry
        run.first = max(run.first, entry - self.duration(train.max_early_minutes))
        run.last = min(run.last, entry + self.duration(train.max_late_minutes))
        return entry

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


def _narrow(runs: list[Run], closures: Mapping[int, list[tuple[int, int]]]) -> list[Run]:
    """Carries the windows forward and backward along the routes, and drops the runs left without one."""
    # Without closures and longest dwells, one pass each way settles every window.
    repeat = any(run.most_dwell < math.inf or run.hop.track in closures for run in runs)
    while True:
        windows = [(run.first, run.last) for run in runs] if repeat else []
        _carry_forward(runs, closures)
        _carry_backward(runs)
        for run in runs:
            run.before = [a for a in run.before if _open(a)]
        runs = [run for run in runs if _open(run)]
        if not repeat or windows == [(run.first, run.last) for run in runs]:
            return runs


def _carry_forward(runs: list[Run], closures: Mapping[int, list[tuple[int, int]]]) -> None:
    for run in runs:
        if run.leaves_at is None:
            arriving = [a for a in run.before if a.first <= a.last]
            run.first = max(
                run.first, min((a.first + a.hop.steps for a in arriving), default=math.inf) + run.dwell
            )
            if run.most_dwell < math.inf and arriving:
                run.last = min(run.last, max(a.last + a.hop.steps for a in arriving) + run.most_dwell)
        for start, end in closures.get(run.hop.track, ()):
            if start - run.hop.steps < run.first < end:
                run.first = end
            if start - run.hop.steps < run.last < end:
                run.last = start - run.hop.steps


def _carry_backward(runs: list[Run]) -> None:
    latest = {run: math.inf if run.final else -math.inf for run in runs}
    earliest = {run: -bound for run, bound in latest.items()}
    for run in reversed(runs):
        run.first, run.last = max(run.first, earliest[run]), min(run.last, latest[run])
        if _open(run):
            for a in run.before:
                latest[a] = max(latest[a], run.last - run.dwell - a.hop.steps)
                earliest[a] = min(earliest[a], run.first - run.most_dwell - a.hop.steps)


def _open(run: Run) -> bool:
    return run.first <= run.last and math.isfinite(run.first)
