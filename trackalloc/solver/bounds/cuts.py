"""What groups of trains must lose, as further rows of the Lagrangian relaxation.

A row says that its trains' losses add up to the group's. A train that does not run counts with its value,
but with no more than the whole row, so that a sliver of a rejection cannot pay for it.
"""

import math
from collections.abc import Mapping

import numpy as np

from trackalloc.graphs.network import UNUSED, Flags, Floats, Network, Plan
from trackalloc.graphs.terms import train_values
from trackalloc.solver.bounds.evidence import Group


class Cuts:
    """Rows keep the order of `losses`, so prices for an earlier, shorter list still fit."""

    def __init__(self, network: Network, losses: Mapping[Group, float]) -> None:
        runs = self._runs = network.runs
        rows = [(group, loss) for group, loss in losses.items() if len(group) > 1 and 0 < loss < math.inf]
        self.loss = np.array([loss for _, loss in rows])
        if not rows:
            return
        self._row = np.repeat(np.arange(len(rows)), [len(group) for group, _ in rows])
        self._train = np.array([train for group, _ in rows for train in sorted(group)])
        self._rejected = np.minimum(train_values(runs)[self._train], self.loss[self._row])
        self._slot = np.flatnonzero(np.isin(runs.train, self._train)[runs.slot_run])
        run = runs.slot_run[self._slot]
        self._slot_train, self._opening = runs.train[run], np.diff(runs.before_start)[run] == 0
        self._missed = runs.terms["value"][run] - runs.profit[self._slot]
        self._siblings = np.sqrt(
            np.bincount(self._row, np.bincount(self._train)[self._train]) / np.bincount(self._row)
        )

    def fitted(self, prices: Floats) -> Floats:
        return np.append(prices, np.zeros(len(self.loss)))[: len(self.loss)]

    def charge(self, prices: Floats, route_weight: Floats) -> float:
        """Rewards each slot for its loss, and returns the bound's constant."""
        count, price = len(self._runs.mandatory), prices[self._row]
        rate, rejection = (np.bincount(self._train, price * share, count) for share in (1, self._rejected))
        route_weight[self._slot] += (
            rate[self._slot_train] * self._missed - rejection[self._slot_train] * self._opening
        )
        return float(rejection.sum() - prices @ self.loss)

    def shortfall(self, plan: Plan, running: Flags) -> Floats:
        """How each price should move, for a step that changes its row's worth by at most one."""
        runs, used = self._runs, np.flatnonzero(plan != UNUSED)
        missed = np.bincount(
            runs.train[used], runs.terms["value"][used] - runs.profit[plan[used]], len(running)
        )
        lost = np.bincount(self._row, np.where(running[self._train], missed[self._train], self._rejected))
        return np.maximum(1 - lost / self.loss, -2) / self.loss / self._siblings
