import pytest

from tests.build import link
from tests.formats.gtfs.feeds import LOCAL, STOP_TIMES, load, write_feed

TRANSFERS = "from_stop_id,to_stop_id,from_trip_id,to_trip_id,transfer_type,min_transfer_time\n"


def one_block(*trips):
    return "trip_id,route_id,service_id,block_id\n" + "".join(f"{t},{t[0]},week,b\n" for t in trips)


@pytest.mark.parametrize(
    ("second", "expected"),
    [
        ("D 8:38, E 8:50", link("vehicle L1 L2", 8, together=True)),
        ("D 8:38, A 9:00", link("vehicle L1 L2", 5)),
        ("D 8:33, A 9:00", link("vehicle L1 L2", 3)),
        ("D 10:00, E 10:10", link("vehicle L1 L2", 5)),
        ("F 8:50, E 9:00", link("vehicle L1 L2", 20)),
    ],
)
def test_a_block_is_a_through_train_a_turnround_or_an_empty_run(tmp_path, second, expected):
    feed = write_feed(tmp_path, {"L1": LOCAL, "L2": second}, trips=one_block("L2", "L1"))
    assert load(feed).scenario.links == (expected,)
    assert load(feed, no_links=frozenset({"vehicles"})).scenario.links == ()


def test_an_in_seat_transfer_overrides_the_block_and_a_second_one_is_a_connection(tmp_path):
    trips = {"L1": LOCAL, "L2": "D 8:40, A 9:00", "L3": "D 8:45, P 9:00", "L4": "D 8:35, E 8:45"}
    feed = write_feed(
        tmp_path,
        trips,
        trips=one_block("L1", "L4") + "L2,L,week,\nL3,L,week,\n",
        transfers=f"{TRANSFERS},,L1,L2,4,\n,,L1,L3,4,\n",
    )
    assert load(feed).scenario.links == (
        link("vehicle L1 L2", 10, together=True),
        link("connection L1 L3 D", 15, together=True),
    )


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("C,C,L1,M1,1,", [link("connection L1 M1 C", 3)]),
        ("C,C,L1,M1,1,300", [link("connection L1 M1 C", 5)]),
        ("C,C,L1,M1,1.0,300.0", [link("connection L1 M1 C", 5)]),
        ("C,C,L1,M1,2,300", [link("connection L1 M1 C", 5)]),
        ("C,C,,,1,", [link("connection L1 M1 C", 3)]),
        ("C,C,L1,M1,3,\nC,C,,,1,", []),
        ("C,C,,,2,120", []),
        ("C,C,L1,M1,0,", []),
        ("C,C,L1,Z9,1,", []),
        ("C,C,L1,M1,1,soon", []),
    ],
)
def test_timed_transfers_become_connections(tmp_path, rows, expected):
    trips = {"L1": LOCAL, "M1": "C 8:26, P 8:40", "M2": "C 8:50, P 9:04", "L2": "C 8:25, B 8:35"}
    feed = write_feed(tmp_path, trips, transfers=TRANSFERS + rows)
    assert list(load(feed).scenario.links) == expected
    assert load(feed, no_links=frozenset({"transfers"})).scenario.links == ()


def test_a_dependency_that_the_published_times_break_is_left_out_and_reported(tmp_path):
    trips = {"L1": "A 23:00, C 23:50", "M1": "C 0:10, P 0:30"}
    imported = load(write_feed(tmp_path, trips, transfers=f"{TRANSFERS}C,C,L1,M1,1,\n"))
    assert (imported.scenario.links, imported.conflicts) == ((), ())
    reason = "transfers not linked because the published times leave too little time"
    assert imported.log.links_left_out == {reason: ["L1 (C 23:50) to M1 (00:10)"]}


def test_a_transfer_from_a_coupled_portion_links_the_train_that_carries_it(tmp_path):
    trips = {"L1": LOCAL, "L2": "A 8:00, B 8:10 8:11, C 8:20", "M1": "C 8:26, P 8:40"}
    feed = write_feed(tmp_path, trips, transfers=f"{TRANSFERS}C,C,L2,M1,1,\n")
    assert load(feed).scenario.links == (link("connection L1 M1 C", 3),)


def test_rounding_gives_a_dependency_no_time_that_it_does_not_have(tmp_path):
    rows = f"{STOP_TIMES}\nL1,1,A,8:00:00,\nL1,2,B,8:10:20,\nL2,1,B,8:10:40,\nL2,2,A,8:20:00,\n"
    feed = write_feed(tmp_path, {"L1": "A", "L2": "A"}, stop_times=rows, trips=one_block("L1", "L2"))
    assert load(feed, turnround_minutes=0).scenario.links == (link("vehicle L1 L2", 1),)


@pytest.mark.parametrize(
    ("starts", "expected"),
    [
        ((0, 30, 60, 120, 180), [(0, 30), (30, 60), (60, 120), (120, 180)]),
        ((0, 20, 60, 80, 120, 140), [(0, 60), (60, 120), (20, 80), (80, 140)]),
        ((0, 60), [(0, 60)]),
        ((0, 37), []),
        ((0, 37, 74), [(0, 37), (37, 74)]),
        ((0, 180, 360), []),
    ],
)
def test_like_trains_at_a_regular_spacing_keep_it(tmp_path, starts, expected):
    trips = {f"L{m}": f"A {m // 60}:{m % 60:02}, B {(m + 9) // 60}:{(m + 9) % 60:02}" for m in starts}
    feed = write_feed(tmp_path, trips | {"L999": "A 0:15, B 0:25", "X15": "A 0:15, B 0:24"})
    assert list(load(feed).scenario.links) == [link(f"interval L{a} L{b}", b - a, b - a) for a, b in expected]
    assert load(feed, no_links=frozenset({"intervals"})).scenario.links == ()
