"""Turns a train's request into its runs, each with the window in which it can enter its track."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import pairwise

from trackalloc.graphs.closures import list_closures
from trackalloc.graphs.routing import DirectedTrack, Route, RouteFinder
from trackalloc.machine.stopping import raise_if_stopped
from trackalloc.scenario.model import KeptRun, Scenario, Stop, Train

_ClosedSteps = dict[int, list[tuple[int, int]]]
"""By track: the start and the end step of each closure."""


@dataclass(eq=False)
class WindowedRun:
    """A run while the network is being built. Its window is the entry steps from `first` to `last`.

    `segment` is the index of the train's stop that it follows. The other fields are those of `Runs` and
    `TERMS`.
    """

    hop: DirectedTrack
    segment: int
    before: list["WindowedRun"] = field(repr=False)
    dwell: int = 0
    most_dwell: float = math.inf
    final: bool = False
    leave_wish: int | None = None
    arrive_wish: int | None = None
    leaves_at: int | None = None
    ends_at: int | None = None
    first: float = -math.inf
    last: float = math.inf


class Itineraries:
    """Finds the runs of the trains of one scenario. `to_steps` turns minutes into steps, rounding up."""

    def __init__(self, scenario: Scenario) -> None:
        self._step_s = scenario.settings.step_seconds
        self.to_steps = cache(partial(_to_steps, self._step_s))
        self._finder = RouteFinder(scenario, self.to_steps)
        self._closures: _ClosedSteps = defaultdict(list)
        for _, j, start_step, end_step in list_closures(scenario).tolist():
            self._closures[j].append((start_step, end_step))

    def runs(self, train: Train, trim: bool = True) -> list[WindowedRun]:
        """Returns the runs that lie on some route within the train's windows, each after its predecessors.

        With `trim`, no window opens or closes inside a closure.
        """
        choices = [
            self._finder.routes(train.train_type, a.station, b.station, b.run_time_minutes)
            for a, b in pairwise(train.stops)
        ]
        if not choices or not all(choices):
            return []
        arrivals = [self._nearest_step(stop.arrival_s) for stop in train.stops]
        departures = [self._nearest_step(stop.departure_s) for stop in train.stops]
        dwells = [0, *(self._dwell(stop) for stop in train.stops[1:])]
        fastest = [min(sum(hop.steps for hop in route) for route in routes) for routes in choices]
        if arrivals[-1] is None:
            arrivals[-1] = _earliest_arrival(fastest, departures, dwells)
        start, shortest_journey = departures[0] or 0, sum(fastest) + sum(dwells[:-1])

        runs: list[WindowedRun] = []
        arriving: list[WindowedRun] = []
        for segment, routes in enumerate(choices):
            ends = []
            for route in self._matching_kept(routes, train.kept[len(runs) :]) if train.kept else routes:
                chain = [WindowedRun(route[0], segment, arriving, dwells[segment])]
                for hop in route[1:]:
                    chain.append(WindowedRun(hop, segment, [chain[-1]]))
                for run, kept in zip(chain, train.kept[len(runs) :], strict=False):
                    run.first = run.last = kept.departure_s // self._step_s
                first, last = chain[0], chain[-1]
                first.leave_wish = self._apply_wish(train, first, departures[segment], 0)
                last.arrive_wish = self._apply_wish(train, last, arrivals[segment + 1], last.hop.steps)
                self._apply_hard_limits(chain, *train.stops[segment : segment + 2])
                last.final = segment == len(choices) - 1
                if not segment:
                    first.leaves_at = start
                if last.final:
                    last.ends_at = start + shortest_journey - last.hop.steps
                runs += chain
                ends.append(last)
            arriving = ends
        return _narrow_windows(runs, self._closures if trim else {})

    def _matching_kept(self, routes: list[Route], kept: tuple[KeptRun, ...]) -> list[Route]:
        """Returns the routes that take the tracks of the kept runs."""
        ids, kept_ids = self._finder.track_ids, [run.track for run in kept]
        return [route for route in routes if [ids[hop.track] for hop in route] == kept_ids[: len(route)]]

    def _apply_hard_limits(self, chain: list[WindowedRun], start: Stop, end: Stop) -> None:
        """Applies the longest dwell, earliest departure and latest arrival to a route between two stops."""
        leaving, arriving = chain[0], chain[-1]
        if start.max_dwell_minutes is not None and leaving.before:
            steps = math.floor(round(start.max_dwell_minutes * 60 / self._step_s, 9))
            leaving.most_dwell = max(steps, leaving.dwell)
        if start.earliest_departure_s is not None:
            leaving.first = max(leaving.first, -(-start.earliest_departure_s // self._step_s))
        if end.latest_arrival_s is not None:
            arriving.last = min(arriving.last, end.latest_arrival_s // self._step_s - arriving.hop.steps)

    def _nearest_step(self, seconds: int | None) -> int | None:
        return None if seconds is None else int((2 * seconds + self._step_s) // (2 * self._step_s))

    def _dwell(self, stop: Stop) -> int:
        """Returns the least dwell at a stop: the one that is given, or else the time between its wishes."""
        if stop.min_dwell_minutes is not None:
            return self.to_steps(stop.min_dwell_minutes)
        arrival, departure = self._nearest_step(stop.arrival_s), self._nearest_step(stop.departure_s)
        return 0 if arrival is None or departure is None else max(0, departure - arrival)

    def _apply_wish(self, train: Train, run: WindowedRun, wish: int | None, after_entry: int) -> int | None:
        """Narrows the run's window to the range around a wish, and returns the wish as an entry step.

        The wished event lies `after_entry` steps after the entry.
        """
        if wish is None:
            return None
        entry = wish - after_entry
        run.first = max(run.first, entry - self.to_steps(train.max_early_minutes))
        run.last = min(run.last, entry + self.to_steps(train.max_late_minutes))
        return entry


def _to_steps(step_seconds: int, minutes: float) -> int:
    return math.ceil(round(minutes * 60 / step_seconds, 9))


def _earliest_arrival(fastest: list[int], departures: list[int | None], dwells: list[int]) -> int:
    """Returns the step of arrival at the `fastest` running times, leaving no stop before its wish."""
    time = departures[0] or 0
    for steps, departure, dwell in zip(fastest, departures, dwells, strict=False):
        ready = time + dwell
        time = (ready if departure is None else max(ready, departure)) + steps
    return time


def _narrow_windows(runs: list[WindowedRun], closures: _ClosedSteps) -> list[WindowedRun]:
    """Carries the windows forward and backward along the routes, and drops the runs left without one."""
    # Without closures and longest dwells, one pass each way settles every window.
    repeat = any(run.most_dwell < math.inf or run.hop.track in closures for run in runs)
    while True:
        raise_if_stopped()
        windows = [(run.first, run.last) for run in runs] if repeat else []
        _carry_forward(runs, closures)
        _carry_backward(runs)
        for run in runs:
            run.before = [a for a in run.before if _has_window(a)]
        runs = [run for run in runs if _has_window(run)]
        if not repeat or windows == [(run.first, run.last) for run in runs]:
            return runs


def _carry_forward(runs: list[WindowedRun], closures: _ClosedSteps) -> None:
    """Narrows each window to the steps that a predecessor can reach, and moves its ends out of closures."""
    for run in runs:
        if run.leaves_at is None:
            arriving = [a for a in run.before if a.first <= a.last]
            arrival = min((a.first + a.hop.steps for a in arriving), default=math.inf)
            run.first = max(run.first, arrival + run.dwell)
            if run.most_dwell < math.inf and arriving:
                run.last = min(run.last, max(a.last + a.hop.steps for a in arriving) + run.most_dwell)
        for start, end in closures.get(run.hop.track, ()):
            if start - run.hop.steps < run.first < end:
                run.first = end
            if start - run.hop.steps < run.last < end:
                run.last = start - run.hop.steps


def _carry_backward(runs: list[WindowedRun]) -> None:
    """Narrows each window to the steps from which a successor can be reached."""
    latest = {run: math.inf if run.final else -math.inf for run in runs}
    earliest = {run: -bound for run, bound in latest.items()}
    for run in reversed(runs):
        run.first, run.last = max(run.first, earliest[run]), min(run.last, latest[run])
        if _has_window(run):
            for a in run.before:
                latest[a] = max(latest[a], run.last - run.dwell - a.hop.steps)
                earliest[a] = min(earliest[a], run.first - run.most_dwell - a.hop.steps)


def _has_window(run: WindowedRun) -> bool:
    return run.first <= run.last and math.isfinite(run.first)
