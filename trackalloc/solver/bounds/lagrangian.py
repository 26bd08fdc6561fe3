"""Lagrangian bounds for a cell: finds good multipliers, and rules out the slots that they show useless."""

import math
from typing import NamedTuple

import numpy as np

from trackalloc.graphs.closures import closed_slots
from trackalloc.graphs.network import Floats, Network, Plan
from trackalloc.graphs.pricing.strict_paths import StrictLabels
from trackalloc.graphs.pricing.track_paths import label_leaving
from trackalloc.graphs.pricing.train_paths import closed_prices, label_onward
from trackalloc.machine.stopping import Clock
from trackalloc.solver import work
from trackalloc.solver.bounds.cuts import Cuts
from trackalloc.solver.bounds.relaxation import Domain, Multipliers, evaluate, new_momentum, new_paths, step
from trackalloc.solver.goal import Goal
from trackalloc.solver.weights import Scales, Weights

_ROUNDING = 2.0**-50
_CUT_FORGETTING = 0.2
"""As much momentum as the other multipliers have."""
_CUT_STEP = 4.0
"""Of the step length. A group's price bears on few slots, whose own multipliers then have to follow it."""


class Descent(NamedTuple):
    multipliers: Multipliers
    bound: float  # on the cell, within the domain
    usage: Floats  # by slot: an approximate solution of the LP


class Through(NamedTuple):
    """By slot: the best paths that pass through it, under the multipliers last evaluated."""

    route: Floats
    route_follower: Plan
    arriving: Floats  # the configuration up to and including the slot
    leaving: Floats  # and after it


def whole_domain(network: Network) -> Domain:
    return Domain(~closed_slots(network), network.runs.mandatory.copy())


def cast(multipliers: Multipliers, kind: type) -> Multipliers:
    """Multipliers travel in single precision: any multipliers give a valid bound."""
    return multipliers._replace(
        slot=multipliers.slot.astype(kind),
        standing=multipliers.standing.astype(kind),
        link=multipliers.link.astype(kind),
        cut=multipliers.cut.astype(kind),
    )


