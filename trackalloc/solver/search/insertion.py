"""Best insertion: the best path for one train while all the other trains stay where they are.

Each slot of the train is weighed by what it would change in the objective, and the route pricer's recursion
finds the longest path. Where windows are wide, `sampled_insertion.py` does the job instead.

A train that was removed with its whole pattern *leads* it, that is, chooses the times for all. The weights of
its slots then include what the other trains of the pattern would gain.
"""

from typing import NamedTuple

import numpy as np

from trackalloc.graphs.network import UNUSED, Floats, Network, Runs
from trackalloc.graphs.pricing.train_paths import (
    RouteLabels,
    base_standing_prices,
    best_slot,
    label_run,
    trace_back,
)
from trackalloc.graphs.track_graph import buffer_reward, entry_step, headway, last_entry
from trackalloc.jit.decorators import inlined, subroutine
from trackalloc.solver.search.insertion_costs import (
    InsertionCosts,
    is_held_by_pattern,
    leaves_stop,
    steps_pushed,
)
from trackalloc.solver.search.sampled_insertion import SampleLabels, new_sample_labels, sample_path
from trackalloc.solver.search.state import RUNS_WEIGHED, SLOTS_WEIGHED, SearchState, order_index


class Workspace(NamedTuple):
    """The arrays in which an insertion works. Where windows are wide, those by slot are empty."""

    weight: Floats  # by slot: what taking it adds to the path's value
    labels: RouteLabels  # by slot: the labels of the longest path
    guide: Floats  # by slot: how much the Lagrangian's paths use it
    open_price: Floats  # indexed as `Runs.room`: as `SearchState.price`, but ignoring the other trains
    pattern_weight: Floats  # by slot: what the rest of the pattern would gain in the matching slots
    member_weight: Floats  # by slot: the same for one train of the pattern
    unmatched_cost: float  # the cost of a slot for which another train of the pattern has no matching one
    sampled: SampleLabels  # the labels of the sampled insertion; empty unless windows are wide


def new_workspace(runs: Runs, wide: bool, unmatched_cost: float) -> Workspace:
    """Allocates the arrays for the sampled insertion if windows are `wide`, and else for the exact one."""
    slots = 0 if wide else len(runs.profit)
    weight, reach, best, pattern, member = (np.empty(slots) for _ in range(5))
    labels, sampled = RouteLabels(reach, best), new_sample_labels(runs, wide)
    guide, price = np.zeros(slots), base_standing_prices(runs)
    return Workspace(weight, labels, guide, price, pattern, member, unmatched_cost, sampled)


@subroutine
def plan_best_path(
    network: Network, state: SearchState, workspace: Workspace, train: int, costs: InsertionCosts
) -> bool:
    """Writes a removed train's best path into `state.plan`, without adding the train.

    Returns False if the train has no path.
    """
    runs = network.runs
    first, end = runs.train_start[train], runs.train_start[train + 1]
    price = state.price if costs.conflict == np.inf else workspace.open_price
    if len(workspace.sampled.size):
        return sample_path(network, state, workspace.sampled, price, workspace.unmatched_cost, train, costs)
    in_pattern = network.links.rings[train].pattern != train
    leads = in_pattern and _weigh_pattern(network, state, workspace, train, costs)
    top, top_run, passable = -np.inf, UNUSED, True
    for run in range(first, end):
        if run == first or runs.segment[run] != runs.segment[run - 1]:
            if not passable:
                return False
            passable = False
        _weigh_run(network, state, workspace, run, costs)
        for slot in range(runs.slot_start[run], runs.slot_start[run + 1] if leads else 0):
            workspace.weight[slot] += workspace.pattern_weight[slot]
        label = label_run(runs, run, workspace.weight, price, workspace.labels)
        passable |= label > -np.inf
        if runs.final[run] and label > top:
            top, top_run = label, run
    if top_run == UNUSED:
        return False
    trace_back(runs, best_slot(runs, top_run, workspace.labels), price, workspace.labels, state.plan)
    return True


