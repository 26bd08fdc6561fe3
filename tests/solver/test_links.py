"""Links, closures and hard times in the search, the bounds and the reasons."""

import math

import numpy as np
import pytest

from tests.build import link, random_scenario, scenario, stop, timetable, track, train
from tests.solver.cases import counted, solve_cell, solved
from tests.solver.test_infeasibility import must, reason
from tests.solver.test_local_search import new_search
from trackalloc.graphs.build import build_network
from trackalloc.graphs.closures import closed_slots
from trackalloc.graphs.part import components
from trackalloc.graphs.plans import to_plan, to_timetable
from trackalloc.solver.acp.solve import relax_arcs
from trackalloc.solver.cell import Cell
from trackalloc.solver.pcp.relax import relax_paths
from trackalloc.solver.schedule import Stages

APART = [track("AB"), track("CD")]


def departures(problem, search):
    return (to_timetable(problem, search.network, search.incumbent).departure_s // 60 - 480).tolist()


@pytest.mark.parametrize(
    ("rule", "loss"),
    [
        (link("vehicle a b", 6), 16),
        (link("vehicle b a", 30), 1000),
        (link("vehicle b a", 30, together=True), 2000),
    ],
)
def test_a_link_is_in_every_bound(rule, loss):
    problem = scenario(APART, [train("a", "A 8:00", "B"), train("b", "C 8:01", "D")], run=3, links=[rule])
    network, best = build_network(problem), 2000 - loss
    # Half of each train may still run in the LP.
    lp = max(best, 1000)
    assert relax_paths(network, Cell(1.0), counted()).value == pytest.approx(lp)
    assert relax_arcs(network, Cell(1.0), counted()).value == pytest.approx(lp)
    assert solved(problem, Cell(1.0)).report.value == best
    if not rule.together:
        assert solved(problem, Cell(1.0), Stages(tree=False)).report.status == "optimal"


def test_trains_at_an_exact_interval_move_as_one():
    """Only the last train is blocked, and no train of the pattern can move alone."""
    pattern = [train(f"p{k}", f"A {8 + k}:00", "B", "C") for k in range(4)]
    links = [link(f"interval p{k} p{k + 1}", 60, 60) for k in range(3)]
    fixed = train("x", "B 11:01", "C", early=0, late=0)
    problem = scenario([track("AB", 3), track("BC", 3)], [*pattern, fixed], run=2, links=links)
    search = new_search(build_network(problem), Cell(1.0))
    search.start_from([])
    search.anneal(math.inf, 300)
    assert search.value == 5000 - 4 * 2


def test_retiming_carries_a_turnround_along():
    trains = [train("a", "A 8:00", "B", penalty=3), train("b", "C 8:03", "D")]
    problem = scenario(APART, trains, run=3, links=[link("vehicle a b", 2, 2)])
    search = new_search(build_network(problem), Cell(1.0))
    search.offer(to_plan(search.network, timetable(problem, "a AB 8:05 8:08", "b CD 8:10 8:13")))
    search.retime()
    assert departures(problem, search) == [0, 5]


def test_retiming_stops_at_a_closure():
    problem = scenario([track("AB")], [train("a", "A 8:00", "B")], run=1, closures=["AB 8:02 8:04"])
    search = new_search(build_network(problem), Cell(1.0))
    search.offer(to_plan(search.network, timetable(problem, "a AB 8:08 8:09")))
    search.retime()
    assert departures(problem, search) == [4]


def test_the_board_refuses_a_plan_that_breaks_a_link_or_splits_a_group():
    trains = [train("a", "A 8:00", "B"), train("b", "C 8:05", "D")]
    problem = scenario(APART, trains, run=3, links=[link("vehicle a b", 2, together=True)])
    search = new_search(build_network(problem), Cell(1.0))
    for legs, valid in (
        (["a AB 8:00 8:03", "b CD 8:05 8:08"], True),
        (["a AB 8:00 8:03", "b CD 8:04 8:07"], False),
        (["a AB 8:00 8:03"], False),
    ):
        assert bool(search.offer(to_plan(search.network, timetable(problem, *legs)))) == valid


def test_a_link_joins_components_only_if_the_windows_could_break_it():
    for departure, count in (("8:10", 1), ("9:00", 2)):
        trains = [train("a", "A 8:00", "B"), train("b", f"C {departure}", "D")]
        problem = scenario(APART, trains, run=3, links=[link("vehicle a b", 5)])
        assert len(components(build_network(problem))) == count


def test_the_links_and_closures_of_a_clash_are_named_and_no_others():
    trains = [must("x", "A 8:00", "B", late=5), must("y", "C 8:10", "D", late=1), must("z", "A 9:00", "B")]
    links = [link("vehicle y z", 1), link("vehicle x y", 5)]
    problem = scenario(APART, trains, run=3, links=links, closures=["CD 8:20 8:30", "AB 7:00 8:04"])
    said = reason(problem)
    assert said.startswith(
        "mandatory trains x, y cannot all run: they are held by the vehicle link from x to y"
    )
    assert "07:00" in said
    assert "z" not in said
    assert "08:20" not in said


def test_a_train_that_is_mandatory_through_together_is_traced_to_the_link():
    trains = [must("x", "A 8:00", "B"), train("y", "C 9:00", "D")]
    links = [link("vehicle x y", together=True)]
    said = reason(scenario(APART, trains, run=3, links=links, closures=["CD 8:30 10:00"]))
    assert said.startswith("mandatory train y cannot run: it is held by the closure of track CD")
    assert "y must run together with x, by the vehicle link from x to y" in said


def test_hard_times_are_named_as_a_cause():
    problem = scenario([track("AB")], [must("x", stop("A 8:00", not_before="8:30"), "B")], run=3)
    assert "hard times" in reason(problem)


def test_journey_penalty_makes_a_train_leave_late_rather_than_wait():
    trains = [
        train("a", "A 8:00", "B", "C", early=0, journey_penalty=2),
        train("x", "B 8:02", "C", early=0, late=0),
    ]
    solution = solve_cell(scenario([track("AB"), track("BC")], trains, run=2), 1.0)
    assert [leg.departure_s // 60 - 480 for leg in solution.timetable.legs()] == [2, 4, 2]
    assert solution.profit == 2000 - 4


def test_the_random_scenarios_have_every_rule_and_it_binds():
    drawn = [random_scenario(seed, tied=True) for seed in range(60)]
    networks = [build_network(problem) for problem in drawn]
    assert {rule.kind for problem in drawn for rule in problem.links} == {"vehicle", "connection", "interval"}
    for present in (
        [(n.links.rows["limit"] == 1).any() for n in networks],
        [(n.links.rows["limit"] == 0).any() for n in networks],
        [n.links.constraints["rigid"].any() for n in networks],
        [closed_slots(n).any() for n in networks],
        [(n.runs.most_dwell < 10).any() for n in networks],
    ):
        assert np.sum(present) >= 5
