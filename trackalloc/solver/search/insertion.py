"""The best path for one train while all the others stay where they are.

A train whose pattern is lifted with it chooses for all: its slots also weigh what the others would get.
"""

from typing import NamedTuple

import numpy as np

from trackalloc.graphs.network import UNUSED, Floats, Network
from trackalloc.graphs.pricing.train_paths import RouteLabels, best_slot, label_run, trace_back
from trackalloc.graphs.track_graph import headway, last_entry
from trackalloc.jit.decorators import inlined, subroutine
from trackalloc.solver.search.board import RUNS_WEIGHED, SLOTS_WEIGHED, Board, earned, entry_step, position
from trackalloc.solver.search.insertion_costs import (
    InsertionCosts,
    is_held_by_pattern,
    leaves_stop,
    steps_pushed,
)
from trackalloc.solver.search.sampling import Samples, sample_path


class Scratch(NamedTuple):
    weight: Floats  # by slot
    labels: RouteLabels
    guide: Floats  # by slot: the Lagrangian's liking for it
    open_price: Floats  # standing prices that ignore the other trains
    share: Floats  # by slot: what the rest of its pattern would get
    offered: Floats  # by slot: work space for that
    stranding: float  # the cost of a slot that leaves another train of the pattern none
    samples: Samples  # in place of the arrays by slot, where windows are wide


@subroutine
def plan_best_path(
    network: Network, board: Board, scratch: Scratch, train: int, taste: InsertionCosts
) -> bool:
    """Writes a lifted train's best path into `board.plan`, without placing it. False if it has none."""
    runs = network.runs
    first, end = runs.train_start[train], runs.train_start[train + 1]
    price = board.price if taste.conflict == np.inf else scratch.open_price
    if len(scratch.samples.size):
        return sample_path(network, board, scratch.samples, price, scratch.stranding, train, taste)
    leads = network.links.bonds[train].pattern != train and _weigh_pattern(
        network, board, scratch, train, taste
    )
    top, top_run, passable = -np.inf, UNUSED, True
    for run in range(first, end):
        if run == first or runs.segment[run] != runs.segment[run - 1]:
            if not passable:
                return False
            passable = False
        _weigh_run(network, board, scratch, run, taste)
        for slot in range(runs.slot_start[run], runs.slot_start[run + 1] if leads else 0):
            scratch.weight[slot] += scratch.share[slot]
        label = label_run(runs, run, scratch.weight, price, scratch.labels)
        passable |= label > -np.inf
        if runs.final[run] and label > top:
            top, top_run = label, run
    if top_run == UNUSED:
        return False
    trace_back(runs, best_slot(runs, top_run, scratch.labels), price, scratch.labels, board.plan)
    return True


@inlined
def _weigh_run(network: Network, board: Board, scratch: Scratch, run: int, taste: InsertionCosts) -> None:
    runs = network.runs
    start, end = runs.slot_start[run], runs.slot_start[run + 1]
    board.done[RUNS_WEIGHED] += 1
    board.done[SLOTS_WEIGHED] += end - start
    if taste.conflict == np.inf:
        _weigh_gaps(network, board, scratch, run, taste)
    else:
        _weigh(network, scratch, run, start, end, 0.0, taste)
    if taste.conflict == np.inf and taste.push < np.inf:
        _weigh_pushes(network, board, scratch, run, taste)
    elif taste.conflict < np.inf or network.rules.all_pairs[runs.track[run]]:
        _charge_conflicts(network, board, scratch, run, taste.conflict)
    for p in range(network.links.pair_start[run], network.links.pair_start[run + 1]):
        pair = network.links.pairs[p]
        if board.plan[pair.other] != UNUSED:
            level = start + entry_step(runs, pair.other, board.plan[pair.other]) - runs.first[run]
            cost = np.inf if pair.rigid or board.is_touched[runs.train[pair.other]] else taste.push
            for slot in range(start, min(end, level - pair.most)):
                scratch.weight[slot] -= cost * (level - pair.most - slot)
            for slot in range(max(start, level - pair.least + 1), end):
                scratch.weight[slot] -= cost * (slot - level + pair.least)
    for k in range(runs.terms[run].closures_from, runs.terms[run].closures_to):
        closure, to_slot = network.closures[k], start - runs.first[run]
        for slot in range(
            max(start, to_slot + closure.start - runs.steps[run] + 1), min(end, to_slot + closure.end)
        ):
            scratch.weight[slot] = -np.inf


