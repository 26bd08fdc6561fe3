"""Random tiny scenarios and cells, with their answers by enumeration.

A failure prints its seed: `drawn_scenario(seed)` is the scenario.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st

from tests import oracle
from tests.build import random_scenario
from tests.solver.cases import WORK, by_work
from trackalloc.frontier.model import FrontierOptions
from trackalloc.frontier.search import FrontierSearch
from trackalloc.graphs.build import build_network
from trackalloc.graphs.network import Network
from trackalloc.scenario.model import Scenario
from trackalloc.solver.cell import EQUAL, Cell
from trackalloc.solver.task import run_task
from trackalloc.solver.warm_up import warm_up

seeds = st.integers(0, 10**6)
alphas = st.sampled_from((0.5, 0.1, 0.0, 1.0, 0.03, 0.9))
fewer = settings(max_examples=max(settings().max_examples // 5, 4))
"""For the tests that solve a whole frontier again."""


class Case(NamedTuple):
    scenario: Scenario
    network: Network
    frontier: list[tuple[float, float]]

    def optimum(self, cell):
        """None if the cell admits no timetable. No timetable is better than all efficient ones."""
        return max((cell.value(*point) for point in self.frontier if cell.admits(*point)), default=None)


def drawn_scenario(seed, **options):
    """Two in three have links, closures and hard times."""
    return random_scenario(seed, tied=seed % 3 > 0, **options)


@lru_cache(1024)
def case(seed):
    warm_up()
    scenario = drawn_scenario(seed)
    return Case(scenario, build_network(scenario), oracle.enumerate_frontier(scenario))


@st.composite
def cells(draw, offsets=(0.0, -0.3, 0.05, 3 * EQUAL, EQUAL / 2)):
    """A seed, and a cell with no, either or both epsilons, each on or beside an efficient point."""
    rng = draw(st.randoms(use_true_random=True))
    seed = rng.randrange(10**6)
    points = case(seed).frontier or [(0.0, 0.0)]
    epsilons = [rng.choice(points)[k] + rng.choice(offsets) if rng.random() < 0.55 else None for k in (0, 1)]
    return seed, Cell(draw(alphas), *epsilons)


def snapshots(scenario, exact=True, seconds=WORK):
    """The frontier after each cell, solved in this process."""
    warm_up()
    search = FrontierSearch(scenario, FrontierOptions(exact=exact))
    while task := search.next_task(seconds):
        search.absorb(task, run_task(search.network, by_work(task)))
        yield search.snapshot()


def exact_frontier(scenario):
    *_, frontier = snapshots(scenario)
    assert frontier.status == ("complete" if frontier.points else "infeasible")
    return objectives(frontier.points)


def objectives(points):
    return [(point.profit, point.robustness) for point in points]


def assert_same_points(found, expected):
    assert np.reshape(found, (-1, 2)) == pytest.approx(np.reshape(expected, (-1, 2)), abs=EQUAL)


def assert_answers(result, cell, optimum):
    """`result` is a `Solution` or a `CellReport`."""
    if optimum is None:
        assert (result.status, result.value) == ("infeasible", None)
        return
    assert result.status == "optimal"
    assert cell.admits(result.profit, result.robustness)
    assert result.value == pytest.approx(optimum, rel=1e-6, abs=EQUAL)
    assert optimum - EQUAL <= result.bound <= optimum + 1e-6 * max(abs(optimum), 1)
