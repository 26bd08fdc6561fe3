"""Solves one cell under the measure `delay`.

The usual solver finds and bounds the most profitable timetable, and `DelaySearch` goes on from there. Only
two facts prove anything: profit has that bound, and lateness is never negative.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from trackalloc.graphs.network import Network, Plan, empty_plan, frozen
from trackalloc.machine.stopping import Clock
from trackalloc.solver.cell import EQUAL, Bound, Cell, CellReport
from trackalloc.solver.delay.sample import SampledDelays, with_delay_reward
from trackalloc.solver.delay.search import DelaySearch
from trackalloc.solver.objective import within_rounding
from trackalloc.solver.reporting import Listener, StageLog, StageTurn
from trackalloc.solver.search.pareto_archive import archived_points
from trackalloc.solver.task_types import ScoredPlan, Task, TaskResult, cell_report, scored_plan

BufferSolver = Callable[[Network, Task, Clock, float, Listener], TaskResult]
"""Solves a task under a buffer measure, until a deadline on the clock."""

_START_SHARE = 0.15
"""The share of the time for a profitable timetable to start from, when no point is known yet."""
_PROFIT_SHARE = 0.8
"""The share of the time for profit if the cell asks for nothing else, or if that start earns too little."""
_SWEEP_SHARE = 0.15
"""The share of the time for the sweep, if the task asks for one."""
_IDLE_COOLINGS, _REHEAT = 4, 4.0
"""A cell ends early after so many coolings in a row without a gain. Each starts `_REHEAT` times as hot."""


def solve_for_delay(
    network: Network,
    sample: SampledDelays,
    task: Task,
    clock: Clock,
    listener: Listener,
    solver: BufferSolver,
) -> TaskResult:
    """Solves a task on the sampled days. `solver` finds and bounds the most profitable timetable."""
    cell, sample = within_rounding(network, task.cell), frozen(sample)
    network = with_delay_reward(network, sample)
    for_profit = _solve_for_profit(network, task, clock, listener, solver)
    if for_profit.report.status == "infeasible":
        return replace(for_profit, report=replace(for_profit.report, cell=task.cell))
    most_profit = math.inf if for_profit.report.bound is None else for_profit.report.bound
    bound = _bound(cell, most_profit)
    search = DelaySearch(network, sample, cell, task.known, np.random.default_rng(task.seed), clock)
    if task.best_so_far:
        task.best_so_far.plans.append(search.archive.best_plan)
        task.best_so_far.bound = lambda: bound if cell.alpha else math.inf
    starts = [np.array(plan) for plan in task.starts]
    if for_profit.best:
        starts.append(for_profit.best.plan)
    if cell.min_profit is None and (cell.alpha < 1 or cell.min_robustness is not None):
        starts.append(empty_plan(network))
    if bound > -math.inf and search.start_from(starts, task.ratio):
        _anneal(search, task, bound, StageLog(clock, listener))
    best, others = _timetables(search)
    counts = {name: getattr(for_profit.report, name) for name in ("nodes", "columns", "scope")}
    report = replace(_report(task, best, bound), **counts)
    bounds: tuple[Bound, ...] = (Bound(Cell(1.0), most_profit),) if most_profit < math.inf else ()
    if any(found and found.robustness >= -EQUAL for found in (best, *others)):
        bounds += (Bound(Cell(0.0), 0.0),)
    return TaskResult(report, best, others, bounds, for_profit.multipliers, findings=for_profit.findings)


def _solve_for_profit(
    network: Network, task: Task, clock: Clock, listener: Listener, solver: BufferSolver
) -> TaskResult:
    """Maximises profit alone, which does not depend on the measure.

    The result is empty if the task has known points and its cell asks for more than profit.
    """
    cell = within_rounding(network, task.cell)
    only_profit = cell.alpha == 1 and cell.min_robustness is None
    if len(task.known) and not only_profit:
        return TaskResult(CellReport(Cell(1.0), "unknown"), None, (), (), None)

    def tell(turn: StageTurn) -> None:
        listener(turn._replace(stage=f"{turn.stage} for profit alone"))

    def solve(task: Task, share: float) -> TaskResult:
        now = clock.now()
        return solver(network, task, clock, now + share * max(clock.end - now, 0.0), tell)

    plain = replace(task, cell=Cell(1.0), sample=None, known=np.zeros((0, 2)), sweep=False, ratio=math.inf)
    result = solve(plain, _PROFIT_SHARE if only_profit else _START_SHARE)
    enough = result.best is not None and Cell(1.0, cell.min_profit).admits(*result.best[:2])
    unreachable = result.report.bound is not None and _bound(cell, result.report.bound) == -math.inf
    if only_profit or enough or unreachable or result.report.status == "infeasible":
        return result
    starts = (result.best.plan,) if result.best else ()
    return solve(replace(plain, starts=starts, multipliers=result.multipliers), _PROFIT_SHARE)


def _bound(cell: Cell, most_profit: float) -> float:
    """The cell's value at the most profit and no lateness, or minus infinity if that misses an epsilon."""
    if not cell.admits(most_profit, 0.0):
        return -math.inf
    return cell.value(most_profit, 0.0) if cell.alpha else 0.0


def _anneal(search: DelaySearch, task: Task, bound: float, log: StageLog) -> None:
    """Repeats coolings until the time is up, the bound is reached or they stop gaining, and then sweeps."""

    def value_and_bound() -> tuple[float, float]:
        return search.value, bound if task.cell.alpha else math.inf

    until, idle = search.clock.end * (1 - _SWEEP_SHARE if task.sweep else 1), 0
    while idle < _IDLE_COOLINGS and search.clock.now() < until:
        before = search.value
        with log.turn("annealing on simulated days", value_and_bound):
            search.cool(until, _REHEAT**idle)
        idle = 0 if search.value > before + EQUAL else idle + 1
        if _reaches(search.value, bound, task):
            break
    if task.sweep:
        with log.turn("shifting for other weights", value_and_bound):
            search.sweep(search.clock.end)


def _reaches(value: float, bound: float, task: Task) -> bool:
    """Whether a value lies within the task's tolerance of the bound."""
    return value > -math.inf and bound - value <= max(task.tolerance * abs(value), EQUAL)


def _timetables(search: DelaySearch) -> tuple[ScoredPlan | None, tuple[ScoredPlan, ...]]:
    """The incumbent and the archive's timetables. A robustness above 0 is only a rounding error."""

    def score(point: tuple[float, float] | None, plan: Plan) -> ScoredPlan:
        scored = scored_plan(search.network, point, plan)
        return scored._replace(robustness=min(scored.robustness, 0.0))

    best, others = search.incumbent, tuple(score(*entry) for entry in archived_points(search.archive))
    return None if best is None else score(search.offer(best), best), others


def _report(task: Task, best: ScoredPlan | None, bound: float) -> CellReport:
    """Reports the cell. At alpha 0 the bound of 0 says nothing, so it is given only if it is reached."""
    value = -math.inf if best is None else task.cell.value(best.profit, best.robustness)
    closed = bound == -math.inf if best is None else _reaches(value, bound, task)
    informative = math.isfinite(bound) and (task.cell.alpha > 0 or closed)
    return cell_report(task.cell, best, max(bound, value) if informative else math.inf, closed)
