"""Mandatory trains that clash are named, with the place where they compete."""

from tests.build import scenario, stop, track, train
from tests.solver.cases import solve_cell


def reason(problem):
    solution = solve_cell(problem, 1.0, work_limit=300)
    assert solution.status == "infeasible"
    return solution.reason


def must(name, *stops, late=0):
    return train(name, *stops, early=0, late=late, mandatory=True)


def test_the_trains_that_clash_are_named_among_many_that_do_not():
    others = [must(f"ok{hour}", f"A {hour}:30", "B", "C", late=10) for hour in range(5, 20)]
    trains = [*others, must("x", "A 8:00", "B", "C", late=1), must("y", "A 8:01", "B", "C", late=1)]
    problem = scenario([track("AB", headway=1), track("BC", headway=5)], trains, run=2)
    assert (
        reason(problem) == "mandatory trains x, y cannot all run: they compete on track BC (08:02 to 08:04)"
    )


def test_three_trains_can_clash_where_no_two_do():
    trains = [must(name, "A 8:00", "B", late=5) for name in "xyz"]
    assert reason(scenario([track("AB", headway=3)], trains, run=1)).startswith(
        "mandatory trains x, y, z cannot"
    )


def test_a_full_station_is_named():
    trains = [must("x", "A 8:00", stop("B", dwell=5), "C"), must("y", "C 8:02", stop("B", dwell=5), "A")]
    problem = scenario([track(name) for name in ("AB", "BC", "CB", "BA")], trains, run=1, capacity={"B": 1})
    assert "x, y" in reason(problem)
    assert "for room at station B" in reason(problem)


def test_a_train_that_cannot_keep_its_own_times_is_named():
    problem = scenario([track("AB")], [must("x", "A 8:00", "B 8:01"), must("y", "A 9:00", "B")], run=5)
    assert reason(problem) == "mandatory train x cannot reach its stops within its time windows"
