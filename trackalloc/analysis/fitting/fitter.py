"""Answers for one train after another around the same fixed timetable."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice

import numpy as np

from trackalloc.analysis.compare import compare
from trackalloc.analysis.fitting.answer import Answer, Buffer, Fit, Hour, Path, Repeats, Room
from trackalloc.analysis.fitting.distinct import distinct_paths, profit_weights
from trackalloc.analysis.fitting.placing import alone, joined, only
from trackalloc.analysis.fitting.repeats import Packing
from trackalloc.analysis.fitting.request import Newcomer
from trackalloc.analysis.fitting.room import Crowd
from trackalloc.analysis.fitting.spread import Spread
from trackalloc.analysis.paths.feasible_times import bars, closures_met
from trackalloc.analysis.paths.occupancy import Occupancy
from trackalloc.analysis.paths.search import Found, PathCosts, Slots
from trackalloc.analysis.verification.verifier import Tariff, Verifier, missed_minutes
from trackalloc.scenario.links import closure_name
from trackalloc.scenario.times import whole_steps
from trackalloc.scenario.timetable import Timetable

_MOST_WORK = 600  # runs searched to make room, for all trains together: about half a second


class Fitter:
    def __init__(self, verifier: Verifier, timetable: Timetable) -> None:
        self._verifier, self._rules, self._timetable = verifier, verifier.rules, timetable
        self._crowd, self._tariff = Crowd(verifier, timetable), Tariff(verifier.rules)

    def fit(self, newcomers: Sequence[Newcomer], paths: int, repeat: bool) -> Fit:
        answers = [self._answer(newcomer, paths) for newcomer in newcomers]
        if repeat:
            answers = [
                replace(a, repeats=self._repeats(new)) for a, new in zip(answers, newcomers, strict=True)
            ]
        faults = sum(
            v.kind not in ("mandatory", "together") for v in self._verifier.violations(self._timetable)
        )
        return Fit(
            tuple(answers), faults, self._spread.model.describe() if any(a.paths for a in answers) else None
        )

    @cached_property
    def _spread(self) -> Spread:
        return Spread(self._rules, self._timetable)

    def _most_slack(self, newcomer: Newcomer) -> int | None:
        minutes = newcomer.max_wait_minutes
        return None if minutes is None else whole_steps(minutes, self._rules.step_s)

    def _answer(self, newcomer: Newcomer, paths: int) -> Answer:
        train, most_slack = self._rules.scenario.trains[newcomer.train], self._most_slack(newcomer)
        others = Occupancy(self._rules, self._timetable, newcomer.train, self._verifier.ties)
        slots = Slots(self._rules, newcomer.train, others, profit_weights(train), newcomer.last_departure_s)
        if found := [self._path(slots, one) for one in islice(distinct_paths(slots, most_slack), paths)]:
            return Answer(train.id, tuple(found))
        nearest = self._crowd.least_blocked(newcomer.train, newcomer.last_departure_s, most_slack)
        if not nearest:
            return Answer(train.id, barred_by=self._bars(newcomer))
        conflicts, sought = self._crowd.conflicts(self._timetable, nearest[0]), self._crowd.work <= _MOST_WORK
        room = self._room(newcomer.train, nearest) if sought else None
        return Answer(train.id, (), (), tuple(nearest[0].legs()), tuple(conflicts), room, sought)

    def _bars(self, newcomer: Newcomer) -> tuple[str, ...]:
        """A train given by options has wider windows than its hours, so only closures can be named."""
        if newcomer.last_departure_s is None:
            return tuple(bar.name for bar in bars(self._rules, newcomer.train))
        return tuple(closure_name(closed.closure) for closed in closures_met(self._rules, newcomer.train))

    def _path(self, slots: Slots, found: Found) -> Path:
        own = alone(slots, found)
        timetable = joined(self._timetable, own)
        added, late = self._spread.added(timetable, slots.train)
        return Path(
            float(self._tariff.profits(own, missed_minutes(own, self._rules.demands(own)))[slots.train]),
            tuple(own.legs()),
            found.slack * slots.step_s / 60,
            tuple(self._buffers(timetable, slots.train)),
            added.mean,
            added.high - added.mean,
            late,
            timetable,
        )

    def _buffers(self, timetable: Timetable, train: int) -> Iterator[Buffer]:
        scenario, minutes = timetable.scenario, self._verifier.buffer_minutes(timetable)
        order = np.lexsort((timetable.departure_s, timetable.track))
        places = np.argsort(order)[timetable.train == train]
        for place, other in ((place, place + side) for place in places.tolist() for side in (-1, 1)):
            if 0 <= other < len(order) and not np.isnan(buffer := minutes[order[min(place, other)]]):
                neighbour, track = timetable.train[order[other]], timetable.track[order[place]]
                if neighbour != train:
                    yield Buffer(
                        scenario.trains[neighbour].id, scenario.tracks[track].id, other < place, float(buffer)
                    )

    def _room(self, train: int, nearest: list[Timetable]) -> Room | None:
        if (change := self._crowd.least_change(nearest, _MOST_WORK)) is None:
            return None
        legs = tuple(only(change.timetable, [train]).legs())
        return Room(legs, replace(compare(self._timetable, change.timetable), added=[]), change.timetable)

    def _repeats(self, newcomer: Newcomer) -> Repeats:
        others = Occupancy(self._rules, self._timetable, newcomer.train, None)
        slots = Slots(self._rules, newcomer.train, others, PathCosts(0.0, 0.0), newcomer.last_departure_s)
        if not slots.width or not len(leaves := np.flatnonzero(np.isfinite(slots.leaving[0]))):
            return Repeats((), 0, ())
        packing, hour_of = Packing(slots, self._most_slack(newcomer)), (slots.first_s + slots.lags_s) // 3600
        hours = np.unique(hour_of[leaves]).tolist()
        bounds = [packing.bound(*hour_of.searchsorted([hour, hour + 1]).tolist()) for hour in hours]
        bound = min(packing.bound(0, slots.width), sum(bounds))
        paths = sorted(
            (tuple(alone(slots, found).legs()) for found in packing.pack()), key=lambda p: p[0].departure_s
        )
        leaving = Counter(legs[0].departure_s // 3600 for legs in paths)
        by_hour = (Hour(3600 * hour, leaving[hour], most) for hour, most in zip(hours, bounds, strict=True))
        return Repeats(tuple(paths), bound, tuple(by_hour))
