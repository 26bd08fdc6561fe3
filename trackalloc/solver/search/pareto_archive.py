"""Keeps, inside the kernels, the best timetable for a cell and the nondominated ones met on the way."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trackalloc.graphs.network import UNUSED, Floats, Ints, Network, Plan, empty_plan
from trackalloc.jit.decorators import inlined, kernel
from trackalloc.solver.cell import EQUAL, Cell

_ROWS = 48
_ALPHA, _MIN_PROFIT, _MIN_ROBUSTNESS = range(3)
VALUE, _SUM = range(2)


class ParetoArchive(NamedTuple):
    """A staircase in order of falling profit. Steps that were known before have no row in `plans`."""

    cell: Floats
    best: Floats  # the best value, and that timetable's sum of objectives, which breaks ties
    best_plan: Plan
    profit: Floats
    robustness: Floats
    row: Ints
    counts: Ints  # steps of the staircase, and spare rows
    spare: Ints
    plans: NDArray[np.int32]


def new_harvest(network: Network, cell: Cell, known: Floats) -> ParetoArchive:
    """`known` holds the (profit, robustness) of nondominated timetables that need not be kept again."""
    limits = [-np.inf if limit is None else limit for limit in (cell.min_profit, cell.min_robustness)]
    known = known[np.argsort(-known[:, 0])]
    padding = np.zeros(_ROWS + 1)
    return ParetoArchive(
        cell=np.array([cell.alpha, *limits], np.float64),
        best=np.full(2, -np.inf),
        best_plan=empty_plan(network),
        profit=np.concatenate((known[:, 0], padding)),
        robustness=np.concatenate((known[:, 1], padding)),
        row=np.full(len(known) + _ROWS + 1, UNUSED, np.int64),
        counts=np.array([len(known), _ROWS + 1], np.int64),
        spare=np.arange(_ROWS + 1, dtype=np.int64),
        plans=np.empty((_ROWS + 1, len(network.runs.train)), np.int32),
    )


def harvested(harvest: ParetoArchive) -> list[Plan]:
    return [harvest.plans[row].copy() for row in harvest.row[: harvest.counts[0]] if row != UNUSED]


@kernel
def offer(harvest: ParetoArchive, plan: Plan, profit: float, robustness: float) -> None:
    """Takes note of a feasible timetable."""
    if profit >= harvest.cell[_MIN_PROFIT] - EQUAL and robustness >= harvest.cell[_MIN_ROBUSTNESS] - EQUAL:
        value = harvest.cell[_ALPHA] * profit + (1 - harvest.cell[_ALPHA]) * robustness
        lead = value - harvest.best[VALUE]
        if lead > EQUAL / 100 or (lead > -EQUAL / 100 and profit + robustness > harvest.best[_SUM] + EQUAL):
            harvest.best[VALUE], harvest.best[_SUM] = value, profit + robustness
            for run in range(len(plan)):
                harvest.best_plan[run] = plan[run]
    k, high = 0, harvest.counts[0]
    while k < high:
        middle = (k + high) >> 1
        if harvest.profit[middle] >= profit - EQUAL:
            k = middle + 1
        else:
            high = middle
    if k > 0 and harvest.robustness[k - 1] >= robustness - EQUAL:
        return
    if k > 0 and harvest.profit[k - 1] <= profit + EQUAL:
        k -= 1
    while k < harvest.counts[0] and harvest.robustness[k] <= robustness + EQUAL:
        _drop(harvest, k)
    _insert(harvest, k, plan, profit, robustness)
    if harvest.counts[1] == 0:
        _drop(harvest, _least_area(harvest))


@inlined
def _insert(harvest: ParetoArchive, k: int, plan: Plan, profit: float, robustness: float) -> None:
    for m in range(harvest.counts[0], k, -1):
        _move(harvest, m - 1, m)
    harvest.counts[0] += 1
    harvest.counts[1] -= 1
    row = harvest.spare[harvest.counts[1]]
    harvest.profit[k], harvest.robustness[k], harvest.row[k] = profit, robustness, row
    for run in range(len(plan)):
        harvest.plans[row, run] = plan[run]


@inlined
def _drop(harvest: ParetoArchive, k: int) -> None:
    if harvest.row[k] != UNUSED:
        harvest.spare[harvest.counts[1]] = harvest.row[k]
        harvest.counts[1] += 1
    harvest.counts[0] -= 1
    for m in range(k, harvest.counts[0]):
        _move(harvest, m + 1, m)


@inlined
def _move(harvest: ParetoArchive, source: int, target: int) -> None:
    harvest.profit[target], harvest.robustness[target] = harvest.profit[source], harvest.robustness[source]
    harvest.row[target] = harvest.row[source]


@inlined
def _least_area(harvest: ParetoArchive) -> int:
    least, found = np.inf, 0
    for k in range(1, harvest.counts[0] - 1):
        area = (harvest.profit[k] - harvest.profit[k + 1]) * (
            harvest.robustness[k] - harvest.robustness[k - 1]
        )
        if harvest.row[k] != UNUSED and area < least:
            least, found = area, k
    return found
