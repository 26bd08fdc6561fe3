"""Turns a train's request into its runs, each with the window in which it can enter its track."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import pairwise

from trackalloc.graphs.closures import list_closures
from trackalloc.graphs.routing import DirectedTrack, Map, Route
from trackalloc.machine.stopping import check
from trackalloc.scenario.model import KeptRun, Scenario, Stop, Train


@dataclass(eq=False)
class WindowedRun:
    hop: DirectedTrack
    segment: int
    before: list["WindowedRun"] = field(repr=False)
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
        self.duration = cache(partial(_duration, self._step))
        self._map = Map(scenario, self.duration)
        self._closures: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for _, j, start_step, end_step in list_closures(scenario).tolist():
            self._closures[j].append((start_step, end_step))

    def runs(self, train: Train, trim: bool = True) -> list[WindowedRun]:
        """The runs that lie on some route within the train's windows, each after those before it.

        With `trim`, no window opens or closes inside a closure.
        """
        choices = [
            self._map.routes(train.train_type, a.station, b.station, b.run_time_minutes)
            for a, b in pairwise(train.stops)
        ]
        if not choices or not all(choices):
            return []
        arrivals = [self._clock(stop.arrival_s) for stop in train.stops]
        departures = [self._clock(stop.departure_s) for stop in train.stops]
        dwells = [0, *(self._dwell(stop) for stop in train.stops[1:])]
        if arrivals[-1] is None:
            arrivals[-1] = _earliest_arrival(choices, departures, dwells)

        fastest = sum(min(sum(hop.steps for hop in route) for route in routes) for routes in choices)
        on_time = departures[0] or 0, (departures[0] or 0) + fastest + sum(dwells[:-1])

        runs: list[WindowedRun] = []
        arriving: list[WindowedRun] = []
        for segment, routes in enumerate(choices):
            ends = []
            for route in self._as_kept(routes, train.kept[len(runs) :]) if train.kept else routes:
                chain = [WindowedRun(route[0], segment, arriving, dwells[segment])]
                for hop in route[1:]:
                    chain.append(WindowedRun(hop, segment, [chain[-1]]))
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

    def _limit(self, chain: list[WindowedRun], start: Stop, end: Stop) -> None:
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

    def _wish(self, train: Train, run: WindowedRun, wish: int | None, after_entry: int) -> int | None:
        if wish is None:
            return None
        entry = wish - after_entry
        run.first = max(run.first, entry - self.duration(train.max_early_minutes))
        run.last = min(run.last, entry + self.duration(train.max_late_minutes))
        return entry


def _duration(step_seconds: int, minutes: float) -> int:
    return math.ceil(round(minutes * 60 / step_seconds, 9))


def _earliest_arrival(choices: list[list[Route]], departures: list[int | None], dwells: list[int]) -> int:
    time = departures[0] or 0
    for routes, departure, dwell in zip(choices, departures, dwells, strict=False):
        time += dwell
        time = time if departure is None else max(time, departure)
        time += min(sum(hop.steps for hop in route) for route in routes)
    return time


def _narrow(runs: list[WindowedRun], closures: Mapping[int, list[tuple[int, int]]]) -> list[WindowedRun]:
    """Carries the windows forward and backward along the routes, and drops the runs left without one."""
    # Without closures and longest dwells, one pass each way settles every window.
    repeat = any(run.most_dwell < math.inf or run.hop.track in closures for run in runs)
    while True:
        check()
        windows = [(run.first, run.last) for run in runs] if repeat else []
        _carry_forward(runs, closures)
        _carry_backward(runs)
        for run in runs:
            run.before = [a for a in run.before if _open(a)]
        runs = [run for run in runs if _open(run)]
        if not repeat or windows == [(run.first, run.last) for run in runs]:
            return runs


def _carry_forward(runs: list[WindowedRun], closures: Mapping[int, list[tuple[int, int]]]) -> None:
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


def _carry_backward(runs: list[WindowedRun]) -> None:
    latest = {run: math.inf if run.final else -math.inf for run in runs}
    earliest = {run: -bound for run, bound in latest.items()}
    for run in reversed(runs):
        run.first, run.last = max(run.first, earliest[run]), min(run.last, latest[run])
        if _open(run):
            for a in run.before:
                latest[a] = max(latest[a], run.last - run.dwell - a.hop.steps)
                earliest[a] = min(earliest[a], run.first - run.most_dwell - a.hop.steps)


def _open(run: WindowedRun) -> bool:
    return run.first <= run.last and math.isfinite(run.first)
