from dataclasses import replace

import pytest

from tests import oracle
from tests.build import random_scenario, scenario, timetable, track, train
from trackalloc import Timetable, requested_timetable
from trackalloc.analysis.paths.search import nearest_path
from trackalloc.analysis.verification.verifier import Verifier


def test_conflicts_stay_and_a_train_that_cannot_run_is_left_out():
    trains = [
        train("a", "A 8:00", "C 8:07"),
        train("b", "A 8:00", "C 8:03"),
        train("never", "A 8:00", "C 8:01", early=0, late=0),
    ]
    s = scenario([track("AB"), track("BC")], trains, run=2)
    wanted = timetable(s, "a AB 8:00 8:02", "a BC 8:05 8:07", "b AB 8:00 8:02", "b BC 8:02 8:04")
    assert list(requested_timetable(s).legs()) == list(wanted.legs())


@pytest.mark.parametrize("seed", range(60))
def test_each_train_earns_the_most_that_it_could_alone(seed):
    whole = replace(random_scenario(seed, max_choices=5000, tied=seed >= 20), links=(), closures=())
    for t in whole.trains:
        s = replace(whole, trains=(replace(t, mandatory=True),))
        best = oracle.enumerate_frontier(s)
        verifier = Verifier(s)
        path = nearest_path(verifier.rules, 0)
        verdict = verifier.check(path.timetable() if path else Timetable.from_legs(s, []))
        assert [v.kind for v in verdict.violations] == ([] if best else ["mandatory"])
        assert verdict.profit == pytest.approx(best[0][0] if best else 0)
