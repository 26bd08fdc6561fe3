"""One cell of one scenario, from the scenario to a verified timetable."""

import math
import time
from dataclasses import replace

from trackalloc.analysis.today import todays_timetable
from trackalloc.analysis.verify import Verifier
from trackalloc.graphs.build import build_network
from trackalloc.graphs.network import Network
from trackalloc.graphs.plans import to_plan, to_timetable
from trackalloc.machine.errands import in_bulk
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.timetable import Timetable
from trackalloc.solver.cell import Solution
from trackalloc.solver.delay.sample import build_sample
from trackalloc.solver.reasons import describe
from trackalloc.solver.sightings import Sightings
from trackalloc.solver.task import Found, Task, run_task

_TOLERANCE = 5e-7


def solve_paths(scenario: Scenario, seconds: float, seed: int, seen: Sightings) -> Solution:
    """The cell of `seen` in the path model. The scenario must be valid, and the kernels warm."""
    cell, deadline = seen.cell, time.monotonic() + min(seconds, 1e8)
    with in_bulk():
        network = build_network(scenario)
        verifier = seen.verifier = Verifier(scenario)
        if today := todays_timetable(scenario, verifier):
            seen.note(today)
        starts = (to_plan(network, today),) if today else ()
        sample, seen.network = build_sample(scenario, network), network
    seconds = max(deadline - time.monotonic(), 0.01)
    outcome = run_task(
        network, Task(cell, seconds, (seed,), starts, tolerance=_TOLERANCE, sample=sample, seen=seen)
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
    return solution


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
