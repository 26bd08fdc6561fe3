"""How each train and each track fares in a timetable."""

from typing import NamedTuple

import numpy as np

from trackalloc.analysis.routes import route_seconds
from trackalloc.analysis.rules import Rules
from trackalloc.analysis.verification.verifier import TrainProfits, end_times, missed_minutes, missed_seconds
from trackalloc.scenario.model import Settings
from trackalloc.scenario.separation import Floats, Ints
from trackalloc.scenario.timetable import Timetable

OUTCOMES = ("as_requested", "moved", "rejected")
AS_REQUESTED, MOVED, REJECTED = range(3)

_TIGHT_MINUTES = 2.0  # a smaller buffer passes on even a slight delay


class TrainOutcomes(NamedTuple):
    """How each train of the scenario fares in a timetable. `outcome` indexes `OUTCOMES`.

    A shift is the time minus the wish, at the first or the last stop. The detour is the run time beyond that
    of the fastest route. `moved_minutes` is the largest distance of any time from its wish. The added journey
    time counts from the journey that the train asked for. A rejected train has zeros, except for its wishes.
    """

    outcome: Ints
    requested_departure_s: Ints
    requested_arrival_s: Ints
    departure_s: Ints
    arrival_s: Ints
    departure_shift_minutes: Floats
    arrival_shift_minutes: Floats
    missed_minutes: Floats
    detour_minutes: Floats
    profit: Floats
    moved_minutes: Floats
    added_journey_minutes: Floats


class Requests:
    """What a scenario's trains ask for, prepared once for many timetables."""

    def __init__(self, rules: Rules) -> None:
        self._rules, self._profits = rules, TrainProfits(rules)
        self._departure_s = np.array([calls[0].departure_s for calls in rules.calls], np.int64)
        self._arrival_s = np.array([calls[-1].arrival_s for calls in rules.calls], np.int64)
        self._fastest_s = np.array(
            [sum(route_seconds(call.routes[0]) for call in calls if call.routes) for calls in rules.calls]
        )

    def outcomes(self, timetable: Timetable) -> TrainOutcomes:
        """Sets each train's path in a timetable against its request."""
        count = len(self._rules.calls)
        runs = np.bincount(timetable.train, minlength=count) > 0
        departure_s, arrival_s = end_times(timetable)
        run_s = np.bincount(timetable.train, timetable.arrival_s - timetable.departure_s, count)
        requirements = self._rules.requirements(timetable)
        missed = missed_minutes(timetable, requirements)
        furthest_s = np.zeros(count, np.int64)
        np.maximum.at(furthest_s, timetable.train, missed_seconds(timetable, requirements).max(axis=0))
        leaves = np.where(runs, departure_s - self._departure_s, 0) / 60
        arrives = np.where(runs, arrival_s - self._arrival_s, 0) / 60
        return TrainOutcomes(
            np.where(runs, np.where(missed > 0, MOVED, AS_REQUESTED), REJECTED),
            self._departure_s,
            self._arrival_s,
            departure_s,
            arrival_s,
            leaves,
            arrives,
            missed,
            np.where(runs, run_s - self._fastest_s, 0) / 60,
            np.where(runs, self._profits.of(timetable, missed), 0.0),
            furthest_s / 60,
            arrives - leaves,
        )


class TightTrack(NamedTuple):
    """A track on which `tight` of the `trains` have a tight buffer.

    The first train with the least buffer enters it at `time_s`.
    """

    track: int
    trains: int
    tight: int
    least_minutes: float
    time_s: int


def tight_minutes(settings: Settings) -> float:
    """The length below which a buffer counts as tight. A buffer that earns in full is never tight."""
    return min(_TIGHT_MINUTES, settings.buffer_minutes)


def tightest_tracks(timetable: Timetable, buffer_minutes: Floats, most: int) -> list[TightTrack]:
    """Up to `most` tracks, ordered by their number of tight buffers and then by their least buffer."""
    count = len(timetable.scenario.tracks)
    followed = np.flatnonzero(~np.isnan(buffer_minutes))
    followed = followed[np.lexsort((timetable.departure_s[followed], buffer_minutes[followed]))]
    tracks, first = np.unique(timetable.track[followed], return_index=True)
    least = followed[first]
    is_tight = buffer_minutes < tight_minutes(timetable.scenario.settings)
    tight = np.bincount(timetable.track[is_tight], minlength=count)[tracks]
    trains = np.bincount(timetable.track, minlength=count)[tracks]
    columns = tracks, trains, tight, buffer_minutes[least], timetable.departure_s[least]
    order = np.lexsort((-trains, buffer_minutes[least], -tight))[:most]
    return [TightTrack(*row) for row in zip(*(column[order].tolist() for column in columns), strict=True)]
