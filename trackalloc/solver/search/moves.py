"""Ruin and recreate under simulated annealing: lift a few trains that hinder each other, put them back.

A train that is put back may take the place of others, which are then lifted in turn and so pushed along.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trackalloc.graphs.network import UNUSED, Network
from trackalloc.jit.decorators import inlined, kernel, subroutine
from trackalloc.solver.search.board import MISSING, PROFIT, ROBUSTNESS, Board, keep, lift, place, undo
from trackalloc.solver.search.insertion import Scratch, plan_best_path
from trackalloc.solver.search.insertion_costs import InsertionCosts
from trackalloc.solver.search.pareto_archive import ParetoArchive, offer
from trackalloc.solver.search.rng import Dice, pick, uniform
from trackalloc.solver.search.ruin import add_rejected, clear_path, lift_neighbour, lift_tied
from trackalloc.solver.search.sampling import scatter

_MOST_LIFTED = 7
_REJECTED_SEEDS = 0.25  # the share of moves that start from a rejected train, if there is one
_FORCED = 0.2  # the share of moves that force a running train onto a new path
_SKEW = 0.7  # the strongest preference for early or late paths, in units
_PUSHING = 0.7  # the share of moves in which a train may take another's place and push it along
_MOST_PUSHED = 16  # trains that one move pushes
_POLISH_GAIN = 2.5  # in units for each train: a move that is further behind is not worth polishing
_JUDGED_ALONE = 0.2  # the share of moves in which one unprofitable train takes its whole group out


class Pushing(NamedTuple):
    """A move's cost of pushing lies between `least` and `most`, in units for each stride."""

    least: float
    most: float
    lifted: float  # the share of the usual neighbours that such a move still lifts blindly
    forced: float  # the share of the usual moves by force that it keeps


class AnnealingParams(NamedTuple):
    """The objective's weights and the search's settings for one batch of moves."""

    profit: float
    robustness: float
    temperature: float
    unit: float  # about what moving a train by one stride changes in the objective
    guide: float  # the strongest pull toward the Lagrangian's slots
    pushing: Pushing


@kernel
def anneal(
    network: Network,
    board: Board,
    scratch: Scratch,
    harvest: ParetoArchive,
    dice: Dice,
    climate: AnnealingParams,
    moves: int,
) -> None:
    for _ in range(moves):
        train = _seed_train(board, dice)
        if network.runs.train_start[train] == network.runs.train_start[train + 1]:
            continue
        before, missing = _score(board, climate), board.totals[MISSING]
        tolerated = climate.temperature * math.log(uniform(dice) + 1e-300)
        _move(network, board, scratch, dice, climate, train, before + tolerated)
        if board.totals[MISSING] == 0:
            offer(harvest, board.plan, board.totals[PROFIT], board.totals[ROBUSTNESS])
        lacking = board.totals[MISSING] - missing
        if lacking < 0 or (lacking == 0 and (missing > 0 or _score(board, climate) - before >= tolerated)):
            keep(board)
        else:
            undo(network, board)


@kernel
def fill(
    network: Network,
    board: Board,
    scratch: Scratch,
    dice: Dice,
    order: NDArray[np.int64],
    climate: AnnealingParams,
) -> None:
    """Inserts, in this order, each train that does not run yet and is worth running, with its like."""
    taste = InsertionCosts(climate.profit, climate.robustness, climate.guide, 0.0, np.inf, np.inf)
    scatter(scratch.samples, dice, network.rules.stride, climate.unit)
    for train in order:
        if not board.running[train]:
            before, missing = _score(board, climate), board.totals[MISSING]
            _call_rejected(network, board, train)
            for k in range(board.touched_count[0]):
                _insert(network, board, scratch, dice, climate, board.touched[k], taste, 0.0, False)
            _drop_split_groups(network, board)
            lacking = board.totals[MISSING] - missing
            if lacking < 0 or (lacking == 0 and _score(board, climate) >= before):
                keep(board)
            else:
                undo(network, board)


