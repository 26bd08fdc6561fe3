"""Changes of trains, routes and orders, made on the board for the simulation to judge."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trackalloc.graphs.network import UNUSED, Ints, Network
from trackalloc.jit.decorators import inlined, subroutine
from trackalloc.solver.delay.days import Days
from trackalloc.solver.delay.following import neighbours_on_track
from trackalloc.solver.search.board import MISSING, Board, keep, lift, take_over, undo
from trackalloc.solver.search.insertion import Scratch
from trackalloc.solver.search.moves import AnnealingParams, anneal, fill
from trackalloc.solver.search.pareto_archive import ParetoArchive
from trackalloc.solver.search.rng import Dice, pick, uniform
from trackalloc.solver.search.ruin import clear_path

_CANCEL, _ADD, _GRAFT = 0.05, 0.1, 0.3
"""The shares of the proposals, added up. The rest are the ruin and recreate of the buffer measures."""


class Proposer(NamedTuple):
    scratch: Scratch
    harvest: ParetoArchive  # the buffer search insists on one
    donors: NDArray[np.int32]  # other good plans
    changed: Ints  # the runs of the trains that the last proposal changed


@subroutine
def propose(
    network: Network, board: Board, days: Days, dice: Dice, proposer: Proposer, climate: AnnealingParams
) -> None:
    """Changes the board, which stays a valid timetable. It may also stay as it is."""
    kind, train = uniform(dice), pick(dice, 0, len(board.running))
    if kind < _CANCEL:
        _cancel(network, board, train)
    elif kind < _ADD:
        proposer.changed[0] = train
        fill(network, board, proposer.scratch, dice, proposer.changed[:1], climate)
    elif kind < _GRAFT and len(proposer.donors):
        _graft(network, board, dice, proposer.donors[pick(dice, 0, len(proposer.donors))], train)
    else:
        moves = len(proposer.changed[:1])  # one; for a literal, numba would compile the kernel again
        anneal(network, board, proposer.scratch, proposer.harvest, dice, climate, moves)
    _restore_bystanders(network, board, days)


@inlined
def _cancel(network: Network, board: Board, train: int) -> None:
    """Takes out a train and those that run only together with it."""
    while not board.is_touched[train]:
        lift(network, board, train)
        train = network.links.bonds[train].together
    _settle(network, board, True)


@inlined
def _graft(network: Network, board: Board, dice: Dice, donor: NDArray[np.int32], train: int) -> None:
    """Gives a train the donor's path, and likewise each train that is then in the way."""
    start = network.runs.train_start
    lift(network, board, train)
    k, fits = 0, True
    while fits and k < board.touched_count[0]:
        train = board.touched[k]
        for run in range(start[train], start[train + 1]):
            board.plan[run] = donor[run]
        clear_path(network, board, dice, train)
        fits = take_over(network, board, donor, train)
        k += 1
    _settle(network, board, fits)


@subroutine
def _settle(network: Network, board: Board, fits: bool) -> None:
    if fits and not board.totals[MISSING]:
        keep(board)
    else:
        undo(network, board)


@inlined
def _restore_bystanders(network: Network, board: Board, days: Days) -> None:
    """A train that has kept its route and its place on every track is better off with the times it had."""
    start = network.runs.train_start
    for train in range(len(board.running)):
        if _differs(network, board, days, train) and not reordering(
            network, board, days, start[train], start[train + 1]
        ):
            lift(network, board, train)
            _settle(network, board, take_over(network, board, days.plan, train))


@inlined
def _differs(network: Network, board: Board, days: Days, train: int) -> bool:
    differs = False
    for run in range(network.runs.train_start[train], network.runs.train_start[train + 1]):
        differs |= board.plan[run] != days.plan[run]
    return differs


@subroutine
def list_changes(network: Network, board: Board, days: Days, changed: Ints) -> tuple[int, int]:
    """Lists the runs of the trains that differ on the board. Returns their number, and their `reordering`."""
    start, count, key = network.runs.train_start, 0, 0
    for train in range(len(board.running)):
        if _differs(network, board, days, train):
            key += reordering(network, board, days, start[train], start[train + 1])
            for run in range(start[train], start[train + 1]):
                changed[count] = run
                count += 1
    return count, key


@subroutine
def reordering(network: Network, board: Board, days: Days, first: int, end: int) -> int:
    """A hash of the changes on the board in these runs' use and neighbours; 0 if there are none."""
    key = 0
    for run in range(first, end):
        leader, follower = neighbours_on_track(network, board, run)
        toggled = (board.plan[run] == UNUSED) != (days.plan[run] == UNUSED)
        if toggled or leader != days.events[run].leader or follower != days.events[run].follower:
            key += (1 + run) * (7919 * (leader + 2) + 104_729 * (follower + 2) + toggled) % 1_000_003 + 1
    return key
