"""A good path for one train through wide windows, at a cost that does not depend on their steps.

It tries the times at which something changes (a wish, the edge of a gap, an arrival from the run before)
and a grid that is finest around the wishes. Every time tried is a real one, so the path is valid as it is.
"""

import math
from typing import NamedTuple

import numpy as np

from trackalloc.graphs.network import NO_LIMIT, UNUSED, Floats, Ints, Network, Runs
from trackalloc.graphs.terms import open_span, slot_profit
from trackalloc.graphs.track_graph import headway, last_entry
from trackalloc.jit.decorators import inlined, subroutine
from trackalloc.solver.search.board import TIMES_SAMPLED, Board, earned, entry_step, position
from trackalloc.solver.search.insertion_costs import (
    InsertionCosts,
    is_held_by_pattern,
    leaves_stop,
    steps_pushed,
)
from trackalloc.solver.search.rng import Dice, uniform

_LABELS = 96
"""For each run. Only a train that cannot wait keeps more than a dozen."""
_GRID = 20
_GROWTH = 1.45
"""Points on each side of a wish, and how their spacing grows: from a minute to beyond a day."""


class Samples(NamedTuple):
    """Labels of one train's runs, `_LABELS` for each, in order of time."""

    time: Ints
    value: Floats
    parent: Ints
    size: Ints
    usual: Ints  # by run of the train: its entry when all goes as wished
    grid: Ints  # steps from that entry, ascending; the last is the nudge from the train's earlier path
    followers: Ints  # the runs of its pattern that go with the run being labelled
    negligible: Floats  # a gain too small to keep a label for


def new_samples(runs: Runs, wide: bool) -> Samples:
    """Empty unless the windows are `wide`."""
    longest = int(np.diff(runs.train_start).max(initial=0)) * wide
    time, parent = np.zeros((2, longest * _LABELS), np.int64)
    count, usual = np.zeros((2, longest), np.int64)
    grid, followers = np.zeros(2 * _GRID + 2, np.int64), np.zeros(len(runs.train) * wide, np.int64)
    return Samples(time, np.zeros(len(time)), parent, count, usual, grid, followers, np.zeros(1))


@inlined
def scatter(samples: Samples, dice: Dice, stride: int, unit: float) -> None:
    """Draws a new grid. Half are whole strides, on which the times of most scenarios lie."""
    spacing = stride if uniform(dice) < 0.5 else stride * (0.2 + 1.3 * uniform(dice))
    reach = 0.0
    for k in range(1, _GRID + 1):
        reach = max(reach + 1, reach * _GROWTH * (0.9 + 0.2 * uniform(dice)))
        samples.grid[_GRID + k] = int(int(reach) * spacing)
        samples.grid[_GRID - k] = -samples.grid[_GRID + k]
    samples.grid[2 * _GRID + 1] = int(2 * stride * uniform(dice) ** 2) + 1
    samples.negligible[0] = unit / 200


