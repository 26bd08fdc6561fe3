"""Branch-and-price, and the tree that uses Lagrangian bounds in place of LPs."""

import math

import numpy as np
import pytest

from tests import oracle
from tests.build import random_scenario, scenario, track, train
from tests.solver.cases import CROWDED, GAPPED, TREE_ALONE, counted, optimum, solved
from tests.solver.test_groups import overtaking
from tests.solver.test_local_search import new_search
from trackalloc.graphs.build import build_network
from trackalloc.solver.bounds.lagrangian import Lagrangian, whole_domain
from trackalloc.solver.cell import Cell
from trackalloc.solver.objective import CellObjective
from trackalloc.solver.pcp import tree
from trackalloc.solver.pcp.branching import Branching
from trackalloc.solver.pcp.lagrangian_tree import LagrangianTree
from trackalloc.solver.pcp.master import Master
from trackalloc.solver.pcp.orders import Order, propagate_orders
from trackalloc.solver.pcp.pricing import Pricing
from trackalloc.solver.pcp.relax import relax_paths
from trackalloc.solver.schedule import Stages


@pytest.mark.parametrize(
    ("problem", "cell"), [(GAPPED, Cell(0.0)), (GAPPED, Cell(0.0, 80)), (CROWDED, Cell(1.0, None, 3.2))]
)
def test_branch_and_price_alone_prices_branches_and_reaches_the_optimum(problem, cell):
    report = solved(problem, cell, TREE_ALONE).report
    assert (report.status, report.scope) == ("optimal", "whole")
    assert report.value == pytest.approx(optimum(problem, cell))
    assert report.nodes > 1
    assert report.columns > 50
    assert relax_paths(build_network(problem), cell, counted()).value > report.value + 1e-3


def test_farkas_pricing_makes_an_infeasible_master_feasible(monkeypatch):
    rounds = []
    price = Pricing.price
    monkeypatch.setattr(Pricing, "price", lambda *args: rounds.append(args[3]) or price(*args))
    problem = scenario(
        [track("AB")], [train(name, "A 8:00", "B", late=3, early=0, mandatory=True) for name in "ab"], run=3
    )
    report = solved(problem, Cell(1.0), TREE_ALONE).report
    assert rounds[0] is True
    assert (report.status, report.value) == ("optimal", 1994)


def test_an_epsilon_just_out_of_reach_is_infeasible_whatever_the_lp_tolerance():
    most = oracle.enumerate_frontier(CROWDED)[-1][1]
    assert solved(CROWDED, Cell(1.0, None, most), TREE_ALONE).report.status == "optimal"
    assert solved(CROWDED, Cell(1.0, None, most + 3e-7), TREE_ALONE).report.status == "infeasible"


def test_trains_that_are_not_neighbours_are_separated_too():
    kinds = {"a": "slow", "b": "fast", "c": "slow"}
    trains = [
        train(name, f"A 8:0{k}", "B", early=0, late=3, kind=kind)
        for k, (name, kind) in enumerate(kinds.items())
    ]
    problem = scenario([track("AB", headway=1)], trains, run=1, headways={("AB", "slow", "slow"): 5})
    assert relax_paths(build_network(problem), Cell(1.0), counted()).value == pytest.approx(3000)
    assert solved(problem, Cell(1.0), TREE_ALONE).report.value == optimum(problem, Cell(1.0)) == 2994


class Sentinel(BaseException):
    pass


@pytest.mark.parametrize(
    ("owner", "method"),
    [(Master, "transform"), (Master, "paths_outside"), (Pricing, "price"), (Branching, "split")],
)
def test_an_exception_in_a_callback_surfaces_as_itself(monkeypatch, owner, method):
    error = Sentinel(method)

    def fail(*_):
        raise error

    monkeypatch.setattr(owner, method, fail)
    with pytest.raises(Sentinel) as caught:
        solved(CROWDED, Cell(0.1), TREE_ALONE)
    assert caught.value is error


@pytest.mark.parametrize(
    ("problem", "cell", "cut_short"), [(CROWDED, Cell(0.0, 80), "unknown"), (GAPPED, Cell(0.0), "feasible")]
)
def test_a_limit_hit_at_any_moment_proves_nothing_false(monkeypatch, problem, cell, cut_short):
    best, statuses = optimum(problem, cell), set()
    for allowed in [*range(12), *range(12, 120, 11), 10**6]:
        calls = iter(range(10**7))
        monkeypatch.setattr(tree.Tree, "_out_of_time", lambda self, c=calls, n=allowed: next(c) >= n)
        report = solved(problem, cell, TREE_ALONE).report
        statuses.add(report.status)
        assert (math.inf if report.bound is None else report.bound) >= best
        assert report.status != "optimal" or report.value == pytest.approx(best)
    assert statuses >= {cut_short, "optimal"}


def test_a_shared_line_is_closed_by_branching_on_orders(monkeypatch):
    imposed, impose = set(), Master.impose
    monkeypatch.setattr(Master, "impose", lambda self, orders: imposed.update(orders) or impose(self, orders))
    report = solved(overtaking(), Cell(1.0), Stages(groups=False)).report
    assert (report.status, report.scope) == ("optimal", "whole")
    assert report.value == solved(overtaking(), Cell(1.0), Stages(tree=False)).report.value
    assert {order[::-1] for order in imposed} & imposed


@pytest.mark.parametrize("seed", range(24))
def test_the_tree_on_lagrangian_bounds_never_cuts_off_the_optimum(seed):
    """It starts with no timetable, so it must keep the nodes that hold better ones."""
    problem = random_scenario(seed, 20_000, tied=True)
    best, tree = optimum(problem, Cell(1.0)), lagrangian_tree(build_network(problem))
    for _ in range(10):
        tree.grow(tree.search.clock.now() + 0.02)
        assert best is None or tree.bound >= best - 1e-7


def test_the_tree_on_lagrangian_bounds_closes_what_its_root_leaves_open():
    tree = lagrangian_tree(build_network(overtaking()))
    tree.search.anneal(math.inf, 1000)
    assert tree.bound > tree.search.value
    tree.grow(tree.search.clock.end)
    assert tree.bound == tree.search.value


def lagrangian_tree(network):
    search, objective = new_search(network, Cell(1.0)), CellObjective(network, Cell(1.0))
    lagrangian = Lagrangian(network, objective, search.scales, search.clock)
    start = lagrangian.first_guess(objective.weights(1.0))
    return LagrangianTree(
        search, lagrangian, lagrangian.descend(start, whole_domain(network), 300, -math.inf, math.inf)
    )


def test_an_order_narrows_both_trains_along_their_journeys():
    trains = [train(name, "A 8:00", "B", "C", early=0, late=5, mandatory=True) for name in "ab"]
    network = build_network(scenario([track("AB", headway=3), track("BC", headway=1)], trains, run=1))
    domain = propagate_orders(network, whole_domain(network), [Order(0, 2)])
    allowed = [np.flatnonzero(run).tolist() for run in domain.allowed.reshape(4, 6)]
    assert allowed == [[0, 1, 2], [0, 1, 2, 3, 4, 5], [3, 4, 5], [3, 4, 5]]
    assert propagate_orders(network, whole_domain(network), [Order(0, 2), Order(2, 0)]) is None
    optional = whole_domain(network)._replace(required=np.array([True, False]))
    assert propagate_orders(network, optional, [Order(0, 2)]).allowed.all()
