"""The insertion costs, and the tests that the exact and the sampled insertion share.

A *pattern* is a set of trains that links hold at rigid intervals. To *push* a train is to take its place, so
that it has to be removed and inserted again a little earlier or later.
"""

from typing import NamedTuple

import numpy as np

from trackalloc.graphs.network import UNUSED, Network, Runs
from trackalloc.graphs.track_graph import last_entry
from trackalloc.jit.decorators import inlined
from trackalloc.solver.search.state import SearchState


class InsertionCosts(NamedTuple):
    """The coefficients by which an insertion weighs a path: the objectives, biases and penalties.

    The biases diversify the search. A finite penalty lets the path break a headway, and the caller then
    removes the trains in its way. An infinite penalty forbids that.
    """

    profit: float  # the weight of profit
    robustness: float  # the weight of robustness
    guide: float  # a bias for each unit of a slot's `Workspace.guide`
    lateness: float  # a bias for each step by which a run enters later; negative to favour early paths
    conflict: float  # the penalty for each broken headway
    push: float  # the penalty for each step by which an untouched train would have to move


@inlined
def steps_pushed(runs: Runs, state: SearchState, k: int, later: int, earlier: int) -> float:
    """The steps by which the run at place k of an order must move: the lesser of `later` and `earlier`.

    A direction counts only if the run stays in its window. The result is infinite if neither counts, or if
    the move has already touched the run's train.
    """
    run, step = state.order_run[k], state.order_step[k]
    if state.is_touched[runs.train[run]]:
        return np.inf
    steps = later if step + later <= last_entry(runs, run) else np.inf
    return min(steps, earlier) if step - earlier >= runs.first[run] else steps


@inlined
def is_held_by_pattern(network: Network, state: SearchState, train: int) -> bool:
    """Whether a planned train at a rigid interval from this one leaves it no choice of times."""
    runs, links, held = network.runs, network.links, False
    for p in range(links.pair_start[runs.train_start[train]], links.pair_start[runs.train_start[train + 1]]):
        held |= links.pairs[p].rigid and state.plan[links.pairs[p].other] != UNUSED
    return held


@inlined
def leaves_stop(runs: Runs, run: int) -> bool:
    """Whether the run is the first after one of its train's stops."""
    p = runs.before_start[run]
    return p == runs.before_start[run + 1] or runs.segment[runs.before[p]] != runs.segment[run]
