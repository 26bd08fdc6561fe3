"""The route pricer: longest paths in the train digraphs, by dynamic programming over the runs in order.

`weight` is by slot, and is minus infinity for a barred slot. `price` is indexed as `Runs.room`, and is the
cost of standing at a station for one step. A *label* is the weight of the longest path to or from a slot.
"""

from typing import NamedTuple

import numpy as np

from trackalloc.graphs.network import NO_LIMIT, UNUSED, Floats, Plan, Runs
from trackalloc.graphs.track_graph import entry_step
from trackalloc.jit.decorators import inlined, kernel


class RouteLabels(NamedTuple):
    """The route pricer's work arrays.

    - `reach`, by slot: the weight of the longest path that ends in the slot.
    - `best`, by slot: the highest `reach` of the slot and the earlier slots of its run.
    """

    reach: Floats
    best: Floats


def route_labels(runs: Runs) -> RouteLabels:
    """Allocates the route pricer's work arrays."""
    return RouteLabels(np.empty(len(runs.profit)), np.empty(len(runs.profit)))


def base_standing_prices(runs: Runs) -> Floats:
    """Returns prices for standing that are infinite where a station has no room at all, and else 0."""
    return np.where(runs.room > 0, 0.0, np.inf)


@inlined
def label_run(runs: Runs, run: int, weight: Floats, price: Floats, labels: RouteLabels) -> float:
    """Labels one run's slots from the labels of its predecessors, and returns its highest label."""
    start, end = runs.slot_start[run], runs.slot_start[run + 1]
    p, p_end = runs.before_start[run], runs.before_start[run + 1]
    top = -np.inf
    if p_end - p == 1 and not runs.capped[run] and runs.most_dwell[run] == NO_LIMIT:
        a = runs.before[p]
        earliest, latest = runs.slot_start[a], runs.slot_start[a + 1] - 1
        shift = earliest - start + runs.first[run] - runs.dwell[run] - runs.steps[a] - runs.first[a]
        for slot in range(start, end):
            prior = slot + shift
            value = -np.inf if prior < earliest else weight[slot] + labels.best[min(prior, latest)]
            top = value if value > top else top
            labels.reach[slot], labels.best[slot] = value, top
        return top
    for slot in range(start, end):
        value = weight[slot]
        if p < p_end and value > -np.inf:
            value += _longest_to_entry(runs, run, runs.first[run] + slot - start, price, labels, False)[0]
        top = value if value > top else top
        labels.reach[slot], labels.best[slot] = value, top
    return top


@inlined
def _longest_to_entry(
    runs: Runs, run: int, entry: int, price: Floats, labels: RouteLabels, locate: bool
) -> tuple[float, int]:
    """Returns the weight of the longest path up to an entry into `run`, with the cost of the stand before it.

    The second result is that path's last slot, which is reliable only with `locate`.
    """
    top, top_slot = -np.inf, UNUSED
    for p in range(runs.before_start[run], runs.before_start[run + 1]):
        a = runs.before[p]
        start, arrival = runs.slot_start[a], runs.first[a] + runs.steps[a]
        slot = min(start + entry - runs.dwell[run] - arrival, runs.slot_start[a + 1] - 1)
        earliest = max(start, start + entry - runs.most_dwell[run] - arrival)
        if slot < earliest or labels.best[slot] <= top:
            continue
        capped = runs.capped[run]
        if not capped and earliest == start:
            top = labels.best[slot]
            while locate and labels.reach[slot] < top:
                slot -= 1
            top_slot = slot
            continue
        room_index = runs.room_origin[run] + arrival + slot - start
        cost = 0.0
        for standing in range(room_index, runs.room_origin[run] + entry if capped else room_index):
            cost += price[standing]
        while labels.best[slot] - cost > top:
            if labels.reach[slot] - cost > top:
                top, top_slot = labels.reach[slot] - cost, slot
            if slot == earliest:
                break
            slot, room_index = slot - 1, room_index - 1
            if capped:
                cost += price[room_index]
    return top, top_slot


@inlined
def trace_back(runs: Runs, slot: int, price: Floats, labels: RouteLabels, plan: Plan) -> None:
    """Writes into `plan` the longest labelled path that ends in `slot`."""
    run = runs.slot_run[slot]
    plan[run] = slot
    while runs.before_start[run] < runs.before_start[run + 1]:
        slot = _longest_to_entry(runs, run, entry_step(runs, run, slot), price, labels, True)[1]
        run = runs.slot_run[slot]
        plan[run] = slot


