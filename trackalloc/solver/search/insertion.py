"""The best path for one train while all the others stay where they are."""

from typing import NamedTuple

import numpy as np

from trackalloc.graphs.jit import inlined, subroutine
from trackalloc.graphs.network import UNUSED, Floats, Network
from trackalloc.graphs.track_graph import headway, last_entry
from trackalloc.graphs.train_paths import RouteLabels, best_slot, label_run, trace_back
from trackalloc.solver.search.board import Board, earned, position


class Taste(NamedTuple):
    """What an insertion maximises: the weighted objectives, plus biases that vary the search."""

    profit: float
    robustness: float
    guide: float  # for each unit of the slot's guide
    lateness: float  # for each step of each run
    conflict: float  # the cost of each conflict; infinite forbids them


class Scratch(NamedTuple):
    weight: Floats  # by slot
    labels: RouteLabels
    guide: Floats  # by slot: the Lagrangian's liking for it
    open_price: Floats  # standing prices that ignore the other trains


@subroutine
def plan_best_path(network: Network, board: Board, scratch: Scratch, train: int, taste: Taste) -> bool:
    """Writes a lifted train's best path into `board.plan`, without placing it. False if it has none."""
    runs = network.runs
    first, end = runs.train_start[train], runs.train_start[train + 1]
    price = board.price if taste.conflict == np.inf else scratch.open_price
    top, top_run, passable = -np.inf, UNUSED, True
    for run in range(first, end):
        if run == first or runs.segment[run] != runs.segment[run - 1]:
            if not passable:
                return False
            passable = False
        if taste.conflict == np.inf:
            _weigh_gaps(network, board, scratch, run, taste)
        else:
            start = runs.slot_start[run]
            _weigh(network, scratch, run, start, runs.slot_start[run + 1], 0.0, taste)
        if taste.conflict < np.inf or network.rules.all_pairs[runs.track[run]]:
            _charge_conflicts(network, board, scratch, run, taste.conflict)
        label = label_run(runs, run, scratch.weight, price, scratch.labels)
        passable |= label > -np.inf
        if runs.final[run] and label > top:
            top, top_run = label, run
    if top_run == UNUSED:
        return False
    trace_back(runs, best_slot(runs, top_run, scratch.labels), price, scratch.labels, board.plan)
    return True


@inlined
def _weigh(
    network: Network, scratch: Scratch, run: int, start: int, end: int, constant: float, taste: Taste
) -> None:
    constant += taste.lateness * (start - network.runs.slot_start[run])
    for slot in range(start, end):
        scratch.weight[slot] = (
            constant + taste.profit * network.runs.profit[slot] + taste.guide * scratch.guide[slot]
        )
        constant += taste.lateness


@inlined
def _weigh_gaps(network: Network, board: Board, scratch: Scratch, run: int, taste: Taste) -> None:
    """Weighs each slot by the exact change in both objectives, one gap between planned runs at a time."""
    runs, rules = network.runs, network.rules
    track, full = runs.track[run], len(rules.earn) - 1
    line_start, line_end = network.tracks.run_start[track], board.line_end[track]
    start, end = runs.slot_start[run], runs.slot_start[run + 1]
    if line_start == line_end:
        _weigh(network, scratch, run, start, end, -taste.robustness * rules.empty_bonus, taste)
        return
    for slot in range(start, end):
        scratch.weight[slot] = -np.inf
    to_slot = start - runs.first[run]
    for k in range(position(network, board, track, runs.first[run]), line_end + 1):
        # The slots that leave no buffer to the run before and to the run after; far away if there is none.
        earliest, latest, lost = start - full, end + full, rules.earn[full]
        if k > line_start:
            earliest = to_slot + board.line_step[k - 1] + headway(runs, rules, board.line_run[k - 1], run)
            if earliest >= end:
                break
        if k < line_end:
            latest = to_slot + board.line_step[k] - headway(runs, rules, run, board.line_run[k])
        low, high = max(start, earliest), min(end, latest + 1)
        if low < high:
            if line_start < k < line_end:
                apart = board.line_step[k] - board.line_step[k - 1]
                lost = earned(runs, rules, board.line_run[k - 1], board.line_run[k], apart)
            bias = taste.lateness * (low - start)
            for slot in range(low, high):
                won = rules.earn[min(slot - earliest, full)] + rules.earn[min(latest - slot, full)]
                bias += taste.lateness
                scratch.weight[slot] = (
                    taste.robustness * (won - lost)
                    + taste.profit * runs.profit[slot]
                    + (taste.guide * scratch.guide[slot] + bias)
                )
        if k < line_end and to_slot + board.line_step[k] >= end - 1:
            break


@inlined
def _charge_conflicts(network: Network, board: Board, scratch: Scratch, run: int, cost: float) -> None:
    runs, rules = network.runs, network.rules
    track = runs.track[run]
    longest, to_slot = network.tracks.longest[track], runs.slot_start[run] - runs.first[run]
    for k in range(position(network, board, track, runs.first[run] - longest), board.line_end[track]):
        other, step = board.line_run[k], board.line_step[k]
        if step > last_entry(runs, run) + longest:
            break
        low = max(runs.slot_start[run], to_slot + step - headway(runs, rules, run, other) + 1)
        for slot in range(
            low, min(runs.slot_start[run + 1], to_slot + step + headway(runs, rules, other, run))
        ):
            scratch.weight[slot] -= cost
