"""The local search under the buffer measures: its totals, its moves and its archive."""

import math

import numpy as np
import pytest

from tests.build import random_scenario, scenario, timetable, track, train
from tests.solver.cases import counted
from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.graphs.build import build_network
from trackalloc.graphs.plans import to_plan, to_timetable
from trackalloc.solver.cell import Cell
from trackalloc.solver.search.annealing import anneal
from trackalloc.solver.search.local_search import LocalSearch
from trackalloc.solver.search.pareto_archive import (
    POINTS,
    archived_plans,
    archived_points,
    new_archive,
    update_archive,
)


def new_search(network, cell, seed=0):
    return LocalSearch(network, cell, np.zeros((0, 2)), np.random.default_rng(seed), counted())


@pytest.mark.parametrize("seed", range(80))
def test_running_totals_are_the_verifiers(seed):
    problem = random_scenario(seed, tied=seed >= 40)
    network, verifier = build_network(problem), Verifier(problem)
    search = new_search(network, Cell(0.2), seed)
    search.anneal(math.inf, 300)
    points = archived_points(search.archive)
    for (profit, robustness), plan in points:
        verdict = verifier.check(to_timetable(problem, network, plan))
        assert verdict.ok
        assert (profit, robustness) == pytest.approx((verdict.profit, verdict.robustness))
    assert points or any(request.mandatory for request in problem.trains)


def test_retiming_moves_a_whole_group_that_no_single_train_could_lead():
    wishes = {"a": "8:05", "b": "8:05", "c": "8:05"}
    problem = scenario([track("AB", headway=2)], [train(n, f"A {t}", "B") for n, t in wishes.items()], run=1)
    network = build_network(problem)
    search = new_search(network, Cell(1.0))
    search.offer(to_plan(network, timetable(problem, "a AB 8:05 8:06", "b AB 8:07 8:08", "c AB 8:09 8:10")))
    search.retime()
    assert (to_timetable(problem, network, search.incumbent).departure_s // 60).tolist() == [483, 485, 487]


def test_one_move_pushes_a_whole_queue_along():
    """The rejected train fits only if all ten others leave two minutes later."""
    queue = [train(f"q{k}", f"A 8:{2 * k:02}", "B", early=0, late=2) for k in range(10)]
    problem = scenario(
        [track("AB", headway=2)], [*queue, train("new", "A 8:00", "B", early=0, late=0)], run=1
    )
    search = new_search(build_network(problem), Cell(1.0))
    legs = (f"q{k} AB 8:{2 * k:02} 8:{2 * k + 1:02}" for k in range(10))
    search.offer(to_plan(search.network, timetable(problem, *legs)))
    anneal(search.network, search.state, search.annealer, search.annealing_params(0.0, 0.0), 30)
    assert search.value == 11_000 - 10 * 4


def test_crossover_takes_the_better_half_of_each_timetable():
    trains = [train("early", "A 6:00", "B"), train("late", "A 9:00", "B")]
    problem = scenario([track("AB")], trains, run=1)
    network = build_network(problem)
    search = new_search(network, Cell(1.0))
    search.offer(to_plan(network, timetable(problem, "early AB 6:00 6:01", "late AB 9:05 9:06")))
    search.cross(to_plan(network, timetable(problem, "early AB 6:09 6:10", "late AB 9:00 9:01")))
    assert search.value == 2000


def test_the_archive_keeps_only_nondominated_points_and_the_ends_when_full():
    network = build_network(scenario([track("AB")], [train("t", "A 6:00", "B")], run=1))
    archive = new_archive(network, Cell(1.0), np.zeros((0, 2)))
    for k in np.random.default_rng(0).permutation(200).tolist():
        update_archive(archive, np.array([k], np.int32), float(k), 200.0 - k)
        update_archive(archive, np.array([-5], np.int32), float(k), 199.5 - k)
    kept = [int(plan[0]) for plan in archived_plans(archive)]
    assert kept == archive.profit[: archive.counts[POINTS]].tolist() == sorted(kept, reverse=True)
    assert (kept[0], kept[-1], len(kept)) == (199, 0, 48)


@pytest.mark.parametrize("mandatory", [False, True])
def test_forcing_a_rejected_train_runs_it_if_it_can_and_loses_nothing(mandatory, monkeypatch):
    requests = [
        train("rich", "A 8:00", "B", early=0, late=0, value=1000, mandatory=mandatory),
        train("poor", "A 8:00", "B", early=0, late=0, value=1),
    ]
    network = build_network(scenario([track("AB")], requests, run=3))
    search = new_search(network, Cell(1.0))
    search.start_from([])
    cooled, merge = [], search._merge_with
    monkeypatch.setattr(search, "_merge_with", lambda before: (cooled.append(search.plan), merge(before)))
    assert search.force_rejected(600, 200)
    assert mandatory or cooled[0].tolist() == [-1, 1]
    assert (search.value, search.plan.tolist()) == (1000, [0, -1])
