"""A timetable that the local search changes train by train, with both objectives kept up to date."""

from typing import NamedTuple

import numpy as np

from trackalloc.graphs.network import (
    UNUSED,
    Flags,
    Floats,
    HeadwayTables,
    Ints,
    Network,
    Plan,
    Runs,
    empty_plan,
)
from trackalloc.graphs.pricing.train_paths import closed_prices, stand
from trackalloc.graphs.terms import open_span, slot_profit
from trackalloc.graphs.track_graph import headway
from trackalloc.jit.decorators import inlined, kernel, subroutine

PROFIT, ROBUSTNESS, MISSING = range(3)
RUNS_MOVED, RUNS_WEIGHED, SLOTS_WEIGHED, TIMES_SAMPLED = range(4)


class Board(NamedTuple):
    """A track's *line* lists its planned runs in order of entry, from `Tracks.run_start`."""

    plan: Plan
    running: Flags  # by train
    line_end: Ints  # by track
    line_run: Ints
    line_step: Ints
    standing: Ints  # as `Runs.room`
    price: Floats  # as `Runs.room`: infinite where the station is full
    totals: Floats  # profit, robustness, and the mandatory trains left out plus the groups that run in part
    remainders: Floats  # of the first two totals: what rounding has left out
    profit: Floats  # by train that runs
    done: Ints  # the counts of work since Python last read them
    # What it takes to undo a change: the trains that it touched, and their earlier slots.
    touched: Ints
    touched_count: Ints
    is_touched: Flags
    saved: Plan


def new_board(network: Network) -> Board:
    runs = network.runs
    trains = len(runs.mandatory)
    board = Board(
        plan=empty_plan(network),
        running=np.zeros(trains, np.bool_),
        line_end=np.zeros(len(network.rules.kinds), np.int64),
        line_run=np.zeros(len(runs.train), np.int64),
        line_step=np.zeros(len(runs.train), np.int64),
        standing=np.zeros(len(runs.room), np.int64),
        price=closed_prices(runs),
        totals=np.zeros(3),
        remainders=np.zeros(2),
        profit=np.zeros(trains),
        done=np.zeros(4, np.int64),
        touched=np.zeros(trains, np.int64),
        touched_count=np.zeros(1, np.int64),
        is_touched=np.zeros(trains, np.bool_),
        saved=empty_plan(network),
    )
    load(network, board, empty_plan(network))
    return board


@kernel
def load(network: Network, board: Board, plan: Plan) -> int:
    """Replaces the board's timetable. Returns the first train that does not fit, or `UNUSED`."""
    runs = network.runs
    for track in range(len(board.line_end)):
        board.line_end[track] = network.tracks.run_start[track]
    for run in range(len(plan) if len(runs.room) else 0):
        if board.plan[run] != UNUSED:
            _occupy(runs, board, run, -1)
    board.totals[PROFIT] = board.totals[MISSING] = 0.0
    board.remainders[PROFIT] = board.remainders[ROBUSTNESS] = 0.0
    board.totals[ROBUSTNESS] = network.rules.empty_bonus * len(board.line_end)
    misfit = UNUSED
    board.plan[:] = UNUSED
    board.running[:] = False
    for train in range(len(board.running)):
        board.totals[MISSING] += runs.mandatory[train]
        if not take_over(network, board, plan, train) and misfit == UNUSED:
            misfit = train
    return misfit


@subroutine
def take_over(network: Network, board: Board, plan: Plan, train: int) -> bool:
    """Gives a lifted train its path in `plan`, if it has one. Fails if that path does not fit."""
    runs = network.runs
    fits = True
    for run in range(runs.train_start[train], runs.train_start[train + 1]):
        board.plan[run] = plan[run]
        if plan[run] != UNUSED and fits:
            step = entry_step(runs, run, plan[run])
            fits = blocker(network, board, run, step) == UNUSED and open_span(network, run, step)[0] <= step
            fits &= broken_link(network, board, run, step) == UNUSED
            start, end = stand(runs, board.plan, run)
            for cell in range(start, end):
                fits &= board.standing[cell] < runs.room[cell]
    if fits:
        place(network, board, train)
    else:
        for run in range(runs.train_start[train], runs.train_start[train + 1]):
            board.plan[run] = UNUSED
    return fits


@inlined
def entry_step(runs: Runs, run: int, slot: int) -> int:
    return runs.first[run] + slot - runs.slot_start[run]


@inlined
def position(network: Network, board: Board, track: int, step: int) -> int:
    """The first place on the track's line with an entry at `step` or later."""
    low = network.tracks.run_start[track]
    size = board.line_end[track] - low
    while size > 1:
        half = size >> 1
        low += half if board.line_step[low + half - 1] < step else 0
        size -= half
    return low + 1 if size == 1 and board.line_step[low] < step else low


@subroutine
def blocker(network: Network, board: Board, run: int, step: int) -> int:
    """A planned run that conflicts with `run` entering at `step`, or `UNUSED`."""
    runs, rules = network.runs, network.rules
    track = runs.track[run]
    longest = network.tracks.longest[track]
    for k in range(position(network, board, track, step - longest), board.line_end[track]):
        other, gap = board.line_run[k], board.line_step[k] - step
        if gap > longest:
            break
        if -headway(runs, rules, other, run) < gap < headway(runs, rules, run, other):
            return other
    return UNUSED


@inlined
def broken_link(network: Network, board: Board, run: int, step: int) -> int:
    """A planned run whose link to `run` an entry at `step` would break, or `UNUSED`."""
    links, found = network.links, UNUSED
    for p in range(links.pair_start[run], links.pair_start[run + 1]):
        pair = links.pairs[p]
        if board.plan[pair.other] != UNUSED:
            apart = entry_step(network.runs, pair.other, board.plan[pair.other]) - step
            found = found if pair.least <= apart <= pair.most else pair.other
    return found


