from tests.build import clock, scenario, timetable, track, train
from tests.report.stored import points_of, store
from trackalloc.frontier.model import Frontier
from trackalloc.results.reader import open_results


def test_each_train_has_its_outcome_and_the_profits_add_up(tmp_path):
    trains = [
        train(n, f"A {8 + k}:00", "B", value=50, penalty=2) for k, n in enumerate(("kept", "out", "slow"))
    ]
    s = scenario([track("AB"), track("AB2")], trains, run={"AB": 5, "AB2": 8})
    (point,) = points_of(timetable(s, "kept AB 8:00 8:05", "slow AB2 9:59 10:07"))
    table = open_results(store(tmp_path, (s, Frontier(s.name, "feasible", (point,))))).table("trains")
    assert table.drop_columns(["scenario", "train_type", "operator"]).to_pydict() == {
        "solution": [point.solution] * 3,
        "train": ["kept", "out", "slow"],
        "outcome": ["as_requested", "rejected", "moved"],
        "moved_minutes": [0, None, 2],
        "added_journey_minutes": [0, None, 3],
        "scheduled": [True, False, True],
        "requested_departure_s": [clock("8:00"), clock("9:00"), clock("10:00")],
        "requested_arrival_s": [clock("8:05"), clock("9:05"), clock("10:05")],
        "departure_s": [clock("8:00"), None, clock("9:59")],
        "arrival_s": [clock("8:05"), None, clock("10:07")],
        "departure_shift_minutes": [0, None, -1],
        "arrival_shift_minutes": [0, None, 2],
        "missed_minutes": [0, None, 3],
        "detour_minutes": [0, None, 3],
        "profit": [50, 0, 44],
    }
    assert point.profit == 94
