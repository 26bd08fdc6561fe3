import math

import numpy as np
import pytest

from trackalloc.frontier.archive import Archive, hypervolume, thin
from trackalloc.frontier.outer import OuterBound
from trackalloc.solver.cell import Bound, Cell
from trackalloc.solver.task_types import ScoredPlan

POINTS = np.array([(10.0, 1.0), (8.0, 2.0), (4.0, 5.0)])


def outer(*bounds):
    result = OuterBound(1.0)
    result.add(Bound(Cell(*cell), value) for cell, value in bounds)
    return result


def test_the_archive_drops_weakly_dominated_and_equal_points():
    archive = Archive()
    archive.add(
        ScoredPlan(p, r, name) for p, r, name in [(4, 5, "a"), (9, 1, "b"), (10, 1, "c"), (8, 2, "d")]
    )
    assert not archive.add([ScoredPlan(8, 2 + 5e-8, "e"), ScoredPlan(7, 2, "f")])
    assert [found.plan for found in archive.found] == ["c", "d", "a"]


def test_hypervolume():
    assert hypervolume(POINTS, (0, 0)) == 10 + 8 + 12


def test_thinning_keeps_the_ends_and_the_best_for_each_weight():
    profit = np.linspace(100, 0, 500)
    points = np.stack((profit, np.sqrt(100**2 - profit**2)), axis=1)
    kept = thin(points, 30, [0.37])
    assert len(kept) == 30
    assert {0, 499, *(int((points @ (a, 1 - a)).argmax()) for a in (0.37, 0.5, 0.1))} <= set(kept)
    assert hypervolume(points[kept], (0, 0)) > 0.97 * hypervolume(points, (0, 0))


def test_a_cells_bound_holds_only_inside_its_epsilon():
    profits = np.array([-math.inf, 5, 6, 11])
    assert outer(((0.5,), 6.0)).ceiling(profits).tolist() == [math.inf, 7, 6, 1]
    assert outer(((0.5, 6), 6.0)).ceiling(profits).tolist() == [math.inf, math.inf, 6, 1]
    assert outer(((1.0, None, 3), 5.0)).ceiling(profits) == pytest.approx([math.inf, math.inf, 3, 3])


def test_each_zone_needs_its_own_proof():
    proofs = [((1.0,), 10.0), ((0.0, 9), 1.0), ((0.0, 5), 2.0), ((0.0,), 5.0)]
    assert not outer(*proofs).open_zones(POINTS).any()
    assert outer(*proofs).proven(POINTS).all()
    for k in range(4):
        bound = outer(*proofs[:k], *proofs[k + 1 :])
        assert np.flatnonzero(bound.open_zones(POINTS)).tolist() == [k]
        assert not bound.proven(POINTS).all()


def test_thinning_after_a_resume_keeps_a_point_as_good_as_each_stored_one():
    profit = np.linspace(100, 0, 500)
    points = np.stack((profit, np.sqrt(100**2 - profit**2)), axis=1)
    stored = points[200:230]
    assert set(range(200, 230)) <= set(thin(points, 38, [], stored))
    crowded = thin(points, 20, [], stored)
    assert len(crowded) == 27
    assert {0, 200, 229, 499} <= set(crowded)
