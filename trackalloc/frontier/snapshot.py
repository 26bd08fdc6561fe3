"""How a search stands at one moment. The search may go on while this is verified in another thread."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from trackalloc.frontier.archive import hypervolume
from trackalloc.frontier.model import Frontier, FrontierStatus, Point, Progress, TrackPrice
from trackalloc.frontier.outer import OuterBound
from trackalloc.graphs.network import Floats
from trackalloc.solver.cell import CellReport
from trackalloc.solver.task import ScoredPlan


@dataclass(frozen=True, eq=False)
class FrontierSnapshot:
    """`found` and `points` are the whole archive, and `shown` the indices of those that are handed out."""

    scenario: str
    found: list[ScoredPlan]
    points: Floats
    shown: list[int]
    outer: OuterBound
    cells: tuple[CellReport, ...]
    clash: str | None
    prices: Callable[[], tuple[TrackPrice, ...]]

    def progress(self) -> Progress:
        points = self.points[self.shown]
        if not len(points):
            return Progress(0, len(self.cells), None, None, None)
        _, volume, most = self._volumes(points)
        ratio = volume / most if most else None
        return Progress(len(points), len(self.cells), float(points[0, 0]), float(points[-1, 1]), ratio)

    def frontier(self, verify: Callable[[list[ScoredPlan]], list[Point]], finished: bool) -> Frontier:
        proven, verified = self.outer.proven(self.points), verify([self.found[k] for k in self.shown])
        points = tuple(replace(p, proven=bool(proven[k])) for k, p in zip(self.shown, verified, strict=True))
        status = self._status()
        errors = (report.error for report in reversed(self.cells) if report.error)
        frontier = Frontier(
            self.scenario,
            status,
            points,
            self._named_cells(points),
            self.outer.bounds,
            prices=self.prices(),
            finished=finished and status != "error",
            error=next(errors, None) if status == "error" else self.clash,
        )
        if not points:
            return frontier
        objectives = np.array([(point.profit, point.robustness) for point in points])
        reference, volume, most = self._volumes(objectives)
        return replace(
            frontier,
            outline=self._outline(objectives),
            hypervolume=volume,
            hypervolume_bound=volume if status == "complete" else most,
            reference=reference,
        )

    def _status(self) -> FrontierStatus:
        if len(self.points):
            whole = len(self.shown) == len(self.points) and not self.outer.open_zones(self.points).any()
            return "complete" if whole else "feasible"
        if self.outer.most_profit == -math.inf:
            return "infeasible"
        return "error" if any(report.status == "error" for report in self.cells) else "unknown"

    def _named_cells(self, points: tuple[Point, ...]) -> tuple[CellReport, ...]:
        def key(profit: float | None, robustness: float | None) -> tuple[float, float] | None:
            return None if profit is None or robustness is None else (round(profit, 6), round(robustness, 6))

        names = {key(point.profit, point.robustness): point.solution for point in points}
        return tuple(
            replace(cell, solution=names.get(key(cell.profit, cell.robustness))) for cell in self.cells
        )

    def _volumes(self, points: Floats) -> tuple[tuple[float, float], float, float | None]:
        """The reference point lies a tenth of the frontier's extent beyond its two ends."""
        margin = np.ptp(points, axis=0) / 10 if len(points) > 1 else np.ones(2)
        least_profit, least_robustness = (points.min(axis=0) - margin).tolist()
        volume = hypervolume(points, (least_profit, least_robustness))
        knots, ceilings = self.outer.staircase(self.points, least_profit)
        most = float(np.maximum(ceilings - least_robustness, 0) @ np.diff(knots))
        bounded = math.isfinite(most) and math.isfinite(self.outer.most_profit)
        return (least_profit, least_robustness), volume, max(most, volume) if bounded else None

    def _outline(self, points: Floats) -> tuple[tuple[float, float], ...]:
        knots, _ = self.outer.staircase(points, points[-1, 0])
        ceilings = self.outer.ceiling(knots)
        finite = np.isfinite(ceilings)
        return tuple(zip(knots[finite][::-1].tolist(), ceilings[finite][::-1].tolist(), strict=True))
