"""One cell of one scenario, from the scenario to a verified timetable."""

import math
import time
from dataclasses import replace

from trackalloc.analysis.today import todays_timetable
from trackalloc.analysis.verify import Verifier
from trackalloc.errors import InputError
from trackalloc.graphs.build import build_network
from trackalloc.graphs.network import Network
from trackalloc.graphs.plans import to_plan, to_timetable
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.timetable import Timetable
from trackalloc.scenario.validate import validate
from trackalloc.solver.cell import Cell, Solution
from trackalloc.solver.delay.sample import build_sample
from trackalloc.solver.delay.task import warm_up_delay
from trackalloc.solver.reasons import describe
from trackalloc.solver.task import Found, Task, run_task, warm_up

_TOLERANCE = 5e-7


def solve_cell(
    scenario: Scenario,
    alpha: float,
    *,
    min_profit: float | None = None,
    min_robustness: float | None = None,
    time_limit: float = 60.0,
    seed: int = 0,
) -> Solution:
    """Maximises alpha x profit + (1 - alpha) x robustness on one core, for at most `time_limit` seconds."""
    cell = Cell(alpha, min_profit, min_robustness)
    if not time_limit > 0 or seed < 0:
        raise InputError("the time limit must be positive, and the seed must not be negative")
    validate(scenario)
    warm_up()
    if scenario.settings.measure == "delay":
        warm_up_delay()
    began = time.monotonic()
    network, verifier = build_network(scenario), Verifier(scenario)
    starts = tuple(found.plan for found in as_wished(verifier, network))
    sample = build_sample(scenario, network)
    seconds = min(time_limit, 1e8) - (time.monotonic() - began)
    outcome = run_task(
        network, Task(cell, max(seconds, 0.01), (seed,), starts, tolerance=_TOLERANCE, sample=sample)
    )
    report = outcome.report
    solution = Solution(report.status, bound=report.bound, nodes=report.nodes, columns=report.columns)
    if outcome.clash is not None:
        solution = replace(solution, reason=describe(scenario, network, outcome.clash))
    elif outcome.best is not None:
        timetable, profit, robustness = verified(verifier, network, outcome.best)
        value = cell.value(profit, robustness)
        bound = None if report.bound is None else max(report.bound, value)
        solution = replace(
            solution, value=value, bound=bound, profit=profit, robustness=robustness, timetable=timetable
        )
    elif report.status == "infeasible":
        solution = replace(solution, reason="no timetable reaches the least profit or robustness asked for")
    return replace(solution, seconds=time.monotonic() - began)


def as_wished(verifier: Verifier, network: Network) -> tuple[Found, ...]:
    """The timetable with every train at its wishes, to start from; none if it breaks a rule."""
    if (timetable := todays_timetable(verifier.scenario, verifier)) is None:
        return ()
    verdict = verifier.check(timetable)
    return (Found(verdict.profit, verdict.robustness, to_plan(network, timetable)),)


def verified(verifier: Verifier, network: Network, found: Found) -> tuple[Timetable, float, float]:
    """The timetable with the verifier's profit and robustness. Any disagreement is a bug, and is raised."""
    timetable = to_timetable(verifier.scenario, network, found.plan)
    verdict = verifier.check(timetable)
    if not verdict.ok:
        raise AssertionError(f"the solver made a timetable that breaks a rule: {verdict.violations[0]}")
    for ours, theirs in ((found.profit, verdict.profit), (found.robustness, verdict.robustness)):
        if not math.isclose(ours, theirs, rel_tol=1e-9, abs_tol=1e-6):
            raise AssertionError(f"the solver scored a timetable {ours}, and the verifier {theirs}")
    return timetable, verdict.profit, verdict.robustness
