"""The verifier passes just the timetables that enumeration allows, and names each kind of fault."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from tests import oracle
from tests.build import random_scenario
from tests.properties.cases import drawn_scenario, seeds
from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.scenario.timetable import Timetable

randoms = st.randoms(use_true_random=True)


def verdict(scenario, legs):
    return Verifier(scenario).check(Timetable.from_legs(scenario, legs))


def broken_rules(scenario, paths):
    runs = sorted(run for path in paths for run in path.runs)
    pairs = ((a, b) for k, a in enumerate(runs) for b in runs[k + 1 :] if a.track == b.track)
    standing = Counter(stand for path in paths for stand in path.stands)
    room = {station.id: station.capacity for station in scenario.stations if station.capacity is not None}
    path_of = {train.id: path for train, path in zip(scenario.trains, paths, strict=True)}
    ends = {link: (path_of[link.first_train], path_of[link.second_train]) for link in scenario.links}
    lost = [(a, b) for link, (a, b) in ends.items() if not oracle.keeps_link(scenario, link, a, b)]
    broken = {
        "link": any(a.runs and b.runs for a, b in lost),
        "together": any(not (a.runs and b.runs) for a, b in lost),
        "separation": any(b.entry - a.entry < oracle.separation(scenario, a, b) for a, b in pairs),
        "capacity": any(count > room.get(station, count) for (station, _), count in standing.items()),
        "mandatory": any(
            t.mandatory and not path.runs for t, path in zip(scenario.trains, paths, strict=True)
        ),
    }
    return {kind for kind, is_broken in broken.items() if is_broken}


@given(seeds, randoms)
def test_any_choice_of_paths_gets_just_its_conflicts_crowding_and_missing_trains(seed, rng):
    scenario = drawn_scenario(seed, max_choices=20_000)
    options = [oracle.train_paths(scenario, train) or [oracle.Path()] for train in scenario.trains]
    feasible = oracle.enumerate_timetables(scenario)
    for _ in range(30):
        choice = tuple(rng.randrange(len(paths)) for paths in options)
        paths = [
            own[k] if rng.random() < 0.8 else oracle.Path() for own, k in zip(options, choice, strict=True)
        ]
        found = verdict(scenario, [leg for path in paths for leg in oracle.path_legs(scenario, path)])
        assert {violation.kind for violation in found.violations} == broken_rules(scenario, paths)
        if found.ok:
            taken = tuple(own.index(path) for own, path in zip(options, paths, strict=True))
            assert (found.profit, found.robustness) == pytest.approx(feasible[taken], abs=1e-9)


def shifted(legs, seconds):
    return [
        leg._replace(departure_s=leg.departure_s + seconds, arrival_s=leg.arrival_s + seconds) for leg in legs
    ]


def off_route(scenario, train, legs):
    return train, legs[:-1] or [
        legs[0]._replace(from_station=legs[0].to_station, to_station=legs[0].from_station)
    ]


def off_grid(scenario, train, legs):
    return train, shifted(legs, 1)


def too_slow(scenario, train, legs):
    return train, [
        *legs[:-1],
        legs[-1]._replace(arrival_s=legs[-1].arrival_s + scenario.settings.step_seconds),
    ]


def too_late(scenario, train, legs):
    return train, shifted(legs, 1800)


def too_early(scenario, train, legs):
    return train, shifted(legs, -1800)


def too_brief(scenario, train, legs):
    """Asks for a second more at a stop than the train stands anywhere. Wide windows keep the rest valid."""
    assume(len(train.stops) > 2)
    minutes = (max(b.departure_s - a.arrival_s for a, b in pairwise(legs)) + 1) / 60
    stops = (train.stops[0], replace(train.stops[1], min_dwell_minutes=minutes), *train.stops[2:])
    return replace(train, stops=stops, max_early_minutes=60), legs


@pytest.mark.parametrize(
    ("kind", "damage"),
    [
        ("route", off_route),
        ("grid", off_grid),
        ("run_time", too_slow),
        ("window", too_late),
        ("window", too_early),
        ("dwell", too_brief),
    ],
)
@given(seed=seeds, rng=randoms)
def test_each_fault_in_one_trains_path_is_named(kind, damage, seed, rng):
    scenario = random_scenario(seed)
    train = rng.choice(scenario.trains)
    alone = replace(scenario, trains=(train,))
    paths = [
        path for path in oracle.train_paths(alone, train) if path.runs and not broken_rules(alone, [path])
    ]
    assume(paths)
    legs = oracle.path_legs(alone, rng.choice(paths))
    assert verdict(alone, legs).ok
    changed, legs = damage(alone, train, legs)
    found = verdict(replace(alone, trains=(changed,)), legs)
    assert (kind, (train.id,)) in {(violation.kind, violation.trains) for violation in found.violations}
