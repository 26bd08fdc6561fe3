"""What one more train would meet among the trains of a timetable."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from trackalloc.analysis.outcomes import Floats
from trackalloc.analysis.paths.requested import Traffic
from trackalloc.analysis.verification.link_violations import Ties
from trackalloc.analysis.verification.routes import RouteRun
from trackalloc.analysis.verification.rules import UNLIMITED, Ints, Rules
from trackalloc.scenario.timetable import Timetable

# In seconds of missed wishes: more than any path can miss by, so that a free path always wins.
_CONFLICT_COST = 2.0**30


class Occupancy(Traffic):
    """Charges a train for each conflict and each broken link, and keeps it off closed tracks."""

    def __init__(self, rules: Rules, others: Timetable, train: int, ties: Ties | None) -> None:
        """Without `ties`, the train has no links."""
        self._rules, self._others, self._train = rules, others, train
        self._stations = {station.id: k for k, station in enumerate(rules.scenario.stations)}
        onward = others.train[1:] == others.train[:-1]
        self._stand_station = rules.arrival_stations(others)[:-1][onward]
        self._stand_start_s, self._stand_end_s = others.arrival_s[:-1][onward], others.departure_s[1:][onward]
        self._limits = ties.limits_on(train, others) if ties else {}

    def _barred(self, run: RouteRun) -> tuple[Ints, Ints, Ints]:
        """For each run of another train on the track: its entry, and the times [start, end) that it bars."""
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

    def margins(self, run: RouteRun, times: Ints) -> tuple[Ints, Ints]:
        """The seconds to spare to the trains ahead and behind, by time of entry. Below 0 is a conflict."""
        entry_s, closes_s, opens_s = self._barred(run)
        order = np.argsort(entry_s)
        earliest_s = np.maximum.accumulate(np.append(-UNLIMITED, opens_s[order]))
        latest_s = np.minimum.accumulate(np.append(closes_s[order] - 1, UNLIMITED)[::-1])[::-1]
        counts = np.diff(times.searchsorted(entry_s[order], "right"), prepend=0, append=len(times))
        return times - np.repeat(earliest_s, counts), np.repeat(latest_s, counts) - times

    def closed(self, run: RouteRun, times: Ints) -> NDArray[np.bool_]:
        closed = np.zeros(len(times), np.bool_)
        for _, track, start_s, end_s in self._rules.closures:
            if track == run.track:
                closed |= (start_s < times + run.seconds) & (times < end_s)
        return closed

    def limits(self, stop: int, arriving: bool) -> Sequence[tuple[int, int]]:
        """The first and the last time that each link allows."""
        return self._limits.get((stop, arriving), ())

    def room(self, station: str, start_s: int, steps: int) -> Ints | None:
        """The free places at each of so many steps, unless the station has no limit."""
        place = self._stations[station]
        if self._rules.capacity[place] == UNLIMITED:
            return None
        here, times = self._stand_station == place, start_s + self._rules.step_s * np.arange(steps)
        return self._rules.capacity[place] - _covering(
            self._stand_start_s[here], self._stand_end_s[here], times
        )

    def entering(self, run: RouteRun, times: Ints) -> Floats:
        _, closes_s, opens_s = self._barred(run)
        return np.where(self.closed(run, times), np.inf, _CONFLICT_COST * _covering(closes_s, opens_s, times))

    def calling(self, stop: int, arriving: bool, times: Ints) -> Floats | float:
        limits = self.limits(stop, arriving)
        broken = sum((times < first_s) | (times > last_s) for first_s, last_s in limits)
        return _CONFLICT_COST * np.asarray(broken, np.float64)

    def standing(self, station: str, times: Ints) -> Floats | float:
        if not len(times) or (room := self.room(station, int(times[0]), len(times))) is None:
            return 0.0
        full = room <= 0
        return _CONFLICT_COST * (np.cumsum(full) - full)


def _covering(starts: Ints, ends: Ints, times: Ints) -> Ints:
    """How many of the intervals [start, end) hold each time."""
    return np.searchsorted(np.sort(starts), times, "right") - np.searchsorted(np.sort(ends), times, "right")
