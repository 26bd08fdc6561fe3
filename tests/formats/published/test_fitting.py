import datetime as dt
import random

import pytest

from tests.formats.gtfs.feeds import journeys, load, write_feed
from trackalloc.analysis.paths.today import todays_timetable
from trackalloc.scenario.serialisation import from_json, to_json
from trackalloc.scenario.times import format_clock

SLOW = "A 8:00, B 8:10 8:16, C 8:26"


def tracks(imported):
    return {track.id: track.headway_minutes for track in imported.scenario.tracks}


def test_a_passing_time_moves_before_anything_else_does(tmp_path):
    feed = write_feed(tmp_path, {"L1": SLOW, "X1": "A 8:03, C 8:21"})
    assert len(load(feed, fit=False).conflicts) == 1
    imported = load(feed)
    assert journeys(imported) == {"L1": SLOW, "X1": "A 8:03, B 8:13, C 8:21"}
    assert (tracks(imported), imported.conflicts) == ({"A - B": 3, "B - C": 3}, ())


def test_no_run_becomes_implausibly_quick_to_save_a_track(tmp_path):
    imported = load(write_feed(tmp_path, {"L1": SLOW, "X1": "A 8:03, C 8:15"}))
    assert list(tracks(imported)) == ["A - B", "A - B (2)", "B - C"]


@pytest.mark.parametrize(
    ("second", "options", "expected", "conflicts"),
    [
        ("A 8:02, B 8:12", {}, {"A - B": 2}, 0),
        ("A 8:01, B 8:11", {}, {"A - B": 3, "A - B (2)": 3}, 0),
        ("A 8:01, B 8:11", {"min_headway_minutes": 1}, {"A - B": 1}, 0),
        ("A 8:02, B 8:12", {"headway_minutes": 2.5}, {"A - B": 2.5, "A - B (2)": 2.5}, 0),
        ("A 8:02, B 8:12", {"fit": False}, {"A - B": 3}, 1),
        ("A 8:01, B 8:11", {"tracks": (("A,B", 2),)}, {"A - B": 3}, 1),
        ("A 8:02, B 8:12", {"tracks": (("all", 2),)}, {"A - B": 2}, 0),
        ("B 8:05, A 8:15", {"single_track": ("A,B",)}, {"A - B": 3}, 1),
        ("B 8:05, A 8:15", {"tracks": (("A,B", 3),)}, {"A - B": 3, "A - B (both ways)": 3, "B - A": 3}, 0),
    ],
)
def test_a_headway_is_lowered_before_a_track_is_added(tmp_path, second, options, expected, conflicts):
    imported = load(write_feed(tmp_path, {"L1": "A 8:00, B 8:10", "L2": second}), **options)
    assert (tracks(imported), len(imported.conflicts)) == (expected, conflicts)


def test_on_a_single_track_a_train_passes_where_the_other_waits(tmp_path):
    feed = write_feed(tmp_path, {"L1": SLOW, "X1": "C 8:02, A 8:22"})
    assert len(load(feed, single_track=("all",), fit=False).conflicts) == 1
    assert load(feed, single_track=("all",)).conflicts == ()


def test_trains_at_an_interval_get_the_same_passing_times(tmp_path):
    found = journeys(load(write_feed(tmp_path, {"L1": SLOW, "X1": "A 8:03, C 8:21", "X2": "A 9:03, C 9:21"})))
    assert (found["X1"], found["X2"]) == ("A 8:03, B 8:13, C 8:21", "A 9:03, B 9:13, C 9:21")


def busy_line(seed):
    rng, trips = random.Random(seed), {"L0": "A 5:00, B 5:05, C 5:10, D 5:15, E 5:20, F 5:25"}
    for number in range(1, 25):
        places = sorted(rng.sample(range(6), rng.randint(2, 4)), reverse=rng.random() < 0.3)
        start, pace = rng.randrange(480, 540), rng.randint(3, 7)
        for turn in range(rng.choice((1, 1, 3))):
            minutes = (start + 20 * turn + pace * abs(place - places[0]) for place in places)
            calls = (f"{'ABCDEF'[p]} {format_clock(60 * m)}" for p, m in zip(places, minutes, strict=True))
            trips[f"L{number}{turn}0"] = ", ".join(calls)
    return trips


@pytest.mark.parametrize(("seed", "step"), [(0, 60), (1, 60), (2, 20), (3, 6), (4, 45), (5, 120)])
def test_the_published_timetable_follows_from_the_fitted_scenario_alone(tmp_path, seed, step):
    imported = load(write_feed(tmp_path, busy_line(seed)), step_seconds=step)
    plain = load(tmp_path, step_seconds=step, fit=False)
    assert plain.conflicts
    assert todays_timetable(from_json(to_json(imported.scenario))).solution == imported.published.solution
    wishes = [
        [(stop.arrival_s, stop.departure_s) for train in one.scenario.trains for stop in train.stops]
        for one in (imported, plain)
    ]
    assert wishes[0] == wishes[1]


@pytest.mark.parametrize(
    ("feed", "date", "most"),
    [("caltrain_2017", "2017-10-04", 63), ("septa_rail", "2018-08-22", 339), ("mnr", "2026-09-16", 315)],
)
def test_real_timetables_fit_on_few_tracks(shared, feed, date, most):
    imported = load(shared / "feeds" / f"{feed}.zip", dt.date.fromisoformat(date))
    assert (imported.conflicts, imported.log.coupled_portions) == ((), [])
    assert len(imported.scenario.tracks) <= most
