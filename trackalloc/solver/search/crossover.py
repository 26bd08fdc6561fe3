"""Takes from another timetable each group of trains that it schedules better."""

from trackalloc.graphs.network import UNUSED, Ints, Network, Plan
from trackalloc.graphs.track_graph import headway
from trackalloc.jit.decorators import inlined, kernel
from trackalloc.solver.search.board import (
    MISSING,
    PROFIT,
    ROBUSTNESS,
    Board,
    entry_step,
    keep,
    lift,
    position,
    take_over,
    undo,
)
from trackalloc.solver.search.pareto_archive import ParetoArchive, offer


@kernel
def cross(
    network: Network,
    board: Board,
    harvest: ParetoArchive,
    other: Plan,
    weights: tuple[float, float],
    margin: int,
    group: Ints,
) -> None:
    """Trains form a group where one's new path leaves another's old one less than `margin` of buffer,
    or breaks a link to it.
    """
    _find_groups(network, board, other, margin, group)
    for leader in range(len(group)):
        if group[leader] != leader:
            continue
        profit, robustness, missing = board.totals[PROFIT], board.totals[ROBUSTNESS], board.totals[MISSING]
        for train in range(leader, len(group)):
            if group[train] == leader:
                lift(network, board, train)
        for k in range(board.touched_count[0]):
            take_over(network, board, other, board.touched[k])
        if board.totals[MISSING] == 0:
            offer(harvest, board.plan, board.totals[PROFIT], board.totals[ROBUSTNESS])
        gain = weights[0] * (board.totals[PROFIT] - profit) + weights[1] * (
            board.totals[ROBUSTNESS] - robustness
        )
        if board.totals[MISSING] < missing or (board.totals[MISSING] == missing and gain > 1e-9):
            keep(board)
        else:
            undo(network, board)


@inlined
def _find_groups(network: Network, board: Board, other: Plan, margin: int, group: Ints) -> None:
    """Sets `group` to the lowest train of each one's group, or `UNUSED` where the timetables agree."""
    runs, rules = network.runs, network.rules
    group[:] = UNUSED
    for run in range(len(other)):
        if other[run] != board.plan[run]:
            group[runs.train[run]] = runs.train[run]
    for run in range(len(other)):
        if other[run] == UNUSED or other[run] == board.plan[run]:
            continue
        track, step = runs.track[run], entry_step(runs, run, other[run])
        reach = network.tracks.longest[track] + margin
        for k in range(position(network, board, track, step - reach), board.line_end[track]):
            near, gap = board.line_run[k], board.line_step[k] - step
            if gap > reach:
                break
            close = -headway(runs, rules, near, run) - margin < gap < headway(runs, rules, run, near) + margin
            if close and other[near] != board.plan[near]:
                _join(group, runs.train[run], runs.train[near])
        for p in range(network.links.pair_start[run], network.links.pair_start[run + 1]):
            pair = network.links.pairs[p]
            if board.plan[pair.other] != UNUSED:
                apart = entry_step(runs, pair.other, board.plan[pair.other]) - step
                if not pair.least <= apart <= pair.most:
                    _join(group, runs.train[run], runs.train[pair.other])
    for train in range(len(group)):
        _join(group, train, network.links.bonds[train].together)
    for train in range(len(group)):
        if group[train] != UNUSED:
            group[train] = group[group[train]]


@inlined
def _join(group: Ints, one: int, other: int) -> None:
    if group[one] != UNUSED and group[other] != UNUSED:
        a, b = _leader(group, one), _leader(group, other)
        group[max(a, b)] = min(a, b)


@inlined
def _leader(group: Ints, train: int) -> int:
    while group[train] != train:
        group[train] = group[group[train]]
        train = group[train]
    return train
