"""The search under the measure `delay`, against the verifier and against enumeration."""

import math
from dataclasses import replace

import numpy as np
import pytest

from tests.build import link, scenario, track, train
from tests.solver.cases import CROWDED, by_work, counted, solve_cell, task_for
from tests.solver.delay.cases import drawn, enumerated_frontier, under_delay
from trackalloc import FrontierOptions, InputError
from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.frontier.search import FrontierSearch
from trackalloc.graphs.build import build_network
from trackalloc.solver.cell import Cell
from trackalloc.solver.delay.sample import build_sample, with_delay_reward
from trackalloc.solver.delay.search import DelaySearch
from trackalloc.solver.search.pareto_archive import archived_points
from trackalloc.solver.solve import verify_plan
from trackalloc.solver.task import run_task
from trackalloc.solver.task_types import ScoredPlan


def searched(problem, cells, previous=None):
    search = FrontierSearch(problem, FrontierOptions(), previous)
    for _ in range(cells):
        if task := search.next_task(600):
            search.absorb(task, run_task(search.network, by_work(task)))
    return search.snapshot()


def test_the_figures_kept_through_every_move_are_the_verifiers():
    checked = 0
    for seed in (*range(90), 1309):
        plain, samples = drawn(seed)
        problem = under_delay(plain, samples=samples, probability=0.8, seed=seed)
        network, verifier = build_network(problem), Verifier(problem)
        sample = build_sample(problem, network)
        network = with_delay_reward(network, sample)
        if start := run_task(network, task_for(Cell(1.0))).best:
            rng = np.random.default_rng(seed)
            search = DelaySearch(network, sample, Cell(0.2), np.zeros((0, 2)), rng, counted())
            search.start_from([start.plan], None)
            search.cool(math.inf, temperature_factor=50, shifts_per_run=40)
            for point, plan in archived_points(search.archive):
                verify_plan(verifier, network, ScoredPlan(*point, plan))
                checked += 1
    assert checked > 300


def test_headways_that_reach_past_a_neighbour_pass_delay_on_in_the_search_too():
    kinds = "abc"
    headways = {("AB", x, y): 9 if x + y in ("ac", "cb") else 1 for x in kinds for y in kinds}
    trains = [train(f"t{k}", f"A 8:{3 * k:02}", "B", "C", kind=kinds[k % 3]) for k in range(9)]
    problem = under_delay(
        scenario([track("AB"), track("BC", 1)], trains, run=4, headways=headways), samples=200
    )
    assert len(searched(problem, 3).points) > 10  # each has been through the verifier


@pytest.mark.parametrize("seed", [3, 4, 9, 10, 13, 17, 20])
def test_the_enumerated_frontier_is_found_but_not_called_proven(seed):
    plain, samples = drawn(seed, max_choices=2000)
    problem = under_delay(plain, samples=samples, mean_minutes=3)
    frontier, efficient = searched(problem, 6), np.array(enumerated_frontier(plain, problem))
    found = np.array([(point.profit, point.robustness) for point in frontier.points])
    for alpha in (0, 0.03, 0.1, 0.3, 0.6, 1):
        assert max(found @ (alpha, 1 - alpha)) == pytest.approx(max(efficient @ (alpha, 1 - alpha)))
    assert frontier.status == "feasible"
    assert not any(point.proven for point in frontier.points if point.robustness < 0)
    for bound in frontier.bounds:
        assert all(bound.cell.value(*point) <= bound.value + 1e-6 for point in efficient)