@inlined
def best_slot(runs: Runs, run: int, labels: RouteLabels) -> int:
    """Returns the latest of a run's slots with the highest label."""
    slot = runs.slot_start[run + 1] - 1
    top = labels.best[slot]
    while labels.reach[slot] < top:
        slot -= 1
    return slot


@kernel
def price_routes(
    runs: Runs, weight: Floats, price: Floats, labels: RouteLabels, plan: Plan, value: Floats
) -> None:
    """Writes each train's longest path into `plan`, and its weight into `value`.

    Paper: pricing problem for routes, a longest s_i t_i-path in D_i. The caller supplies the arc weights
    (alpha + rho) w_a - lambda_a as `weight`. A train without a path gets minus infinity.
    """
    plan[:] = UNUSED
    for train in range(len(value)):
        top, top_run = -np.inf, UNUSED
        for run in range(runs.train_start[train], runs.train_start[train + 1]):
            label = label_run(runs, run, weight, price, labels)
            if runs.final[run] and label > top:
                top, top_run = label, run
        value[train] = top
        if top_run != UNUSED:
            trace_back(runs, best_slot(runs, top_run, labels), price, labels, plan)


@kernel
def label_onward(runs: Runs, weight: Floats, price: Floats, onward: Floats, follower: Plan) -> None:
    """Labels the train digraphs backward.

    For each slot, `onward` gets the weight of the longest path from just after the slot to the sink, and
    `follower` the next slot on that path.
    """
    for run in range(len(runs.train)):
        onward[runs.slot_start[run] : runs.slot_start[run + 1]] = 0.0 if runs.final[run] else -np.inf
    follower[:] = UNUSED
    for run in range(len(runs.train) - 1, -1, -1):
        start, end = runs.slot_start[run], runs.slot_start[run + 1]
        for p in range(runs.before_start[run], runs.before_start[run + 1]):
            a = runs.before[p]
            if runs.most_dwell[run] < NO_LIMIT:
                _label_limited_stands(runs, a, run, weight, price, onward, follower)
                continue
            arrival = runs.first[a] + runs.steps[a]
            top, top_slot = -np.inf, UNUSED
            # `top` is the best way on for a train that stands at the station and may leave at `ready`.
            for ready in range(runs.first[run] + end - start - 1, arrival + runs.dwell[run] - 1, -1):
                if runs.capped[run]:
                    top -= price[runs.room_origin[run] + ready]
                slot = start + ready - runs.first[run]
                if slot >= start and weight[slot] + onward[slot] >= top:
                    top, top_slot = weight[slot] + onward[slot], slot
                source = runs.slot_start[a] + ready - runs.dwell[run] - arrival
                if source < runs.slot_start[a + 1]:
                    value = top
                    if runs.capped[run]:
                        for step in range(ready - runs.dwell[run], ready):
                            value -= price[runs.room_origin[run] + step]
                    if value > onward[source]:
                        onward[source], follower[source] = value, top_slot


@inlined
def _label_limited_stands(
    runs: Runs, a: int, run: int, weight: Floats, price: Floats, onward: Floats, follower: Plan
) -> None:
    """Labels run `a` backward from `run`, which has a longest dwell.

    A running maximum cannot respect that limit, so each arrival tries each of its departures.
    """
    start, end = runs.slot_start[run], runs.slot_start[run + 1]
    for source in range(runs.slot_start[a], runs.slot_start[a + 1]):
        arrival = entry_step(runs, a, source) + runs.steps[a]
        cost = 0.0
        for step in range(arrival, min(arrival + runs.most_dwell[run] + 1, runs.first[run] + end - start)):
            slot = start + step - runs.first[run]
            if slot >= start and step >= arrival + runs.dwell[run]:
                value = weight[slot] + onward[slot] - cost
                if value > onward[source]:
                    onward[source], follower[source] = value, slot
            if runs.capped[run]:
                cost += price[runs.room_origin[run] + step]


@inlined
def stand_range(runs: Runs, plan: Plan, run: int) -> tuple[int, int]:
    """Returns the range of `Runs.room` that the train takes up while it stands before a planned run.

    The range is empty if the stand counts against no capacity.
    """
    if runs.capped[run]:
        origin = runs.room_origin[run]
        for p in range(runs.before_start[run], runs.before_start[run + 1]):
            a = runs.before[p]
            if plan[a] != UNUSED:
                arrival = entry_step(runs, a, plan[a]) + runs.steps[a]
                return origin + arrival, origin + entry_step(runs, run, plan[run])
    return 0, 0
