"""A scenario's rules with every time on the grid, in seconds. Independent of the solver's graphs."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trackalloc.analysis.verification.routes import Route, Router, route_seconds
from trackalloc.machine.stopping import checked
from trackalloc.scenario.links import closed_steps, link_steps, linked_stops
from trackalloc.scenario.model import Closure, Link, Scenario, Stop, Train
from trackalloc.scenario.times import clock_step, duration_steps, whole_steps
from trackalloc.scenario.timetable import Timetable

Ints = NDArray[np.int64]

NO_WISH = -(2**62)
UNLIMITED = 2**62
_ABSENT = -1


class TimedStop(NamedTuple):
    """A stop's wishes and least dwell, and the routes that lead to it from the stop before.

    `earliest_s` is the hard limit on its departure, and `latest_s` that on its arrival.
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
    """If trains `first` and `second` both run, then for each pair (a, b) of `stops` the second leaves its
    call b between `min_s` and `max_s` after the first arrives at its call a, or else leaves it."""

    link: Link
    first: int
    second: int
    stops: tuple[tuple[int, int], ...]
    from_arrival: bool
    min_s: int
    max_s: int | None


class TimedClosure(NamedTuple):
    """No run over the track overlaps [`start_s`, `end_s`), which is never empty."""

    closure: Closure
    track: int
    start_s: int
    end_s: int


class Demands(NamedTuple):
    """What the rules ask of each leg of a timetable. A time that is not wished for is `NO_WISH`.

    `dwell_s` is the least stand before the leg, and `stop` the number of the train's stop that it leaves,
    or -1. Where `routed` is false the train's legs are no permitted route, and nothing else is asked of them.
    """

    routed: Ints
    run_s: Ints
    dwell_s: Ints
    departure_wish_s: Ints
    arrival_wish_s: Ints
    stop: Ints


