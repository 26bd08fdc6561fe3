import math
import random
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from tests import oracle
from tests.build import clock, random_scenario, scenario, stop, timetable, track, train
from trackalloc import requested_timetable
from trackalloc.analysis.paths.search import timetable_of_runs
from trackalloc.analysis.rules import Rules
from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.scenario.timetable import Timetable


def check(s, *legs):
    return Verifier(s).check(timetable(s, *legs))


def faults(s, *legs):
    return [(v.kind, v.trains, v.track or v.station, v.time_s) for v in check(s, *legs).violations]


@pytest.mark.parametrize(
    ("entries", "buffers", "robustness"),
    [((0, 1, 2), (0, 0), 0), ((0, 3, 4), (2, 0), math.sqrt(2)), ((0, 2, 4), (1, 1), 2)],
)
def test_the_papers_three_trains(entries, buffers, robustness):
    s = scenario([track("AB")], [train(name, "A 8:00", "B") for name in "abc"], run=1, buffer_minutes=2)
    verdict = check(s, *(f"{name} AB 8:{t} 8:{t + 1}" for name, t in zip("abc", entries, strict=True)))
    assert verdict.ok
    assert verdict.robustness == pytest.approx(robustness)
    assert verdict.profit == 3000 - 2 * sum(entries)
    np.testing.assert_equal(verdict.buffer_minutes, [*buffers, np.nan])


LINE = scenario(
    [track("AB"), track("BC"), track("BD"), track("DC"), track("CE")],
    [train("t", "A 8:00", stop("B", dwell=2), "C 8:08", early=1, late=3, mandatory=True)],
    run=3,
)


@pytest.mark.parametrize(
    ("legs", "kind", "words"),
    [
        ([], "mandatory", "train t is mandatory"),
        (["t AB 8:00 8:03"], "route", "never reaches its stop C"),
        (["t BC 8:05 8:08"], "route", "should leave from A"),
        (["t AB 8:00 8:03", "t BD 8:05 8:08", "t DC 8:08 8:11"], "route", "none of its routes to C"),
        (["t AB 8:00 8:03", "t BC 8:05 8:08", "t CE 8:08 8:11"], "route", "after its last stop C"),
        (["t AB 8:00 8:02", "t BC 8:05 8:08"], "run_time", "takes 2 min"),
        (["t AB 8:00 8:04", "t BC 8:06 8:09"], "run_time", "its run time is 3 min"),
        (["t AB 8:00 8:03", "t BC 8:04 8:07"], "dwell", "must stand for 2 min"),
        (["t AB 7:58 8:01", "t BC 8:05 8:08"], "window", "leaves A at 07:58, outside its window 07:59 to"),
        (["t AB 8:00 8:03", "t BC 8:09 8:12"], "window", "reaches C at 08:12"),
        (["t AB 8:00 8:03", "t BC 8:05:30 8:08:30"], "grid", "08:05:30"),
    ],
)
def test_each_fault_of_one_train_is_named(legs, kind, words):
    (violation,) = check(LINE, *legs).violations
    assert (violation.kind, violation.trains) == (kind, ("t",))
    assert words in str(violation)


def test_a_one_way_track_cannot_be_run_backwards():
    s = scenario([track("AB"), track("BA")], [train("t", "B 8:00", "A")], run=3)
    assert faults(s, "t -AB 8:00 8:03") == [("route", ("t",), "AB", clock("8:00"))]


def test_a_train_cannot_leave_a_passed_station_before_it_arrives():
    s = scenario([track("AB"), track("BC")], [train("t", "A 8:00", "C")], run=3)
    assert faults(s, "t AB 8:00 8:03", "t BC 8:02 8:05") == [("dwell", ("t",), "B", clock("8:02"))]


@pytest.mark.parametrize(
    ("headway", "matrix", "opposing", "needed"),
    [
        (None, None, False, 5),
        (None, None, True, 5),
        (1.5, None, False, 2 + 3),
        (0, None, False, 1 + 3),
        (2, None, True, 5 + 2),
        (9, 1, False, 3 + 1),
        (1, 8, False, 8),
        (9, 1, True, 5),
        (1, 8, True, 8),
    ],
)
def test_separation_of_a_fast_train_after_a_slow_one(headway, matrix, opposing, needed):
    ends, way = (("B 8:00", "A"), "-AB") if opposing else (("A 8:00", "B"), "AB")
    s = scenario(
        [track("AB", headway, both=True)],
        [train("s", "A 8:00", "B", kind="slow"), train("f", *ends, kind="fast")],
        run={("AB", "slow"): 5, ("AB", "fast"): 2},
        headways={} if matrix is None else {("AB", "slow", "fast", opposing): matrix},
    )
    assert faults(s, "s AB 8:00 8:05", f"f {way} 8:{needed} 8:{needed + 2}") == []
    assert faults(s, "s AB 8:00 8:05", f"f {way} 8:{needed - 1} 8:{needed + 1}") == [
        ("separation", ("s", "f"), "AB", clock(f"8:{needed - 1}"))
    ]


