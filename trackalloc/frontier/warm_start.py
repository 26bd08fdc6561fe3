"""Warm starts: the timetables, multipliers and weights that a cell takes over from its neighbours."""

import math

import numpy as np

from trackalloc.frontier.archive import Archive
from trackalloc.graphs.network import Plan
from trackalloc.solver.bounds.relaxation import Multipliers
from trackalloc.solver.cell import Cell
from trackalloc.solver.task_types import ScoredPlan
from trackalloc.solver.weights import Weights

_MOST_MULTIPLIERS = 16


class WarmStarts:
    """Chooses each cell's starting point from the archive and from the multipliers of earlier cells."""

    def __init__(self, archive: Archive[ScoredPlan]) -> None:
        self._archive = archive
        self._multipliers: list[Multipliers] = []

    def plans(self, cell: Cell, rng: np.random.Generator) -> tuple[Plan, ...]:
        """Returns the cell's best known plan, its two neighbours, and two random ones for crossover."""
        found = self._archive.found
        if not found:
            return ()
        best = self._archive.best(cell) or 0
        around = best + np.append([0, 1, -1], rng.normal(0, 1 + len(found) / 8, 2).astype(int))
        return tuple(found[k].plan for k in dict.fromkeys(np.clip(around, 0, len(found) - 1).tolist()))

    def ratio(self, cell: Cell) -> float | None:
        """Returns the ratio of profit's weight to robustness's that favours the cell's part of the frontier.

        It is None for a cell with an epsilon while fewer than two points are known.
        """
        points = self._archive.points
        if not cell.constrained:
            return cell.alpha / (1 - cell.alpha) if cell.alpha < 1 else math.inf
        if len(points) < 2:
            return None
        # The slope of the convex hull across the epsilon.
        split = min(max((self._archive.best(cell) or 0) + (cell.min_profit is not None), 1), len(points) - 1)
        profitable, robust = points[:split, None], points[None, split:]
        slopes = (robust[..., 1] - profitable[..., 1]) / (profitable[..., 0] - robust[..., 0])
        return float(slopes.max(axis=1).min())

    def multipliers(self, ratio: float | None) -> Multipliers | None:
        """Returns the multipliers of the nearest weights, or a blend of those on either side of `ratio`.

        A blend is a good start, since the Lagrangian bound is convex in the weights and the multipliers.
        """
        alpha = 0.5 if ratio is None else 1 - 1 / (1 + ratio)
        lower = max((m for m in self._multipliers if _alpha(m) <= alpha), key=_alpha, default=None)
        upper = min((m for m in self._multipliers if _alpha(m) > alpha), key=_alpha, default=None)
        if lower is None or upper is None:
            return lower or upper
        blend = (alpha - _alpha(lower)) / (_alpha(upper) - _alpha(lower))
        if blend < 0.01 or blend > 0.99:
            return lower if blend < 0.01 else upper
        a, b = (1 - blend) / sum(lower.weights), blend / sum(upper.weights)
        cuts = max(len(lower.cut), len(upper.cut))
        lower_cut, upper_cut = (np.pad(known.cut, (0, cuts - len(known.cut))) for known in (lower, upper))
        # The further apart the two lie, the lower the blend's age, so that its descent takes longer steps.
        apart = abs(_log_ratio(upper) - _log_ratio(lower))
        return Multipliers(
            Weights(alpha, 1 - alpha),
            a * lower.slot + b * upper.slot,
            a * lower.standing + b * upper.standing,
            a * lower.link + b * upper.link,
            a * lower_cut + b * upper_cut,
            min((1 - blend) * lower.age + blend * upper.age, 100 + 300 / (apart + 0.1)),
        )

    def remember(self, new: Multipliers) -> None:
        """Stores multipliers, in place of any that were stored for nearly the same weights."""
        kept = [known for known in self._multipliers if abs(_log_ratio(known) - _log_ratio(new)) > 0.15]
        self._multipliers = [*kept[1 - _MOST_MULTIPLIERS :], new]


def _alpha(known: Multipliers) -> float:
    """Returns profit's share of the weights for which these multipliers were found."""
    return known.weights.profit / sum(known.weights)


def _log_ratio(known: Multipliers) -> float:
    alpha = _alpha(known)
    return math.log((alpha + 1e-4) / (1 - alpha + 1e-4))