@subroutine
def sample_path(
    network: Network,
    board: Board,
    samples: Samples,
    price: Floats,
    stranding: float,
    train: int,
    taste: InsertionCosts,
) -> bool:
    """Writes a lifted train's path into `board.plan`. False if none of the times tried gives one."""
    runs = network.runs
    first, end = runs.train_start[train], runs.train_start[train + 1]
    waits_freely = True
    for run in range(first, end):
        waits_freely &= not runs.capped[run] and runs.most_dwell[run] == NO_LIMIT
    leads = network.links.bonds[train].pattern != train and not is_held_by_pattern(network, board, train)
    top, label = -np.inf, UNUSED
    for run in range(first, end):
        followers = _list_followers(network, board, samples, train, run) if leads else 0
        _label(network, board, samples, price, stranding, run, followers, waits_freely, taste)
        at = (run - first) * _LABELS
        for k in range(at, at + samples.size[run - first] if runs.final[run] else 0):
            if samples.value[k] > top:
                top, label = samples.value[k], k
    if label == UNUSED:
        return False
    opening = label
    while samples.parent[opening] != UNUSED:
        opening = samples.parent[opening]
    early = waits_freely and not leads and samples.time[opening] < samples.usual[opening // _LABELS]
    limit = -NO_LIMIT
    while label != UNUSED:
        run, step = first + label // _LABELS, samples.time[label]
        if early and step < limit:
            step = _as_late_as_it_pays(network, board, samples, run, step, limit, taste)
        board.plan[run] = runs.slot_start[run] + step - runs.first[run]
        label = samples.parent[label]
        if label != UNUSED:
            limit = step - runs.dwell[run] - runs.steps[first + label // _LABELS]
    return True


@inlined
def _label(
    network: Network,
    board: Board,
    samples: Samples,
    price: Floats,
    stranding: float,
    run: int,
    followers: int,
    waits_freely: bool,
    taste: InsertionCosts,
) -> None:
    runs, bonds, train = network.runs, network.links.bonds, network.runs.train[run]
    place = run - runs.train_start[train]
    step, most = _prepare(runs, samples, run)
    # Past its wishes a run's profit only falls, so labelling stops once nothing could make up for that.
    falls = waits_freely and not followers and taste.lateness <= 0 and runs.terms[run].journey_rate == 0
    most += taste.robustness * (
        2 * network.rules.earn[-1] - network.rules.earn[0] + abs(network.rules.empty_bonus)
    )
    top, point, full, seen = -np.inf, 0, -NO_LIMIT, _first_arrival(runs, run)
    while step <= last_entry(runs, run) and samples.size[place] < _LABELS:
        while runs.capped[run] and seen < step:
            full = seen if price[runs.room_origin[run] + seen] > 0 else full
            seen += 1
        value, parent, after = _best_arrival(runs, samples, run, step, full)
        weight, edge = _weigh(network, board, run, step, taste)
        value, free, member = value + weight, weight > -np.inf, -np.inf
        board.done[TIMES_SAMPLED] += 1 + (followers if free else 0)
        for k in range(followers if free else 0):
            other = samples.followers[k]
            offset = bonds[runs.train[other]].offset - bonds[train].offset
            weight, theirs = _weigh_apart(network, board, other, step + offset, taste)
            edge, member = min(edge, theirs - offset), max(member, weight, -stranding)
            if k + 1 == followers or runs.train[samples.followers[k + 1]] != runs.train[other]:
                value, member = value + member, -np.inf
        if value > top + samples.negligible[0] or (value > -np.inf and not waits_freely):
            at = place * _LABELS + samples.size[place]
            samples.time[at], samples.value[at], samples.parent[at] = step, value, parent
            samples.size[place] += 1
            top = max(top, value)
        special = _next_special(runs, board, samples, run, step)
        if (
            falls
            and special == NO_LIMIT
            and most + _own_weight(runs, run, step, taste) <= top + samples.negligible[0]
        ):
            break
        while point <= 2 * _GRID and samples.usual[place] + samples.grid[point] <= step:
            point += 1
        gridded = samples.usual[place] + samples.grid[point] if point <= 2 * _GRID else NO_LIMIT
        step = min(edge, after, special, gridded) if free else edge


@inlined
def _prepare(runs: Runs, samples: Samples, run: int) -> tuple[int, float]:
    """Returns the run's earliest entry after a labelled arrival, and the best value of such an arrival."""
    first, terms = runs.train_start[runs.train[run]], runs.terms[run]
    opening = runs.before_start[run] == runs.before_start[run + 1]
    usual, ready, most = NO_LIMIT, -NO_LIMIT if opening else NO_LIMIT, 0.0 if opening else -np.inf
    for p in range(runs.before_start[run], runs.before_start[run + 1]):
        a = runs.before[p]
        usual = min(usual, samples.usual[a - first] + runs.steps[a] + runs.dwell[run])
        for k in range((a - first) * _LABELS, (a - first) * _LABELS + samples.size[a - first]):
            ready, most = (
                min(ready, samples.time[k] + runs.steps[a] + runs.dwell[run]),
                max(most, samples.value[k]),
            )
    usual = terms.leave_wish if terms.leave_wish < NO_LIMIT else usual
    samples.usual[run - first] = usual if usual < NO_LIMIT else runs.first[run]
    samples.size[run - first] = 0
    return max(ready, runs.first[run]), most


@inlined
def _first_arrival(runs: Runs, run: int) -> int:
    step = NO_LIMIT
    for p in range(runs.before_start[run], runs.before_start[run + 1]):
        step = min(step, runs.first[runs.before[p]] + runs.steps[runs.before[p]])
    return step


@inlined
def _best_arrival(runs: Runs, samples: Samples, run: int, step: int, full: int) -> tuple[float, int, int]:
    """The best label to wait from, after the station was last `full`; and when the next one is ready."""
    if runs.before_start[run] == runs.before_start[run + 1]:
        return 0.0, UNUSED, NO_LIMIT
    first = runs.train_start[runs.train[run]]
    top, parent, after = -np.inf, UNUSED, NO_LIMIT
    for p in range(runs.before_start[run], runs.before_start[run + 1]):
        a = runs.before[p]
        for k in range((a - first) * _LABELS, (a - first) * _LABELS + samples.size[a - first]):
            arrival = samples.time[k] + runs.steps[a]
            if arrival + runs.dwell[run] > step:
                after = min(after, arrival + runs.dwell[run])
                break
            if samples.value[k] > top and arrival > full and step - arrival <= runs.most_dwell[run]:
                top, parent = samples.value[k], k
    return top, parent, after


@inlined
def _next_special(runs: Runs, board: Board, samples: Samples, run: int, step: int) -> int:
    """The next time that is wished, or at or beside that of the earlier path."""
    terms, found = runs.terms[run], NO_LIMIT
    saved = entry_step(runs, run, board.saved[run]) if board.saved[run] != UNUSED else NO_LIMIT
    nudge = samples.grid[2 * _GRID + 1] if saved < NO_LIMIT else 0
    for time in (terms.leave_wish, terms.arrive_wish):
        time = min(time, last_entry(runs, run)) if time < NO_LIMIT else time
        found = min(found, time) if time > step else found
    for time in (saved - nudge, saved, saved + nudge):
        found = min(found, time) if time > step else found
    return found


@inlined
def _own_weight(runs: Runs, run: int, step: int, taste: InsertionCosts) -> float:
    offset = step - runs.first[run]
    return taste.profit * slot_profit(runs, run, runs.slot_start[run] + offset) + taste.lateness * offset


@inlined
def _weigh(network: Network, board: Board, run: int, step: int, taste: InsertionCosts) -> tuple[float, int]:
    """An entry's weight, and the next step worth trying: if this one is barred, the first that may not be."""
    runs, last = network.runs, last_entry(network.runs, run)
    low, high = open_span(network, run, step)
    low, high = max(low, runs.first[run]), min(high, last)
    weight, edge = 0.0, NO_LIMIT
    for p in range(network.links.pair_start[run], network.links.pair_start[run + 1]):
        pair = network.links.pairs[p]
        if board.plan[pair.other] != UNUSED:
            level = entry_step(runs, pair.other, board.plan[pair.other])
            since, until = level - pair.most, level - pair.least
            if pair.rigid or taste.push == np.inf or board.is_touched[runs.train[pair.other]]:
                low, high = max(low, since), min(high, until)
            elif step <= until:
                weight -= taste.push * max(since - step, 0)
                edge = min(edge, since if step < since else max(until, step + 1))
            else:
                weight -= taste.push * (step - until)
    if not low <= step <= high:
        return -np.inf, low if step < low else NO_LIMIT
    on_track, next_edge = _weigh_on_track(network, board, run, step, taste)
    if on_track > -np.inf:
        next_edge = min(next_edge, edge, max(high, step + 1))
    return weight + on_track + _own_weight(runs, run, step, taste), next_edge


@subroutine
def _weigh_apart(
    network: Network, board: Board, run: int, step: int, taste: InsertionCosts
) -> tuple[float, int]:
    """For the rarer callers, as each inlined copy adds seconds to the compilation."""
    return _weigh(network, board, run, step, taste)


@inlined
def _weigh_on_track(
    network: Network, board: Board, run: int, step: int, taste: InsertionCosts
) -> tuple[float, int]:
    runs, rules, track = network.runs, network.rules, network.runs.track[run]
    start, end, longest = (
        network.tracks.run_start[track],
        board.line_end[track],
        network.tracks.longest[track],
    )
    k = position(network, board, track, step - longest + 1)
    cost, edge, barred_until, behind_us = 0.0, NO_LIMIT, step, k
    while k < end:
        other, theirs = board.line_run[k], board.line_step[k]
        ahead, behind = theirs - headway(runs, rules, run, other), theirs + headway(runs, rules, other, run)
        behind_us += theirs < step
        if step < behind:
            edge = min(edge, ahead if step < ahead else behind)
        if ahead < step < behind:
            charge = taste.conflict
            if charge == np.inf and taste.push < np.inf:
                charge = taste.push * steps_pushed(runs, board, k, step - ahead, behind - step)
                charge *= _deference(taste.push, runs.train[other])
            cost += charge
            if charge == np.inf and (taste.push == np.inf or board.is_touched[runs.train[other]]):
                barred_until = max(barred_until, behind)
        if theirs >= step + longest:
            break
        k += 1
    if cost > 0:
        return taste.robustness * rules.earn[0] - cost, max(edge, barred_until)
    gain = -rules.empty_bonus if start == end else 0.0
    if behind_us > start:
        gain += earned(runs, rules, board.line_run[behind_us - 1], run, step - board.line_step[behind_us - 1])
    if behind_us < end:
        gain += earned(runs, rules, run, board.line_run[behind_us], board.line_step[behind_us] - step)
    if start < behind_us < end:
        before, after = board.line_step[behind_us - 1], board.line_step[behind_us]
        gain -= earned(runs, rules, board.line_run[behind_us - 1], board.line_run[behind_us], after - before)
    return taste.robustness * gain, edge


@inlined
def _deference(push: float, train: int) -> float:
    """A factor from 1/16 to 4, so that a move pushes some trains and waits for others.

    The move's cost of pushing is a random number, and its far digits serve as a lot for each train.
    """
    lot = 7919.0 * (train + 1) * push
    return (0.25 + 1.75 * (lot - math.floor(lot))) ** 2


@inlined
def _as_late_as_it_pays(
    network: Network, board: Board, samples: Samples, run: int, step: int, limit: int, taste: InsertionCosts
) -> int:
    """A train that leaves early to pass a place in time need not be earlier than that takes."""
    weight, _ = _weigh_apart(network, board, run, step, taste)
    later, _ = _weigh_apart(network, board, run, limit, taste)
    return limit if later >= weight - samples.negligible[0] else step


@inlined
def _list_followers(network: Network, board: Board, samples: Samples, train: int, run: int) -> int:
    """Each lifted train of the pattern may leave the stop on any track; further on, it keeps the route."""
    runs, count, other = network.runs, 0, network.links.bonds[train].pattern
    segment = runs.segment[run] - runs.segment[runs.train_start[train]]
    while other != train:
        first = runs.train_start[other]
        for b in range(first, runs.train_start[other + 1] if board.is_touched[other] else 0):
            alike = leaves_stop(runs, b) if leaves_stop(runs, run) else runs.track[b] == runs.track[run]
            if alike and runs.segment[b] - runs.segment[first] == segment and not board.running[other]:
                samples.followers[count] = b
                count += 1
        other = network.links.bonds[other].pattern
    return count