@inlined
def _weigh_run(
    network: Network, state: SearchState, workspace: Workspace, run: int, costs: InsertionCosts
) -> None:
    """Fills in the weights of a run's slots, including the penalties for headways, links and closures."""
    runs = network.runs
    start, end = runs.slot_start[run], runs.slot_start[run + 1]
    state.work_done[RUNS_WEIGHED] += 1
    state.work_done[SLOTS_WEIGHED] += end - start
    if costs.conflict == np.inf:
        _weigh_gaps(network, state, workspace, run, costs)
    else:
        _weigh_plain(network, workspace, run, 0.0, costs)
    if costs.conflict == np.inf and costs.push < np.inf:
        _weigh_pushes(network, state, workspace, run, costs)
    elif costs.conflict < np.inf or network.rules.all_pairs[runs.track[run]]:
        _charge_conflicts(network, state, workspace, run, costs.conflict)
    for p in range(network.links.pair_start[run], network.links.pair_start[run + 1]):
        pair = network.links.pairs[p]
        if state.plan[pair.other] != UNUSED:
            linked_slot = start + entry_step(runs, pair.other, state.plan[pair.other]) - runs.first[run]
            cost = np.inf if pair.rigid or state.is_touched[runs.train[pair.other]] else costs.push
            for slot in range(start, min(end, linked_slot - pair.most)):
                workspace.weight[slot] -= cost * (linked_slot - pair.most - slot)
            for slot in range(max(start, linked_slot - pair.least + 1), end):
                workspace.weight[slot] -= cost * (slot - linked_slot + pair.least)
    for k in range(runs.terms[run].closures_from, runs.terms[run].closures_to):
        closure, to_slot = network.closures[k], start - runs.first[run]
        low = max(start, to_slot + closure.start - runs.steps[run] + 1)
        for slot in range(low, min(end, to_slot + closure.end)):
            workspace.weight[slot] = -np.inf


@subroutine
def _weigh_pattern(
    network: Network, state: SearchState, workspace: Workspace, train: int, costs: InsertionCosts
) -> bool:
    """Fills `workspace.pattern_weight` from the removed trains of the pattern.

    Returns False if a planned train of the pattern leaves no choice.
    """
    runs, links = network.runs, network.links
    first, end = runs.train_start[train], runs.train_start[train + 1]
    if is_held_by_pattern(network, state, train):
        return False
    workspace.pattern_weight[runs.slot_start[first] : runs.slot_start[end]] = 0.0
    other = links.rings[train].pattern
    while other != train:
        if state.is_touched[other] and not state.running[other]:
            for run in range(runs.train_start[other], runs.train_start[other + 1]):
                _weigh_run(network, state, workspace, run, costs)
            _add_member(network, workspace, train, other)
        other = links.rings[other].pattern
    return True


@inlined
def _add_member(network: Network, workspace: Workspace, train: int, other: int) -> None:
    """Adds to each slot of `train` the weight of the best matching slot of `other`, from its pattern.

    The other train may leave a stop on any track. Further on, it is assumed to follow the same route.
    """
    runs, rings = network.runs, network.links.rings
    match, end = runs.train_start[other], runs.train_start[other + 1]
    to_segment = runs.segment[match] - runs.segment[runs.train_start[train]]
    for run in range(runs.train_start[train], runs.train_start[train + 1]):
        low, high, segment = runs.slot_start[run], runs.slot_start[run + 1], runs.segment[run] + to_segment
        while match < end and runs.segment[match] < segment:
            match += 1
        leaves, matched = leaves_stop(runs, run), False
        workspace.member_weight[low:high] = -workspace.unmatched_cost
        for b in range(match, end):
            if runs.segment[b] != segment:
                break
            if leaves_stop(runs, b) if leaves else runs.track[b] == runs.track[run]:
                matched = True
                shift = runs.slot_start[b] - low + runs.first[run] - runs.first[b]
                shift += rings[other].offset - rings[train].offset
                since, until = runs.slot_start[b] - shift, runs.slot_start[b + 1] - shift
                for slot in range(max(low, since), min(high, until)):
                    weight = workspace.weight[slot + shift]
                    workspace.member_weight[slot] = max(workspace.member_weight[slot], weight)
        for slot in range(low, high if matched else 0):
            workspace.pattern_weight[slot] += workspace.member_weight[slot]


@inlined
def _weigh_plain(
    network: Network, workspace: Workspace, run: int, constant: float, costs: InsertionCosts
) -> None:
    """Weighs a run's slots by a constant, profit and the biases, ignoring other trains."""
    for slot in range(network.runs.slot_start[run], network.runs.slot_start[run + 1]):
        earned = costs.profit * network.runs.profit[slot]
        workspace.weight[slot] = constant + earned + costs.guide * workspace.guide[slot]
        constant += costs.lateness