def test_only_what_follows_from_profit_or_from_no_lateness_is_claimed():
    problem = under_delay(CROWDED, samples=100)
    most_profitable = solve_cell(problem, 1.0)
    assert (most_profitable.status, most_profitable.profit) == ("optimal", solve_cell(CROWDED, 1.0).profit)
    empty = solve_cell(problem, 0.0)
    assert (empty.status, empty.robustness, empty.timetable.trains_scheduled) == ("optimal", 0, 0)
    mixed = solve_cell(problem, 0.5)
    assert (mixed.status, mixed.bound) == ("feasible", pytest.approx(most_profitable.profit / 2))
    assert solve_cell(problem, 0.5, min_profit=most_profitable.profit + 1).status == "infeasible"
    assert solve_cell(problem, 0.5, min_robustness=0.1).status == "infeasible"
    assert (
        solve_cell(problem, 0.5, min_profit=most_profitable.profit, min_robustness=-0.1).status == "unknown"
    )


def test_either_epsilon_is_met():
    problem = under_delay(CROWDED, samples=100)
    most_profitable = solve_cell(problem, 1.0)
    punctual = solve_cell(problem, 0.0, min_profit=most_profitable.profit - 4)
    assert (
        punctual.profit >= most_profitable.profit - 4
        and punctual.robustness > most_profitable.robustness
        and punctual.bound is None
    )
    back = solve_cell(problem, 1.0, min_robustness=punctual.robustness)
    assert (back.profit, back.robustness) == pytest.approx((punctual.profit, punctual.robustness))


@pytest.mark.parametrize(
    "plain", [CROWDED, scenario([track("AB")], [train("as wished", "A 8:00", "B")], run=5)]
)
def test_without_delays_the_frontier_is_one_proven_point(plain):
    frontier = searched(under_delay(plain, probability=0), 5)
    assert frontier.complete and frontier.finished
    assert [(point.robustness, point.proven) for point in frontier.points] == [(0, True)]


def test_mandatory_trains_that_clash_are_named():
    trains = [train(name, "A 8:00", "B", early=0, late=0, mandatory=True) for name in "ab"]
    solution = solve_cell(under_delay(scenario([track("AB")], trains, run=5)), 0.3)
    assert solution.status == "infeasible" and "a, b cannot all run" in solution.reason


@pytest.mark.parametrize("step_seconds", [60, 6])
def test_turnround_slack_goes_behind_the_train_that_is_often_late(step_seconds):
    """Only the middle train can move, and the vehicle has ten minutes to spare in all."""
    trains = [
        train("in", "A 8:00", "B", early=0, late=0, kind="prone"),
        train("middle", "B 8:15", "C", penalty=0),
        train("out", "C 8:30", "D", early=0, late=0),
    ]
    links = [link("vehicle in middle", together=True), link("vehicle middle out", together=True)]
    plain = scenario(
        list(map(track, ("AB", "BC", "CD"))), trains, run=10, links=links, step_seconds=step_seconds
    )
    leaves = [
        solve_cell(
            under_delay(plain, probability=1 - prone, probability_by_type={"prone": prone}), 0.5
        ).timetable.departure_s[1]
        for prone in (1, 0)
    ]
    assert leaves == [8 * 3600 + 20 * 60, 8 * 3600 + 10 * 60]


def test_the_train_that_is_often_late_goes_last():
    trains = [
        train("prone", "A 8:00", "B", kind="prone", early=0, late=4),
        train("sure", "A 8:02", "B", early=2, late=0),
    ]
    problem = under_delay(
        scenario([track("AB", 2)], trains, run=5), probability=0, probability_by_type={"prone": 1}
    )
    prone, sure = solve_cell(problem, 0.0, min_profit=1500).timetable.departure_s
    assert sure < prone


def test_a_resumed_frontier_loses_nothing():
    problem = under_delay(CROWDED, samples=100)
    first = searched(problem, 2)
    again = searched(problem, 1, first).points
    for old in first.points:
        assert any(new.profit >= old.profit and new.robustness >= old.robustness - 1e-7 for new in again)


def test_a_sample_too_large_for_the_memory_is_refused():
    problem = under_delay(replace(CROWDED, name="big"), samples=100_000)
    many = tuple(replace(problem.trains[0], id=str(k)) for k in range(200))
    with pytest.raises(InputError, match=r"big: too large .* lower samples"):
        build_network(replace(problem, trains=many), 4 * 10**8)
