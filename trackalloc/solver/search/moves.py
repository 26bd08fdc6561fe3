"""Ruin and recreate under simulated annealing: lift a few trains that hinder each other, put them back."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trackalloc.graphs.jit import inlined, kernel, subroutine
from trackalloc.graphs.network import UNUSED, Network
from trackalloc.graphs.track_graph import headway, last_entry
from trackalloc.solver.search.board import (
    MISSING,
    PROFIT,
    ROBUSTNESS,
    Board,
    blocker,
    entry_step,
    keep,
    lift,
    place,
    position,
    undo,
)
from trackalloc.solver.search.harvest import Harvest, offer
from trackalloc.solver.search.insertion import Scratch, Taste, plan_best_path

Dice = NDArray[np.uint64]

_MOST_LIFTED = 7
_FORCED = 0.2  # the share of moves that force a train onto a new path
_SKEW = 0.7  # the strongest preference for early or late paths, in units


class Climate(NamedTuple):
    """The objective's weights and the search's settings for one batch of moves."""

    profit: float
    robustness: float
    temperature: float
    unit: float  # about what moving a train by one step changes in the objective
    guide: float  # the strongest pull toward the Lagrangian's slots


@inlined
def _uniform(dice: Dice) -> float:
    """A xorshift generator: the caller owns the state, so that runs can be repeated."""
    x = dice[0]
    x ^= x << np.uint64(13)
    x ^= x >> np.uint64(7)
    x ^= x << np.uint64(17)
    dice[0] = x
    return np.int64(x >> np.uint64(11)) * 2.0**-53


@inlined
def _pick(dice: Dice, start: int, end: int) -> int:
    return start + int(_uniform(dice) * (end - start))


@kernel
def anneal(
    network: Network,
    board: Board,
    scratch: Scratch,
    harvest: Harvest,
    dice: Dice,
    climate: Climate,
    moves: int,
) -> None:
    for _ in range(moves):
        train = _seed_train(board, dice)
        if network.runs.train_start[train] == network.runs.train_start[train + 1]:
            continue
        before, missing = _score(board, climate), board.totals[MISSING]
        _move(network, board, scratch, dice, climate, train)
        if board.totals[MISSING] == 0:
            offer(harvest, board.plan, board.totals[PROFIT], board.totals[ROBUSTNESS])
        tolerated = climate.temperature * math.log(_uniform(dice) + 1e-300)
        lacking = board.totals[MISSING] - missing
        if lacking < 0 or (lacking == 0 and (missing > 0 or _score(board, climate) - before >= tolerated)):
            keep(board)
        else:
            undo(network, board)


@kernel
def fill(
    network: Network, board: Board, scratch: Scratch, order: NDArray[np.int64], climate: Climate
) -> None:
    """Inserts, in this order, each train that does not run yet and is worth running."""
    taste = Taste(climate.profit, climate.robustness, climate.guide, 0.0, np.inf)
    for train in order:
        if not board.running[train]:
            _insert(network, board, scratch, climate, train, taste, 0.0)
    keep(board)


@inlined
def _seed_train(board: Board, dice: Dice) -> int:
    """Rejected trains get extra turns: each is worth more than any shift, and they may be few."""
    train = _pick(dice, 0, len(board.running))
    if _uniform(dice) < 0.08:
        for _ in range(min(len(board.running), 100)):
            if not board.running[train]:
                break
            train = _pick(dice, 0, len(board.running))
    return train


@inlined
def _score(board: Board, climate: Climate) -> float:
    return climate.profit * board.totals[PROFIT] + climate.robustness * board.totals[ROBUSTNESS]


@subroutine
def _move(network: Network, board: Board, scratch: Scratch, dice: Dice, climate: Climate, seed: int) -> None:
    runs = network.runs
    guide = climate.guide * _uniform(dice) if _uniform(dice) < 0.5 else 0.0
    skew = _SKEW * climate.unit * _uniform(dice) if _uniform(dice) < 0.5 else 0.0
    forced = not board.running[seed] or _uniform(dice) < _FORCED
    lift(network, board, seed)
    wanted = _pick(dice, 1, _MOST_LIFTED + 1)
    if forced:
        _force(network, board, scratch, dice, climate, seed, guide)
        wanted = board.touched_count[0] + wanted // 3
    for _ in range(2 * wanted):
        if board.touched_count[0] >= wanted:
            break
        _lift_neighbour(network, board, dice)
    lifted = board.touched_count[0]
    for _ in range(2 * lifted + 2):
        _add_rejected(network, board, dice, board.touched[_pick(dice, 0, lifted)])

    count = board.touched_count[0]
    mixed = lifted if _uniform(dice) < 0.5 else count
    drift = _uniform(dice) < 0.5
    lateness = skew * (1.0 if _uniform(dice) < 0.5 else -1.0)
    for k in range(count):
        other = _pick(dice, k, mixed if k < mixed else count)
        board.touched[k], board.touched[other] = board.touched[other], board.touched[k]
        train = board.touched[k]
        if not board.running[train]:
            lateness = lateness if drift or _uniform(dice) < 0.5 else -lateness
            per_run = (
                0.0 if k == count - 1 else lateness / (runs.train_start[train + 1] - runs.train_start[train])
            )
            taste = Taste(climate.profit, climate.robustness, guide, per_run, np.inf)
            _insert(network, board, scratch, climate, train, taste, -climate.temperature * _uniform(dice))
    if skew > 0 or guide > 0 or forced:
        plain = Taste(climate.profit, climate.robustness, 0.0, 0.0, np.inf)
        for k in range(count):
            if board.running[board.touched[k]]:
                lift(network, board, board.touched[k])
                _insert(network, board, scratch, climate, board.touched[k], plain, -climate.temperature)


@subroutine
def _insert(
    network: Network, board: Board, scratch: Scratch, climate: Climate, train: int, taste: Taste, least: float
) -> None:
    if plan_best_path(network, board, scratch, train, taste):
        before = _score(board, climate)
        place(network, board, train)
        if _score(board, climate) - before < least and not network.runs.mandatory[train]:
            lift(network, board, train)


@subroutine
def _force(
    network: Network, board: Board, scratch: Scratch, dice: Dice, climate: Climate, train: int, guide: float
) -> None:
    """Chooses a path that may cross others, lifts those, and gives the train the first choice."""
    runs = network.runs
    first, end = runs.train_start[train], runs.train_start[train + 1]
    lateness = 4 * climate.unit * (_uniform(dice) - 0.5) / (end - first)
    conflict = 10 * climate.unit * _uniform(dice) ** 2
    if not plan_best_path(
        network, board, scratch, train, Taste(climate.profit, 0.0, guide, lateness, conflict)
    ):
        return
    for run in range(first, end):
        while board.plan[run] != UNUSED:
            other = blocker(network, board, run, entry_step(runs, run, board.plan[run]))
            if other == UNUSED:
                break
            lift(network, board, runs.train[other])
        board.plan[run] = UNUSED
    taste = Taste(climate.profit, climate.robustness, guide, lateness, np.inf)
    _insert(network, board, scratch, climate, train, taste, -np.inf)


@subroutine
def _lift_neighbour(network: Network, board: Board, dice: Dice) -> None:
    """Lifts a train that runs close to one of those lifted: the closest of a few samples."""
    runs, rules = network.runs, network.rules
    closest, found = 2 * len(rules.earn) + 8, UNUSED
    for _ in range(3):
        train = board.touched[_pick(dice, 0, board.touched_count[0])]
        run = _pick(dice, runs.train_start[train], runs.train_start[train + 1])
        slot = board.saved[run]
        if slot == UNUSED:
            slot = _pick(dice, runs.slot_start[run], runs.slot_start[run + 1])
        track, step = runs.track[run], entry_step(runs, run, slot)
        k = position(network, board, track, step) - _pick(dice, 0, 2)
        if network.tracks.run_start[track] <= k < board.line_end[track]:
            other, gap = board.line_run[k], board.line_step[k] - step
            gap = (
                gap - headway(runs, rules, run, other)
                if gap >= 0
                else -gap - headway(runs, rules, other, run)
            )
            if gap < closest and not board.is_touched[runs.train[other]]:
                closest, found = gap, runs.train[other]
    if len(runs.room) and _uniform(dice) < 0.2:
        found = _station_rival(network, board, dice, found)
    if found != UNUSED:
        lift(network, board, found)


@inlined
def _station_rival(network: Network, board: Board, dice: Dice, fallback: int) -> int:
    """A train that may stand at a station together with the first one lifted."""
    runs = network.runs
    train = board.touched[0]
    run = _pick(dice, runs.train_start[train], runs.train_start[train + 1])
    if runs.capped[run]:
        for _ in range(64):
            other = _pick(dice, 0, len(runs.train))
            same_station = runs.capped[other] and runs.room_origin[other] == runs.room_origin[run]
            earlier, later = min(runs.first[run], runs.first[other]), max(runs.first[run], runs.first[other])
            reach = last_entry(runs, run) - runs.first[run] + runs.dwell[run] + runs.dwell[other]
            if same_station and later - earlier <= reach and not board.is_touched[runs.train[other]]:
                return runs.train[other]
    return fallback


@subroutine
def _add_rejected(network: Network, board: Board, dice: Dice, train: int) -> None:
    """Gives a turn to a rejected train that `train` may have been blocking."""
    runs, tracks = network.runs, network.tracks
    run = _pick(dice, runs.train_start[train], runs.train_start[train + 1])
    if board.saved[run] != UNUSED and tracks.next_start[run] < tracks.next_start[run + 1]:
        p = _pick(dice, tracks.next_start[run], tracks.next_start[run + 1])
        other = tracks.next_run[p]
        step = entry_step(runs, run, board.saved[run])
        blocked = runs.first[other] < step + tracks.next_headway[p] and step <= last_entry(runs, other) + 2
        if blocked and not board.running[runs.train[other]]:
            lift(network, board, runs.train[other])
