"""Bounds a whole cell: steers the descents of its Lagrangian, and keeps the best."""

import math

import numpy as np

from trackalloc.graphs.network import Network
from trackalloc.graphs.pricing.strict_paths import strict_labels
from trackalloc.solver.bounds.lagrangian import DescentResult, Lagrangian, whole_domain
from trackalloc.solver.bounds.relaxation import Multipliers
from trackalloc.solver.cell import Bound, Cell
from trackalloc.solver.schedule import Schedule


class RootBound:
    """The Lagrangian bound of a cell before any branching.

    `best` is the plain descent with the lowest bound. Each of `half_planes` holds for all timetables,
    whatever the epsilons.
    """

    def __init__(self, lagrangian: Lagrangian, schedule: Schedule) -> None:
        self._network, self._objective, self._schedule = lagrangian.network, lagrangian.objective, schedule
        self.lagrangian, self.domain = lagrangian, whole_domain(lagrangian.network)
        self.best: DescentResult | None = None
        self.half_planes: list[Bound] = []
        self.bound, self._age = math.inf, 0.0
        self._strict: Multipliers | None = None

    def has_wide_gap(self, value: float) -> bool:
        """Whether the plain bound lies far above this value, on a network too large for a quick tree."""
        if self.best is None or len(self.domain.allowed) <= 2 * self._schedule.quick_slots:
            return False
        return self.best.bound - value > self._schedule.wide_gap * abs(value)

    def unsolved(self, ratio: float) -> DescentResult:
        """Returns a stand-in for a descent: the first guess at the multipliers, and no bound."""
        guess = self.lagrangian.first_guess(self._objective.weights(ratio))
        return DescentResult(guess, math.inf, np.zeros(len(guess.slot)))

    def tighten(
        self, known: Multipliers | None, value: float, ratio: float, effort: int, deadline: float
    ) -> DescentResult:
        """Runs one more descent, with the strict pricer once the plain one has settled on a wide gap.

        `value` is the incumbent's value, and `ratio` is the search's weight of profit over robustness.
        """
        schedule, cutoff = self._schedule, self._objective.cutoff(value)
        if self._age >= schedule.settled_age and self.has_wide_gap(value):
            return self._descend_strictly(schedule.strict_steps * effort, cutoff, deadline)
        return self._descend(known, ratio, schedule.descent_steps * effort, cutoff, deadline)

    def _descend(
        self, known: Multipliers | None, ratio: float, rounds: int, cutoff: float, deadline: float
    ) -> DescentResult:
        """Descends with the plain pricer. In a cell with an epsilon, it also searches for that multiplier."""
        lagrangian, objective = self.lagrangian, self._objective
        start = self.best.multipliers if self.best else known
        factor, tries = self._schedule.ratio_factor, 1
        if self.best and objective.cell.constrained:
            tries, weights = self._schedule.ratio_tries, self.best.multipliers.weights
            if weights.robustness:
                ratio = weights.profit / weights.robustness or ratio
        for attempt in range(tries):
            weights = objective.weights(ratio)
            start = lagrangian.first_guess(weights) if start is None else lagrangian.reweigh(start, weights)
            now = lagrangian.clock.now()
            until = now + (deadline - now) / (tries - attempt)
            found = self._record_bound(lagrangian.descend(start, self.domain, rounds // tries, cutoff, until))
            if self.best is None or found.bound < self.best.bound:
                self.best = found
            self._age = max(found.multipliers.age, self._age + found.multipliers.age - start.age)
            if self.bound <= cutoff:
                break
            start = found.multipliers
            ratio *= factor if self._wants_profit(found) else 1 / factor
            factor = math.sqrt(factor)
        return found

    def _descend_strictly(self, rounds: int, cutoff: float, deadline: float) -> DescentResult:
        """Descends with the strict pricer. It leaves `best` alone, as fixing needs the plain pricer."""
        assert self.best is not None
        schedule = self._schedule
        width = int(np.clip(schedule.strict_labels // len(self.best.usage), *schedule.strict_width))
        age = schedule.strict_age if self._strict else 0.0
        start = (self._strict or self.best.multipliers)._replace(age=age)
        labels = strict_labels(self._network, width)
        found = self.lagrangian.descend(start, self.domain, rounds, cutoff, deadline, labels)
        self._strict = found.multipliers
        return self._record_bound(found)

    def _wants_profit(self, found: DescentResult) -> bool:
        """Whether the relaxation's solution lies on the robust side of the epsilon."""
        objective, weights = self._objective, found.multipliers.weights
        profit = float((found.usage * self._network.runs.profit).sum())  # BLAS would round by its threads
        if objective.min_profit is not None:
            return profit < objective.min_profit
        return found.bound + objective.offset(weights) > weights.of(profit, objective.min_robustness or 0.0)

    def _record_bound(self, found: DescentResult) -> DescentResult:
        """Keeps a descent's bound on the cell, and the half-plane that follows from it."""
        weights = found.multipliers.weights
        offset, total = self._objective.offset(weights), sum(weights)
        if math.isfinite(weighted := found.bound + offset):
            rounding = 1e-12 * (abs(weighted) + abs(offset) + weights.profit * self._network.profit_scale)
            self.half_planes.append(Bound(Cell(weights.profit / total), (weighted + rounding) / total))
        self.bound = min(self.bound, found.bound)
        return found


def most_robustness(network: Network) -> float:
    """Returns a bound on robustness that needs no slots.

    Each track counts with as many full buffers as its runs could have, or with the bonus for staying empty.
    """
    runs, rules = network.runs, network.rules
    track = np.unique(runs.segment * len(rules.kinds) + runs.track) % max(len(rules.kinds), 1)
    buffers = np.maximum(np.bincount(track, minlength=len(rules.kinds)) - 1, 0)
    return float(np.maximum(buffers * max(rules.reward[-1], 0), rules.empty_bonus).sum())
