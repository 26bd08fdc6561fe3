"""Checks a timetable against every rule, and computes its profit and its robustness."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from trackalloc.analysis.rules import NO_WISH, LegRequirements, Rules
from trackalloc.analysis.verification import violations
from trackalloc.analysis.verification.side_constraints import SideConstraints
from trackalloc.analysis.verification.violations import Violation, in_time_order
from trackalloc.scenario.display import Tabular, arrow_table, count
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.separation import Floats, Ints
from trackalloc.scenario.timetable import Timetable

if TYPE_CHECKING:
    import pyarrow as pa

    from trackalloc.analysis.delays.simulator import ScenarioDays


@dataclass(frozen=True, eq=False)
class Verdict(Tabular):
    """What is wrong with a timetable, and what it earns.

    `buffer_minutes` has one entry per leg: the buffer to the next train on the track, NaN for the last.
    A broken timetable is scored too: a negative buffer counts as none, and a train that is off its
    routes earns no profit.
    """

    violations: tuple[Violation, ...]
    profit: float
    robustness: float
    buffer_minutes: Floats = field(repr=False)

    @property
    def ok(self) -> bool:
        return not self.violations

    def to_table(self) -> "pa.Table":
        """A row for each violation, in order of time."""
        rows = (vars(found) | {"trains": ", ".join(found.trains)} for found in in_time_order(self.violations))
        texts = dict.fromkeys(("kind", "trains", "track", "station"), "string")
        return arrow_table(rows, **texts, time_s="int64", message="string")

    def __str__(self) -> str:
        conflicts = sum(violation.kind == "separation" for violation in self.violations)
        others = len(self.violations) - conflicts
        faults = f"{count(conflicts, 'conflict')} and {count(others, 'other fault')}"
        return "verified, it keeps every rule" if self.ok else f"not verified, {faults}"


class Verifier:
    """Checks and scores a scenario's timetables. It prepares the rules once, so that each check is quick."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.rules = Rules(scenario)
        self.side_constraints, self.profits = SideConstraints(self.rules), TrainProfits(self.rules)
        self._mandatory = np.array([train.mandatory for train in scenario.trains], np.bool_)

    def check(self, timetable: Timetable, *, robustness: bool = True) -> Verdict:
        """Finds all of a timetable's violations, and scores it.

        The timetable's indices must refer to this verifier's scenario. Computing the robustness may take a
        simulation; without `robustness`, that figure is NaN.
        """
        if np.any(np.diff(timetable.train) < 0):
            raise ValueError("the legs of a timetable must be ordered by train")
        requirements, buffers = self.rules.requirements(timetable), self.rules.buffer_minutes(timetable)
        found = tuple(self._violations(timetable, requirements))
        score = self._robustness(timetable, buffers) if robustness else math.nan
        return Verdict(found, self._profit(timetable, requirements), score, buffers)

    def violations(self, timetable: Timetable) -> tuple[Violation, ...]:
        """All of a timetable's violations, without its scores."""
        return tuple(self._violations(timetable, self.rules.requirements(timetable)))

    def first_violation(self, timetable: Timetable) -> Violation | None:
        """One violation, if there is any. It does not list the others, of which there may be millions."""
        return next(self._violations(timetable, self.rules.requirements(timetable)), None)

    def _violations(self, timetable: Timetable, requirements: LegRequirements) -> Iterator[Violation]:
        rules = self.rules
        return chain(
            self._missing_trains(timetable),
            violations.wrong_routes(rules, timetable, requirements),
            violations.off_grid(rules, timetable),
            violations.wrong_run_times(timetable, requirements),
            violations.short_dwells(timetable, requirements),
            violations.missed_windows(rules, timetable, requirements),
            violations.conflicts(rules, timetable),
            violations.crowded_stations(rules, timetable),
            self.side_constraints.violations(timetable, requirements),
        )

    def _missing_trains(self, timetable: Timetable) -> Iterator[Violation]:
        missing = self._mandatory.copy()
        missing[timetable.train] = False
        for i in np.flatnonzero(missing):
            name = self.scenario.trains[i].id
            yield Violation("mandatory", f"train {name} is mandatory but does not run", (name,))

    def _profit(self, timetable: Timetable, requirements: LegRequirements) -> float:
        profits = self.profits.of(timetable, missed_minutes(timetable, requirements))
        running = np.zeros(len(profits), np.bool_)
        running[timetable.train[requirements.routed == 1]] = True
        return math.fsum(profits[running].tolist())

    @cached_property
    def _sample(self) -> "ScenarioDays":
        from trackalloc.analysis.delays.simulator import ScenarioDays  # only the measure `delay` needs it

        return ScenarioDays(self.rules)

    def _robustness(self, timetable: Timetable, buffers: Floats) -> float:
        """The timetable's robustness under the scenario's measure."""
        settings = self.scenario.settings
        if settings.measure == "delay":
            return 0.0 - self._sample.lateness_minutes(timetable)  # a plain minus could give -0.0
        last = np.isnan(buffers)
        earned = buffer_robustness(buffers[~last], settings.buffer_minutes)
        if settings.measure == "shortfall":
            earned -= math.sqrt(settings.buffer_minutes)
        empty_tracks = len(self.scenario.tracks) - int(last.sum())
        # fsum is exact, so the figure does not depend on the order of the scenario's rows.
        return math.fsum([*earned.tolist(), empty_tracks * settings.empty_track_bonus])


