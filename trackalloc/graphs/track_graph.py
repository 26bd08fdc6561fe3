"""Builds the track digraphs from the runs, and looks up entry steps, headways and rewards for buffers."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from trackalloc.graphs.network import (
    HeadwayTables,
    Ints,
    Network,
    Runs,
    Tracks,
    frozen,
    last_entries,
    offsets,
    slot_steps,
)
from trackalloc.jit import LANES
from trackalloc.jit.decorators import inlined, kernel


@inlined
def headway(runs: Runs, rules: HeadwayTables, a: int, b: int) -> int:
    """Returns the least time in steps from run a's entry to run b's, on their common track."""
    if runs.train[a] == runs.train[b]:
        return runs.steps[a]
    j = runs.track[a]
    return rules.headway[rules.matrix_start[j] + runs.kind[a] * rules.kinds[j] + runs.kind[b]]


def headways(network: Network, a: Ints, b: Ints) -> Ints:
    """Returns `headway` for arrays of runs."""
    runs, rules, j = network.runs, network.rules, network.runs.track[a]
    steps = rules.headway[rules.matrix_start[j] + runs.kind[a] * rules.kinds[j] + runs.kind[b]]
    return np.where(runs.train[a] == runs.train[b], runs.steps[a], steps)


def headway_lookup(network: Network) -> Callable[[int, int], int]:
    """Returns `headway` for loops in Python. It reads lists, which Python indexes faster than arrays."""
    runs, rules = network.runs, network.rules
    train, steps, kind = runs.train.tolist(), runs.steps.tolist(), runs.kind.tolist()
    row = (rules.matrix_start[runs.track] + runs.kind * rules.kinds[runs.track]).tolist()
    return lambda a, b: int(steps[a] if train[a] == train[b] else rules.headway[row[a] + kind[b]])


@inlined
def buffer_reward(runs: Runs, rules: HeadwayTables, a: int, b: int, steps_apart: int) -> float:
    """Returns the robustness that run b earns by entering `steps_apart` after run a, with none in between."""
    return rules.reward[max(0, min(steps_apart - headway(runs, rules, a, b), len(rules.reward) - 1))]


@inlined
def entry_step(runs: Runs, run: int, slot: int) -> int:
    """Returns the step at which a run enters its track if it takes this slot."""
    return runs.first[run] + slot - runs.slot_start[run]


@inlined
def last_entry(runs: Runs, run: int) -> int:
    """Returns the step at which a run's window closes."""
    return runs.first[run] + runs.slot_start[run + 1] - runs.slot_start[run] - 1


def build_tracks(runs: Runs, rules: HeadwayTables) -> Tracks:
    """Builds the track digraphs.

    Paper: track digraph D_j. Its coupling arcs are the slots on track j. Its backward arcs are the
    successions, which lead from a slot to every slot of another segment that enters at least a headway later.
    A path from source to sink is a configuration.
    """
    track_count, run_count = len(rules.kinds), len(runs.train)
    release, longest = np.zeros(run_count, np.int64), np.zeros(track_count, np.int64)
    _release_steps(runs, rules, release, longest)

    by_release = np.lexsort((release, runs.track))
    run_start = offsets(np.bincount(runs.track, minlength=track_count))
    span = int(release.max(initial=0) - runs.first.min(initial=0)) + 1
    keys = (runs.track * span + release)[by_release]
    far_end = np.searchsorted(keys, runs.track * span + runs.first, "right").astype(np.int64)

    count = _near_pairs(runs, rules, run_start, by_release, far_end, np.zeros((0, 3), np.int32))
    pairs = np.zeros((count, 3), np.int32)
    _near_pairs(runs, rules, run_start, by_release, far_end, pairs)
    a, b, steps = pairs.T.copy()
    # The pricer leaves a run's list at the first successor whose window has closed.
    onward = np.lexsort((steps - last_entries(runs)[b], a))

    lanes = -(-np.diff(runs.slot_start) // LANES) * LANES
    tracks = Tracks(
        run_start=run_start,
        run=by_release,
        rank=np.argsort(by_release),
        far_end=far_end,
        longest=longest,
        next_start=offsets(np.bincount(a, minlength=run_count)),
        next_run=b[onward],
        next_headway=steps[onward],
        prior_start=offsets(np.bincount(b, minlength=run_count)),
        prior_run=a,
        prior_headway=steps,
        slot_start=np.zeros(0, np.int64),
        slot=np.zeros(0, np.int32),
        lane_start=offsets(lanes),
        widest=int(lanes.max(initial=0)),
    )
    return with_slot_order(runs, tracks)


def with_slot_order(runs: Runs, tracks: Tracks) -> Tracks:
    """Returns the track digraphs with each track's listed slots in order of entry step."""
    slot_track = runs.track[runs.slot_run]
    slot_start = offsets(np.bincount(slot_track, minlength=len(tracks.longest)))
    slot = np.lexsort((slot_steps(runs), slot_track)).astype(np.int32)
    return frozen(tracks._replace(slot_start=slot_start, slot=slot))


@kernel
def _release_steps(runs: Runs, rules: HeadwayTables, release: Ints, longest: Ints) -> None:
    """Writes the step at which each run is released, and each track's longest headway."""
    for a in range(len(release)):
        j = runs.track[a]
        row = rules.matrix_start[j] + runs.kind[a] * rules.kinds[j]
        steps = runs.steps[a] if _revisits(runs, a) else 0
        for k in range(rules.kinds[j]):
            steps = max(steps, rules.headway[row + k])
        longest[j] = max(longest[j], steps)
        release[a] = last_entry(runs, a) + steps + len(rules.reward) - 1
        # An alternative of the same passage must never count as a far successor.
        for b in range(runs.train_start[runs.train[a]], runs.train_start[runs.train[a] + 1]):
            if runs.segment[b] == runs.segment[a] and runs.track[b] == j:
                release[a] = max(release[a], runs.first[b] + 1)


@inlined
def _revisits(runs: Runs, a: int) -> bool:
    """Whether another run of the same train uses the same track."""
    for direction in (-1, 1):
        b = a + direction
        while 0 <= b < len(runs.train) and runs.train[b] == runs.train[a]:
            if runs.track[b] == runs.track[a]:
                return True
            b += direction
    return False


@kernel
def _near_pairs(
    runs: Runs,
    rules: HeadwayTables,
    run_start: Ints,
    by_release: Ints,
    far_end: Ints,
    pairs: NDArray[np.int32],
) -> int:
    """Counts the pairs in which run a is a near predecessor of run b.

    Unless `pairs` is empty, it gets a row (a, b, headway) for each.
    """
    count = 0
    for b in range(len(far_end)):
        for k in range(far_end[b], run_start[runs.track[b] + 1]):
            a = by_release[k]
            steps = headway(runs, rules, a, b)
            if runs.segment[a] != runs.segment[b] and runs.first[a] + steps <= last_entry(runs, b):
                if len(pairs):
                    pairs[count, 0], pairs[count, 1], pairs[count, 2] = a, b, steps
                count += 1
    return count