@inlined
def _call_rejected(network: Network, board: Board, train: int) -> None:
    """Touches a rejected train, and the rejected trains of its pattern and of its group."""
    runs, bonds = network.runs, network.links.bonds
    lift(network, board, train)
    for in_pattern in (True, False):
        other = bonds[train].pattern if in_pattern else bonds[train].together
        while other != train:
            if not board.running[other] and runs.train_start[other] < runs.train_start[other + 1]:
                lift(network, board, other)
            other = bonds[other].pattern if in_pattern else bonds[other].together


@inlined
def _seed_train(board: Board, dice: Dice) -> int:
    """Rejected trains get extra turns: each is worth more than any shift, and they may be few."""
    train = pick(dice, 0, len(board.running))
    if uniform(dice) < _REJECTED_SEEDS:
        for _ in range(min(len(board.running), 100)):
            if not board.running[train]:
                break
            train = pick(dice, 0, len(board.running))
    return train


@inlined
def _score(board: Board, climate: AnnealingParams) -> float:
    return climate.profit * board.totals[PROFIT] + climate.robustness * board.totals[ROBUSTNESS]


@subroutine
def _move(
    network: Network,
    board: Board,
    scratch: Scratch,
    dice: Dice,
    climate: AnnealingParams,
    seed: int,
    needed: float,
) -> None:
    step_unit = climate.unit / network.rules.stride
    if len(scratch.samples.size):
        scatter(scratch.samples, dice, network.rules.stride, climate.unit)
    guide = climate.guide * uniform(dice) if uniform(dice) < 0.5 else 0.0
    skew = _SKEW * step_unit * uniform(dice) if uniform(dice) < 0.5 else 0.0
    push = np.inf
    if uniform(dice) < _PUSHING:
        least, most = climate.pushing.least, climate.pushing.most
        push = step_unit * least * (most / least) ** uniform(dice)
    taste = InsertionCosts(climate.profit, climate.robustness, guide, 0.0, np.inf, push)
    forced = not board.running[seed] or uniform(dice) < _FORCED
    lift_tied(network, board, dice, seed)
    wanted = pick(dice, 0, _MOST_LIFTED)
    if push < np.inf:
        wanted, forced = (
            int(wanted * climate.pushing.lifted),
            forced and uniform(dice) < climate.pushing.forced,
        )
    if forced:
        _force(network, board, scratch, dice, climate, seed, taste)
        wanted = (wanted + 1) // 3
    for _ in range(2 * (wanted + board.touched_count[0])):
        if not wanted:
            break
        lifted = board.touched_count[0]
        lift_neighbour(network, board, dice)
        wanted -= board.touched_count[0] > lifted
    lifted = board.touched_count[0]
    for _ in range(2 * lifted + 2):
        add_rejected(network, board, dice, board.touched[pick(dice, 0, lifted)])

    _recreate(network, board, scratch, dice, climate, taste, skew, lifted)
    hopeful = _score(board, climate) + _POLISH_GAIN * climate.unit * board.touched_count[0] >= needed
    if hopeful and (skew > 0 or guide > 0 or forced or push < np.inf):
        _polish(network, board, scratch, dice, climate)
    _drop_split_groups(network, board)


@inlined
def _recreate(
    network: Network,
    board: Board,
    scratch: Scratch,
    dice: Dice,
    climate: AnnealingParams,
    taste: InsertionCosts,
    skew: float,
    lifted: int,
) -> None:
    """Puts the touched trains back in random order; half of the time, the first `lifted` before the rest."""
    runs, bonds, count = network.runs, network.links.bonds, board.touched_count[0]
    mixed = lifted if uniform(dice) < 0.5 else count
    drift, alone = uniform(dice) < 0.5, uniform(dice) < _JUDGED_ALONE
    lateness = skew * (1.0 if uniform(dice) < 0.5 else -1.0)
    k = 0
    while k < board.touched_count[0]:
        other = pick(dice, k, mixed if k < mixed else max(count, k + 1))
        board.touched[k], board.touched[other] = board.touched[other], board.touched[k]
        train = member = board.touched[k]
        k += 1
        if board.running[train]:
            continue
        lateness = lateness if drift or uniform(dice) < 0.5 else -lateness
        per_run = 0.0 if k >= count else lateness / (runs.train_start[train + 1] - runs.train_start[train])
        push = taste.push if board.touched_count[0] < count + _MOST_PUSHED else np.inf
        own = InsertionCosts(taste.profit, taste.robustness, taste.guide, per_run, np.inf, push)
        least = -climate.temperature * uniform(dice)
        while True:
            if board.is_touched[member] and not board.running[member]:
                _insert(network, board, scratch, dice, climate, member, own, least, alone)
            member = bonds[member].pattern
            if member == train or not board.running[train]:
                break


