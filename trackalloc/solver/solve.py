"""One cell of one scenario, from the scenario to a verified timetable."""

import math
from dataclasses import replace

from trackalloc.analysis.paths.today import todays_timetable
from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.graphs.build import build_network
from trackalloc.graphs.network import Network, profit_noise
from trackalloc.graphs.plans import to_plan, to_timetable
from trackalloc.machine.stopping import Clock
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.timetable import Timetable
from trackalloc.solver.acp.solve import is_conclusive, relax_arcs, solve_arcs
from trackalloc.solver.best_so_far import BestSoFar
from trackalloc.solver.cell import Solution
from trackalloc.solver.delay.sample import build_sample
from trackalloc.solver.infeasibility import describe
from trackalloc.solver.pcp.relax import relax as relax_paths
from trackalloc.solver.stage_log import StageLog
from trackalloc.solver.task import ScoredPlan, Task, run_task
from trackalloc.solver.warm_up import warm_up

_TOLERANCE = 5e-7


def load_model(scenario: Scenario, model: str, clock: Clock) -> None:
    """Loads the kernels. The arc model needs only those that build a network."""
    if model == "pcp":
        warm_up(scenario.settings.measure, clock)
    else:
        build_network(replace(scenario, trains=(), links=()))


def solve_in_model(
    scenario: Scenario, model: str, relaxed: bool, clock: Clock, seed: int, seen: BestSoFar
) -> Solution:
    """The cell of `seen`, or with `relaxed` its LP. The scenario must be valid, and the model loaded."""
    if model == "pcp" and not relaxed:
        return _solve_paths(scenario, clock, seed, seen)
    network = seen.network = build_network(scenario)
    own = clock.remainder()
    if relaxed:
        with StageLog(own, seen.listener).turn("LP", lambda: _standing(solution)):
            solution = (relax_paths if model == "pcp" else relax_arcs)(network, seen.cell, own)
    else:
        solution = solve_arcs(scenario, network, seen.cell, own, seed, seen)
    own.now()  # notices if SCIP has ended at the time limit
    clock.cut_short |= own.cut_short
    if model == "acp" and solution.status == "infeasible" and not is_conclusive(network, seen.cell):
        warm_up(clock=clock)
        seen.bound = lambda: math.inf
        return solve_in_model(scenario, "pcp", relaxed, clock, seed, seen)
    return solution


def _standing(solution: Solution) -> tuple[float, float]:
    value, bound = solution.value, solution.bound
    return -math.inf if value is None else value, math.inf if bound is None else bound


def _solve_paths(scenario: Scenario, clock: Clock, seed: int, seen: BestSoFar) -> Solution:
    cell, network = seen.cell, build_network(scenario, repeatable=clock.counting)
    verifier = seen.verifier = Verifier(scenario)
    if today := todays_timetable(scenario, verifier):
        seen.note(today)
    starts = (to_plan(network, today),) if today else ()
    sample, seen.network = build_sample(scenario, network), network
    task = Task(
        cell,
        clock.left,
        (seed,),
        starts,
        tolerance=_TOLERANCE,
        sample=sample,
        seen=seen,
        work=clock.work_limit,
    )
    outcome = run_task(network, task)
    clock.cut_short |= outcome.cut_short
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


def as_wished(verifier: Verifier, network: Network) -> tuple[ScoredPlan, ...]:
    """The timetable with every train at its wishes, to start from; none if it breaks a rule."""
    if (timetable := todays_timetable(verifier.scenario, verifier)) is None:
        return ()
    verdict = verifier.check(timetable)
    return (ScoredPlan(verdict.profit, verdict.robustness, to_plan(network, timetable)),)


def verified(verifier: Verifier, network: Network, found: ScoredPlan) -> tuple[Timetable, float, float]:
    """The timetable with the verifier's profit and robustness. Any disagreement is a bug, and is raised."""
    timetable = to_timetable(verifier.scenario, network, found.plan)
    verdict = verifier.check(timetable)
    if not verdict.ok:
        raise AssertionError(f"the solver made a timetable that breaks a rule: {verdict.violations[0]}")
    for ours, theirs in ((found.profit, verdict.profit), (found.robustness, verdict.robustness)):
        if not math.isclose(ours, theirs, rel_tol=1e-9, abs_tol=1e-6 + profit_noise(network.profit_scale)):
            raise AssertionError(f"the solver scored a timetable {ours}, and the verifier {theirs}")
    return timetable, verdict.profit, verdict.robustness
