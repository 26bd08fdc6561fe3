import csv
import math
from collections import defaultdict

import numpy as np
import pytest

from tests import oracle
from tests.build import random_scenario, scenario, track, train
from trackalloc.scenario.checks.validate import validate
from trackalloc.scenario.reader import read_scenario


@pytest.mark.parametrize("family", ["tiny", "tiny-linked"])
def test_it_reproduces_the_reference_frontiers(shared, family):
    folder, known = shared / "scenarios" / family, defaultdict(list)
    for row in csv.DictReader((folder / "frontiers.csv").read_text().splitlines()):
        known[row["scenario"]].append((float(row["profit"]), float(row["robustness"])))
    assert known
    for name, points in known.items():
        found = oracle.enumerate_frontier(read_scenario(folder / name))
        np.testing.assert_allclose(found, points, atol=1e-6, err_msg=name)


def test_outcomes_of_a_train_between_two_fixed_ones():
    fixed = {"early": 0, "late": 0, "mandatory": True, "value": 10}
    trains = [
        train("a", "A 8:00", "B", **fixed),
        train("b", "A 8:01", "B", value=10),
        train("c", "A 8:04", "B", **fixed),
    ]
    s = scenario([track("AB")], trains, run=1, buffer_minutes=2)
    root = math.sqrt(2)
    np.testing.assert_allclose(oracle.enumerate_outcomes(s)[:3], [(30, root), (28, 2), (26, root)])
    np.testing.assert_allclose(
        oracle.enumerate_frontier(s), [(30, root), (28, 2), (24, 1 + root), (22, 2 * root)]
    )


def test_clashing_mandatory_trains_have_no_frontier():
    trains = [train(name, "A 8:00", "B", early=0, late=1, mandatory=True) for name in "ab"]
    assert oracle.enumerate_frontier(scenario([track("AB")], trains, run=2)) == []


def test_no_trains_earn_the_bonus_of_every_track():
    s = scenario([track("AB"), track("BC")], [], empty_track_bonus=1.5)
    assert oracle.enumerate_frontier(s) == [(0, 3)]


def test_random_scenarios_are_valid_repeatable_and_crowded():
    crowded = 0
    for seed in range(30):
        s = random_scenario(seed, max_choices=5000)
        validate(s)
        assert s == random_scenario(seed, max_choices=5000)
        alone = sum(max((p.profit for p in oracle.train_paths(s, t)), default=0) for t in s.trains)
        frontier = oracle.enumerate_frontier(s)
        crowded += bool(frontier) and frontier[0][0] < alone - 1e-6
    assert crowded >= 20
