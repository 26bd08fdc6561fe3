"""What one more train would meet among the trains of a timetable."""

import numpy as np
from numpy.typing import NDArray

from trackalloc.analysis.rules import UNLIMITED
from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.scenario.separation import Ints, RouteRun
from trackalloc.scenario.timetable import Timetable


class Occupancy:
    """The tracks and stations as the timetable `others` occupies them, seen by a train that it lacks.

    `link_windows` has, for each (stop, arriving) of the train, the first and the last time that each link
    allows. It is empty unless the train is `linked`.
    """

    def __init__(self, verifier: Verifier, others: Timetable, train: int, linked: bool = True) -> None:
        self._rules, self._others, self._train = verifier.rules, others, train
        _, self._stand_station, self._stand_start_s, self._stand_end_s = self._rules.stands(others)
        self._side_constraints = verifier.side_constraints
        self.link_windows = verifier.side_constraints.link_windows(train, others) if linked else {}

    def margins_s(self, run: RouteRun, times_s: Ints) -> tuple[Ints, Ints]:
        """The buffers to the trains ahead and behind, for each time of entry. Below 0 there is a conflict."""
        entry_s, closes_s, opens_s = self._blocked_times(run)
        order = np.argsort(entry_s)
        earliest_s = np.maximum.accumulate(np.append(-UNLIMITED, opens_s[order]))
        latest_s = np.minimum.accumulate(np.append(closes_s[order] - 1, UNLIMITED)[::-1])[::-1]
        counts = np.diff(times_s.searchsorted(entry_s[order], "right"), prepend=0, append=len(times_s))
        return times_s - np.repeat(earliest_s, counts), np.repeat(latest_s, counts) - times_s

    def conflicts(self, run: RouteRun, times_s: Ints) -> Ints:
        """The number of other runs that the run conflicts with, for each time of entry."""
        _, closes_s, opens_s = self._blocked_times(run)
        return _covering(closes_s, opens_s, times_s)

    def closed(self, run: RouteRun, times_s: Ints) -> NDArray[np.bool_]:
        """Whether the run overlaps a closure, for each time of entry."""
        return self._side_constraints.closed(run.track, times_s, times_s + run.seconds)

    def free_places(self, station: str, start_s: int, end_s: int) -> Ints | None:
        """The free places at a station at each step from `start_s` up to `end_s`, or None with no limit."""
        place = self._rules.station_index[station]
        if (capacity := self._rules.capacity[place]) == UNLIMITED:
            return None
        here, times_s = self._stand_station == place, np.arange(start_s, end_s, self._rules.step_s)
        return capacity - _covering(self._stand_start_s[here], self._stand_end_s[here], times_s)

    def _blocked_times(self, run: RouteRun) -> tuple[Ints, Ints, Ints]:
        """For each other run on the track: its entry, and the entries [start, end) that it rules out."""
        others, on = self._others, self._others.track == run.track
        entry_s = others.departure_s[on]
        together = Timetable(
            others.scenario,
            np.append(others.train[on], self._train),
            np.append(others.track[on], run.track),
            np.append(others.reverse[on], run.reverse),
            np.append(entry_s, 0),
            np.append(others.arrival_s[on], run.seconds),
        )
        theirs, own = np.arange(len(entry_s)), np.full(len(entry_s), len(entry_s))
        closes_s = entry_s - self._rules.separation_s(together, own, theirs) + 1
        return entry_s, closes_s, entry_s + self._rules.separation_s(together, theirs, own)


def _covering(starts: Ints, ends: Ints, times: Ints) -> Ints:
    """How many of the intervals [start, end) contain each time."""
    return np.searchsorted(np.sort(starts), times, "right") - np.searchsorted(np.sort(ends), times, "right")
