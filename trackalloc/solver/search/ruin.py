"""The ruin operators, which choose the trains that a move removes (related removal).

Two trains are related if they run close together on a track, compete for a station, or share a link.
"""

from trackalloc.graphs.network import UNUSED, Network
from trackalloc.graphs.track_graph import entry_step, headway, last_entry
from trackalloc.jit.decorators import inlined, subroutine
from trackalloc.solver.search.rng import RngState, random_int, uniform
from trackalloc.solver.search.state import (
    SearchState,
    broken_link,
    conflicting_run,
    order_index,
    remove_train,
)

_WHOLE_PATTERN = 0.9
"""The chance that a train's pattern is removed with it. Without its pattern, a train can hardly move."""


@subroutine
def remove_linked(network: Network, state: SearchState, rng: RngState, train: int) -> None:
    """Removes a train, and usually its pattern.

    If the train is rejected, this also touches the rejected trains that must run together with it.
    """
    rings, rejected = network.links.rings, not state.running[train] and not state.is_touched[train]
    remove_train(network, state, train)
    if rings[train].pattern != train and uniform(rng) < _WHOLE_PATTERN:
        other = rings[train].pattern
        while other != train:
            if not state.is_touched[other]:
                remove_train(network, state, other)
            other = rings[other].pattern
    other = rings[train].together
    while rejected and other != train:
        if not state.running[other] and network.runs.train_start[other] < network.runs.train_start[other + 1]:
            remove_train(network, state, other)
        other = rings[other].together


@subroutine
def remove_conflicts(network: Network, state: SearchState, rng: RngState, train: int) -> None:
    """Removes the trains whose headways or links a removed train's path in `state.plan` would break."""
    runs = network.runs
    for run in range(runs.train_start[train], runs.train_start[train + 1]):
        while state.plan[run] != UNUSED:
            step = entry_step(runs, run, state.plan[run])
            other = conflicting_run(network, state, run, step)
            other = broken_link(network, state, run, step) if other == UNUSED else other
            if other == UNUSED or not state.running[runs.train[other]]:
                break
            remove_linked(network, state, rng, runs.train[other])


@subroutine
def remove_neighbour(network: Network, state: SearchState, rng: RngState) -> None:
    """Removes a train that is related to a touched one: as a rule, the closest of three samples."""
    runs, rules = network.runs, network.rules
    closest, found = 2 * len(rules.reward) + 8, UNUSED
    for _ in range(3):
        train = state.touched[random_int(rng, 0, state.touched_count[0])]
        run = random_int(rng, runs.train_start[train], runs.train_start[train + 1])
        slot = state.saved[run]
        if slot == UNUSED:
            slot = random_int(rng, runs.slot_start[run], runs.slot_start[run + 1])
        track, step = runs.track[run], entry_step(runs, run, slot)
        k = order_index(network, state, track, step) - random_int(rng, 0, 2)
        if network.tracks.run_start[track] <= k < state.order_end[track]:
            other, gap = state.order_run[k], state.order_step[k] - step
            least = headway(runs, rules, run, other) if gap >= 0 else headway(runs, rules, other, run)
            gap = abs(gap) - least
            if gap < closest and not state.is_touched[runs.train[other]]:
                closest, found = gap, runs.train[other]
    if len(network.links.pairs) and uniform(rng) < 0.5:
        found = _link_neighbour(network, state, rng, closest, found)
    if len(runs.room) and uniform(rng) < 0.2:
        found = _station_neighbour(network, state, rng, found)
    if found != UNUSED:
        remove_linked(network, state, rng, found)


@inlined
def _link_neighbour(network: Network, state: SearchState, rng: RngState, closest: int, fallback: int) -> int:
    """A train whose link to a touched one has at most `closest` steps to spare, or else `fallback`."""
    runs, links = network.runs, network.links
    train = state.touched[random_int(rng, 0, state.touched_count[0])]
    for p in range(links.pair_start[runs.train_start[train]], links.pair_start[runs.train_start[train + 1]]):
        pair = links.pairs[p]
        if not state.is_touched[runs.train[pair.other]] and state.plan[pair.other] != UNUSED:
            spare = 0
            if state.saved[pair.run] != UNUSED:
                apart = entry_step(runs, pair.other, state.plan[pair.other])
                apart -= entry_step(runs, pair.run, state.saved[pair.run])
                spare = min(apart - pair.least, pair.most - apart)
            if spare < closest or (spare == closest and uniform(rng) < 0.5):
                closest, fallback = spare, runs.train[pair.other]
    return fallback


@inlined
def _station_neighbour(network: Network, state: SearchState, rng: RngState, fallback: int) -> int:
    """A train that may stand at a station together with the first one touched, or else `fallback`."""
    runs = network.runs
    train = state.touched[0]
    run = random_int(rng, runs.train_start[train], runs.train_start[train + 1])
    if runs.capped[run]:
        for _ in range(64):
            other = random_int(rng, 0, len(runs.train))
            same_station = runs.capped[other] and runs.room_origin[other] == runs.room_origin[run]
            earlier, later = min(runs.first[run], runs.first[other]), max(runs.first[run], runs.first[other])
            reach = last_entry(runs, run) - runs.first[run] + runs.dwell[run] + runs.dwell[other]
            if same_station and later - earlier <= reach and not state.is_touched[runs.train[other]]:
                return runs.train[other]
    return fallback


@subroutine
def touch_rejected(network: Network, state: SearchState, rng: RngState, train: int) -> None:
    """Samples a train that `train` may have been blocking, and touches it if it is rejected.

    The recreate step then tries to insert it.
    """
    runs, tracks = network.runs, network.tracks
    run = random_int(rng, runs.train_start[train], runs.train_start[train + 1])
    if state.saved[run] != UNUSED and tracks.next_start[run] < tracks.next_start[run + 1]:
        p = random_int(rng, tracks.next_start[run], tracks.next_start[run + 1])
        other = tracks.next_run[p]
        step = entry_step(runs, run, state.saved[run])
        blocked = runs.first[other] < step + tracks.next_headway[p] and step <= last_entry(runs, other) + 2
        if blocked and not state.running[runs.train[other]]:
            remove_linked(network, state, rng, runs.train[other])
