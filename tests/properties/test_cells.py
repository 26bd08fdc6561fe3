"""Each way to solve one cell matches enumeration, and the three relaxations match each other."""

import math

import pytest
from hypothesis import assume, example, given

from tests.properties.cases import alphas, assert_answers, case, cells, seeds
from tests.solver.cases import counted, solve_cell, task_for
from trackalloc.graphs.pricing.strict_paths import strict_labels
from trackalloc.solver.acp.solve import relax_arcs, solve_arcs
from trackalloc.solver.best_so_far import BestSoFar
from trackalloc.solver.bounds.group_losses import GroupCuts
from trackalloc.solver.bounds.lagrangian import Lagrangian, whole_domain
from trackalloc.solver.cell import Cell
from trackalloc.solver.objective import CellObjective
from trackalloc.solver.pcp.relax import relax_paths
from trackalloc.solver.schedule import Stages
from trackalloc.solver.task import run_task
from trackalloc.solver.weights import measure_scales


@given(cells())
def test_branch_and_price_alone_matches_enumeration(drawn):
    seed, cell = drawn
    task = task_for(cell, stages=Stages(search=False, lagrangian=False, groups=False))
    assert_answers(run_task(case(seed).network, task).report, cell, case(seed).optimum(cell))


@given(cells())
def test_the_whole_solver_matches_enumeration(drawn):
    seed, cell = drawn
    epsilons = {"min_profit": cell.min_profit, "min_robustness": cell.min_robustness}
    solution = solve_cell(case(seed).scenario, cell.alpha, **epsilons)
    assert_answers(solution, cell, case(seed).optimum(cell))


@given(cells())
def test_the_arc_model_matches_enumeration(drawn):
    seed, cell = drawn
    known = case(seed)
    solution = solve_arcs(known.scenario, known.network, counted(), 0, BestSoFar(cell))
    assert_answers(solution, cell, known.optimum(cell))


# An LP that misses an epsilon by less than its tolerance may be called either feasible or not.
@given(cells(offsets=(0.0, -0.3, 0.05, 0.7)))
@example((111814, Cell(0.1, None, 2.0)))
def test_the_path_model_and_the_arc_model_have_one_lp_value(drawn):
    seed, cell = drawn
    known = case(seed)
    paths, arcs = relax_paths(known.network, cell, counted()), relax_arcs(known.network, cell, counted())
    # SCIP may also refuse one that is only just met, so `solve` does not take its word.
    if (paths.status, arcs.status) == ("optimal", "infeasible"):
        least = (None if own is None else own - 1e-5 for own in (cell.min_profit, cell.min_robustness))
        cell = Cell(cell.alpha, *least)
        paths, arcs = relax_paths(known.network, cell, counted()), relax_arcs(known.network, cell, counted())
    assert paths.status == arcs.status != "unknown"
    assert paths.value == pytest.approx(arcs.value, abs=1e-4)
    if (optimum := known.optimum(cell)) is not None:
        assert paths.value >= optimum - 1e-6
        assert paths.value == pytest.approx(cell.value(paths.profit, paths.robustness), abs=1e-5)


@given(seeds, alphas)
def test_the_lagrangian_converges_to_the_lp_value_from_above(seed, alpha):
    network, cell = case(seed).network, Cell(alpha)
    objective = CellObjective(network, cell)
    lagrangian = Lagrangian(network, objective, measure_scales(network), counted())
    lp = relax_arcs(network, cell, counted())
    # Where the LP is infeasible, the bound falls below anything that a timetable could be worth.
    target = objective.cutoff(-math.inf) if lp.value is None else lp.value + 1e-3 * max(abs(lp.value), 1)
    multipliers = lagrangian.first_guess(objective.weights(1.0))
    for rounds in (1000, 10_000, 100_000):
        multipliers, bound, _ = lagrangian.descend(
            multipliers._replace(age=0.0), whole_domain(network), rounds, target, math.inf
        )
        if bound <= target:
            break
    assert (-math.inf if lp.value is None else lp.value - 1e-6) <= bound <= target


@given(seeds, alphas)
def test_the_strict_bound_never_falls_below_the_optimum(seed, alpha):
    network, cell = case(seed).network, Cell(alpha)
    objective, optimum = CellObjective(network, cell), case(seed).optimum(cell)
    assume(optimum is not None)
    lagrangian = Lagrangian(network, objective, measure_scales(network), counted())
    labels = strict_labels(network, 1 + seed % 16)
    start = lagrangian.first_guess(objective.weights(1.0))
    found = lagrangian.descend(start, whole_domain(network), 1000, -math.inf, math.inf, labels)
    assert found.bound >= optimum - 1e-6


@given(seeds, alphas)
def test_groups_prove_the_best_profit_and_their_rows_keep_the_lagrangian_a_bound(seed, alpha):
    known, cell = case(seed), Cell(alpha)
    stages = Stages(search=False, lagrangian=False, tree=False)
    outcome = run_task(known.network, task_for(Cell(1.0), stages=stages))
    assert_answers(outcome.report, Cell(1.0), known.optimum(Cell(1.0)))
    assume(known.frontier)
    objective = CellObjective(known.network, cell)
    lagrangian = Lagrangian(known.network, objective, measure_scales(known.network), counted())
    lagrangian.cuts = GroupCuts(known.network, outcome.findings.losses)
    start = lagrangian.first_guess(objective.weights(1.0))
    found = lagrangian.descend(start, whole_domain(known.network), 1000, -math.inf, math.inf)
    assert found.bound >= known.optimum(cell) - 1e-6
