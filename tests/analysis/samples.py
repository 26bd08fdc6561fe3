"""Timetables of random scenarios, made without the solver."""

from tests import oracle
from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.scenario.timetable import Timetable


def clashes(verifier, legs):
    verdict = verifier.check(Timetable.from_legs(verifier.scenario, legs))
    return [violation for violation in verdict.violations if violation.kind not in ("mandatory", "together")]


def random_timetable(scenario, rng):
    """Each train takes the first of a few random paths that is free. Even a mandatory one may find none."""
    verifier, legs = Verifier(scenario), []
    for train in scenario.trains:
        paths = oracle.train_paths(scenario, train)
        tries = (list(oracle.path_legs(scenario, path)) for path in rng.sample(paths, min(4, len(paths))))
        legs += next((path for path in tries if path and not clashes(verifier, legs + path)), [])
    return Timetable.from_legs(scenario, legs)
