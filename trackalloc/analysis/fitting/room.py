"""Makes room for a train that has no free path, with as small a change to the others as a short search finds.

The search is an ejection chain. The train takes a path that overlaps the others least, and the trains in its
way are lifted out. Each of those then takes its nearest free path, or pushes others out in turn, or is
cancelled. All keep to their own windows, links and hard times.
"""

from collections.abc import Collection
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from trackalloc.analysis.evaluation.compare import compare
from trackalloc.analysis.fitting.answer import Room
from trackalloc.analysis.fitting.request import TrainToFit
from trackalloc.analysis.paths.blockers import blocking_violations
from trackalloc.analysis.paths.graph import PathWeights, TrainGraph
from trackalloc.analysis.paths.occupancy import Occupancy
from trackalloc.analysis.paths.search import Sweep
from trackalloc.analysis.rules import NO_WISH
from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.analysis.verification.violations import Violation
from trackalloc.scenario.links import TogetherPartners
from trackalloc.scenario.timetable import Timetable

_MOST_RUNS_SEARCHED = 600  # the work limit for all trains together, which takes about half a second
_MOST_MOVED = 12  # beyond this it is a new timetable, which is the solver's job
_WINDOW_PARTS = 3  # each part of the train's window gives one more path to try
_OWN_WEIGHT = 1e-3  # the new train's wishes only break ties
_JOURNEY_FACTORS = (1, 1e2, 1e4, 1e6, 1e8)  # journey time gets dearer until a path is fast enough
_COLUMNS = ("train", "track", "reverse", "departure_s", "arrival_s")


class _Rearrangement(NamedTuple):
    """A timetable that has the new train. `cost` counts trains cancelled, minutes moved and trains moved."""

    cost: tuple[int, float, int]
    timetable: Timetable


