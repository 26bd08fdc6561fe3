"""Heuristic insertion for wide windows: a longest path over a sample of each run's entry steps.

Its cost does not depend on the number of steps in a window. It tries the times at which something changes (a
wish, the edge of a gap, an arrival from the run before) and a random grid that is finest around the wishes.
Each time is checked against all rules, so the path is valid, though it may not be the best.
"""

import math
from typing import NamedTuple

import numpy as np

from trackalloc.graphs.network import NO_LIMIT, UNUSED, Floats, Ints, Network, Runs
from trackalloc.graphs.track_graph import buffer_reward, entry_step, headway, last_entry
from trackalloc.graphs.train_graph import open_span, slot_profit
from trackalloc.jit.decorators import inlined, subroutine
from trackalloc.solver.search.insertion_costs import (
    InsertionCosts,
    is_held_by_pattern,
    leaves_stop,
    steps_pushed,
)
from trackalloc.solver.search.rng import RngState, uniform
from trackalloc.solver.search.state import TIMES_SAMPLED, SearchState, order_index

_LABELS = 96
"""The most labels that a run keeps. Only a train that cannot wait keeps more than a dozen."""
_GRID = 20
_GROWTH = 1.45
"""The grid points on each side of a wish, and the factor by which their distance from it grows."""


class SampleLabels(NamedTuple):
    """The labels of one train's runs. A label is the best path found that ends with one entry into a run.

    The train's i-th run owns the labels from `i * _LABELS` on, in order of time.
    """

    time: Ints  # by label: the entry step
    value: Floats  # by label: the weight of its path
    parent: Ints  # by label: the label before it on the path, or `UNUSED`
    size: Ints  # by run of the train: how many labels it has
    ideal: Ints  # by run of the train: its entry step when all goes as wished
    grid: Ints  # the ascending offsets from `ideal` to try, and last an offset from the train's saved path
    followers: Ints  # the runs of the train's pattern that match the run being labelled
    least_gain: Floats  # one number: a label must beat the earlier ones of its run by more than this


def new_sample_labels(runs: Runs, wide: bool) -> SampleLabels:
    """Allocates the labels for the longest train, or none unless the windows are `wide`."""
    longest = int(np.diff(runs.train_start).max(initial=0)) if wide else 0
    time, parent = np.zeros((2, longest * _LABELS), np.int64)
    count, ideal = np.zeros((2, longest), np.int64)
    grid, followers = np.zeros(2 * _GRID + 2, np.int64), np.zeros(len(runs.train) if wide else 0, np.int64)
    return SampleLabels(time, np.zeros(len(time)), parent, count, ideal, grid, followers, np.zeros(1))


@inlined
def draw_grid(labels: SampleLabels, rng: RngState, stride: int, unit: float) -> None:
    """Draws a new grid. Half of the grids consist of whole strides, on which most scenarios' times lie."""
    spacing = stride if uniform(rng) < 0.5 else stride * (0.2 + 1.3 * uniform(rng))
    reach = 0.0
    for k in range(1, _GRID + 1):
        reach = max(reach + 1, reach * _GROWTH * (0.9 + 0.2 * uniform(rng)))
        labels.grid[_GRID + k] = int(int(reach) * spacing)
        labels.grid[_GRID - k] = -labels.grid[_GRID + k]
    labels.grid[2 * _GRID + 1] = int(2 * stride * uniform(rng) ** 2) + 1
    labels.least_gain[0] = unit / 200


