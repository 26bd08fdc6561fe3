"""A scenario's rules, with every time in seconds and rounded to the grid of steps."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from trackalloc.analysis.routes import Route, Router, route_seconds
from trackalloc.machine.stopping import stoppable
from trackalloc.scenario.links import closed_steps, link_steps, linked_stops
from trackalloc.scenario.model import Closure, Link, Scenario, Stop, Train
from trackalloc.scenario.separation import Ints, SeparationRule
from trackalloc.scenario.times import clock_step, whole_steps
from trackalloc.scenario.timetable import Timetable

NO_WISH = -(2**62)
UNLIMITED = 2**62
_CACHED_ROUTES_PER_TRAIN = 50
"""Route choices multiply, so the cache of requirements needs a limit."""


class TimedStop(NamedTuple):
    """A train's call, with its wishes, its least dwell and the routes that lead to it from the call before.

    `earliest_s` is the hard limit on the departure, and `latest_s` is the hard limit on the arrival.
    """

    station: str
    arrival_s: int | None
    departure_s: int | None
    dwell_s: int
    routes: tuple[Route, ...]
    max_dwell_s: int | None = None
    earliest_s: int | None = None
    latest_s: int | None = None


class TimedLink(NamedTuple):
    """A link between the trains `first` and `second`, which binds if both run.

    For each pair (a, b) in `stops`, the second train leaves its call b between `min_s` and `max_s` after the
    first train leaves its call a. With `from_arrival`, the time counts from the first train's arrival
    instead.
    """

    link: Link
    first: int
    second: int
    stops: tuple[tuple[int, int], ...]
    from_arrival: bool
    min_s: int
    max_s: int | None


class TimedClosure(NamedTuple):
    """A closure of a track. No run may overlap [`start_s`, `end_s`), and that interval is never empty."""

    closure: Closure
    track: int
    start_s: int
    end_s: int


class LegRequirements(NamedTuple):
    """What the rules ask of each leg of a timetable.

    `dwell_s` is the least stand before the leg, and `stop` is the index of the call that the leg leaves, or
    -1. A time without a wish is `NO_WISH`. Where `routed` is 0, the train's legs are no permitted route, and
    nothing else is asked of them.
    """

    routed: Ints
    run_s: Ints
    dwell_s: Ints
    departure_wish_s: Ints
    arrival_wish_s: Ints
    stop: Ints


class Rules(SeparationRule):
    """A scenario's rules, prepared once. Trains, tracks and stations are indexed as in the scenario.

    `calls` has the calls of each train. Where the calls of all trains are numbered in one series,
    `first_call` has the number of each train's first. `junctions` are the stations at which no train may
    stand.
    """

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        router = Router(scenario)
        self.calls = [self._calls(train, router) for train in stoppable(scenario.trains)]
        self.first_call = np.cumsum([0, *map(len, self.calls)])
        self.train_index = {train.id: i for i, train in enumerate(scenario.trains)}
        self.track_index = {track.id: j for j, track in enumerate(scenario.tracks)}
        self.early_s = _ints([self.duration_s(train.max_early_minutes) for train in scenario.trains])
        self.late_s = _ints([self.duration_s(train.max_late_minutes) for train in scenario.trains])
        self.station_index = stations = {station.id: k for k, station in enumerate(scenario.stations)}
        self.capacity = _ints([UNLIMITED if s.capacity is None else s.capacity for s in scenario.stations])
        self.junctions = {station.id for station in scenario.stations if station.capacity == 0}
        self._ends = _ints([stations[end] for t in scenario.tracks for end in (t.to_station, t.from_station)])
        self.links = tuple(map(self._link, scenario.links))
        self.closures = tuple(self._closures())
        self.least_journey_s = _ints([_least_journey_s(calls) for calls in self.calls])
        self._requirements: dict[tuple[int, bytes], bytes] = {}

    def clock_s(self, seconds: int) -> int:
        """A time of day, rounded to the nearest step."""
        return clock_step(seconds, self.step_s) * self.step_s

    def stands(self, timetable: Timetable) -> tuple[Ints, Ints, Ints, Ints]:
        """The train, station, start and end of each stand at a station of limited capacity.

        A train that does not halt has a stand of length 0.
        """
        station = self._ends[timetable.track * 2 + timetable.reverse]
        onward = timetable.train[1:] == timetable.train[:-1]
        k = np.flatnonzero(onward & (self.capacity[station[:-1]] != UNLIMITED))
        return timetable.train[k], station[k], timetable.arrival_s[k], timetable.departure_s[k + 1]

    def requirements(self, timetable: Timetable) -> LegRequirements:
        """What the rules ask of each leg. The answer is cached for each train and route."""
        # Bytes are quick to slice, hash and join. Each leg takes 8 of them.
        directed_tracks = (timetable.track * 2 + timetable.reverse).astype(np.int64).tobytes()
        starts = np.flatnonzero(np.diff(timetable.train, prepend=-1))
        edges = [*(8 * starts).tolist(), len(directed_tracks)]
        if len(self._requirements) > _CACHED_ROUTES_PER_TRAIN * len(self.calls):
            self._requirements.clear()
        blocks = []
        for train, start, end in zip(timetable.train[starts].tolist(), edges, edges[1:], strict=False):
            key = (train, directed_tracks[start:end])
            # There is only one look-up, since another thread may clear the cache.
            if (block := self._requirements.get(key)) is None:
                route = np.frombuffer(key[1], np.int64).tolist()
                block = self._requirements[key] = _leg_requirements(self.calls[train], route).tobytes()
            blocks.append(block)
        rows = np.frombuffer(b"".join(blocks), np.int64).reshape(-1, len(LegRequirements._fields))
        return LegRequirements(*rows.T)

    def call_times(self, timetable: Timetable, requirements: LegRequirements | None = None) -> Ints:
        """Two rows with the arrival and the departure at every call, or `NO_WISH` where there is none.

        Passing the timetable's `requirements` saves looking them up.
        """
        requirements = requirements or self.requirements(timetable)
        leaves = requirements.stop >= 0
        starts = leaves | (np.diff(timetable.train, prepend=-1) != 0)
        arrives = np.roll(starts, -1) & (requirements.routed == 1)
        call = self.first_call[timetable.train[leaves]] + requirements.stop[leaves]
        times = np.full((2, self.first_call[-1]), NO_WISH)
        times[0, call + 1], times[1, call] = timetable.arrival_s[arrives], timetable.departure_s[leaves]
        return times

    def _calls(self, train: Train, router: Router) -> tuple[TimedStop, ...]:
        """A train's calls on the grid. A last arrival without a wish is wished for as early as possible."""
        calls: list[TimedStop] = []
        earliest = 0
        for k, stop in enumerate(train.stops):
            first, last = k == 0, k == len(train.stops) - 1
            arrival = None if first or stop.arrival_s is None else self.clock_s(stop.arrival_s)
            departure = None if last or stop.departure_s is None else self.clock_s(stop.departure_s)
            dwell = 0 if arrival is None or departure is None else max(0, departure - arrival)
            if stop.min_dwell_minutes is not None and not (first or last):
                dwell = self.duration_s(stop.min_dwell_minutes)
            routes = () if first else router.routes(train.train_type, calls[-1].station, stop)
            earliest += dwell + (route_seconds(routes[0]) if routes else 0)
            if departure is not None:
                earliest = departure if first else max(earliest, departure)
            if last and arrival is None:
                arrival = earliest
            hard = self._hard_times(stop, dwell, first, last)
            calls.append(TimedStop(stop.station, arrival, departure, dwell, routes, *hard))
        return tuple(calls)

    def _hard_times(self, stop: Stop, dwell_s: int, first: bool, last: bool) -> tuple[int | None, ...]:
        """A call's longest dwell, earliest departure and latest arrival, rounded to the stricter side."""
        step = self.step_s
        longest = earliest = latest = None
        if stop.max_dwell_minutes is not None and not (first or last):
            longest = max(dwell_s, whole_steps(stop.max_dwell_minutes, step) * step)
        if stop.earliest_departure_s is not None and not last:
            earliest = -(-stop.earliest_departure_s // step) * step
        if stop.latest_arrival_s is not None and not first:
            latest = stop.latest_arrival_s // step * step
        return longest, earliest, latest

    def _link(self, link: Link) -> TimedLink:
        trains, step = self.scenario.trains, self.step_s
        first, second = self.train_index[link.first_train], self.train_index[link.second_train]
        stops = tuple(linked_stops(link, trains[first], trains[second]))
        least, most = link_steps(link, step)
        most_s = None if most is None else most * step
        return TimedLink(link, first, second, stops, link.kind != "interval", least * step, most_s)

    def _closures(self) -> Iterator[TimedClosure]:
        for closure in self.scenario.closures:
            if steps := closed_steps(closure, self.step_s):
                track = self.track_index[closure.track]
                yield TimedClosure(closure, track, steps.start * self.step_s, steps.stop * self.step_s)


def _least_journey_s(calls: Sequence[TimedStop]) -> int:
    return sum(call.dwell_s + route_seconds(call.routes[0]) for call in calls if call.routes)


def _leg_requirements(calls: Sequence[TimedStop], directed_tracks: list[int]) -> Ints:
    """One row of `LegRequirements` for each of a train's legs, which are given as 2 * track + reverse."""
    unrouted = _ints([(0, 0, 0, NO_WISH, NO_WISH, -1)] * len(directed_tracks))
    rows: list[list[int]] = []
    for stop, (before, call) in enumerate(pairwise(calls)):
        done = len(rows)
        for route in call.routes:
            if [run.track * 2 + run.reverse for run in route] == directed_tracks[done : done + len(route)]:
                break
        else:
            return unrouted
        rows += [[1, run.seconds, 0, NO_WISH, NO_WISH, -1] for run in route]
        rows[done][2:4] = before.dwell_s, NO_WISH if before.departure_s is None else before.departure_s
        rows[done][5] = stop
        rows[-1][4] = NO_WISH if call.arrival_s is None else call.arrival_s
    return _ints(rows) if len(rows) == len(directed_tracks) else unrouted


def _ints(values: Sequence) -> Ints:
    return np.array(values, np.int64)
