"""Column generation: solves the two pricing problems, and adds the paths and configurations they find."""

import math
from collections.abc import Callable
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from trackalloc.graphs.network import UNUSED, Flags, Floats, Ints, Network, Plan, Runs, empty_plan, slot_steps
from trackalloc.graphs.pricing.train_paths import RouteLabels, trace_back
from trackalloc.jit.decorators import kernel
from trackalloc.solver.arc_weights import objective_weights
from trackalloc.solver.bounds.lagrangian import Lagrangian, PathsThroughSlots
from trackalloc.solver.bounds.relaxation import Domain, Multipliers
from trackalloc.solver.pcp.master import Duals, Master
from trackalloc.solver.weights import Weights

_PATHS_PER_TRAIN = 6


class PricingRound(NamedTuple):
    """The result of one round of pricing."""

    columns: int
    bound: float  # the Lagrangian bound of the multipliers; meaningless in Farkas pricing
    multipliers: Multipliers


class Pricing:
    """Column generation for one master.

    The longest paths of both pricing problems come from the Lagrangian, so each round also gives a bound.
    """

    def __init__(self, master: Master, lagrangian: Lagrangian) -> None:
        self._master, self._lagrangian = master, lagrangian
        self._slot_train, self._slot_track = lagrangian.slot_train, lagrangian.slot_track

    def seed_plan(self, plan: Plan) -> None:
        """Adds the columns of a timetable."""
        slots = plan[plan != UNUSED]
        self._master.add_paths(tuple(path) for _, path in groupby(slots.tolist(), self._slot_train.item))
        entry = slot_steps(self._master.network.runs)[slots]
        self._master.add_successions(self._neighbours(slots[np.lexsort((entry, self._slot_track[slots]))]))

    def seed(self, multipliers: Multipliers, domain: Domain, wanted: Flags) -> None:
        """Adds the wanted slots, each with its best path and successions under the multipliers."""
        new = wanted & domain.allowed & ~self._master.active
        if not new.any():
            return
        self._master.activate(np.flatnonzero(new).tolist())
        inside = Domain(domain.allowed & self._master.active, domain.required)
        self._lagrangian.bound(multipliers, inside)
        through, paths = self._lagrangian.paths_through(multipliers), self._lagrangian.paths
        self._add_paths(multipliers, through, np.where(new, through.path, -np.inf), -np.inf, len(new))
        onward = paths.track_weight + through.leaving
        self._add_successions(through.arriving, onward, multipliers.weights.robustness, -np.inf, new)

    def price(
        self, guess: Multipliers, domain: Domain, farkas: bool, enough: Callable[[], bool] = lambda: False
    ) -> PricingRound | None:
        """Runs one round of pricing. If it adds no column, no column of the domain would improve the master.

        A slot without rows has no dual, and any multiplier is valid for it, so its multiplier comes from
        `guess`. The slots with rows are priced first, because that keeps the LP small. If they give no column
        and `enough` returns True, the others are left unpriced and the result is None.
        """
        master, duals = self._master, self._master.duals(farkas)
        if farkas:
            weights, slot = Weights(duals.profit_rho, duals.robustness_rho), duals.slot_lambda
            least = 1e-9 * np.abs(np.append(duals.train_gamma, duals.track_pi)).max(initial=1e-9)
        else:
            weights = objective_weights(master.objective.cell.alpha, duals.profit_rho, duals.robustness_rho)
            slot = np.where(master.active, duals.slot_lambda, self._lagrangian.reweigh(guess, weights).slot)
            least = 2e-7 / master.scale  # a smaller reduced cost is the LP solver's noise
        multipliers = Multipliers(weights, slot, duals.standing, duals.link, np.zeros(0))
        if (domain.allowed & ~master.active).any():
            with_rows = Domain(domain.allowed & master.active, domain.required)
            if added := self._price_within(with_rows, duals, multipliers, least).columns:
                return PricingRound(added, math.inf, multipliers)
            if enough():
                return None
        return self._price_within(domain, duals, multipliers, least)

    def refutes(self, found: PricingRound | None, domain: Domain) -> bool:
        """Whether a round of Farkas pricing has proven that the domain holds no timetable of the cell."""
        return found is not None and not found.columns and self._lagrangian.refutes(found.multipliers, domain)

    def _price_within(
        self, domain: Domain, duals: Duals, multipliers: Multipliers, least: float
    ) -> PricingRound:
        """Adds the columns of the domain whose reduced cost is above `least`."""
        before = self._master.columns
        bound = self._lagrangian.bound(multipliers, domain)  # finds the longest paths of both problems
        usable = domain.allowed & self._master.active  # before the trains' paths activate more slots
        self.price_trains(duals, multipliers, least)
        self.price_tracks(duals, multipliers, least, usable)
        return PricingRound(self._master.columns - before, bound, multipliers)

    def price_trains(self, duals: Duals, multipliers: Multipliers, least: float) -> None:
        """Adds the paths that weigh more than their train's gamma, as found by `evaluate_relaxation`.

        Such a path violates its row of the dual LP. Beside a train's longest path, the longest paths through
        a few other slots are added.

        Paper: DLP (ii)
        """
        if (self._lagrangian.paths.train_value - duals.train_gamma > least).any():
            through = self._lagrangian.paths_through(multipliers)
            gain = through.path - duals.train_gamma[self._slot_train]
            self._add_paths(multipliers, through, gain, least, _PATHS_PER_TRAIN)

    def price_tracks(self, duals: Duals, multipliers: Multipliers, least: float, usable: Flags) -> None:
        """Adds the configurations that weigh more than their pi, as found by `evaluate_relaxation`.

        Such a configuration violates its row of the dual LP. It is added as its successions, together with
        the best successions into and out of each `usable` slot.

        Paper: DLP (iii)
        """
        paths = self._lagrangian.paths
        chosen = paths.chosen[: paths.chosen_count[0]][::-1]
        chosen = chosen[(paths.track_value - duals.track_pi > least)[self._slot_track[chosen]]]
        if len(chosen):
            self._master.activate(chosen.tolist())
            self._master.add_successions(self._neighbours(chosen))
            tail, head = (np.where(usable, side, -np.inf) for side in (duals.leaving, duals.entering))
            self._add_successions(tail, head, multipliers.weights.robustness, least, usable)

    def _neighbours(self, slots: Plan) -> list[tuple[int, int]]:
        """Returns the pairs of consecutive slots in this list that lie on the same track."""
        track = self._slot_track
        return [(a, b) for a, b in pairwise(slots.tolist()) if track[a] == track[b]]

    def _add_paths(
        self, multipliers: Multipliers, through: PathsThroughSlots, gain: Floats, least: float, most: int
    ) -> None:
        """Adds the best paths through the slots that gain more than `least`, at most `most` for a train."""
        network = self._master.network
        candidates = np.flatnonzero(gain > least)
        candidates = candidates[np.argsort(-gain[candidates], kind="stable")]
        longest = int(np.diff(network.runs.train_start).max(initial=0))
        found = np.empty((len(candidates) + 1) * (longest + 1), np.int64)
        labels = multipliers.standing, self._lagrangian.paths.routes, through.next_slot
        quota, covered = np.full(len(network.runs.mandatory), most), np.zeros(len(gain), np.bool_)
        size = _paths_through(network.runs, candidates, *labels, quota, covered, empty_plan(network), found)
        slots, ends = found[:size].tolist(), np.flatnonzero(found[:size] == UNUSED).tolist()
        self._master.add_paths(tuple(slots[start + 1 : end]) for start, end in pairwise([-1, *ends]))

    def _add_successions(self, tail: Floats, head: Floats, weight: float, least: float, at: Flags) -> None:
        """Adds the best succession into and out of each slot of `at`, if it gains more than `least`."""
        gain, partner = np.empty((2, len(tail))), np.empty((2, len(tail)), np.int64)
        _best_successions(self._master.network, tail, head, weight, gain, partner)
        heads, tails = np.flatnonzero(at & (gain[0] > least)), np.flatnonzero(at & (gain[1] > least))
        into = zip(partner[0, heads].tolist(), heads.tolist(), strict=True)
        self._master.add_successions([*into, *zip(tails.tolist(), partner[1, tails].tolist(), strict=True)])


