import datetime as dt

import pytest

from tests.formats.gtfs.feeds import LOCAL, STOP_TIMES, journeys, load, neighbours, write_feed
from trackalloc import requested_timetable


def stops(**places):
    rows = (f"{name},{name},{lat},{lon}\n" for name, (lat, lon) in places.items())
    return "stop_id,stop_name,stop_lat,stop_lon\n" + "".join(rows)


def test_an_express_shares_the_locals_tracks_and_conflicts_with_it(tmp_path):
    imported = load(write_feed(tmp_path, {"L1": LOCAL, "X1": "A 8:05, D 8:20"}), fit=False)
    assert neighbours(imported) == ["A-B", "B-C", "C-D"]
    assert journeys(imported) == {"L1": LOCAL, "X1": "A 8:05, B 8:10, C 8:15, D 8:20"}
    assert [(c.track, c.trains) for c in imported.conflicts] == [
        ("A - B", ("L1", "X1")),
        ("B - C", ("X1", "L1")),
    ]
    assert requested_timetable(imported.scenario).solution == imported.published.solution


def test_the_way_may_be_pieced_together_from_trains_of_either_direction(tmp_path):
    trips = {"L1": "C 6:00, B 6:10, A 6:20", "M1": "C 7:00, D 7:10", "X1": "A 8:00, D 8:18"}
    assert journeys(load(write_feed(tmp_path, trips)))["X1"] == "A 8:00, B 8:06, C 8:12, D 8:18"


def test_trains_that_are_not_chosen_still_show_the_tracks(tmp_path):
    feed = write_feed(tmp_path, {"L1": LOCAL, "X1": "A 9:00, D 9:18"})
    assert (
        neighbours(load(feed, routes=("X",)))
        == neighbours(load(feed, start_s=9 * 3600))
        == ["A-B", "B-C", "C-D"]
    )
    assert neighbours(load(feed, excluded_routes=("L",))) == ["A-D"]


def test_shape_distances_come_before_coordinates(tmp_path):
    rows = (
        f"{STOP_TIMES},shape_dist_traveled\n"
        "L1,1,A,8:00:00,8:00:00,0\nL1,2,B,,,5\nL1,3,C,8:20:00,8:20:00,20\n"
        "X1,1,A,9:00:00,9:00:00,100\nX1,2,C,9:12:00,9:12:00,120\n"
    )
    imported = load(write_feed(tmp_path, {"L1": "A", "X1": "A"}, stop_times=rows))
    assert journeys(imported) == {"L1": "A 8:00, B 8:05, C 8:20", "X1": "A 9:00, B 9:03, C 9:12"}


def test_blank_times_go_by_coordinates_and_are_no_wishes(tmp_path):
    imported = load(write_feed(tmp_path, {"L1": "A 8:00, B, D 8:30"}))
    assert journeys(imported) == {"L1": "A 8:00, B 8:10, D 8:30"}
    assert imported.scenario.trains[0].stops[1].departure_s is None


def test_without_coordinates_a_stopping_train_must_show_the_way(tmp_path):
    trips = {
        "L1": "A 8:00, B 8:10, C 8:40",
        "X1": "A 9:00, C 9:20",
        "Y1": "A 7:00, D 7:50",
        "Z1": "C 6:00, D 6:05",
    }
    imported = load(write_feed(tmp_path, trips, stops="stop_id\nA\nB\nC\nD\n"))
    assert journeys(imported)["X1"] == "A 9:00, B 9:05, C 9:20"
    assert neighbours(imported) == ["A-B", "A-D", "B-C", "C-D"]


@pytest.mark.parametrize(("arrival", "expected"), [("9:45", ["A-P", "D-P"]), ("9:20", ["A-D", "A-P", "D-P"])])
def test_a_long_way_round_is_taken_only_by_a_run_that_is_slow_enough(tmp_path, arrival, expected):
    trips = {"L1": "A 8:00, P 8:25, D 8:50", "X1": f"A 9:00, D {arrival}"}
    assert neighbours(load(write_feed(tmp_path, trips))) == expected


def test_a_horseshoe_whose_ends_are_nearer_than_its_stops(tmp_path):
    places = stops(A=(50, 9), B=(50.11, 9.07), C=(50, 9.14))
    trips = {"L1": "A 8:00, B 8:10, C 8:20", "X1": "A 9:00, C 9:18"}
    assert neighbours(load(write_feed(tmp_path, trips, stops=places))) == ["A-B", "B-C"]


def test_a_circle_keeps_all_its_tracks(tmp_path):
    imported = load(write_feed(tmp_path, {"O1": "A 8:00, P 8:10, D 8:20, A 8:50"}))
    assert neighbours(imported) == ["A-D", "A-P", "D-P"]
    assert imported.conflicts == ()


@pytest.mark.parametrize(
    ("arrival", "expected"), [("9:35", ["A-B", "A-C", "B-C"]), ("10:05", ["A-B", "B-C"])]
)
def test_a_high_speed_line_is_told_from_the_old_line_by_its_times(tmp_path, arrival, expected):
    places = stops(A=(50, 9), B=(50.5, 9.3), C=(51, 9))
    trips = {"L1": "A 7:00, B 7:35, C 8:10", "X1": f"A 9:00, C {arrival}"}
    assert neighbours(load(write_feed(tmp_path, trips, stops=places))) == expected


@pytest.mark.parametrize(("semi_fast", "own"), [({}, True), ({"S1": "S0 6:00, S5 6:25, S10 6:50"}, False)])
def test_a_run_in_half_the_best_time_of_the_others_has_its_own_line(tmp_path, semi_fast, own):
    places = stops(**{f"S{k}": (50 + 0.075 * k, 10 + k % 2 / 25) for k in range(11)})
    local = ", ".join(f"S{k} {8 + 7 * k // 60}:{7 * k % 60:02}" for k in range(11))
    feed = write_feed(tmp_path, {"L1": local, "X1": "S0 10:00, S10 10:38"} | semi_fast, stops=places)
    assert ("S0-S10" in neighbours(load(feed))) == own


def test_the_user_can_give_a_run_a_line_of_its_own(tmp_path):
    feed = write_feed(tmp_path, {"L1": LOCAL, "X1": "A 8:05, D 8:20"})
    assert neighbours(load(feed, own_lines=("D,A",))) == ["A-B", "A-D", "B-C", "C-D"]


def test_caltrain_is_one_line(shared):
    imported = load(shared / "feeds" / "caltrain_2017.zip", dt.date(2017, 10, 4), fit=False)
    s = imported.scenario
    assert (len(s.trains), len(s.stations), len(neighbours(imported)), len(s.tracks)) == (92, 29, 28, 56)


def test_septa_is_a_tree_on_which_no_trains_are_coupled(shared):
    imported = load(shared / "feeds" / "septa_rail.zip", dt.date(2018, 8, 22))
    s = imported.scenario
    assert (len(s.trains), len(s.stations), len(neighbours(imported))) == (763, 155, 154)


def test_germany_has_its_fast_lines_and_its_coupled_portions(shared):
    imported = load(shared / "feeds" / "db_fv_2019.zip", dt.date(2019, 1, 16), excluded_routes=("Bus*",))
    found = neighbours(imported)
    assert {"Göttingen-Hannover Hbf", "Mannheim Hbf-Stuttgart Hbf"} <= set(found)
    assert "Berlin-Spandau-Hamburg Hbf" not in found
    assert sorted(map(len, imported.log.left_out.values())) == [8, 44]
    assert len(imported.scenario.trains) == 711 - 8
    assert imported.conflicts == ()
