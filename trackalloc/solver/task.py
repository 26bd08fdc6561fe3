"""One cell as a piece of work that can be sent to another machine."""

import math
import socket
import time
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np

from trackalloc.graphs.build import build_network
from trackalloc.graphs.network import Floats, Network, Plan
from trackalloc.graphs.strict_paths import strict_labels
from trackalloc.machine.errands import in_bulk
from trackalloc.scenario.model import Scenario, Station, Stop, Track, Train
from trackalloc.solver.bounds.evidence import Evidence, Group
from trackalloc.solver.bounds.lagrangian import Lagrangian, cast, whole_domain
from trackalloc.solver.bounds.relaxation import Multipliers
from trackalloc.solver.cell import Bound, Cell, CellReport, Status
from trackalloc.solver.cell_solver import CellSolver
from trackalloc.solver.clash import Clash, settle_mandatory
from trackalloc.solver.delay.sample import Sample
from trackalloc.solver.goal import Goal
from trackalloc.solver.pcp.orders import Order, follow_orders, most_mixed
from trackalloc.solver.schedule import Schedule, Stages
from trackalloc.solver.search.harvest import harvested
from trackalloc.solver.sightings import Sightings
from trackalloc.solver.weights import Weights, measure_scales

_POLISH_S = 0.5
"""Past its limit, a task still finishes the timetable in hand for so long, and then takes up nothing new."""
_SCORING_SHARE = 0.1
"""Each timetable that is sent back is scored afresh, which on a national scenario takes a while."""


class Found(NamedTuple):
    profit: float
    robustness: float
    plan: Plan


@dataclass(frozen=True, eq=False)
class Task:
    """`starts`, `multipliers` and `ratio` (the frontier's slope) come from neighbouring cells.

    `known` holds the (profit, robustness) of timetables that need not be sent back. With `sweep`, the
    best timetable is also retimed for other weights. `focus` is the one open group of `evidence` to work on.
    There is a `sample` under the measure `delay`. `seen` is for a caller in the same process.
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
    sample: Sample | None = field(default=None, repr=False)
    seen: Sightings | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False)
class Outcome:
    report: CellReport
    best: Found | None = field(repr=False)
    others: tuple[Found, ...] = field(repr=False)
    bounds: tuple[Bound, ...] = field(repr=False)
    multipliers: Multipliers | None = field(repr=False)
    clash: Clash | None = None
    evidence: Evidence | None = field(default=None, repr=False)

    @property
    def seconds(self) -> float:
        return self.report.seconds


def run_task(network: Network, task: Task) -> Outcome:
    if task.sample is not None:
        from trackalloc.solver.delay.task import run_delay_task

        return run_delay_task(network, task.sample, task)
    began = time.monotonic()
    deadline = began + task.seconds
    rng = np.random.default_rng(task.seed)
    solver = CellSolver(
        network,
        Goal(network, task.cell, task.tolerance),
        rng,
        task.known,
        task.stages,
        task.schedule,
        task.evidence,
    )
    search = solver.search
    search.deadline = deadline + _POLISH_S
    if task.seen:
        task.seen.plans.append(search.harvest.best_plan)
        if task.cell == task.seen.cell:
            task.seen.bound = lambda: solver.bound
    solver.start([np.array(plan) for plan in task.starts], task.ratio, deadline)
    if task.stages.search and not search.feasible:
        settled = settle_mandatory(network, search.plan, deadline, rng)
        if isinstance(settled, Clash):
            report = CellReport(
                task.cell, "infeasible", seconds=time.monotonic() - began, host=socket.gethostname()
            )
            return Outcome(report, None, (), (Bound(Cell(1.0), -math.inf),), None, settled)
        if settled is not None:
            solver.start([settled], task.ratio, deadline)
    known = task.multipliers and cast(task.multipliers, np.float64)
    solver.solve(
        deadline - (task.schedule.sweep_share * task.seconds if task.sweep else 0), known, focus=task.focus
    )
    if task.sweep:
        search.sweep(deadline)
    return _outcome(solver, began, max(_POLISH_S, _SCORING_SHARE * task.seconds))


def _outcome(solver: CellSolver, began: float, scoring_s: float) -> Outcome:
    search, cell, bound = solver.search, solver.goal.cell, solver.bound
    grid = solver.network.profit_grid

    def score(plan: Plan) -> Found:
        point = search.offer(plan)
        assert point is not None, "the search keeps only timetables that break no rule"
        return Found(round(point[0] / grid) * grid if grid else point[0], point[1], plan)

    started = time.thread_time()
    best = None if search.incumbent is None else score(search.incumbent)
    plans = harvested(search.harvest)
    if (affordable := scoring_s / max(time.thread_time() - started, 1e-9)) < len(plans):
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
        seconds=time.monotonic() - began,
        host=socket.gethostname(),
        **vars(solver.tally),
    )
    bounds = (*solver.half_planes, *([Bound(cell, bound)] if bound < math.inf else []))
    root = solver.root.best if solver.root else None
    multipliers = cast(root.multipliers, np.float32) if root else None
    evidence = solver.groups.evidence if solver.groups else None
    return Outcome(report, best, others, bounds, multipliers, evidence=evidence)


@cache
@in_bulk()
def warm_up() -> None:
    """Compiles every kernel, or loads it from disk, by solving a problem of three trains."""
    stops = (Stop("A", departure_s=0), Stop("B"))
    trains = tuple(Train(name, "", stops, max_early_minutes=0, max_late_minutes=4) for name in "abc")
    tracks = (Track("AB", "A", "B"),)
    network = build_network(
        Scenario("", (Station("A"), Station("B")), tracks, trains, {("AB", ""): 1}), 2**40
    )
    for stages in (Stages(), Stages(search=False, lagrangian=False, groups=False)):
        run_task(network, Task(Cell(0.1), 3600, stages=stages))
    follow_orders(network, whole_domain(network), [Order(0, 1)])
    most_mixed(network, np.zeros(len(network.runs.profit)), 0.1)
    lagrangian = Lagrangian(network, Goal(network, Cell(0.5)), measure_scales(network))
    lagrangian.bound(
        lagrangian.first_guess(Weights(0.5, 0.5)), whole_domain(network), strict_labels(network, 2)
    )
