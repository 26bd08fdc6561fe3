"""A cell's bound over all its timetables: from the Lagrangian, and from what is known of profit."""

import math

import numpy as np

from trackalloc.graphs.network import Network, has_slots
from trackalloc.graphs.pricing.strict_paths import strict_labels
from trackalloc.machine.stopping import Clock
from trackalloc.solver.bounds.lagrangian import Descent, Lagrangian, whole_domain
from trackalloc.solver.bounds.relaxation import Multipliers
from trackalloc.solver.cell import Bound, Cell
from trackalloc.solver.goal import Goal
from trackalloc.solver.schedule import Schedule
from trackalloc.solver.weights import Scales


class RootBound:
    """`best` is the lowest plain descent. Each of `half_planes` holds for every timetable."""

    def __init__(
        self, network: Network, goal: Goal, scales: Scales, schedule: Schedule, clock: Clock
    ) -> None:
        assert has_slots(network)
        self._network, self._goal, self._schedule = network, goal, schedule
        self.lagrangian, self.domain = Lagrangian(network, goal, scales, clock), whole_domain(network)
        self.best: Descent | None = None
        self.half_planes: list[Bound] = []
        self.bound, self._age = math.inf, 0.0
        self._strict: Multipliers | None = None

    def is_stubborn(self, value: float) -> bool:
        """Whether the plain bound leaves a wide gap, on a network too large for a quick tree."""
        if self.best is None or len(self.domain.allowed) <= 2 * self._schedule.quick_slots:
            return False
        return self.best.bound - value > self._schedule.wide_gap * abs(value)

    def blank(self, ratio: float) -> Descent:
        guess = self.lagrangian.first_guess(self._goal.weights(ratio))
        return Descent(guess, math.inf, np.zeros(len(guess.slot)))

    def tighten(
        self, known: Multipliers | None, value: float, ratio: float, effort: int, deadline: float
    ) -> Descent:
        """One more descent, given the incumbent's value and the search's weight of profit over robustness."""
        schedule, cutoff = self._schedule, self._goal.cutoff(value)
        if self._age >= schedule.settled_age and self.is_stubborn(value):
            return self._descend_strictly(schedule.strict_steps * effort, cutoff, deadline)
        return self._descend(known, ratio, schedule.descent_steps * effort, cutoff, deadline)

    def _descend(
        self, known: Multipliers | None, ratio: float, rounds: int, cutoff: float, deadline: float
    ) -> Descent:
        """With an epsilon, this includes a search for its multiplier."""
        lagrangian, goal = self.lagrangian, self._goal
        start = self.best.multipliers if self.best else known
        if self.best and goal.cell.constrained and self.best.multipliers.weights.robustness:
            ratio = self.best.multipliers.weights.profit / self.best.multipliers.weights.robustness or ratio
        factor = self._schedule.ratio_factor
        tries = self._schedule.ratio_tries if goal.cell.constrained and self.best else 1
        for attempt in range(tries):
            weights = goal.weights(ratio)
            start = lagrangian.first_guess(weights) if start is None else lagrangian.reweigh(start, weights)
            now = lagrangian.clock.now()
            until = now + (deadline - now) / (tries - attempt)
            found = self._note(lagrangian.descend(start, self.domain, rounds // tries, cutoff, until))
            if self.best is None or found.bound < self.best.bound:
                self.best = found
            self._age = max(found.multipliers.age, self._age + found.multipliers.age - start.age)
            if self.bound <= cutoff:
                break
            start = found.multipliers
            ratio *= factor if self._wants_profit(found) else 1 / factor
            factor = math.sqrt(factor)
        return found

    def _descend_strictly(self, rounds: int, cutoff: float, deadline: float) -> Descent:
        """`best` keeps the plain multipliers, as fixing and the master rest on the plain pricer."""
        assert self.best is not None
        schedule = self._schedule
        width = int(np.clip(schedule.strict_labels // len(self.best.usage), *schedule.strict_width))
        start = (self._strict or self.best.multipliers)._replace(
            age=schedule.strict_age if self._strict else 0.0
        )
        found = self.lagrangian.descend(
            start, self.domain, rounds, cutoff, deadline, strict_labels(self._network, width)
        )
        self._strict = found.multipliers
        return self._note(found)

    def _wants_profit(self, found: Descent) -> bool:
        """Whether the relaxation's solution lies on the robust side of the epsilon."""
        goal, weights = self._goal, found.multipliers.weights
        profit = float((found.usage * self._network.runs.profit).sum())  # BLAS would round by its threads
        if goal.min_profit is not None and profit < goal.min_profit:
            return True
        weighted = found.bound + goal.offset(weights)
        return goal.min_profit is None and weighted > weights.of(profit, goal.min_robustness or 0.0)

    def _note(self, found: Descent) -> Descent:
        weights = found.multipliers.weights
        offset, total = self._goal.offset(weights), sum(weights)
        if math.isfinite(weighted := found.bound + offset):
            rounding = 1e-12 * (abs(weighted) + abs(offset) + weights.profit * self._network.profit_scale)
            self.half_planes.append(Bound(Cell(weights.profit / total), (weighted + rounding) / total))
        self.bound = min(self.bound, found.bound)
        return found


def most_robustness(network: Network) -> float:
    """Needs no slots: on each track, as many full buffers as its runs could have, or else the bonus."""
    runs, rules = network.runs, network.rules
    track = np.unique(runs.segment * len(rules.kinds) + runs.track) % max(len(rules.kinds), 1)
    buffers = np.maximum(np.bincount(track, minlength=len(rules.kinds)) - 1, 0)
    return float(np.maximum(buffers * max(rules.earn[-1], 0), rules.empty_bonus).sum())
