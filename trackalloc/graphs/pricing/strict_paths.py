"""The strict pricer: a slower configuration pricer that seldom lets a path use a run twice.

It is a labelling algorithm for elementary paths, with a limit on the labels. A label is one path, and its
*memory* is the set of runs that the path has used. A slot keeps its best few labels with different memories.
The next best forgets its memory and stands in for all the others. The result is therefore an upper bound on
the paths that repeat no run, and is never above that of the plain pricer.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trackalloc.graphs.network import UNUSED, Floats, Ints, Network, Plan, Runs, last_entries, slot_steps
from trackalloc.graphs.track_graph import entry_step
from trackalloc.jit.decorators import inlined, kernel

_MEMORY_BITS = 62  # a memory is one signed 64-bit number


class StrictLabels(NamedTuple):
    """The strict pricer's work arrays. Each slot has the same number of places for labels, best first.

    - `order`, by run: its rank when the runs are sorted by track and last entry step.
    - `closed`, by slot: the rank of the first run that could still follow it.
    - `value`, by label: the weight of its path.
    - `memory`, by label: bit k is set if the path has used the run of rank `closed[slot] + k`.
    - `prior`, by label: the label before it on its path, or `UNUSED`.
    - `kept`, by slot: the number of its labels.
    - `best`, `best_label`, by slot: the highest value in the slot or an earlier slot of its run, and its
      label.
    """

    order: Ints
    closed: Ints
    value: Floats
    memory: Ints
    prior: NDArray[np.int32]
    kept: Ints
    best: Floats
    best_label: Ints


def strict_labels(network: Network, width: int) -> StrictLabels:
    """Allocates the strict pricer's work arrays, for `width` labels with a memory in each slot."""
    runs, rules, steps = network.runs, network.rules, slot_steps(network.runs)
    longest = int(network.tracks.longest.max(initial=0))
    matrices = zip(rules.matrix_start.tolist(), rules.kinds.tolist(), strict=False)
    shortest = np.array([rules.headway[at : at + k * k].min(initial=longest) for at, k in matrices], np.int64)
    span = 2 * (int(np.abs(steps).max(initial=0)) + longest) + 1
    last = runs.track * span + last_entries(runs)
    by_last = np.argsort(last, kind="stable")
    track = runs.track[runs.slot_run]
    size = len(steps) * (width + 1)
    return StrictLabels(
        np.argsort(by_last),
        np.searchsorted(last[by_last], track * span + steps + shortest[track]),
        np.empty(size),
        np.empty(size, np.int64),
        np.empty(size, np.int32),
        np.empty(len(steps), np.int64),
        np.empty(len(steps)),
        np.empty(len(steps), np.int64),
    )


@kernel
def price_strictly(
    network: Network,
    weight: Floats,
    robustness_weight: float,
    labels: StrictLabels,
    chosen: Plan,
    value: Floats,
) -> int:
    """Finds each track's longest path under the strict rule. The results are as in `price_configurations`."""
    runs, rules, tracks = network.runs, network.rules, network.tracks
    per_slot, count = len(labels.value) // max(len(weight), 1), 0
    most = robustness_weight * rules.reward[-1]
    for track in range(len(value)):
        released, opening, opener = tracks.run_start[track], 0.0, UNUSED
        top, label = robustness_weight * rules.empty_bonus, UNUSED
        for k in range(tracks.slot_start[track], tracks.slot_start[track + 1]):
            slot = tracks.slot[k]
            run = runs.slot_run[slot]
            is_first = slot == runs.slot_start[run]
            while is_first and released < tracks.far_end[run]:
                far = runs.slot_start[tracks.run[released] + 1] - 1
                if labels.best[far] + most > opening:
                    opening, opener = labels.best[far] + most, labels.best_label[far]
                released += 1
            labels.best[slot] = -np.inf if is_first else labels.best[slot - 1]
            labels.best_label[slot] = UNUSED if is_first else labels.best_label[slot - 1]
            labels.kept[slot] = 0
            if weight[slot] == -np.inf:
                continue
            _put(labels, slot * per_slot, opening, 0, opener)
            size = _gather(network, robustness_weight, labels, slot, per_slot)
            _extend(runs, labels, slot, per_slot, size, weight[slot])
            if labels.best[slot] > top:
                top, label = labels.best[slot], labels.best_label[slot]
        value[track] = top
        while label != UNUSED:
            chosen[count] = label // per_slot
            count += 1
            label = labels.prior[label]
    return count


