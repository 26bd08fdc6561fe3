"""A bounded Pareto archive that kernels update, with the incumbent of the cell being solved.

A search offers it every feasible timetable that it meets, so one cell yields many points of the frontier. A
full archive drops the point that contributes the least hypervolume.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trackalloc.graphs.network import UNUSED, Floats, Ints, Network, Plan, empty_plan
from trackalloc.jit.decorators import inlined, kernel
from trackalloc.solver.cell import EQUAL, Cell

_ROWS = 48
"""The most plans that an archive keeps."""
_ALPHA, _MIN_PROFIT, _MIN_ROBUSTNESS = range(3)
VALUE, _SUM = range(2)
POINTS, _SPARE = range(2)


class ParetoArchive(NamedTuple):
    """Nondominated points in order of falling profit, and the best timetable for one cell.

    A point that was known before the search only keeps dominated timetables out, and has no plan here.
    """

    cell: Floats  # by `_ALPHA`, `_MIN_PROFIT` and `_MIN_ROBUSTNESS`; minus infinity for no epsilon
    best: Floats  # by `VALUE` and `_SUM`: the incumbent's value, and its sum of objectives, which breaks ties
    best_plan: Plan  # the incumbent
    profit: Floats  # by point
    robustness: Floats  # by point
    row: Ints  # by point: its row of `plans`, or `UNUSED`
    counts: Ints  # by `POINTS` and `_SPARE`: the numbers of points and of free rows
    spare: Ints  # a stack of the free rows of `plans`
    plans: NDArray[np.int32]  # by row, then by run: the slot


def new_archive(network: Network, cell: Cell, known: Floats) -> ParetoArchive:
    """Returns an archive without plans. Each row of `known` is the (profit, robustness) of a known point.

    The known points must not dominate each other.
    """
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


def archived_points(archive: ParetoArchive) -> list[tuple[tuple[float, float], Plan]]:
    """The (profit, robustness) and a copy of the plan of each point that has a plan, by falling profit."""
    return [
        ((float(archive.profit[k]), float(archive.robustness[k])), archive.plans[archive.row[k]].copy())
        for k in np.flatnonzero(archive.row[: archive.counts[POINTS]] != UNUSED)
    ]


def archived_plans(archive: ParetoArchive) -> list[Plan]:
    """Copies of the archive's plans, by falling profit."""
    return [plan for _, plan in archived_points(archive)]


@kernel
def update_archive(archive: ParetoArchive, plan: Plan, profit: float, robustness: float) -> None:
    """Offers a feasible timetable, which may become the incumbent, a nondominated point, or both."""
    if profit >= archive.cell[_MIN_PROFIT] - EQUAL and robustness >= archive.cell[_MIN_ROBUSTNESS] - EQUAL:
        value = archive.cell[_ALPHA] * profit + (1 - archive.cell[_ALPHA]) * robustness
        lead = value - archive.best[VALUE]
        if lead > EQUAL / 100 or (lead > -EQUAL / 100 and profit + robustness > archive.best[_SUM] + EQUAL):
            archive.best[VALUE], archive.best[_SUM] = value, profit + robustness
            for run in range(len(plan)):
                archive.best_plan[run] = plan[run]
    k, high = 0, archive.counts[POINTS]
    while k < high:
        middle = (k + high) >> 1
        if archive.profit[middle] >= profit - EQUAL:
            k = middle + 1
        else:
            high = middle
    if k > 0 and archive.robustness[k - 1] >= robustness - EQUAL:
        return
    if k > 0 and archive.profit[k - 1] <= profit + EQUAL:
        k -= 1
    while k < archive.counts[POINTS] and archive.robustness[k] <= robustness + EQUAL:
        _drop(archive, k)
    _insert(archive, k, plan, profit, robustness)
    if archive.counts[_SPARE] == 0:
        _drop(archive, _least_contributor(archive))


@inlined
def _insert(archive: ParetoArchive, k: int, plan: Plan, profit: float, robustness: float) -> None:
    for m in range(archive.counts[POINTS], k, -1):
        _move(archive, m - 1, m)
    archive.counts[POINTS] += 1
    archive.counts[_SPARE] -= 1
    row = archive.spare[archive.counts[_SPARE]]
    archive.profit[k], archive.robustness[k], archive.row[k] = profit, robustness, row
    for run in range(len(plan)):
        archive.plans[row, run] = plan[run]


@inlined
def _drop(archive: ParetoArchive, k: int) -> None:
    if archive.row[k] != UNUSED:
        archive.spare[archive.counts[_SPARE]] = archive.row[k]
        archive.counts[_SPARE] += 1
    archive.counts[POINTS] -= 1
    for m in range(k, archive.counts[POINTS]):
        _move(archive, m + 1, m)


@inlined
def _move(archive: ParetoArchive, source: int, target: int) -> None:
    archive.profit[target], archive.robustness[target] = archive.profit[source], archive.robustness[source]
    archive.row[target] = archive.row[source]


@inlined
def _least_contributor(archive: ParetoArchive) -> int:
    """The point with a plan whose loss costs the least hypervolume, apart from the two ends."""
    least, found = np.inf, 0
    for k in range(1, archive.counts[POINTS] - 1):
        width = archive.profit[k] - archive.profit[k + 1]
        area = width * (archive.robustness[k] - archive.robustness[k - 1])
        if archive.row[k] != UNUSED and area < least:
            least, found = area, k
    return found
