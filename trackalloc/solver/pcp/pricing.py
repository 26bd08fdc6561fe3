"""Finds the routes and configurations that the master lacks."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from trackalloc.graphs.network import UNUSED, Flags, Floats, Plan, empty_plan
from trackalloc.solver.bounds.lagrangian import Lagrangian, Through
from trackalloc.solver.bounds.relaxation import Domain, Multipliers
from trackalloc.solver.pcp.columns import best_successions, routes_through
from trackalloc.solver.pcp.master import Master, Prices, Route

_ROUTES_PER_TRAIN = 6


class Round(NamedTuple):
    columns: int
    bound: float  # the Lagrangian bound of the multipliers; meaningless in Farkas pricing
    multipliers: Multipliers


class Pricing:
    """Column generation for a master, with the Lagrangian's longest paths as the pricers."""

    def __init__(self, master: Master, lagrangian: Lagrangian) -> None:
        self._master, self._lagrangian = master, lagrangian
        runs = master.network.runs
        self._slot_train, self._slot_track = runs.train[runs.slot_run], runs.track[runs.slot_run]

    def seed_plan(self, plan: Plan) -> None:
        """Adds the columns of a timetable."""
        runs, slots = self._master.network.runs, plan[plan != UNUSED]
        cuts = np.flatnonzero(np.diff(self._slot_train[slots])) + 1
        self._master.add_routes(tuple(route.tolist()) for route in np.split(slots, cuts) if len(route))
        entry = slots + (runs.first - runs.slot_start[:-1])[runs.slot_run[slots]]
        self._master.add_successions(self._neighbours(slots[np.lexsort((entry, self._slot_track[slots]))]))

    def seed(self, multipliers: Multipliers, domain: Domain, wanted: Flags) -> None:
        """Adds the wanted slots, each with its best route and successions under the multipliers."""
        new = wanted & domain.allowed & ~self._master.active
        if not new.any():
            return
        self._master.activate(np.flatnonzero(new).tolist())
        inside = Domain(domain.allowed & self._master.active, domain.must)
        self._lagrangian.bound(multipliers, inside)
        through, paths = self._lagrangian.through(multipliers), self._lagrangian.paths
        self._add_routes(multipliers, through, np.where(new, through.route, -np.inf), -np.inf, len(new))
        onward = paths.track_weight + through.leaving
        self._add_successions(through.arriving, onward, multipliers.weights.robustness, -np.inf, new)

    def price(
        self, guess: Multipliers, domain: Domain, farkas: bool, enough: Callable[[], bool] = lambda: False
    ) -> Round | None:
        """One round of pricing. If it adds no column, none of the domain would improve the master.

        Any multiplier is valid for a slot without rows, so those come from `guess`. Slots with rows are
        priced first, as they keep the LP small; if `enough` then says so, the result is None.
        """
        master = self._master
        prices = master.prices(farkas)
        if farkas:
            slot = prices.entering + prices.leaving
            least = 1e-9 * max(np.abs(prices.train).max(initial=0), np.abs(prices.track).max(initial=0), 1e-9)
        else:
            elsewhere = self._lagrangian.reweigh(guess, prices.weights).slot
            slot, least = (
                np.where(master.active, prices.entering + prices.leaving, elsewhere),
                2e-7 / master.scale,
            )
        multipliers = Multipliers(prices.weights, slot, prices.standing, prices.link, np.zeros(0))
        if (domain.allowed & ~master.active).any():
            added, _ = self._add_best(
                prices, multipliers, Domain(domain.allowed & master.active, domain.must), least
            )
            if added:
                return Round(added, math.inf, multipliers)
            if enough():
                return None
        return Round(*self._add_best(prices, multipliers, domain, least), multipliers)

    def refutes(self, found: Round | None, domain: Domain) -> bool:
        """Whether a round of Farkas pricing has shown that the domain holds no timetable of the cell."""
        return found is not None and not found.columns and self._lagrangian.refutes(found.multipliers, domain)

    def _add_best(
        self, prices: Prices, multipliers: Multipliers, domain: Domain, least: float
    ) -> tuple[int, float]:
        """Adds columns of the domain that gain more than `least`. Returns their number and the bound."""
        master, paths = self._master, self._lagrangian.paths
        before = master.columns
        bound = self._lagrangian.bound(multipliers, domain)
        usable = domain.allowed & master.active
        if (paths.train_value - prices.train > least).any():
            through = self._lagrangian.through(multipliers)
            gain = through.route - prices.train[self._slot_train]
            self._add_routes(multipliers, through, gain, least, _ROUTES_PER_TRAIN)

        chosen = paths.chosen[: paths.chosen_count[0]][::-1]
        chosen = chosen[(paths.track_value - prices.track > least)[self._slot_track[chosen]]]
        if len(chosen):
            master.activate(chosen.tolist())
            master.add_successions(self._neighbours(chosen))
            tail, head = np.where(usable, prices.leaving, -np.inf), np.where(usable, prices.entering, -np.inf)
            self._add_successions(tail, head, prices.weights.robustness, least, usable)
        return master.columns - before, bound

    def _neighbours(self, slots: Plan) -> list[tuple[int, int]]:
        track = self._slot_track
        return [(a, b) for a, b in pairwise(slots.tolist()) if track[a] == track[b]]

    def _add_routes(
        self, multipliers: Multipliers, through: Through, gain: Floats, least: float, most: int
    ) -> None:
        network = self._master.network
        candidates = np.flatnonzero(gain > least)
        candidates = candidates[np.argsort(-gain[candidates], kind="stable")]
        longest = int(np.diff(network.runs.train_start).max(initial=0))
        found = np.empty((len(candidates) + 1) * (longest + 1), np.int64)
        size = routes_through(
            network.runs,
            candidates,
            multipliers.standing,
            self._lagrangian.paths.routes,
            through.route_follower,
            np.full(len(network.runs.mandatory), most),
            np.zeros(len(gain), np.bool_),
            empty_plan(network),
            found,
        )
        slots, ends = found[:size].tolist(), np.flatnonzero(found[:size] == UNUSED).tolist()
        routes: list[Route] = [tuple(slots[start + 1 : end]) for start, end in pairwise([-1, *ends])]
        self._master.add_routes(routes)

    def _add_successions(self, tail: Floats, head: Floats, weight: float, least: float, at: Flags) -> None:
        gain, partner = np.empty((2, len(tail))), np.empty((2, len(tail)), np.int64)
        best_successions(self._master.network, tail, head, weight, gain, partner)
        heads, tails = np.flatnonzero(at & (gain[0] > least)), np.flatnonzero(at & (gain[1] > least))
        into = zip(partner[0, heads].tolist(), heads.tolist(), strict=True)
        self._master.add_successions([*into, *zip(tails.tolist(), partner[1, tails].tolist(), strict=True)])
