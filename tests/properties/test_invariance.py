"""Changes to a scenario whose effect on the answer is known without solving it."""

from dataclasses import replace

from hypothesis import given
from hypothesis import strategies as st

from tests.properties.cases import alphas, assert_same_points, case, exact_frontier, fewer, seeds
from tests.solver.cases import solve_cell


@fewer
@given(seeds, st.permutations(range(4)), st.lists(st.text(min_size=1), min_size=4, max_size=4, unique=True))
def test_renaming_and_reordering_trains_changes_nothing(seed, order, names):
    scenario, _, expected = case(seed)
    trains = (replace(scenario.trains[k], id=names[k]) for k in order if k < len(scenario.trains))
    renamed = {train.id: name for train, name in zip(scenario.trains, names, strict=False)}
    links = (
        replace(link, first_train=renamed[link.first_train], second_train=renamed[link.second_train])
        for link in scenario.links
    )
    assert_same_points(exact_frontier(replace(scenario, trains=tuple(trains), links=tuple(links))), expected)


@fewer
@given(seeds)
def test_shifting_all_times_by_an_hour_changes_nothing(seed):
    def later(row):
        times = {name: time for name, time in vars(row).items() if name.endswith("_s")}
        return replace(row, **{name: time + 3600 for name, time in times.items() if time is not None})

    scenario, _, expected = case(seed)
    trains = (replace(train, stops=tuple(map(later, train.stops))) for train in scenario.trains)
    shifted = replace(scenario, trains=tuple(trains), closures=tuple(map(later, scenario.closures)))
    assert_same_points(exact_frontier(shifted), expected)


@given(seeds, alphas, st.integers(0, 2), st.sampled_from(((0, 1), (1, 0), (2, 3.5))))
def test_a_wider_window_never_lowers_the_optimum(seed, alpha, k, extra):
    scenario = case(seed).scenario
    trains = list(scenario.trains)
    early, late = trains[k].max_early_minutes + extra[0], trains[k].max_late_minutes + extra[1]
    trains[k] = replace(trains[k], max_early_minutes=early, max_late_minutes=late)
    narrow = solve_cell(scenario, alpha)
    wide = solve_cell(replace(scenario, trains=tuple(trains)), alpha)
    assert {narrow.status, wide.status} <= {"optimal", "infeasible"}
    if narrow.status == "optimal":
        assert wide.status == "optimal"
        assert wide.value >= narrow.value - 1e-6 * max(abs(narrow.value), 1)