@inlined
def _polish(network: Network, board: Board, scratch: Scratch, dice: Dice, climate: AnnealingParams) -> None:
    """Gives each train, or each pattern, its best path without the biases that varied the search."""
    bonds = network.links.bonds
    plain = InsertionCosts(climate.profit, climate.robustness, 0.0, 0.0, np.inf, np.inf)
    for k in range(board.touched_count[0]):
        train = member = board.touched[k]
        if not board.running[train] or not _heads_pattern(network, board, train):
            continue
        for lifting in (True, False):
            while True:
                if lifting and board.is_touched[member]:
                    lift(network, board, member)
                elif board.is_touched[member]:
                    _insert(
                        network, board, scratch, dice, climate, member, plain, -climate.temperature, False
                    )
                member = bonds[member].pattern
                if member == train:
                    break


@inlined
def _heads_pattern(network: Network, board: Board, train: int) -> bool:
    """Whether it is the lowest of the touched trains of its pattern that run."""
    other = network.links.bonds[train].pattern
    while other != train and not (other < train and board.is_touched[other] and board.running[other]):
        other = network.links.bonds[other].pattern
    return other == train


@subroutine
def _insert(
    network: Network,
    board: Board,
    scratch: Scratch,
    dice: Dice,
    climate: AnnealingParams,
    train: int,
    taste: InsertionCosts,
    least: float,
    alone: bool,
) -> None:
    """The train must gain `least`. One of a group need not, unless it is judged `alone`."""
    if plan_best_path(network, board, scratch, train, taste):
        if taste.push < np.inf:
            clear_path(network, board, dice, train)
        before = _score(board, climate)
        place(network, board, train)
        free = not network.runs.mandatory[train] and (alone or network.links.bonds[train].together == train)
        if free and _score(board, climate) - before < least:
            lift(network, board, train)


@subroutine
def _force(
    network: Network,
    board: Board,
    scratch: Scratch,
    dice: Dice,
    climate: AnnealingParams,
    train: int,
    taste: InsertionCosts,
) -> None:
    """Chooses paths for a train and its pattern that may cross others, lifts those, and lets it go first."""
    runs, bonds = network.runs, network.links.bonds
    lateness = (
        4
        * climate.unit
        / network.rules.stride
        * (uniform(dice) - 0.5)
        / (runs.train_start[train + 1] - runs.train_start[train])
    )
    conflict = 10 * climate.unit * uniform(dice) ** 2
    bold = InsertionCosts(
        climate.profit, 0.0, taste.guide, lateness, conflict, conflict / network.rules.stride
    )
    careful = InsertionCosts(climate.profit, climate.robustness, taste.guide, lateness, np.inf, np.inf)
    for stage in range(3):
        member = train
        while True:
            if not board.is_touched[member]:
                pass
            elif stage == 0 and plan_best_path(network, board, scratch, member, bold):
                clear_path(network, board, dice, member)
            elif stage == 1:
                board.plan[runs.train_start[member] : runs.train_start[member + 1]] = UNUSED
            elif stage == 2:
                _insert(network, board, scratch, dice, climate, member, careful, -np.inf, False)
            member = bonds[member].pattern
            if member == train:
                break


@subroutine
def _drop_split_groups(network: Network, board: Board) -> None:
    """Lifts the trains that must run together with a touched one that does not run."""
    bonds = network.links.bonds
    for k in range(board.touched_count[0] if board.totals[MISSING] else 0):
        train = board.touched[k]
        other = bonds[train].together
        while other != train and not board.running[train]:
            if board.running[other]:
                lift(network, board, other)
            other = bonds[other].together
