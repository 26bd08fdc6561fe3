"""Shifts many runs at once, keeping routes and the order of trains on every track.

With those fixed, both objectives are concave in the differences of entry times. So the best set of runs
to move by one step is a minimum cut, and repeating it reaches the best timing for that order.
"""

import numpy as np

from trackalloc.graphs.jit import inlined, kernel
from trackalloc.graphs.network import UNUSED, Network, Plan
from trackalloc.graphs.track_graph import headway
from trackalloc.graphs.train_paths import stand
from trackalloc.solver.search.board import Board, entry_step
from trackalloc.solver.search.min_cut import CutGraph, add_arc, choose, clear, cut_graph


def retiming_graph(network: Network) -> CutGraph:
    runs = len(network.runs.train)
    return cut_graph(runs, 3 * runs + (len(network.tracks.next_run) if network.rules.all_pairs.any() else 0))


@kernel
def shift(
    network: Network,
    board: Board,
    graph: CutGraph,
    profit: float,
    robustness: float,
    direction: int,
    plan: Plan,
) -> float:
    """Writes into `plan` the best shift by one step in `direction`, and returns its weighted gain.

    Two trains may move into the same last place at a station, so the caller must check the plan.
    """
    runs = network.runs
    clear(graph)
    previous = UNUSED
    for run in range(len(plan)):
        slot = board.plan[run]
        if slot == UNUSED:
            continue
        inside = runs.slot_start[run] <= slot + direction < runs.slot_start[run + 1]
        graph.gain[run] = profit * (runs.profit[slot + direction] - runs.profit[slot]) if inside else -np.inf
        if runs.before_start[run] < runs.before_start[run + 1]:
            _tie_to_arrival(network, board, graph, previous, run, direction)
        previous = run
    for track in range(len(board.line_end)):
        _tie_neighbours(network, board, graph, track, robustness, direction)
    gain = choose(graph)
    for run in range(len(plan)):
        plan[run] = board.plan[run] + (direction if graph.level[run] >= 0 else 0)
    return gain


@inlined
def _close_up(graph: CutGraph, early: int, late: int, direction: int, cost: float) -> None:
    """Charges `cost` where the shift brings two runs closer together."""
    if direction > 0:
        add_arc(graph, early, late, cost)
    else:
        add_arc(graph, late, early, cost)


@inlined
def _tie_to_arrival(network: Network, board: Board, graph: CutGraph, a: int, b: int, direction: int) -> None:
    runs = network.runs
    standing = entry_step(runs, b, board.plan[b]) - entry_step(runs, a, board.plan[a]) - runs.steps[a]
    if standing == runs.dwell[b]:
        _close_up(graph, a, b, direction, np.inf)
    if runs.capped[b]:
        start, end = stand(runs, board.plan, b)
        cell = end if direction > 0 else start - 1
        if 0 <= cell < len(runs.room) and board.price[cell] > 0:
            if standing == 0:
                _close_up(graph, b, a, direction, np.inf)
            else:
                graph.gain[b if direction > 0 else a] = -np.inf


@inlined
def _tie_neighbours(
    network: Network, board: Board, graph: CutGraph, track: int, robustness: float, direction: int
) -> None:
    runs, rules = network.runs, network.rules
    full = len(rules.earn) - 1
    for k in range(network.tracks.run_start[track], board.line_end[track] - 1):
        a, b = board.line_run[k], board.line_run[k + 1]
        buffer = board.line_step[k + 1] - board.line_step[k] - headway(runs, rules, a, b)
        if buffer <= full:
            wider = robustness * (rules.earn[min(buffer + 1, full)] - rules.earn[buffer])
            narrower = robustness * (rules.earn[buffer] - rules.earn[buffer - 1]) if buffer else np.inf
            graph.gain[b] += direction * wider
            graph.gain[a] -= direction * wider
            _close_up(graph, a, b, direction, narrower - wider)
        if rules.all_pairs[track]:
            for m in range(k + 2, board.line_end[track]):
                apart = board.line_step[m] - board.line_step[k]
                if apart > network.tracks.longest[track]:
                    break
                if apart == headway(runs, rules, a, board.line_run[m]):
                    _close_up(graph, a, board.line_run[m], direction, np.inf)
