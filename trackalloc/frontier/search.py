"""The search for one scenario's frontier: hands out cells, takes in what they find, and sums up."""

import math
from dataclasses import replace

import numpy as np

from trackalloc.analysis.verify import Verifier
from trackalloc.frontier.archive import Archive, hypervolume, thin
from trackalloc.frontier.model import Frontier, FrontierOptions, FrontierStatus, Point, Progress, TrackPrice
from trackalloc.frontier.outer import OuterBound
from trackalloc.frontier.planner import Planner
from trackalloc.frontier.prices import track_prices
from trackalloc.frontier.warm_start import WarmStarts
from trackalloc.graphs.build import build_network
from trackalloc.graphs.network import Floats
from trackalloc.graphs.plans import to_plan
from trackalloc.graphs.size import WIDE_WINDOW
from trackalloc.scenario.model import Scenario
from trackalloc.solver.bounds.evidence import Evidence, Group
from trackalloc.solver.cell import EQUAL, Cell, CellReport
from trackalloc.solver.delay.sample import build_sample
from trackalloc.solver.reasons import describe
from trackalloc.solver.solve import as_wished, verified
from trackalloc.solver.task import Found, Outcome, Task

_LONGEST_TASK_S = 30.0
_PATIENCE = 40
"""Without a time limit, this many cells in a row that add nothing end a search that need not be exact."""


