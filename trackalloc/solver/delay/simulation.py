"""Incremental simulation of how delays spread through a timetable on every sampled day.

A change to the timetable marks the runs whose inputs it alters. `added_lateness` propagates the change from
these runs in order of planned time, one block of days at a time, and only as far as real times differ. The
caller then calls `commit_trial` or `end_trial`. Times are whole seconds, so sums of them are exact.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trackalloc.graphs.network import UNUSED, Floats, Ints, Network, Plan, Records, empty_plan
from trackalloc.graphs.pricing.track_paths import aligned_zeros
from trackalloc.graphs.track_graph import headway
from trackalloc.jit.decorators import inlined, subroutine
from trackalloc.solver.delay.sample import BLOCK, SampledDelays

_NEIGHBOURS = "previous", "next", "leader", "follower", "inbound", "outbound"
_GAPS = "after_previous", "after_leader", "after_inbound", "most_after"
_NUMBERS = [(name, np.int32) for name in (*_NEIGHBOURS, "time", *_GAPS, "train", "stop", "trial", "push")]
_FLAGS = [(name, np.bool_) for name in ("all_pairs", "marked", "queued")]
EVENT = np.dtype([*_NUMBERS, *_FLAGS, ("weight", np.float64)], align=True)
"""A run's entry into its track. One record holds all that the simulation reads about the run.

- `previous`, `next`: the runs before and after it in its train, or `UNUSED`.
- `leader`, `follower`: the same on its track. `inbound`, `outbound`: the same across a vehicle's turnround.
- `time`: the planned entry step.
- `after_previous`, `after_leader`, `after_inbound`: the least steps from that neighbour's entry to this one.
- `most_after`: the most steps from the entry of `previous` to this one.
- `train`, `stop`, `weight`, `all_pairs`: copies from `Runs`, `SampledDelays` and `HeadwayTables`.
- `trial`: its row of `DelaySimulation.real_s` under the change on trial, or 0 if it has none.
- `push`: the steps by which the shift on trial moves it.
- `marked`, `queued`: whether it is in `DelaySimulation.marked`, and in `DelaySimulation.heap`.
"""

MARKED, TRIED, SIMULATED = range(3)
"""Indices into `DelaySimulation.counts`: the marked runs, the trial rows in use, and the events simulated
since Python last read that count."""
_RUN_BITS = 32
"""A key in the heap has the run in so many low bits, and its planned time above them."""


class DelaySimulation(NamedTuple):
    """A timetable with the real time of each run on each sampled day, and room to try one change.

    The first half of `real_s` has the row `block * runs + run` for each block and run. The second half has
    the *trial rows*, for the change on trial. A run that is not planned has the time 0 everywhere.
    """

    plan: Plan  # by run: its slot in the simulated timetable, or `UNUSED`
    events: Records  # by run: an `EVENT`
    real_s: NDArray[np.float32]  # by row, then by day of the block: the real entry time
    kept_row: Ints  # by trial row: the row that it replaces if the change is committed
    marked: Ints  # the runs whose inputs the change on trial has altered
    counts: Ints  # by `MARKED`, `TRIED` and `SIMULATED`
    heap: Ints  # the runs that wait to be simulated; a shift also uses it, as a stack
    change_s: Floats  # by day of the block: the change in the weighted sum of real times
    lateness: Floats  # one number: the timetable's expected lateness in minutes


def new_simulation(network: Network, sample: SampledDelays) -> DelaySimulation:
    """Returns the simulation of the empty timetable."""
    runs = len(network.runs.train)
    rows = runs * -(-sample.days // BLOCK)
    events = np.zeros(runs, EVENT)
    for name in _NEIGHBOURS:
        events[name] = UNUSED
    events["train"], events["stop"], events["weight"] = network.runs.train, sample.stop, sample.weight
    events["all_pairs"] = network.rules.all_pairs[network.runs.track]
    kept_row, marked, counts, heap = (np.zeros(size, np.int64) for size in (rows, runs, 3, runs))
    plan, real_s = empty_plan(network), aligned_zeros(2 * rows * BLOCK, np.float32).reshape(2 * rows, BLOCK)
    return DelaySimulation(plan, events, real_s, kept_row, marked, counts, heap, np.zeros(BLOCK), np.zeros(1))


@inlined
def mark_run(sim: DelaySimulation, run: int) -> None:
    """Notes that the change on trial alters a run's inputs. Does nothing for `UNUSED`."""
    if run != UNUSED and not sim.events[run].marked:
        sim.events[run].marked = True
        sim.marked[sim.counts[MARKED]] = run
        sim.counts[MARKED] += 1


@inlined
def end_trial(sim: DelaySimulation) -> None:
    """Clears the marks and the trial rows. To reject a change, the caller also restores the planned times."""
    for k in range(sim.counts[MARKED]):
        sim.events[sim.marked[k]].marked = False
    sim.counts[MARKED] = sim.counts[TRIED] = 0


@inlined
def commit_trial(sim: DelaySimulation, added_minutes: float) -> None:
    """Accepts the change on trial, for which `added_lateness` has returned `added_minutes`."""
    real_s = sim.real_s
    for k in range(sim.counts[TRIED]):
        kept_row, trial = sim.kept_row[k], len(sim.kept_row) + k
        for day in range(BLOCK):
            real_s[kept_row, day] = real_s[trial, day]
    sim.lateness[0] += added_minutes
    end_trial(sim)


