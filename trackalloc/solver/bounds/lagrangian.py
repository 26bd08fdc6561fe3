"""The Lagrangian bound of a cell, the subgradient method that lowers it, and reduced-cost fixing."""

import math
from typing import NamedTuple

import numpy as np

from trackalloc.graphs.closures import closed_slots
from trackalloc.graphs.network import Floats, Network, Plan, mean_width
from trackalloc.graphs.pricing.strict_paths import StrictLabels
from trackalloc.graphs.pricing.track_paths import label_leaving
from trackalloc.graphs.pricing.train_paths import base_standing_prices, label_onward
from trackalloc.machine.stopping import Clock
from trackalloc.solver import work
from trackalloc.solver.bounds.group_losses import GroupCuts
from trackalloc.solver.bounds.relaxation import (
    Domain,
    Multipliers,
    evaluate_relaxation,
    new_momentum,
    new_paths,
    subgradient_step,
)
from trackalloc.solver.objective import CellObjective
from trackalloc.solver.weights import Scales, Weights

_ROUNDING = 2.0**-50
_USAGE_FROM, _MEAN_FROM = 0.4, 0.85
"""From these shares of a descent on, the trains' slots count as usage, and the multipliers are averaged."""
_CUT_FORGETTING = 0.2
"""This gives the cuts' multipliers about as much momentum as the others have."""
_CUT_STEP = 4.0
"""The cuts' steps are this many times longer. Their prices bear on few slots, whose multipliers follow."""


class DescentResult(NamedTuple):
    """The result of a descent, which is a series of subgradient steps."""

    multipliers: Multipliers
    bound: float  # on the cell, within the domain
    usage: Floats  # by slot: an approximate solution of the LP


class PathsThroughSlots(NamedTuple):
    """For each slot, the weights of the longest paths that pass through it."""

    path: Floats  # the train's whole path
    next_slot: Plan  # the next slot on that path
    arriving: Floats  # the track's configuration, up to and including the slot
    leaving: Floats  # the track's configuration after the slot


def whole_domain(network: Network) -> Domain:
    """Returns the domain of all timetables: every slot outside a closure is allowed."""
    return Domain(~closed_slots(network), network.runs.mandatory.copy())


def with_dtype(multipliers: Multipliers, dtype: type) -> Multipliers:
    """Returns a copy of the multipliers in another precision.

    Multipliers are sent between processes in single precision, because any multipliers give a valid bound.
    """
    arrays = ("slot", "standing", "link", "cut")
    return multipliers._replace(**{name: getattr(multipliers, name).astype(dtype) for name in arrays})


