from dataclasses import replace

import pytest

from tests.build import clock, train
from tests.formats.gtfs.feeds import LOCAL, STOP_TIMES, STOPS, journeys, load, neighbours, write_feed
from trackalloc import requested_timetable
from trackalloc.errors import InputError
from trackalloc.formats.published import pipeline
from trackalloc.formats.published.options import MODES, ByType
from trackalloc.scenario.model import Stop

BACK = "D 8:00, C 8:08, B 8:18, A 8:28"


def test_published_times_become_wishes_run_times_and_dwells(tmp_path):
    (train,) = load(write_feed(tmp_path, {"L1": "A 7:58 8:00, B 8:10 8:12, C 25:20 25:30"})).scenario.trains
    assert train.stops == (
        Stop("A", departure_s=clock("8:00")),
        Stop("B", clock("8:10"), clock("8:12"), 2, 10),
        Stop("C", clock("25:20"), run_time_minutes=17 * 60 + 8),
    )


def test_a_zero_minute_run_borrows_from_the_next(tmp_path):
    imported = load(write_feed(tmp_path, {"L1": "A 8:00, B 8:00 8:01, C 8:05, D 8:10"}))
    assert journeys(imported) == {"L1": "A 8:00, B 8:01 8:02, C 8:05, D 8:10"}
    assert imported.conflicts == ()
    assert "a run takes at least one step: 1;" in " ".join(imported.log.notes)


def test_passing_times_make_way_for_the_published_arrival(tmp_path):
    places = STOPS.replace("50.1", "50.28").replace("C,C,50.2", "C,C,50.29")
    feed = write_feed(tmp_path, {"L1": LOCAL, "X1": "A 9:00, D 9:10"}, stops=places)
    assert journeys(load(feed))["X1"] == "A 9:00, B 9:08, C 9:09, D 9:10"


@pytest.mark.parametrize(("step", "expected"), [(60, "B 8:01, C 8:03"), (20, "B 8:01:20, C 8:02:40")])
def test_seconds_are_rounded_without_drift(tmp_path, step, expected):
    rows = f"{STOP_TIMES}\nL1,1,A,,8:00:00\nL1,2,B,8:01:20,\nL1,3,C,8:02:40,\nL1,4,D,8:04:00,\n"
    imported = load(write_feed(tmp_path, {"L1": "A"}, stop_times=rows), step_seconds=step)
    assert journeys(imported) == {"L1": f"A 8:00, {expected}, D 8:04"}
    assert imported.conflicts == ()


def test_a_call_without_boarding_keeps_its_dwell_but_is_no_wish(tmp_path):
    rows = (
        f"{STOP_TIMES},pickup_type,drop_off_type\nL1,1,A,8:00:00,8:00:00,0,1\n"
        "L1,2,B,8:10:00,8:14:00,1,1\nL1,3,C,8:20:00,8:20:00,1,0\nL1,4,D,8:30:00,8:30:00,1,0\n"
    )
    (train,) = load(write_feed(tmp_path, {"L1": "A"}, stop_times=rows)).scenario.trains
    assert train.stops[1:3] == (Stop("B", None, None, 4, 10), Stop("C", clock("8:20"), clock("8:20"), 0, 6))


def test_platforms_are_one_station_by_parent_or_by_name_and_place(tmp_path):
    places = (
        "stop_id,stop_name,stop_lat,stop_lon,parent_station\n"
        "A,Alpha,50,9,\na1,Platform 1,50,9,A\na2,Platform 2,50,9,A\n"
        "b1,Beta Northbound,50.1,9,\nb2,Beta (SB),50.1001,9,\n"
        "c1,Main St,50.2,9,\nc2,Main St,50.2001,9,\nd,Main St,50.3,9,\n"
    )
    trips = {"L1": "a1 8:00, b1 8:10, c1 8:20, c2 8:25, d 8:35", "L2": "c2 9:00, b2 9:10, a2 9:20"}
    assert journeys(load(write_feed(tmp_path, trips, stops=places))) == {
        "L1": "Alpha 8:00, Beta 8:10, Main St (c1) 8:20 8:25, Main St (d) 8:35",
        "L2": "Main St (c1) 9:00, Beta 9:10, Alpha 9:20",
    }


def test_a_station_may_be_visited_twice(tmp_path):
    journey = "A 8:00, B 8:10, C 8:20 8:25, B 8:35, P 8:55"
    imported = load(write_feed(tmp_path, {"L1": journey}), single_track=("all",))
    assert (journeys(imported), imported.conflicts) == ({"L1": journey}, ())