@inlined
def _put(labels: StrictLabels, label: int, value: float, memory: int, prior: int) -> None:
    labels.value[label], labels.memory[label], labels.prior[label] = value, memory, prior


@inlined
def _bit(position: int) -> int:
    return 1 << position if 0 <= position < _MEMORY_BITS else 0


@inlined
def _gather(
    network: Network, robustness_weight: float, labels: StrictLabels, slot: int, per_slot: int
) -> int:
    """Collects the labels of the paths into a slot, and returns their number.

    The last label has no memory, so it dominates every path of a lower value.
    """
    runs, tracks, rewards = network.runs, network.tracks, network.rules.reward
    run, at, size, full = runs.slot_run[slot], slot * per_slot, 1, len(rewards) - 1
    entry, most = entry_step(runs, run, slot), robustness_weight * rewards[full]
    floor = labels.value[at]
    for p in range(tracks.prior_start[run + 1] - 1, tracks.prior_start[run] - 1, -1):
        a = tracks.prior_run[p]
        tight = runs.slot_start[a] + entry - tracks.prior_headway[p] - runs.first[a]
        for prior in range(min(tight, runs.slot_start[a + 1] - 1), runs.slot_start[a] - 1, -1):
            if labels.best[prior] + most <= floor:
                break
            reward = robustness_weight * rewards[min(tight - prior, full)]
            own = _bit(labels.order[run] - labels.closed[prior])
            shift = min(labels.closed[slot] - labels.closed[prior], _MEMORY_BITS)
            for label in range(prior * per_slot, prior * per_slot + labels.kept[prior]):
                value = labels.value[label] + reward
                if value <= floor:
                    break
                if not labels.memory[label] & own:
                    size = _insert(labels, at, size, per_slot, value, labels.memory[label] >> shift, label)
                    floor = labels.value[at + size - 1]
    return size


@inlined
def _insert(
    labels: StrictLabels, at: int, size: int, per_slot: int, value: float, memory: int, prior: int
) -> int:
    """Adds a label unless it is dominated, drops those that it dominates, and returns the new number.

    A label dominates another if its value is as high and its memory is a subset of the other's.
    """
    place = at
    while labels.value[place] >= value:
        if not labels.memory[place] & ~memory:
            return size
        place += 1
    end = place
    for old in range(place, at + size):
        if memory & ~labels.memory[old]:
            _put(labels, end, labels.value[old], labels.memory[old], labels.prior[old])
            end += 1
    end = min(end, at + per_slot - 1)
    for k in range(end, place, -1):
        _put(labels, k, labels.value[k - 1], labels.memory[k - 1], labels.prior[k - 1])
    _put(labels, place, value, memory, prior)
    labels.memory[end] = 0
    return end + 1 - at


@inlined
def _extend(runs: Runs, labels: StrictLabels, slot: int, per_slot: int, size: int, weight: float) -> None:
    """Extends the gathered paths by the slot, and keeps those that no earlier slot of the run dominates."""
    run, at = runs.slot_run[slot], slot * per_slot
    own, end = _bit(labels.order[run] - labels.closed[slot]), at
    for label in range(at, at + size):
        value, memory = labels.value[label] + weight, labels.memory[label] | own
        if not _is_dominated(labels, runs.slot_start[run], slot, per_slot, value, memory):
            _put(labels, end, value, memory, labels.prior[label])
            end += 1
    labels.kept[slot] = end - at
    if end > at and labels.value[at] > labels.best[slot]:
        labels.best[slot], labels.best_label[slot] = labels.value[at], at


@inlined
def _is_dominated(
    labels: StrictLabels, start: int, slot: int, per_slot: int, value: float, memory: int
) -> bool:
    for earlier in range(slot - 1, start - 1, -1):
        if labels.best[earlier] < value:
            break
        shift = min(labels.closed[slot] - labels.closed[earlier], _MEMORY_BITS)
        for label in range(earlier * per_slot, earlier * per_slot + labels.kept[earlier]):
            if labels.value[label] < value:
                break
            if not (labels.memory[label] >> shift) & ~memory:
                return True
    return False
