from types import SimpleNamespace

import pytest

from tests.results.samples import pair, point
from tests.results.test_store import store_frontier
from trackalloc.errors import InputError
from trackalloc.frontier.choice import Selector, knee_point, within_loss
from trackalloc.results.reader import open_results
from trackalloc.results.select import select


def points(*pairs):
    return [SimpleNamespace(profit=profit, robustness=robustness) for profit, robustness in pairs]


@pytest.mark.parametrize(
    ("pairs", "profit"),
    [
        ([(100, 0), (99, 5), (95, 9), (50, 10)], 95),
        ([(100, 0)], 100),
        ([(100, 0), (0, 1)], 100),
        ([(100, 0), (40, 1), (0, 10)], 100),
    ],
)
def test_knee(pairs, profit):
    assert knee_point(points(*pairs)).profit == profit


def test_a_loss_is_inclusive_and_counts_from_the_size_of_the_best_profit():
    assert within_loss(points((100, 0), (98, 1), (97.9, 2)), 0.02).profit == 98
    assert within_loss(points((-100, 0), (-102, 1), (-103, 2)), 0.02).profit == -102


def test_selectors(tmp_path):
    s, out = pair(), str(tmp_path)
    store_frontier(out, s, 0, 1, 4, 9)
    results = open_results(out)
    assert select(results, Selector()).point.solution == point(s, 1).solution
    assert select(results, Selector(max_loss=0.004)).point.solution == point(s, 4).solution
    assert select(results, Selector("pair", solution=point(s, 9).solution[:8])).point.robustness == 3
    with pytest.raises(InputError, match="only one of"):
        select(results, Selector(knee=True, max_loss=0.02))
    with pytest.raises(InputError, match="no solution 'zz'"):
        select(results, Selector(solution="zz"))
    store_frontier(out, pair("other"))
    with pytest.raises(InputError, match="--scenario: other, pair"):
        select(results, Selector())
    with pytest.raises(InputError, match="has no timetable"):
        select(results, Selector("other"))
