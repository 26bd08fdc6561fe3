"""One cell from the scenario to a verified timetable and its bound."""

import csv
import math
from dataclasses import replace

import numpy as np
import pytest

import trackalloc
from tests.build import scenario, track, train
from tests.solver.cases import CROWDED, GAPPED, counted, optimum, solve_cell, solved, task_for
from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.graphs.build import build_network
from trackalloc.solver import solve
from trackalloc.solver.cell import Cell
from trackalloc.solver.pcp.relax import relax_paths
from trackalloc.solver.schedule import Schedule, Stages
from trackalloc.solver.task import run_task


def test_no_phantom_train_earns_robustness():
    """A lone train's window has room for many slots with gaps between them; it can use only one."""
    problem = scenario([track("AB")], [train("t", "A 8:00", "B", early=30, late=30)], run=1, buffer_minutes=4)
    solution = solve_cell(problem, 0.0)
    assert (solution.status, solution.robustness) == ("optimal", 0)
    assert solution.bound == pytest.approx(0, abs=1e-6)


def test_a_cell_gives_a_verified_timetable_and_a_bound():
    solution = solve_cell(CROWDED, 0.3, min_profit=75)
    verdict = Verifier(CROWDED).check(solution.timetable)
    assert verdict.ok
    assert (solution.profit, solution.robustness) == (verdict.profit, verdict.robustness)
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(optimum(CROWDED, Cell(0.3, 75)))
    assert solution.value <= solution.bound <= solution.value * (1 + 1e-6)


def test_an_unreachable_epsilon_is_infeasible():
    solution = solve_cell(CROWDED, 0.5, min_profit=1000)
    assert (solution.status, solution.value, solution.bound) == ("infeasible", None, None)


@pytest.mark.parametrize("arguments", [{"alpha": 1.5}, {"alpha": math.nan}, {"alpha": 1, "time_limit": 0}])
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(trackalloc.InputError):
        solve_cell(CROWDED, **arguments)


def test_a_timetable_that_the_verifier_disputes_is_never_returned():
    network, best = build_network(CROWDED), solved(CROWDED, Cell(1.0)).best
    with pytest.raises(AssertionError, match="scored"):
        solve.verify_plan(Verifier(CROWDED), network, best._replace(profit=best.profit + 1))
    everyone_at_once = network.runs.slot_start[:-1].astype(np.int32)
    with pytest.raises(AssertionError, match="breaks a rule"):
        solve.verify_plan(Verifier(CROWDED), network, best._replace(plan=everyone_at_once))


def test_independent_components_are_solved_apart_and_count_each_empty_track_once():
    def moved(request):
        stops = tuple(replace(stop, station=stop.station.lower()) for stop in request.stops)
        return replace(request, id=request.id * 2, stops=stops)

    single = replace(GAPPED, settings=replace(GAPPED.settings, empty_track_bonus=0.5))
    double = scenario(
        [*single.tracks, track("ab", headway=2), track("bc", headway=1, both=True), track("XY")],
        [*single.trains, *map(moved, single.trains)],
        run={"AB": 2, "BC": 1, ("BC", "slow"): 2, "ab": 2, "bc": 1, ("bc", "slow"): 2},
        buffer_minutes=2,
        empty_track_bonus=0.5,
    )
    report = solved(double, Cell(0.0)).report
    assert (report.status, report.scope) == ("optimal", "components")
    assert report.bound == pytest.approx(2 * optimum(single, Cell(0.0)) + 0.5, abs=1e-6)


@pytest.mark.parametrize("name", ["mesh-8", "mesh-15", "hanover-fulda"])
def test_the_reference_optima_are_reached_and_proven(shared, name):
    problem = trackalloc.read_scenario(shared / "scenarios" / name)
    with open(shared / "scenarios" / "reference.csv") as file:
        rows = [row for row in csv.DictReader(file) if row["scenario"] == name]
    assert len(rows) == 3
    for row in rows:
        solution = solve_cell(problem, float(row["alpha"]), work_limit=300)
        assert solution.status == "optimal"
        assert solution.value == pytest.approx(float(row["best_known"]), abs=1e-3)


@pytest.mark.parametrize("name", ["mesh-146", "caltrain"])
def test_a_short_limit_gives_an_honest_bound(shared, name):
    with open(shared / "scenarios" / "reference.csv") as file:
        row = next(row for row in csv.DictReader(file) if row["scenario"] == name)
    solution = solve_cell(
        trackalloc.read_scenario(shared / "scenarios" / name), float(row["alpha"]), work_limit=1
    )
    assert solution.status == "feasible"
    assert solution.value <= float(row["upper_bound"])
    assert solution.bound >= float(row["best_known"])


def test_a_wide_gap_is_narrowed_below_the_lp_value():
    """The LP runs the fast trains twice in one half of a configuration, and the slow ones in the other."""
    requests = [
        train(f"{kind}{k}", "A 8:00", "B", kind=kind, early=0, late=7, value=10, penalty=0)
        for kind in "fs"
        for k in range(2)
    ]
    headways = {("AB", a, b): 2 if a == b else 8 for a in "fs" for b in "fs"}
    problem = scenario([track("AB", headway=2)], requests, run=3, headways=headways)
    task = task_for(Cell(1.0), stages=Stages(tree=False), schedule=Schedule(quick_slots=0))
    report = run_task(build_network(problem), task).report
    assert relax_paths(build_network(problem), Cell(1.0), counted()).value == pytest.approx(40)
    assert (report.status, report.value, report.bound) == ("optimal", 20, 20)
