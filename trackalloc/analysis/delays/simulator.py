"""Simulates a timetable under random delays, to find its lateness, knock-on delay and punctuality."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from trackalloc.analysis.delays.primary import DelayModel, draw_delays, draw_sample
from trackalloc.analysis.delays.propagation import in_blocks, precedences, propagate_blocks, propagate_delays
from trackalloc.analysis.rules import Rules
from trackalloc.scenario.separation import Floats, Ints
from trackalloc.scenario.timetable import Timetable

_Z = NormalDist().inv_cdf(0.975)  # half the width of a 95% confidence interval, in standard errors


class Estimate(NamedTuple):
    """A mean over replications, and its 95% confidence interval."""

    mean: float
    low: float
    high: float


class Replications(NamedTuple):
    """The results of each simulated day, summed over the trains that run.

    A train's lateness is the mean over its wished arrivals, measured against the timetable. Its knock-on
    delay is the lateness at its last stop that it would not have had if it ran alone.
    """

    trains: int
    primary_minutes: Floats
    knock_on_minutes: Floats
    punctual_trains: Ints
    lateness_minutes: Floats


class Simulator:
    """Simulates a scenario's timetables. It draws the delays once, so that all of them meet the same ones."""

    def __init__(self, rules: Rules, model: DelayModel) -> None:
        self._rules, self._punctual_s = rules, 60 * model.punctual_minutes
        self._draws = draw_delays(rules.scenario, model)

    def run(self, timetable: Timetable) -> Replications:
        """Simulates one timetable on every day."""
        late_s, alone_s, mean_s = propagate_delays(precedences(self._rules, timetable), self._draws)
        running = np.unique(timetable.train)
        return Replications(
            len(running),
            self._draws.delay_s[running].sum(axis=0, dtype=np.float64) / 60,
            (late_s - alone_s).sum(axis=0, dtype=np.float64) / 60,
            len(running) - (late_s > self._punctual_s).sum(axis=0),
            mean_s.sum(axis=0) / 60,
        )


class ScenarioDays:
    """The sample of days that defines the measure `delay`. The solver optimises for these days."""

    def __init__(self, rules: Rules) -> None:
        self._rules, self._blocks = rules, list(in_blocks(draw_sample(rules.scenario)))

    def lateness_minutes(self, timetable: Timetable) -> float:
        """The mean lateness over the days, summed over the trains that run."""
        blocks = propagate_blocks(precedences(self._rules, timetable), self._blocks)
        by_train_s = np.sum([block.mean_s.sum(axis=1) for block in blocks], axis=0)
        # fsum is exact, so the figure does not depend on the order of the scenario's rows.
        return math.fsum(by_train_s.tolist()) / self._rules.scenario.delays.samples / 60


def estimate(samples: Floats, least: float = -np.inf, most: float = np.inf) -> Estimate:
    """The mean of the samples, with its 95% confidence interval under the normal approximation.

    The interval is cut to the range from `least` to `most` that the quantity can take.
    """
    mean = float(samples.mean())
    margin = _Z * float(samples.std(ddof=1)) / len(samples) ** 0.5
    return Estimate(mean, max(mean - margin, least), min(mean + margin, most))
