"""Finds out why a train was rejected or moved, by trying better paths for it with all other trains fixed."""

from collections.abc import Sequence
from dataclasses import replace

from trackalloc.analysis.explaining.explanation import Explanation, Option, Partner, Reason
from trackalloc.analysis.paths.blockers import Neighbour, blocking_violations, neighbours_of
from trackalloc.analysis.paths.feasible_times import barring_limits
from trackalloc.analysis.paths.occupancy import Occupancy
from trackalloc.analysis.paths.search import nearest_path, wish_weights
from trackalloc.analysis.verification.verifier import Verifier, added_journey_minutes, missed_minutes
from trackalloc.errors import InputError
from trackalloc.scenario.links import TogetherPartners
from trackalloc.scenario.separation import Floats
from trackalloc.scenario.spelling import did_you_mean
from trackalloc.scenario.timetable import Leg, Timetable

_TOLERANCE = 1e-7


def explain(timetable: Timetable, train_id: str) -> Explanation:
    """Explains one train's place in a timetable. Raises `InputError` if the scenario has no such train."""
    scenario, verifier = timetable.scenario, Verifier(timetable.scenario)
    if train_id not in (ids := verifier.rules.train_index):
        raise InputError(f"scenario {scenario.name!r} has no train {train_id!r}{did_you_mean(train_id, ids)}")
    return replace(_explain(verifier, timetable, train_id), measure=scenario.settings.measure)


def _explain(verifier: Verifier, timetable: Timetable, train_id: str) -> Explanation:
    tester = _PathTester(verifier, timetable, train_id)
    requested, best = tester.option(tester.nearest_legs(alone=True)), tester.option(tester.nearest_legs())
    actual = tester.option([leg for leg in timetable.legs() if leg.train == train_id])
    if actual and timetable.scenario.trains[tester.train].kept:
        return Explanation(train_id, "kept", actual, requested)
    if requested is None or best is None:
        return Explanation(train_id, "impossible", None, requested, barred_by=tester.barred_by())
    if actual is None:
        return _with_partners(timetable, tester, Explanation(train_id, _reason(best), None, requested, best))
    if tester.cost(actual) <= tester.cost(requested) + _TOLERANCE:
        if [leg.track for leg in actual.legs] == [leg.track for leg in requested.legs]:
            return Explanation(train_id, "none", actual, actual)
        return Explanation(train_id, "blocked" if requested.conflicts else "none", actual, requested)
    if tester.cost(actual) <= tester.cost(best) + _TOLERANCE:
        return Explanation(train_id, "blocked", actual, requested)
    return Explanation(train_id, _reason(best), actual, requested, best)


def _with_partners(timetable: Timetable, tester: "_PathTester", rejected: Explanation) -> Explanation:
    """Extends the explanation of a rejected train by the trains that would have to run with it."""
    partners = []
    for name, link in TogetherPartners(timetable.scenario.links).of(rejected.train).items():
        other = _PathTester(tester.verifier, timetable, name)
        best = other.option(other.nearest_legs())
        partners.append(Partner(name, link, best, () if best else other.barred_by()))
    found = replace(rejected, partners=tuple(partners))
    if not partners or found.reason == "blocked":
        return found
    if any(partner.best is None or partner.best.conflicts for partner in partners):
        return replace(found, reason="together")
    assert found.alternative
    own, theirs = list(found.alternative.legs), list[Leg]()
    for partner in partners:
        grown = Timetable.from_legs(timetable.scenario, [*timetable.legs(), *own, *theirs])
        theirs += _PathTester(tester.verifier, grown, partner.train).nearest_legs()
    joint = tester.option(own, theirs)
    assert joint
    return replace(found, reason="together" if joint.conflicts else _reason(joint), alternative=joint)


def _reason(best: Option) -> Reason:
    """Why the timetable does not give the train its best path."""
    if best.conflicts:
        return "blocked"
    if best.robustness_change < -_TOLERANCE:
        return "buffer"
    return "unprofitable" if best.profit_change <= _TOLERANCE else "unexplained"


class _PathTester:
    """Finds paths for one train of a timetable, and judges each of them in place of the train's own."""

    def __init__(self, verifier: Verifier, timetable: Timetable, train_id: str) -> None:
        self.verifier, self._rules, self._scenario = verifier, verifier.rules, timetable.scenario
        self.train = verifier.rules.train_index[train_id]
        self._before = verifier.check(timetable)
        self._other_legs = [leg for leg in timetable.legs() if leg.train != train_id]
        neighbours = neighbours_of(self.train, timetable, self._before.buffer_minutes)
        self._now_minutes = {(n.train, n.track, n.ahead): n.buffer_minutes for n in neighbours}

    def nearest_legs(self, alone: bool = False) -> list[Leg]:
        """The path nearest to the train's wishes, among the other trains or `alone`. Empty if it has none."""
        others = None if alone else Occupancy(self.verifier, self._others_with(), self.train)
        path = nearest_path(self._rules, self.train, others)
        return list(path.timetable().legs()) if path else []

    def barred_by(self) -> tuple[str, ...]:
        return tuple(limit.name for limit in barring_limits(self._rules, self.train))

    def cost(self, option: Option) -> float:
        """How far a path is from the train's wishes, under the weights of the search."""
        weights = wish_weights(self._scenario.trains[self.train])
        return weights.miss * option.missed_minutes + weights.journey * option.excess_journey_minutes

    def option(self, legs: list[Leg], partner_legs: Sequence[Leg] = ()) -> Option | None:
        """Verifies and scores the timetable with the train on these legs. Returns None for no legs."""
        if not legs:
            return None
        timetable = self._others_with(*legs, *partner_legs)
        after = self.verifier.check(timetable)
        return Option(
            tuple(legs),
            float(missed_minutes(timetable, self._rules.requirements(timetable))[self.train]),
            tuple(blocking_violations(after.violations)),
            after.profit - self._before.profit,
            after.robustness - self._before.robustness,
            self._squeezed(timetable, after.buffer_minutes),
            float(added_journey_minutes(self._rules, timetable)[self.train]),
        )

    def _others_with(self, *legs: Leg) -> Timetable:
        """The timetable of the other trains, with these legs added."""
        return Timetable.from_legs(self._scenario, [*self._other_legs, *legs])

    def _squeezed(self, timetable: Timetable, buffer_minutes: Floats) -> tuple[Neighbour, ...]:
        """Each train to which the buffer would shrink, at the place where it would be least."""
        found: dict[str, Neighbour] = {}
        neighbours = neighbours_of(self.train, timetable, buffer_minutes)
        for other in sorted(neighbours, key=lambda other: (other.buffer_minutes, other.time_s)):
            now = self._now_minutes.get((other.train, other.track, other.ahead))
            shrinks = now is None or other.buffer_minutes < now
            if shrinks and other.buffer_minutes < self._scenario.settings.buffer_minutes:
                found.setdefault(other.train, other._replace(now_minutes=now))
        return tuple(found.values())
