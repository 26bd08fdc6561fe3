"""The arc model in SCIP."""

import json
import math
import subprocess
import sys
from contextlib import contextmanager

import pytest
from pyscipopt import SCIP_PARAMSETTING

from tests.build import scenario, track, train
from tests.cli.command import trackalloc
from tests.solver.cases import GAPPED, counted, optimum
from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.errors import InputError, TrackallocError
from trackalloc.graphs.build import build_network
from trackalloc.machine.stopping import Clock
from trackalloc.scenario.writer import write_scenario
from trackalloc.solver.acp import child, scip, solve
from trackalloc.solver.acp.build import build_matrix
from trackalloc.solver.acp.solve import relax_arcs, solve_arcs
from trackalloc.solver.acp.tracks import count_successions
from trackalloc.solver.best_so_far import BestSoFar
from trackalloc.solver.cell import Cell
from trackalloc.solver.scip import scip_model


def three_trains(late=4, **fields):
    trains = [train(name, "A 8:00", "B", early=0, late=late, value=10, **fields) for name in "abc"]
    return scenario([track("AB")], trains, run=1, buffer_minutes=2)


def solved(problem, cell, clock=None):
    return solve_arcs(problem, build_network(problem), clock or counted(), 0, BestSoFar(cell))


def test_the_papers_example_spreads_its_buffer():
    problem = three_trains(penalty=0)
    solution = solved(problem, Cell(0.5))
    assert (solution.status, solution.profit, solution.robustness) == ("optimal", 30, 2)
    assert Verifier(problem).check(solution.timetable).ok


def test_a_train_between_two_others_does_not_hide_their_conflict():
    trains = [
        train(kind, f"A 8:0{k}", "B", kind=kind, early=0, late=0, value=10 + k)
        for k, kind in enumerate("abc")
    ]
    problem = scenario([track("AB", headway=1)], trains, run=1, headways={("AB", "a", "c"): 5})
    assert solved(problem, Cell(1.0)).profit == 23
    assert relax_arcs(build_network(problem), Cell(1.0), counted()).value == pytest.approx(33)


@pytest.mark.parametrize(("room", "profit"), [(0, 0), (1, 10), (2, 20)])
def test_a_station_holds_only_its_capacity(room, profit):
    trains = [
        train(f"t{k}", f"A 8:0{k}", "B 8:02 8:09", "C", early=1, late=0, value=10, penalty=0) for k in (0, 1)
    ]
    problem = scenario([track("AB"), track("BC")], trains, run=1, capacity={"B": room})
    assert solved(problem, Cell(1.0)).profit == profit


@pytest.mark.parametrize(("excess", "profit"), [(0, 27), (5e-8, 27), (2e-7, 26), (9e-7, 26)])
def test_an_epsilon_holds_to_the_verifiers_tolerance_not_scips(excess, profit):
    # Each minute is missed at both stops: buffers of (0, 0) cost 3 and earn 0, and (0, 1) cost 4 and earn 1.
    solution = solved(three_trains(penalty=0.5), Cell(1.0, min_robustness=excess))
    assert (solution.status, solution.profit) == ("optimal", profit)


def test_an_epsilon_out_of_reach_is_infeasible():
    for cell in (Cell(0.5, min_profit=31), Cell(0.5, min_robustness=1e30)):
        assert solved(three_trains(), cell).status == "infeasible"


def test_no_trains_earn_the_bonus_of_every_track():
    solution = solved(scenario([track("AB"), track("BC")], [], empty_track_bonus=1.5), Cell(0.0))
    assert (solution.status, solution.value, solution.bound) == ("optimal", 3, pytest.approx(3))


def test_a_hit_limit_proves_nothing():
    problem = three_trains(late=1, mandatory=True)
    assert solved(problem, Cell(1.0)).status == "infeasible"
    assert solved(problem, Cell(1.0), Clock(1e-9)).status == "unknown"
    assert relax_arcs(build_network(problem), Cell(1.0), Clock(1e-9)).status == "unknown"


