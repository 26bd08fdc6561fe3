"""Enumeration, the arc model and branch-and-price give one frontier, and no claim on the way is false."""

from hypothesis import given

from tests.properties.cases import assert_same_points, case, fewer, objectives, seeds, snapshots
from tests.solver.cases import counted
from trackalloc.solver.acp.solve import solve_arcs
from trackalloc.solver.best_so_far import BestSoFar
from trackalloc.solver.cell import EQUAL, Cell


def assert_claims_hold(frontier, known):
    for bound in frontier.bounds:
        optimum = known.optimum(bound.cell)
        assert optimum is None or optimum <= bound.value + EQUAL, f"{bound} cuts off a timetable"
    for report in frontier.cells:
        optimum = known.optimum(report.cell)
        assert report.status != "infeasible" or optimum is None, report
        assert report.status != "optimal" or report.value >= optimum - 1e-6 * max(abs(optimum), 1), report
        assert None in (optimum, report.bound) or optimum <= report.bound + EQUAL, report
    for point in frontier.points:
        distance = min(max(abs(point.profit - p), abs(point.robustness - r)) for p, r in known.frontier)
        assert not point.proven or distance <= EQUAL, f"{point} is not efficient"
    if frontier.complete:
        assert_same_points(objectives(frontier.points), known.frontier)
    if frontier.hypervolume_bound is not None:
        assert hypervolume(known.frontier, *frontier.reference) <= frontier.hypervolume_bound + 1e-5


def hypervolume(points, least_profit, floor):
    area = 0
    for profit, robustness in points:
        area += max(profit - least_profit, 0) * max(robustness - floor, 0)
        floor = max(floor, robustness)
    return area


@given(seeds)
def test_the_exact_frontier_is_the_enumerated_one_and_every_claim_on_the_way_holds(seed):
    known = case(seed)
    for frontier in snapshots(known.scenario):
        assert_claims_hold(frontier, known)
    assert frontier.status == ("complete" if known.frontier else "infeasible")
    assert all(point.proven for point in frontier.points)


@fewer
@given(seeds)
def test_every_claim_of_an_anytime_search_holds(seed):
    known = case(seed)
    for _, frontier in zip(range(8), snapshots(known.scenario, exact=False), strict=False):
        assert_claims_hold(frontier, known)
    assert bool(frontier.points) == bool(known.frontier)


@fewer
@given(seeds)
def test_the_arc_model_traces_the_enumerated_frontier(seed):
    scenario, network, expected = case(seed)
    found, least_profit = [], None

    def most_robust(least):
        return solve_arcs(scenario, network, counted(), 0, BestSoFar(Cell(0.0, least)))

    while (best := most_robust(least_profit)).status == "optimal":
        if found and best.robustness >= found[-1][1] - EQUAL:
            found.pop()  # it was only weakly efficient
        found.append((best.profit, best.robustness))
        least_profit = best.profit + network.profit_grid
    assert best.status == "infeasible"
    assert_same_points(found[::-1], expected)