def test_frequencies_repeat_a_trip_until_before_their_end(tmp_path):
    table = "trip_id,start_time,end_time,headway_secs\nL1,6:00:00,7:00:00,1800\nL1,7:00:00,7:10:00,900\n"
    assert journeys(load(write_feed(tmp_path, {"L1": "A 0:00, B 0:10"}, frequencies=table))) == {
        "L1 at 06:00": "A 6:00, B 6:10",
        "L1 at 06:30": "A 6:30, B 6:40",
        "L1 at 07:00": "A 7:00, B 7:10",
    }


def test_the_previous_days_trains_come_only_when_asked_for(tmp_path):
    night, last = "A 23:50, B 24:05 24:06, C 24:20", "C 23:55, D 24:05"
    feed = write_feed(tmp_path, {"L1": LOCAL, "N1": night, "N2": last.replace("24:05", "0:05")})
    assert journeys(load(feed)) == {"L1": LOCAL, "N1": night, "N2": last}
    imported = load(feed, previous_day=True)
    assert journeys(imported) == {"N1 (previous day)": "B 0:06, C 0:20", "L1": LOCAL, "N1": night, "N2": last}
    assert imported.log.left_out == {"makes its last departure before midnight": ["N2 (previous day)"]}


def test_unusable_trips_are_left_out_with_their_reasons(tmp_path):
    trips = {"L1": LOCAL, "L2": "A 9:00", "L3": "A 9:00, B 8:50, C 9:20", "L4": "A 9:00, B"}
    assert load(write_feed(tmp_path, trips)).log.left_out == {
        "calls at fewer than two stations": ["L2"],
        "its times run backwards": ["L3"],
        "has no time at its first or last stop": ["L4"],
    }


MIXED = {"L1": LOCAL, "X1": "A 9:00, D 9:20", "Bus1": "A 10:00, P 10:30", "U1": "E 11:00, F 11:10"}
ROUTES = (
    "route_id,route_long_name,route_type,agency_id\nL,Local,109,x\nX,Express,101,y\nBus,Bus,2,x\nU,U,401,x\n"
)


@pytest.mark.parametrize(
    ("options", "kept", "flag"),
    [
        ({}, ["L1", "X1", "Bus1"], "--route-type"),
        ({"route_types": MODES["metro"]}, ["U1"], "--route-type"),
        ({"excluded_routes": ("bus*",)}, ["L1", "X1"], "--exclude-route"),
        ({"routes": ("Express", "L")}, ["L1", "X1"], "--route"),
        ({"agencies": ("example rail",)}, ["L1", "Bus1"], "--agency"),
        ({"start_s": clock("8:01"), "end_s": clock("10:00")}, ["X1"], "--from"),
        ({"corridor": "B,D"}, ["L1", "X1"], "--corridor"),
    ],
)
def test_filters_account_for_every_trip(tmp_path, options, kept, flag):
    imported = load(write_feed(tmp_path, MIXED, routes=ROUTES), **options)
    assert list(journeys(imported)) == kept
    assert sorted(kept + [name for names in imported.log.left_out.values() for name in names]) == sorted(
        MIXED
    )
    assert any(flag in reason.split() for reason in imported.log.left_out)


def test_a_corridor_cuts_trains_also_where_they_only_pass(tmp_path):
    imported = load(write_feed(tmp_path, {"L1": LOCAL, "X1": "A 9:00, D 9:18"}), corridor="C,B")
    assert journeys(imported) == {"L1": "B 8:11, C 8:20", "X1": "B 9:06, C 9:12"}


def test_a_stations_name_may_hold_a_comma_or_be_cut_short(tmp_path):
    places = STOPS.replace("B,B", 'B,"Bern, West"').replace("D,D", "D,Delsberg")
    imported = load(write_feed(tmp_path, {"L1": LOCAL}, stops=places), corridor="Bern, West, dels")
    assert neighbours(imported) == ["Bern, West-C", "C-Delsberg"]


