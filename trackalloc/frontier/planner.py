"""Chooses the next cell of the weighted sum method with an epsilon constraint.

The two ends of the frontier come first, then the grid of alphas and epsilons. After that, turns alternate
between the *anchors*, which are the two ends and the weighted cells, and the zone where most is still
unknown. A cell is *closed* once it is optimal or infeasible, or has failed twice.
"""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from trackalloc.frontier.archive import Archive
from trackalloc.frontier.model import FrontierOptions
from trackalloc.frontier.outer import OuterBound
from trackalloc.graphs.network import Floats
from trackalloc.solver.cell import EQUAL, Cell, CellReport
from trackalloc.solver.task_types import ScoredPlan

_DEFAULT_ALPHAS = (0.5, 0.1, 0.25, 0.03)
_DEFAULT_EPSILON_SHARES = (0.5, 0.2)
"""The default epsilons lie below the best profit by these shares of the frontier's range of profit."""
_REGIONS = 16
"""The frontier is cut into this many regions of equal length, over which the effort is spread."""
_PROFIT_SHARE = 0.2
"""The least share of the time for proving the best profit. Its tasks double, so it gets about a third."""
_MOST_FAILURES = 2
_ANCHOR_PERIOD, _UNBOUNDED_ANCHOR_PERIOD = 2, 5
"""One in this many turns goes to an open anchor. Without bounds the two ends are the only anchors."""


