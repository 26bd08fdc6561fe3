"""The small move: part of a journey goes earlier or later, and pushes whatever is in its way."""

from typing import NamedTuple

from trackalloc.graphs.network import UNUSED, Network
from trackalloc.graphs.terms import open_span
from trackalloc.jit.decorators import inlined, subroutine
from trackalloc.solver.delay.days import MARKED, Days, added_lateness, commit, forget, mark
from trackalloc.solver.delay.sample import SampledDelays
from trackalloc.solver.search.board import Board, keep, lift, take_over, undo
from trackalloc.solver.search.rng import Dice, uniform

# The mix of stretches. It matters little, as long as each kind occurs.
_WHOLE, _TO_END, _AT_STAND, _RIGID = 0.15, 0.5, 0.7, 0.5
_DOUBT = 0.7
"""In standard errors. Few suffice: the days are evenly spread, and a shift that is missed comes up again."""


class Terms(NamedTuple):
    """What one batch of moves is judged by. Gains are in minutes of lateness."""

    ratio: float  # the minutes that a unit of profit is worth
    temperature: float
    allowance: float  # how much worse a proposal may be before it is repaired
    stride: float  # the longest shift, in steps
    first_block: int  # of days; it changes from batch to batch, so that no block has the last word


@subroutine
def try_shift(
    network: Network,
    sample: SampledDelays,
    board: Board,
    days: Days,
    dice: Dice,
    terms: Terms,
    run: int,
    least: float,
) -> bool:
    """Makes a random shift that begins at the run, if it is planned and that gains at least `least`."""
    if days.plan[run] == UNUSED:
        return False
    direction = 1 if uniform(dice) < 0.5 else -1
    _mark_stretch(days, dice, run, direction, int((terms.stride + 1) ** uniform(dice)))
    fits = _push_on(network, days, direction, uniform(dice) < _RIGID)
    moved, added = days.counts[MARKED], 0.0
    if fits:
        profit, planned_steps = _move(network, days, direction)
        most = terms.ratio * profit - least
        added = added_lateness(network, sample, days, planned_steps, most, terms.first_block, _DOUBT)
        fits = added <= most and _put_on_board(network, board, days)
        if not fits:
            _move(network, days, -direction)
    for k in range(moved):
        days.events[days.marked[k]].push = 0
    if fits:
        commit(days, added)
    else:
        forget(days)
    return fits


@inlined
def _mark_stretch(days: Days, dice: Dice, run: int, direction: int, steps: int) -> None:
    """The whole journey, or the part before or after the run: to the end, or to a stand that then changes."""
    events = days.events
    onward, to_end = uniform(dice) < 0.5, uniform(dice) < _TO_END
    if uniform(dice) < _WHOLE:
        onward = to_end = True
        while events[run].previous != UNUSED:
            run = events[run].previous
    elif onward != (direction > 0):
        # Against the direction of the shift, a stretch can begin only where a stand has time to give.
        while True:
            other = events[run].previous if onward else events[run].next
            if other == UNUSED or _stand(days, run if onward else other):
                break
            run = other
    while run != UNUSED:
        mark(days, run)
        events[run].push = steps
        other = events[run].next if onward else events[run].previous
        if (
            other != UNUSED
            and not to_end
            and _stand(days, other if onward else run)
            and uniform(dice) < _AT_STAND
        ):
            break
        run = other


@inlined
def _stand(days: Days, run: int) -> int:
    """The steps by which the stand before a run exceeds the least."""
    event = days.events[run]
    return event.time - days.events[event.previous].time - event.after_previous


@inlined
def _headroom(days: Days, run: int) -> int:
    """The steps by which the stand before a run may grow."""
    event = days.events[run]
    return event.most_after - event.time + days.events[event.previous].time


@inlined
def _buffer(days: Days, run: int) -> int:
    event = days.events[run]
    return event.time - days.events[event.leader].time - event.after_leader


@inlined
def _push_on(network: Network, days: Days, direction: int, rigid: bool) -> bool:
    """Spreads the marked runs' pushes along the event network. False if one ends outside its window.

    With `rigid`, another train that is pushed moves as a whole.
    """
    runs, events, stack = network.runs, days.events, days.heap
    size, own, fits = days.counts[MARKED], events[days.marked[0]].train, True
    for k in range(size):
        stack[k], events[days.marked[k]].queued = days.marked[k], True
    while size:
        size -= 1
        run = stack[size]
        events[run].queued = False
        slot = days.plan[run] + direction * events[run].push
        fits = fits and runs.slot_start[run] <= slot < runs.slot_start[run + 1]
        step = runs.first[run] + slot - runs.slot_start[run]
        fits = fits and open_span(network, run, step)[0] <= step
        if fits:
            size = _push_journey(days, run, direction, rigid and events[run].train != own, size)
            size = _push_others(network, days, run, direction, size)
    return fits


@inlined
def _push_journey(days: Days, run: int, direction: int, whole: bool, size: int) -> int:
    """A stand gives way down to its least, or stretches up to its longest."""
    event = days.events[run]
    if event.next != UNUSED:
        room = _stand(days, event.next) if direction > 0 else _headroom(days, event.next)
        size = _push(days, event.next, event.push - (0 if whole else room), size)
    if event.previous != UNUSED:
        room = _stand(days, run) if direction < 0 else _headroom(days, run)
        size = _push(days, event.previous, event.push - (0 if whole else room), size)
    return size


@inlined
def _push_others(network: Network, days: Days, run: int, direction: int, size: int) -> int:
    links, events, event = network.links, days.events, days.events[run]
    if direction > 0 and event.follower != UNUSED:
        size = _push(days, event.follower, event.push - _buffer(days, event.follower), size)
    if direction < 0 and event.leader != UNUSED:
        size = _push(days, event.leader, event.push - _buffer(days, run), size)
    for p in range(links.pair_start[run], links.pair_start[run + 1]):
        pair = links.pairs[p]
        if days.plan[pair.other] != UNUSED:
            apart = events[pair.other].time - event.time
            room = apart - pair.least if direction > 0 else pair.most - apart
            size = _push(days, pair.other, event.push - room, size)
    return size


@inlined
def _push(days: Days, run: int, steps: int, size: int) -> int:
    event = days.events[run]
    if steps <= event.push:
        return size
    event.push = steps
    mark(days, run)
    if event.queued:
        return size
    event.queued, days.heap[size] = True, run
    return size + 1


@inlined
def _move(network: Network, days: Days, direction: int) -> tuple[float, float]:
    """Applies the pushes. Returns the change in profit, and in weighted planned steps."""
    profit = planned_steps = 0.0
    for k in range(days.counts[MARKED]):
        run = days.marked[k]
        event, slot = days.events[run], days.plan[run]
        steps = direction * event.push
        profit += network.runs.profit[slot + steps] - network.runs.profit[slot]
        planned_steps += event.weight * steps
        days.plan[run], event.time = slot + steps, event.time + steps
    return profit, planned_steps


@inlined
def _put_on_board(network: Network, board: Board, days: Days) -> bool:
    """Fails on what pushes do not see: a full station, or a headway that reaches past a neighbour."""
    for k in range(days.counts[MARKED]):
        train = days.events[days.marked[k]].train
        if not board.is_touched[train]:
            lift(network, board, train)
    fits = True
    for k in range(board.touched_count[0]):
        fits = fits and take_over(network, board, days.plan, board.touched[k])
    if fits:
        keep(board)
    else:
        undo(network, board)
    return fits
