"""No claim depends on scale: values, penalties and epsilons span twelve orders of magnitude."""

import math
import random
from dataclasses import replace
from functools import lru_cache

import pytest
from hypothesis import given

from tests import oracle
from tests.build import scenario, track, train
from tests.properties.cases import drawn_scenario, fewer, seeds, snapshots
from tests.solver.cases import TREE_ALONE, solve_cell, task_for
from trackalloc.graphs.build import build_network
from trackalloc.scenario.model import MAX_AMOUNT
from trackalloc.solver.cell import EQUAL, Cell
from trackalloc.solver.task import run_task

WORK = 3


@lru_cache(64)
def scaled(seed):
    """A scenario and its frontier. In a third of them, each train has a scale of its own."""
    rng, plain = random.Random(seed), drawn_scenario(seed, max_choices=20_000)
    mixed, exponents, trains = rng.random() < 1 / 3, None, []
    for request in plain.trains:
        if mixed or not exponents:
            exponents = rng.randint(-4, 8), rng.randint(-6, 8)
        names = {"value": exponents[0], "penalty": exponents[1], "journey_penalty": exponents[1]}
        amounts = {
            name: min(getattr(request, name) * 10.0**power, MAX_AMOUNT) for name, power in names.items()
        }
        trains.append(replace(request, **amounts))
    problem = replace(plain, trains=tuple(trains))
    return problem, oracle.enumerate_frontier(problem)


def drawn_cell(seed):
    """Its least profit lies on an efficient point, or beside it by any amount."""
    rng, points = random.Random(-seed), scaled(seed)[1] or [(0.0, 0.0)]
    offset = rng.choice((0, 0, -1, 1)) * 10.0 ** rng.randint(-6, 6)
    profit, robustness = rng.choice(points)
    least = rng.choice((None, None, robustness, robustness - 0.3, rng.choice(points)[1]))
    return Cell(rng.choice((0.0, 0.1, 0.5, 1.0)), profit + offset if rng.random() < 0.85 else None, least)


def rounding(problem, profit):
    """Two ways to add up a profit differ by less."""
    return 2e-14 * (abs(profit) + sum(t.value + 10 * t.journey_penalty for t in problem.trains))


def assert_no_false_claim(result, cell, problem, frontier):
    best = max((cell.value(*point) for point in frontier if cell.admits(*point)), default=None)
    if result.value is not None and cell.min_profit is not None:
        assert result.profit >= cell.min_profit - EQUAL - rounding(problem, cell.min_profit)
    if best is not None:
        noise = EQUAL + cell.alpha * rounding(problem, best / (cell.alpha or 1))
        assert result.status != "infeasible"
        assert result.status != "optimal" or result.value >= best - 1e-6 * abs(best) - noise
        assert result.bound is None or result.bound >= best - noise


def solve(problem, cell, **options):
    epsilons = {"min_profit": cell.min_profit, "min_robustness": cell.min_robustness}
    return solve_cell(problem, cell.alpha, **epsilons, work_limit=WORK, **options)


@pytest.mark.parametrize("model", ["pcp", "acp"])
@given(seeds)
def test_a_cell_claims_nothing_false(model, seed):
    cell = drawn_cell(seed)
    assert_no_false_claim(solve(scaled(seed)[0], cell, model=model), cell, *scaled(seed))


@given(seeds)
def test_branch_and_price_alone_claims_nothing_false(seed):
    cell, network = drawn_cell(seed), build_network(scaled(seed)[0])
    assert_no_false_claim(
        run_task(network, task_for(cell, WORK, stages=TREE_ALONE)).report, cell, *scaled(seed)
    )


@pytest.mark.parametrize("model", ["pcp", "acp"])
@fewer
@given(seeds)
def test_an_lp_is_not_called_infeasible_if_there_is_a_timetable(model, seed):
    (problem, frontier), cell = scaled(seed), drawn_cell(seed)
    possible = any(cell.admits(*point) for point in frontier)
    assert not possible or solve(problem, cell, model=model, relax=True).status != "infeasible"


def test_an_lp_whose_epsilon_is_only_just_met_is_solved():
    """SCIP's presolving calls this one infeasible."""
    solution = solve(drawn_scenario(111814), Cell(0.1, None, 2.0), model="acp", relax=True)
    assert (solution.status, solution.value) == ("optimal", pytest.approx(1.8))


@fewer
@given(seeds)
def test_a_frontier_claims_nothing_false(seed):
    problem, efficient = scaled(seed)
    *_, (_, frontier) = zip(range(12), snapshots(problem, seconds=0.3), strict=False)
    assert (frontier.status == "infeasible") <= (not efficient)
    for report in frontier.cells:
        assert_no_false_claim(report, report.cell, problem, efficient)
    for profit, robustness in efficient:
        noise = 4 * EQUAL + 10 * rounding(problem, profit)
        for bound in frontier.bounds:
            assert (
                not bound.cell.admits(profit, robustness)
                or bound.cell.value(profit, robustness) <= bound.value + noise
            )
        found = any(
            p.profit >= profit - noise and p.robustness >= robustness - EQUAL for p in frontier.points
        )
        assert found or not frontier.complete


@pytest.mark.parametrize(("value", "penalty"), [(1e9, 0.1), (1000, 1e-6), (1e9, 1e-3), (1e-2, 1e-5)])
def test_the_least_profit_may_leave_room_for_one_minute_of_penalty(value, penalty):
    trains = [train(name, f"A 8:0{2 * k}", "B", value=value, penalty=penalty) for k, name in enumerate("ab")]
    problem = scenario([track("AB", 2)], trains, run=5)
    found = solve(problem, Cell(0.0, 2 * value - 2.5 * penalty, 0.9))
    assert (found.status, found.robustness) == ("optimal", 1)
    assert solve(problem, Cell(0.5, 2 * value - 2.5 * penalty, 0.9)).status == "optimal"
    assert solve(problem, Cell(0.5, 2 * value - 0.5 * penalty, 0.9)).status == "infeasible"


@pytest.mark.parametrize("value", [1_000_000.1, 999_999_999.7])
def test_the_best_profit_can_be_asked_for(value):
    trains = [train(str(k), f"A {k // 6}:{k % 6}0", "B", value=value) for k in range(100)]
    problem = scenario([track("AB", 2)], trains, run=5)
    best = solve(problem, Cell(1.0))
    assert (best.status, best.profit) == ("optimal", math.fsum([value] * 100))
    assert solve(problem, Cell(1.0, best.profit)).status == "optimal"
    assert solve(problem, Cell(1.0, best.profit + 0.1)).status == "infeasible"