def test_the_separation_of_one_pair_agrees_with_that_of_arrays():
    kinds = set()
    for seed in range(60):
        s = random_scenario(seed)
        rules = Rules(s)
        runs = {(i, run) for i, calls in enumerate(rules.calls) for c in calls for r in c.routes for run in r}
        for (i, a), (j, b) in product(runs, runs):
            if i != j and a.track == b.track:
                pair = timetable_of_runs(rules, [(i, a, 0), (j, b, 0)])
                assert [rules.run_separation_s(i, a, j, b)] == rules.separation_s(pair, [0], [1]).tolist()
                line, opposing = s.tracks[a.track], a.reverse != b.reverse
                in_matrix = (line.id, s.trains[i].train_type, s.trains[j].train_type, opposing) in s.headways
                kinds.add((in_matrix, line.headway_minutes is None, opposing))
    assert len(kinds) == 8


def test_separation_holds_between_trains_that_are_not_neighbours():
    trains = [train(name, "A 8:00", "B", kind=name) for name in "abcd"]
    s = scenario([track("AB", 1)], trains, run=1, headways={("AB", "a", "d"): 4})
    legs = (f"{name} AB 8:{t} 8:{t + 1}" for t, name in enumerate("abcd"))
    assert faults(s, *legs) == [("separation", ("a", "d"), "AB", clock("8:03"))]


def test_a_train_that_turns_back_is_in_no_conflict_with_itself():
    s = scenario([track("AB", 9, both=True)], [train("t", "A 8:00", "B", "A")], run=2)
    verdict = check(s, "t AB 8:00 8:02", "t -AB 8:06 8:08")
    assert (verdict.ok, verdict.robustness) == (True, 2)


def test_capacity_counts_from_arrival_until_just_before_departure():
    trains = [train(name, "A 8:00", "C") for name in "ab"]
    s = scenario([track("AB"), track("BC")], trains, run=1, capacity={"A": 0, "B": 1, "C": 0})
    b = ("b AB 8:02 8:03", "b BC 8:06 8:07")
    assert faults(s, "a AB 8:00 8:01", "a BC 8:03 8:04", *b) == []
    assert faults(s, "a AB 8:00 8:01", "a BC 8:04 8:05", *b) == [("capacity", ("a", "b"), "B", clock("8:03"))]


def test_shortfall_and_the_bonus_of_empty_tracks():
    trains = [train(name, "A 8:00", "B") for name in "ab"]
    settings = {"measure": "shortfall", "buffer_minutes": 9, "empty_track_bonus": 0.25}
    s = scenario([track("AB"), track("BC"), track("CD")], trains, run=1, **settings)
    assert check(s, "a AB 8:00 8:01", "b AB 8:05 8:06").robustness == 2 - 3 + 0.5


def test_durations_round_up_and_wishes_to_the_nearest_step():
    s = scenario([track("AB")], [train("t", "A 8:00:03", "B", penalty=10)], run=0.1, step_seconds=6)
    assert check(s, "t AB 8:00:06 8:00:12").profit == 1000
    assert check(s, "t AB 8:00:00 8:00:06").profit == pytest.approx(998)


@pytest.mark.parametrize("seed", range(60))
def test_the_verifier_agrees_with_enumeration(seed):
    s, rng = random_scenario(seed, max_choices=5000), random.Random(seed)
    paths = [oracle.train_paths(s, t) or [oracle.Path()] for t in s.trains]
    feasible, verifier = oracle.enumerate_timetables(s), Verifier(s)
    choices = [tuple(rng.randrange(len(options)) for options in paths) for _ in range(15)]
    for choice in choices + rng.sample(list(feasible), min(10, len(feasible))):
        legs = [leg for own, n in zip(paths, choice, strict=True) for leg in oracle.path_legs(s, own[n])]
        verdict = verifier.check(Timetable.from_legs(s, legs))
        assert verdict.ok == (choice in feasible), verdict.violations
        if verdict.ok:
            assert (verdict.profit, verdict.robustness) == pytest.approx(feasible[choice], abs=1e-9)


def test_the_figures_do_not_depend_on_the_order_of_rows():
    rng = random.Random(1)
    trains = [train(f"t{i}", f"A {i}:{rng.randrange(50)}", "C", value=rng.random()) for i in range(40)]
    s = scenario([track("AB"), track("BC")], trains, run=3, buffer_minutes=90)
    turned = replace(s, trains=s.trains[::-1], tracks=s.tracks[::-1])
    one, other = (Verifier(each).check(requested_timetable(each)) for each in (s, turned))
    assert (one.profit, one.robustness) == (other.profit, other.robustness)
