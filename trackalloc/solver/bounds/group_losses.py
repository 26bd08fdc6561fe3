"""The losses that groups of trains cannot avoid, and the cuts that these give the Lagrangian.

A train's loss is its value less its profit. `solver/groups/` proves the losses. They hold for every
timetable, so all cells of a frontier share them.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from trackalloc.graphs.network import UNUSED, Flags, Floats, Network, Plan
from trackalloc.graphs.train_graph import slot_losses, train_values

TrainGroup = frozenset[int]
TrainPair = tuple[int, int]
"""Two trains that have had a conflict, the lower number first."""
Overload = tuple[int, ...]
"""Trains that stand at one station at once, one more than it holds. Each is given by its run from there."""


@dataclass(frozen=True, eq=False)
class GroupFindings:
    """What is known about groups of trains, in the form that passes between cells.

    Each group in `losses` loses at least that much in every timetable. `conflicts` and `overloads` say which
    trains have been seen in each other's way. `open` lists the groups whose loss in the best timetable is not
    yet proven to be the least.
    """

    losses: Mapping[TrainGroup, float] = field(default_factory=dict)
    conflicts: frozenset[TrainPair] = frozenset()
    overloads: frozenset[Overload] = frozenset()
    open: tuple[TrainGroup, ...] = ()

    def merged(self, newer: "GroupFindings", for_profit: bool) -> "GroupFindings":
        """Returns the union with newer findings.

        `for_profit` says that they come from the cell for profit alone. Only that cell knows the most
        profitable timetable, so only its open groups are taken.
        """
        losses = {group: max(loss, self.losses.get(group, loss)) for group, loss in newer.losses.items()}
        return GroupFindings(
            {**self.losses, **losses},
            self.conflicts | newer.conflicts,
            self.overloads | newer.overloads,
            newer.open if for_profit else self.open,
        )


def disjoint_groups(
    losses: Mapping[TrainGroup, float], trains: TrainGroup | None = None
) -> dict[TrainGroup, float]:
    """Picks disjoint groups among these trains greedily, largest loss first. Their losses add up."""
    packed: dict[TrainGroup, float] = {}
    taken: set[int] = set()
    for group, loss in sorted(losses.items(), key=lambda item: (-item[1], len(item[0]))):
        if loss > 0 and taken.isdisjoint(group) and (trains is None or group <= trains):
            packed[group] = loss
            taken |= group
    return packed


class GroupCuts:
    """Rows of the Lagrangian which say that each group loses at least its proven loss. Not in the paper.

    A train that does not run counts with its value, but with no more than the row's whole loss. A small
    fraction of a rejection could otherwise satisfy the row. The rows keep the order of `losses`, so the
    multipliers of an earlier, shorter list still fit.
    """

    def __init__(self, network: Network, losses: Mapping[TrainGroup, float]) -> None:
        runs = self._runs = network.runs
        self.source = dict(losses)  # tells whether the rows are still up to date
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
        self._slot_loss = slot_losses(runs)
        rows_of_train = np.bincount(self._train)[self._train]
        self._siblings = np.sqrt(np.bincount(self._row, rows_of_train) / np.bincount(self._row))

    def fitted(self, prices: Floats) -> Floats:
        """Pads or shortens a list of multipliers to the number of rows."""
        return np.append(prices, np.zeros(len(self.loss)))[: len(self.loss)]

    def charge(self, prices: Floats, train_weight: Floats) -> float:
        """Adds the rows' multipliers to the weights of the slots, and returns the bound's constant term."""
        count, price = len(self._runs.mandatory), prices[self._row]
        rate, rejection = (np.bincount(self._train, price * share, count) for share in (1, self._rejected))
        reward = rate[self._slot_train] * self._slot_loss[self._slot]
        train_weight[self._slot] += reward - rejection[self._slot_train] * self._opening
        return float(rejection.sum() - prices @ self.loss)

    def subgradient(self, plan: Plan, running: Flags) -> Floats:
        """Returns the subgradient, scaled so that a unit step changes a row's term by at most about 1."""
        runs, used = self._runs, np.flatnonzero(plan != UNUSED)
        missed = np.bincount(runs.train[used], self._slot_loss[plan[used]], len(running))
        lost = np.bincount(self._row, np.where(running[self._train], missed[self._train], self._rejected))
        return np.maximum(1 - lost / self.loss, -2) / self.loss / self._siblings
