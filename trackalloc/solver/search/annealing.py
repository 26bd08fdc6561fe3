"""Simulated annealing whose moves are ruin and recreate (a large neighbourhood search).

A move removes a random train and a few related ones (`ruin.py`). It inserts them again in random order, each
on its best path under randomly biased costs (`insertion.py`). A train that is inserted may push others, which
are then removed and inserted in turn, as in an ejection chain. `LocalSearch` sets the temperature.
"""

from typing import NamedTuple

import numpy as np

from trackalloc.graphs.network import UNUSED, Ints, Network
from trackalloc.jit.decorators import inlined, kernel, subroutine
from trackalloc.solver.search.insertion import Workspace, plan_best_path
from trackalloc.solver.search.insertion_costs import InsertionCosts
from trackalloc.solver.search.pareto_archive import ParetoArchive, update_archive
from trackalloc.solver.search.rng import RngState, acceptance_threshold, random_int, uniform
from trackalloc.solver.search.ruin import remove_conflicts, remove_linked, remove_neighbour, touch_rejected
from trackalloc.solver.search.sampled_insertion import draw_grid
from trackalloc.solver.search.state import (
    MISSING,
    PROFIT,
    ROBUSTNESS,
    SearchState,
    add_train,
    end_move,
    remove_train,
)

_MOST_REMOVED = 7  # a move removes fewer neighbours than this
_REJECTED_SEEDS = 0.25  # the share of moves that start from a rejected train, if there is one
_FORCED = 0.2  # the share of moves that force a running train onto a new path
_SKEW = 0.7  # the strongest bias toward early or late paths, in units
_PUSHING = 0.7  # the share of moves in which a train may push another
_MOST_PUSHED = 16  # the most trains that one move pushes
_POLISH_GAIN = 2.5  # in units for each touched train: a move that is further behind is not polished
_JUDGED_ALONE = 0.2  # the share of moves in which an unprofitable train takes out all that must run with it


class PushParams(NamedTuple):
    """The settings of the moves that may push trains. Each such move draws its own cost of pushing."""

    least: float  # the lowest cost, in units for each stride pushed
    most: float  # the highest cost
    removed: float  # the share of the usual number of neighbours that such a move removes
    forced: float  # the chance that such a move forces its first train, where another move would


class AnnealingParams(NamedTuple):
    """The objective's weights and the search's settings for one batch of moves."""

    profit: float  # the weight of profit
    robustness: float  # the weight of robustness
    temperature: float
    unit: float  # about what moving a train by one stride changes in the objective
    guide: float  # the strongest bias toward the Lagrangian's slots
    pushing: PushParams


class Annealer(NamedTuple):
    """What the annealing keeps from one batch of moves to the next, apart from the timetable."""

    workspace: Workspace  # the arrays of the insertion
    rng: RngState
    archive: ParetoArchive  # receives the feasible timetables that the moves pass through


@kernel
def anneal(
    network: Network, state: SearchState, annealer: Annealer, params: AnnealingParams, moves: int
) -> None:
    """Makes `moves` moves at one temperature, and offers each feasible result to the archive.

    Feasibility comes first. A move that lowers `MISSING` is always accepted, and one that raises it never is.
    While the timetable is infeasible, the objective does not count.
    """
    for _ in range(moves):
        train = _seed_train(state, annealer.rng)
        if network.runs.train_start[train] == network.runs.train_start[train + 1]:
            continue
        before, missing = _score(state, params), state.totals[MISSING]
        threshold = acceptance_threshold(annealer.rng, params.temperature)
        _ruin_and_recreate(network, state, annealer, params, train, before + threshold)
        if state.totals[MISSING] == 0:
            update_archive(annealer.archive, state.plan, state.totals[PROFIT], state.totals[ROBUSTNESS])
        more_missing = state.totals[MISSING] - missing
        good_enough = missing > 0 or _score(state, params) - before >= threshold
        end_move(network, state, more_missing < 0 or (more_missing == 0 and good_enough))


@kernel
def insert_greedily(
    network: Network, state: SearchState, annealer: Annealer, order: Ints, params: AnnealingParams
) -> None:
    """Inserts each rejected train of `order` that is worth running, with the trains that it is linked to."""
    costs = InsertionCosts(params.profit, params.robustness, params.guide, 0.0, np.inf, np.inf)
    draw_grid(annealer.workspace.sampled, annealer.rng, network.rules.stride, params.unit)
    for train in order:
        if not state.running[train]:
            before, missing = _score(state, params), state.totals[MISSING]
            _touch_with_linked(network, state, train)
            for k in range(state.touched_count[0]):
                _insert(network, state, annealer, params, state.touched[k], costs, 0.0, False)
            _remove_incomplete(network, state)
            more_missing = state.totals[MISSING] - missing
            no_worse = _score(state, params) >= before
            end_move(network, state, more_missing < 0 or (more_missing == 0 and no_worse))


