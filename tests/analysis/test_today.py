import random
from dataclasses import replace
from itertools import combinations, product

import pytest

from tests.build import link, scenario, stop, timetable, track, train
from trackalloc import FrontierOptions
from trackalloc.analysis.paths.today import todays_timetable
from trackalloc.frontier.search import FrontierSearch
from trackalloc.scenario.model import Stop

TWO = [track("AB", headway=2), track("AB2", headway=2)]


def runs(*times):
    """A train from A to B for each (departure, run time), in minutes."""
    return [
        train(f"t{k}", Stop("A", departure_s=60 * start), stop("B", run=minutes))
        for k, (start, minutes) in enumerate(times)
    ]


def test_trains_side_by_side_take_a_track_each():
    s = scenario(TWO, runs((0, 5), (1, 5)))
    assert todays_timetable(s).solution == timetable(s, "t0 AB 0:00 0:05", "t1 AB2 0:01 0:06").solution


def test_trains_that_would_fit_on_one_track_still_get_room():
    assert todays_timetable(scenario(TWO, runs((0, 5), (2, 5)))).track.tolist() == [0, 1]


def test_there_is_none_where_a_rule_is_broken_or_a_train_cannot_run():
    assert todays_timetable(scenario(TWO, runs((0, 5), (1, 5), (1, 5)))) is None
    assert todays_timetable(scenario(TWO, runs((0, 5), (9, 5)), links=[link("vehicle t0 t1", 5)])) is None
    assert todays_timetable(scenario(TWO, [*runs((0, 5)), train("x", "A 8:00", "B 8:01")], run=30)) is None


def test_a_train_may_wait_on_a_route_of_several_tracks():
    s = scenario([*TWO, track("BC")], [train("t", "A 8:00", "C 8:12")], run=5)
    assert todays_timetable(s).solution == timetable(s, "t AB 8:00 8:05", "t BC 8:07 8:12").solution


def test_a_track_for_both_directions_is_left_to_the_train_that_needs_it():
    trains = [*runs((0, 5), (3, 5)), train("back", "B 0:04", stop("A", run=5))]
    s = scenario([track("AB", headway=2), track("AB2", headway=2, both=True)], trains)
    assert todays_timetable(s).track.tolist() == [0, 0, 1]


@pytest.mark.parametrize("seed", range(3))
def test_a_choice_of_tracks_is_found_whenever_there_is_one(seed):
    rng, outcomes = random.Random(seed), set()
    for _ in range(100):
        times = sorted((rng.randrange(25), rng.randrange(1, 10)) for _ in range(7))
        clashes = [
            (i, j)
            for (i, (a, da)), (j, (b, db)) in combinations(enumerate(times), 2)
            if b - a < 2 + max(0, da - db)
        ]
        possible = any(all(ways[i] != ways[j] for i, j in clashes) for ways in product((0, 1), repeat=7))
        assert (todays_timetable(scenario(TWO, runs(*times))) is not None) == possible
        outcomes.add(possible)
    assert outcomes == {True, False}


def test_a_frontier_has_it_before_any_cell_is_solved():
    s = scenario(TWO, [replace(t, value=7) for t in runs((0, 5), (1, 5), (4, 5))])
    (point,) = FrontierSearch(s, FrontierOptions()).snapshot().points
    assert (point.profit, point.solution) == (21, todays_timetable(s).solution)
