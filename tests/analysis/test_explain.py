import math
import random
from collections import Counter
from dataclasses import replace

import pytest

from tests import oracle
from tests.analysis.samples import clashes, random_timetable
from tests.build import clock, random_scenario, scenario, stop, timetable, track, train
from trackalloc.analysis.explain import Squeeze, explain
from trackalloc.analysis.verify import Verifier


def two(late=10, **fields):
    return scenario(
        [track("AB", 3)],
        [train("a", "A 8:00", "B"), train("b", "A 8:01", "B", early=0, late=late, **fields)],
        run=5,
    )


def test_a_rejected_train_names_its_blocker_with_place_and_time():
    found = explain(timetable(two(late=1), "a AB 8:00 8:05"), "b")
    (conflict,) = found.requested.conflicts
    assert (found.reason, found.actual) == ("blocked", None)
    assert (conflict.trains, conflict.track, conflict.time_s) == (("a", "b"), "AB", clock("8:01"))


def test_a_train_in_the_nearest_free_slot_is_blocked():
    found = explain(timetable(two(), "a AB 8:00 8:05", "b AB 8:03 8:08"), "b")
    assert (found.reason, found.actual.missed_minutes, found.alternative) == ("blocked", 4, None)


def test_a_train_moved_further_than_needed_pays_for_buffer():
    found = explain(timetable(two(), "a AB 8:00 8:05", "b AB 8:07 8:12"), "b")
    other = found.alternative
    assert (found.reason, other.profit_change, other.robustness_change) == ("buffer", 8, -2)
    assert other.squeezed == (Squeeze("a", "AB", True, clock("8:03"), 0, 4),)


def test_a_free_path_that_earns_nothing_or_that_was_overlooked_is_called_so():
    assert explain(timetable(two(value=3), "a AB 8:00 8:05"), "b").reason == "unprofitable"
    assert explain(timetable(two(), "a AB 8:00 8:05"), "b").reason == "unexplained"


def test_a_train_that_has_its_wish_and_one_that_never_could():
    s = scenario(
        [track("AB")], [train("a", "A 8:00", "B"), train("b", "A 9:00", "B 9:01", early=0, late=0)], run=5
    )
    assert [explain(timetable(s, "a AB 8:00 8:05"), name).reason for name in "ab"] == ["none", "impossible"]


def test_a_full_station_blocks():
    trains = [train(n, f"A 8:0{k}", stop("B", dwell=5), "C", early=0, late=1) for k, n in enumerate("ab")]
    s = scenario([track("AB", 1), track("BC", 1)], trains, run=2, capacity={"B": 1})
    found = explain(timetable(s, "a AB 8:00 8:02", "a BC 8:07 8:09"), "b")
    assert found.reason == "blocked"
    assert [(c.kind, c.station, c.trains) for c in found.requested.conflicts] == [
        ("capacity", "B", ("a", "b"))
    ]


def test_a_train_on_time_over_another_track_is_told_who_has_its_own():
    s = scenario([track("AB", 3), track("AB2", 3)], [train(n, "A 8:00", "B") for n in "ab"], run=5)
    found = explain(timetable(s, "a AB 8:00 8:05", "b AB2 8:00 8:05"), "b")
    assert (found.reason, found.requested.conflicts[0].trains) == ("blocked", ("a", "b"))


def test_the_best_free_path_is_that_of_enumeration():
    reasons = Counter()
    for seed in range(40):
        s = random_scenario(seed)
        s = replace(s, trains=tuple(replace(t, mandatory=False, penalty=1) for t in s.trains))
        plan, verifier, last = random_timetable(s, random.Random(seed)), Verifier(s), s.trains[-1]
        others = [leg for leg in plan.legs() if leg.train != last.id]
        paths = sorted(oracle.train_paths(s, last)[1:], key=lambda path: -path.profit)
        free = (path for path in paths if not clashes(verifier, [*others, *oracle.path_legs(s, path)]))
        least_miss = next((last.value - path.profit for path in free), math.inf)
        found = explain(plan, last.id)
        best = found.alternative or found.actual
        assert (best.missed_minutes if best and not best.conflicts else math.inf) == pytest.approx(least_miss)
        reasons[found.reason] += 1
    assert reasons["blocked"] > 5 and len(reasons) > 3
