"""The shift move: a stretch of one journey goes earlier or later, and pushes whatever is in its way.

A shift keeps all routes and the order of trains on every track, so it only redistributes slack and buffers.
"""

from typing import NamedTuple

from trackalloc.graphs.network import UNUSED, Network
from trackalloc.graphs.track_graph import entry_step
from trackalloc.graphs.train_graph import open_span
from trackalloc.jit.decorators import inlined, subroutine
from trackalloc.solver.delay.sample import SampledDelays
from trackalloc.solver.delay.simulation import (
    MARKED,
    DelaySimulation,
    added_lateness,
    commit_trial,
    end_trial,
    mark_run,
)
from trackalloc.solver.search.rng import RngState, uniform
from trackalloc.solver.search.state import SearchState, copy_path, end_move, remove_train

_WHOLE, _TO_END, _AT_STAND, _RIGID = 0.15, 0.5, 0.7, 0.5
"""The chances that a shift takes the whole journey, that it runs to the journey's end, that it ends at a
given stand, and that it pushes other trains as a whole. They matter little, as long as each kind occurs."""
_REJECT_MARGIN = 0.7
"""A shift is rejected early once it is so many standard errors too bad. The margin can be small, because the
days are evenly spread and a good shift that is missed comes up again."""


class DelayParams(NamedTuple):
    """The settings for one batch of moves. The objective is in minutes of lateness."""

    ratio: float  # the minutes that a unit of profit is worth
    temperature: float
    allowance: float  # how far a proposal may fall short of acceptance and still be repaired
    stride: float  # the longest shift, in steps
    first_block: int  # the block of days to simulate first; it varies, so that no one block rejects all moves


@subroutine
def try_shift(
    network: Network,
    sample: SampledDelays,
    state: SearchState,
    sim: DelaySimulation,
    rng: RngState,
    params: DelayParams,
    run: int,
    least: float,
) -> bool:
    """Tries a random shift at a run. Keeps it, and returns True, if it gains at least `least`."""
    if sim.plan[run] == UNUSED:
        return False
    direction = 1 if uniform(rng) < 0.5 else -1
    _mark_stretch(sim, rng, run, direction, int((params.stride + 1) ** uniform(rng)))
    fits = _spread_pushes(network, sim, direction, uniform(rng) < _RIGID)
    moved, added = sim.counts[MARKED], 0.0
    if fits:
        profit, planned_steps = _move(network, sim, direction)
        most = params.ratio * profit - least
        added = added_lateness(network, sample, sim, planned_steps, most, params.first_block, _REJECT_MARGIN)
        fits = added <= most and _apply_to_state(network, state, sim)
        if not fits:
            _move(network, sim, -direction)
    for k in range(moved):
        sim.events[sim.marked[k]].push = 0
    if fits:
        commit_trial(sim, added)
    else:
        end_trial(sim)
    return fits


@inlined
def _mark_stretch(sim: DelaySimulation, rng: RngState, run: int, direction: int, steps: int) -> None:
    """Marks the runs that are to move by `steps`.

    They are the whole journey, or the part before or after `run`. Such a part reaches to the journey's end,
    or to a stand whose length then changes.
    """
    events = sim.events
    onward, to_end = uniform(rng) < 0.5, uniform(rng) < _TO_END
    if uniform(rng) < _WHOLE:
        onward = to_end = True
        while events[run].previous != UNUSED:
            run = events[run].previous
    elif onward != (direction > 0):
        # Against the direction of the shift, a stretch can begin only where a stand has time to give.
        while True:
            other = events[run].previous if onward else events[run].next
            if other == UNUSED or _stand_can_shrink(sim, run if onward else other):
                break
            run = other
    while run != UNUSED:
        mark_run(sim, run)
        events[run].push = steps
        other = events[run].next if onward else events[run].previous
        may_end = other != UNUSED and not to_end and _stand_can_shrink(sim, other if onward else run) != 0
        if may_end and uniform(rng) < _AT_STAND:
            break
        run = other


@inlined
def _stand_can_shrink(sim: DelaySimulation, run: int) -> int:
    """The steps by which the stand before a run may shrink."""
    event = sim.events[run]
    return event.time - sim.events[event.previous].time - event.after_previous


@inlined
def _stand_can_grow(sim: DelaySimulation, run: int) -> int:
    """The steps by which the stand before a run may grow."""
    event = sim.events[run]
    return event.most_after - event.time + sim.events[event.previous].time


