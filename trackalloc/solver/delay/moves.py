"""The annealing itself: shifts, and changes of trains, routes and orders that shifts then repair."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trackalloc.graphs.network import UNUSED, Network, Plan
from trackalloc.jit.decorators import inlined, kernel
from trackalloc.solver.delay.days import Days, added_lateness, commit, forget
from trackalloc.solver.delay.following import adopt, catch_up, follow
from trackalloc.solver.delay.proposals import Proposer, list_changes, propose
from trackalloc.solver.delay.sample import SampledDelays
from trackalloc.solver.delay.shifts import Terms, try_shift
from trackalloc.solver.search.board import PROFIT, Board
from trackalloc.solver.search.moves import AnnealingParams
from trackalloc.solver.search.pareto_archive import ParetoArchive, offer
from trackalloc.solver.search.rng import Dice, pick, uniform

_STAY = 32  # shifts among neighbouring trains, whose days are then in the processor's cache
_HOP = 0.3  # the chance that the next shift is one of a neighbour on the track
_REPAIRS = 100  # shifts at most; trying more proposals pays better than trying each for longer
_WEARINESS = 0.3  # the same few reorderings come up again and again, and each failure costs them this much
_LEAST_GAIN = 1e-9


class Trials(NamedTuple):
    """What it takes to try proposals."""

    proposer: Proposer
    before: Plan
    failures: NDArray[np.int32]  # by the hash of a reordering: how often it was tried in vain


@kernel
def shift_about(
    network: Network,
    sample: SampledDelays,
    board: Board,
    days: Days,
    harvest: ParetoArchive,
    dice: Dice,
    terms: Terms,
    moves: int,
) -> None:
    run = 0
    for k in range(moves):
        stays = k % _STAY and days.plan[run] != UNUSED
        run = _near(network, days, dice, run) if stays else pick(dice, 0, len(days.plan))
        if try_shift(network, sample, board, days, dice, terms, run, _tolerated(dice, terms)):
            offer(harvest, board.plan, board.totals[PROFIT], -days.lateness[0])


@kernel
def rearrange(
    network: Network,
    sample: SampledDelays,
    board: Board,
    days: Days,
    harvest: ParetoArchive,
    dice: Dice,
    terms: Terms,
    trials: Trials,
    climate: AnnealingParams,
    moves: int,
) -> None:
    """A proposal comes with rough times, so it is judged only after shifts have had a chance to mend them."""
    for _ in range(moves):
        value = _value(board, days, terms)
        least = value + _tolerated(dice, terms)
        propose(network, board, days, dice, trials.proposer, climate)
        count, key = list_changes(network, board, days, trials.proposer.changed)
        if not count:
            continue
        for run in range(len(days.plan)):
            trials.before[run] = days.plan[run]
        entry = key % len(trials.failures)
        hopeful = key > 0 and uniform(dice) * (1 + _WEARINESS * trials.failures[entry]) < 1
        if not _take_on(network, sample, board, days, terms, trials, least - hopeful * terms.allowance):
            continue
        offer(harvest, board.plan, board.totals[PROFIT], -days.lateness[0])
        _repair(network, sample, board, days, dice, terms, trials, count, least)
        offer(harvest, board.plan, board.totals[PROFIT], -days.lateness[0])
        if _value(board, days, terms) < least:
            trials.failures[entry] += 1
            adopt(network, board, trials.before)
            catch_up(network, sample, board, days)


@inlined
def _take_on(
    network: Network,
    sample: SampledDelays,
    board: Board,
    days: Days,
    terms: Terms,
    trials: Trials,
    least: float,
) -> bool:
    """Simulates the board's proposal if its value reaches `least`, and else takes it back."""
    most = _value(board, days, terms) - least
    added = added_lateness(network, sample, days, follow(network, board, days), most, terms.first_block, 0.0)
    if added <= most:
        commit(days, added)
    else:
        adopt(network, board, trials.before)
        follow(network, board, days)
        forget(days)
    return added <= most


@inlined
def _repair(
    network: Network,
    sample: SampledDelays,
    board: Board,
    days: Days,
    dice: Dice,
    terms: Terms,
    trials: Trials,
    count: int,
    least: float,
) -> None:
    """Shifts around the changed runs until the value reaches `least`, or falls behind the pace for that."""
    for k in range(_REPAIRS):
        lack = least - _value(board, days, terms)
        if not 0 < lack <= terms.allowance * (1 - k / _REPAIRS) ** 3:
            return
        run = _near(network, days, dice, trials.proposer.changed[pick(dice, 0, count)])
        try_shift(network, sample, board, days, dice, terms, run, _LEAST_GAIN)


@inlined
def _near(network: Network, days: Days, dice: Dice, run: int) -> int:
    """A run of the same train, or of one next to it on the track."""
    event, start = days.events[run], network.runs.train_start
    other = event.leader if uniform(dice) < 0.5 else event.follower
    train = days.events[other].train if other != UNUSED and uniform(dice) < _HOP else event.train
    return pick(dice, start[train], start[train + 1])


@inlined
def _value(board: Board, days: Days, terms: Terms) -> float:
    return terms.ratio * board.totals[PROFIT] - days.lateness[0]


@inlined
def _tolerated(dice: Dice, terms: Terms) -> float:
    return terms.temperature * math.log(uniform(dice) + 1e-300)
