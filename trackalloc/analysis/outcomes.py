"""How each train and each track fares in a timetable."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trackalloc.analysis.verification.routes import route_seconds
from trackalloc.analysis.verification.rules import NO_WISH, Demands, Ints, Rules
from trackalloc.analysis.verification.verifier import Tariff, missed_minutes
from trackalloc.scenario.model import Settings
from trackalloc.scenario.timetable import Timetable

Floats = NDArray[np.float64]

OUTCOMES = ("as_requested", "moved", "rejected")
AS_REQUESTED, MOVED, REJECTED = range(3)

_TIGHT_MINUTES = 2.0


class TrainOutcomes(NamedTuple):
    """One entry for each train of the scenario. `outcome` indexes `OUTCOMES`.

    A shift is the time minus the wish, at the first and the last stop. A detour is the run time beyond that
    of the fastest route. A train is moved by as much as the time that lies furthest from its wish, and its
    added journey time counts from the journey that it asked for. A rejected train has zeros, but for wishes.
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
        self._rules, self._tariff = rules, Tariff(rules)
        self._departure_s = np.array([calls[0].departure_s for calls in rules.calls], np.int64)
        self._arrival_s = np.array([calls[-1].arrival_s for calls in rules.calls], np.int64)
        self._fastest_s = np.array(
            [sum(route_seconds(call.routes[0]) for call in calls if call.routes) for calls in rules.calls]
        )

    def outcomes(self, timetable: Timetable) -> TrainOutcomes:
        count = len(self._rules.calls)
        legs = np.bincount(timetable.train, minlength=count)
        runs, end = legs > 0, np.cumsum(legs)
        departure_s, arrival_s = np.zeros(count, np.int64), np.zeros(count, np.int64)
        departure_s[runs] = timetable.departure_s[(end - legs)[runs]]
        arrival_s[runs] = timetable.arrival_s[end[runs] - 1]
        run_s = np.bincount(timetable.train, timetable.arrival_s - timetable.departure_s, count)
        demands = self._rules.demands(timetable)
        missed = missed_minutes(timetable, demands)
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
            np.where(runs, self._tariff.profits(timetable, missed), 0.0),
            _furthest_minutes(timetable, demands),
            arrives - leaves,
        )


def _furthest_minutes(timetable: Timetable, demands: Demands) -> Floats:
    furthest_s = np.zeros(len(timetable.scenario.trains), np.int64)
    for times, wishes in (
        (timetable.departure_s, demands.departure_wish_s),
        (timetable.arrival_s, demands.arrival_wish_s),
    ):
        wished = wishes != NO_WISH
        np.maximum.at(furthest_s, timetable.train[wished], np.abs(times - wishes)[wished])
    return furthest_s / 60


class TightTrack(NamedTuple):
    """`tight` of the track's `trains` have a tight buffer; the first with the least enters at `time_s`."""

    track: int
    trains: int
    tight: int
    least_minutes: float
    time_s: int


def tight_minutes(settings: Settings) -> float:
    """A buffer below this is tight. One that earns in full never is."""
    return min(_TIGHT_MINUTES, settings.buffer_minutes)


def tightest_tracks(timetable: Timetable, buffer_minutes: Floats, most: int) -> list[TightTrack]:
    """The tracks with the most tight buffers, and then with the least buffer."""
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
