"""Why a train was rejected or moved: what it would meet if it ran as it asked, with all others unchanged."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from trackalloc.analysis.outcomes import Floats
from trackalloc.analysis.requested import Traffic, cheapest_path
from trackalloc.analysis.routes import Run
from trackalloc.analysis.rules import UNLIMITED, Ints, Rules
from trackalloc.analysis.verify import Verifier, missed_minutes
from trackalloc.analysis.violations import Violation
from trackalloc.errors import InputError
from trackalloc.scenario.spelling import did_you_mean
from trackalloc.scenario.timetable import Leg, Timetable

Reason = Literal["none", "impossible", "blocked", "buffer", "unprofitable", "unexplained"]

# In seconds of missed wishes: more than any path can miss by, so that a free path always wins.
_CONFLICT_COST = 2.0**30
_NOISE = 1e-7


class Squeeze(NamedTuple):
    """A train next to the explained one on a track, which the latter enters at `time_s`.

    `now_minutes` is the buffer between the two as the timetable is, if they are neighbours there.
    """

    train: str
    track: str
    ahead: bool
    time_s: int
    buffer_minutes: float
    now_minutes: float | None = None


@dataclass(frozen=True)
class Option:
    """One path for the train, and what would follow from putting it into the timetable."""

    legs: tuple[Leg, ...]
    missed_minutes: float
    conflicts: tuple[Violation, ...]
    profit_change: float
    robustness_change: float
    squeezed: tuple[Squeeze, ...]


@dataclass(frozen=True)
class Explanation:
    """`actual` is the train's path, and `requested` its best on empty tracks.

    `alternative` is the free path nearest to its wishes, if that is better than what it has. For a rejected
    train with no free path, it is the one with the fewest conflicts.
    """

    train: str
    reason: Reason
    actual: Option | None
    requested: Option | None
    alternative: Option | None = None


def explain(timetable: Timetable, train_id: str) -> Explanation:
    ids = [train.id for train in timetable.scenario.trains]
    if train_id not in ids:
        name = timetable.scenario.name
        raise InputError(f"scenario {name!r} has no train {train_id!r}{did_you_mean(train_id, ids)}")
    trial = _Trial(timetable, ids.index(train_id))
    requested = trial.best(Traffic(timetable.scenario))
    actual = trial.option([leg for leg in timetable.legs() if leg.train == train_id])
    if requested is None:
        return Explanation(train_id, "impossible", None, None)
    if actual and actual.missed_minutes <= requested.missed_minutes:
        if _tracks(actual) == _tracks(requested):
            return Explanation(train_id, "none", actual, actual)
        return Explanation(train_id, "blocked" if requested.conflicts else "none", actual, requested)
    best = trial.best(_Others(trial.rules, trial.others, trial.train))
    assert best is not None
    if actual and actual.missed_minutes <= best.missed_minutes:
        return Explanation(train_id, "blocked", actual, requested)
    return Explanation(train_id, _reason(best), actual, requested, best)


def _reason(best: Option) -> Reason:
    if best.conflicts:
        return "blocked"
    if best.robustness_change < -_NOISE:
        return "buffer"
    return "unprofitable" if best.profit_change <= _NOISE else "unexplained"


def _tracks(option: Option) -> list[str]:
    return [leg.track for leg in option.legs]


class _Trial:
    """Tries paths for one train among the others."""

    def __init__(self, timetable: Timetable, train: int) -> None:
        self._scenario, self._id = timetable.scenario, timetable.scenario.trains[train].id
        self._verifier = Verifier(self._scenario)
        self._before = self._verifier.check(timetable)
        self._rest = [leg for leg in timetable.legs() if leg.train != self._id]
        self.rules, self.train = self._verifier.rules, train
        self.others = Timetable.from_legs(self._scenario, self._rest)
        neighbours = self._neighbours(timetable, self._before.buffer_minutes)
        self._now = {pair[:3]: pair.buffer_minutes for pair in neighbours}

    def best(self, traffic: Traffic) -> Option | None:
        return self.option(cheapest_path(self.rules, self.train, traffic))

    def option(self, legs: list[Leg]) -> Option | None:
        if not legs:
            return None
        timetable = Timetable.from_legs(self._scenario, self._rest + legs)
        after = self._verifier.check(timetable)
        return Option(
            tuple(legs),
            float(missed_minutes(timetable, self.rules.demands(timetable))[self.train]),
            tuple(sorted(after.violations, key=lambda violation: violation.time_s or 0)),
            after.profit - self._before.profit,
            after.robustness - self._before.robustness,
            self._squeezed(timetable, after.buffer_minutes),
        )

    def _squeezed(self, timetable: Timetable, buffer_minutes: Floats) -> tuple[Squeeze, ...]:
        """Each train to which the buffer would shrink, where it would be least."""
        found: dict[str, Squeeze] = {}
        for pair in sorted(
            self._neighbours(timetable, buffer_minutes), key=lambda p: (p.buffer_minutes, p.time_s)
        ):
            now = self._now.get(pair[:3])
            if pair.buffer_minutes < min(
                self._scenario.settings.buffer_minutes, np.inf if now is None else now
            ):
                found.setdefault(pair.train, pair._replace(now_minutes=now))
        return tuple(found.values())

    def _neighbours(self, timetable: Timetable, buffer_minutes: Floats) -> Iterator[Squeeze]:
        trains, tracks = self._scenario.trains, self._scenario.tracks
        order = np.lexsort((timetable.departure_s, timetable.track))
        first, second = order[:-1], order[1:]
        follows, leads = timetable.train[second] == self.train, timetable.train[first] == self.train
        for k in np.flatnonzero((follows != leads) & ~np.isnan(buffer_minutes[first])):
            other, own = (first[k], second[k]) if follows[k] else (second[k], first[k])
            names = trains[timetable.train[other]].id, tracks[timetable.track[own]].id
            yield Squeeze(
                *names, bool(follows[k]), int(timetable.departure_s[own]), float(buffer_minutes[first[k]])
            )


class _Others(Traffic):
    """Charges a train for each conflict with the other trains."""

    def __init__(self, rules: Rules, others: Timetable, train: int) -> None:
        super().__init__(rules.scenario)
        self._rules, self._others, self._train = rules, others, train
        self._stations = {station.id: k for k, station in enumerate(rules.scenario.stations)}
        onward = others.train[1:] == others.train[:-1]
        self._stand_station = rules.arrival_stations(others)[:-1][onward]
        self._stand_start_s, self._stand_end_s = others.arrival_s[:-1][onward], others.departure_s[1:][onward]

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
        return _CONFLICT_COST * _covering(closes_s, opens_s, times).astype(np.float64)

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