@inlined
def _touch_with_linked(network: Network, state: SearchState, train: int) -> None:
    """Touches a rejected train, and those rejected that share its pattern or must run together with it."""
    runs, rings = network.runs, network.links.rings
    remove_train(network, state, train)
    for in_pattern in (True, False):
        other = rings[train].pattern if in_pattern else rings[train].together
        while other != train:
            if not state.running[other] and runs.train_start[other] < runs.train_start[other + 1]:
                remove_train(network, state, other)
            other = rings[other].pattern if in_pattern else rings[other].together


@inlined
def _seed_train(state: SearchState, rng: RngState) -> int:
    """Draws the train that a move starts from.

    Rejected trains are drawn more often, since each is worth more than any change of times and they may be
    few.
    """
    train = random_int(rng, 0, len(state.running))
    if uniform(rng) < _REJECTED_SEEDS:
        for _ in range(min(len(state.running), 100)):
            if not state.running[train]:
                break
            train = random_int(rng, 0, len(state.running))
    return train


@inlined
def _score(state: SearchState, params: AnnealingParams) -> float:
    return params.profit * state.totals[PROFIT] + params.robustness * state.totals[ROBUSTNESS]


@subroutine
def _ruin_and_recreate(
    network: Network,
    state: SearchState,
    annealer: Annealer,
    params: AnnealingParams,
    seed: int,
    needed: float,
) -> None:
    """Makes one move around the train `seed`, and leaves it to the caller to keep or undo.

    `needed` is the score at which the caller would accept the move. A move that is far below it is not
    polished.
    """
    rng, step_unit = annealer.rng, params.unit / network.rules.stride
    if len(annealer.workspace.sampled.size):
        draw_grid(annealer.workspace.sampled, rng, network.rules.stride, params.unit)
    guide = params.guide * uniform(rng) if uniform(rng) < 0.5 else 0.0
    skew = _SKEW * step_unit * uniform(rng) if uniform(rng) < 0.5 else 0.0
    push = np.inf
    if uniform(rng) < _PUSHING:
        least, most = params.pushing.least, params.pushing.most
        push = step_unit * least * (most / least) ** uniform(rng)
    costs = InsertionCosts(params.profit, params.robustness, guide, 0.0, np.inf, push)
    forced = not state.running[seed] or uniform(rng) < _FORCED
    remove_linked(network, state, rng, seed)
    wanted = random_int(rng, 0, _MOST_REMOVED)
    if push < np.inf:
        wanted = int(wanted * params.pushing.removed)
        forced = forced and uniform(rng) < params.pushing.forced
    if forced:
        _force(network, state, annealer, params, seed, guide)
        wanted = (wanted + 1) // 3
    for _ in range(2 * (wanted + state.touched_count[0])):
        if not wanted:
            break
        removed = state.touched_count[0]
        remove_neighbour(network, state, rng)
        wanted -= state.touched_count[0] > removed
    removed = state.touched_count[0]
    for _ in range(2 * removed + 2):
        touch_rejected(network, state, rng, state.touched[random_int(rng, 0, removed)])

    _recreate(network, state, annealer, params, costs, skew, removed)
    promising = _score(state, params) + _POLISH_GAIN * params.unit * state.touched_count[0] >= needed
    if promising and (skew > 0 or guide > 0 or forced or push < np.inf):
        _polish(network, state, annealer, params)
    _remove_incomplete(network, state)


@inlined
def _recreate(
    network: Network,
    state: SearchState,
    annealer: Annealer,
    params: AnnealingParams,
    costs: InsertionCosts,
    skew: float,
    removed: int,
) -> None:
    """Inserts the touched trains in random order.

    In half of the moves, the first `removed` of them come before the rejected ones that were touched later.
    """
    runs, rings, rng, count = network.runs, network.links.rings, annealer.rng, state.touched_count[0]
    mixed = removed if uniform(rng) < 0.5 else count
    same_sign, alone = uniform(rng) < 0.5, uniform(rng) < _JUDGED_ALONE
    lateness = skew * (1.0 if uniform(rng) < 0.5 else -1.0)
    k = 0
    while k < state.touched_count[0]:
        other = random_int(rng, k, mixed if k < mixed else max(count, k + 1))
        state.touched[k], state.touched[other] = state.touched[other], state.touched[k]
        train = member = state.touched[k]
        k += 1
        if state.running[train]:
            continue
        lateness = lateness if same_sign or uniform(rng) < 0.5 else -lateness
        per_run = 0.0 if k >= count else lateness / (runs.train_start[train + 1] - runs.train_start[train])
        push = costs.push if state.touched_count[0] < count + _MOST_PUSHED else np.inf
        own = InsertionCosts(costs.profit, costs.robustness, costs.guide, per_run, np.inf, push)
        least = -params.temperature * uniform(rng)
        while True:
            if state.is_touched[member] and not state.running[member]:
                _insert(network, state, annealer, params, member, own, least, alone)
            member = rings[member].pattern
            if member == train or not state.running[train]:
                break