@subroutine
def added_lateness(
    network: Network,
    sample: SampledDelays,
    sim: DelaySimulation,
    planned_steps: float,
    most: float,
    first: int,
    margin: float,
) -> float:
    """Simulates the marked change, and returns the minutes that it adds to the expected lateness.

    `planned_steps` is what the change adds to the weighted sum of planned times. The simulation begins with
    block `first`. As a sequential test, it stops and returns infinity once the days so far put the result
    more than `margin` standard errors above `most`.
    """
    blocks = (sample.days + BLOCK - 1) // BLOCK
    total, squares, seen = 0.0, 0.0, 0
    for k in range(blocks):
        block = (first + k) % blocks
        _propagate_change(network, sample, sim, block)
        count = min(BLOCK, sample.days - block * BLOCK)
        more, more_squares = _sum_and_squares(sim.change_s, count, planned_steps * sample.step_s)
        total, squares, seen = total + more, squares + more_squares, seen + count
        mean = total / seen
        error = np.sqrt(max(squares / seen - mean * mean, 0.0) * (1 / seen - 1 / sample.days))
        if mean - margin * error > 60 * most:
            return np.inf
    return total / seen / 60


@inlined
def _sum_and_squares(change_s: Floats, count: int, planned_s: float) -> tuple[float, float]:
    """The sum and the sum of squares of the added lateness, in seconds, over a block's first `count` days."""
    total, squares = 0.0, 0.0
    for day in range(count):
        total += change_s[day] - planned_s
        squares += (change_s[day] - planned_s) ** 2
    return total, squares


@inlined
def _propagate_change(network: Network, sample: SampledDelays, sim: DelaySimulation, block: int) -> None:
    """Simulates the change on one block of days, and fills trial rows and `change_s` with the result."""
    events, real_s, change_s = sim.events, sim.real_s, sim.change_s
    base, start, size = block * len(events), sim.counts[TRIED], 0
    for day in range(BLOCK):
        change_s[day] = 0.0
    for k in range(sim.counts[MARKED]):
        size = _enqueue(sim, sim.marked[k], size)
    while size:
        run = _dequeue(sim.heap, size)
        size -= 1
        event, kept_row, row = events[run], base + run, len(sim.kept_row) + sim.counts[TRIED]
        event.queued = False
        sim.counts[SIMULATED] += 1
        _simulate(network, sample, sim, block, run, row)
        differs = False
        for day in range(BLOCK):
            differs |= real_s[row, day] != real_s[kept_row, day]
        if not differs:
            continue
        event.trial, sim.kept_row[sim.counts[TRIED]] = row, kept_row
        sim.counts[TRIED] += 1
        weight = event.weight
        if weight:
            for day in range(BLOCK):
                change_s[day] += weight * (real_s[row, day] - real_s[kept_row, day])
        size = _enqueue(sim, event.next, size)
        size = _enqueue(sim, event.follower, size)
        size = _enqueue(sim, event.outbound, size)
        other, implied = event.follower if event.all_pairs else UNUSED, 0
        while other != UNUSED and implied < network.tracks.longest[network.runs.track[run]]:
            size = _enqueue(sim, other, size)
            other, implied = events[other].follower, implied + events[other].after_leader
    for k in range(start, sim.counts[TRIED]):
        events[sim.kept_row[k] - base].trial = 0


@inlined
def _simulate(
    network: Network, sample: SampledDelays, sim: DelaySimulation, block: int, run: int, row: int
) -> None:
    """Writes into a row when the run enters its track on each day of the block."""
    events, real_s, step_s = sim.events, sim.real_s, sample.step_s
    event, base = events[run], block * len(events)
    if sim.plan[run] == UNUSED:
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
        _wait(sim, row, base, event.inbound, event.after_inbound * step_s)
    other, implied = event.leader if event.all_pairs else UNUSED, event.after_leader
    while other != UNUSED and implied < network.tracks.longest[network.runs.track[run]]:
        other, implied = events[other].leader, implied + events[other].after_leader
        steps = 0 if other == UNUSED else headway(network.runs, network.rules, other, run)
        if steps > implied:
            _wait(sim, row, base, other, steps * step_s)


@inlined
def _source(events: Records, base: int, run: int, after_s: int) -> tuple[int, np.float32]:
    """Returns the row of a run that is waited for, and the seconds to wait after it.

    For `UNUSED` the wait is minus infinity, so the row does not matter.
    """
    if run == UNUSED:
        return base, np.float32(-np.inf)
    return events[run].trial or base + run, np.float32(after_s)


@inlined
def _wait(sim: DelaySimulation, row: int, base: int, run: int, after_s: int) -> None:
    """Postpones the times in a row until `after_s` seconds after the real entry of `run`."""
    source, gap_s = _source(sim.events, base, run, after_s)
    for day in range(BLOCK):
        sim.real_s[row, day] = max(sim.real_s[row, day], sim.real_s[source, day] + gap_s)


@inlined
def _enqueue(sim: DelaySimulation, run: int, size: int) -> int:
    """Adds a run to the binary heap, which is ordered by planned time, and returns the heap's new size."""
    if run == UNUSED or sim.events[run].queued:
        return size
    sim.events[run].queued = True
    heap, key, k = sim.heap, (np.int64(sim.events[run].time) << _RUN_BITS) + run, size
    while k and heap[(k - 1) >> 1] > key:
        heap[k], k = heap[(k - 1) >> 1], (k - 1) >> 1
    heap[k] = key
    return size + 1


@inlined
def _dequeue(heap: Ints, size: int) -> int:
    """Removes and returns the earliest run in the heap. The caller lowers `size`."""
    top, key, k = heap[0], heap[size - 1], 0
    while 2 * k + 2 < size:
        child = 2 * k + 1
        child += heap[child + 1] < heap[child]
        if heap[child] >= key:
            break
        heap[k], k = heap[child], child
    heap[k] = key
    return top & ((1 << _RUN_BITS) - 1)
