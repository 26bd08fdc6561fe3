"""Tiny scenarios under the measure `delay`, with their frontiers by enumeration."""

from dataclasses import replace

from tests import oracle
from tests.build import random_scenario
from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.scenario.model import Delays
from trackalloc.scenario.timetable import Timetable


def under_delay(problem, **delays):
    """Returns the scenario under the measure `delay`, with these settings for the delays."""
    return replace(problem, settings=replace(problem.settings, measure="delay"), delays=Delays(**delays))


def drawn(seed, **options):
    """A random scenario and a size for its sample. Two in three have links, closures and hard times."""
    return random_scenario(seed, tied=seed % 3 > 0, **options), (40, 128, 300)[seed // 3 % 3]


def enumerated_frontier(plain, problem):
    """The exact frontier of `problem`, from the timetables that the oracle lists for `plain`."""
    paths, verifier, points = (
        [oracle.train_paths(plain, train) for train in plain.trains],
        Verifier(problem),
        [],
    )
    for choice in oracle.enumerate_timetables(plain):
        legs = [leg for own, k in zip(paths, choice, strict=True) for leg in oracle.path_legs(plain, own[k])]
        verdict = verifier.check(Timetable.from_legs(problem, legs))
        points.append((round(verdict.profit, 7), verdict.robustness))
    frontier = []
    for point in sorted(points, reverse=True):
        if not frontier or point[1] > frontier[-1][1] + 1e-7:
            frontier.append(point)
    return frontier