def buffer_robustness(buffer_minutes: Floats, full_minutes: float) -> Floats:
    """Returns the square root of each buffer. A buffer longer than b counts as b.

    Paper: robustness function r(u,v)

    The buffer is the paper's t(v) - t(u), and `full_minutes` is its b. A negative buffer counts as none.
    """
    return np.sqrt(np.clip(buffer_minutes, 0, full_minutes))


class TrainProfits:
    """Computes what each train of a scenario earns if it runs."""

    def __init__(self, rules: Rules) -> None:
        terms = [(train.value, train.penalty, train.journey_penalty) for train in rules.scenario.trains]
        self._value, self._penalty, self._journey_penalty = np.array(terms, np.float64).reshape(-1, 3).T
        self._rules, self._charges_journeys = rules, bool(self._journey_penalty.any())

    def of(self, timetable: Timetable, missed_minutes: Floats) -> Floats:
        """Each train's value, less its penalties for missed wishes and for added journey time."""
        profits = self._value - self._penalty * missed_minutes
        if self._charges_journeys:
            profits -= self._journey_penalty * added_journey_minutes(self._rules, timetable)
        return profits


def end_times(timetable: Timetable) -> tuple[Ints, Ints]:
    """The first departure and the last arrival of each train of the scenario, or 0 if it does not run."""
    first = np.diff(timetable.train, prepend=-1) != 0
    departure_s, arrival_s = np.zeros((2, len(timetable.scenario.trains)), np.int64)
    departure_s[timetable.train[first]] = timetable.departure_s[first]
    arrival_s[timetable.train[first]] = timetable.arrival_s[np.roll(first, -1)]
    return departure_s, arrival_s


def added_journey_minutes(rules: Rules, timetable: Timetable) -> Floats:
    """For each train of the scenario, the minutes by which its journey exceeds the fastest possible one."""
    departure_s, arrival_s = end_times(timetable)
    return np.maximum(arrival_s - departure_s - rules.least_journey_s, 0) / 60


def missed_minutes(timetable: Timetable, requirements: LegRequirements) -> Floats:
    """For each train of the scenario, the sum of the minutes by which it misses its wishes."""
    departures_s, arrivals_s = missed_seconds(timetable, requirements)
    return np.bincount(timetable.train, departures_s + arrivals_s, len(timetable.scenario.trains)) / 60


def missed_seconds(timetable: Timetable, requirements: LegRequirements) -> Ints:
    """Two rows with the seconds by which each leg misses its wished departure and its wished arrival."""
    times = np.array((timetable.departure_s, timetable.arrival_s))
    wishes = np.array((requirements.departure_wish_s, requirements.arrival_wish_s))
    return np.where(wishes == NO_WISH, 0, np.abs(times - wishes))
