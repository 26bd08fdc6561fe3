"""The separation that two trains need on a track, and the buffers that a timetable leaves beyond it.

The verifier uses this form of the rule. The solver has its own in `graphs/separation.py`, so that each is a
check on the other.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trackalloc.scenario.model import HeadwayKey, Scenario
from trackalloc.scenario.times import duration_steps

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]

_NO_HEADWAY = -1


class RouteRun(NamedTuple):
    """A run over one track in one direction. `track` indexes the scenario's tracks."""

    track: int
    reverse: bool
    start: str
    end: str
    seconds: int


@dataclass(frozen=True, eq=False)
class LegArrays:
    """The legs of a timetable, as arrays. `Timetable` describes them."""

    scenario: Scenario
    train: Ints = field(repr=False)
    track: Ints = field(repr=False)
    reverse: NDArray[np.bool_] = field(repr=False)
    departure_s: Ints = field(repr=False)
    arrival_s: Ints = field(repr=False)


class SeparationRule:
    """A scenario's headways, rounded to steps. Trains and tracks are indexed as in the scenario."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.step_s = scenario, scenario.settings.step_seconds
        types = {name: k for k, name in enumerate({train.train_type for train in scenario.trains})}
        tracks = {track.id: j for j, track in enumerate(scenario.tracks)}
        self._type_count = len(types)
        self._type_of = np.array([types[train.train_type] for train in scenario.trains], np.int64)
        own = [track.headway_minutes for track in scenario.tracks]
        self._headway_s = np.array([_NO_HEADWAY if h is None else self.duration_s(h) for h in own], np.int64)
        rows = [
            (tracks[track], types[a], types[b], opposing, self.duration_s(minutes))
            for (track, a, b, opposing), minutes in scenario.headways.items()
            if track in tracks and a in types and b in types
        ]
        track, first, second, opposing, seconds = np.array(sorted(rows), np.int64).reshape(-1, 5).T
        # The last key is above all others, so that every search lands on an entry.
        self._matrix_keys = np.append(self._matrix_key(track, first, second, opposing), 2**62)
        self._matrix_s = np.append(seconds, 0)
        self._widest_s = np.maximum(self._headway_s, self.step_s)
        np.maximum.at(self._widest_s, track, seconds)

    def duration_s(self, minutes: float) -> int:
        """A duration in seconds, rounded up to whole steps."""
        return duration_steps(minutes, self.step_s) * self.step_s

    def separation_s(self, legs: LegArrays, first: Ints, second: Ints) -> Ints:
        """The separation H(a, b): how long after each leg in `first` the leg in `second` may enter the track.

        A row of the headway matrix overrides the track's headway. A track with neither takes one train at a
        time, and a train that uses a track twice only has to leave it first.
        """
        track, step = legs.track[first], self.step_s
        train_a, train_b = legs.train[first], legs.train[second]
        run_a = legs.arrival_s[first] - legs.departure_s[first]
        run_b = legs.arrival_s[second] - legs.departure_s[second]
        opposing = legs.reverse[first] != legs.reverse[second]

        headway = self._headway_s[track]
        following = np.maximum(headway, step) + np.maximum(0, run_a - run_b)
        needed = np.where(headway == _NO_HEADWAY, run_a, np.where(opposing, run_a + headway, following))

        keys = self._matrix_key(track, self._type_of[train_a], self._type_of[train_b], opposing)
        at = np.searchsorted(self._matrix_keys, keys)
        floor = np.where(opposing, run_a, np.maximum(run_a - run_b + step, step))
        needed = np.where(self._matrix_keys[at] == keys, np.maximum(self._matrix_s[at], floor), needed)
        return np.where(train_a == train_b, run_a, needed)

    def run_separation_s(self, train_a: int, a: RouteRun, train_b: int, b: RouteRun) -> int:
        """`separation_s` for one pair of runs, without the overhead of arrays.

        The runs are taken to belong to two trains. So if `train_a` is `train_b`, they are two copies of it.
        """
        track, trains, opposing = self.scenario.tracks[a.track], self.scenario.trains, a.reverse != b.reverse
        slower_by_s = max(0, a.seconds - b.seconds)
        key = HeadwayKey(track.id, trains[train_a].train_type, trains[train_b].train_type, opposing)
        if (minutes := self.scenario.headways.get(key)) is not None:
            return max(self.duration_s(minutes), a.seconds if opposing else slower_by_s + self.step_s)
        if track.headway_minutes is None:
            return a.seconds
        headway_s = self.duration_s(track.headway_minutes)
        return a.seconds + headway_s if opposing else max(headway_s, self.step_s) + slower_by_s

    def reach_s(self, legs: LegArrays) -> Ints:
        """For each leg, an upper bound on the separation that any later train needs from it."""
        return legs.arrival_s - legs.departure_s + self._widest_s[legs.track]

    def buffer_minutes(self, legs: LegArrays) -> Floats:
        """For each leg, the buffer to the next leg on its track, or NaN if it is the last."""
        order = np.lexsort((legs.departure_s, legs.track))
        neighbours = legs.track[order[:-1]] == legs.track[order[1:]]
        first, second = order[:-1][neighbours], order[1:][neighbours]
        gap_s = legs.departure_s[second] - legs.departure_s[first]
        buffers = np.full(len(order), np.nan)
        buffers[first] = (gap_s - self.separation_s(legs, first, second)) / 60
        return buffers

    def _matrix_key(self, track: Ints, first: Ints, second: Ints, opposing: NDArray) -> Ints:
        return ((track * self._type_count + first) * self._type_count + second) * 2 + opposing