@inlined
def _buffer(sim: DelaySimulation, run: int) -> int:
    """The steps by which a run follows its leader later than the headway demands."""
    event = sim.events[run]
    return event.time - sim.events[event.leader].time - event.after_leader


@inlined
def _spread_pushes(network: Network, sim: DelaySimulation, direction: int, rigid: bool) -> bool:
    """Spreads the marked runs' pushes along the event network.

    Returns False if a run would leave its window or meet a closure. With `rigid`, another train that is
    pushed moves as a whole.
    """
    runs, events, stack = network.runs, sim.events, sim.heap
    size, own, fits = sim.counts[MARKED], events[sim.marked[0]].train, True
    for k in range(size):
        stack[k], events[sim.marked[k]].queued = sim.marked[k], True
    while size:
        size -= 1
        run = stack[size]
        events[run].queued = False
        slot = sim.plan[run] + direction * events[run].push
        fits = fits and runs.slot_start[run] <= slot < runs.slot_start[run + 1]
        step = entry_step(runs, run, slot)
        fits = fits and open_span(network, run, step)[0] <= step
        if fits:
            size = _push_journey(sim, run, direction, rigid and events[run].train != own, size)
            size = _push_others(network, sim, run, direction, size)
    return fits


@inlined
def _push_journey(sim: DelaySimulation, run: int, direction: int, whole: bool, size: int) -> int:
    """Passes a run's push on within its train, as far as the stands cannot absorb it.

    With `whole`, the stands absorb nothing. Like `_push`, this returns the new size of the stack.
    """
    event = sim.events[run]
    if event.next != UNUSED:
        room = _stand_can_shrink(sim, event.next) if direction > 0 else _stand_can_grow(sim, event.next)
        size = _push(sim, event.next, event.push - (0 if whole else room), size)
    if event.previous != UNUSED:
        room = _stand_can_shrink(sim, run) if direction < 0 else _stand_can_grow(sim, run)
        size = _push(sim, event.previous, event.push - (0 if whole else room), size)
    return size


@inlined
def _push_others(network: Network, sim: DelaySimulation, run: int, direction: int, size: int) -> int:
    """Passes a run's push on along its track and its links, as far as their slack cannot absorb it."""
    links, events, event = network.links, sim.events, sim.events[run]
    if direction > 0 and event.follower != UNUSED:
        size = _push(sim, event.follower, event.push - _buffer(sim, event.follower), size)
    if direction < 0 and event.leader != UNUSED:
        size = _push(sim, event.leader, event.push - _buffer(sim, run), size)
    for p in range(links.pair_start[run], links.pair_start[run + 1]):
        pair = links.pairs[p]
        if sim.plan[pair.other] != UNUSED:
            apart = events[pair.other].time - event.time
            room = apart - pair.least if direction > 0 else pair.most - apart
            size = _push(sim, pair.other, event.push - room, size)
    return size


@inlined
def _push(sim: DelaySimulation, run: int, steps: int, size: int) -> int:
    """Raises a run's push to `steps`, and stacks the run to pass that on. Returns the stack's new size."""
    event = sim.events[run]
    if steps <= event.push:
        return size
    event.push = steps
    mark_run(sim, run)
    if event.queued:
        return size
    event.queued, sim.heap[size] = True, run
    return size + 1


@inlined
def _move(network: Network, sim: DelaySimulation, direction: int) -> tuple[float, float]:
    """Applies the pushes to the events. Returns the changes in profit and in weighted planned steps."""
    profit = planned_steps = 0.0
    for k in range(sim.counts[MARKED]):
        run = sim.marked[k]
        event, slot = sim.events[run], sim.plan[run]
        steps = direction * event.push
        profit += network.runs.profit[slot + steps] - network.runs.profit[slot]
        planned_steps += event.weight * steps
        sim.plan[run], event.time = slot + steps, event.time + steps
    return profit, planned_steps


@inlined
def _apply_to_state(network: Network, state: SearchState, sim: DelaySimulation) -> bool:
    """Copies the shift into the state, and returns whether it breaks no rule there.

    This catches what pushes do not see: a full station, or a headway that reaches past a neighbour.
    """
    for k in range(sim.counts[MARKED]):
        train = sim.events[sim.marked[k]].train
        if not state.is_touched[train]:
            remove_train(network, state, train)
    fits = True
    for k in range(state.touched_count[0]):
        fits = fits and copy_path(network, state, sim.plan, state.touched[k])
    end_move(network, state, fits)
    return fits
