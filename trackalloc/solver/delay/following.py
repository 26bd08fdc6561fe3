"""Keeps the events in step with the board, which alone knows whether a timetable keeps the rules."""

import numpy as np

from trackalloc.graphs.network import UNUSED, Network, Plan
from trackalloc.graphs.track_graph import headway
from trackalloc.jit.decorators import inlined, kernel, subroutine
from trackalloc.solver.delay.days import MARKED, Days, added_lateness, commit, mark
from trackalloc.solver.delay.sample import SampledDelays
from trackalloc.solver.search.board import Board, entry_step, keep, lift, position, take_over

_NO_MOST = 2**30  # fits a field of an event


@kernel
def catch_up(network: Network, sample: SampledDelays, board: Board, days: Days) -> None:
    """Simulates the board's timetable."""
    commit(days, added_lateness(network, sample, days, follow(network, board, days), np.inf, 0, 0.0))


@subroutine
def follow(network: Network, board: Board, days: Days) -> float:
    """Takes over the board's plan and marks what that affects. Returns the weighted steps added."""
    events, planned_steps = days.events, 0.0
    for run in range(len(events)):
        if days.plan[run] != board.plan[run]:
            days.plan[run] = board.plan[run]
            time = 0 if board.plan[run] == UNUSED else entry_step(network.runs, run, board.plan[run])
            planned_steps += events[run].weight * (time - events[run].time)
            events[run].time = time
            mark(days, run)
    moved = days.counts[MARKED]
    for k in range(moved):
        _mark_neighbours(network, days, days.marked[k])
    # Reading a run's new neighbours shows whose neighbours have changed with them.
    for own in (True, False):
        for k in range(0 if own else moved, moved if own else days.counts[MARKED]):
            _read_neighbours(network, board, days, days.marked[k])
        for k in range(moved):
            _mark_neighbours(network, days, days.marked[k])
    return planned_steps


@inlined
def _mark_neighbours(network: Network, days: Days, run: int) -> None:
    event = days.events[run]
    for other in (event.previous, event.next, event.leader, event.follower, event.inbound, event.outbound):
        mark(days, other)
    other, implied = event.follower if event.all_pairs else UNUSED, 0
    while other != UNUSED and implied < network.tracks.longest[network.runs.track[run]]:
        mark(days, other)
        other, implied = days.events[other].follower, implied + max(days.events[other].after_leader, 1)


@inlined
def _read_neighbours(network: Network, board: Board, days: Days, run: int) -> None:
    runs, links, event = network.runs, network.links, days.events[run]
    event.previous = event.next = event.leader = event.follower = event.inbound = event.outbound = UNUSED
    if days.plan[run] == UNUSED:
        return
    for p in range(runs.before_start[run], runs.before_start[run + 1]):
        a = runs.before[p]
        if days.plan[a] != UNUSED:
            no_room = runs.capped[run] and runs.room[runs.room_origin[run] + event.time] == 0
            event.previous, event.after_previous = a, runs.steps[a] + runs.dwell[run]
            event.most_after = min(runs.steps[a] + (0 if no_room else runs.most_dwell[run]), _NO_MOST)
    for b in range(run + 1, run + 1 if runs.final[run] else runs.train_start[event.train + 1]):
        if days.plan[b] != UNUSED:
            event.next = b
            break
    event.leader, event.follower = neighbours_on_track(network, board, run)
    if event.leader != UNUSED:
        event.after_leader = headway(runs, network.rules, event.leader, run)
    for p in range(links.pair_start[run], links.pair_start[run + 1]):
        other = links.pairs[p].other
        if days.plan[other] != UNUSED:
            event.outbound = other if links.pairs[p].vehicle else event.outbound
            for q in range(links.pair_start[other], links.pair_start[other + 1]):
                if links.pairs[q].vehicle and links.pairs[q].other == run:
                    event.inbound, event.after_inbound = other, links.pairs[q].least


@inlined
def neighbours_on_track(network: Network, board: Board, run: int) -> tuple[int, int]:
    """The runs before and after one on the board, or `UNUSED`."""
    if board.plan[run] == UNUSED:
        return UNUSED, UNUSED
    track = network.runs.track[run]
    k = position(network, board, track, entry_step(network.runs, run, board.plan[run]))
    leader = board.line_run[k - 1] if k > network.tracks.run_start[track] else UNUSED
    return leader, board.line_run[k + 1] if k + 1 < board.line_end[track] else UNUSED


@subroutine
def adopt(network: Network, board: Board, plan: Plan) -> None:
    """Gives the board a plan that breaks no rule, changing only the trains that differ."""
    for run in range(len(plan)):
        if board.plan[run] != plan[run]:
            lift(network, board, network.runs.train[run])
    for k in range(board.touched_count[0]):
        take_over(network, board, plan, board.touched[k])
    keep(board)
