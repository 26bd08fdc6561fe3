from types import SimpleNamespace

import pytest

from tests.results.samples import pair, point
from tests.results.test_store import store_frontier
from trackalloc.cli.selectors import choose
from trackalloc.errors import InputError
from trackalloc.frontier.choice import knee_point, within_loss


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
    assert choose(out, None, False, None, None).point.solution == point(s, 1).solution
    assert choose(out, None, False, "0.4%", None).point.solution == point(s, 4).solution
    assert choose(out, "pair", False, None, point(s, 9).solution[:8]).point.robustness == 3
    with pytest.raises(InputError, match="only one of"):
        choose(out, None, True, "2%", None)
    with pytest.raises(InputError, match="no solution 'zz'"):
        choose(out, None, False, None, "zz")
    store_frontier(out, pair("other"))
    with pytest.raises(InputError, match="--scenario: other, pair"):
        choose(out, None, False, None, None)
    with pytest.raises(InputError, match="has no timetable"):
        choose(out, "other", False, None, None)
