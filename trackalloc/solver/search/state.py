"""The timetable that a search works on, with incremental evaluation of both objectives.

A *move* removes some trains with `remove_train`, gives them new paths with `add_train` or `copy_path`, and
finishes with `end_move`, which keeps or undoes it. Every train that the move has removed or considered is
*touched*. A train that could run but is not in the timetable is *rejected*.
"""

from typing import NamedTuple

import numpy as np

from trackalloc.graphs.network import UNUSED, Flags, Floats, Ints, Network, Plan, Runs, empty_plan
from trackalloc.graphs.pricing.train_paths import base_standing_prices, stand_range
from trackalloc.graphs.track_graph import buffer_reward, entry_step, headway
from trackalloc.graphs.train_graph import open_span, slot_profit
from trackalloc.jit.decorators import inlined, kernel, subroutine

PROFIT, ROBUSTNESS, MISSING = range(3)
"""Indices into `SearchState.totals`. `MISSING` counts the mandatory trains that do not run, and the sets of
trains that must run together but run only in part. The timetable is feasible when it is 0."""
RUNS_MOVED, RUNS_WEIGHED, SLOTS_WEIGHED, TIMES_SAMPLED = range(4)
"""Indices into `SearchState.work_done`."""


class SearchState(NamedTuple):
    """The current timetable of a search, its objective values, and the undo log of the move in progress.

    A track's *order* lists its planned runs by entry step. It fills `order_run` and `order_step` from
    `Tracks.run_start[track]` up to `order_end[track]`.
    """

    plan: Plan  # by run: its slot, or `UNUSED`
    running: Flags  # by train: whether it is in the timetable
    order_end: Ints  # by track: where its order ends
    order_run: Ints  # by place in an order: the run
    order_step: Ints  # by place in an order: the run's entry step
    occupancy: Ints  # indexed as `Runs.room`: the trains that stand at the station
    price: Floats  # indexed as `Runs.room`: infinite where the station is full, and otherwise 0
    totals: Floats  # by `PROFIT`, `ROBUSTNESS` and `MISSING`
    remainders: Floats  # by `PROFIT` and `ROBUSTNESS`: what rounding has left out of the total
    profit: Floats  # by train: what it earns, if it runs
    work_done: Ints  # by `RUNS_MOVED` and the other counters: the work since Python last read them
    touched: Ints  # the trains that the move has touched
    touched_count: Ints  # one number: how many entries of `touched` are in use
    is_touched: Flags  # by train: whether it is in `touched`
    saved: Plan  # by run of a touched train: its slot before the move


def new_state(network: Network) -> SearchState:
    """Returns the state of the empty timetable."""
    runs = network.runs
    trains = len(runs.mandatory)
    state = SearchState(
        plan=empty_plan(network),
        running=np.zeros(trains, np.bool_),
        order_end=np.zeros(len(network.rules.kinds), np.int64),
        order_run=np.zeros(len(runs.train), np.int64),
        order_step=np.zeros(len(runs.train), np.int64),
        occupancy=np.zeros(len(runs.room), np.int64),
        price=base_standing_prices(runs),
        totals=np.zeros(3),
        remainders=np.zeros(2),
        profit=np.zeros(trains),
        work_done=np.zeros(4, np.int64),
        touched=np.zeros(trains, np.int64),
        touched_count=np.zeros(1, np.int64),
        is_touched=np.zeros(trains, np.bool_),
        saved=empty_plan(network),
    )
    load_plan(network, state, empty_plan(network))
    return state


@kernel
def load_plan(network: Network, state: SearchState, plan: Plan) -> int:
    """Replaces the timetable by `plan`, leaving out every train whose path breaks a rule.

    Returns the first such train, or `UNUSED` if all fit.
    """
    runs = network.runs
    for track in range(len(state.order_end)):
        state.order_end[track] = network.tracks.run_start[track]
    for run in range(len(plan) if len(runs.room) else 0):
        if state.plan[run] != UNUSED:
            _occupy(runs, state, run, -1)
    state.totals[PROFIT] = state.totals[MISSING] = 0.0
    state.remainders[PROFIT] = state.remainders[ROBUSTNESS] = 0.0
    state.totals[ROBUSTNESS] = network.rules.empty_bonus * len(state.order_end)
    misfit = UNUSED
    state.plan[:] = UNUSED
    state.running[:] = False
    for train in range(len(state.running)):
        state.totals[MISSING] += runs.mandatory[train]
        if not copy_path(network, state, plan, train) and misfit == UNUSED:
            misfit = train
    return misfit


