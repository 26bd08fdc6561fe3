import random
from dataclasses import replace
from itertools import permutations

import pytest

from tests import oracle
from tests.build import scenario, track, train
from trackalloc.errors import InputError
from trackalloc.graphs.build import build_network, with_slots
from trackalloc.graphs.itinerary import Itineraries
from trackalloc.graphs.network import has_slots
from trackalloc.graphs.part import components


@pytest.mark.parametrize("seed", range(20))
def test_the_fastest_routes_are_those_of_enumeration(seed):
    rng = random.Random(seed)
    names = [a + b + n for a, b in permutations("ABCDEF", 2) for n in ("", "2") if {a, b} != {"A", "F"}]
    tracks = [track(name, both=rng.random() < 0.3) for name in rng.sample(names, 20)]
    request = train("t", "A 8:00", "F", late=60)
    problem = scenario(tracks, [request], run={t.id: rng.randint(1, 2) for t in tracks}, max_routes=5)
    expected = [hop[0] for route in oracle.routes(problem, request, *request.stops) for hop in route]
    runs = Itineraries(problem).runs(request)
    assert [tracks[run.hop.track].id for run in runs] == [getattr(j, "id", j) for j in expected]


@pytest.mark.parametrize(
    ("value", "penalty", "step_s", "grid"),
    [
        (200, 2, 60, 2),
        (45, 0.5, 60, 0.5),
        (10, 1, 20, 1 / 3),
        (0.3, 0.1, 60, 0.1),
        (0, 0, 60, 1),
        (1, 2**0.5, 60, 0),
    ],
)
def test_the_profit_grid_comes_from_the_data(value, penalty, step_s, grid):
    request = train("t", "A 8:00", "B", value=value, penalty=penalty)
    assert build_network(scenario([track("AB")], [request], run=1, step_seconds=step_s)).profit_grid == grid


def test_a_scenario_too_large_for_memory_is_refused_with_advice():
    trains = [train(str(k), "A 8:00", "B", early=600, late=600) for k in range(500)]
    problem = scenario([track("AB")], trains, run=1, step_seconds=1)
    with pytest.raises(InputError, match=r"36,000,500 slots.* GB.*step_seconds \(now 1\)"):
        build_network(problem, 31 * 10**7)
    unlisted = build_network(problem, 4 * 10**9)
    assert not has_slots(unlisted)
    with pytest.raises(InputError, match=r"36,000,500 slots.* GB.*step_seconds"):
        with_slots(unlisted, 4 * 10**9)
    coarser = replace(problem, settings=replace(problem.settings, step_seconds=600))
    assert len(with_slots(build_network(coarser, 4 * 10**9)).runs.profit) == 500 * 121


@pytest.mark.parametrize(("capacity", "count"), [(None, 2), (1, 1)])
def test_a_station_with_a_capacity_joins_components(capacity, count):
    trains = [train("east", "A 8:00", "B", "C"), train("west", "C 8:00", "B", "A")]
    problem = scenario(
        [track(name) for name in ("AB", "BC", "CB", "BA")], trains, run=2, capacity={"B": capacity}
    )
    assert len(components(build_network(problem))) == count
