"""The search for one scenario's frontier: hands out cells, takes in what they find, and sums up."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.frontier.archive import Archive, thin
from trackalloc.frontier.costs import Costs, SaveBudget
from trackalloc.frontier.model import Frontier, FrontierOptions, Point, Progress, TrackPrice
from trackalloc.frontier.outer import OuterBound
from trackalloc.frontier.planner import Planner
from trackalloc.frontier.prices import track_prices
from trackalloc.frontier.snapshot import FrontierSnapshot
from trackalloc.frontier.warm_start import WarmStarts
from trackalloc.graphs.build import build_network
from trackalloc.graphs.network import Floats
from trackalloc.graphs.plans import to_plan
from trackalloc.graphs.size import WIDE_WINDOW
from trackalloc.machine.stopping import checked
from trackalloc.scenario.model import Scenario
from trackalloc.solver.advice import while_searching
from trackalloc.solver.bounds.evidence import Evidence, Group
from trackalloc.solver.cell import EQUAL, Cell, CellReport
from trackalloc.solver.delay.sample import build_sample
from trackalloc.solver.infeasibility import describe
from trackalloc.solver.solve import as_wished, verified
from trackalloc.solver.stage_log import log_turn
from trackalloc.solver.task import ScoredPlan, Task, TaskResult

_LONGEST_TASK_S = 30.0
_OVERRUNS = 6, 20
"""Where a task's fixed costs matter, the shortest and the longest task last this many times as long."""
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
        room: SaveBudget = SaveBudget(),
    ) -> None:
        self.scenario, self.options, self._repeatable = scenario, options, room.repeatable
        self.network = build_network(scenario, memory_bytes, room.repeatable)
        self._sample = build_sample(scenario, self.network)
        self.verifier = Verifier(scenario)
        legs, runs = sum(len(train.stops) - 1 for train in scenario.trains), self.network.runs
        self._costs = Costs(legs, len(runs.train), len(self.network.tracks.next_run), len(runs.profit), room)
        self._archive, self._outer = (
            Archive(),
            OuterBound(self.network.profit_grid, self.network.profit_scale),
        )
        self._planner = Planner(options, self._archive, self._outer, bounded=self._sample is None)
        self._warm = WarmStarts(self._archive)
        self._evidence = Evidence()
        self._cells: list[CellReport] = []
        self._prices: Callable[[], tuple[TrackPrice, ...]] = lambda: previous.prices if previous else ()
        self._new_prices = False
        self._clash: str | None = None
        self._verified: dict[
            int, tuple[ScoredPlan, Point]
        ] = {}  # by identity, as two timetables may score alike
        self._stored: Floats = np.zeros((0, 2))
        self._handed_out = self._fruitless = 0
        self._unlimited = False
        self._finished: bool | None = None
        if previous is not None:
            self._resume(previous)
        self._archive.add(as_wished(self.verifier, self.network))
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

    def absorb(self, task: Task, outcome: TaskResult) -> None:
        improved = self._archive.add((*([outcome.best] if outcome.best else []), *outcome.others))
        self._outer.add(outcome.bounds)
        self._record(task, outcome.report, outcome.spent)
        for turn in outcome.turns:
            log_turn(self.scenario.name, task.cell, turn)
        self._fruitless = 0 if improved or outcome.report.status == "optimal" else self._fruitless + 1
        if outcome.clash is not None:
            self._clash = describe(self.scenario, self.network, outcome.clash)
        if outcome.evidence is not None:
            self._evidence = self._evidence.merged(outcome.evidence, task.cell == Cell(1.0))
            self._planner.profit_lanes = max(len(self._evidence.open), 1)
        if outcome.multipliers is not None:
            self._warm.remember(outcome.multipliers)
            if task.cell == Cell(1.0) and outcome.best is not None:
                self._prices = cache(partial(track_prices, self.scenario, self.network, outcome.multipliers))
                self._new_prices = True
        if self._archive.found:
            self._outer.prune(self._archive.points)
        room = 3 * max(self._most_points, min(FrontierOptions.max_points, self._costs.most_points))
        if not self.options.exact and len(self._archive.found) > room:
            self._archive.keep(self._thinned(self._archive.points, room * 5 // 6))

    def fail(self, task: Task, message: str) -> None:
        self._record(task, CellReport(task.cell, "error", error=message), 0.0)

    def progress(self) -> Progress:
        return self._standing().progress()

    def snapshot(self) -> Frontier:
        return self.draft()()

    def draft(self) -> Callable[[], Frontier]:
        """The slow part of a snapshot, which another thread may do while the search goes on."""
        self._new_prices = False
        return partial(self._standing().frontier, self._verify, self.finished and not self._cut_short)

    @property
    def overrun_seconds(self) -> float:
        return self._costs.overrun_seconds

    @property
    def saving_seconds(self) -> float:
        """About how long it would take to verify and store what is known now."""
        found = self._archive.found
        points = len(found) if self.options.exact else min(len(found), self._most_points)
        unverified = min(points, sum(id(each) not in self._verified for each in found))
        return self._costs.saving_seconds(points, unverified, self._new_prices)

    @property
    def caveat(self) -> str | None:
        """What its results lack, and what to change."""
        if self._cut_short:
            remedy = "raise --time-limit or give the command more memory"
            return (
                f"keeps {self._most_points} timetables, not --max-points {self.options.max_points}: to verify"
                f" and store more of this size, {'do without --work-limit' if self._repeatable else remedy}"
            )
        if self._archive.found or self._outer.most_profit == -math.inf:
            return None
        concluded = any(report.status != "error" for report in self._cells)
        return f"no timetable: {while_searching(self.scenario, concluded, counted=self._repeatable)}"

    @property
    def _most_points(self) -> int:
        return min(self.options.max_points, max(self._costs.most_points, len(self._stored)))

    @property
    def _cut_short(self) -> bool:
        return not self.options.exact and self._most_points < min(
            self.options.max_points, len(self._archive.found)
        )

    def _standing(self) -> FrontierSnapshot:
        return FrontierSnapshot(
            self.scenario.name,
            self._archive.found,
            self._archive.points,
            self._shown(),
            self._outer.copy(),
            tuple(self._cells),
            self._clash,
            self._prices,
        )

    def _resume(self, previous: Frontier) -> None:
        self._archive.add(
            ScoredPlan(p.profit, p.robustness, to_plan(self.network, p.timetable)) for p in previous.points
        )
        self._stored = self._archive.points
        self._outer.add(previous.bounds)
        self._cells = list(previous.cells)
        self._clash = previous.error if previous.status == "infeasible" else None
        for report in previous.cells:
            if report.status != "error":
                # Its timetable may have been thinned out since, so only the bounds say what is closed.
                known = report if self._still_known(report) else replace(report, status="feasible")
                self._planner.record(known, report.seconds)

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

    def _record(self, task: Task, report: CellReport, spent: float) -> None:
        self._planner.running[task.cell] -= 1
        self._planner.record(report, spent)
        self._cells.append(report)
        self._finished = None

    def _seconds(self, cell: Cell, seconds_left: float) -> float:
        """Short at first, for a quick first frontier. A cell that stays open gets longer each time."""
        runs = self.network.runs
        quick = min(max(min(int(runs.slot_start[-1]), WIDE_WINDOW * len(runs.train)) * 2.5e-5, 0.5), 5.0)
        shortest, longest = (self.overrun_seconds * times for times in _OVERRUNS)
        quick = max(quick, shortest if self._archive.found else self.overrun_seconds)
        tries = min(self._planner.tries[cell], 30)
        if self.options.exact:
            return min(max(quick, 1.0 if not cell.constrained else 8.0) * 3.0**tries, seconds_left)
        seconds = quick * max(1 + len(self._cells) / 6, 2.0**tries)
        return min(seconds, max(_LONGEST_TASK_S, longest), max(seconds_left / 3, quick), seconds_left)

    def _shown(self) -> list[int]:
        points, floor = self._archive.points, self._planner.least_profit()
        if floor is not None:
            points = points[points[:, 0] >= floor - EQUAL]
        return list(range(len(points))) if self.options.exact else self._thinned(points, self._most_points)

    def _thinned(self, points: Floats, most: int) -> list[int]:
        return thin(points, most, self.options.alphas or (), self._stored)

    def _verify(self, found: list[ScoredPlan]) -> list[Point]:
        known, seconds = self._verified, []
        for each in checked(found):
            if id(each) not in known:
                began = time.thread_time()
                known[id(each)] = each, Point(*verified(self.verifier, self.network, each))
                seconds.append(time.thread_time() - began)
        self._verified = {id(each): known[id(each)] for each in found}
        points = [known[id(each)][1] for each in found]
        if len(seconds) > 1:  # the first check also prepares, and may compile
            self._costs.observe(max(len(point.timetable.train) for point in points), min(seconds))
        return points