class FrontierSearch:
    """`previous` resumes from a stored frontier of the same scenario. `memory_bytes` is a worker's share."""

    def __init__(
        self,
        scenario: Scenario,
        options: FrontierOptions,
        previous: Frontier | None = None,
        memory_bytes: int | None = None,
    ) -> None:
        self.scenario, self.options = scenario, options
        self.network = build_network(scenario, memory_bytes)
        self._sample = build_sample(scenario, self.network)
        self._verifier = Verifier(scenario)
        self._archive, self._outer = Archive(), OuterBound(self.network.profit_grid)
        self._planner = Planner(options, self._archive, self._outer, bounded=self._sample is None)
        self._warm = WarmStarts(self._archive)
        self._evidence = Evidence()
        self._cells: list[CellReport] = []
        self._prices: tuple[TrackPrice, ...] = ()
        self._clash: str | None = None
        self._verified: dict[tuple[float, float], Point] = {}
        self._stored: Floats = np.zeros((0, 2))
        self._handed_out = self._fruitless = 0
        self._unlimited = False
        self._finished: bool | None = None
        if previous is not None:
            self._resume(previous)
        self._archive.add(as_wished(self._verifier, self.network))
        self._rng = np.random.default_rng((options.seed, len(self._cells)))

    @property
    def finished(self) -> bool:
        if self._finished is None:
            gap, ratio = self.options.gap, self.options.gap is not None and self.progress().ratio
            self._finished = (
                self._outer.most_profit == -math.inf
                or self._planner.exhausted()
                or bool(gap is not None and ratio and ratio >= 1 - gap)
                or (self._unlimited and not self.options.exact and self._fruitless >= _PATIENCE)
            )
        return self._finished

    def next_task(self, seconds_left: float) -> Task | None:
        """None if nothing can be handed out until a running task returns."""
        self._unlimited = seconds_left == math.inf
        cell = None if self.finished else self._planner.next_cell()
        if cell is None:
            return None
        focus = self._focus(cell)
        self._planner.running[cell] += 1
        self._handed_out += 1
        ratio = self._warm.ratio(cell)
        return Task(
            cell,
            self._seconds(cell, seconds_left),
            (self.options.seed, len(self._cells), self._handed_out),
            self._warm.plans(cell, self._rng),
            self._archive.points,
            self._warm.multipliers(ratio),
            ratio,
            sweep=not cell.constrained or not self.options.exact,
            sample=self._sample,
            evidence=self._evidence,
            focus=focus,
        )

    def absorb(self, task: Task, outcome: Outcome) -> None:
        improved = self._archive.add((*([outcome.best] if outcome.best else []), *outcome.others))
        self._outer.add(outcome.bounds)
        self._record(task, outcome.report)
        self._fruitless = 0 if improved or outcome.report.status == "optimal" else self._fruitless + 1
        if outcome.clash is not None:
            self._clash = describe(self.scenario, self.network, outcome.clash)
        if outcome.evidence is not None:
            self._evidence = self._evidence.merged(outcome.evidence, task.cell == Cell(1.0))
            self._planner.profit_lanes = max(len(self._evidence.open), 1)
        if outcome.multipliers is not None:
            self._warm.remember(outcome.multipliers)
            if task.cell == Cell(1.0) and outcome.best is not None:
                self._prices = track_prices(self.scenario, self.network, outcome.multipliers)
        if self._archive.found:
            self._outer.prune(self._archive.points)
        room = max(3 * self.options.max_points, 600)
        if not self.options.exact and len(self._archive.found) > room:
            self._archive.keep(self._thinned(self._archive.points, room * 5 // 6))

    def fail(self, task: Task, message: str) -> None:
        self._record(task, CellReport(task.cell, "error", error=message))

    def progress(self) -> Progress:
        points = self._archive.points[self._shown()]
        if not len(points):
            return Progress(0, len(self._cells), None, None, None)
        _, volume, most = self._volumes(points)
        ratio = volume / most if most else None
        return Progress(len(points), len(self._cells), float(points[0, 0]), float(points[-1, 1]), ratio)

    def snapshot(self) -> Frontier:
        shown = self._shown()
        proven = self._outer.proven(self._archive.points)
        found = [self._archive.found[k] for k in shown]
        self._verified = {f[:2]: self._verified.get(f[:2]) or self._verify(f) for f in found}
        points = tuple(
            replace(self._verified[f[:2]], proven=bool(proven[k])) for k, f in zip(shown, found, strict=True)
        )
        status = self._status(len(shown))
        errors = (report.error for report in reversed(self._cells) if report.error)
        frontier = Frontier(
            self.scenario.name,
            status,
            points,
            self._named_cells(points),
            self._outer.bounds,
            prices=self._prices,
            finished=self.finished and status != "error",
            error=next(errors, None) if status == "error" else self._clash,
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

    def _resume(self, previous: Frontier) -> None:
        self._archive.add(
            Found(p.profit, p.robustness, to_plan(self.network, p.timetable)) for p in previous.points
        )
        self._stored = self._archive.points
        self._outer.add(previous.bounds)
        self._cells, self._prices = list(previous.cells), previous.prices
        self._clash = previous.error if previous.status == "infeasible" else None
        for report in previous.cells:
            if report.status != "error":
                # Its timetable may have been thinned out since, so only the bounds say what is closed.
                self._planner.record(
                    report if self._still_known(report) else replace(report, status="feasible")
                )

    def _still_known(self, report: CellReport) -> bool:
        best = self._archive.best(report.cell)
        return report.value is None or (
            best is not None and report.cell.value(*self._archive.points[best]) >= report.value - EQUAL
        )

    def _focus(self, cell: Cell) -> Group | None:
        """One task works up from the smallest open group. Each further one takes one of the largest."""
        busy = self._planner.running[cell]
        return (
            self._evidence.open[-busy] if cell == Cell(1.0) and 0 < busy < len(self._evidence.open) else None
        )

    def _record(self, task: Task, report: CellReport) -> None:
        self._planner.running[task.cell] -= 1
        self._planner.record(report)
        self._cells.append(report)
        self._finished = None

    def _seconds(self, cell: Cell, seconds_left: float) -> float:
        """Short at first, for a quick first frontier. A cell that stays open gets longer each time."""
        runs = self.network.runs
        quick = min(max(min(runs.slot_start[-1], WIDE_WINDOW * len(runs.train)) * 2.5e-5, 0.5), 5.0)
        tries = min(self._planner.tries[cell], 30)
        if self.options.exact:
            return min(max(quick, 1.0 if not cell.constrained else 8.0) * 3.0**tries, seconds_left)
        seconds = quick * max(1 + len(self._cells) / 6, 2.0**tries)
        return min(seconds, _LONGEST_TASK_S, max(seconds_left / 3, quick), seconds_left)

    def _shown(self) -> list[int]:
        points, floor = self._archive.points, self._planner.least_profit()
        if floor is not None:
            points = points[points[:, 0] >= floor - EQUAL]
        return (
            list(range(len(points))) if self.options.exact else self._thinned(points, self.options.max_points)
        )

    def _thinned(self, points: Floats, most: int) -> list[int]:
        return thin(points, most, self.options.alphas or (), self._stored)

    def _status(self, shown: int) -> FrontierStatus:
        points = self._archive.points
        if len(points):
            return (
                "complete"
                if shown == len(points) and not self._outer.open_zones(points).any()
                else "feasible"
            )
        if self._outer.most_profit == -math.inf:
            return "infeasible"
        return "error" if any(report.status == "error" for report in self._cells) else "unknown"

    def _verify(self, found: Found) -> Point:
        return Point(*verified(self._verifier, self.network, found))

    def _named_cells(self, points: tuple[Point, ...]) -> tuple[CellReport, ...]:
        def key(profit: float | None, robustness: float | None) -> tuple[float, float] | None:
            return None if profit is None or robustness is None else (round(profit, 6), round(robustness, 6))

        names = {key(point.profit, point.robustness): point.solution for point in points}
        return tuple(
            replace(cell, solution=names.get(key(cell.profit, cell.robustness))) for cell in self._cells
        )

    def _volumes(self, points: Floats) -> tuple[tuple[float, float], float, float | None]:
        """The reference point lies a tenth of the frontier's extent beyond its two ends."""
        margin = np.ptp(points, axis=0) / 10 if len(points) > 1 else np.ones(2)
        least_profit, least_robustness = (points.min(axis=0) - margin).tolist()
        volume = hypervolume(points, (least_profit, least_robustness))
        knots, ceilings = self._outer.staircase(self._archive.points, least_profit)
        most = float(np.maximum(ceilings - least_robustness, 0) @ np.diff(knots))
        bounded = math.isfinite(most) and math.isfinite(self._outer.most_profit)
        return (least_profit, least_robustness), volume, max(most, volume) if bounded else None

    def _outline(self, points: Floats) -> tuple[tuple[float, float], ...]:
        knots, _ = self._outer.staircase(points, points[-1, 0])
        ceilings = self._outer.ceiling(knots)
        finite = np.isfinite(ceilings)
        return tuple(zip(knots[finite][::-1].tolist(), ceilings[finite][::-1].tolist(), strict=True))
