"""One cell under the measure `delay`. Its only proofs: profit has a bound, and lateness is never negative."""

import math
from dataclasses import replace

import numpy as np

from trackalloc.graphs.network import UNUSED, Network, Plan, empty_plan, frozen
from trackalloc.machine.stopping import Clock
from trackalloc.solver.cell import EQUAL, Bound, Cell, CellReport, Status
from trackalloc.solver.delay.buffers import with_buffer_guide
from trackalloc.solver.delay.sample import SampledDelays
from trackalloc.solver.delay.search import DelaySearch
from trackalloc.solver.delay.tuning import Tuning
from trackalloc.solver.goal import within_rounding
from trackalloc.solver.search.pareto_archive import harvested
from trackalloc.solver.stage_log import Listener, StageLog, StageTurn
from trackalloc.solver.task import ScoredPlan, Task, TaskResult, solve_for_buffers

_FIRST_SHARE = 0.15
"""Of the time, for the most profitable timetable, where nothing is known yet. It is only a start."""
_PROFIT_SHARE = 0.8
"""The same where profit is what is asked for, or where that start lacks the least profit."""
_SWEEP_SHARE = 0.15
_PATIENCE, _REHEAT = 4, 4.0
"""So many coolings in a row that find nothing better, each so much hotter, end a cell before its time."""


def solve_for_delay(
    network: Network, sample: SampledDelays, task: Task, clock: Clock, listener: Listener
) -> TaskResult:
    cell, sample = within_rounding(network, task.cell), frozen(sample)
    network = with_buffer_guide(network, sample)
    richest = _for_profit(network, task, clock, listener)
    if richest is not None and richest.report.status == "infeasible":
        return replace(richest, report=replace(richest.report, cell=task.cell))
    most_profit = math.inf if richest is None or richest.report.bound is None else richest.report.bound
    bound = _bound(cell, most_profit)
    search = DelaySearch(network, sample, cell, task.known, np.random.default_rng(task.seed), Tuning(), clock)
    if task.seen:
        task.seen.plans.append(search.harvest.best_plan)
        task.seen.bound = lambda: bound if cell.alpha else math.inf
    starts = [np.array(plan) for plan in task.starts] + (
        [richest.best.plan] if richest and richest.best else []
    )
    if cell.alpha < 1 or cell.min_robustness is not None:
        starts += [empty_plan(network)] * (cell.min_profit is None)
    if bound > -math.inf and search.start_from(starts, task.ratio):
        _search(search, task, bound, clock, StageLog(clock, listener))
    best, others = _finds(search, network)
    report = _report(task, best, bound)
    if richest is not None:
        report = replace(
            report, nodes=richest.report.nodes, columns=richest.report.columns, scope=richest.report.scope
        )
    bounds = [Bound(Cell(1.0), most_profit)] if most_profit < math.inf else []
    if any(found and found.robustness >= -EQUAL for found in (best, *others)):
        bounds.append(Bound(Cell(0.0), 0.0))
    multipliers, evidence = (richest.multipliers, richest.evidence) if richest else (None, None)
    return TaskResult(report, best, others, tuple(bounds), multipliers, evidence=evidence)


def _for_profit(network: Network, task: Task, clock: Clock, listener: Listener) -> TaskResult | None:
    """Profit does not depend on the measure, so the usual solver finds and bounds it."""
    cell = within_rounding(network, task.cell)
    asked = cell.alpha == 1 and cell.min_robustness is None
    if len(task.known) and not asked:
        return None

    def solve(task: Task, share: float) -> TaskResult:
        def tell(turn: StageTurn) -> None:
            listener(turn._replace(stage=f"{turn.stage} for profit alone"))

        now = clock.now()
        return solve_for_buffers(network, task, clock, now + share * max(clock.end - now, 0.0), tell)

    plain = replace(task, cell=Cell(1.0), sample=None, known=np.zeros((0, 2)), sweep=False, ratio=math.inf)
    outcome = solve(plain, _PROFIT_SHARE if asked else _FIRST_SHARE)
    lacking = outcome.best is None or not Cell(1.0, cell.min_profit).admits(*outcome.best[:2])
    hopeless = outcome.report.bound is not None and _bound(cell, outcome.report.bound) == -math.inf
    if asked or not lacking or hopeless or outcome.report.status == "infeasible":
        return outcome
    starts = (outcome.best.plan,) if outcome.best else ()
    return solve(replace(plain, starts=starts, multipliers=outcome.multipliers), _PROFIT_SHARE)


def _bound(cell: Cell, most_profit: float) -> float:
    if not cell.admits(most_profit, 0.0):
        return -math.inf
    return cell.value(most_profit, 0.0) if cell.alpha else 0.0


def _search(search: DelaySearch, task: Task, bound: float, clock: Clock, log: StageLog) -> None:
    def standing() -> tuple[float, float]:
        return search.value, bound if task.cell.alpha else math.inf

    until, idle = clock.end * (1 - _SWEEP_SHARE if task.sweep else 1), 0
    while idle < _PATIENCE and clock.now() < until:
        before = search.value
        with log.turn("annealing on simulated days", standing):
            search.cool(until, _REHEAT**idle)
        idle = 0 if search.value > before + EQUAL else idle + 1
        if _reaches(search.value, bound, task):
            break
    if task.sweep:
        with log.turn("shifting for other weights", standing):
            search.sweep(clock.end)


def _reaches(value: float, bound: float, task: Task) -> bool:
    return value > -math.inf and bound - value <= max(task.tolerance * abs(value), EQUAL)


def _finds(search: DelaySearch, network: Network) -> tuple[ScoredPlan | None, tuple[ScoredPlan, ...]]:
    def found(profit: float, robustness: float, plan: Plan) -> ScoredPlan:
        grid = network.profit_grid
        return ScoredPlan(round(profit / grid) * grid if grid else profit, min(robustness, 0.0), plan)

    harvest, best = search.harvest, search.incumbent
    steps = np.flatnonzero(harvest.row[: harvest.counts[0]] != UNUSED)
    others = tuple(
        map(found, harvest.profit[steps].tolist(), harvest.robustness[steps].tolist(), harvested(harvest))
    )
    if best is None:
        return None, others
    point = search.offer(best)
    assert point is not None, "the search keeps only timetables that break no rule"
    return found(*point, best), others


def _report(task: Task, best: ScoredPlan | None, bound: float) -> CellReport:
    cell = task.cell
    value = -math.inf if best is None else cell.value(best.profit, best.robustness)
    status: Status = "infeasible" if bound == -math.inf else "unknown"
    if best is not None:
        status = "optimal" if _reaches(value, bound, task) else "feasible"
    tells = math.isfinite(bound) and (cell.alpha > 0 or status == "optimal")
    return CellReport(
        cell,
        status,
        value=None if best is None else value,
        bound=max(bound, value) if tells else None,
        profit=best and best.profit,
        robustness=best and best.robustness,
    )
