"""Chooses the next cell: the two ends, then the grid, then wherever most is still unknown."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from trackalloc.frontier.archive import Archive
from trackalloc.frontier.model import FrontierOptions
from trackalloc.frontier.outer import OuterBound
from trackalloc.graphs.network import Floats
from trackalloc.solver.cell import Cell, CellReport

_ALPHAS = (0.5, 0.1, 0.25, 0.03)
_SHARES_OF_RANGE = (0.5, 0.2)
_REGIONS = 16
_PROFIT_SHARE = 0.2  # as its tasks double in length, it ends up with about a third
_MOST_FAILURES = 2
_UNBOUNDED_ANCHOR_TURN = 5  # the two ends are then the only anchors, and half the turns would be too many


class Planner:
    """Weighted cells are there for their half-planes, so a measure that is not `bounded` does without."""

    def __init__(
        self, options: FrontierOptions, archive: Archive, outer: OuterBound, bounded: bool = True
    ) -> None:
        self._options, self._archive, self._outer = options, archive, outer
        self._anchor_turn = 2 if bounded else _UNBOUNDED_ANCHOR_TURN
        self.fixed = options.alphas is not None or options.epsilons is not None
        self.alphas = options.alphas or ((0.0,) if self.fixed else _ALPHAS if bounded else ())
        self.running: Counter[Cell] = Counter()
        self.profit_lanes = 1  # tasks that can work on profit alone at once, each on its own group of trains
        self.tries: Counter[Cell] = Counter()
        self._spent_ms: Counter[Cell] = Counter()
        self._failures: Counter[Cell] = Counter()
        self._closed: set[Cell] = set()
        self._laid: set[object] = set()
        self._visits: list[float] = []
        self._turn = 0

    def record(self, report: CellReport, spent: float) -> None:
        """`spent` is in seconds or in units of work."""
        self.tries[report.cell] += 1
        self._spent_ms[report.cell] += round(1000 * spent)
        self._failures[report.cell] += report.status == "error"
        if report.status in ("optimal", "infeasible") or self._failures[report.cell] >= _MOST_FAILURES:
            self._closed.add(report.cell)

    def least_profit(self) -> float | None:
        """The profit below which the user wants no points."""
        loss = self._options.max_loss
        return None if loss is None or not self._archive.found else self._epsilon(loss)

    def next_cell(self) -> Cell | None:
        for key, cell in self._grid():
            if key not in self._laid and cell not in self._closed and not self.running[cell]:
                self._laid.add(key)
                if not self.tries[cell]:
                    return cell
        if self._profit_is_due():
            return Cell(1.0)
        self._turn += 1
        revisits = self._revisits()
        # The weighted cells anchor the frontier, so they keep a share of the time while they are open.
        if revisits and (self.fixed or self._turn % self._anchor_turn == 1):
            return revisits[0]
        return self._largest_area() or (revisits[0] if revisits else None) or self._second_try()

    def _profit_is_due(self) -> bool:
        """Every loss is measured from the most profitable end, so until proven it has a share of the time."""
        waiting = Cell(1.0) not in self._closed and not self.running[Cell(1.0)]
        return waiting and self._spent_ms[Cell(1.0)] < _PROFIT_SHARE * self._spent_ms.total()

    def exhausted(self) -> bool:
        """Whether no cell is left that could add anything."""
        if self.fixed or not self._archive.found:
            return all(cell in self._closed for _, cell in self._grid())
        return all(cell in self._closed for cell in self._zone_cells() if cell is not None)

    def _grid(self) -> Iterator[tuple[object, Cell]]:
        """Each cell comes with a key, since its epsilon moves when a better end is found."""
        points, floor = self._archive.points, self.least_profit()
        yield "profit", Cell(1.0)
        if self._options.max_loss is None or len(points):
            yield "robustness", Cell(0.0, floor)
        if not self._options.epsilons:
            yield from ((alpha, Cell(alpha, floor if alpha == 0 else None)) for alpha in self.alphas)
        if not len(points) or not self.tries[Cell(1.0)]:
            return
        best = points[0, 0]
        for loss in self._options.epsilons or ():
            yield from (((alpha, loss), Cell(alpha, self._epsilon(loss))) for alpha in self.alphas)
        yield "then robustness", Cell(0.0, float(best))
        if floor is None and self.tries[Cell(0.0)]:
            yield "then profit", Cell(1.0, None, float(points[-1, 1]))
        if not self.fixed and not self._options.exact and len(points) > 2:
            low = points[-1, 0] if floor is None else max(floor, points[-1, 0])
            yield from (
                (("share", s), Cell(0.0, self._snap(best - s * (best - low)))) for s in _SHARES_OF_RANGE
            )

    def _revisits(self) -> list[Cell]:
        anchors = ("profit", "robustness", *(() if self._options.exact else self.alphas))
        cells = [cell for key, cell in self._grid() if self.fixed or key in anchors]
        lanes = {Cell(1.0): self.profit_lanes}
        waiting = [
            cell for cell in cells if cell not in self._closed and self.running[cell] < lanes.get(cell, 1)
        ]
        return sorted(waiting, key=lambda cell: self.tries[cell] + self.running[cell])

    def _zone_cells(self) -> list[Cell | None]:
        """For each zone of `OuterBound.open_zones`, the cell whose optimum closes it."""
        points, floor = self._archive.points, self.least_profit()
        cells: list[Cell | None] = []
        for k, is_open in enumerate(self._outer.open_zones(points).tolist()):
            if not is_open or (floor is not None and k and points[k - 1, 0] < floor):
                cells.append(None)
            elif k == 0:
                cells.append(Cell(1.0))
            elif floor is not None and (k == len(points) or points[k, 0] < floor):
                settled = self._outer.ceiling(np.array([floor]))[0] <= points[k - 1, 1] + 1e-7
                cells.append(None if settled else Cell(0.0, floor))
            else:
                cells.append(Cell(0.0, None if k == len(points) else float(points[k, 0] + self._outer.step)))
        return cells

    def _largest_area(self) -> Cell | None:
        """Picks a region by its unknown area and the effort already spent there, then its largest zone."""
        points = self._archive.points
        if self.fixed or len(points) < 2:
            return None
        cells = self._zone_cells()[1:-1]
        free = np.array([c is not None and c not in self._closed and not self.running[c] for c in cells])
        if not free.any():
            return None
        area = self._zone_areas(points) * free
        along = _arc_length(points)
        region = np.minimum((along[:-1] + along[1:]) / 2 * _REGIONS, _REGIONS - 1).astype(int)
        visited = np.interp(self._visits, points[::-1, 0], along[::-1]) * _REGIONS
        visits = np.bincount(np.minimum(visited, _REGIONS - 1).astype(int), minlength=_REGIONS)
        chosen = (np.bincount(region, area, _REGIONS) / (1 + visits) ** 2).argmax()
        tries = np.array([self.tries[cell] if cell else 0 for cell in cells])
        zone = int((area * (region == chosen) / (1 + tries) ** 2).argmax())
        self._visits.append(float(points[zone : zone + 2, 0].mean()))
        return cells[zone]

    def _zone_areas(self, points: Floats) -> Floats:
        knots, ceilings = self._outer.staircase(points, points[-1, 0])
        zone = np.searchsorted(-points[:, 0], -(knots[:-1] + knots[1:]) / 2) - 1
        inside = zone >= 0
        height = np.minimum(ceilings, 2 * points[-1, 1] - points[0, 1]) - points[zone, 1]
        area = np.bincount(zone[inside], (np.maximum(height, 0) * np.diff(knots))[inside], len(points) - 1)
        return np.maximum(area[: len(points) - 1], 1e-300)

    def _second_try(self) -> Cell | None:
        """Keeps a spare worker busy on a cell that has already run out of time once, with another seed."""
        hard = [cell for cell, count in self.running.items() if count == 1 and self.tries[cell]]
        return next((cell for cell in hard if cell not in self._closed), None)

    def _epsilon(self, loss: float) -> float:
        best = float(self._archive.points[0, 0])
        return best - loss * abs(best)

    def _snap(self, profit: float) -> float:
        return math.ceil(profit / self._outer.step) * self._outer.step


def _arc_length(points: Floats) -> Floats:
    """How far along the frontier each point is, from 0 to 1, with both objectives scaled alike."""
    lengths = np.hypot(*(np.diff(points, axis=0) / np.ptp(points, axis=0)).T)
    return np.concatenate(([0], np.cumsum(lengths))) / lengths.sum()