@subroutine
def copy_path(network: Network, state: SearchState, plan: Plan, train: int) -> bool:
    """Gives a removed train the path that it has in `plan`, if any.

    Returns False, and leaves the train out, if that path breaks a rule.
    """
    runs = network.runs
    fits = True
    for run in range(runs.train_start[train], runs.train_start[train + 1]):
        state.plan[run] = plan[run]
        if plan[run] != UNUSED and fits:
            step = entry_step(runs, run, plan[run])
            fits = (
                conflicting_run(network, state, run, step) == UNUSED
                and open_span(network, run, step)[0] <= step
            )
            fits &= broken_link(network, state, run, step) == UNUSED
            start, end = stand_range(runs, state.plan, run)
            for k in range(start, end):
                fits &= state.occupancy[k] < runs.room[k]
    if fits:
        add_train(network, state, train)
    else:
        for run in range(runs.train_start[train], runs.train_start[train + 1]):
            state.plan[run] = UNUSED
    return fits


@inlined
def order_index(network: Network, state: SearchState, track: int, step: int) -> int:
    """The first place in the track's order with an entry at `step` or later, by binary search."""
    low = network.tracks.run_start[track]
    size = state.order_end[track] - low
    while size > 1:
        half = size >> 1
        low += half if state.order_step[low + half - 1] < step else 0
        size -= half
    return low + 1 if size == 1 and state.order_step[low] < step else low


@subroutine
def conflicting_run(network: Network, state: SearchState, run: int, step: int) -> int:
    """A planned run whose headway an entry of `run` at `step` would break, or `UNUSED`."""
    runs, rules = network.runs, network.rules
    track = runs.track[run]
    longest = network.tracks.longest[track]
    for k in range(order_index(network, state, track, step - longest), state.order_end[track]):
        other, gap = state.order_run[k], state.order_step[k] - step
        if gap > longest:
            break
        if -headway(runs, rules, other, run) < gap < headway(runs, rules, run, other):
            return other
    return UNUSED


@inlined
def broken_link(network: Network, state: SearchState, run: int, step: int) -> int:
    """A planned run whose link to `run` an entry at `step` would break, or `UNUSED`."""
    links, found = network.links, UNUSED
    for p in range(links.pair_start[run], links.pair_start[run + 1]):
        pair = links.pairs[p]
        if state.plan[pair.other] != UNUSED:
            apart = entry_step(network.runs, pair.other, state.plan[pair.other]) - step
            found = found if pair.least <= apart <= pair.most else pair.other
    return found


@inlined
def _missing_drop(network: Network, state: SearchState, train: int) -> int:
    """By how much `MISSING` is lower with the train than without it."""
    rings = network.links.rings
    some, every, other = False, True, rings[train].together
    while other != train:
        some, every = some or state.running[other], every and state.running[other]
        other = rings[other].together
    return int(network.runs.mandatory[train]) + int(some) - int(not every)


@inlined
def _marginal_robustness(network: Network, state: SearchState, track: int, k: int) -> float:
    """The robustness that the track would lose without the run at place k of its order."""
    runs, rules = network.runs, network.rules
    run, step = state.order_run[k], state.order_step[k]
    has_before, has_after = k > network.tracks.run_start[track], k + 1 < state.order_end[track]
    total = 0.0 if has_before or has_after else -rules.empty_bonus
    if has_before:
        total += buffer_reward(runs, rules, state.order_run[k - 1], run, step - state.order_step[k - 1])
    if has_after:
        total += buffer_reward(runs, rules, run, state.order_run[k + 1], state.order_step[k + 1] - step)
    if has_before and has_after:
        apart = state.order_step[k + 1] - state.order_step[k - 1]
        total -= buffer_reward(runs, rules, state.order_run[k - 1], state.order_run[k + 1], apart)
    return total


@inlined
def _add_to_total(state: SearchState, total: int, change: float) -> None:
    """Adds by compensated summation (two-sum), so that a total does not drift over millions of moves."""
    old = state.totals[total]
    rough = old + change
    taken = rough - old
    remainder = state.remainders[total] + ((old - (rough - taken)) + (change - taken))
    state.totals[total] = rough + remainder
    state.remainders[total] = remainder - (state.totals[total] - rough)