class Lagrangian:
    """The Lagrangian relaxation of a cell, with a subgradient method for its multipliers.

    The coupling rows, the epsilons, the capacities, the links and the cuts are relaxed. Without cuts, the
    best multipliers give the value of the LP.
    """

    def __init__(self, network: Network, objective: CellObjective, scales: Scales, clock: Clock) -> None:
        self.network, self.objective, self.scales, self.clock = network, objective, scales, clock
        self.round_units = work.round_units(network)
        self.paths, self.cuts = new_paths(network), GroupCuts(network, {})
        runs = network.runs
        self._width = mean_width(runs)
        self.slot_train, self.slot_track = runs.train[runs.slot_run], runs.track[runs.slot_run]
        lane_shift = network.tracks.lane_start - runs.slot_start
        self._slot_lane = np.arange(len(runs.profit)) + lane_shift[runs.slot_run]

    def first_guess(self, weights: Weights) -> Multipliers:
        """Returns multipliers to start from. They pass most of a full buffer's reward on to the trains."""
        share = -0.8 * weights.robustness * self.network.rules.reward[-1]
        slot, link = np.full(len(self.slot_train), share), np.zeros(len(self.network.links.rows))
        return Multipliers(weights, slot, base_standing_prices(self.network.runs), link, np.zeros(0))

    def reweigh(self, known: Multipliers, weights: Weights) -> Multipliers:
        """Rescales known multipliers to other weights.

        The more the weights differ, the lower the age of the result, so that the next descent takes longer
        steps.
        """
        factor = self.scales.unit(weights) / self.scales.unit(known.weights)
        beyond = known.slot - self.first_guess(known.weights).slot
        shares = [w.profit * self.scales.profit_step / self.scales.unit(w) for w in (weights, known.weights)]
        age = min(known.age, 15 / max(abs(shares[0] - shares[1]), 1e-9))
        slot = self.first_guess(weights).slot + factor * beyond
        prices = factor * known.standing, factor * known.link, factor * known.cut
        return Multipliers(weights, slot, *prices, age)

    def bound(self, multipliers: Multipliers, domain: Domain, strict: StrictLabels | None = None) -> float:
        """Returns the upper bound that these multipliers prove on the cell, within the domain.

        It is the objective of the dual LP, with each gamma and pi set to the weight of its longest path. With
        `strict` labels the strict pricer is used, whose bound can fall below the LP's.

        Paper: DLP (i)
        """
        objective, extra = self.objective, self.objective.epsilon_multipliers(multipliers.weights)
        own = objective.cell.alpha * objective.all_values
        bound = own + self._dual_value(multipliers, extra, domain, strict)
        return bound + objective.rounding(bound) if math.isfinite(bound) else bound

    def refutes(self, ray: Multipliers, domain: Domain) -> bool:
        """Whether this Farkas ray proves that the cell admits no timetable of the domain."""
        return self._dual_value(ray, ray.weights, domain) < 0

    def _dual_value(
        self, multipliers: Multipliers, extra: Weights, domain: Domain, strict: StrictLabels | None = None
    ) -> float:
        """Evaluates the relaxation, and adds the epsilons' terms. `extra` are the epsilons' multipliers."""
        objective = self.objective
        self.clock.count(self.round_units * (1 if strict is None else work.STRICT_ROUNDS))
        value = evaluate_relaxation(
            self.network, self.cuts, domain, multipliers, objective.values, self.paths, strict
        )
        on_loss = 0.0 if objective.min_profit is None else extra.profit * objective.most_loss
        on_robustness = extra.robustness * (objective.min_robustness or 0.0)
        return value + on_loss - on_robustness + _ROUNDING * (abs(on_loss) + abs(on_robustness))

    def descend(
        self,
        start: Multipliers,
        domain: Domain,
        rounds: int,
        cutoff: float,
        deadline: float,
        strict: StrictLabels | None = None,
    ) -> DescentResult:
        """Lowers the bound by subgradient steps, until the rounds or the time end or the cutoff is reached.

        The steps shrink geometrically from the length `first` to the length `last`. Both fall with the age of
        the multipliers, so a descent carries on where the last one ended. Wide windows and valuable trains
        need longer steps. The factors in these lengths are empirical.
        """
        paths, unit = self.paths, self.scales.unit(start.weights)
        reach = max(unit * max(self._width / 21, 1), start.weights.profit * self.scales.value / 150)
        first = 3.5 * reach / (1 + start.age / 100)
        spread = min(max(1 - 2 / max(self._width, 1), 0.6), 0.98)
        start, cut_velocity = start._replace(cut=self.cuts.fitted(start.cut)), np.zeros(len(self.cuts.loss))
        current, momentum = _copy(start), new_momentum(self.network)
        mean, best, lowest = _copy(start), start, math.inf
        began, done, counted, averaged, progress = self.clock.now(), 0, 0, 0, 0.0
        while True:
            bound = self.bound(current, domain, strict)
            if bound < lowest:
                best, lowest = _copy(current), bound
            if progress >= 1 or bound <= cutoff:
                break
            if progress > _MEAN_FROM:
                averaged += 1
                _blend(mean, current, 1 / averaged)
            counts = progress > _USAGE_FROM
            counted += counts
            expected = done / progress if done else rounds
            last = min(10 * unit / (start.age + expected), first / 2)
            length = first * (last / first) ** progress
            subgradient_step(self.network, domain.required, paths, current, momentum, length, spread, counts)
            if len(cut_velocity):
                running = domain.required | (paths.train_value > paths.skip_value)
                slope = self.cuts.subgradient(paths.plan, running)
                cut_velocity += _CUT_FORGETTING * (slope - cut_velocity)
                np.maximum(current.cut + _CUT_STEP * length * cut_velocity, 0, out=current.cut)
            done += 1
            progress = max(done / rounds, (self.clock.now() - began) / max(deadline - began, 1e-9))
        if averaged and lowest > cutoff and (bound := self.bound(mean, domain, strict)) < lowest:
            best, lowest = mean, bound
        elif averaged and not start.age and lowest > cutoff and np.array_equal(best.slot, start.slot):
            # Too few rounds to beat the first guess, yet the next descent is better off starting here.
            best = mean
        return DescentResult(best._replace(age=start.age + done), lowest, momentum.usage / max(counted, 1))

    def paths_through(self, multipliers: Multipliers) -> PathsThroughSlots:
        """Returns the longest paths through each slot. Call the plain `bound` of these multipliers first."""
        network, paths = self.network, self.paths
        self.clock.count(work.THROUGH_ROUNDS * self.round_units)
        onward, leaving, later = np.empty((3, len(paths.train_weight)))
        follower = np.empty(len(onward), np.int32)
        label_leaving(network, paths.track_weight, multipliers.weights.robustness, leaving, later)
        label_onward(network.runs, paths.train_weight, multipliers.standing, onward, follower)
        labels = paths.configurations
        entering = np.maximum(labels.entering[self._slot_lane], labels.opening[network.runs.slot_run])
        arriving = entering + paths.track_weight
        return PathsThroughSlots(paths.routes.reach + onward, follower, arriving, leaving)

    def narrow(self, multipliers: Multipliers, domain: Domain, cutoff: float) -> Domain | None:
        """Reduced-cost fixing: returns the part of the domain that a timetable above the cutoff could use.

        Returns None if there is no such timetable.
        """
        return self._fix(multipliers, domain, self.bound(multipliers, domain) - cutoff)

    def within_loss(self, domain: Domain) -> Domain | None:
        """Bars what would miss the least profit even if no train hindered another.

        Returns None if nothing is left.
        """
        if self.objective.min_profit is None:
            return domain
        ray = self.first_guess(Weights(1.0, 0.0))
        return self._fix(ray, domain, self._dual_value(ray, ray.weights, domain))

    def _fix(self, multipliers: Multipliers, domain: Domain, slack: float) -> Domain | None:
        """Bars each slot and requires each train where the opposite costs the bound `slack` or more."""
        if slack <= 0:
            return None
        through, paths = self.paths_through(multipliers), self.paths
        best = np.where(domain.required, paths.train_value, np.maximum(paths.train_value, paths.skip_value))
        loss = best[self.slot_train] - through.path
        loss += paths.track_value[self.slot_track] - through.arriving - through.leaving
        return Domain(loss < slack, domain.required | (best - paths.skip_value >= slack))


def _copy(multipliers: Multipliers) -> Multipliers:
    return with_dtype(multipliers, np.float64)


def _blend(mean: Multipliers, other: Multipliers, share: float) -> None:
    """Moves the running mean towards the other multipliers by this share."""
    mean.slot[:] += share * (other.slot - mean.slot)
    mean.cut[:] = (1 - share) * mean.cut + share * other.cut
    mean.link[:] = (1 - share) * mean.link + share * other.link
    mean.standing[:] = other.standing if share == 1 else (1 - share) * mean.standing + share * other.standing
