"""One cell under the measure `delay`. Its only proofs: profit has a bound, and lateness is never negative."""

import math
import socket
import time
from dataclasses import replace
from functools import cache

import numpy as np

from trackalloc.analysis.verify import Verifier
from trackalloc.graphs.build import build_network
from trackalloc.graphs.network import UNUSED, Network, Plan, empty_plan, frozen
from trackalloc.graphs.plans import to_timetable
from trackalloc.machine.errands import in_bulk
from trackalloc.scenario.model import Scenario, Settings, Station, Stop, Track, Train
from trackalloc.solver.cell import EQUAL, Bound, Cell, CellReport, Status
from trackalloc.solver.delay.buffers import with_buffer_guide
from trackalloc.solver.delay.sample import Sample, build_sample
from trackalloc.solver.delay.search import DelaySearch
from trackalloc.solver.delay.tuning import Tuning
from trackalloc.solver.search.harvest import harvested
from trackalloc.solver.task import Found, Outcome, Task, run_task, warm_up

_FIRST_SHARE = 0.15
"""Of the time, for the most profitable timetable, where nothing is known yet. It is only a start."""
_PROFIT_SHARE = 0.8
"""The same where profit is what is asked for, or where that start lacks the least profit."""
_SWEEP_SHARE = 0.15
_PATIENCE, _REHEAT = 4, 4.0
"""So many coolings in a row that find nothing better, each so much hotter, end a cell before its time."""


def run_delay_task(network: Network, sample: Sample, task: Task) -> Outcome:
    began, cell, sample = time.monotonic(), task.cell, frozen(sample)
    deadline, network = began + task.seconds, with_buffer_guide(network, sample)
    richest = _for_profit(network, task, deadline)
    if richest is not None and richest.report.status == "infeasible":
        return replace(richest, report=replace(richest.report, cell=cell))
    most_profit = math.inf if richest is None or richest.report.bound is None else richest.report.bound
    bound = _bound(cell, most_profit)
    search = DelaySearch(network, sample, cell, task.known, np.random.default_rng(task.seed), Tuning())
    if task.seen:
        task.seen.plans.append(search.harvest.best_plan)
        task.seen.bound = lambda: bound if cell.alpha else math.inf
    starts = [np.array(plan) for plan in task.starts] + (
        [richest.best.plan] if richest and richest.best else []
    )
    if cell.alpha < 1 or cell.min_robustness is not None:
        starts += [empty_plan(network)] * (cell.min_profit is None)
    if bound > -math.inf and search.start_from(starts, task.ratio):
        _search(search, task, bound, deadline)
    best, others = _finds(search, network)
    report = _report(task, best, bound)
    if richest is not None:
        report = replace(
            report, nodes=richest.report.nodes, columns=richest.report.columns, scope=richest.report.scope
        )
    bounds = [Bound(Cell(1.0), most_profit)] if most_profit < math.inf else []
    if any(found and found.robustness >= -EQUAL for found in (best, *others)):
        bounds.append(Bound(Cell(0.0), 0.0))
    report = replace(report, seconds=time.monotonic() - began)
    multipliers, evidence = (richest.multipliers, richest.evidence) if richest else (None, None)
    return Outcome(report, best, others, tuple(bounds), multipliers, evidence=evidence)


def _for_profit(network: Network, task: Task, deadline: float) -> Outcome | None:
    """Profit does not depend on the measure, so the usual solver finds and bounds it."""
    asked = task.cell.alpha == 1 and task.cell.min_robustness is None
    if len(task.known) and not asked:
        return None
    plain = replace(task, cell=Cell(1.0), sample=None, known=np.zeros((0, 2)), sweep=False, ratio=math.inf)
    outcome = run_task(
        network, replace(plain, seconds=(_PROFIT_SHARE if asked else _FIRST_SHARE) * task.seconds)
    )
    lacking = outcome.best is None or not Cell(1.0, task.cell.min_profit).admits(*outcome.best[:2])
    hopeless = outcome.report.bound is not None and _bound(task.cell, outcome.report.bound) == -math.inf
    if asked or not lacking or hopeless or outcome.report.status == "infeasible":
        return outcome
    starts = (outcome.best.plan,) if outcome.best else ()
    seconds = _PROFIT_SHARE * max(deadline - time.monotonic(), 0.0)
    return run_task(network, replace(plain, seconds=seconds, starts=starts, multipliers=outcome.multipliers))


def _bound(cell: Cell, most_profit: float) -> float:
    if not cell.admits(most_profit, 0.0):
        return -math.inf
    return cell.value(most_profit, 0.0) if cell.alpha else 0.0


def _search(search: DelaySearch, task: Task, bound: float, deadline: float) -> None:
    until, idle = deadline - (_SWEEP_SHARE * task.seconds if task.sweep else 0.0), 0
    while idle < _PATIENCE and time.monotonic() < until:
        before = search.value
        search.cool(until, _REHEAT**idle)
        idle = 0 if search.value > before + EQUAL else idle + 1
        if _reaches(search.value, bound, task):
            break
    if task.sweep:
        search.sweep(deadline)


def _reaches(value: float, bound: float, task: Task) -> bool:
    return value > -math.inf and bound - value <= max(task.tolerance * abs(value), EQUAL)


def _finds(search: DelaySearch, network: Network) -> tuple[Found | None, tuple[Found, ...]]:
    def found(profit: float, robustness: float, plan: Plan) -> Found:
        grid = network.profit_grid
        return Found(round(profit / grid) * grid if grid else profit, min(robustness, 0.0), plan)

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


def _report(task: Task, best: Found | None, bound: float) -> CellReport:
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
        host=socket.gethostname(),
    )


@cache
@in_bulk()
def warm_up_delay() -> None:
    """Compiles this measure's kernels, or loads them from disk. The other measures never need them."""
    warm_up()
    stops = (Stop("A", departure_s=0), Stop("B"))
    trains = tuple(Train(name, "", stops, max_early_minutes=0, max_late_minutes=4) for name in "ab")
    places, tracks = (Station("A"), Station("B")), (Track("AB", "A", "B"),)
    scenario = Scenario("", places, tracks, trains, {("AB", ""): 1}, settings=Settings(measure="delay"))
    network = build_network(scenario, 2**40)
    outcome = run_task(network, Task(Cell(0.5), 3600, sample=build_sample(scenario, network)))
    assert outcome.best is not None
    Verifier(scenario).check(to_timetable(scenario, network, outcome.best.plan))