def test_a_solve_that_is_cut_short_keeps_its_timetable_but_is_not_optimal(monkeypatch):
    optimise = solve.optimise

    def cut_short(matrix, clock, seed, strict, tell):
        optimise(matrix, clock, seed, strict, lambda update: update.solved or tell(update))

    monkeypatch.setattr(solve, "optimise", cut_short)
    solution = solved(three_trains(), Cell(1.0))
    assert (solution.status, solution.value) == ("feasible", 24)
    assert solution.bound is None or solution.bound >= 24


def test_a_large_model_is_solved_in_a_child_process():
    solution = solved(three_trains(late=120, penalty=0), Cell(0.5))
    assert solution.columns > solve._SMALL_COLUMNS
    assert (solution.status, solution.value) == ("optimal", pytest.approx(15 + math.sqrt(2)))


@pytest.fixture
def children(monkeypatch):
    started, popen = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: started.append(popen(*a, **k)) or started[-1])
    return started


def test_a_child_that_overruns_is_ended(monkeypatch, children):
    clock = Clock(600)

    def sleeper(module):
        clock.postpone(-600)
        return [sys.executable, "-c", "import time; time.sleep(600)"]

    monkeypatch.setattr(child, "python_command", sleeper)
    assert solved(three_trains(late=120), Cell(0.5), clock).status == "unknown"
    assert [process.returncode is not None for process in children] == [True]


def test_a_child_that_dies_is_an_error(monkeypatch):
    monkeypatch.setattr(child, "python_command", lambda module: [sys.executable, "-c", "raise SystemExit(9)"])
    with pytest.raises(TrackallocError, match="SCIP stopped with status 9"):
        solved(three_trains(late=120), Cell(0.5))


def test_a_model_too_large_is_refused_by_a_count_close_to_its_size():
    network = build_network(three_trains(late=30))
    laid = dict(build_matrix(network, Cell(0.5)).column_blocks)["follow"]
    assert laid <= count_successions(network, network.rules.reward) <= laid + 6
    with pytest.raises(InputError, match=r"too large .* variables need about .* step_seconds"):
        build_matrix(network, Cell(0.5), memory_bytes=10**6)


@pytest.mark.parametrize("model", ["pcp", "acp"])
def test_the_command_solves_and_relaxes_either_model(tmp_path, model):
    write_scenario(three_trains(penalty=0), tmp_path / "s")
    command = ("solve", tmp_path / "s", "--alpha", 0.5, "--model", model)
    whole = json.loads(trackalloc(*command, "--json").out)
    lp = json.loads(trackalloc(*command, "--json", "--relax").out)
    assert (whole["status"], whole["value"], whole["trains_scheduled"]) == ("optimal", 16, 3)
    assert (lp["status"], lp["relaxed"], lp["model"], lp["trains_scheduled"]) == (
        "optimal",
        True,
        model,
        None,
    )
    assert [lp["value"], lp["profit"], lp["robustness"]] == pytest.approx([16, 30, 2])
    assert "LP value    16.000" in trackalloc(*command, "--relax").out
    for extra in ((), ("--relax",)):
        outcome = trackalloc(*command, *extra, "--min-profit", 31)
        assert outcome.status == 1
        assert "is infeasible" in outcome.err


def test_a_solve_that_is_cut_short_tells_no_bound_below_the_optimum(monkeypatch):
    @contextmanager
    def hasty():
        with scip_model() as model:
            model.setParams({"limits/nodes": 1, "separating/maxroundsroot": 0, "presolving/maxrounds": 0})
            model.setParam("branching/mostinf/priority", 10**6)
            model.setHeuristics(SCIP_PARAMSETTING.OFF)
            yield model

    monkeypatch.setattr(scip, "scip_model", hasty)
    told = []
    scip.optimise(build_matrix(build_network(GAPPED), Cell(0.0)), counted(), 0, False, told.append)
    assert not told[-1].solved
    assert optimum(GAPPED, Cell(0.0)) <= min(update.bound for update in told) == told[-1].bound < math.inf
