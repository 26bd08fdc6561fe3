"""The nondominated timetables found so far."""

import heapq
from collections.abc import Iterable

import numpy as np

from trackalloc.graphs.network import Floats
from trackalloc.solver.cell import EQUAL, Cell
from trackalloc.solver.task import ScoredPlan

_ROUND_ALPHAS = (0.5, 0.1, 0.9, 0.25, 0.75, 0.05, 0.2, 0.3, 0.4, 0.6, 0.7, 0.8, 0.02, 0.01)


class Archive:
    """`found` runs from the most profitable to the most robust; `points` holds their two objectives."""

    def __init__(self) -> None:
        self.found: list[ScoredPlan] = []
        self.points: Floats = np.zeros((0, 2))

    def add(self, candidates: Iterable[ScoredPlan]) -> bool:
        """Returns whether anything changed. Of two equal timetables the earlier stays."""
        changed = False
        for new in candidates:
            point = (new.profit, new.robustness)
            if not (self.points >= np.subtract(point, EQUAL)).all(axis=1).any():
                beaten = (self.points <= np.add(point, EQUAL)).all(axis=1)
                kept = [
                    old for old, lost in zip(self.found, np.asarray(beaten).tolist(), strict=True) if not lost
                ]
                place = int(np.count_nonzero(self.points[~beaten, 0] > new.profit))
                self.found = [*kept[:place], new, *kept[place:]]
                self.points = np.insert(self.points[~beaten], place, point, axis=0)
                changed = True
        return changed

    def keep(self, indices: list[int]) -> None:
        self.found, self.points = [self.found[k] for k in indices], self.points[indices]

    def best(self, cell: Cell) -> int | None:
        """The index of the best timetable that the cell admits."""
        profit, robustness = self.points.T
        value = cell.alpha * profit + (1 - cell.alpha) * robustness
        if cell.min_profit is not None:
            value[profit < cell.min_profit - EQUAL] = -np.inf
        if cell.min_robustness is not None:
            value[robustness < cell.min_robustness - EQUAL] = -np.inf
        return int(value.argmax()) if np.isfinite(value).any() else None


def thin(points: Floats, most: int, alphas: Iterable[float], stored: Floats | None = None) -> list[int]:
    """The indices to keep: the ends, the best for each weight, then those that add most hypervolume.

    Each `stored` point keeps one that is as good, so that a resume loses nothing. For that, `most` may be
    exceeded by a quarter and the two ends.
    """
    if len(points) <= most:
        return list(range(len(points)))
    best = (int((points @ (alpha, 1 - alpha)).argmax()) for alpha in (*alphas, *_ROUND_ALPHAS))
    protected = set(list(dict.fromkeys((0, len(points) - 1, *best)))[:most])
    wanted = sorted(_with_heirs(points, protected, () if stored is None else stored.tolist()))
    most = max(most, min(len(wanted), most + most // 4 + 2))
    if len(wanted) <= most:
        return _largest_areas(points, most, set(wanted))
    return [wanted[k] for k in _largest_areas(points[wanted], most, {wanted.index(k) for k in protected})]


def _with_heirs(points: Floats, chosen: set[int], stored: Iterable[list[float]]) -> set[int]:
    chosen = set(chosen)
    for profit, robustness in stored:
        heirs = np.flatnonzero(
            (points[:, 0] >= profit - EQUAL) & (points[:, 1] >= robustness - EQUAL)
        ).tolist()
        if chosen.isdisjoint(heirs):
            chosen.update(heirs[-1:])
    return chosen


def _largest_areas(points: Floats, most: int, protected: set[int]) -> list[int]:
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
    """The area that the points dominate above the reference point."""
    profit, robustness = np.maximum(points - reference, 0).T
    return float(profit @ np.diff(robustness, prepend=0))
