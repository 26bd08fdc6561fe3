"""The order model, and the bounds that groups of trains give."""

import math
from dataclasses import replace

import numpy as np
import pytest

from tests import oracle
from tests.build import random_scenario, scenario, stop, track, train
from tests.solver.cases import by_work, counted, solved
from tests.solver.test_local_search import new_search
from trackalloc.frontier.model import FrontierOptions
from trackalloc.frontier.search import FrontierSearch
from trackalloc.graphs.build import build_network
from trackalloc.solver.bounds.group_losses import GroupCuts, GroupFindings, disjoint_groups
from trackalloc.solver.bounds.lagrangian import Lagrangian, whole_domain
from trackalloc.solver.cell import Cell
from trackalloc.solver.groups import bound as groups_module
from trackalloc.solver.groups.bound import GroupBound
from trackalloc.solver.objective import CellObjective
from trackalloc.solver.pcp.relax import relax_paths
from trackalloc.solver.schedule import Stages
from trackalloc.solver.task import run_task

LINE = "ABCDEFGHI"


def overtaking(hours=(8,)):
    """Each hour a fast train catches up with a slow one. The LP lets them swap order for next to nothing."""
    tracks = [track(LINE[k : k + 2], headway=3) for k in range(len(LINE) - 1)]
    trains = [
        train(f"{kind}{hour}", f"A {hour}:{minute:02}", *LINE[1:], kind=kind, early=6, late=6, value=200)
        for hour in hours
        for kind, minute in (("slow", 10), ("fast", 14))
    ]
    return scenario(tracks, trains, run={(t.id, k): m for t in tracks for k, m in (("slow", 3), ("fast", 2))})


def proven_groups(network):
    search = new_search(network, Cell(1.0))
    groups = GroupBound(network, GroupFindings(), search.offer, np.random.default_rng(0), search.clock)
    groups.tighten(search.incumbent, search.clock.end)
    return groups, search


@pytest.mark.parametrize("seed", range(60))
def test_groups_alone_find_and_prove_the_best_profit_and_claim_nothing_false(seed, monkeypatch):
    if seed % 3 == 0:
        monkeypatch.setattr(groups_module, "_JUNCTION_TRAINS", 2)
        monkeypatch.setattr(groups_module, "_JUNCTION_GAP", 1.0)
    problem = random_scenario(seed, 20_000, tied=seed >= 20)
    groups, search = proven_groups(build_network(problem))
    timetables = oracle.enumerate_timetables(problem)
    best = max((profit for profit, _ in timetables.values()), default=-math.inf)
    assert groups.most_profit == pytest.approx(best)
    assert search.value == pytest.approx(best)
    paths = [oracle.train_paths(problem, request) for request in problem.trains]
    for group, loss in groups.findings.losses.items():
        for choice in timetables:
            assert sum(problem.trains[i].value - paths[i][choice[i]].profit for i in group) >= loss - 1e-7


def test_groups_close_a_gap_that_the_lp_leaves():
    problem = overtaking()
    report = solved(problem, Cell(1.0), Stages(tree=False)).report
    assert (report.status, report.scope) == ("optimal", "groups")
    assert relax_paths(build_network(problem), Cell(1.0), counted()).value >= report.value + 1


def test_only_trains_that_collide_share_a_group():
    groups, _ = proven_groups(build_network(overtaking((8, 9, 10))))
    assert sorted(map(sorted, disjoint_groups(groups.findings.losses))) == [[0, 1], [2, 3], [4, 5]]


def test_a_full_station_is_kept_by_the_order_model():
    trains = [
        train(name, f"{a} 8:00", stop("B", dwell=5), b) for name, a, b in (("x", "A", "C"), ("y", "C", "A"))
    ]
    problem = scenario([track(name) for name in ("AB", "BC", "CB", "BA")], trains, run=1, capacity={"B": 1})
    groups, _ = proven_groups(build_network(problem))
    assert groups.most_profit == 2000 - 2 * 5
    assert groups.findings.overloads


@pytest.mark.parametrize("alpha", [1.0, 0.9])
def test_what_groups_prove_takes_the_lagrangian_below_the_lp(alpha):
    network = build_network(overtaking())
    groups, search = proven_groups(network)
    objective = CellObjective(network, Cell(alpha))
    lagrangian = Lagrangian(network, objective, search.scales, search.clock)
    lagrangian.cuts = GroupCuts(network, groups.findings.losses)
    start = lagrangian.first_guess(objective.weights(1.0))
    bound = lagrangian.descend(start, whole_domain(network), 3000, -math.inf, math.inf).bound
    best = new_search(network, Cell(alpha))
    best.anneal(math.inf, 2000)
    assert best.value - 1e-6 <= bound < relax_paths(network, Cell(alpha), counted()).value - 0.5


def test_open_groups_go_to_different_workers_and_their_proofs_add_up():
    search = FrontierSearch(overtaking((8, 9, 10)), FrontierOptions(alphas=(1.0,)))
    first = search.next_task(math.inf)
    outcome = run_task(search.network, by_work(first, work=0.2, stages=Stages(groups=False, tree=False)))
    pairs = tuple(frozenset((k, k + 1)) for k in (0, 2, 4))
    conflicts = frozenset(tuple(sorted(pair)) for pair in pairs)
    search.absorb(first, replace(outcome, findings=GroupFindings(conflicts=conflicts, open=pairs)))
    tasks = [task for task in iter(lambda: search.next_task(math.inf), None) if task.cell == Cell(1.0)]
    assert [task.focus for task in tasks[:3]] == [None, pairs[2], pairs[1]]
    for task in tasks[1:3]:
        focused = run_task(search.network, by_work(task, work=0.5, stages=Stages(tree=False)))
        assert list(disjoint_groups(focused.findings.losses)) == [task.focus]
        search.absorb(task, focused)
    assert set(disjoint_groups(search.next_task(math.inf).findings.losses)) == set(pairs[1:])


def test_only_disjoint_groups_are_added_up():
    losses = {frozenset(group): loss for group, loss in (((0, 1), 5), ((1, 2), 7), ((3,), 1), ((0,), 2))}
    assert sum(disjoint_groups(losses).values()) == 10
    assert np.sum(list(disjoint_groups(losses, frozenset((0, 1))).values())) == 5
