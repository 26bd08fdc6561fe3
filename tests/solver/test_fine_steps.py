"""Networks whose slots are not listed: the sampled search, and bounds at the scenario's own step."""

import math
import tracemalloc
from dataclasses import replace

import pytest

from tests import oracle
from tests.build import link, random_scenario, scenario, stop, track, train
from tests.solver.cases import optimum, solve_cell, task_for
from tests.solver.test_local_search import new_search
from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.graphs import build
from trackalloc.graphs.build import build_network
from trackalloc.graphs.network import has_slots
from trackalloc.graphs.plans import to_timetable
from trackalloc.solver.cell import Cell
from trackalloc.solver.search.pareto_archive import archived_points
from trackalloc.solver.task import run_task


@pytest.fixture
def unlisted(monkeypatch):
    monkeypatch.setattr(build, "is_worth_listing", lambda *_: False)


def crossing(window, **options):
    """Opposing trains on a single line, timed to the second."""
    tracks = [track(name, both=True) for name in ("AB", "BC", "CD")]
    terms = {"early": window, "late": window, "penalty": 60, "value": 5000}
    trains = [
        train("up", "A 8:00:07", "B", "C", "D", **terms),
        train("down", "D 8:01:29", "C", "B", "A", **terms),
        train("next", "A 9:00:07", "B", "C", "D", **terms),
    ]
    return scenario(tracks, trains, run={"AB": 3.05, "BC": 4.1, "CD": 2.2}, step_seconds=1, **options)


@pytest.mark.parametrize("seed", range(60))
def test_the_sampled_search_keeps_every_rule_and_scores_as_the_verifier(unlisted, seed):
    problem = random_scenario(seed, tied=seed >= 15)
    network, verifier = build_network(problem), Verifier(problem)
    search = new_search(network, Cell(0.3), seed)
    search.start_from([])
    search.anneal(math.inf, 400)
    for (profit, robustness), plan in archived_points(search.archive):
        verdict = verifier.check(to_timetable(problem, network, plan))
        assert verdict.ok
        assert (profit, robustness) == pytest.approx((verdict.profit, verdict.robustness))
    assert search.feasible == bool(oracle.enumerate_frontier(problem))


@pytest.mark.parametrize("seed", range(12))
def test_bounds_without_slots_hold_for_any_weights(unlisted, seed):
    problem = random_scenario(seed, 20_000, tied=True)
    outcome = run_task(build_network(problem), task_for(Cell(0.4), 0.05))
    assert outcome.bounds
    for bound in outcome.bounds:
        assert (optimum(problem, bound.cell) or -math.inf) <= bound.value + 1e-7


def test_memory_does_not_grow_with_the_windows():
    def peak(window):
        tracemalloc.start()
        network = build_network(crossing(window))
        new_search(network, Cell(0.5)).anneal(math.inf, 50)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert not has_slots(network)
        return size

    peak(120)
    assert peak(1200) < 1.2 * peak(120)


@pytest.mark.parametrize(
    ("options", "loss"),
    [
        # Counted from 8:00:07, the down train is at C after 214 s, and waits for the up train until 429 s.
        ({}, 215),
        ({"capacity": {"B": 0, "C": 0}}, 2 * 215),
        ({"links": [link("interval up next", 60, 60)]}, 215),
    ],
)
def test_the_optimum_is_found_and_proven_to_the_second(options, loss):
    solution = solve_cell(crossing(240, **options), 1.0)
    assert (solution.status, solution.value) == ("optimal", 15_000 - loss)


def test_a_clash_is_named_without_slots():
    fixed = train(
        "x", stop("A 8:00", not_before="8:00"), stop("B", by="8:30"), early=600, late=600, mandatory=True
    )
    problem = scenario([track("AB")], [fixed], run=5, closures=["AB 7:00 8:27"], step_seconds=1)
    free = replace(fixed, id="y", mandatory=False, stops=(stop("A 8:00"), stop("B")))
    problem = replace(problem, trains=(fixed, free, replace(free, id="z")))
    assert not has_slots(build_network(problem))
    assert "the closure of track AB" in solve_cell(problem, 1.0).reason
