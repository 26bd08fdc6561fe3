"""One cell as a piece of work that can be sent to another machine."""

import math
import socket
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from trackalloc.graphs.network import Floats, Network, Plan
from trackalloc.machine.numbers import PlainNumbers
from trackalloc.machine.stopping import POLISH_SECONDS, SHORTEST_SECONDS, Clock
from trackalloc.solver.best_so_far import BestSoFar
from trackalloc.solver.bounds.evidence import Evidence, Group
from trackalloc.solver.bounds.lagrangian import cast
from trackalloc.solver.bounds.relaxation import Multipliers
from trackalloc.solver.cell import Bound, Cell, CellReport, Status
from trackalloc.solver.cell_solver import CellSolver
from trackalloc.solver.delay.sample import SampledDelays
from trackalloc.solver.goal import Goal
from trackalloc.solver.infeasibility import Clash, settle_mandatory
from trackalloc.solver.schedule import Schedule, Stages
from trackalloc.solver.search.pareto_archive import harvested
from trackalloc.solver.stage_log import Listener, StageTurn

_SCORING_SHARE = 0.1
"""Each timetable that is sent back is scored afresh, which on a national scenario takes a while."""


class ScoredPlan(NamedTuple):
    profit: float
    robustness: float
    plan: Plan


@dataclass(frozen=True, eq=False)
class Task(PlainNumbers):
    """`starts`, `multipliers` and `ratio` (the frontier's slope) come from neighbouring cells.

    `known` holds the (profit, robustness) of timetables that need not be sent back. With `sweep`, the
    best timetable is also retimed for other weights. `focus` is the one open group of `evidence` to work on.
    There is a `sample` under the measure `delay`. `seen` is for a caller in the same process. With `work`,
    that limit steers the solver, and `seconds` only cuts it short.
    """

    cell: Cell
    seconds: float
    seed: tuple[int, ...] = (0,)
    starts: tuple[Plan, ...] = field(default=(), repr=False)
    known: Floats = field(default_factory=lambda: np.zeros((0, 2)), repr=False)
    multipliers: Multipliers | None = field(default=None, repr=False)
    ratio: float | None = None
    tolerance: float = 0.0
    sweep: bool = False
    evidence: Evidence = field(default_factory=Evidence, repr=False)
    focus: Group | None = None
    stages: Stages = field(default_factory=Stages)
    schedule: Schedule = field(default_factory=Schedule, repr=False)
    sample: SampledDelays | None = field(default=None, repr=False)
    seen: BestSoFar | None = field(default=None, repr=False)
    work: float | None = None


@dataclass(frozen=True, eq=False)
class TaskResult(PlainNumbers):
    """What a task has found. `spent` is its work, or without a work limit its seconds."""

    report: CellReport
    best: ScoredPlan | None = field(repr=False)
    others: tuple[ScoredPlan, ...] = field(repr=False)
    bounds: tuple[Bound, ...] = field(repr=False)
    multipliers: Multipliers | None = field(repr=False)
    clash: Clash | None = None
    evidence: Evidence | None = field(default=None, repr=False)
    spent: float = 0.0
    cut_short: bool = False
    turns: tuple[StageTurn, ...] = field(default=(), repr=False)

    @property
    def seconds(self) -> float:
        return self.report.seconds


def run_task(network: Network, task: Task) -> TaskResult:
    clock, turns = Clock(max(task.seconds, SHORTEST_SECONDS), work=task.work), []

    def listener(turn: StageTurn) -> None:
        turns.append(turn)
        if task.seen:
            task.seen.listener(turn)

    if task.sample is None:
        outcome = solve_for_buffers(network, task, clock, clock.end, listener)
    else:
        from trackalloc.solver.delay.task import solve_for_delay

        outcome = solve_for_delay(network, task.sample, task, clock, listener)
    clock.now()  # notices if SCIP has ended at the time limit
    report = replace(outcome.report, seconds=clock.elapsed, host=socket.gethostname())
    spent = clock.work if clock.counting else report.seconds
    return replace(outcome, report=report, spent=spent, cut_short=clock.cut_short, turns=tuple(turns))


def solve_for_buffers(
    network: Network, task: Task, clock: Clock, deadline: float, listener: Listener
) -> TaskResult:
    """The task under a buffer measure, until a moment on the clock."""
    allowed, rng = deadline - clock.now(), np.random.default_rng(task.seed)
    goal = Goal(network, task.cell, task.tolerance)
    solver = CellSolver(
        network, goal, rng, clock, task.known, task.stages, task.schedule, task.evidence, listener
    )
    search = solver.search
    if task.seen:
        task.seen.plans.append(search.harvest.best_plan)
        if task.cell == task.seen.cell:
            task.seen.bound = lambda: solver.bound
    solver.start([np.array(plan) for plan in task.starts], task.ratio, deadline)
    if task.stages.search and not search.feasible:
        with solver.stage("mandatory trains"):
            settled = settle_mandatory(network, search.plan, deadline, rng, clock)
        if isinstance(settled, Clash):
            report = CellReport(task.cell, "infeasible")
            return TaskResult(report, None, (), (Bound(Cell(1.0), -math.inf),), None, settled)
        if settled is not None:
            solver.start([settled], task.ratio, deadline)
    known = task.multipliers and cast(task.multipliers, np.float64)
    solver.solve(
        deadline - (task.schedule.sweep_share * allowed if task.sweep else 0), known, focus=task.focus
    )
    if task.sweep:
        with solver.stage("retiming for other weights"):
            search.sweep(deadline)
    return _outcome(solver, task.cell, max(POLISH_SECONDS, _SCORING_SHARE * allowed))


def _outcome(solver: CellSolver, cell: Cell, scoring_s: float) -> TaskResult:
    search, bound, grid = solver.search, solver.bound, solver.network.profit_grid

    def score(plan: Plan) -> ScoredPlan:
        point = search.offer(plan)
        assert point is not None, "the search keeps only timetables that break no rule"
        return ScoredPlan(round(point[0] / grid) * grid if grid else point[0], point[1], plan)

    before = search.clock.work
    best = None if search.incumbent is None else score(search.incumbent)
    plans = harvested(search.harvest)
    if (affordable := scoring_s / max(search.clock.work - before, 1e-9)) < len(plans):
        plans = [plans[k] for k in np.linspace(0, len(plans) - 1, max(int(affordable), 2)).astype(int)]
    others = tuple(map(score, plans))
    status: Status = "infeasible" if solver.closed else "unknown"
    if best is not None:
        status = "optimal" if solver.closed else "feasible"
    report = CellReport(
        cell,
        status,
        value=best and cell.value(best.profit, best.robustness),
        bound=bound if math.isfinite(bound) else None,
        profit=best and best.profit,
        robustness=best and best.robustness,
        **vars(solver.tally),
    )
    bounds = (*solver.half_planes, *([Bound(cell, bound)] if bound < math.inf else []))
    root = solver.root.best if solver.root else None
    multipliers = cast(root.multipliers, np.float32) if root else None
    evidence = solver.groups.evidence if solver.groups else None
    return TaskResult(report, best, others, bounds, multipliers, evidence=evidence)