class RoomSearch:
    """Searches for room in one fixed timetable. Here a path is a timetable that has a single train."""

    def __init__(self, verifier: Verifier, timetable: Timetable) -> None:
        self._verifier, self._rules, self._timetable = verifier, verifier.rules, timetable
        self._trains, self._index = verifier.scenario.trains, verifier.rules.train_index
        self._partners, self._runs_searched = TogetherPartners(verifier.scenario.links), 0

    @property
    def exhausted(self) -> bool:
        """Whether the calls of `make_room` have used up the work that they share."""
        return self._runs_searched > _MOST_RUNS_SEARCHED

    def least_blocked(self, new: TrainToFit) -> list[Timetable]:
        """A few paths that overlap the others little, the least first. Empty if the train cannot run."""
        weights = PathWeights(_OWN_WEIGHT if self._trains[new.train].penalty else 0.0, _OWN_WEIGHT)
        graph = TrainGraph(self._rules, new.train, weights, new.last_departure_s)
        self._let_push(graph, self._timetable, set())
        edges = [k * graph.width // _WINDOW_PARTS for k in range(_WINDOW_PARTS + 2)]
        found = []
        for first, end in [(0, graph.width), (0, edges[1] + 1), *zip(edges[1:], edges[3:], strict=False)]:
            for factor in _JOURNEY_FACTORS:
                if (path := Sweep(graph, first, end, _OWN_WEIGHT * factor).cheapest_path()) is None:
                    break
                if path.excess_steps <= new.max_excess_steps:
                    found.append(path)
                    break
        distinct = {tuple(path.entries): path for path in sorted(found, key=lambda path: path.cost)}
        return [path.timetable() for path in distinct.values()]

    def conflicts(self, timetable: Timetable, path: Timetable) -> list[Violation]:
        """The violations that a path would take part in, in a timetable that lacks its train."""
        train = path.train[0]
        reach_s = int(max(self._rules.reach_s(legs).max(initial=0) for legs in (timetable, path)))
        start_s, end_s = np.full((2, len(self._trains)), [[np.inf], [-np.inf]])
        np.minimum.at(start_s, timetable.train, timetable.departure_s)
        np.maximum.at(end_s, timetable.train, timetable.arrival_s)
        near = (start_s <= path.arrival_s[-1] + reach_s) & (end_s >= path.departure_s[0] - reach_s)
        pairs = ((link.first, link.second) for link in self._rules.links)
        linked = [other for pair in pairs if train in pair for other in pair]
        relevant = _only_trains(timetable, [*np.flatnonzero(near), *linked])
        violations = self._verifier.violations(with_train(relevant, path))
        return blocking_violations(found for found in violations if self._trains[train].id in found.trains)

    def make_room(self, paths: list[Timetable]) -> Room | None:
        """The smallest change found that frees one of a train's paths. It makes at least one attempt."""
        best: _Rearrangement | None = None
        for push_first, path in product((False, True), paths):
            best = self._attempt(path, push_first, best) or best
            if self.exhausted:
                break
        if best is None:
            return None
        legs = tuple(_only_trains(best.timetable, [paths[0].train[0]]).legs())
        return Room(legs, replace(compare(self._timetable, best.timetable), added=[]), best.timetable)

    def _attempt(
        self, path: Timetable, push_first: bool, best: _Rearrangement | None
    ) -> _Rearrangement | None:
        """Follows one ejection chain from a path. Returns None if it fails or is no better than `best`.

        With `push_first`, a lifted train pushes others even if it has a free path.
        """
        placed, lifted, cancelled, minutes = set[int](), list[int](), set[int](), 0.0
        timetable, new_train = self._timetable, int(path.train[0])
        moved: Timetable | None = path
        while True:
            if moved is not None:
                placed.add(int(moved.train[0]))
                if (in_the_way := self._trains_in_the_way(timetable, moved, placed)) is None:
                    return None
                timetable = with_train(without_trains(timetable, in_the_way), moved)
                lifted += in_the_way
            cost = len(cancelled), minutes, len(placed) - 1
            if best and cost >= best.cost:
                return None
            if not (lifted := [i for i in lifted if i not in cancelled]):
                return _Rearrangement(cost, timetable)
            train = lifted.pop(0)
            pushes = (push_first, not push_first) if len(placed) + len(lifted) < _MOST_MOVED else (False,)
            moved, shift_minutes = self._refit(train, timetable, placed, pushes)
            minutes += shift_minutes
            if moved is None:
                partners = (self._index[name] for name in self._partners.of(self._trains[train].id))
                group = {train, *partners} - {new_train}
                if any(self._trains[i].mandatory for i in group):
                    return None
                cancelled, timetable = cancelled | group, without_trains(timetable, group)

    def _trains_in_the_way(self, timetable: Timetable, path: Timetable, placed: set[int]) -> list[int] | None:
        """The trains to lift so that a path is free, or None if only `placed` trains cause some conflict."""
        lifted: list[int] = []
        while conflicts := self.conflicts(without_trains(timetable, lifted), path):
            for conflict in conflicts:
                movable = [i for name in conflict.trains if (i := self._index[name]) not in placed]
                if not movable:
                    return None
                if not set(movable) & set(lifted):
                    lifted.append(movable[-1])
            if all(conflict.kind != "capacity" for conflict in conflicts):
                break
        return lifted

    def _refit(
        self, train: int, timetable: Timetable, placed: set[int], pushes: tuple[bool, ...]
    ) -> tuple[Timetable | None, float]:
        """The path nearest to the one that a lifted train had, and the most minutes by which a call moves.

        `pushes` says, for each try in turn, whether the train may push others.
        """
        calls = range(*self._rules.first_call[train : train + 2])
        old_s = self._rules.call_times(_only_trains(self._timetable, [train]))[:, calls]
        off_route = (old_s == NO_WISH).all()
        for push in () if off_route else pushes:
            graph = TrainGraph(self._rules, train, PathWeights(1 / len(calls), 0.0), targets=old_s)
            if push:
                self._let_push(graph, timetable, placed)
            else:
                graph.avoid(Occupancy(self._verifier, timetable, train))
            self._runs_searched += sum(1 for _ in graph.runs())
            if found := Sweep(graph).cheapest_path():
                path = found.timetable()
                return path, int(np.abs(self._rules.call_times(path)[:, calls] - old_s).max()) / 60
        return None, 0.0

    def _let_push(self, graph: TrainGraph, timetable: Timetable, placed: set[int]) -> None:
        """Makes a train avoid the `placed` trains, and pay for its overlaps with the rest."""
        graph.avoid(Occupancy(self._verifier, _only_trains(timetable, placed), graph.train))
        graph.charge_overlaps(Occupancy(self._verifier, without_trains(timetable, placed), graph.train))


def with_train(timetable: Timetable, path: Timetable) -> Timetable:
    """The timetable with one more train, whose legs are those of `path`."""
    at = int(timetable.train.searchsorted(path.train[0]))
    columns = (np.insert(getattr(timetable, name), at, getattr(path, name)) for name in _COLUMNS)
    return Timetable(timetable.scenario, *columns)


def without_trains(timetable: Timetable, trains: Collection[int]) -> Timetable:
    """The timetable without the trains that have these indices."""
    return _only_trains(timetable, trains, invert=True)


def _only_trains(timetable: Timetable, trains: Collection[int], invert: bool = False) -> Timetable:
    kept = np.isin(timetable.train, list(trains), invert=invert)
    return Timetable(timetable.scenario, *(getattr(timetable, name)[kept] for name in _COLUMNS))
