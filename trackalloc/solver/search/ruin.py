"""Chooses the trains that a move lifts: those that hinder each other, and those that are tied to them."""

from trackalloc.graphs.network import UNUSED, Network
from trackalloc.graphs.track_graph import headway, last_entry
from trackalloc.jit.decorators import inlined, subroutine
from trackalloc.solver.search.board import Board, blocker, broken_link, entry_step, lift, position
from trackalloc.solver.search.rng import Dice, pick, uniform

_WHOLE_PATTERN = 0.9
"""The chance that a train's pattern is lifted with it. Alone it can change only its tracks, or give way."""


@subroutine
def lift_tied(network: Network, board: Board, dice: Dice, train: int) -> None:
    """Lifts a train with its pattern, and gives a turn to the rejected trains that must run with it."""
    bonds, rejected = network.links.bonds, not board.running[train] and not board.is_touched[train]
    lift(network, board, train)
    if bonds[train].pattern != train and uniform(dice) < _WHOLE_PATTERN:
        other = bonds[train].pattern
        while other != train:
            if not board.is_touched[other]:
                lift(network, board, other)
            other = bonds[other].pattern
    other = bonds[train].together
    while rejected and other != train:
        if not board.running[other] and network.runs.train_start[other] < network.runs.train_start[other + 1]:
            lift(network, board, other)
        other = bonds[other].together


@subroutine
def clear_path(network: Network, board: Board, dice: Dice, train: int) -> None:
    """Lifts the trains whose headways or links the path in `board.plan` of a lifted train would break."""
    runs = network.runs
    for run in range(runs.train_start[train], runs.train_start[train + 1]):
        while board.plan[run] != UNUSED:
            step = entry_step(runs, run, board.plan[run])
            other = blocker(network, board, run, step)
            other = broken_link(network, board, run, step) if other == UNUSED else other
            if other == UNUSED or not board.running[runs.train[other]]:
                break
            lift_tied(network, board, dice, runs.train[other])


@subroutine
def lift_neighbour(network: Network, board: Board, dice: Dice) -> None:
    """Lifts a train that runs close to one of those lifted: the closest of a few samples."""
    runs, rules = network.runs, network.rules
    closest, found = 2 * len(rules.earn) + 8, UNUSED
    for _ in range(3):
        train = board.touched[pick(dice, 0, board.touched_count[0])]
        run = pick(dice, runs.train_start[train], runs.train_start[train + 1])
        slot = board.saved[run]
        if slot == UNUSED:
            slot = pick(dice, runs.slot_start[run], runs.slot_start[run + 1])
        track, step = runs.track[run], entry_step(runs, run, slot)
        k = position(network, board, track, step) - pick(dice, 0, 2)
        if network.tracks.run_start[track] <= k < board.line_end[track]:
            other, gap = board.line_run[k], board.line_step[k] - step
            gap = (
                gap - headway(runs, rules, run, other)
                if gap >= 0
                else -gap - headway(runs, rules, other, run)
            )
            if gap < closest and not board.is_touched[runs.train[other]]:
                closest, found = gap, runs.train[other]
    if len(network.links.pairs) and uniform(dice) < 0.5:
        found = _link_partner(network, board, dice, closest, found)
    if len(runs.room) and uniform(dice) < 0.2:
        found = _station_rival(network, board, dice, found)
    if found != UNUSED:
        lift_tied(network, board, dice, found)


@inlined
def _link_partner(network: Network, board: Board, dice: Dice, closest: int, fallback: int) -> int:
    """A train whose link to a lifted one has no more than `closest` steps to spare."""
    runs, links = network.runs, network.links
    train = board.touched[pick(dice, 0, board.touched_count[0])]
    for p in range(links.pair_start[runs.train_start[train]], links.pair_start[runs.train_start[train + 1]]):
        pair = links.pairs[p]
        if not board.is_touched[runs.train[pair.other]] and board.plan[pair.other] != UNUSED:
            spare = 0
            if board.saved[pair.run] != UNUSED:
                apart = entry_step(runs, pair.other, board.plan[pair.other])
                apart -= entry_step(runs, pair.run, board.saved[pair.run])
                spare = min(apart - pair.least, pair.most - apart)
            if spare < closest or (spare == closest and uniform(dice) < 0.5):
                closest, fallback = spare, runs.train[pair.other]
    return fallback


@inlined
def _station_rival(network: Network, board: Board, dice: Dice, fallback: int) -> int:
    """A train that may stand at a station together with the first one lifted."""
    runs = network.runs
    train = board.touched[0]
    run = pick(dice, runs.train_start[train], runs.train_start[train + 1])
    if runs.capped[run]:
        for _ in range(64):
            other = pick(dice, 0, len(runs.train))
            same_station = runs.capped[other] and runs.room_origin[other] == runs.room_origin[run]
            earlier, later = min(runs.first[run], runs.first[other]), max(runs.first[run], runs.first[other])
            reach = last_entry(runs, run) - runs.first[run] + runs.dwell[run] + runs.dwell[other]
            if same_station and later - earlier <= reach and not board.is_touched[runs.train[other]]:
                return runs.train[other]
    return fallback


@subroutine
def add_rejected(network: Network, board: Board, dice: Dice, train: int) -> None:
    """Gives a turn to a rejected train that `train` may have been blocking."""
    runs, tracks = network.runs, network.tracks
    run = pick(dice, runs.train_start[train], runs.train_start[train + 1])
    if board.saved[run] != UNUSED and tracks.next_start[run] < tracks.next_start[run + 1]:
        p = pick(dice, tracks.next_start[run], tracks.next_start[run + 1])
        other = tracks.next_run[p]
        step = entry_step(runs, run, board.saved[run])
        blocked = runs.first[other] < step + tracks.next_headway[p] and step <= last_entry(runs, other) + 2
        if blocked and not board.running[runs.train[other]]:
            lift_tied(network, board, dice, runs.train[other])
