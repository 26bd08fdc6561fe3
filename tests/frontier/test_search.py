import csv
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import trackalloc
from tests import oracle
from tests.build import scenario, track, train
from tests.solver.cases import CROWDED, by_work
from trackalloc.frontier.costs import SaveBudget
from trackalloc.frontier.model import FrontierOptions
from trackalloc.frontier.search import FrontierSearch
from trackalloc.solver.cell import Cell
from trackalloc.solver.schedule import Stages
from trackalloc.solver.task import run_task

DATASETS = Path(__file__).parents[2] / "datasets"


def searched(problem, workers=1, previous=None, tasks=math.inf, change=None, **options):
    """Runs the search with several tasks in flight, and takes their outcomes in last first."""
    search = FrontierSearch(problem, FrontierOptions(**options), previous)
    while not search.finished and tasks > 0:
        batch = [task for _ in range(workers) if (task := search.next_task(math.inf))]
        assert batch, "an unfinished search must have something to hand out"
        tasks -= len(batch)
        for task in reversed(batch):
            search.absorb(task, run_task(search.network, by_work(task, **change or {})))
    return search.snapshot()


def points(frontier):
    return np.array([(point.profit, point.robustness) for point in frontier.points])


def test_the_papers_example():
    frontier = searched(trackalloc.read_scenario(DATASETS / "paper-example"), exact=True)
    assert frontier.complete
    assert points(frontier)[:, 1] == pytest.approx([0, math.sqrt(2), 2])
    assert [point.timetable.trains_scheduled for point in frontier.points] == [3, 3, 3]


@pytest.mark.parametrize("workers", [1, 5])
def test_the_exact_frontier_is_that_of_enumeration_for_any_number_of_workers(workers):
    frontier = searched(CROWDED, workers, exact=True, max_points=2)
    assert points(frontier) == pytest.approx(np.array(oracle.enumerate_frontier(CROWDED)))
    assert frontier.complete
    assert all(point.proven for point in frontier.points)
    assert frontier.hypervolume == frontier.hypervolume_bound > 0


def test_cells_that_hit_a_limit_leave_the_frontier_open():
    frontier = searched(CROWDED, tasks=12, exact=True, change={"stages": Stages(tree=False), "work": 0.02})
    assert (frontier.status, frontier.finished) == ("feasible", False)
    assert frontier.hypervolume < frontier.hypervolume_bound


def test_a_thinned_frontier_keeps_its_ends_and_is_not_complete():
    frontier, whole = searched(CROWDED, max_points=3), oracle.enumerate_frontier(CROWDED)
    assert len(frontier.points) == 3
    assert points(frontier)[[0, -1]] == pytest.approx(np.array([whole[0], whole[-1]]))
    assert (frontier.complete, frontier.finished) == (False, True)
    assert {cell.solution for cell in frontier.cells} <= {None, *(p.solution for p in frontier.points)}


def test_max_loss_limits_the_frontier():
    whole = np.array(oracle.enumerate_frontier(CROWDED))
    frontier = searched(CROWDED, exact=True, max_loss=0.08)
    assert points(frontier) == pytest.approx(whole[whole[:, 0] >= 0.92 * whole[0, 0]])
    assert 1 < len(frontier.points) < len(whole)
    assert not frontier.complete


def test_a_given_grid_is_solved_with_epsilons_from_the_best_profit():
    frontier = searched(CROWDED, alphas=(0.2, 0.6), epsilons=(0.05, 0.1))
    best = frontier.points[0].profit
    grid = {Cell(alpha, best - loss * best) for alpha in (0.2, 0.6) for loss in (0.05, 0.1)}
    ends = {Cell(1.0), Cell(0.0), Cell(0.0, best), Cell(1.0, None, frontier.points[-1].robustness)}
    assert len(frontier.cells) == len(grid | ends)
    assert grid <= {report.cell for report in frontier.cells if report.status == "optimal"}


def test_a_gap_ends_the_search_early():
    frontier = searched(CROWDED, gap=0.3)
    assert frontier.finished
    assert 0.7 <= frontier.hypervolume / frontier.hypervolume_bound < 1


def test_a_resumed_search_carries_on_and_repeats_no_closed_cell():
    first = searched(CROWDED, tasks=4, exact=True)
    second = searched(CROWDED, previous=first, exact=True)
    assert not first.complete
    assert second.complete
    closed = {report.cell for report in first.cells if report.status == "optimal"}
    assert closed
    assert not closed & {report.cell for report in second.cells[len(first.cells) :]}


