"""Answers `fit` for one train after another, each around the same fixed timetable."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice

from trackalloc.analysis.fitting.added_lateness import AddedLateness
from trackalloc.analysis.fitting.answer import Answer, Buffer, Fit, Path
from trackalloc.analysis.fitting.distinct import TIE_BREAK, distinct_paths, profit_weights
from trackalloc.analysis.fitting.repeats import find_repeats
from trackalloc.analysis.fitting.request import TrainToFit
from trackalloc.analysis.fitting.room import RoomSearch, with_train
from trackalloc.analysis.paths.blockers import blocking_violations, neighbours_of
from trackalloc.analysis.paths.feasible_times import barring_limits, closures_on_routes
from trackalloc.analysis.paths.graph import TrainGraph
from trackalloc.analysis.paths.occupancy import Occupancy
from trackalloc.analysis.paths.search import TrainPath
from trackalloc.analysis.rules import UNLIMITED
from trackalloc.analysis.verification.verifier import Verifier, missed_minutes
from trackalloc.scenario.links import closure_name
from trackalloc.scenario.timetable import Timetable


class Fitter:
    """Fits trains into one timetable, which must lack them. No train sees the paths found for another."""

    def __init__(self, verifier: Verifier, timetable: Timetable) -> None:
        self._verifier, self._rules, self._timetable = verifier, verifier.rules, timetable
        self._room_search = RoomSearch(verifier, timetable)

    def fit(self, trains: Sequence[TrainToFit], paths: int, repeat: bool) -> Fit:
        """Finds up to `paths` paths for each train. With `repeat`, it also counts the copies that fit."""
        answers = tuple(self._answer(new, paths, repeat) for new in trains)
        faults = len(blocking_violations(self._verifier.violations(self._timetable)))
        simulated = any(answer.paths for answer in answers)
        return Fit(answers, faults, self._lateness.model.describe() if simulated else None)

    @cached_property
    def _lateness(self) -> AddedLateness:
        return AddedLateness(self._rules, self._timetable)

    def _answer(self, new: TrainToFit, paths: int, repeat: bool) -> Answer:
        train = self._rules.scenario.trains[new.train]
        graph = TrainGraph(self._rules, new.train, profit_weights(train), new.last_departure_s)
        graph.avoid(Occupancy(self._verifier, self._timetable, new.train), tightness=TIE_BREAK)
        free = tuple(map(self._scored, islice(distinct_paths(graph, new.max_excess_steps), paths)))
        answer = Answer(train.id, free) if free else self._blocked(new)
        repeats = find_repeats(self._verifier, self._timetable, new) if repeat else None
        return replace(answer, repeats=repeats)

    def _blocked(self, new: TrainToFit) -> Answer:
        """The answer for a train that has no free path."""
        name, search = self._rules.scenario.trains[new.train].id, self._room_search
        if not (nearest := search.least_blocked(new)):
            return Answer(name, barred_by=self._barred_by(new))
        conflicts, sought = tuple(search.conflicts(self._timetable, nearest[0])), not search.exhausted
        room = search.make_room(nearest) if sought else None
        return Answer(name, (), (), tuple(nearest[0].legs()), conflicts, room, sought)

    def _barred_by(self, new: TrainToFit) -> tuple[str, ...]:
        """The names of the limits that keep a train from running even alone."""
        if new.last_departure_s == UNLIMITED:
            return tuple(limit.name for limit in barring_limits(self._rules, new.train))
        # A train given by options has wider windows than its hours, so `barring_limits` cannot judge it.
        return tuple(closure_name(closed.closure) for closed in closures_on_routes(self._rules, new.train))

    def _scored(self, path: TrainPath) -> Path:
        """A free path with its profit, its buffers and its effect on lateness."""
        train, own = path.graph.train, path.timetable()
        timetable = with_train(self._timetable, own)
        profits = self._verifier.profits.of(own, missed_minutes(own, self._rules.requirements(own)))
        neighbours = neighbours_of(train, timetable, self._rules.buffer_minutes(timetable))
        added, own_lateness = self._lateness.estimate(timetable, train)
        return Path(
            float(profits[train]),
            tuple(own.legs()),
            path.excess_steps * self._rules.step_s / 60,
            tuple(Buffer(n.train, n.track, n.ahead, n.buffer_minutes) for n in neighbours),
            added.mean,
            added.high - added.mean,
            own_lateness,
            timetable,
        )
