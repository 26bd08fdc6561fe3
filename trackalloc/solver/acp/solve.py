"""Solves one cell, or its LP, as the arc model in SCIP."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.graphs.network import Floats, Ints, Network, Plan, empty_plan
from trackalloc.graphs.plans import to_timetable
from trackalloc.graphs.slots import with_slots
from trackalloc.machine.stopping import Clock
from trackalloc.scenario.model import Scenario
from trackalloc.solver.acp.build import build_matrix
from trackalloc.solver.acp.child import optimise_apart
from trackalloc.solver.acp.matrix import Matrix
from trackalloc.solver.acp.scip import News, optimise
from trackalloc.solver.best_so_far import BestSoFar
from trackalloc.solver.cell import Cell, Solution
from trackalloc.solver.stage_log import StageLog

_SMALL_COLUMNS = 2000
"""SCIP keeps to its time limit on a model this small, so it needs no process of its own."""
_OPTIMAL = 1e-6
_WIDEST_RANGE = 1e6
"""The inverse of SCIP's feasibility tolerance."""
_CLASH = "the mandatory trains cannot all run; --model pcp names those that clash"


def solve_arcs(
    scenario: Scenario,
    network: Network,
    cell: Cell,
    clock: Clock,
    seed: int = 0,
    seen: BestSoFar | None = None,
) -> Solution:
    """The best verified timetable that SCIP finds until the clock's end, with SCIP's bound.

    An `infeasible` holds only if it `is_conclusive`.
    """
    network, seen = with_slots(network), seen or BestSoFar(cell)
    matrix, verifier = build_matrix(network, cell), Verifier(scenario)
    best, bound, nodes, strict = Solution("unknown"), math.inf, 0, False
    seen.verifier, seen.network = verifier, network

    def glimpse(news: News) -> None:
        seen.bound = partial(min, bound, news.bound)
        if news.values is not None:
            seen.plans = [*seen.plans[-1:], _plan(network, chosen_slots(matrix, news.values))]

    def standing() -> tuple[float, float]:
        return -math.inf if best.value is None else best.value, bound

    while True:
        news, chosen = News(math.inf), None
        with StageLog(clock, seen.listener).turn("arc model", standing):
            for news in _run(matrix, clock, seed, strict, glimpse):
                if news.values is not None:
                    chosen = chosen_slots(matrix, news.values)
                    best = _better(best, score(verifier, network, cell, chosen))
            bound, nodes = min(bound, news.bound), nodes + news.nodes
        proven = news.solved and _closes(bound, best.value)
        if proven or not news.solved or chosen is None:
            break
        # SCIP's optimum leans on its tolerance: it just misses an epsilon, or is worth a little less.
        matrix, strict = matrix.without(chosen), True
    if best.value is not None:
        best = replace(best, status="optimal" if proven else "feasible", bound=max(bound, best.value))
    elif proven:
        best = Solution("infeasible", reason=_CLASH)
    else:
        best = replace(best, bound=bound)
    return replace(
        best,
        bound=None if best.bound == math.inf else best.bound,
        nodes=nodes,
        columns=len(matrix.upper),
    )


def relax_arcs(network: Network, cell: Cell, clock: Clock) -> Solution:
    """`optimal` means that the LP is solved."""
    matrix = build_matrix(network, cell, relaxed=True)
    *_, last = News(math.inf), *_run(matrix, clock, 0, False, lambda news: None)
    solution = Solution("infeasible" if last.solved else "unknown")
    if last.solved and last.values is not None:
        profit, robustness = float(matrix.profit @ last.values), float(matrix.robustness @ last.values)
        value = cell.value(profit, robustness)
        solution = Solution("optimal", value, value, profit, robustness)
    return replace(solution, nodes=last.nodes, columns=len(matrix.upper))


def is_conclusive(network: Network, cell: Cell) -> bool:
    """Whether SCIP's `infeasible` is a proof.

    It may refuse an epsilon that is only just met, and go astray where values and penalties lie far apart.
    """
    amounts = np.concatenate(
        [[1.0], *(network.runs.terms[name] for name in ("value", "rate", "journey_rate"))]
    )
    return not cell.constrained and bool(amounts.max() <= _WIDEST_RANGE * amounts[amounts > 0].min())


def chosen_slots(matrix: Matrix, values: Floats) -> Ints:
    return np.flatnonzero(values[: matrix.binaries] > 0.5)


def score(verifier: Verifier, network: Network, cell: Cell, slots: Ints) -> Solution:
    """The timetable on these slots with the verifier's figures; `unknown` if it misses an epsilon."""
    timetable = to_timetable(verifier.scenario, network, _plan(network, slots))
    verdict = verifier.check(timetable)
    if not verdict.ok:
        raise AssertionError(f"the arc model allows a timetable that breaks a rule: {verdict.violations[0]}")
    profit, robustness = verdict.profit, verdict.robustness
    if not cell.admits(profit, robustness):
        return Solution("unknown")
    return Solution("feasible", cell.value(profit, robustness), None, profit, robustness, timetable=timetable)


def _plan(network: Network, slots: Ints) -> Plan:
    plan = empty_plan(network)
    plan[network.runs.slot_run[slots]] = slots
    return plan


def _run(
    matrix: Matrix, clock: Clock, seed: int, strict: bool, glimpse: Callable[[News], None]
) -> list[News]:
    """`glimpse` hears of each step as it happens."""
    in_time, told = clock.now() < clock.end, []

    def tell(news: News) -> None:
        told.append(news)
        glimpse(news)

    if in_time and len(matrix.upper) > _SMALL_COLUMNS:
        for news in optimise_apart(matrix, clock, seed, strict):
            tell(news)
    elif in_time:
        optimise(matrix, clock, seed, strict, tell)
    return told


def _better(old: Solution, new: Solution) -> Solution:
    return new if new.value is not None and (old.value is None or new.value > old.value) else old


def _closes(bound: float, value: float | None) -> bool:
    return bound == -math.inf if value is None else bound - value <= _OPTIMAL * max(abs(value), 0.1)
