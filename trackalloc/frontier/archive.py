"""The Pareto archive of the timetables found so far, its thinning, and the hypervolume."""

import heapq
from collections.abc import Iterable
from typing import Generic

import numpy as np

from trackalloc.frontier.choice import P
from trackalloc.graphs.network import Floats
from trackalloc.solver.cell import EQUAL, Cell

_ROUND_ALPHAS = (0.5, 0.1, 0.9, 0.25, 0.75, 0.05, 0.2, 0.3, 0.4, 0.6, 0.7, 0.8, 0.02, 0.01)
"""Weights that a user is likely to ask for, the likeliest first. Thinning keeps the best point of each."""


class Archive(Generic[P]):
    """The nondominated timetables of one scenario, in any form that has a `profit` and a `robustness`.

    `found` runs from the most profitable to the most robust, and `points` has a (profit, robustness) row for
    each. Both are replaced and never changed in place, so a snapshot can share them.
    """

    def __init__(self) -> None:
        self.found: list[P] = []
        self.points: Floats = np.zeros((0, 2))

    def add(self, candidates: Iterable[P]) -> bool:
        """Adds the candidates that are not dominated, and returns whether there were any.

        Of two timetables with equal objectives, the earlier stays.
        """
        changed = False
        for new in candidates:
            point = (new.profit, new.robustness)
            if not (self.points >= np.subtract(point, EQUAL)).all(axis=1).any():
                dominated = (self.points <= np.add(point, EQUAL)).all(axis=1)
                kept = [self.found[k] for k in np.flatnonzero(~dominated).tolist()]
                place = int(np.count_nonzero(self.points[~dominated, 0] > new.profit))
                self.found = [*kept[:place], new, *kept[place:]]
                self.points = np.insert(self.points[~dominated], place, point, axis=0)
                changed = True
        return changed

    def keep(self, indices: list[int]) -> None:
        """Drops all timetables but those at these indices."""
        self.found, self.points = [self.found[k] for k in indices], self.points[indices]

    def best(self, cell: Cell) -> int | None:
        """Returns the index of the best timetable that meets the cell's epsilons, or None if none does."""
        profit, robustness = self.points.T
        value = cell.alpha * profit + (1 - cell.alpha) * robustness
        if cell.min_profit is not None:
            value[profit < cell.min_profit - EQUAL] = -np.inf
        if cell.min_robustness is not None:
            value[robustness < cell.min_robustness - EQUAL] = -np.inf
        return int(value.argmax()) if np.isfinite(value).any() else None


def thin(points: Floats, most: int, alphas: Iterable[float], stored: Iterable[Floats] = ()) -> list[int]:
    """Returns the indices of the `most` points to keep.

    The two ends come first, then the best point for each alpha, then the points that add most hypervolume.
    For each `stored` point, one that is as good is kept, so that a resumed run loses nothing. For that,
    `most` may be exceeded by a quarter and the two ends.
    """
    if len(points) <= most:
        return list(range(len(points)))
    best = (int((points @ (alpha, 1 - alpha)).argmax()) for alpha in (*alphas, *_ROUND_ALPHAS))
    protected = set(list(dict.fromkeys((0, len(points) - 1, *best)))[:most])
    covering = set(protected)
    for point in stored:
        as_good = np.flatnonzero((points >= point - EQUAL).all(axis=1)).tolist()
        if covering.isdisjoint(as_good):
            covering.update(as_good[-1:])
    wanted = sorted(covering)
    most = max(most, min(len(wanted), most + most // 4 + 2))
    if len(wanted) <= most:
        return _thin_by_hypervolume(points, most, covering)
    kept = _thin_by_hypervolume(points[wanted], most, {wanted.index(k) for k in protected})
    return [wanted[k] for k in kept]


def _thin_by_hypervolume(points: Floats, most: int, protected: set[int]) -> list[int]:
    """Greedily drops the unprotected point with the least hypervolume contribution until `most` are left."""
    count = len(points)
    profit, robustness = points.T.tolist()
    before, after = list(range(-1, count - 1)), list(range(1, count + 1))

    def area(k: int) -> float:
        return float((profit[k] - profit[after[k]]) * (robustness[k] - robustness[before[k]]))

    kept = set(range(count))
    queue = [(area(k), k) for k in kept - protected]
    heapq.heapify(queue)
    while len(kept) > most:
        stale, k = heapq.heappop(queue)
        if area(k) > stale:
            heapq.heappush(queue, (area(k), k))
        else:
            kept.remove(k)
            after[before[k]], before[after[k]] = after[k], before[k]
    return sorted(kept)


def hypervolume(points: Floats, reference: tuple[float, float]) -> float:
    """Returns the area that the points dominate above the reference point.

    The points must run from the most profitable to the most robust.
    """
    profit, robustness = np.maximum(points - reference, 0).T
    return float(profit @ np.diff(robustness, prepend=0))
