import random
from itertools import combinations

import pytest

from tests import oracle
from tests.build import scenario, stop, track, train
from trackalloc.analysis.routes import Router
from trackalloc.graphs.itinerary import Itineraries


def names(s, start, end):
    return [[s.tracks[run.track].id for run in route] for route in Router(s).routes("any", start, end)]


def test_every_direct_track_is_a_route_and_hides_faster_detours():
    tracks = [track(name) for name in ("AB", "AB2", "AC", "CB")]
    s = scenario(tracks, [train("t", "A 8:00", "B")], {"AB": 9, "AB2": 8, "AC": 1, "CB": 1}, max_routes=1)
    assert names(s, "A", stop("B")) == [["AB2"], ["AB"]]


def test_a_rows_run_time_opens_direct_tracks_only():
    s = scenario([track("AB"), track("BC")], [train("t", "A 8:00", "B")])
    assert names(s, "A", stop("B")) == []
    assert names(s, "A", stop("B", run=2)) == [["AB"]]
    assert names(s, "A", stop("C", run=2)) == []


@pytest.mark.parametrize("seed", range(25))
def test_the_fastest_routes_are_those_of_enumeration(seed):
    rng = random.Random(seed)
    pairs = [a + b for a, b in combinations("ABCDEFG", 2) if a + b != "AG"]
    tracks = [track(name, both=rng.random() < 0.7) for name in rng.sample(pairs, 14)]
    t = train("t", "A 8:00", "G")
    s = scenario(tracks, [t], {each.id: rng.randint(1, 2) for each in tracks}, max_routes=6)
    assert names(s, "A", stop("G")) == [[hop[0] for hop in route] for route in oracle.routes(s, t, *t.stops)]


def test_a_dead_end_with_countless_ways_through_it_is_left_soon():
    """There is one route, so the search for a second has to rule out all of the dead end."""
    maze = [track(a + b, both=True) for a, b in combinations("BDEFGHIJKLMNOPQRSTUVW", 2)]
    s = scenario([track("AB"), track("BC"), *maze], [train("t", "A 8:00", "C")], run=1, max_routes=100)
    assert names(s, "A", stop("C")) == [["AB", "BC"]]
    assert len(Itineraries(s).runs(s.trains[0])) == 2
