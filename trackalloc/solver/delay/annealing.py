"""Simulated annealing on the simulated lateness: one kernel for shifts, and one for proposals.

Both maximise `ratio` times the profit, less the expected lateness in minutes. `DelaySearch` alternates
between them and sets the temperature.
"""

from trackalloc.graphs.network import UNUSED, Network
from trackalloc.jit.decorators import inlined, kernel
from trackalloc.solver.delay.proposals import Proposer, list_changes, propose
from trackalloc.solver.delay.sample import SampledDelays
from trackalloc.solver.delay.shifts import DelayParams, try_shift
from trackalloc.solver.delay.simulation import DelaySimulation, added_lateness, commit_trial, end_trial
from trackalloc.solver.delay.sync import restore_plan, simulate_state, sync_events
from trackalloc.solver.search.annealing import AnnealingParams
from trackalloc.solver.search.pareto_archive import ParetoArchive, update_archive
from trackalloc.solver.search.rng import RngState, acceptance_threshold, random_int, uniform
from trackalloc.solver.search.state import PROFIT, SearchState

_LOCAL_SHIFTS = 32  # so many shifts in a row are among neighbours, whose times are in the processor's cache
_NEIGHBOUR_CHANCE = 0.3  # the chance that the next shift goes to a neighbour on the track
_REPAIRS = 100  # the most shifts in a repair; trying more proposals pays better than repairing for longer
_FAILURE_PENALTY = 0.3  # a reordering whose repair failed n times gets another with chance 1 / (1 + this * n)
_LEAST_GAIN = 1e-9  # a repair accepts only shifts that gain this much


@kernel
def anneal_shifts(
    network: Network,
    sample: SampledDelays,
    state: SearchState,
    sim: DelaySimulation,
    archive: ParetoArchive,
    rng: RngState,
    params: DelayParams,
    moves: int,
) -> None:
    """Tries `moves` shifts at one temperature, and offers each accepted timetable to the archive."""
    run = 0
    for k in range(moves):
        stays = k % _LOCAL_SHIFTS and sim.plan[run] != UNUSED
        run = _nearby_run(network, sim, rng, run) if stays else random_int(rng, 0, len(sim.plan))
        threshold = acceptance_threshold(rng, params.temperature)
        if try_shift(network, sample, state, sim, rng, params, run, threshold):
            update_archive(archive, state.plan, state.totals[PROFIT], -sim.lateness[0])


@kernel
def anneal_proposals(
    network: Network,
    sample: SampledDelays,
    state: SearchState,
    sim: DelaySimulation,
    archive: ParetoArchive,
    rng: RngState,
    params: DelayParams,
    proposer: Proposer,
    buffer_params: AnnealingParams,
    moves: int,
) -> None:
    """Tries `moves` proposals at one temperature, and offers the timetables that it simulates in full.

    A proposal comes with rough times. One that falls short by no more than the allowance is therefore
    repaired by shifts before it is accepted or undone.
    """
    for _ in range(moves):
        least = _value(state, sim, params) + acceptance_threshold(rng, params.temperature)
        propose(network, state, sim, rng, proposer, buffer_params)
        count, key = list_changes(network, state, sim, proposer.changed)
        if not count:
            continue
        for run in range(len(sim.plan)):
            proposer.before[run] = sim.plan[run]
        entry = key % len(proposer.failures)
        repairable = key > 0 and uniform(rng) * (1 + _FAILURE_PENALTY * proposer.failures[entry]) < 1
        lowest = least - params.allowance if repairable else least
        if not _simulate_proposal(network, sample, state, sim, params, proposer, lowest):
            continue
        update_archive(archive, state.plan, state.totals[PROFIT], -sim.lateness[0])
        _repair(network, sample, state, sim, rng, params, proposer, count, least)
        update_archive(archive, state.plan, state.totals[PROFIT], -sim.lateness[0])
        if _value(state, sim, params) < least:
            proposer.failures[entry] += 1
            restore_plan(network, state, proposer.before)
            simulate_state(network, sample, state, sim)


@inlined
def _simulate_proposal(
    network: Network,
    sample: SampledDelays,
    state: SearchState,
    sim: DelaySimulation,
    params: DelayParams,
    proposer: Proposer,
    least: float,
) -> bool:
    """Commits the state's proposal if its value reaches `least`, and otherwise undoes it.

    Returns whether the proposal was committed.
    """
    most = _value(state, sim, params) - least
    planned_steps = sync_events(network, state, sim)
    added = added_lateness(network, sample, sim, planned_steps, most, params.first_block, 0.0)
    if added <= most:
        commit_trial(sim, added)
    else:
        restore_plan(network, state, proposer.before)
        sync_events(network, state, sim)
        end_trial(sim)
    return added <= most


@inlined
def _repair(
    network: Network,
    sample: SampledDelays,
    state: SearchState,
    sim: DelaySimulation,
    rng: RngState,
    params: DelayParams,
    proposer: Proposer,
    count: int,
    least: float,
) -> None:
    """Tries improving shifts around the `count` changed runs, until the value reaches `least`.

    It gives up early if the value rises too slowly.
    """
    for k in range(_REPAIRS):
        deficit = least - _value(state, sim, params)
        if not 0 < deficit <= params.allowance * (1 - k / _REPAIRS) ** 3:
            return
        run = _nearby_run(network, sim, rng, proposer.changed[random_int(rng, 0, count)])
        try_shift(network, sample, state, sim, rng, params, run, _LEAST_GAIN)


@inlined
def _nearby_run(network: Network, sim: DelaySimulation, rng: RngState, run: int) -> int:
    """Draws a run of the same train, or sometimes of a train next to it on the track."""
    event, start = sim.events[run], network.runs.train_start
    other = event.leader if uniform(rng) < 0.5 else event.follower
    train = sim.events[other].train if other != UNUSED and uniform(rng) < _NEIGHBOUR_CHANCE else event.train
    return random_int(rng, start[train], start[train + 1])


@inlined
def _value(state: SearchState, sim: DelaySimulation, params: DelayParams) -> float:
    return params.ratio * state.totals[PROFIT] - sim.lateness[0]