@subroutine
def add_train(network: Network, state: SearchState, train: int) -> None:
    """Adds a removed train on the path that `state.plan` already holds for it, without checking the path."""
    runs = network.runs
    # The first run holds the train's value, which is added last so that it rounds no penalty away.
    opening, rest, robustness = 0.0, 0.0, 0.0
    state.work_done[RUNS_MOVED] += runs.train_start[train + 1] - runs.train_start[train]
    for run in range(runs.train_start[train], runs.train_start[train + 1]):
        if state.plan[run] == UNUSED:
            continue
        if state.running[train]:
            rest += slot_profit(runs, run, state.plan[run])
        else:
            opening, state.running[train] = slot_profit(runs, run, state.plan[run]), True
        track, step = runs.track[run], entry_step(runs, run, state.plan[run])
        k = state.order_end[track]
        while k > network.tracks.run_start[track] and state.order_step[k - 1] > step:
            state.order_run[k], state.order_step[k] = state.order_run[k - 1], state.order_step[k - 1]
            k -= 1
        state.order_run[k], state.order_step[k] = run, step
        state.order_end[track] += 1
        robustness += _marginal_robustness(network, state, track, k)
        _occupy(runs, state, run, 1)
    if state.running[train]:
        state.profit[train] = opening + rest
        _add_to_total(state, PROFIT, state.profit[train])
        _add_to_total(state, ROBUSTNESS, robustness)
        state.totals[MISSING] -= _missing_drop(network, state, train)


@subroutine
def remove_train(network: Network, state: SearchState, train: int) -> None:
    """Touches a train, which saves its path for `undo_move`, and removes it if it runs."""
    runs = network.runs
    first, end = runs.train_start[train], runs.train_start[train + 1]
    if not state.is_touched[train]:
        state.is_touched[train] = True
        state.touched[state.touched_count[0]] = train
        state.touched_count[0] += 1
        for run in range(first, end):
            state.saved[run] = state.plan[run]
    if not state.running[train]:
        return
    robustness = 0.0
    state.work_done[RUNS_MOVED] += end - first
    for run in range(end - 1, first - 1, -1):
        if state.plan[run] == UNUSED:
            continue
        track = runs.track[run]
        k = order_index(network, state, track, entry_step(runs, run, state.plan[run]))
        robustness += _marginal_robustness(network, state, track, k)
        state.order_end[track] -= 1
        while k < state.order_end[track]:
            state.order_run[k], state.order_step[k] = state.order_run[k + 1], state.order_step[k + 1]
            k += 1
        _occupy(runs, state, run, -1)
        state.plan[run] = UNUSED
    state.running[train] = False
    _add_to_total(state, PROFIT, -state.profit[train])
    _add_to_total(state, ROBUSTNESS, -robustness)
    state.totals[MISSING] += _missing_drop(network, state, train)


@inlined
def _occupy(runs: Runs, state: SearchState, run: int, change: int) -> None:
    """Adds `change` to the station's occupancy for each step of the stand before a run."""
    start, end = stand_range(runs, state.plan, run)
    for k in range(start, end):
        state.occupancy[k] += change
        state.price[k] = 0.0 if state.occupancy[k] < runs.room[k] else np.inf


@subroutine
def keep_move(state: SearchState) -> None:
    """Ends the move by clearing its undo log."""
    for k in range(state.touched_count[0]):
        state.is_touched[state.touched[k]] = False
    state.touched_count[0] = 0


@subroutine
def undo_move(network: Network, state: SearchState) -> None:
    """Ends the move by giving every touched train its saved path back."""
    runs = network.runs
    for k in range(state.touched_count[0]):
        train = state.touched[k]
        for run in range(runs.train_start[train], runs.train_start[train + 1]):
            if state.plan[run] != state.saved[run]:
                remove_train(network, state, train)
                break
    for k in range(state.touched_count[0]):
        train = state.touched[k]
        if not state.running[train]:
            for run in range(runs.train_start[train], runs.train_start[train + 1]):
                state.plan[run] = state.saved[run]
            add_train(network, state, train)
    keep_move(state)


@inlined
def end_move(network: Network, state: SearchState, accept: bool) -> None:
    """Keeps the move if `accept` is true, and otherwise undoes it."""
    if accept:
        keep_move(state)
    else:
        undo_move(network, state)