def test_a_thinned_frontier_can_be_resumed_into_an_exact_one():
    frontier = searched(CROWDED, previous=searched(CROWDED, max_points=2), exact=True)
    assert frontier.complete
    assert points(frontier) == pytest.approx(np.array(oracle.enumerate_frontier(CROWDED)))


@pytest.mark.parametrize(
    ("trains", "point"),
    [
        ([], (0, 1.5)),
        ([train("never", "A 8:00", "B 8:01", early=0, late=0)], (0, 1.5)),
        ([train("t", "A 8:00", "B", mandatory=True)], (1000, 0)),
    ],
)
def test_a_frontier_of_one_point_ends_normally(trains, point):
    frontier = searched(scenario([track("AB")], trains, run=5, empty_track_bonus=1.5), exact=True)
    assert frontier.complete
    assert points(frontier).tolist() == [list(point)]


def test_an_infeasible_scenario_says_why():
    trains = [train(name, "A 8:00", "B", early=0, late=0, mandatory=True) for name in "xy"]
    frontier = searched(scenario([track("AB")], trains, run=5))
    assert (frontier.status, frontier.points, frontier.finished) == ("infeasible", (), True)
    assert "x, y" in frontier.error


def test_a_search_whose_cells_all_fail_ends_with_their_error():
    search = FrontierSearch(CROWDED, FrontierOptions())
    while task := search.next_task(math.inf):
        search.fail(task, "the worker crashed")
    frontier = search.snapshot()
    assert search.finished
    assert (frontier.status, frontier.error, frontier.finished) == ("error", "the worker crashed", False)


def test_prices_are_highest_where_trains_compete():
    trains = [train(name, "A 8:07", "B", early=3, late=3) for name in "xyz"] + [train("lone", "A 12:00", "B")]
    prices = {
        price.start_s: price.price for price in searched(scenario([track("AB", 3)], trains, run=1)).prices
    }
    assert prices[8 * 3600] > 1 > prices[12 * 3600]


@pytest.mark.parametrize("family", ["tiny", "tiny-linked"])
def test_the_reference_frontiers_are_reproduced(shared, family):
    with open(shared / "scenarios" / family / "frontiers.csv") as file:
        rows = list(csv.DictReader(file))
    for name in sorted({row["scenario"] for row in rows}):
        expected = [(float(r["profit"]), float(r["robustness"])) for r in rows if r["scenario"] == name]
        frontier = searched(trackalloc.read_scenario(shared / "scenarios" / family / name), exact=True)
        assert frontier.complete
        assert points(frontier) == pytest.approx(np.array(expected), abs=1e-6)


@pytest.mark.parametrize(("value", "penalty"), [(1e6, 1), (1e-3, 1e-4), (30, 2**0.5), (30, 0)])
def test_the_exact_frontier_holds_at_any_scale_of_profit(value, penalty):
    problem = replace(CROWDED, trains=tuple(replace(t, value=value, penalty=penalty) for t in CROWDED.trains))
    frontier = searched(problem, exact=True, tasks=60)
    assert frontier.complete
    assert points(frontier) == pytest.approx(
        np.array(oracle.enumerate_frontier(problem)), rel=1e-13, abs=1e-9
    )


def test_no_more_timetables_are_kept_than_can_be_stored_and_it_says_so():
    def search_within(budget, previous=None):
        search = FrontierSearch(CROWDED, FrontierOptions(), previous, budget=budget)
        while not search.finished:
            task = search.next_task(math.inf)
            search.absorb(task, run_task(search.network, task))
        return search

    whole = search_within(SaveBudget()).snapshot()
    for budget in (SaveBudget(seconds=0), SaveBudget(bytes=0)):
        frontier = (search := search_within(budget)).snapshot()
        assert len(frontier.points) == 3 < len(whole.points) and not (frontier.finished or frontier.complete)
        assert points(frontier)[[0, -1]] == pytest.approx(points(whole)[[0, -1]])
        assert "keeps only 3 timetables although --max-points is 200" in search.caveat
    assert len(search_within(SaveBudget(seconds=0), whole).snapshot().points) == len(whole.points)


def test_a_draft_is_of_the_moment_at_which_it_was_made():
    search = FrontierSearch(CROWDED, FrontierOptions())
    draft, task = search.draft(), search.next_task(math.inf)
    assert "no timetable: time ran out in the first search" in search.caveat
    search.absorb(task, run_task(search.network, task))
    assert (draft().points, draft().bounds, draft().cells) == ((), (), ())
    assert search.snapshot().points and search.caveat is None