@inlined
def _need(network: Network, board: Board, train: int) -> int:
    """By how much `MISSING` is lower with the train than without. A group is trains that run together."""
    bonds = network.links.bonds
    some, every, other = False, True, bonds[train].together
    while other != train:
        some, every = some or board.running[other], every and board.running[other]
        other = bonds[other].together
    return int(network.runs.mandatory[train]) + int(some) - int(not every)


@inlined
def earned(runs: Runs, rules: HeadwayTables, a: int, b: int, steps_apart: int) -> float:
    return rules.earn[max(0, min(steps_apart - headway(runs, rules, a, b), len(rules.earn) - 1))]


@inlined
def _contribution(network: Network, board: Board, track: int, k: int) -> float:
    """The robustness that the track would lose without the run at place k."""
    runs, rules = network.runs, network.rules
    run, step = board.line_run[k], board.line_step[k]
    has_before, has_after = k > network.tracks.run_start[track], k + 1 < board.line_end[track]
    total = 0.0 if has_before or has_after else -rules.empty_bonus
    if has_before:
        total += earned(runs, rules, board.line_run[k - 1], run, step - board.line_step[k - 1])
    if has_after:
        total += earned(runs, rules, run, board.line_run[k + 1], board.line_step[k + 1] - step)
    if has_before and has_after:
        apart = board.line_step[k + 1] - board.line_step[k - 1]
        total -= earned(runs, rules, board.line_run[k - 1], board.line_run[k + 1], apart)
    return total


@inlined
def _add(board: Board, total: int, change: float) -> None:
    """Compensated summation (Knuth's two-sum), so that a total does not drift over millions of moves."""
    old = board.totals[total]
    rough = old + change
    taken = rough - old
    remainder = board.remainders[total] + ((old - (rough - taken)) + (change - taken))
    board.totals[total] = rough + remainder
    board.remainders[total] = remainder - (board.totals[total] - rough)


@subroutine
def place(network: Network, board: Board, train: int) -> None:
    """Enters on the tracks and stations the path that `board.plan` already holds for a lifted train."""
    runs = network.runs
    # The first run holds the train's value, which is added last so that it rounds no penalty away.
    opening, rest, robustness = 0.0, 0.0, 0.0
    board.done[RUNS_MOVED] += runs.train_start[train + 1] - runs.train_start[train]
    for run in range(runs.train_start[train], runs.train_start[train + 1]):
        if board.plan[run] == UNUSED:
            continue
        if board.running[train]:
            rest += slot_profit(runs, run, board.plan[run])
        else:
            opening, board.running[train] = slot_profit(runs, run, board.plan[run]), True
        track, step = runs.track[run], entry_step(runs, run, board.plan[run])
        k = board.line_end[track]
        while k > network.tracks.run_start[track] and board.line_step[k - 1] > step:
            board.line_run[k], board.line_step[k] = board.line_run[k - 1], board.line_step[k - 1]
            k -= 1
        board.line_run[k], board.line_step[k] = run, step
        board.line_end[track] += 1
        robustness += _contribution(network, board, track, k)
        _occupy(runs, board, run, 1)
    if board.running[train]:
        board.profit[train] = opening + rest
        _add(board, PROFIT, board.profit[train])
        _add(board, ROBUSTNESS, robustness)
        board.totals[MISSING] -= _need(network, board, train)


@subroutine
def lift(network: Network, board: Board, train: int) -> None:
    """Takes a train off the board, and remembers it for `undo`."""
    runs = network.runs
    first, end = runs.train_start[train], runs.train_start[train + 1]
    if not board.is_touched[train]:
        board.is_touched[train] = True
        board.touched[board.touched_count[0]] = train
        board.touched_count[0] += 1
        for run in range(first, end):
            board.saved[run] = board.plan[run]
    if not board.running[train]:
        return
    robustness = 0.0
    board.done[RUNS_MOVED] += end - first
    for run in range(end - 1, first - 1, -1):
        if board.plan[run] == UNUSED:
            continue
        track = runs.track[run]
        k = position(network, board, track, entry_step(runs, run, board.plan[run]))
        robustness += _contribution(network, board, track, k)
        board.line_end[track] -= 1
        while k < board.line_end[track]:
            board.line_run[k], board.line_step[k] = board.line_run[k + 1], board.line_step[k + 1]
            k += 1
        _occupy(runs, board, run, -1)
        board.plan[run] = UNUSED
    board.running[train] = False
    _add(board, PROFIT, -board.profit[train])
    _add(board, ROBUSTNESS, -robustness)
    board.totals[MISSING] += _need(network, board, train)


@inlined
def _occupy(runs: Runs, board: Board, run: int, change: int) -> None:
    start, end = stand(runs, board.plan, run)
    for cell in range(start, end):
        board.standing[cell] += change
        board.price[cell] = 0.0 if board.standing[cell] < runs.room[cell] else np.inf


@subroutine
def keep(board: Board) -> None:
    for k in range(board.touched_count[0]):
        board.is_touched[board.touched[k]] = False
    board.touched_count[0] = 0


@subroutine
def undo(network: Network, board: Board) -> None:
    """Puts back every train that was lifted since the last `keep`."""
    runs = network.runs
    for k in range(board.touched_count[0]):
        train = board.touched[k]
        for run in range(runs.train_start[train], runs.train_start[train + 1]):
            if board.plan[run] != board.saved[run]:
                lift(network, board, train)
                break
    for k in range(board.touched_count[0]):
        train = board.touched[k]
        if not board.running[train]:
            for run in range(runs.train_start[train], runs.train_start[train + 1]):
                board.plan[run] = board.saved[run]
            place(network, board, train)
    keep(board)
