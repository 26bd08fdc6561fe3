"""The configuration pricer: longest paths in the track digraphs, by dynamic programming in order of time.

`weight` is by slot, and is minus infinity for a barred slot. A succession earns its robustness times
`robustness_weight`. The successions from one slot into the slots of another run are a slice of one table, so
they are never stored. `Tracks` explains near and far runs, and lanes.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from trackalloc.graphs.network import UNUSED, Floats, Ints, Network, Plan, Runs, Tracks
from trackalloc.graphs.track_graph import entry_step
from trackalloc.jit import LANES
from trackalloc.jit.decorators import inlined, kernel
from trackalloc.jit.simd import raise_lanes

_CACHE_LINE_BYTES = 64


class TrackLabels(NamedTuple):
    """The configuration pricer's work arrays. A label is the weight of a longest path.

    - `reward`, by `Tracks.widest` plus the steps of buffer: the weighted robustness of a succession. It is
      minus infinity for a negative buffer.
    - `entering`, by lane: the label of the path into the slot from a near run, without the slot's own weight.
    - `opening`, by run: likewise from the source or a far run. It is the same for all slots of the run.
    - `opener`, by run: that far run, or `UNUSED` for the source.
    - `best`, by slot: the label of the path that ends in the slot or an earlier slot of its run.
    """

    reward: Floats
    entering: Floats
    opening: Floats
    opener: Ints
    best: Floats


def track_labels(network: Network) -> TrackLabels:
    """Allocates the configuration pricer's work arrays."""
    runs, tracks = network.runs, network.tracks
    return TrackLabels(
        np.empty(2 * tracks.widest + len(network.rules.reward)),
        aligned_zeros(tracks.lane_start[-1]),
        np.empty(len(runs.train)),
        np.empty(len(runs.train), np.int64),
        np.empty(len(runs.profit)),
    )


