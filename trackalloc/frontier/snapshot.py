"""The state of a frontier search at one moment, and the `Frontier` that follows from it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from trackalloc.frontier.archive import hypervolume
from trackalloc.frontier.model import Frontier, FrontierStatus, Point, Progress, TrackPrice
from trackalloc.frontier.outer import OuterBound
from trackalloc.graphs.network import Floats
from trackalloc.solver.cell import CellReport
from trackalloc.solver.task_types import ScoredPlan


@dataclass(frozen=True, eq=False)
class FrontierSnapshot:
    """The state of a search, which another thread may verify while the search goes on.

    `found` and `points` are those of the whole archive, and `kept` has the indices of the points that are
    reported. `infeasibility` says why there is no timetable, if that is proven.
    """

    scenario: str
    found: list[ScoredPlan]
    points: Floats
    kept: list[int]
    outer: OuterBound
    cells: tuple[CellReport, ...]
    infeasibility: str | None
    prices: Callable[[], tuple[TrackPrice, ...]]

    def progress(self) -> Progress:
        """Returns the figures for display, without verifying anything."""
        points = self.points[self.kept]
        if not len(points):
            return Progress(0, len(self.cells), None, None, None)
        _, volume, most = self._hypervolumes(points)
        ratio = volume / most if most else None
        return Progress(len(points), len(self.cells), float(points[0, 0]), float(points[-1, 1]), ratio)

    def frontier(self, verify: Callable[[list[ScoredPlan]], list[Point]], finished: bool) -> Frontier:
        """Verifies the kept timetables, and returns them with all that the bounds prove."""
        proven, verified = self.outer.proven(self.points), verify([self.found[k] for k in self.kept])
        points = tuple(replace(p, proven=bool(proven[k])) for k, p in zip(self.kept, verified, strict=True))
        status = self._status()
        errors = (report.error for report in reversed(self.cells) if report.error)
        frontier = Frontier(
            self.scenario,
            status,
            points,
            self._cells_with_solutions(points),
            self.outer.bounds,
            prices=self.prices(),
            finished=finished and status != "error",
            error=next(errors, None) if status == "error" else self.infeasibility,
        )
        if not points:
            return frontier
        objectives = np.array([(point.profit, point.robustness) for point in points])
        reference, volume, most = self._hypervolumes(objectives)
        return replace(
            frontier,
            outline=self._outline(objectives),
            hypervolume=volume,
            hypervolume_bound=volume if status == "complete" else most,
            reference=reference,
        )

    def _status(self) -> FrontierStatus:
        if len(self.points):
            whole = len(self.kept) == len(self.points) and not self.outer.open_zones(self.points).any()
            return "complete" if whole else "feasible"
        if self.outer.most_profit == -math.inf:
            return "infeasible"
        return "error" if any(report.status == "error" for report in self.cells) else "unknown"

    def _cells_with_solutions(self, points: tuple[Point, ...]) -> tuple[CellReport, ...]:
        """Returns the cells, each with the id of the point that has its objectives, if there is one."""

        def key(profit: float | None, robustness: float | None) -> tuple[float, float] | None:
            return None if profit is None or robustness is None else (round(profit, 6), round(robustness, 6))

        names = {key(point.profit, point.robustness): point.solution for point in points}
        return tuple(replace(c, solution=names.get(key(c.profit, c.robustness))) for c in self.cells)

    def _hypervolumes(self, points: Floats) -> tuple[tuple[float, float], float, float | None]:
        """Returns the reference point, the hypervolume, and its bound if that is finite.

        The reference point lies a tenth of the frontier's extent beyond its two ends.
        """
        margin = np.ptp(points, axis=0) / 10 if len(points) > 1 else np.ones(2)
        least_profit, least_robustness = (points.min(axis=0) - margin).tolist()
        volume = hypervolume(points, (least_profit, least_robustness))
        knots, ceilings = self.outer.staircase(self.points, least_profit)
        most = float(np.maximum(ceilings - least_robustness, 0) @ np.diff(knots))
        bounded = math.isfinite(most) and math.isfinite(self.outer.most_profit)
        return (least_profit, least_robustness), volume, max(most, volume) if bounded else None

    def _outline(self, points: Floats) -> tuple[tuple[float, float], ...]:
        """Returns the outer bound as a polyline, from the highest profit down."""
        knots, _ = self.outer.staircase(points, points[-1, 0])
        ceilings = self.outer.ceiling(knots)
        finite = np.isfinite(ceilings)
        return tuple(zip(knots[finite][::-1].tolist(), ceilings[finite][::-1].tolist(), strict=True))