@inlined
def _weigh_gaps(
    network: Network, state: SearchState, workspace: Workspace, run: int, costs: InsertionCosts
) -> None:
    """Weighs each slot by the exact change in both objectives, one gap between planned runs at a time."""
    runs, rules = network.runs, network.rules
    track, full = runs.track[run], len(rules.reward) - 1
    order_start, order_end = network.tracks.run_start[track], state.order_end[track]
    start, end = runs.slot_start[run], runs.slot_start[run + 1]
    if order_start == order_end:
        _weigh_plain(network, workspace, run, -costs.robustness * rules.empty_bonus, costs)
        return
    for slot in range(start, end):
        workspace.weight[slot] = -np.inf
    to_slot = start - runs.first[run]
    for k in range(order_index(network, state, track, runs.first[run]), order_end + 1):
        # The slots that leave no buffer to the run before and to the run after; far away if there is none.
        earliest, latest, lost = start - full, end + full, rules.reward[full]
        if k > order_start:
            earliest = to_slot + state.order_step[k - 1] + headway(runs, rules, state.order_run[k - 1], run)
            if earliest >= end:
                break
        if k < order_end:
            latest = to_slot + state.order_step[k] - headway(runs, rules, run, state.order_run[k])
        low, high = max(start, earliest), min(end, latest + 1)
        if low < high:
            if order_start < k < order_end:
                apart = state.order_step[k] - state.order_step[k - 1]
                lost = buffer_reward(runs, rules, state.order_run[k - 1], state.order_run[k], apart)
            bias = costs.lateness * (low - start)
            for slot in range(low, high):
                won = rules.reward[min(slot - earliest, full)] + rules.reward[min(latest - slot, full)]
                bias += costs.lateness
                earned = costs.robustness * (won - lost) + costs.profit * runs.profit[slot]
                workspace.weight[slot] = earned + (costs.guide * workspace.guide[slot] + bias)
        if k < order_end and to_slot + state.order_step[k] >= end - 1:
            break


@inlined
def _weigh_pushes(
    network: Network, state: SearchState, workspace: Workspace, run: int, costs: InsertionCosts
) -> None:
    """Opens the slots that only untouched trains block, at a cost for each step that these must move."""
    runs, rules = network.runs, network.rules
    start, end = runs.slot_start[run], runs.slot_start[run + 1]
    for slot in range(start, end):
        if workspace.weight[slot] == -np.inf:
            bias = costs.guide * workspace.guide[slot] + costs.lateness * (slot - start)
            earned = costs.profit * runs.profit[slot]
            workspace.weight[slot] = earned + bias + costs.robustness * rules.reward[0]
    track = runs.track[run]
    longest, to_slot = network.tracks.longest[track], start - runs.first[run]
    for k in range(order_index(network, state, track, runs.first[run] - longest), state.order_end[track]):
        other, step = state.order_run[k], state.order_step[k]
        if step > last_entry(runs, run) + longest:
            break
        ahead = to_slot + step - headway(runs, rules, run, other)
        behind = to_slot + step + headway(runs, rules, other, run)
        for slot in range(max(start, ahead + 1), min(end, behind)):
            workspace.weight[slot] -= costs.push * steps_pushed(runs, state, k, slot - ahead, behind - slot)


@inlined
def _charge_conflicts(
    network: Network, state: SearchState, workspace: Workspace, run: int, cost: float
) -> None:
    """Takes `cost` from a slot's weight for each planned run that the slot conflicts with."""
    runs, rules = network.runs, network.rules
    track = runs.track[run]
    longest, to_slot = network.tracks.longest[track], runs.slot_start[run] - runs.first[run]
    for k in range(order_index(network, state, track, runs.first[run] - longest), state.order_end[track]):
        other, step = state.order_run[k], state.order_step[k]
        if step > last_entry(runs, run) + longest:
            break
        low = max(runs.slot_start[run], to_slot + step - headway(runs, rules, run, other) + 1)
        high = min(runs.slot_start[run + 1], to_slot + step + headway(runs, rules, other, run))
        for slot in range(low, high):
            workspace.weight[slot] -= cost
