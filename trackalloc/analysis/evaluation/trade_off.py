"""Weighs the profit that a timetable gives up against the delay that it saves."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from trackalloc.analysis.delays.figures import Simulation
from trackalloc.analysis.delays.primary import DelayModel
from trackalloc.analysis.delays.simulator import Estimate, Replications, Simulator, estimate
from trackalloc.analysis.evaluation.outcomes import REJECTED, Requests
from trackalloc.analysis.paths.today import todays_timetable
from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.scenario.timetable import Timetable


class NamedTimetable(NamedTuple):
    """A timetable, and what a sentence calls it. `is_today` marks the one with every train at its wishes."""

    name: str
    timetable: Timetable
    is_today: bool = False


@dataclass(frozen=True)
class TradeOff:
    """What the timetable `subject` costs and gains against the timetable `baseline`, under the same delays.

    The minutes moved and added are the excess over those of the baseline, among the trains that run in both.
    If `baseline` is None, the timetable stands alone and the minutes count from the wishes. `saved` has the
    paired differences of the simulated figures. They are per train, because dropping trains would lower a
    total by itself.
    """

    subject: str
    baseline: str | None
    baseline_is_today: bool
    profit: float
    baseline_profit: float
    trains_requested: int
    trains_cancelled: int
    moved_minutes: float
    added_journey_minutes: float
    after: Simulation
    before: Simulation
    saved: dict[str, Estimate]

    @property
    def loss(self) -> float | None:
        """The share of the baseline's profit that is given up."""
        return 1 - self.profit / self.baseline_profit if self.baseline_profit > 0 else None

    def cut(self, figure: str) -> float | None:
        """The share of the baseline's lateness or knock-on delay per train that is saved."""
        was = getattr(self.before, figure)
        return self.saved[figure].mean / was if was and figure in self.saved else None


class Evaluator:
    """Simulates and compares the timetables of one scenario, all under the same delays.

    `cancelled` is the number of requested trains that a study has taken out of the scenario.
    """

    def __init__(self, verifier: Verifier, model: DelayModel, cancelled: int = 0) -> None:
        self.verifier, self.model, self._cancelled = verifier, model, cancelled
        self.requests, self._simulator = Requests(verifier.rules), Simulator(verifier.rules, model)

    @cached_property
    def today(self) -> NamedTimetable | None:
        """The requested timetable, if all trains run in it and it breaks no rule."""
        timetable = todays_timetable(self.verifier.scenario, self.verifier)
        name = "today without the cancelled trains" if self._cancelled else "today"
        return None if timetable is None else NamedTimetable(name, timetable, is_today=True)

    def simulate(self, timetable: Timetable) -> Simulation:
        return Simulation.of(self._simulator.run(timetable), self.model)

    def profit(self, timetable: Timetable) -> float:
        return float(self.requests.outcomes(timetable).profit.sum())

    def trade(self, subject: NamedTimetable, baseline: NamedTimetable | None) -> TradeOff:
        """Sets one timetable against another. A baseline that is the same timetable counts as none."""
        if baseline and baseline.timetable.solution == subject.timetable.solution:
            baseline = None
        new, days = self.requests.outcomes(subject.timetable), self._simulator.run(subject.timetable)
        old, old_days, moved, added = new, days, new.moved_minutes, new.added_journey_minutes
        if baseline:
            old = self.requests.outcomes(baseline.timetable)
            old_days = self._simulator.run(baseline.timetable)
            both = (new.outcome != REJECTED) & (old.outcome != REJECTED)
            moved, added = (moved - old.moved_minutes)[both], (added - old.added_journey_minutes)[both]
        return TradeOff(
            subject.name,
            baseline.name if baseline else None,
            baseline is not None and baseline.is_today,
            float(new.profit.sum()),
            float(old.profit.sum()),
            len(new.outcome) + self._cancelled,
            self._cancelled,
            float(moved.sum()),
            float(added.sum()),
            Simulation.of(days, self.model),
            Simulation.of(old_days, self.model),
            _saved(old_days, days) if baseline and days.trains and old_days.trains else {},
        )


def _saved(old: Replications, new: Replications) -> dict[str, Estimate]:
    """The paired differences of the figures per train, old minus new."""

    def paired(total: str) -> Estimate:
        return estimate(getattr(old, total) / old.trains - getattr(new, total) / new.trains)

    return {
        "lateness_minutes_per_train": paired("lateness_minutes"),
        "knock_on_minutes_per_train": paired("knock_on_minutes"),
        "punctuality": paired("punctual_trains"),
    }