class Rules:
    """Prepared once per scenario. Trains, tracks and stations are indexed as in the scenario."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.step_s = scenario.settings.step_seconds
        router = Router(scenario)
        self.calls = [self._calls(train, router) for train in checked(scenario.trains)]
        self.early_s = _ints([self.duration_s(train.max_early_minutes) for train in scenario.trains])
        self.late_s = _ints([self.duration_s(train.max_late_minutes) for train in scenario.trains])
        stations = {station.id: k for k, station in enumerate(scenario.stations)}
        self.capacity = _ints([UNLIMITED if s.capacity is None else s.capacity for s in scenario.stations])
        self.junctions = {station.id for station in scenario.stations if station.capacity == 0}
        self._from = _ints([stations[track.from_station] for track in scenario.tracks])
        self._to = _ints([stations[track.to_station] for track in scenario.tracks])
        self.links = tuple(self._links())
        self.closures = tuple(self._closures())
        self.least_journey_s = _ints([_least_journey_s(calls) for calls in self.calls])
        self._prepare_headways()
        self._demands: dict[tuple[int, bytes], bytes] = {}

    def duration_s(self, minutes: float) -> int:
        return duration_steps(minutes, self.step_s) * self.step_s

    def clock_s(self, seconds: int) -> int:
        return clock_step(seconds, self.step_s) * self.step_s

    def arrival_stations(self, timetable: Timetable) -> Ints:
        return np.where(timetable.reverse, self._from[timetable.track], self._to[timetable.track])

    def demands(self, timetable: Timetable) -> Demands:
        ways = (timetable.track * 2 + timetable.reverse).astype(np.int64).tobytes()
        starts = np.flatnonzero(np.diff(timetable.train, prepend=-1))
        edges = [*(8 * starts).tolist(), len(ways)]
        if len(self._demands) > 50 * len(self.calls):  # route choices multiply, so the cache needs a limit
            self._demands.clear()
        blocks = []
        for train, start, end in zip(timetable.train[starts].tolist(), edges, edges[1:], strict=False):
            key = (train, ways[start:end])
            if (block := self._demands.get(key)) is None:  # one look: another thread may clear the cache
                route = np.frombuffer(key[1], np.int64).tolist()
                block = self._demands[key] = _follow(self.calls[train], route).tobytes()
            blocks.append(block)
        return Demands(*np.frombuffer(b"".join(blocks), np.int64).reshape(-1, len(Demands._fields)).T)

    def separation_s(self, timetable: Timetable, first: Ints, second: Ints, copies: bool = False) -> Ints:
        """H(a, b): how long after each leg in `first` the leg in `second` may enter the same track.

        With `copies`, two legs of one train stand for two trains of its kind.
        """
        track, step = timetable.track[first], self.step_s
        train_a, train_b = timetable.train[first], timetable.train[second]
        run_a = timetable.arrival_s[first] - timetable.departure_s[first]
        run_b = timetable.arrival_s[second] - timetable.departure_s[second]
        opposing = timetable.reverse[first] != timetable.reverse[second]

        headway = self._headway_s[track]
        following = np.maximum(headway, step) + np.maximum(0, run_a - run_b)
        needed = np.where(headway == _ABSENT, run_a, np.where(opposing, run_a + headway, following))

        keys = self._matrix_key(track, self._type[train_a], self._type[train_b], opposing)
        at = np.searchsorted(self._matrix_keys, keys)
        floor = np.where(opposing, run_a, np.maximum(run_a - run_b + step, step))
        needed = np.where(self._matrix_keys[at] == keys, np.maximum(self._matrix_s[at], floor), needed)
        return needed if copies else np.where(train_a == train_b, run_a, needed)

    def reach_s(self, timetable: Timetable) -> Ints:
        """For each leg, a separation that is enough whichever train comes after it."""
        return timetable.arrival_s - timetable.departure_s + self._widest_s[timetable.track]

    def _calls(self, train: Train, router: Router) -> tuple[TimedStop, ...]:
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
        step = self.step_s
        longest = earliest = latest = None
        if stop.max_dwell_minutes is not None and not (first or last):
            longest = max(dwell_s, whole_steps(stop.max_dwell_minutes, step) * step)
        if stop.earliest_departure_s is not None and not last:
            earliest = -(-stop.earliest_departure_s // step) * step
        if stop.latest_arrival_s is not None and not first:
            latest = stop.latest_arrival_s // step * step
        return longest, earliest, latest

    def _links(self) -> Iterator[TimedLink]:
        trains, step = self.scenario.trains, self.step_s
        index = {train.id: i for i, train in enumerate(trains)}
        for link in self.scenario.links:
            first, second = index[link.first_train], index[link.second_train]
            stops = tuple(linked_stops(link, trains[first], trains[second]))
            least, most = link_steps(link, step)
            most_s = None if most is None else most * step
            yield TimedLink(link, first, second, stops, link.kind != "interval", least * step, most_s)

    def _closures(self) -> Iterator[TimedClosure]:
        index, step = {track.id: j for j, track in enumerate(self.scenario.tracks)}, self.step_s
        for closure in self.scenario.closures:
            if steps := closed_steps(closure, step):
                yield TimedClosure(closure, index[closure.track], steps.start * step, steps.stop * step)

    def _prepare_headways(self) -> None:
        scenario = self.scenario
        types = {name: k for k, name in enumerate({train.train_type for train in scenario.trains})}
        tracks = {track.id: j for j, track in enumerate(scenario.tracks)}
        self._types = len(types)
        self._type = _ints([types[train.train_type] for train in scenario.trains])
        given = [track.headway_minutes for track in scenario.tracks]
        self._headway_s = _ints([_ABSENT if h is None else self.duration_s(h) for h in given])
        rows = [
            (tracks[track], types[a], types[b], opposing, self.duration_s(minutes))
            for (track, a, b, opposing), minutes in scenario.headways.items()
            if track in tracks and a in types and b in types
        ]
        track, first, second, opposing, seconds = np.array(sorted(rows), np.int64).reshape(-1, 5).T
        # The last key is above all others, so that every search lands on an entry.
        self._matrix_keys = np.append(self._matrix_key(track, first, second, opposing), UNLIMITED)
        self._matrix_s = np.append(seconds, 0)
        self._widest_s = np.maximum(self._headway_s, self.step_s)
        np.maximum.at(self._widest_s, track, seconds)

    def _matrix_key(self, track: Ints, first: Ints, second: Ints, opposing: NDArray) -> Ints:
        return ((track * self._types + first) * self._types + second) * 2 + opposing


def _least_journey_s(calls: Sequence[TimedStop]) -> int:
    return sum(call.dwell_s + route_seconds(call.routes[0]) for call in calls if call.routes)


def _follow(calls: Sequence[TimedStop], ways: list[int]) -> Ints:
    """One row of `Demands` for each of a train's legs, given as 2 x track + reverse."""
    unrouted = _ints([(0, 0, 0, NO_WISH, NO_WISH, -1)] * len(ways))
    rows: list[list[int]] = []
    for stop, (before, call) in enumerate(pairwise(calls)):
        done = len(rows)
        for route in call.routes:
            if [run.track * 2 + run.reverse for run in route] == ways[done : done + len(route)]:
                break
        else:
            return unrouted
        rows += [[1, run.seconds, 0, NO_WISH, NO_WISH, -1] for run in route]
        rows[done][2:4] = before.dwell_s, NO_WISH if before.departure_s is None else before.departure_s
        rows[done][5] = stop
        rows[-1][4] = NO_WISH if call.arrival_s is None else call.arrival_s
    return _ints(rows) if len(rows) == len(ways) else unrouted


def _ints(values: Sequence) -> Ints:
    return np.array(values, np.int64)