@kernel
def _paths_through(
    runs: Runs,
    candidates: Ints,
    price: Floats,
    labels: RouteLabels,
    follower: Plan,
    quota: Ints,
    covered: Flags,
    plan: Plan,
    found: Ints,
) -> int:
    """Lists the best path through each candidate slot that no earlier path covers, up to each train's quota.

    The paths go into `found` as their slots, each closed by `UNUSED`. Returns the length of that list.
    """
    size = 0
    for slot in candidates:
        train = runs.train[runs.slot_run[slot]]
        first, end = runs.train_start[train], runs.train_start[train + 1]
        if covered[slot] or quota[train] == 0 or size + end - first >= len(found):
            continue
        quota[train] -= 1
        for run in range(first, end):
            plan[run] = UNUSED
        trace_back(runs, slot, price, labels, plan)
        after = follower[slot]
        while after != UNUSED:
            plan[runs.slot_run[after]] = after
            after = follower[after]
        for run in range(first, end):
            if plan[run] != UNUSED:
                covered[plan[run]] = True
                found[size] = plan[run]
                size += 1
        found[size] = UNUSED
        size += 1
    return size


@kernel
def _best_successions(
    network: Network,
    tail_value: Floats,
    head_value: Floats,
    robustness_weight: float,
    gain: Floats,
    partner: Ints,
) -> None:
    """Finds the best near succession into each slot (row 0 of the results) and out of it (row 1).

    A succession gains its tail's value, its weighted robustness and its head's value.
    """
    runs, rewards, tracks = network.runs, network.rules.reward, network.tracks
    gain[:] = -np.inf
    for a in range(len(runs.train)):
        for tail in range(runs.slot_start[a], runs.slot_start[a + 1]):
            if tail_value[tail] == -np.inf:
                continue
            entry = runs.first[a] + tail - runs.slot_start[a]
            for p in range(tracks.next_start[a], tracks.next_start[a + 1]):
                b = tracks.next_run[p]
                tight = runs.slot_start[b] + entry + tracks.next_headway[p] - runs.first[b]
                for head in range(max(tight, runs.slot_start[b]), runs.slot_start[b + 1]):
                    reward = robustness_weight * rewards[min(head - tight, len(rewards) - 1)]
                    value = tail_value[tail] + reward + head_value[head]
                    # Ties go to the closest slots, which waiting arcs can stretch to any other pair.
                    if value >= gain[0, head] - 1e-12:
                        gain[0, head], partner[0, head] = value, tail
                    if value > gain[1, tail] + 1e-12:
                        gain[1, tail], partner[1, tail] = value, head
