"""The search for one scenario's frontier, by the weighted sum method with an epsilon constraint."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.frontier.archive import Archive, thin
from trackalloc.frontier.costs import Overheads, SaveBudget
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
from trackalloc.machine.stopping import stoppable
from trackalloc.scenario.model import Scenario
from trackalloc.solver.bounds.group_losses import GroupFindings, TrainGroup
from trackalloc.solver.cell import EQUAL, Cell, CellReport
from trackalloc.solver.delay.sample import build_sample
from trackalloc.solver.infeasibility import describe_clash
from trackalloc.solver.reporting import log_turn, while_searching
from trackalloc.solver.solve import verify_plan, wished_plans
from trackalloc.solver.task_types import ScoredPlan, Task, TaskResult

_LONGEST_TASK_S = 30.0
_TASK_OVER_OVERRUN = 6, 20
"""On a large scenario, the shortest and the longest task last this many times a task's `overrun_seconds`."""
_MOST_CELLS_WITHOUT_GAIN = 40
"""Without a time limit, this many cells in a row that add nothing end a search that need not be exact."""


class FrontierSearch:
    """Hands out the cells of one scenario as tasks, takes in their results, and reports the frontier.

    The caller repeats `next_task` and `absorb` until `finished`, with any number of tasks running at once.
    `previous` is a stored frontier of the same scenario, from which the search resumes. `memory_bytes` is
    what one worker may use, and `budget` what one save may take. `overrun_seconds` is about how long a task
    takes beyond its limit, to set up and to sum up.
    """

    def __init__(
        self,
        scenario: Scenario,
        options: FrontierOptions,
        previous: Frontier | None = None,
        memory_bytes: int | None = None,
        budget: SaveBudget = SaveBudget(),
    ) -> None:
        self.scenario, self.options, self._repeatable = scenario, options, budget.repeatable
        self.network = build_network(scenario, memory_bytes, budget.repeatable)
        self._sample = build_sample(scenario, self.network)
        self.verifier = Verifier(scenario)
        legs, runs = sum(len(train.stops) - 1 for train in scenario.trains), self.network.runs
        pairs = len(self.network.tracks.next_run)
        self._overheads = Overheads(legs, len(runs.train), pairs, len(runs.profit), budget)
        self.overrun_seconds = self._overheads.overrun_seconds
        self._archive = Archive[ScoredPlan]()
        self._outer = OuterBound(self.network.profit_grid, self.network.profit_scale)
        self._planner = Planner(options, self._archive, self._outer, bounded=self._sample is None)
        self._warm_starts = WarmStarts(self._archive)
        self._findings = GroupFindings()
        self._cells: list[CellReport] = []
        self._prices: Callable[[], tuple[TrackPrice, ...]] = lambda: previous.prices if previous else ()
        self._new_prices = False
        self._infeasibility: str | None = None
        # The key is the plan's identity, since two timetables may score alike.
        self._verified: dict[int, tuple[ScoredPlan, Point]] = {}
        self._stored: Floats = np.zeros((0, 2))
        self._handed_out = self._cells_without_gain = 0
        self._no_time_limit = False
        self._finished: bool | None = None
        if previous is not None:
            self._resume(previous)
        self._archive.add(wished_plans(self.verifier, self.network))
        self._rng = np.random.default_rng((options.seed, len(self._cells)))

    @property
    def finished(self) -> bool:
        """Whether the search is over: nothing is left to solve, the gap is reached, or it has stalled."""
        if self._finished is None:
            gap = self.options.gap
            ratio = None if gap is None else self.progress().ratio
            stalled = self._cells_without_gain >= _MOST_CELLS_WITHOUT_GAIN
            self._finished = (
                self._outer.most_profit == -math.inf
                or self._planner.exhausted()
                or bool(gap is not None and ratio and ratio >= 1 - gap)
                or (self._no_time_limit and not self.options.exact and stalled)
            )
        return self._finished

    def next_task(self, seconds_left: float) -> Task | None:
        """Returns the next task, or None if there is none until a running task ends."""
        self._no_time_limit = seconds_left == math.inf
        cell = None if self.finished else self._planner.next_cell()
        if cell is None:
            return None
        focus = self._focus_group(cell)
        self._planner.running[cell] += 1
        self._handed_out += 1
        ratio = self._warm_starts.ratio(cell)
        return Task(
            cell,
            self._task_seconds(cell, seconds_left),
            (self.options.seed, len(self._cells), self._handed_out),
            self._warm_starts.plans(cell, self._rng),
            self._archive.points,
            self._warm_starts.multipliers(ratio),
            ratio,
            sweep=not cell.constrained or not self.options.exact,
            sample=self._sample,
            findings=self._findings,
            focus=focus,
        )

    def absorb(self, task: Task, result: TaskResult) -> None:
        """Takes in the timetables, bounds and multipliers that a task has found."""
        improved = self._archive.add((result.best, *result.others) if result.best else result.others)
        self._outer.add(result.bounds)
        self._record(task, result.report, result.spent)
        for turn in result.turns:
            log_turn(self.scenario.name, task.cell, turn)
        gained = improved or result.report.status == "optimal"
        self._cells_without_gain = 0 if gained else self._cells_without_gain + 1
        if result.clash is not None:
            self._infeasibility = describe_clash(self.scenario, self.network, result.clash)
        if result.findings is not None:
            self._findings = self._findings.merged(result.findings, task.cell == Cell(1.0))
            self._planner.most_profit_tasks = max(len(self._findings.open), 1)
        if result.multipliers is not None:
            self._warm_starts.remember(result.multipliers)
            if task.cell == Cell(1.0) and result.best is not None:
                self._prices = cache(partial(track_prices, self.scenario, self.network, result.multipliers))
                self._new_prices = True
        if self._archive.found:
            self._outer.prune(self._archive.points)
        # The archive holds more than is reported, and is thinned by a sixth so that this is seldom needed.
        capacity = 3 * max(self._most_points, min(FrontierOptions.max_points, self._overheads.most_points))
        if not self.options.exact and len(self._archive.found) > capacity:
            self._archive.keep(self._thinned(self._archive.points, capacity * 5 // 6))

    def fail(self, task: Task, message: str) -> None:
        """Records that a task has ended with an error."""
        self._record(task, CellReport(task.cell, "error", error=message), 0.0)

    def progress(self) -> Progress:
        """Returns the figures for display, without verifying anything."""
        return self._current_state().progress()

    def snapshot(self) -> Frontier:
        """Returns the frontier as it stands, with its timetables verified."""
        return self.draft()()

    def draft(self) -> Callable[[], Frontier]:
        """Returns a function that gives the present `snapshot`.

        Verifying is slow, so another thread may call the function while the search goes on.
        """
        self._new_prices = False
        finished = self.finished and not self._limited_by_budget
        return partial(self._current_state().frontier, self._verify, finished)

    @property
    def saving_seconds(self) -> float:
        """About how long it would take to verify and store what is known."""
        found = self._archive.found
        points = len(found) if self.options.exact else min(len(found), self._most_points)
        unverified = min(points, sum(id(each) not in self._verified for each in found))
        return self._overheads.saving_seconds(points, unverified, self._new_prices)

    @property
    def caveat(self) -> str | None:
        """A warning that says what the results lack and what to change, or None if they lack nothing."""
        if self._limited_by_budget:
            remedy = "raise --time-limit or give the command more memory"
            return (
                f"keeps only {self._most_points} timetables although --max-points is"
                f" {self.options.max_points}, because it cannot verify and store more of this size;"
                f" {'leave out --work-limit' if self._repeatable else remedy}"
            )
        if self._archive.found or self._outer.most_profit == -math.inf:
            return None
        concluded = any(report.status != "error" for report in self._cells)
        return f"no timetable: {while_searching(self.scenario, concluded, counted=self._repeatable)}"

    @property
    def _most_points(self) -> int:
        return min(self.options.max_points, max(self._overheads.most_points, len(self._stored)))

    @property
    def _limited_by_budget(self) -> bool:
        """Whether the save budget, and not `max_points`, is why timetables are left out."""
        wanted = min(self.options.max_points, len(self._archive.found))
        return not self.options.exact and self._most_points < wanted

    def _current_state(self) -> FrontierSnapshot:
        return FrontierSnapshot(
            self.scenario.name,
            self._archive.found,
            self._archive.points,
            self._kept_indices(),
            self._outer.copy(),
            tuple(self._cells),
            self._infeasibility,
            self._prices,
        )

    def _resume(self, previous: Frontier) -> None:
        self._archive.add(
            ScoredPlan(p.profit, p.robustness, to_plan(self.network, p.timetable)) for p in previous.points
        )
        self._stored = self._archive.points
        self._outer.add(previous.bounds)
        self._cells = list(previous.cells)
        self._infeasibility = previous.error if previous.status == "infeasible" else None
        for report in previous.cells:
            if report.status != "error":
                # Its timetable may have been thinned out since, so only the bounds say what is closed.
                known = report if self._still_known(report) else replace(report, status="feasible")
                self._planner.record(known, report.seconds)

    def _still_known(self, report: CellReport) -> bool:
        """Whether the archive holds a timetable as good as the one that this cell reported."""
        best = self._archive.best(report.cell)
        return report.value is None or (
            best is not None and report.cell.value(*self._archive.points[best]) >= report.value - EQUAL
        )

    def _focus_group(self, cell: Cell) -> TrainGroup | None:
        """Returns the group of trains for a further task on profit alone: one of the largest that are open.

        The first such task has no focus, and works up from the smallest open group.
        """
        busy, groups = self._planner.running[cell], self._findings.open
        return groups[-busy] if cell == Cell(1.0) and 0 < busy < len(groups) else None

    def _record(self, task: Task, report: CellReport, spent: float) -> None:
        self._planner.running[task.cell] -= 1
        self._planner.record(report, spent)
        self._cells.append(report)
        self._finished = None

    def _task_seconds(self, cell: Cell, seconds_left: float) -> float:
        """Returns a task's time limit.

        Limits are short at first, for a quick first frontier. A cell that stays open gets longer at each try.
        """
        runs = self.network.runs
        slots = min(int(runs.slot_start[-1]), WIDE_WINDOW * len(runs.train))
        quick = min(max(slots * 2.5e-5, 0.5), 5.0)  # a second for 40,000 slots
        shortest, longest = (self.overrun_seconds * times for times in _TASK_OVER_OVERRUN)
        quick = max(quick, shortest if self._archive.found else self.overrun_seconds)
        tries = min(self._planner.tries[cell], 30)
        if self.options.exact:
            return min(max(quick, 8.0 if cell.constrained else 1.0) * 3.0**tries, seconds_left)
        seconds = quick * max(1 + len(self._cells) / 6, 2.0**tries)
        return min(seconds, max(_LONGEST_TASK_S, longest), max(seconds_left / 3, quick), seconds_left)

    def _kept_indices(self) -> list[int]:
        """Returns the indices of the points that are reported, under `max_loss` and `max_points`."""
        points, floor = self._archive.points, self._planner.least_profit()
        if floor is not None:
            points = points[points[:, 0] >= floor - EQUAL]
        return list(range(len(points))) if self.options.exact else self._thinned(points, self._most_points)

    def _thinned(self, points: Floats, most: int) -> list[int]:
        return thin(points, most, self.options.alphas or (), self._stored)

    def _verify(self, found: list[ScoredPlan]) -> list[Point]:
        """Verifies the plans that the last call did not, and returns a point for each plan."""
        known, seconds = self._verified, []
        for each in stoppable(found):
            if id(each) not in known:
                began = time.thread_time()
                known[id(each)] = each, Point(*verify_plan(self.verifier, self.network, each))
                seconds.append(time.thread_time() - began)
        self._verified = {id(each): known[id(each)] for each in found}
        points = [known[id(each)][1] for each in found]
        if len(seconds) > 1:  # the first check also prepares, and may compile
            legs = max(len(point.timetable.train) for point in points)
            self._overheads.record_verification(legs, min(seconds))
        return points