class Lagrangian:
    """The Lagrangian relaxation of a cell, with a subgradient method for its multipliers."""

    def __init__(self, network: Network, goal: Goal, scales: Scales, clock: Clock) -> None:
        self.network, self.goal, self.scales, self.clock = network, goal, scales, clock
        self.round_units = work.round_units(network)
        self.paths, self.cuts = new_paths(network), Cuts(network, {})
        runs = network.runs
        self._width = len(runs.profit) / max(len(runs.train), 1)
        self._slot_train, self._slot_track = runs.train[runs.slot_run], runs.track[runs.slot_run]
        self._slot_lane = (
            np.arange(len(runs.profit)) + (network.tracks.lane_start - runs.slot_start)[runs.slot_run]
        )

    def first_guess(self, weights: Weights) -> Multipliers:
        """Tracks pass most of what a succession can earn on to the trains."""
        share = -0.8 * weights.robustness * self.network.rules.earn[-1]
        slot, link = np.full(len(self._slot_train), share), np.zeros(len(self.network.links.rows))
        return Multipliers(weights, slot, closed_prices(self.network.runs), link, np.zeros(0))

    def reweigh(self, known: Multipliers, weights: Weights) -> Multipliers:
        """Carries multipliers over to other weights; the more these differ, the younger they become."""
        factor = self.scales.unit(weights) / self.scales.unit(known.weights)
        beyond = known.slot - self.first_guess(known.weights).slot
        shares = [w.profit * self.scales.profit_step / self.scales.unit(w) for w in (weights, known.weights)]
        age = min(known.age, 15 / max(abs(shares[0] - shares[1]), 1e-9))
        return Multipliers(
            weights,
            self.first_guess(weights).slot + factor * beyond,
            factor * known.standing,
            factor * known.link,
            factor * known.cut,
            age,
        )

    def bound(self, multipliers: Multipliers, domain: Domain, strict: StrictLabels | None = None) -> float:
        """With `strict`, the bound of that pricer, which can fall below the LP's."""
        goal, (on_profit, on_robustness) = self.goal, multipliers.weights
        own = goal.cell.alpha * goal.all_values
        extra = Weights(on_profit - goal.cell.alpha, on_robustness - (1 - goal.cell.alpha))
        bound = own + self._dual_value(multipliers, extra, domain, strict)
        return bound + goal.rounding(bound) if math.isfinite(bound) else bound

    def refutes(self, ray: Multipliers, domain: Domain) -> bool:
        """Whether these multipliers, with no objective, prove that the cell admits nothing of the domain."""
        return self._dual_value(ray, ray.weights, domain) < 0

    def _dual_value(
        self, multipliers: Multipliers, extra: Weights, domain: Domain, strict: StrictLabels | None = None
    ) -> float:
        """`extra` is the part of the weights that prices the epsilons."""
        goal = self.goal
        self.clock.count(self.round_units * (1 if strict is None else work.STRICT_ROUNDS))
        value = evaluate(self.network, self.cuts, domain, multipliers, goal.values, self.paths, strict)
        on_loss = 0.0 if goal.min_profit is None else extra.profit * goal.most_loss
        on_robustness = extra.robustness * (goal.min_robustness or 0.0)
        return value + on_loss - on_robustness + _ROUNDING * (abs(on_loss) + abs(on_robustness))

    def descend(
        self,
        start: Multipliers,
        domain: Domain,
        rounds: int,
        cutoff: float,
        deadline: float,
        strict: StrictLabels | None = None,
    ) -> Descent:
        """Steps shrink with the multipliers' age, so that a descent carries on where the last one ended."""
        unit = self.scales.unit(start.weights)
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
            if progress > 0.85:
                averaged += 1
                _blend(mean, current, 1 / averaged)
            counted += progress > 0.4
            expected = done / progress if done else rounds
            last = min(10 * unit / (start.age + expected), first / 2)
            length = first * (last / first) ** progress
            step(self.network, domain.must, self.paths, current, momentum, length, spread, progress > 0.4)
            if len(cut_velocity):
                running = domain.must | (self.paths.train_value > self.paths.skip_value)
                shortfall = self.cuts.shortfall(self.paths.plan, running)
                cut_velocity += _CUT_FORGETTING * (shortfall - cut_velocity)
                np.maximum(current.cut + _CUT_STEP * length * cut_velocity, 0, out=current.cut)
            done += 1
            progress = max(done / rounds, (self.clock.now() - began) / max(deadline - began, 1e-9))
        if averaged and lowest > cutoff and (bound := self.bound(mean, domain, strict)) < lowest:
            best, lowest = mean, bound
        elif averaged and not start.age and lowest > cutoff and np.array_equal(best.slot, start.slot):
            # Too few rounds to beat the first guess, yet the next descent is better off starting here.
            best = mean
        return Descent(best._replace(age=start.age + done), lowest, momentum.usage / max(counted, 1))

    def through(self, multipliers: Multipliers) -> Through:
        """Call after a plain `bound` with the same multipliers."""
        network, paths = self.network, self.paths
        self.clock.count(work.THROUGH_ROUNDS * self.round_units)
        onward, leaving, later = np.empty((3, len(paths.route_weight)))
        follower = np.empty(len(onward), np.int32)
        label_leaving(network, paths.track_weight, multipliers.weights.robustness, leaving, later)
        label_onward(network.runs, paths.route_weight, multipliers.standing, onward, follower)
        labels = paths.configurations
        entering = np.maximum(labels.entering[self._slot_lane], labels.opening[network.runs.slot_run])
        return Through(paths.routes.reach + onward, follower, entering + paths.track_weight, leaving)

    def narrow(self, multipliers: Multipliers, domain: Domain, cutoff: float) -> Domain | None:
        """Reduced-cost fixing: keeps what a timetable above the cutoff could use. None if there is none."""
        return self._fix(multipliers, domain, self.bound(multipliers, domain) - cutoff)

    def within_loss(self, domain: Domain) -> Domain | None:
        """Keeps what the least profit allows even if no train hinders another. None if that is nothing."""
        if self.goal.min_profit is None:
            return domain
        ray = self.first_guess(Weights(1.0, 0.0))
        return self._fix(ray, domain, self._dual_value(ray, ray.weights, domain))

    def _fix(self, multipliers: Multipliers, domain: Domain, slack: float) -> Domain | None:
        if slack <= 0:
            return None
        through, paths = self.through(multipliers), self.paths
        best = np.where(domain.must, paths.train_value, np.maximum(paths.train_value, paths.skip_value))
        loss = best[self._slot_train] - through.route
        loss += paths.track_value[self._slot_track] - through.arriving - through.leaving
        return Domain(loss < slack, domain.must | (best - paths.skip_value >= slack))


def _copy(multipliers: Multipliers) -> Multipliers:
    return cast(multipliers, np.float64)


def _blend(mean: Multipliers, other: Multipliers, share: float) -> None:
    mean.slot[:] += share * (other.slot - mean.slot)
    mean.cut[:] = (1 - share) * mean.cut + share * other.cut
    mean.link[:] = (1 - share) * mean.link + share * other.link
    mean.standing[:] = other.standing if share == 1 else (1 - share) * mean.standing + share * other.standing
