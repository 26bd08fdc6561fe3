"""What a timetable makes of random delays: lateness, knock-on minutes and punctuality."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trackalloc.analysis.delays.primary import DelayModel, draw_delays, draw_sample
from trackalloc.analysis.delays.propagation import in_blocks, precedences, propagate, propagate_blocks
from trackalloc.analysis.verification.rules import Rules
from trackalloc.scenario.timetable import Timetable

_Z = NormalDist().inv_cdf(0.975)


class Estimate(NamedTuple):
    """A mean over replications, and its 95% confidence interval."""

    mean: float
    low: float
    high: float


class Replications(NamedTuple):
    """Sums over the trains that run, one for each replication.

    A train's lateness is the mean over its wished arrivals, against the timetable.
    Knock-on is the lateness at the last stop that a train would not have had if it ran alone.
    """

    trains: int
    primary_minutes: NDArray[np.float64]
    knock_on_minutes: NDArray[np.float64]
    punctual_trains: NDArray[np.int64]
    lateness_minutes: NDArray[np.float64]


class Simulator:
    """Draws a scenario's delays once, so that all its timetables meet the same ones."""

    def __init__(self, rules: Rules, model: DelayModel) -> None:
        self._rules, self._punctual_s = rules, 60 * model.punctual_minutes
        self._draws = draw_delays(rules.scenario, model)

    def run(self, timetable: Timetable) -> Replications:
        late_s, alone_s, mean_s = propagate(precedences(self._rules, timetable), self._draws)
        running = np.unique(timetable.train)
        return Replications(
            len(running),
            self._draws.delay_s[running].sum(axis=0, dtype=np.float64) / 60,
            (late_s - alone_s).sum(axis=0, dtype=np.float64) / 60,
            len(running) - (late_s > self._punctual_s).sum(axis=0),
            mean_s.sum(axis=0) / 60,
        )


class ScenarioDays:
    """The scenario's own days, on which the measure `delay` is defined and which the search fits."""

    def __init__(self, rules: Rules) -> None:
        self._rules, self._blocks = rules, list(in_blocks(draw_sample(rules.scenario)))

    def lateness_minutes(self, timetable: Timetable) -> float:
        """Expected, and summed over the trains that run."""
        blocks = propagate_blocks(precedences(self._rules, timetable), self._blocks)
        by_train_s = np.sum([block.mean_s.sum(axis=1) for block in blocks], axis=0)
        # fsum is exact, so the figure does not depend on the order of the scenario's rows.
        return math.fsum(by_train_s.tolist()) / self._rules.scenario.delays.samples / 60


def estimate(samples: NDArray, least: float = -np.inf, most: float = np.inf) -> Estimate:
    """The interval is cut to the range from `least` to `most` that the quantity can take."""
    mean = float(samples.mean())
    margin = _Z * float(samples.std(ddof=1)) / len(samples) ** 0.5
    return Estimate(mean, max(mean - margin, least), min(mean + margin, most))
