"""Keeps the simulation's events in step with the `SearchState`.

The state checks the rules and knows the profit, while the simulation knows the lateness. Each has its own
copy of the plan, and the two differ only while a change is on trial.
"""

import numpy as np

from trackalloc.graphs.network import UNUSED, Network, Plan
from trackalloc.graphs.track_graph import entry_step, headway
from trackalloc.jit.decorators import inlined, kernel, subroutine
from trackalloc.solver.delay.sample import SampledDelays
from trackalloc.solver.delay.simulation import MARKED, DelaySimulation, added_lateness, commit_trial, mark_run
from trackalloc.solver.search.state import SearchState, copy_path, keep_move, order_index, remove_train

_UNLIMITED = 2**30  # stands for `NO_LIMIT`, which does not fit into a field of an event


@kernel
def simulate_state(network: Network, sample: SampledDelays, state: SearchState, sim: DelaySimulation) -> None:
    """Brings the simulation up to date with the state's timetable."""
    commit_trial(sim, added_lateness(network, sample, sim, sync_events(network, state, sim), np.inf, 0, 0.0))


@subroutine
def sync_events(network: Network, state: SearchState, sim: DelaySimulation) -> float:
    """Copies the state's plan into the events, and marks the runs that this affects.

    Returns the change in the weighted sum of planned steps.
    """
    events, planned_steps = sim.events, 0.0
    for run in range(len(events)):
        if sim.plan[run] != state.plan[run]:
            sim.plan[run] = state.plan[run]
            time = 0 if state.plan[run] == UNUSED else entry_step(network.runs, run, state.plan[run])
            planned_steps += events[run].weight * (time - events[run].time)
            events[run].time = time
            mark_run(sim, run)
    moved = sim.counts[MARKED]
    for k in range(moved):
        _mark_neighbours(network, sim, sim.marked[k])
    # Reading a run's new neighbours shows whose neighbours have changed with them.
    for own in (True, False):
        for k in range(0 if own else moved, moved if own else sim.counts[MARKED]):
            _read_neighbours(network, state, sim, sim.marked[k])
        for k in range(moved):
            _mark_neighbours(network, sim, sim.marked[k])
    return planned_steps


@inlined
def _mark_neighbours(network: Network, sim: DelaySimulation, run: int) -> None:
    """Marks a run's neighbours, and the later runs on its track that a long headway may reach."""
    event = sim.events[run]
    for other in (event.previous, event.next, event.leader, event.follower, event.inbound, event.outbound):
        mark_run(sim, other)
    other, implied = event.follower if event.all_pairs else UNUSED, 0
    while other != UNUSED and implied < network.tracks.longest[network.runs.track[run]]:
        mark_run(sim, other)
        other, implied = sim.events[other].follower, implied + max(sim.events[other].after_leader, 1)


@inlined
def _read_neighbours(network: Network, state: SearchState, sim: DelaySimulation, run: int) -> None:
    """Sets an event's neighbours, and its least and most distances from them, from the state."""
    runs, links, event = network.runs, network.links, sim.events[run]
    event.previous = event.next = event.leader = event.follower = event.inbound = event.outbound = UNUSED
    if sim.plan[run] == UNUSED:
        return
    for p in range(runs.before_start[run], runs.before_start[run + 1]):
        a = runs.before[p]
        if sim.plan[a] != UNUSED:
            no_room = runs.capped[run] and runs.room[runs.room_origin[run] + event.time] == 0
            event.previous, event.after_previous = a, runs.steps[a] + runs.dwell[run]
            event.most_after = min(runs.steps[a] + (0 if no_room else runs.most_dwell[run]), _UNLIMITED)
    for b in range(run + 1, run + 1 if runs.final[run] else runs.train_start[event.train + 1]):
        if sim.plan[b] != UNUSED:
            event.next = b
            break
    event.leader, event.follower = neighbours_on_track(network, state, run)
    if event.leader != UNUSED:
        event.after_leader = headway(runs, network.rules, event.leader, run)
    for p in range(links.pair_start[run], links.pair_start[run + 1]):
        other = links.pairs[p].other
        if sim.plan[other] != UNUSED:
            event.outbound = other if links.pairs[p].vehicle else event.outbound
            for q in range(links.pair_start[other], links.pair_start[other + 1]):
                if links.pairs[q].vehicle and links.pairs[q].other == run:
                    event.inbound, event.after_inbound = other, links.pairs[q].least


@inlined
def neighbours_on_track(network: Network, state: SearchState, run: int) -> tuple[int, int]:
    """The runs before and after this one in its track's order, with `UNUSED` for none."""
    if state.plan[run] == UNUSED:
        return UNUSED, UNUSED
    track = network.runs.track[run]
    k = order_index(network, state, track, entry_step(network.runs, run, state.plan[run]))
    leader = state.order_run[k - 1] if k > network.tracks.run_start[track] else UNUSED
    return leader, state.order_run[k + 1] if k + 1 < state.order_end[track] else UNUSED


@subroutine
def restore_plan(network: Network, state: SearchState, plan: Plan) -> None:
    """Gives the state a plan that is known to break no rule, changing only the trains that differ."""
    for run in range(len(plan)):
        if state.plan[run] != plan[run]:
            remove_train(network, state, network.runs.train[run])
    for k in range(state.touched_count[0]):
        copy_path(network, state, plan, state.touched[k])
    keep_move(state)
