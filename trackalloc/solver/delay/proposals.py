"""The large moves, which change the choice of trains, their routes or their orders.

A *proposal* is made on the `SearchState` without looking at delays, and the simulation judges it afterwards.
It cancels a train, adds one, copies paths from another timetable, or is one move of the buffer search.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trackalloc.graphs.network import UNUSED, Ints, Network, Plan
from trackalloc.jit.decorators import inlined, subroutine
from trackalloc.solver.delay.simulation import DelaySimulation
from trackalloc.solver.delay.sync import neighbours_on_track
from trackalloc.solver.search.annealing import Annealer, AnnealingParams, anneal, insert_greedily
from trackalloc.solver.search.rng import RngState, random_int, uniform
from trackalloc.solver.search.ruin import remove_conflicts
from trackalloc.solver.search.state import MISSING, SearchState, copy_path, end_move, remove_train

_CANCEL, _ADD, _COPY = 0.05, 0.1, 0.3
"""The cumulative shares of three kinds of proposal. The rest are ruin-and-recreate moves."""


class Proposer(NamedTuple):
    """The arrays with which proposals are made and tried."""

    annealer: Annealer  # the buffer search's own, so that its compiled kernels serve unchanged
    donors: NDArray[np.int32]  # by donor, then by run: the plans that the search started from
    changed: Ints  # the runs of the trains that the last proposal changed
    before: Plan  # the plan before the last proposal
    failures: NDArray[np.int32]  # by the hash of a reordering: how often it was repaired in vain


@subroutine
def propose(
    network: Network,
    state: SearchState,
    sim: DelaySimulation,
    rng: RngState,
    proposer: Proposer,
    buffer_params: AnnealingParams,
) -> None:
    """Makes a random proposal. The state stays feasible, and may also stay unchanged."""
    kind, train = uniform(rng), random_int(rng, 0, len(state.running))
    if kind < _CANCEL:
        _cancel(network, state, train)
    elif kind < _ADD:
        proposer.changed[0] = train
        insert_greedily(network, state, proposer.annealer, proposer.changed[:1], buffer_params)
    elif kind < _COPY and len(proposer.donors):
        donor = proposer.donors[random_int(rng, 0, len(proposer.donors))]
        _copy_from_donor(network, state, rng, donor, train)
    else:
        moves = len(proposer.changed[:1])  # a literal 1 would make numba compile `anneal` a second time
        anneal(network, state, proposer.annealer, buffer_params, moves)
    _restore_times(network, state, sim)


@inlined
def _cancel(network: Network, state: SearchState, train: int) -> None:
    """Removes a train and those that must run together with it."""
    while not state.is_touched[train]:
        remove_train(network, state, train)
        train = network.links.rings[train].together
    _keep_if_valid(network, state, True)


@inlined
def _copy_from_donor(network: Network, state: SearchState, rng: RngState, donor: Plan, train: int) -> None:
    """Gives a train its path in `donor`, and does the same for each train that is then in the way."""
    start = network.runs.train_start
    remove_train(network, state, train)
    k, fits = 0, True
    while fits and k < state.touched_count[0]:
        train = state.touched[k]
        for run in range(start[train], start[train + 1]):
            state.plan[run] = donor[run]
        remove_conflicts(network, state, rng, train)
        fits = copy_path(network, state, donor, train)
        k += 1
    _keep_if_valid(network, state, fits)


@subroutine
def _keep_if_valid(network: Network, state: SearchState, fits: bool) -> None:
    end_move(network, state, fits and not state.totals[MISSING])


@inlined
def _restore_times(network: Network, state: SearchState, sim: DelaySimulation) -> None:
    """Gives their simulated times back to the trains that have kept their routes and neighbours.

    Those times were tuned against delays, so they are better than the ones that the proposal chose.
    """
    for train in range(len(state.running)):
        if _differs(network, state, sim, train) and not _reordering_hash(network, state, sim, train):
            remove_train(network, state, train)
            _keep_if_valid(network, state, copy_path(network, state, sim.plan, train))


@inlined
def _differs(network: Network, state: SearchState, sim: DelaySimulation, train: int) -> bool:
    differs = False
    for run in range(network.runs.train_start[train], network.runs.train_start[train + 1]):
        differs |= state.plan[run] != sim.plan[run]
    return differs


@subroutine
def list_changes(
    network: Network, state: SearchState, sim: DelaySimulation, changed: Ints
) -> tuple[int, int]:
    """Lists in `changed` the runs of the trains on which the state and the simulation differ.

    Returns the number of those runs, and a hash of the changes in routes and orders, which is 0 if there are
    none.
    """
    start, count, key = network.runs.train_start, 0, 0
    for train in range(len(state.running)):
        if _differs(network, state, sim, train):
            key += _reordering_hash(network, state, sim, train)
            for run in range(start[train], start[train + 1]):
                changed[count] = run
                count += 1
    return count, key


@subroutine
def _reordering_hash(network: Network, state: SearchState, sim: DelaySimulation, train: int) -> int:
    """A hash of the changes in a train's runs and in their neighbours on the tracks, or 0 for none."""
    key = 0
    for run in range(network.runs.train_start[train], network.runs.train_start[train + 1]):
        leader, follower = neighbours_on_track(network, state, run)
        toggled = (state.plan[run] == UNUSED) != (sim.plan[run] == UNUSED)
        if toggled or leader != sim.events[run].leader or follower != sim.events[run].follower:
            key += (1 + run) * (7919 * (leader + 2) + 104_729 * (follower + 2) + toggled) % 1_000_003 + 1
    return key