def test_single_track_puts_opposing_trains_in_conflict(tmp_path):
    feed = write_feed(tmp_path, {"L1": LOCAL, "L2": BACK})
    assert load(feed).conflicts == ()
    imported = load(feed, single_track=("B,D",))
    assert [(t.id, t.bidirectional) for t in imported.scenario.tracks] == [
        ("A - B", False),
        ("B - A", False),
        ("B - C", True),
        ("C - D", True),
    ]
    assert [conflict.track for conflict in imported.conflicts] == ["B - C"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"routes": ("Expres",)}, r"nothing in the feed matches 'Expres'; did you mean 'Expres\*'"),
        ({"corridor": "A,Zeta"}, "no train calls at 'Zeta'"),
        ({"corridor": "A"}, "two or more stations"),
        ({"value": ByType(1, {"Locl": 2})}, "did you mean 'Local'"),
        ({"headway_minutes": float("nan")}, "--headway must lie between"),
        ({"own_lines": ("A,C",)}, "no train runs nonstop between 'A' and 'C'"),
        ({"no_links": frozenset({"buses"})}, "'buses' is unknown; use vehicles, transfers"),
        ({"start_s": clock("20:00")}, "every trip of 2024-03-06 is left out; .* departs outside"),
        ({"route_types": frozenset({0})}, "no trip to import on any date; route type 109"),
    ],
)
def test_options_that_fit_nothing_are_refused(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        load(write_feed(tmp_path, MIXED, routes=ROUTES), **options)


def test_too_many_stops_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(pipeline, "MAX_ROWS", 3)
    with pytest.raises(InputError, match="more than the limit of 3 stops"):
        load(write_feed(tmp_path, {"L1": LOCAL}))


def test_routes_that_are_train_numbers_give_the_names_and_types(tmp_path):
    numbers = range(20)
    feed = write_feed(
        tmp_path,
        {f"t{n}": f"A {n}:00, B {n}:10" for n in numbers},
        routes="route_id,route_long_name,route_type\n" + "".join(f"{n},IC {500 + n},2\n" for n in numbers),
        trips="trip_id,route_id,service_id\n" + "".join(f"t{n},{n},week\n" for n in numbers),
    )
    assert [(t.id, t.train_type) for t in load(feed).scenario.trains] == [
        (f"IC {500 + n}", "IC") for n in numbers
    ]


def test_a_trip_that_no_scenario_can_hold_is_left_out(tmp_path):
    imported = load(write_feed(tmp_path, {"L1": LOCAL, "X1": "E 9:00, F 40:00"}))
    assert imported.log.left_out == {"has a run or a stop of over 24 hours": ["X1"]}


@pytest.mark.parametrize(("north", "count"), [("50.1", 3), ("50.103", 4)])
def test_two_parent_stations_of_one_name_are_one_if_they_are_in_one_place(tmp_path, north, count):
    places = (
        "stop_id,stop_name,stop_lat,stop_lon,parent_station\nA,A,50,9,\nC,C,50.2,9,\n"
        f"P,B,50.1,9,\nQ,B,{north},9,\np,B,50.1,9,P\nq,B,50.1,9,Q\n"
    )
    trips = {"L1": "A 8:00, p 8:10, C 8:20", "L2": "A 9:00, q 9:10, C 9:20"}
    assert len(load(write_feed(tmp_path, trips, stops=places)).scenario.stations) == count


def test_a_trips_own_type_comes_before_its_routes(tmp_path):
    listed = "trip_id,route_id,service_id,trip_route_type\nL1,L,week,\nL2,L,week,3\nB1,B,week,2\n"
    trips = {"L1": LOCAL, "L2": BACK, "B1": "E 9:00, F 9:10"}
    feed = write_feed(tmp_path, trips, trips=listed, routes="route_id,route_type\nL,2\nB,3\n")
    assert list(journeys(load(feed))) == ["L1", "B1"]


def test_routes_of_other_types_are_named_and_a_likely_railway_first(tmp_path):
    trips = {"L1": LOCAL, "Main1": BACK, "Town1": "A 9:00, P 9:30", "Town2": "P 10:00, A 10:30"}
    imported = load(write_feed(tmp_path, trips, routes="route_id,route_type\nL,2\nTown,3\nMain,3\n"))
    assert list(imported.log.alerts.values()) == [
        ["Main (type 3): 1 trip, calling at 4 railway stations", "Town (type 3): 2 trips"]
    ]


def test_a_new_train_needs_only_its_type_and_its_ends(tmp_path):
    trips = {"L1": LOCAL, "X1": "A 8:00, D 8:15", "M1": "A 9:00, P 9:10, D 9:20"}
    s = load(write_feed(tmp_path, trips)).scenario
    assert {train.operator for train in s.trains} == {"Example Rail"}
    wider = replace(s, trains=(train("new", "A 12:00", "D", kind="L"),))
    assert [(leg.to_station, leg.arrival_s) for leg in requested_timetable(wider).legs()] == [
        ("B", clock("12:10")),
        ("C", clock("12:19")),
        ("D", clock("12:27")),
    ]