def aligned_zeros(size: int, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Returns zeros that start on a cache line. A vector across two lines is slow to store and to load."""
    padded = np.zeros(size + _CACHE_LINE_BYTES, dtype)
    return padded[-padded.ctypes.data % _CACHE_LINE_BYTES // padded.itemsize :][:size]


@kernel
def price_configurations(
    network: Network,
    weight: Floats,
    robustness_weight: float,
    labels: TrackLabels,
    chosen: Plan,
    value: Floats,
) -> int:
    """Finds each track's longest path, and writes its weight into `value`.

    Paper: pricing problem for configurations, a longest s_j t_j-path in D_j. The caller supplies lambda_a as
    `weight`, and the factor of r_a as `robustness_weight`.

    The paths' slots go into `chosen`, track by track and latest first, and their number is returned. A path
    may hold two slots of one run, but never as neighbours.
    """
    runs, rules, tracks = network.runs, network.rules, network.tracks
    full = len(rules.reward) - 1
    labels.reward[: tracks.widest] = -np.inf
    for k in range(len(labels.reward) - tracks.widest):
        labels.reward[tracks.widest + k] = robustness_weight * rules.reward[min(k, full)]
    count = 0
    for track in range(len(value)):
        _label_track(runs, tracks, track, full, weight, labels)
        top, slot = robustness_weight * rules.empty_bonus, UNUSED
        for k in range(tracks.run_start[track], tracks.run_start[track + 1]):
            last = runs.slot_start[tracks.run[k] + 1] - 1
            if labels.best[last] > top:
                top, slot = labels.best[last], last
        value[track] = top
        while slot != UNUSED:
            slot = _earliest_equal(runs, labels, slot)
            chosen[count] = slot
            count += 1
            slot = _best_prior(runs, tracks, full, labels, slot)
    return count


@inlined
def _label_track(
    runs: Runs, tracks: Tracks, track: int, full: int, weight: Floats, labels: TrackLabels
) -> None:
    """Labels one track's slots in order of entry step. `full` is the full buffer in steps."""
    for k in range(tracks.run_start[track], tracks.run_start[track + 1]):
        run = tracks.run[k]
        labels.entering[tracks.lane_start[run] : tracks.lane_start[run + 1]] = -np.inf
    released, opening, opener = tracks.run_start[track], 0.0, UNUSED
    for k in range(tracks.slot_start[track], tracks.slot_start[track + 1]):
        slot = tracks.slot[k]
        run = runs.slot_run[slot]
        offset = slot - runs.slot_start[run]
        if offset == 0:
            while released < tracks.far_end[run]:
                far = tracks.run[released]
                label = labels.best[runs.slot_start[far + 1] - 1] + labels.reward[tracks.widest + full]
                if label > opening:
                    opening, opener = label, far
                released += 1
            labels.opening[run], labels.opener[run] = opening, opener
        earlier = labels.best[slot - 1] if offset else -np.inf
        label = weight[slot] + max(labels.opening[run], labels.entering[tracks.lane_start[run] + offset])
        labels.best[slot] = max(label, earlier)
        # An earlier slot of the run with as good a label leaves every successor more buffer.
        if label > earlier:
            _relax(runs, tracks, run, runs.first[run] + offset, full, label, labels)


@inlined
def _relax(
    runs: Runs, tracks: Tracks, run: int, entry: int, full: int, label: float, labels: TrackLabels
) -> None:
    """Relaxes the successions from one slot to all slots of its run's near successors."""
    for p in range(tracks.next_start[run], tracks.next_start[run + 1]):
        b = tracks.next_run[p]
        buffer = min(runs.first[b] - entry - tracks.next_headway[p], full)
        if buffer + runs.slot_start[b + 1] - runs.slot_start[b] <= 0:
            break
        source = tracks.widest + buffer
        for lane in range(tracks.lane_start[b], tracks.lane_start[b + 1], LANES):
            raise_lanes(labels.entering, lane, labels.reward, source, label)
            source += LANES


@inlined
def _earliest_equal(runs: Runs, labels: TrackLabels, slot: int) -> int:
    """Returns the slot in which the path of `best[slot]` ends."""
    start = runs.slot_start[runs.slot_run[slot]]
    while slot > start and labels.best[slot - 1] == labels.best[slot]:
        slot -= 1
    return slot


@inlined
def _best_prior(runs: Runs, tracks: Tracks, full: int, labels: TrackLabels, slot: int) -> int:
    """Returns the slot before this one on its longest path, or `UNUSED` for the source."""
    run = runs.slot_run[slot]
    offset = slot - runs.slot_start[run]
    target = labels.entering[tracks.lane_start[run] + offset]
    if labels.opening[run] >= target:
        far = labels.opener[run]
        return UNUSED if far == UNUSED else _earliest_equal(runs, labels, runs.slot_start[far + 1] - 1)
    most = labels.reward[tracks.widest + full]
    for p in range(tracks.prior_start[run], tracks.prior_start[run + 1]):
        a = tracks.prior_run[p]
        tight = runs.slot_start[a] + runs.first[run] + offset - tracks.prior_headway[p] - runs.first[a]
        for prior in range(min(tight, runs.slot_start[a + 1] - 1), runs.slot_start[a] - 1, -1):
            if labels.best[prior] + most < target:
                break
            if labels.best[prior] + labels.reward[tracks.widest + min(tight - prior, full)] >= target:
                return _earliest_equal(runs, labels, prior)
    return UNUSED


@kernel
def label_leaving(
    network: Network, weight: Floats, robustness_weight: float, leaving: Floats, later: Floats
) -> None:
    """Labels the track digraphs backward.

    For each slot, `leaving` gets the weight of the longest path from just after the slot to the sink. `later`
    is work space, for the longest path that starts in the slot or a later slot of its run.
    """
    runs, rules, tracks = network.runs, network.rules, network.tracks
    full = len(rules.reward) - 1
    most = robustness_weight * rules.reward[full]
    for k in range(len(tracks.slot) - 1, -1, -1):
        slot = tracks.slot[k]
        run = runs.slot_run[slot]
        is_last = slot == runs.slot_start[run + 1] - 1
        # Whatever can follow a later slot of the run can follow this one.
        top = _leave_far(runs, tracks, run, most, later) if is_last else leaving[slot + 1]
        entry = entry_step(runs, run, slot)
        for p in range(tracks.next_start[run], tracks.next_start[run + 1] if weight[slot] > -np.inf else 0):
            b = tracks.next_run[p]
            tight = runs.slot_start[b] + entry + tracks.next_headway[p] - runs.first[b]
            for after in range(max(tight, runs.slot_start[b]), runs.slot_start[b + 1]):
                if later[after] + most <= top:
                    break
                top = max(top, later[after] + robustness_weight * rules.reward[min(after - tight, full)])
        leaving[slot] = top
        later[slot] = max(weight[slot] + top, -np.inf if is_last else later[slot + 1])


@inlined
def _leave_far(runs: Runs, tracks: Tracks, run: int, reward: float, later: Floats) -> float:
    """Returns the weight of the longest path from a run to the sink, directly or by a far successor."""
    top = 0.0
    for k in range(tracks.rank[run] + 1, tracks.run_start[runs.track[run] + 1]):
        b = tracks.run[k]
        if tracks.far_end[b] > tracks.rank[run]:
            top = max(top, later[runs.slot_start[b]] + reward)
    return top
