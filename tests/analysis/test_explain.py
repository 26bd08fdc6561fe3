import math
import random
from collections import Counter
from dataclasses import replace

import pytest

from tests import oracle
from tests.analysis.samples import clashes, random_timetable
from tests.build import clock, closure, link, random_scenario, scenario, stop, timetable, track, train
from tests.solver.delay.cases import under_delay
from trackalloc.analysis.explaining.explain import explain
from trackalloc.analysis.paths.blockers import Neighbour
from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.scenario.display import figure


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
    assert other.squeezed == (Neighbour("a", "AB", True, clock("8:03"), 0, 4),)


def test_under_the_measure_delay_a_move_is_explained_by_lateness():
    found = explain(timetable(under_delay(two()), "a AB 8:00 8:05", "b AB 8:07 8:12"), "b")
    assert f"expected lateness by {figure(-found.alternative.robustness_change, '+')} min" in str(found)
    assert found.reason == "buffer" and "buffer" not in str(found) and "robustness" not in str(found)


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


def test_a_closure_holds_or_bars_a_train():
    held = replace(two(), closures=(closure("AB 8:00 8:04"),))
    found = explain(timetable(held, "b AB 8:04 8:09"), "b")
    assert (found.reason, found.requested.conflicts[0].closure) == ("blocked", held.closures[0])
    found = explain(timetable(replace(two(late=2), closures=held.closures)), "b")
    assert (found.reason, found.barred_by) == ("impossible", ("the closure of track AB from 08:00 to 08:04",))


def there_and_back(turn=5, **ties):
    trains = [train(n, *stops, early=0, late=1) for n, stops in THERE_AND_BACK.items()]
    links = [link("vehicle out back", turn, together=True)]
    return scenario([track("AB"), track("BA")], trains, run=5, links=links, **ties)


THERE_AND_BACK = {"out": ("A 8:00", "B"), "back": ("B 8:10", "A"), "other": ("B 8:09", "A")}


def test_a_link_holds_a_train_from_either_side():
    s = there_and_back(turn=6)
    found = explain(timetable(s, "out AB 8:00 8:05", "back BA 8:11 8:16"), "back")
    assert (found.reason, found.requested.conflicts[0].link) == ("blocked", s.links[0])
    s = replace(s, links=(link("vehicle out back", 0, 5),))
    assert explain(timetable(s, "out AB 8:01 8:06", "back BA 8:11 8:16"), "out").reason == "blocked"


def test_a_train_with_a_free_path_is_rejected_for_its_partner():
    found = explain(timetable(there_and_back(), "other BA 8:09 8:14"), "out")
    assert (found.reason, found.partners[0].best.conflicts[0].trains) == ("together", ("other", "back"))
    found = explain(timetable(there_and_back(closures=["BA 8:00 9:00"])), "out")
    assert (found.reason, found.partners[0].best, len(found.partners[0].barred_by)) == ("together", None, 1)
    found = explain(timetable(there_and_back(turn=9)), "out")
    assert (found.reason, found.alternative.conflicts[0].kind) == ("together", "link")
    found = explain(timetable(there_and_back()), "out")
    assert (found.reason, found.alternative.profit_change) == ("unexplained", 2000)


@pytest.mark.parametrize("tied", [False, True])
def test_the_best_free_path_is_that_of_enumeration(tied):
    reasons = Counter()
    for seed in range(40):
        s = random_scenario(seed, tied=tied)
        s = replace(s, links=tuple(replace(tie, together=False) for tie in s.links))
        s = replace(s, trains=tuple(replace(t, mandatory=False, penalty=1) for t in s.trains))
        plan, verifier, last = random_timetable(s, random.Random(seed)), Verifier(s), s.trains[-1]
        others = [leg for leg in plan.legs() if leg.train != last.id]
        paths = sorted(oracle.train_paths(s, last)[1:], key=lambda path: -path.profit)
        free = (path for path in paths if not clashes(verifier, [*others, *oracle.path_legs(s, path)]))
        least_miss = next((last.value - path.profit for path in free), math.inf)
        found = explain(plan, last.id)
        best = found.alternative or found.actual
        cost = best and best.missed_minutes + last.journey_penalty * best.excess_journey_minutes
        assert (cost if best and not best.conflicts else math.inf) == pytest.approx(least_miss)
        reasons[found.reason] += 1
    assert reasons["blocked"] > 5 and len(reasons) > 3
