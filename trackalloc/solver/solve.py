"""Solves one cell of a scenario in this process, from building the graphs to verifying the timetable."""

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
from trackalloc.solver.infeasibility import describe_clash
from trackalloc.solver.pcp.relax import relax_paths
from trackalloc.solver.reporting import StageLog
from trackalloc.solver.task import run_task
from trackalloc.solver.task_types import ScoredPlan, Task
from trackalloc.solver.warm_up import warm_up

_TOLERANCE = 5e-7
"""A timetable counts as optimal if no other is better by more than this share of its value."""


def load_model(scenario: Scenario, model: str, clock: Clock) -> None:
    """Loads the kernels that the model, `pcp` or `acp`, needs. The arc model only has to build a network."""
    if model == "pcp":
        warm_up(scenario.settings.measure, clock)
    else:
        build_network(replace(scenario, trains=(), links=()))


def solve_in_model(
    scenario: Scenario, model: str, relaxed: bool, clock: Clock, seed: int, best_so_far: BestSoFar
) -> Solution:
    """Solves the cell of `best_so_far` in the model `pcp` or `acp`, or with `relaxed` only its LP.

    The scenario must be valid, and `load_model` must have been called. Where the arc model finds a cell
    infeasible but cannot be trusted with that, the path model decides.
    """
    if model == "pcp" and not relaxed:
        return _solve_paths(scenario, clock, seed, best_so_far)
    network = best_so_far.network = build_network(scenario)
    own = clock.remainder()
    if relaxed:
        with StageLog(own, best_so_far.listener).turn("LP", lambda: _value_and_bound(solution)):
            solution = (relax_paths if model == "pcp" else relax_arcs)(network, best_so_far.cell, own)
    else:
        solution = solve_arcs(scenario, network, own, seed, best_so_far)
    own.now()  # notices if SCIP has ended at the time limit
    clock.cut_short |= own.cut_short
    if model == "acp" and solution.status == "infeasible" and not is_conclusive(network, best_so_far.cell):
        warm_up(clock=clock)
        best_so_far.bound = lambda: math.inf
        return solve_in_model(scenario, "pcp", relaxed, clock, seed, best_so_far)
    return solution


def _value_and_bound(solution: Solution) -> tuple[float, float]:
    value, bound = solution.value, solution.bound
    return -math.inf if value is None else value, math.inf if bound is None else bound


def _solve_paths(scenario: Scenario, clock: Clock, seed: int, best_so_far: BestSoFar) -> Solution:
    cell, network = best_so_far.cell, build_network(scenario, repeatable=clock.counting)
    verifier = best_so_far.verifier = Verifier(scenario)
    if today := todays_timetable(scenario, verifier):
        best_so_far.offer(today)
    starts = (to_plan(network, today),) if today else ()
    sample, best_so_far.network = build_sample(scenario, network), network
    task = Task(
        cell,
        clock.left,
        (seed,),
        starts,
        tolerance=_TOLERANCE,
        sample=sample,
        best_so_far=best_so_far,
        work=clock.work_limit,
    )
    outcome = run_task(network, task)
    clock.cut_short |= outcome.cut_short
    report = outcome.report
    solution = Solution(report.status, bound=report.bound, nodes=report.nodes, columns=report.columns)
    if outcome.clash is not None:
        solution = replace(solution, reason=describe_clash(scenario, network, outcome.clash))
    elif outcome.best is not None:
        timetable, profit, robustness = verify_plan(verifier, network, outcome.best)
        value = cell.value(profit, robustness)
        bound = None if report.bound is None else max(report.bound, value)
        solution = replace(
            solution, value=value, bound=bound, profit=profit, robustness=robustness, timetable=timetable
        )
    elif report.status == "infeasible":
        solution = replace(solution, reason="no timetable reaches the least profit or robustness asked for")
    return solution


def wished_plans(verifier: Verifier, network: Network) -> tuple[ScoredPlan, ...]:
    """Returns the timetable with every train at its wishes, or nothing if that breaks a rule."""
    if (timetable := todays_timetable(verifier.scenario, verifier)) is None:
        return ()
    verdict = verifier.check(timetable)
    return (ScoredPlan(verdict.profit, verdict.robustness, to_plan(network, timetable)),)


def verify_plan(verifier: Verifier, network: Network, found: ScoredPlan) -> tuple[Timetable, float, float]:
    """Returns a plan's timetable with the verifier's profit and robustness.

    A disagreement between the solver and the verifier is a bug, and raises `AssertionError`.
    """
    timetable = to_timetable(verifier.scenario, network, found.plan)
    verdict = verifier.check(timetable)
    if not verdict.ok:
        raise AssertionError(f"the solver made a timetable that breaks a rule: {verdict.violations[0]}")
    for ours, theirs in ((found.profit, verdict.profit), (found.robustness, verdict.robustness)):
        if not math.isclose(ours, theirs, rel_tol=1e-9, abs_tol=1e-6 + profit_noise(network.profit_scale)):
            raise AssertionError(f"the solver scored a timetable {ours}, and the verifier {theirs}")
    return timetable, verdict.profit, verdict.robustness