@inlined
def _polish(network: Network, state: SearchState, annealer: Annealer, params: AnnealingParams) -> None:
    """Inserts each touched train or pattern once more, on its best path without biases."""
    rings = network.links.rings
    unbiased = InsertionCosts(params.profit, params.robustness, 0.0, 0.0, np.inf, np.inf)
    for k in range(state.touched_count[0]):
        train = member = state.touched[k]
        if not state.running[train] or not _heads_pattern(network, state, train):
            continue
        for removing in (True, False):
            while True:
                if removing and state.is_touched[member]:
                    remove_train(network, state, member)
                elif state.is_touched[member]:
                    _insert(network, state, annealer, params, member, unbiased, -params.temperature, False)
                member = rings[member].pattern
                if member == train:
                    break


@inlined
def _heads_pattern(network: Network, state: SearchState, train: int) -> bool:
    """Whether the train has the lowest number among the touched, running trains of its pattern."""
    other = network.links.rings[train].pattern
    while other != train and not (other < train and state.is_touched[other] and state.running[other]):
        other = network.links.rings[other].pattern
    return other == train


@subroutine
def _insert(
    network: Network,
    state: SearchState,
    annealer: Annealer,
    params: AnnealingParams,
    train: int,
    costs: InsertionCosts,
    least: float,
    alone: bool,
) -> None:
    """Adds a removed train on its best path, and takes it out again if it gains less than `least`.

    A mandatory train always stays. So does one that must run together with others, unless it is judged
    `alone`.
    """
    if plan_best_path(network, state, annealer.workspace, train, costs):
        if costs.push < np.inf:
            remove_conflicts(network, state, annealer.rng, train)
        before = _score(state, params)
        add_train(network, state, train)
        free = not network.runs.mandatory[train] and (alone or network.links.rings[train].together == train)
        if free and _score(state, params) - before < least:
            remove_train(network, state, train)


@subroutine
def _force(
    network: Network,
    state: SearchState,
    annealer: Annealer,
    params: AnnealingParams,
    train: int,
    guide: float,
) -> None:
    """Forces a train and its pattern onto new paths, at the expense of the trains in their way.

    Stage 0 chooses paths that may break headways, and removes the trains that they cross. Stage 1 clears
    those paths, and stage 2 inserts the trains into the room that has been made.
    """
    runs, rings, rng = network.runs, network.links.rings, annealer.rng
    stride, run_count = network.rules.stride, runs.train_start[train + 1] - runs.train_start[train]
    lateness = 4 * params.unit / stride * (uniform(rng) - 0.5) / run_count
    conflict = 10 * params.unit * uniform(rng) ** 2
    crossing = InsertionCosts(params.profit, 0.0, guide, lateness, conflict, conflict / stride)
    feasible = InsertionCosts(params.profit, params.robustness, guide, lateness, np.inf, np.inf)
    for stage in range(3):
        member = train
        while True:
            if not state.is_touched[member]:
                pass
            elif stage == 0 and plan_best_path(network, state, annealer.workspace, member, crossing):
                remove_conflicts(network, state, rng, member)
            elif stage == 1:
                state.plan[runs.train_start[member] : runs.train_start[member + 1]] = UNUSED
            elif stage == 2:
                _insert(network, state, annealer, params, member, feasible, -np.inf, False)
            member = rings[member].pattern
            if member == train:
                break


@subroutine
def _remove_incomplete(network: Network, state: SearchState) -> None:
    """Removes the trains that must run together with a touched one that does not run."""
    rings = network.links.rings
    for k in range(state.touched_count[0] if state.totals[MISSING] else 0):
        train = state.touched[k]
        other = rings[train].together
        while other != train and not state.running[train]:
            if state.running[other]:
                remove_train(network, state, other)
            other = rings[other].together