class Planner:
    """Chooses cells from what the archive and the outer bound hold.

    Weighted cells are solved for the half-planes that they prove, so a measure that is not `bounded` has no
    default alphas. `running` and `tries` count each cell's running and ended tasks. `most_profit_tasks` is
    how many tasks can work on profit alone at once, each on its own group of trains.
    """

    def __init__(
        self, options: FrontierOptions, archive: Archive[ScoredPlan], outer: OuterBound, bounded: bool
    ) -> None:
        self._options, self._archive, self._outer = options, archive, outer
        self._anchor_period = _ANCHOR_PERIOD if bounded else _UNBOUNDED_ANCHOR_PERIOD
        self._grid_is_given = options.alphas is not None or options.epsilons is not None
        default_alphas = _DEFAULT_ALPHAS if bounded else ()
        self._alphas = options.alphas or ((0.0,) if self._grid_is_given else default_alphas)
        self.running: Counter[Cell] = Counter()
        self.most_profit_tasks = 1
        self.tries: Counter[Cell] = Counter()
        self._spent_ms: Counter[Cell] = Counter()
        self._failures: Counter[Cell] = Counter()
        self._closed: set[Cell] = set()
        self._issued_keys: set[object] = set()
        self._visited_profits: list[float] = []
        self._turn = 0

    def record(self, report: CellReport, spent: float) -> None:
        """Notes that a task has ended. `spent` is in seconds or in units of work."""
        self.tries[report.cell] += 1
        self._spent_ms[report.cell] += round(1000 * spent)
        self._failures[report.cell] += report.status == "error"
        if report.status in ("optimal", "infeasible") or self._failures[report.cell] >= _MOST_FAILURES:
            self._closed.add(report.cell)

    def least_profit(self) -> float | None:
        """Returns the profit below which the user wants no points, or None if there is no such limit yet."""
        loss = self._options.max_loss
        return None if loss is None or not self._archive.found else self._epsilon(loss)

    def next_cell(self) -> Cell | None:
        """Returns the cell to solve next, or None if there is none until a running task ends."""
        for key, cell in self._grid():
            if key not in self._issued_keys and cell not in self._closed and not self.running[cell]:
                self._issued_keys.add(key)
                if not self.tries[cell]:
                    return cell
        if self._profit_is_due():
            return Cell(1.0)
        self._turn += 1
        anchors = self._open_anchors()
        if anchors and (self._grid_is_given or self._turn % self._anchor_period == 1):
            return anchors[0]
        return self._largest_zone_cell() or next(iter(anchors), None) or self._second_try()

    def _profit_is_due(self) -> bool:
        """Whether the most profitable end is open and has had less than its share of the time.

        It has a share of its own because every loss is measured from it.
        """
        waiting = Cell(1.0) not in self._closed and not self.running[Cell(1.0)]
        return waiting and self._spent_ms[Cell(1.0)] < _PROFIT_SHARE * self._spent_ms.total()

    def exhausted(self) -> bool:
        """Whether no cell is left that could add anything."""
        if self._grid_is_given or not self._archive.found:
            return all(cell in self._closed for _, cell in self._grid())
        return all(cell in self._closed for cell in self._zone_cells() if cell is not None)

    def _grid(self) -> Iterator[tuple[object, Cell]]:
        """Yields the ends and the grid, each cell with a key, since its epsilon moves with a better end.

        A weight of zero gives only weakly efficient points, so each end is solved again for the other
        objective.
        """
        points, floor = self._archive.points, self.least_profit()
        yield "profit", Cell(1.0)
        if self._options.max_loss is None or len(points):
            yield "robustness", Cell(0.0, floor)
        if not self._options.epsilons:
            yield from ((alpha, Cell(alpha, floor if alpha == 0 else None)) for alpha in self._alphas)
        if not len(points) or not self.tries[Cell(1.0)]:
            return
        best = points[0, 0]
        for loss in self._options.epsilons or ():
            yield from (((alpha, loss), Cell(alpha, self._epsilon(loss))) for alpha in self._alphas)
        yield "then robustness", Cell(0.0, float(best))
        if floor is None and self.tries[Cell(0.0)]:
            yield "then profit", Cell(1.0, None, float(points[-1, 1]))
        if not self._grid_is_given and not self._options.exact and len(points) > 2:
            low = points[-1, 0] if floor is None else max(floor, points[-1, 0])
            for share in _DEFAULT_EPSILON_SHARES:
                steps = math.ceil((best - share * (best - low)) / self._outer.step)
                yield ("share", share), Cell(0.0, steps * self._outer.step)

    def _open_anchors(self) -> list[Cell]:
        """Returns the open anchors that can take a task, least tried first. A given grid is all anchors."""
        keys = ("profit", "robustness", *(() if self._options.exact else self._alphas))
        cells = [cell for key, cell in self._grid() if self._grid_is_given or key in keys]
        most = {Cell(1.0): self.most_profit_tasks}
        waiting = [c for c in cells if c not in self._closed and self.running[c] < most.get(c, 1)]
        return sorted(waiting, key=lambda cell: self.tries[cell] + self.running[cell])

    def _zone_cells(self) -> list[Cell | None]:
        """Returns for each zone the cell whose optimum closes it, or None if the zone needs none."""
        points, floor = self._archive.points, self.least_profit()
        cells: list[Cell | None] = []
        for k, is_open in enumerate(self._outer.open_zones(points).tolist()):
            if not is_open or (floor is not None and k and points[k - 1, 0] < floor):
                cells.append(None)
            elif k == 0:
                cells.append(Cell(1.0))
            elif floor is not None and (k == len(points) or points[k, 0] < floor):
                settled = self._outer.ceiling(np.array([floor]))[0] <= points[k - 1, 1] + EQUAL
                cells.append(None if settled else Cell(0.0, floor))
            else:
                cells.append(Cell(0.0, None if k == len(points) else float(points[k, 0] + self._outer.step)))
        return cells

    def _largest_zone_cell(self) -> Cell | None:
        """Returns the cell of the largest open zone in the region with the most unknown area.

        The areas are discounted by the tasks already spent on the region and on the zone.
        """
        points = self._archive.points
        if self._grid_is_given or len(points) < 2:
            return None
        cells = self._zone_cells()[1:-1]
        free = np.array([c is not None and c not in self._closed and not self.running[c] for c in cells])
        if not free.any():
            return None
        area = self._zone_areas(points) * free
        along = _arc_length(points)
        region = np.minimum((along[:-1] + along[1:]) / 2 * _REGIONS, _REGIONS - 1).astype(int)
        visited = np.interp(self._visited_profits, points[::-1, 0], along[::-1]) * _REGIONS
        visits = np.bincount(np.minimum(visited, _REGIONS - 1).astype(int), minlength=_REGIONS)
        chosen = (np.bincount(region, area, _REGIONS) / (1 + visits) ** 2).argmax()
        tries = np.array([self.tries[cell] if cell else 0 for cell in cells])
        zone = int((area * (region == chosen) / (1 + tries) ** 2).argmax())
        self._visited_profits.append(float(points[zone : zone + 2, 0].mean()))
        return cells[zone]

    def _zone_areas(self, points: Floats) -> Floats:
        """Returns for each zone between two points the area between the points and the outer bound."""
        knots, ceilings = self._outer.staircase(points, points[-1, 0])
        zone = np.searchsorted(-points[:, 0], -(knots[:-1] + knots[1:]) / 2) - 1
        inside = zone >= 0
        height = np.minimum(ceilings, 2 * points[-1, 1] - points[0, 1]) - points[zone, 1]
        area = np.bincount(zone[inside], (np.maximum(height, 0) * np.diff(knots))[inside], len(points) - 1)
        return np.maximum(area[: len(points) - 1], 1e-300)

    def _second_try(self) -> Cell | None:
        """Returns a running cell that has run out of time before, for a spare worker to try another seed."""
        hard = [cell for cell, count in self.running.items() if count == 1 and self.tries[cell]]
        return next((cell for cell in hard if cell not in self._closed), None)

    def _epsilon(self, loss: float) -> float:
        """Returns the least profit of a cell that may lose the share `loss` of the best profit.

        Paper: epsilon = (1 - nu) v_opt. Here nu is `loss`, and v_opt is the best profit found so far. The
        loss is taken from the absolute value, so that a negative v_opt is lowered too.
        """
        best = float(self._archive.points[0, 0])
        return best - loss * abs(best)


def _arc_length(points: Floats) -> Floats:
    """Returns how far along the frontier each point is, from 0 to 1, with both objectives scaled alike."""
    lengths = np.hypot(*(np.diff(points, axis=0) / np.ptp(points, axis=0)).T)
    return np.concatenate(([0], np.cumsum(lengths))) / lengths.sum()
