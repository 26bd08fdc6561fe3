"""What a cell takes over from its neighbours: timetables, multipliers and the frontier's slope."""

import math

import numpy as np

from trackalloc.frontier.archive import Archive
from trackalloc.graphs.network import Plan
from trackalloc.solver.bounds.relaxation import Multipliers
from trackalloc.solver.cell import Cell
from trackalloc.solver.weights import Weights

_MOST_MULTIPLIERS = 16


class WarmStarts:
    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._multipliers: list[Multipliers] = []

    def plans(self, cell: Cell, rng: np.random.Generator) -> tuple[Plan, ...]:
        """The cell's best timetable, its neighbours, and two from further away to cross with."""
        found = self._archive.found
        if not found:
            return ()
        best = self._archive.best(cell) or 0
        around = best + np.append([0, 1, -1], rng.normal(0, 1 + len(found) / 8, 2).astype(int))
        return tuple(found[k].plan for k in dict.fromkeys(np.clip(around, 0, len(found) - 1).tolist()))

    def ratio(self, cell: Cell) -> float | None:
        """The weight of profit over that of robustness that favours the cell's part of the frontier."""
        points = self._archive.points
        if not cell.constrained:
            return cell.alpha / (1 - cell.alpha) if cell.alpha < 1 else math.inf
        if len(points) < 2:
            return None
        # The slope of the convex hull across the epsilon.
        split = min(max((self._archive.best(cell) or 0) + (cell.min_profit is not None), 1), len(points) - 1)
        rich, robust = points[:split, None], points[None, split:]
        slopes = (robust[..., 1] - rich[..., 1]) / (rich[..., 0] - robust[..., 0])
        return float(slopes.max(axis=1).min())

    def multipliers(self, ratio: float | None) -> Multipliers | None:
        """Those of the nearest weights, or a blend of the two on either side: bounds are convex in them."""
        share = 0.5 if ratio is None else 1 - 1 / (1 + ratio)
        lower = max((m for m in self._multipliers if _share(m) <= share), key=_share, default=None)
        upper = min((m for m in self._multipliers if _share(m) > share), key=_share, default=None)
        if lower is None or upper is None:
            return lower or upper
        part = (share - _share(lower)) / (_share(upper) - _share(lower))
        if part < 0.01 or part > 0.99:
            return lower if part < 0.01 else upper
        a, b = (1 - part) / sum(lower.weights), part / sum(upper.weights)
        cuts = max(len(lower.cut), len(upper.cut))
        apart = abs(_log_ratio(upper) - _log_ratio(lower))
        return Multipliers(
            Weights(share, 1 - share),
            a * lower.slot + b * upper.slot,
            a * lower.standing + b * upper.standing,
            a * lower.link + b * upper.link,
            a * np.pad(lower.cut, (0, cuts - len(lower.cut)))
            + b * np.pad(upper.cut, (0, cuts - len(upper.cut))),
            min((1 - part) * lower.age + part * upper.age, 100 + 300 / (apart + 0.1)),
        )

    def remember(self, new: Multipliers) -> None:
        """The newest multipliers replace any for nearly the same weights."""
        kept = [known for known in self._multipliers if abs(_log_ratio(known) - _log_ratio(new)) > 0.15]
        self._multipliers = [*kept[1 - _MOST_MULTIPLIERS :], new]


def _share(known: Multipliers) -> float:
    return known.weights.profit / sum(known.weights)


def _log_ratio(known: Multipliers) -> float:
    share = _share(known)
    return math.log((share + 1e-4) / (1 - share + 1e-4))
