"""Solves one cell, or its LP, as the arc model in SCIP."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.graphs.build import with_slots
from trackalloc.graphs.network import UNUSED, Floats, Network, Plan, empty_plan
from trackalloc.graphs.plans import to_timetable
from trackalloc.machine.stopping import Clock
from trackalloc.scenario.model import Scenario
from trackalloc.solver.acp.build import build_matrix
from trackalloc.solver.acp.child import optimise_in_child
from trackalloc.solver.acp.matrix import Matrix
from trackalloc.solver.acp.scip import SolveUpdate, optimise
from trackalloc.solver.best_so_far import BestSoFar
from trackalloc.solver.cell import Cell, Solution
from trackalloc.solver.reporting import StageLog

_SMALL_COLUMNS = 2000
"""SCIP keeps to its time limit on a model this small, so it needs no process of its own."""
_OPTIMAL = 1e-6
"""A timetable counts as optimal if the bound lies within this share of its value."""
_WIDEST_RANGE = 1e6
"""SCIP is trusted while values and penalties differ by at most this factor, the inverse of its tolerance."""
_BROKEN = "the arc model allows a timetable that breaks a rule"
_CLASH = "the mandatory trains cannot all run; --model pcp names those that clash"


def solve_arcs(scenario: Scenario, network: Network, clock: Clock, seed: int, shared: BestSoFar) -> Solution:
    """Solves the cell of `shared`, and returns SCIP's bound with the best timetable that it finds in time.

    The status `infeasible` is a proof only where `is_conclusive` says so.
    """
    network = shared.network = with_slots(network)
    matrix = build_matrix(network, shared.cell)
    shared.verifier = Verifier(scenario)
    found = BestSoFar(shared.cell, verifier=shared.verifier)  # no other thread touches this one
    bound, nodes, strict = math.inf, 0, False

    def on_update(update: SolveUpdate) -> None:
        shared.bound = partial(min, bound, update.bound)
        if update.values is not None:
            shared.plans = [*shared.plans[-1:], _plan(network, update.values)]

    def value_and_bound() -> tuple[float, float]:
        return -math.inf if found.known.value is None else found.known.value, bound

    while True:
        update, plan = SolveUpdate(math.inf), None
        with StageLog(clock, shared.listener).turn("arc model", value_and_bound):
            for update in _run(matrix, clock, seed, strict, on_update):
                if update.values is not None:
                    plan = _plan(network, update.values)
                    if broken := found.offer(to_timetable(scenario, network, plan)).violations:
                        raise AssertionError(f"{_BROKEN}: {broken[0]}")
            bound, nodes = min(bound, update.bound), nodes + update.nodes
        proven = update.solved and _closes(bound, found.known.value)
        if proven or not update.solved or plan is None:
            break
        # SCIP's optimum relies on its tolerance: it just misses an epsilon, or is worth a little less.
        matrix, strict = matrix.without(plan[plan != UNUSED]), True
    best = replace(found.known, nodes=nodes, columns=len(matrix.upper))
    if best.value is not None:
        bound = max(bound, best.value)
        best = replace(best, status="optimal" if proven else "feasible")
    elif proven:
        return replace(best, status="infeasible", reason=_CLASH)
    return replace(best, bound=None if bound == math.inf else bound)


def relax_arcs(network: Network, cell: Cell, clock: Clock) -> Solution:
    """Solves the LP relaxation of the arc model. The status `optimal` means that the LP is solved."""
    matrix = build_matrix(network, cell, relaxed=True)
    *_, last = SolveUpdate(math.inf), *_run(matrix, clock, 0, False, lambda update: None)
    solution = Solution("infeasible" if last.solved else "unknown")
    if last.solved and last.values is not None:
        profit, robustness = float(matrix.profit @ last.values), float(matrix.robustness @ last.values)
        value = cell.value(profit, robustness)
        solution = Solution("optimal", value, value, profit, robustness)
    return replace(solution, nodes=last.nodes, columns=len(matrix.upper))


def is_conclusive(network: Network, cell: Cell) -> bool:
    """Whether SCIP's `infeasible` is a proof for this cell.

    SCIP may refuse an epsilon that is only just met, and may err where values and penalties lie far apart.
    """
    terms = network.runs.terms
    amounts = np.concatenate(([1.0], terms["value"], terms["rate"], terms["journey_rate"]))
    return not cell.constrained and bool(amounts.max() <= _WIDEST_RANGE * amounts[amounts > 0].min())


def _plan(network: Network, values: Floats) -> Plan:
    plan, slots = empty_plan(network), np.flatnonzero(values[: len(network.runs.profit)] > 0.5)
    plan[network.runs.slot_run[slots]] = slots
    return plan


def _run(
    matrix: Matrix, clock: Clock, seed: int, strict: bool, on_update: Callable[[SolveUpdate], None]
) -> list[SolveUpdate]:
    """Solves the matrix and returns all updates. `on_update` receives each as it happens."""
    updates: list[SolveUpdate] = []

    def report(update: SolveUpdate) -> None:
        updates.append(update)
        on_update(update)

    if clock.now() < clock.end:
        solver = optimise_in_child if len(matrix.upper) > _SMALL_COLUMNS else optimise
        solver(matrix, clock, seed, strict, report)
    return updates


def _closes(bound: float, value: float | None) -> bool:
    return bound == -math.inf if value is None else bound - value <= _OPTIMAL * max(abs(value), 0.1)
