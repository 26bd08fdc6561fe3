"""What one more train would meet among the trains of a timetable."""

import numpy as np

from trackalloc.analysis.outcomes import Floats
from trackalloc.analysis.requested import Traffic
from trackalloc.analysis.routes import Run
from trackalloc.analysis.rules import UNLIMITED, Ints, Rules
from trackalloc.analysis.ties import Ties
from trackalloc.scenario.timetable import Timetable

# In seconds of missed wishes: more than any path can miss by, so that a free path always wins.
_CONFLICT_COST = 2.0**30


class Others(Traffic):
    """Charges a train for each conflict and each broken link, and keeps it off closed tracks."""

    def __init__(self, rules: Rules, others: Timetable, train: int, ties: Ties) -> None:
        self._rules, self._others, self._train = rules, others, train
        self._stations = {station.id: k for k, station in enumerate(rules.scenario.stations)}
        onward = others.train[1:] == others.train[:-1]
        self._stand_station = rules.arrival_stations(others)[:-1][onward]
        self._stand_start_s, self._stand_end_s = others.arrival_s[:-1][onward], others.departure_s[1:][onward]
        self._limits = ties.limits_on(train, others)

    def entering(self, run: Run, times: Ints) -> Floats:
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
        opens_s = entry_s + self._rules.separation_s(together, theirs, own)
        costs = _CONFLICT_COST * _covering(closes_s, opens_s, times).astype(np.float64)
        for _, track, start_s, end_s in self._rules.closures:
            if track == run.track:
                costs[(start_s < times + run.seconds) & (times < end_s)] = np.inf
        return costs

    def calling(self, stop: int, arriving: bool, times: Ints) -> Floats | float:
        limits = self._limits.get((stop, arriving), ())
        broken = sum((times < first_s) | (times > last_s) for first_s, last_s in limits)
        return _CONFLICT_COST * np.asarray(broken, np.float64)

    def standing(self, station: str, times: Ints) -> Floats | float:
        place = self._stations[station]
        if self._rules.capacity[place] == UNLIMITED:
            return 0.0
        here = self._stand_station == place
        full = (
            _covering(self._stand_start_s[here], self._stand_end_s[here], times)
            >= self._rules.capacity[place]
        )
        return _CONFLICT_COST * (np.cumsum(full) - full)


def _covering(starts: Ints, ends: Ints, times: Ints) -> Ints:
    """How many of the intervals [start, end) hold each time."""
    return np.searchsorted(np.sort(starts), times, "right") - np.searchsorted(np.sort(ends), times, "right")