@subroutine
def sample_path(
    network: Network,
    state: SearchState,
    labels: SampleLabels,
    price: Floats,
    unmatched_cost: float,
    train: int,
    costs: InsertionCosts,
) -> bool:
    """Writes a good path for a removed train into `state.plan`. Returns False if the sample holds none."""
    runs = network.runs
    first, end = runs.train_start[train], runs.train_start[train + 1]
    waits_freely = True
    for run in range(first, end):
        waits_freely &= not runs.capped[run] and runs.most_dwell[run] == NO_LIMIT
    leads = network.links.rings[train].pattern != train and not is_held_by_pattern(network, state, train)
    top, label = -np.inf, UNUSED
    for run in range(first, end):
        followers = _list_followers(network, state, labels, train, run) if leads else 0
        _label_run(network, state, labels, price, unmatched_cost, run, followers, waits_freely, costs)
        at = (run - first) * _LABELS
        for k in range(at, at + labels.size[run - first] if runs.final[run] else 0):
            if labels.value[k] > top:
                top, label = labels.value[k], k
    if label == UNUSED:
        return False
    opening = label
    while labels.parent[opening] != UNUSED:
        opening = labels.parent[opening]
    early = waits_freely and not leads and labels.time[opening] < labels.ideal[opening // _LABELS]
    limit = -NO_LIMIT
    while label != UNUSED:
        run, step = first + label // _LABELS, labels.time[label]
        if early and step < limit:
            step = _postponed(network, state, labels, run, step, limit, costs)
        state.plan[run] = runs.slot_start[run] + step - runs.first[run]
        label = labels.parent[label]
        if label != UNUSED:
            limit = step - runs.dwell[run] - runs.steps[first + label // _LABELS]
    return True


@inlined
def _label_run(
    network: Network,
    state: SearchState,
    labels: SampleLabels,
    price: Floats,
    unmatched_cost: float,
    run: int,
    followers: int,
    waits_freely: bool,
    costs: InsertionCosts,
) -> None:
    """Labels a run at each sampled step, in order of time. `followers` counts `labels.followers`."""
    runs, rules, rings, train = network.runs, network.rules, network.links.rings, network.runs.train[run]
    index = run - runs.train_start[train]
    step, most = _begin_run(runs, labels, run)
    # Past its wishes a run's profit only falls, so labelling stops once nothing could make up for that.
    falls = waits_freely and not followers and costs.lateness <= 0 and runs.terms[run].journey_rate == 0
    most += costs.robustness * (2 * rules.reward[-1] - rules.reward[0] + abs(rules.empty_bonus))
    top, point, full, seen = -np.inf, 0, -NO_LIMIT, _first_arrival(runs, run)
    while step <= last_entry(runs, run) and labels.size[index] < _LABELS:
        while runs.capped[run] and seen < step:
            full = seen if price[runs.room_origin[run] + seen] > 0 else full
            seen += 1
        value, parent, after = _best_arrival(runs, labels, run, step, full)
        weight, edge = _weigh(network, state, run, step, costs)
        value, free, member = value + weight, weight > -np.inf, -np.inf
        state.work_done[TIMES_SAMPLED] += 1 + (followers if free else 0)
        for k in range(followers if free else 0):
            other = labels.followers[k]
            offset = rings[runs.train[other]].offset - rings[train].offset
            weight, other_edge = _weigh_by_call(network, state, other, step + offset, costs)
            edge, member = min(edge, other_edge - offset), max(member, weight, -unmatched_cost)
            if k + 1 == followers or runs.train[labels.followers[k + 1]] != runs.train[other]:
                value, member = value + member, -np.inf
        if value > top + labels.least_gain[0] or (value > -np.inf and not waits_freely):
            at = index * _LABELS + labels.size[index]
            labels.time[at], labels.value[at], labels.parent[at] = step, value, parent
            labels.size[index] += 1
            top = max(top, value)
        preferred = _next_preferred(runs, state, labels, run, step)
        only_falls = falls and preferred == NO_LIMIT
        if only_falls and most + _own_weight(runs, run, step, costs) <= top + labels.least_gain[0]:
            break
        while point <= 2 * _GRID and labels.ideal[index] + labels.grid[point] <= step:
            point += 1
        gridded = labels.ideal[index] + labels.grid[point] if point <= 2 * _GRID else NO_LIMIT
        step = min(edge, after, preferred, gridded) if free else edge


@inlined
def _begin_run(runs: Runs, labels: SampleLabels, run: int) -> tuple[int, float]:
    """Clears a run's labels and sets its ideal step.

    Returns the run's earliest entry after a labelled arrival, and the best value of such an arrival.
    """
    first, terms = runs.train_start[runs.train[run]], runs.terms[run]
    opening = runs.before_start[run] == runs.before_start[run + 1]
    ideal, ready, most = NO_LIMIT, -NO_LIMIT if opening else NO_LIMIT, 0.0 if opening else -np.inf
    for p in range(runs.before_start[run], runs.before_start[run + 1]):
        a = runs.before[p]
        ideal = min(ideal, labels.ideal[a - first] + runs.steps[a] + runs.dwell[run])
        for k in range((a - first) * _LABELS, (a - first) * _LABELS + labels.size[a - first]):
            ready = min(ready, labels.time[k] + runs.steps[a] + runs.dwell[run])
            most = max(most, labels.value[k])
    ideal = terms.leave_wish if terms.leave_wish < NO_LIMIT else ideal
    labels.ideal[run - first] = ideal if ideal < NO_LIMIT else runs.first[run]
    labels.size[run - first] = 0
    return max(ready, runs.first[run]), most


@inlined
def _first_arrival(runs: Runs, run: int) -> int:
    """The earliest step at which the train can reach the station that the run leaves."""
    step = NO_LIMIT
    for p in range(runs.before_start[run], runs.before_start[run + 1]):
        step = min(step, runs.first[runs.before[p]] + runs.steps[runs.before[p]])
    return step


@inlined
def _best_arrival(runs: Runs, labels: SampleLabels, run: int, step: int, full: int) -> tuple[float, int, int]:
    """Finds the best label from which the train can wait for an entry at `step`.

    The train must arrive after `full`, the last step at which the station had no room. Returns the label's
    value, the label, and the next step at which another label becomes ready.
    """
    if runs.before_start[run] == runs.before_start[run + 1]:
        return 0.0, UNUSED, NO_LIMIT
    first = runs.train_start[runs.train[run]]
    top, parent, after = -np.inf, UNUSED, NO_LIMIT
    for p in range(runs.before_start[run], runs.before_start[run + 1]):
        a = runs.before[p]
        for k in range((a - first) * _LABELS, (a - first) * _LABELS + labels.size[a - first]):
            arrival = labels.time[k] + runs.steps[a]
            if arrival + runs.dwell[run] > step:
                after = min(after, arrival + runs.dwell[run])
                break
            if labels.value[k] > top and arrival > full and step - arrival <= runs.most_dwell[run]:
                top, parent = labels.value[k], k
    return top, parent, after


@inlined
def _next_preferred(runs: Runs, state: SearchState, labels: SampleLabels, run: int, step: int) -> int:
    """The next step after `step` that is a wish, or that lies on or beside the train's saved path."""
    terms, found = runs.terms[run], NO_LIMIT
    saved = entry_step(runs, run, state.saved[run]) if state.saved[run] != UNUSED else NO_LIMIT
    nudge = labels.grid[2 * _GRID + 1] if saved < NO_LIMIT else 0
    for time in (terms.leave_wish, terms.arrive_wish):
        time = min(time, last_entry(runs, run)) if time < NO_LIMIT else time
        found = min(found, time) if time > step else found
    for time in (saved - nudge, saved, saved + nudge):
        found = min(found, time) if time > step else found
    return found


@inlined
def _own_weight(runs: Runs, run: int, step: int, costs: InsertionCosts) -> float:
    """The part of an entry's weight that does not depend on other trains: profit and the bias."""
    offset = step - runs.first[run]
    return costs.profit * slot_profit(runs, run, runs.slot_start[run] + offset) + costs.lateness * offset


@inlined
def _weigh(
    network: Network, state: SearchState, run: int, step: int, costs: InsertionCosts
) -> tuple[float, int]:
    """Returns an entry's weight and the next step that is worth trying.

    A barred entry weighs minus infinity, and the next step is then the first that may be free.
    """
    runs, last = network.runs, last_entry(network.runs, run)
    low, high = open_span(network, run, step)
    low, high = max(low, runs.first[run]), min(high, last)
    weight, edge = 0.0, NO_LIMIT
    for p in range(network.links.pair_start[run], network.links.pair_start[run + 1]):
        pair = network.links.pairs[p]
        if state.plan[pair.other] != UNUSED:
            linked_step = entry_step(runs, pair.other, state.plan[pair.other])
            since, until = linked_step - pair.most, linked_step - pair.least
            if pair.rigid or costs.push == np.inf or state.is_touched[runs.train[pair.other]]:
                low, high = max(low, since), min(high, until)
            elif step <= until:
                weight -= costs.push * max(since - step, 0)
                edge = min(edge, since if step < since else max(until, step + 1))
            else:
                weight -= costs.push * (step - until)
    if not low <= step <= high:
        return -np.inf, low if step < low else NO_LIMIT
    on_track, next_edge = _weigh_on_track(network, state, run, step, costs)
    if on_track > -np.inf:
        next_edge = min(next_edge, edge, max(high, step + 1))
    return weight + on_track + _own_weight(runs, run, step, costs), next_edge


@subroutine
def _weigh_by_call(
    network: Network, state: SearchState, run: int, step: int, costs: InsertionCosts
) -> tuple[float, int]:
    """Calls `_weigh` without inlining it, since each inlined copy adds seconds to the compilation."""
    return _weigh(network, state, run, step, costs)


@inlined
def _weigh_on_track(
    network: Network, state: SearchState, run: int, step: int, costs: InsertionCosts
) -> tuple[float, int]:
    """Returns the part of an entry's weight that comes from headways and buffers, and the next gap's edge."""
    runs, rules, track = network.runs, network.rules, network.runs.track[run]
    start, end = network.tracks.run_start[track], state.order_end[track]
    longest = network.tracks.longest[track]
    k = order_index(network, state, track, step - longest + 1)
    cost, edge, barred_until, after = 0.0, NO_LIMIT, step, k
    while k < end:
        other, entry = state.order_run[k], state.order_step[k]
        ahead, behind = entry - headway(runs, rules, run, other), entry + headway(runs, rules, other, run)
        after += entry < step
        if step < behind:
            edge = min(edge, ahead if step < ahead else behind)
        if ahead < step < behind:
            charge = costs.conflict
            if charge == np.inf and costs.push < np.inf:
                charge = costs.push * steps_pushed(runs, state, k, step - ahead, behind - step)
                charge *= _push_factor(costs.push, runs.train[other])
            cost += charge
            if charge == np.inf and (costs.push == np.inf or state.is_touched[runs.train[other]]):
                barred_until = max(barred_until, behind)
        if entry >= step + longest:
            break
        k += 1
    if cost > 0:
        return costs.robustness * rules.reward[0] - cost, max(edge, barred_until)
    gain = -rules.empty_bonus if start == end else 0.0
    if after > start:
        apart = step - state.order_step[after - 1]
        gain += buffer_reward(runs, rules, state.order_run[after - 1], run, apart)
    if after < end:
        gain += buffer_reward(runs, rules, run, state.order_run[after], state.order_step[after] - step)
    if start < after < end:
        apart = state.order_step[after] - state.order_step[after - 1]
        gain -= buffer_reward(runs, rules, state.order_run[after - 1], state.order_run[after], apart)
    return costs.robustness * gain, edge


@inlined
def _push_factor(push: float, train: int) -> float:
    """A random factor from 1/16 to 4 on the cost of pushing a train, so that only some trains are pushed.

    The move's cost of pushing is itself random. Its low digits give each train a factor that holds for the
    whole move.
    """
    scrambled = 7919.0 * (train + 1) * push
    return (0.25 + 1.75 * (scrambled - math.floor(scrambled))) ** 2


@inlined
def _postponed(
    network: Network,
    state: SearchState,
    labels: SampleLabels,
    run: int,
    step: int,
    limit: int,
    costs: InsertionCosts,
) -> int:
    """Returns `limit` if the entry loses nothing by being postponed to it, and otherwise `step`.

    A train that leaves early to pass some place in time need not leave earlier than that takes.
    """
    weight, _ = _weigh_by_call(network, state, run, step, costs)
    later, _ = _weigh_by_call(network, state, run, limit, costs)
    return limit if later >= weight - labels.least_gain[0] else step


@inlined
def _list_followers(network: Network, state: SearchState, labels: SampleLabels, train: int, run: int) -> int:
    """Lists the runs of the pattern's removed trains that match `run`, and returns their number.

    Each of those trains may leave a stop on any track. Further on, it is assumed to follow the same route.
    """
    runs, count, other = network.runs, 0, network.links.rings[train].pattern
    segment = runs.segment[run] - runs.segment[runs.train_start[train]]
    while other != train:
        first = runs.train_start[other]
        for b in range(first, runs.train_start[other + 1] if state.is_touched[other] else 0):
            alike = leaves_stop(runs, b) if leaves_stop(runs, run) else runs.track[b] == runs.track[run]
            if alike and runs.segment[b] - runs.segment[first] == segment and not state.running[other]:
                labels.followers[count] = b
                count += 1
        other = network.links.rings[other].pattern
    return count
