"""Makes room for a train that has no free path, by changing as little of the others as a short search can.

The train takes a path that overlaps theirs least. Each train in its way then takes the nearest free path, or
pushes others in turn, or is cancelled. All keep to their own windows, links and hard times.
"""

from typing import NamedTuple

import numpy as np

from trackalloc.analysis.fitting.placing import alone, joined, only, without
from trackalloc.analysis.paths.occupancy import Occupancy
from trackalloc.analysis.paths.search import Found, PathCosts, Slots
from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.analysis.verification.violations import Violation, in_time_order
from trackalloc.scenario.links import Partners
from trackalloc.scenario.timetable import Timetable

_MOST_MOVED = 12  # beyond this it is a new timetable, which is the solver's job
_PARTS = 3  # of the train's window, each of which gives a path to try
_CONFLICT_MINUTES = 1.0  # on top of its depth, so that fewer conflicts win
_OWN_SHARE = 1e-3  # the new train's wishes only break ties


class Change(NamedTuple):
    """`cost` is the number of trains cancelled, then the minutes moved, then the number moved."""

    cost: tuple[int, float, int]
    timetable: Timetable


class Crowd:
    """The fixed timetable. `work` counts the runs searched, as a measure of time that is repeatable."""

    def __init__(self, verifier: Verifier, timetable: Timetable) -> None:
        self._verifier, self._rules, self._timetable = verifier, verifier.rules, timetable
        self._trains = verifier.scenario.trains
        self._index = {train.id: i for i, train in enumerate(self._trains)}
        self._partners, self.work = Partners(verifier.scenario.links), 0

    def least_blocked(
        self, train: int, last_departure_s: int | None, most_slack: int | None
    ) -> list[Timetable]:
        """Paths that overlap the others little, the least first; none if it cannot run even alone."""
        weights = PathCosts(_OWN_SHARE * bool(self._trains[train].penalty), _OWN_SHARE)
        slots = self._pushing(train, self._timetable, set(), weights, last_departure_s)
        spans = [
            (0, slots.width),
            *((k * slots.width // _PARTS, (k + 2) * slots.width // _PARTS) for k in range(_PARTS)),
        ]
        found: list[Found] = []
        for span in [spans[0], (0, slots.width // _PARTS + 1), *spans[2:]]:
            paths = (slots.cheapest(*span, journey=_OWN_SHARE * 10**power) for power in range(0, 9, 2))
            within = (
                path for path in paths if path is None or most_slack is None or path.slack <= most_slack
            )
            found += filter(None, [next(within, None)])
        distinct = {tuple(path.steps): path for path in sorted(found, key=lambda path: path.cost)}
        return [alone(slots, path) for path in distinct.values()]

    def conflicts(self, timetable: Timetable, path: Timetable) -> list[Violation]:
        """What one train's path meets in a timetable that lacks it."""
        name = self._trains[path.train[0]].id
        reach_s = int(max(self._rules.reach_s(legs).max(initial=0) for legs in (timetable, path)))
        starts, ends = np.full((2, len(self._trains)), [[np.inf], [-np.inf]])
        np.minimum.at(starts, timetable.train, timetable.departure_s)
        np.maximum.at(ends, timetable.train, timetable.arrival_s)
        near = np.flatnonzero(
            (starts <= path.arrival_s[-1] + reach_s) & (ends >= path.departure_s[0] - reach_s)
        )
        linked = [i for tie in self._rules.links if path.train[0] in tie[1:3] for i in tie[1:3]]
        found = self._verifier.violations(joined(only(timetable, [*near, *linked]), path))
        return in_time_order(v for v in found if name in v.trains and v.kind not in ("together", "mandatory"))

    def least_change(self, paths: list[Timetable], most_work: int) -> Change | None:
        """The first attempt is always made."""
        best: Change | None = None
        for path, push in ((path, push) for push in (False, True) for path in paths):
            best = self._attempt(path, push, best) or best
            if self.work > most_work:
                break
        return best

    def _attempt(self, path: Timetable, push: bool, best: Change | None) -> Change | None:
        """None if it fails or is no better. With `push`, a train pushes others even if it need not."""
        placed, lifted, cancelled, minutes = set[int](), list[int](), set[int](), 0.0
        timetable, newcomer = self._timetable, int(path.train[0])
        moved: Timetable | None = path
        while True:
            if moved is not None:
                placed.add(int(moved.train[0]))
                if (victims := self._victims(timetable, moved, placed)) is None:
                    return None
                timetable = joined(without(timetable, victims), moved)
                lifted += victims
            cost = len(cancelled), minutes, len(placed) - 1
            if best and cost >= best.cost:
                return None
            if not (lifted := [i for i in lifted if i not in cancelled]):
                return Change(cost, timetable)
            train = lifted.pop(0)
            may_push = len(placed) + len(lifted) < _MOST_MOVED
            moved, shift = self._refit(train, timetable, placed, (push, not push) if may_push else (False,))
            minutes += shift
            if moved is None:
                group = {train, *map(self._index.__getitem__, self._partners.of(self._trains[train].id))} - {
                    newcomer
                }
                if any(self._trains[i].mandatory for i in group):
                    return None
                cancelled, timetable = cancelled | group, without(timetable, group)

    def _victims(self, timetable: Timetable, path: Timetable, placed: set[int]) -> list[int] | None:
        """The trains to lift so that the path is free; None if one that is placed is in its way."""
        victims: list[int] = []
        while conflicts := self.conflicts(without(timetable, victims), path):
            for conflict in conflicts:
                movable = [i for name in conflict.trains if (i := self._index[name]) not in placed]
                if not movable:
                    return None
                if not set(movable) & set(victims):
                    victims.append(movable[-1])
            if all(conflict.kind != "capacity" for conflict in conflicts):
                break
        return victims

    def _refit(
        self, train: int, timetable: Timetable, placed: set[int], pushes: tuple[bool, ...]
    ) -> tuple[Timetable | None, float]:
        """Its path nearest to the one that it had, and the most minutes by which a call moves."""
        old = self._call_times(only(self._timetable, [train]))
        for push in pushes if old else ():
            weights = PathCosts(1 / len(old), 0.0)
            if push:
                slots = self._pushing(train, timetable, placed, weights, targets=old)
            else:
                slots = Slots(self._rules, train, self._others(timetable, train), weights, targets=old)
            self.work += sum(1 for _ in slots.hops())
            if found := slots.cheapest():
                path = alone(slots, found)
                pairs = (
                    pair
                    for two in zip(old, self._call_times(path), strict=True)
                    for pair in zip(*two, strict=True)
                )
                return path, max(abs(a - b) for a, b in pairs if a is not None and b is not None) / 60
        return None, 0.0

    def _pushing(
        self,
        train: int,
        timetable: Timetable,
        placed: set[int],
        weights: PathCosts,
        last_departure_s: int | None = None,
        targets: list[tuple[int | None, int | None]] | None = None,
    ) -> Slots:
        """Only the `placed` trains bar the way. An overlap with another costs its depth in minutes."""
        slots = Slots(
            self._rules,
            train,
            self._others(only(timetable, placed), train),
            weights,
            last_departure_s,
            targets,
        )
        others = self._others(without(timetable, placed), train)
        for hop in slots.hops():
            hop.entering += sum(map(_depth, others.margins(hop.run, hop.entry_s + slots.lags_s)))
        for k, (leaves_s, arrives_s) in enumerate(zip(slots.leaves_s, slots.arrives_s, strict=True)):
            for costs, start_s, key in (
                (slots.leaving[k], leaves_s, (k, False)),
                (slots.arriving[k], arrives_s, (k + 1, True)),
            ):
                for first_s, last_s in others.limits(*key):
                    costs += _depth(start_s + slots.lags_s - first_s) + _depth(
                        last_s - start_s - slots.lags_s
                    )
        return slots

    def _others(self, timetable: Timetable, train: int) -> Occupancy:
        return Occupancy(self._rules, timetable, train, self._verifier.ties)

    def _call_times(self, path: Timetable) -> list[tuple[int | None, int | None]]:
        """The arrival and the departure at each call; none if the train is off its routes."""
        leaves = np.flatnonzero(self._rules.demands(path).stop >= 0)
        if not len(leaves):
            return []
        arrivals = [None, *path.arrival_s[leaves[1:] - 1].tolist(), int(path.arrival_s[-1])]
        return list(zip(arrivals, [*path.departure_s[leaves].tolist(), None], strict=True))


def _depth(margin_s: np.ndarray) -> np.ndarray:
    return (margin_s < 0) * (_CONFLICT_MINUTES - margin_s / 60)
