"""What an insertion maximises, and the rules that both ways of inserting share."""

from typing import NamedTuple

import numpy as np

from trackalloc.graphs.network import UNUSED, Network, Runs
from trackalloc.graphs.track_graph import last_entry
from trackalloc.jit.decorators import inlined
from trackalloc.solver.search.board import Board


class InsertionCosts(NamedTuple):
    """The weighted objectives, plus biases that vary the search."""

    profit: float
    robustness: float
    guide: float  # for each unit of the slot's guide
    lateness: float  # for each step of each run
    conflict: float  # the cost of each conflict; infinite forbids them
    push: float  # the cost of each step by which an untouched train would have to give way; likewise


@inlined
def steps_pushed(runs: Runs, board: Board, k: int, later: int, earlier: int) -> float:
    """The shorter of two ways out for the run at place k of its line; infinite if it can take neither."""
    run, step = board.line_run[k], board.line_step[k]
    if board.is_touched[runs.train[run]]:
        return np.inf
    steps = later if step + later <= last_entry(runs, run) else np.inf
    return min(steps, earlier) if step - earlier >= runs.first[run] else steps


@inlined
def is_held_by_pattern(network: Network, board: Board, train: int) -> bool:
    """Whether a planned train at a rigid interval leaves it no choice."""
    runs, links, held = network.runs, network.links, False
    for p in range(links.pair_start[runs.train_start[train]], links.pair_start[runs.train_start[train + 1]]):
        held |= links.pairs[p].rigid and board.plan[links.pairs[p].other] != UNUSED
    return held


@inlined
def leaves_stop(runs: Runs, run: int) -> bool:
    p = runs.before_start[run]
    return p == runs.before_start[run + 1] or runs.segment[runs.before[p]] != runs.segment[run]
