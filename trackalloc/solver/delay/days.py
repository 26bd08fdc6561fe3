"""A timetable's real times on every sampled day, kept up to date as the timetable changes.

A change marks the runs whose inputs it has altered. From these it is passed on in order of planned time, one
block of days at a time, and only as far as real times differ. Times are whole seconds, and so exact.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trackalloc.graphs.network import UNUSED, Floats, Ints, Network, Plan, Records, empty_plan
from trackalloc.graphs.track_graph import headway
from trackalloc.jit.decorators import inlined, subroutine
from trackalloc.solver.delay.sample import BLOCK, SampledDelays

_NEIGHBOURS = "previous", "next", "leader", "follower", "inbound", "outbound"
_NUMBERS = (
    "time",
    "after_previous",
    "after_leader",
    "after_inbound",
    "most_after",
    "train",
    "stop",
    "trial",
    "push",
)
_FLAGS = "all_pairs", "marked", "queued"
EVENT = np.dtype(
    [
        *((name, np.int32) for name in (*_NEIGHBOURS, *_NUMBERS)),
        *((name, np.bool_) for name in _FLAGS),
        ("weight", np.float64),
    ],
    align=True,
)
"""A run's entry, with its neighbours in its train, on its track and in its vehicle's day, and the least steps
after those before it. `trial` is its row of `Days.real_s` under the change on trial, or 0."""

MARKED, TRIED, SIMULATED = range(3)
_RUN_BITS = 32


class Days(NamedTuple):
    """A run that is not planned has the time 0, as planned and on every day."""

    plan: Plan
    events: Records
    real_s: NDArray[np.float32]  # a row for each block and run, then as many for a change on trial
    home: Ints  # for each of those, the row that it would replace
    marked: Ints
    counts: Ints  # of the marked runs, the rows on trial, and the events simulated since Python last read it
    heap: Ints
    change_s: Floats  # by day of a block: in the weighted sum of real times
    lateness: Floats  # one figure: expected minutes


def new_days(network: Network, sample: SampledDelays) -> Days:
    runs = len(network.runs.train)
    rows = runs * -(-sample.days // BLOCK)
    events = np.zeros(runs, EVENT)
    for name in _NEIGHBOURS:
        events[name] = UNUSED
    events["train"], events["stop"], events["weight"] = network.runs.train, sample.stop, sample.weight
    events["all_pairs"] = network.rules.all_pairs[network.runs.track]
    home, marked, counts, heap = (np.zeros(size, np.int64) for size in (rows, runs, 3, runs))
    return Days(
        empty_plan(network),
        events,
        _aligned_rows(2 * rows),
        home,
        marked,
        counts,
        heap,
        np.zeros(BLOCK),
        np.zeros(1),
    )


def _aligned_rows(count: int) -> NDArray[np.float32]:
    """A vector that straddles two cache lines takes twice as long to load."""
    room = np.zeros((count + 1) * BLOCK, np.float32)
    start = -room.ctypes.data % 64 // room.itemsize
    return room[start : start + count * BLOCK].reshape(count, BLOCK)


@inlined
def mark(days: Days, run: int) -> None:
    if run != UNUSED and not days.events[run].marked:
        days.events[run].marked = True
        days.marked[days.counts[MARKED]] = run
        days.counts[MARKED] += 1


@inlined
def forget(days: Days) -> None:
    """Ends a trial. Unless it was committed, the caller must put the planned times back."""
    for k in range(days.counts[MARKED]):
        days.events[days.marked[k]].marked = False
    days.counts[MARKED] = days.counts[TRIED] = 0


@inlined
def commit(days: Days, added_minutes: float) -> None:
    real_s = days.real_s
    for k in range(days.counts[TRIED]):
        home, trial = days.home[k], len(days.home) + k
        for day in range(BLOCK):
            real_s[home, day] = real_s[trial, day]
    days.lateness[0] += added_minutes
    forget(days)


@subroutine
def added_lateness(
    network: Network,
    sample: SampledDelays,
    days: Days,
    planned_steps: float,
    most: float,
    first: int,
    doubt: float,
) -> float:
    """The expected minutes that the marked change adds, given what it adds to the weighted planned times.

    Begins with block `first`, and gives up, with infinity, once the days so far put the figure more than
    `doubt` standard errors above `most`.
    """
    blocks = (sample.days + BLOCK - 1) // BLOCK
    total, squares, seen = 0.0, 0.0, 0
    for k in range(blocks):
        block = (first + k) % blocks
        _pass_on(network, sample, days, block)
        count = min(BLOCK, sample.days - block * BLOCK)
        more, more_squares = _moments(days.change_s, count, planned_steps * sample.step_s)
        total, squares, seen = total + more, squares + more_squares, seen + count
        mean = total / seen
        error = np.sqrt(max(squares / seen - mean * mean, 0.0) * (1 / seen - 1 / sample.days))
        if mean - doubt * error > 60 * most:
            return np.inf
    return total / seen / 60


@inlined
def _moments(change_s: Floats, count: int, planned_s: float) -> tuple[float, float]:
    total, squares = 0.0, 0.0
    for day in range(count):
        total += change_s[day] - planned_s
        squares += (change_s[day] - planned_s) ** 2
    return total, squares


@inlined
def _pass_on(network: Network, sample: SampledDelays, days: Days, block: int) -> None:
    events, real_s, change_s = days.events, days.real_s, days.change_s
    base, start, size = block * len(events), days.counts[TRIED], 0
    for day in range(BLOCK):
        change_s[day] = 0.0
    for k in range(days.counts[MARKED]):
        size = _enqueue(days, days.marked[k], size)
    while size:
        run = _dequeue(days.heap, size)
        size -= 1
        event, home, row = events[run], base + run, len(days.home) + days.counts[TRIED]
        event.queued = False
        days.counts[SIMULATED] += 1
        _simulate(network, sample, days, block, run, row)
        differs = False
        for day in range(BLOCK):
            differs |= real_s[row, day] != real_s[home, day]
        if not differs:
            continue
        event.trial, days.home[days.counts[TRIED]] = row, home
        days.counts[TRIED] += 1
        weight = event.weight
        if weight:
            for day in range(BLOCK):
                change_s[day] += weight * (real_s[row, day] - real_s[home, day])
        size = _enqueue(days, event.next, size)
        size = _enqueue(days, event.follower, size)
        size = _enqueue(days, event.outbound, size)
        other, implied = event.follower if event.all_pairs else UNUSED, 0
        while other != UNUSED and implied < network.tracks.longest[network.runs.track[run]]:
            size = _enqueue(days, other, size)
            other, implied = events[other].follower, implied + events[other].after_leader
    for k in range(start, days.counts[TRIED]):
        events[days.home[k] - base].trial = 0


@inlined
def _simulate(network: Network, sample: SampledDelays, days: Days, block: int, run: int, row: int) -> None:
    """Writes into a row when the run enters its track on each day of the block."""
    events, real_s, step_s = days.events, days.real_s, sample.step_s
    event, base = events[run], block * len(events)
    if days.plan[run] == UNUSED:
        for day in range(BLOCK):
            real_s[row, day] = 0.0
        return
    drawn, stop = block * (len(network.runs.train_start) - 1) + event.train, event.stop
    planned_s = np.float32(event.time * step_s)
    previous, run_s = _source(events, base, event.previous, event.after_previous * step_s)
    leader, headway_s = _source(events, base, event.leader, event.after_leader * step_s)
    for day in range(BLOCK):
        primary_s = sample.drawn_s[drawn, day] * np.float32(sample.drawn_stop[drawn, day] == stop)
        ready_s = max(planned_s, real_s[previous, day] + run_s) + primary_s
        real_s[row, day] = max(ready_s, real_s[leader, day] + headway_s)
    if event.inbound != UNUSED:
        _wait(days, row, base, event.inbound, event.after_inbound * step_s)
    other, implied = event.leader if event.all_pairs else UNUSED, event.after_leader
    while other != UNUSED and implied < network.tracks.longest[network.runs.track[run]]:
        other, implied = events[other].leader, implied + events[other].after_leader
        steps = 0 if other == UNUSED else headway(network.runs, network.rules, other, run)
        if steps > implied:
            _wait(days, row, base, other, steps * step_s)


@inlined
def _source(events: Records, base: int, run: int, after_s: int) -> tuple[int, np.float32]:
    """The row of a run that is waited for, and how long after it. Where there is none, any row will do."""
    if run == UNUSED:
        return base, np.float32(-np.inf)
    return events[run].trial or base + run, np.float32(after_s)


@inlined
def _wait(days: Days, row: int, base: int, run: int, after_s: int) -> None:
    source, gap_s = _source(days.events, base, run, after_s)
    for day in range(BLOCK):
        days.real_s[row, day] = max(days.real_s[row, day], days.real_s[source, day] + gap_s)


@inlined
def _enqueue(days: Days, run: int, size: int) -> int:
    """Adds a run to a binary heap by planned time, and returns its size."""
    if run == UNUSED or days.events[run].queued:
        return size
    days.events[run].queued = True
    heap, key, k = days.heap, (np.int64(days.events[run].time) << _RUN_BITS) + run, size
    while k and heap[(k - 1) >> 1] > key:
        heap[k], k = heap[(k - 1) >> 1], (k - 1) >> 1
    heap[k] = key
    return size + 1


@inlined
def _dequeue(heap: Ints, size: int) -> int:
    top, key, k = heap[0], heap[size - 1], 0
    while 2 * k + 2 < size:
        child = 2 * k + 1
        child += heap[child + 1] < heap[child]
        if heap[child] >= key:
            break
        heap[k], k = heap[child], child
    heap[k] = key
    return top & ((1 << _RUN_BITS) - 1)
