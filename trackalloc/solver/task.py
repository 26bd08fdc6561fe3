"""Runs a task: solves its cell with `CellSolver`, or under the measure `delay` with the delay search."""

import math
import socket
from dataclasses import replace

import numpy as np

from trackalloc.graphs.network import Network, Plan
from trackalloc.machine.stopping import POLISH_SECONDS, SHORTEST_SECONDS, Clock
from trackalloc.solver.bounds.lagrangian import with_dtype
from trackalloc.solver.cell import Bound, Cell, CellReport
from trackalloc.solver.cell_solver import CellSolver
from trackalloc.solver.delay.task import solve_for_delay
from trackalloc.solver.infeasibility import Clash, place_mandatory
from trackalloc.solver.objective import CellObjective
from trackalloc.solver.reporting import Listener, StageTurn
from trackalloc.solver.search.pareto_archive import archived_plans
from trackalloc.solver.task_types import ScoredPlan, Task, TaskResult, cell_report, scored_plan

_SCORING_SHARE = 0.1
"""The share of a task's time that scoring the timetables to send back may add. Each is scored afresh, which
takes a while on a national scenario."""


def run_task(network: Network, task: Task) -> TaskResult:
    """Solves a task's cell within its limits. This is all that a worker does."""
    clock, turns = Clock(max(task.seconds, SHORTEST_SECONDS), work=task.work), []

    def listener(turn: StageTurn) -> None:
        turns.append(turn)
        if task.best_so_far:
            task.best_so_far.listener(turn)

    if task.sample is None:
        result = _solve_for_buffers(network, task, clock, clock.end, listener)
    else:
        result = solve_for_delay(network, task.sample, task, clock, listener, _solve_for_buffers)
    clock.now()  # notices if SCIP has ended at the time limit
    report = replace(result.report, seconds=clock.elapsed, host=socket.gethostname())
    spent = clock.work if clock.counting else report.seconds
    return replace(result, report=report, spent=spent, cut_short=clock.cut_short, turns=tuple(turns))


def _solve_for_buffers(
    network: Network, task: Task, clock: Clock, deadline: float, listener: Listener
) -> TaskResult:
    """Solves a task under a buffer measure, until `deadline` on the clock."""
    allowed, rng = deadline - clock.now(), np.random.default_rng(task.seed)
    objective = CellObjective(network, task.cell, task.tolerance)
    solver = CellSolver(
        network, objective, rng, clock, task.known, task.stages, task.schedule, task.findings, listener
    )
    search = solver.search
    if task.best_so_far:
        task.best_so_far.plans.append(search.archive.best_plan)
        if task.cell == task.best_so_far.cell:
            task.best_so_far.bound = lambda: solver.bound
    solver.start([np.array(plan) for plan in task.starts], task.ratio, deadline)
    if task.stages.search and not search.feasible:
        with solver.stage("mandatory trains"):
            settled = place_mandatory(network, search.plan, deadline, rng, clock)
        if isinstance(settled, Clash):
            report = CellReport(task.cell, "infeasible")
            return TaskResult(report, None, (), (Bound(Cell(1.0), -math.inf),), None, settled)
        if settled is not None:
            solver.start([settled], task.ratio, deadline)
    multipliers = task.multipliers and with_dtype(task.multipliers, np.float64)
    sweep_s = task.schedule.sweep_share * allowed if task.sweep else 0
    solver.solve(deadline - sweep_s, multipliers, focus=task.focus)
    if task.sweep:
        with solver.stage("retiming for other weights"):
            search.sweep(deadline)
    return _result(solver, task.cell, max(POLISH_SECONDS, _SCORING_SHARE * allowed))


def _result(solver: CellSolver, cell: Cell, scoring_s: float) -> TaskResult:
    """Collects what the solver has found. If scoring would exceed `scoring_s`, it thins the points evenly."""
    search, bound = solver.search, solver.bound

    def score(plan: Plan) -> ScoredPlan:
        return scored_plan(solver.network, search.offer(plan), plan)

    before = search.clock.work
    best = None if search.incumbent is None else score(search.incumbent)
    plans = archived_plans(search.archive)
    if (affordable := scoring_s / max(search.clock.work - before, 1e-9)) < len(plans):
        plans = [plans[k] for k in np.linspace(0, len(plans) - 1, max(int(affordable), 2)).astype(int)]
    others = tuple(map(score, plans))
    report = replace(cell_report(cell, best, bound, solver.closed), **vars(solver.statistics))
    bounds = (*solver.half_planes, *([Bound(cell, bound)] if bound < math.inf else []))
    root = solver.root.best if solver.root else None
    multipliers = with_dtype(root.multipliers, np.float32) if root else None
    findings = solver.groups.findings if solver.groups else None
    return TaskResult(report, best, others, bounds, multipliers, findings=findings)
