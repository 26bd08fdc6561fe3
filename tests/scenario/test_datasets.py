"""The example scenarios and the generator."""

import math
from collections import Counter, defaultdict
from dataclasses import replace
from itertools import pairwise, product
from pathlib import Path

import pytest

from tests.oracle import enumerate_frontier
from trackalloc import requested_timetable
from trackalloc.analysis.paths.obstacles import find_obstacles
from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.errors import InputError
from trackalloc.scenario.checks.validate import validate
from trackalloc.scenario.checks.warnings import find_warnings
from trackalloc.scenario.generator import generate_scenario
from trackalloc.scenario.reader import read_scenario, read_with_warnings
from trackalloc.scenario.serialisation import input_hash
from trackalloc.scenario.writer import write_scenario

DATASETS = Path(__file__).resolve().parents[2] / "datasets"


@pytest.fixture(scope="module")
def generated():
    return generate_scenario()


@pytest.mark.parametrize("name", ["paper-example", "small", "branch-line", "hanover-kassel-fulda"])
def test_the_examples_give_no_warning(name):
    assert read_with_warnings(DATASETS / name, find_obstacles)[1] == []


def test_the_papers_example_has_just_its_three_values():
    assert enumerate_frontier(read_scenario(DATASETS / "paper-example")) == [
        (300, 0),
        (296, pytest.approx(math.sqrt(2))),
        (288, 2),
    ]


def test_the_stored_scenario_is_the_generators_output(generated, folder):
    write_scenario(generated, folder)
    stored = DATASETS / "hanover-kassel-fulda"
    assert {f.name: f.read_text("utf-8") for f in stored.iterdir()} == {
        f.name: f.read_text("utf-8") for f in folder.iterdir()
    }


def test_it_has_the_papers_size(generated):
    counts = map(len, (generated.stations, generated.tracks, generated.headways, generated.trains))
    assert list(counts) == [37, 120, 4320, 146]
    assert {train.train_type for train in generated.trains} == {"ICE", "IC", "RE", "RB", "S", "ICG"}
    assert all(9 * 3600 <= train.stops[0].departure_s < 11 * 3600 for train in generated.trains)
    assert {train.max_early_minutes + train.max_late_minutes for train in generated.trains} == {20}
    assert generated.settings.buffer_minutes == 20


def test_its_headways_satisfy_the_triangle_inequality(generated):
    types = {train.train_type for train in generated.trains}
    m = {key[:3]: minutes for key, minutes in generated.headways.items()}
    for track, a, b in m:
        assert m[track, a, b] > generated.run_times[track, a] - generated.run_times[track, b]
        assert all(m[track, a, c] <= m[track, a, b] + m[track, b, c] for c in types)


def test_its_passenger_lines_keep_regular_intervals(generated):
    departures = defaultdict(list)
    for train in generated.trains:
        if train.train_type != "ICG":
            departures[train.id.split("-")[0], train.stops[0].station].append(train.stops[0].departure_s)
    gaps = [{b - a for a, b in pairwise(times)} for times in departures.values() if len(times) > 1]
    assert Counter(map(frozenset, gaps)).keys() == {frozenset({1800}), frozenset({3600})}


def test_its_requests_conflict(generated):
    assert len(Verifier(generated).check(requested_timetable(generated)).violations) > 20


def test_the_seed_decides_the_trains(generated):
    assert generate_scenario(seed=1) == generate_scenario(seed=1) != generated


@pytest.mark.parametrize(("trains", "hours"), list(product([0, 1, 15, 400], [0.01, 2, 30])))
def test_other_sizes_are_valid_and_every_train_can_run(trains, hours):
    scenario = generate_scenario(3, trains, hours)
    validate(scenario)
    assert len(scenario.trains) == trains
    assert list(find_warnings(scenario)) == []


@pytest.mark.parametrize(("trains", "hours"), [(-1, 2), (10**9, 2), (5, 0), (5, math.nan), (5, 1000)])
def test_absurd_sizes_are_refused(trains, hours):
    with pytest.raises(InputError, match="must be"):
        generate_scenario(0, trains, hours)


def test_the_released_examples_keep_their_hashes():
    released = {
        "paper-example": "9752f89b07fa3ab6b2581c27d84dd227",
        "small": "b869cb20fae5972745760b6d36998589",
        "hanover-kassel-fulda": "be4f1153127bbd849cfc98a37b8ecbc0",
    }
    assert {name: input_hash(read_scenario(DATASETS / name)) for name in released} == released


@pytest.mark.parametrize(("trains", "hours"), [(146, 2), (600, 3)])
def test_generated_links_leave_the_wishes_alone_and_are_met_by_them(trains, hours):
    linked = generate_scenario(2, trains, hours, links=True)
    validate(linked)
    assert replace(linked, links=()) == generate_scenario(2, trains, hours)
    assert Counter(link.kind for link in linked.links).keys() == {"vehicle", "interval"}
    violations = Verifier(linked).check(requested_timetable(linked)).violations
    assert {violation.kind for violation in violations} == {"separation"}
