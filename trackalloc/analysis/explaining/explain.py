"""Why a train was rejected or moved: what it would meet if it ran as it asked, with all others unchanged."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from trackalloc.analysis.explaining.text import paragraphs
from trackalloc.analysis.outcomes import Floats
from trackalloc.analysis.paths.feasible_times import bars
from trackalloc.analysis.paths.occupancy import Occupancy
from trackalloc.analysis.paths.requested import Traffic, cheapest_path, weights
from trackalloc.analysis.verification.verifier import Verifier, added_journey_minutes, missed_minutes
from trackalloc.analysis.verification.violations import Violation, in_time_order
from trackalloc.errors import InputError
from trackalloc.scenario.display import Tabular, arrow_table
from trackalloc.scenario.links import Partners
from trackalloc.scenario.model import Link
from trackalloc.scenario.spelling import did_you_mean
from trackalloc.scenario.timetable import LEG_COLUMNS, Leg, Timetable

if TYPE_CHECKING:
    import pyarrow as pa

Reason = Literal[
    "none", "impossible", "blocked", "together", "buffer", "unprofitable", "unexplained", "cancelled", "kept"
]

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
    excess_journey_minutes: float


class Partner(NamedTuple):
    """A rejected train that `link` binds to the explained one, directly or through another partner.

    `best` is its best path if it alone were added, and None if it cannot run even on empty tracks.
    """

    train: str
    link: Link
    best: Option | None
    barred_by: tuple[str, ...] = ()


@dataclass(frozen=True)
class Explanation(Tabular):
    """`actual` is the train's path, and `requested` its best on empty tracks that are all open.

    `alternative` is the free path nearest to its wishes, if that is better than what it has. For a rejected
    train with no free path, it is the one with the fewest conflicts. Where it and its `partners` each have
    a free path, its conflicts and changes are those of adding them all, one after the other.
    """

    train: str
    reason: Reason
    actual: Option | None
    requested: Option | None
    alternative: Option | None = None
    barred_by: tuple[str, ...] = ()
    partners: tuple[Partner, ...] = ()
    measure: str = "buffer"

    def to_table(self) -> "pa.Table":
        """A row for each leg of the three paths."""
        options = ((name, getattr(self, name)) for name in ("actual", "requested", "alternative"))
        rows = ({"path": name, **leg._asdict()} for name, option in options if option for leg in option.legs)
        return arrow_table(rows, path="string", **LEG_COLUMNS)

    def __str__(self) -> str:
        return "\n\n".join(paragraphs(self))


def explain(timetable: Timetable, train_id: str) -> Explanation:
    return replace(_explain(timetable, train_id), measure=timetable.scenario.settings.measure)


def _explain(timetable: Timetable, train_id: str) -> Explanation:
    ids = [train.id for train in timetable.scenario.trains]
    if train_id not in ids:
        name = timetable.scenario.name
        raise InputError(f"scenario {name!r} has no train {train_id!r}{did_you_mean(train_id, ids)}")
    trial = _Trial(Verifier(timetable.scenario), timetable, train_id)
    requested, best = trial.requested(), trial.best()
    actual = trial.option([leg for leg in timetable.legs() if leg.train == train_id])
    if actual and timetable.scenario.trains[trial.train].kept:
        return Explanation(train_id, "kept", actual, requested)
    if requested is None or best is None:
        return Explanation(train_id, "impossible", None, requested, barred_by=trial.barred_by())
    if actual is None:
        return _rejected(timetable, trial, Explanation(train_id, _reason(best), None, requested, best))
    if trial.cost(actual) <= trial.cost(requested) + _NOISE:
        if _tracks(actual) == _tracks(requested):
            return Explanation(train_id, "none", actual, actual)
        return Explanation(train_id, "blocked" if requested.conflicts else "none", actual, requested)
    if trial.cost(actual) <= trial.cost(best) + _NOISE:
        return Explanation(train_id, "blocked", actual, requested)
    return Explanation(train_id, _reason(best), actual, requested, best)


def _rejected(timetable: Timetable, trial: "_Trial", alone: Explanation) -> Explanation:
    """Adds the trains that would have to run with it."""
    partners = []
    for name, link in Partners(timetable.scenario.links).of(alone.train).items():
        other = _Trial(trial.verifier, timetable, name)
        best = other.best()
        partners.append(Partner(name, link, best, () if best else other.barred_by()))
    found = replace(alone, partners=tuple(partners))
    if not partners or found.reason == "blocked":
        return found
    if any(partner.best is None or partner.best.conflicts for partner in partners):
        return replace(found, reason="together")
    assert found.alternative
    own, theirs = list(found.alternative.legs), list[Leg]()
    for partner in partners:
        grown = Timetable.from_legs(timetable.scenario, [*timetable.legs(), *own, *theirs])
        theirs += _Trial(trial.verifier, grown, partner.train).best_path()
    joint = trial.option(own, theirs)
    assert joint
    return replace(found, reason="together" if joint.conflicts else _reason(joint), alternative=joint)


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

    def __init__(self, verifier: Verifier, timetable: Timetable, train_id: str) -> None:
        self.verifier, self._rules, self._scenario = verifier, verifier.rules, timetable.scenario
        self.train = [train.id for train in self._scenario.trains].index(train_id)
        self._before = verifier.check(timetable)
        self._rest = [leg for leg in timetable.legs() if leg.train != train_id]
        neighbours = self._neighbours(timetable, self._before.buffer_minutes)
        self._now = {pair[:3]: pair.buffer_minutes for pair in neighbours}

    def requested(self) -> Option | None:
        return self.option(cheapest_path(self._rules, self.train, Traffic()))

    def best(self) -> Option | None:
        return self.option(self.best_path())

    def best_path(self) -> list[Leg]:
        others = Timetable.from_legs(self._scenario, self._rest)
        return cheapest_path(
            self._rules, self.train, Occupancy(self._rules, others, self.train, self.verifier.ties)
        )

    def barred_by(self) -> tuple[str, ...]:
        return tuple(bar.name for bar in bars(self._rules, self.train))

    def cost(self, option: Option) -> float:
        miss, journey = weights(self._scenario.trains[self.train])
        return miss * option.missed_minutes + journey * option.excess_journey_minutes

    def option(self, legs: list[Leg], partners: Sequence[Leg] = ()) -> Option | None:
        if not legs:
            return None
        timetable = Timetable.from_legs(self._scenario, [*self._rest, *legs, *partners])
        after = self.verifier.check(timetable)
        # A train that is absent is in nobody's way.
        conflicts = (v for v in after.violations if v.kind not in ("together", "mandatory"))
        return Option(
            tuple(legs),
            float(missed_minutes(timetable, self._rules.demands(timetable))[self.train]),
            tuple(in_time_order(conflicts)),
            after.profit - self._before.profit,
            after.robustness - self._before.robustness,
            self._squeezed(timetable, after.buffer_minutes),
            float(added_journey_minutes(self._rules, timetable)[self.train]),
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
