import pytest

from tests.formats.gtfs.feeds import LOCAL, STOP_TIMES, journeys, load, write_feed
from trackalloc.scenario.model import Link


def test_coupled_portions_are_one_train_where_they_run_together(tmp_path):
    trips = {"L1": LOCAL, "L2": "A 8:00, B 8:10 8:11, C 8:20 8:24, P 8:29", "L3": "A 8:00, C 8:20"}
    imported = load(write_feed(tmp_path, trips))
    assert journeys(imported) == {"L1": LOCAL, "L2": "C 8:24, P 8:29"}
    assert imported.conflicts == ()
    assert imported.log.coupled_portions == ["L2 is coupled to L1; it keeps C to P"]
    assert imported.log.left_out == {"coupled to another train all the way": ["L3 to L1"]}
    assert imported.scenario.links == (Link("connection", "L1", "L2", "C", 4, None, True),)
    assert load(tmp_path, no_links=frozenset({"portions"})).scenario.links == ()


def test_a_portion_that_joins_and_leaves_again_has_two_parts(tmp_path):
    trips = {"L1": "A 7:00, B 8:10, C 8:20, D 8:30, E 9:40", "L2": "P 7:50, B 8:10, C 8:20, D 8:30, P 8:50"}
    found = journeys(load(write_feed(tmp_path, trips)))
    assert (found["L2 part 1"], found["L2 part 2"]) == ("P 7:50, B 8:10", "D 8:30, P 8:50")


def listed(column, *values):
    rows = "".join(f"L{k},L,week,{value}\n" for k, value in enumerate(values, 1))
    return {"trips": f"trip_id,route_id,service_id,{column}\n{rows}"}


SHORT = "A 8:00, B 8:06 8:07, C 8:50", "A 8:00, B 8:06 8:08, P 8:40"
TEN_MINUTES = "A 8:00, B 8:05, C 8:10, D 8:30", "A 8:00, B 8:05, C 8:10, P 8:20"


@pytest.mark.parametrize(
    ("trips", "tables", "coupled"),
    [
        (SHORT, {}, False),
        (SHORT, listed("trip_short_name", "R 7", "R 8"), False),
        (SHORT, listed("trip_short_name", "R 7826", "REX 1914 /7826"), True),
        (SHORT, listed("block_id", "one", "one"), True),
        (TEN_MINUTES, {}, True),
        (TEN_MINUTES, listed("block_id", "one", "two"), False),
        ((LOCAL, "A 8:00, B 8:11, C 8:20 8:22, D 8:29"), {}, True),
        ((LOCAL, "A 8:01, B 8:11 8:12, C 8:21 8:23, D 8:31"), {}, False),
        (("A 8:00, B 8:20, D 9:00", "A 8:00, P 8:30, D 9:00"), {}, False),
    ],
)
def test_coupling_is_judged_by_all_the_evidence(tmp_path, trips, tables, coupled):
    imported = load(write_feed(tmp_path, {"L1": trips[0], "L2": trips[1]}, **tables))
    assert (journeys(imported) != {"L1": trips[0], "L2": trips[1]}, imported.conflicts) == (coupled, ())


@pytest.mark.parametrize(("platform", "trains"), [("2", 2), ("1b", 1)])
def test_trains_at_different_platforms_are_not_coupled(tmp_path, platform, trains):
    rows = "".join(
        f"{t},1,A,8:00:00,8:00:00,{p}\n{t},2,B,8:25:00,8:25:00,\n"
        for t, p in (("L1", "1a"), ("L2", platform))
    )
    feed = write_feed(tmp_path, {"L1": "A", "L2": "A"}, stop_times=f"{STOP_TIMES},track\n{rows}")
    assert len(load(feed).scenario.trains) == trains


def test_a_portion_is_whole_where_its_partner_is_not_chosen_and_coupled_on_a_short_corridor(tmp_path):
    trips = {"L1": "A 7:00, B 8:00, C 8:05, D 8:40", "L2": "P 7:45, B 8:00, C 8:05, D 8:40"}
    assert journeys(load(write_feed(tmp_path, trips), start_s=7.5 * 3600)) == {"L2": trips["L2"]}
    assert journeys(load(tmp_path, corridor="B,C")) == {"L1": "B 8:00, C 8:05"}