@subroutine
def _weigh_pattern(
    network: Network, board: Board, scratch: Scratch, train: int, taste: InsertionCosts
) -> bool:
    """Fills `scratch.share` from the pattern's lifted trains. False if a planned one leaves no choice."""
    runs, links = network.runs, network.links
    first, end = runs.train_start[train], runs.train_start[train + 1]
    if is_held_by_pattern(network, board, train):
        return False
    scratch.share[runs.slot_start[first] : runs.slot_start[end]] = 0.0
    other = links.bonds[train].pattern
    while other != train:
        if board.is_touched[other] and not board.running[other]:
            for run in range(runs.train_start[other], runs.train_start[other + 1]):
                _weigh_run(network, board, scratch, run, taste)
            _add_share(network, scratch, train, other)
        other = links.bonds[other].pattern
    return True


@inlined
def _add_share(network: Network, scratch: Scratch, train: int, other: int) -> None:
    """The other train may leave a stop on any track. Further on, it is taken to follow the same route."""
    runs, bonds = network.runs, network.links.bonds
    match, end = runs.train_start[other], runs.train_start[other + 1]
    to_segment = runs.segment[match] - runs.segment[runs.train_start[train]]
    for run in range(runs.train_start[train], runs.train_start[train + 1]):
        low, high, segment = runs.slot_start[run], runs.slot_start[run + 1], runs.segment[run] + to_segment
        while match < end and runs.segment[match] < segment:
            match += 1
        leaves, matched = leaves_stop(runs, run), False
        scratch.offered[low:high] = -scratch.stranding
        for b in range(match, end):
            if runs.segment[b] != segment:
                break
            if leaves_stop(runs, b) if leaves else runs.track[b] == runs.track[run]:
                matched = True
                shift = runs.slot_start[b] - low + runs.first[run] - runs.first[b]
                shift += bonds[other].offset - bonds[train].offset
                for slot in range(
                    max(low, runs.slot_start[b] - shift), min(high, runs.slot_start[b + 1] - shift)
                ):
                    scratch.offered[slot] = max(scratch.offered[slot], scratch.weight[slot + shift])
        for slot in range(low, high if matched else 0):
            scratch.share[slot] += scratch.offered[slot]


@inlined
def _weigh(
    network: Network, scratch: Scratch, run: int, start: int, end: int, constant: float, taste: InsertionCosts
) -> None:
    constant += taste.lateness * (start - network.runs.slot_start[run])
    for slot in range(start, end):
        scratch.weight[slot] = (
            constant + taste.profit * network.runs.profit[slot] + taste.guide * scratch.guide[slot]
        )
        constant += taste.lateness


@inlined
def _weigh_gaps(network: Network, board: Board, scratch: Scratch, run: int, taste: InsertionCosts) -> None:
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
def _weigh_pushes(network: Network, board: Board, scratch: Scratch, run: int, taste: InsertionCosts) -> None:
    """Opens the slots that only untouched trains hold, at a cost for each step that these must move."""
    runs, rules = network.runs, network.rules
    start, end = runs.slot_start[run], runs.slot_start[run + 1]
    for slot in range(start, end):
        if scratch.weight[slot] == -np.inf:
            bias = taste.guide * scratch.guide[slot] + taste.lateness * (slot - start)
            scratch.weight[slot] = taste.profit * runs.profit[slot] + bias + taste.robustness * rules.earn[0]
    track = runs.track[run]
    longest, to_slot = network.tracks.longest[track], start - runs.first[run]
    for k in range(position(network, board, track, runs.first[run] - longest), board.line_end[track]):
        other, step = board.line_run[k], board.line_step[k]
        if step > last_entry(runs, run) + longest:
            break
        ahead, behind = (
            to_slot + step - headway(runs, rules, run, other),
            to_slot + step + headway(runs, rules, other, run),
        )
        for slot in range(max(start, ahead + 1), min(end, behind)):
            scratch.weight[slot] -= taste.push * steps_pushed(runs, board, k, slot - ahead, behind - slot)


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
