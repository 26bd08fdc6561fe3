"""A slower configuration pricer that remembers which runs a path has used, so that few are used twice.

A slot keeps its best few paths with different memories. The next best forgets its memory and stands in for
all the others, so the result is an upper bound, and never above that of the plain pricer.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trackalloc.graphs.network import UNUSED, Floats, Ints, Network, Plan, Runs, Tracks, slot_steps
from trackalloc.jit.decorators import inlined, kernel

_BITS = 62


class StrictLabels(NamedTuple):
    """A memory has a bit for each run that a path has used, from the first that could still follow."""

    order: Ints  # by run: its place when sorted by track and last entry
    closed: Ints  # by slot: the place of the first run that could still follow it
    value: Floats  # by slot and label, best first
    memory: Ints
    prior: NDArray[np.int32]
    kept: Ints  # by slot: its number of labels
    best: Floats  # by slot: the best label of its run that is no later
    best_label: Ints


def strict_labels(network: Network, width: int) -> StrictLabels:
    """`width` is the number of paths that a slot keeps."""
    runs, rules, steps = network.runs, network.rules, slot_steps(network.runs)
    longest = int(network.tracks.longest.max(initial=0))
    matrices = zip(rules.matrix_start.tolist(), rules.kinds.tolist(), strict=False)
    shortest = np.array([rules.headway[at : at + k * k].min(initial=longest) for at, k in matrices], np.int64)
    span = 2 * (int(np.abs(steps).max(initial=0)) + longest) + 1
    last = runs.track * span + steps[runs.slot_start[1:] - 1]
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
    """As `price_configurations`."""
    runs, rules, tracks = network.runs, network.rules, network.tracks
    room, count = len(labels.value) // max(len(weight), 1), 0
    most = robustness_weight * rules.earn[-1]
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
            _put(labels, slot * room, opening, 0, opener)
            size = _gather(runs, tracks, rules.earn, robustness_weight, labels, slot, room)
            _finish(runs, labels, slot, room, size, weight[slot])
            if labels.best[slot] > top:
                top, label = labels.best[slot], labels.best_label[slot]
        value[track] = top
        while label != UNUSED:
            chosen[count] = label // room
            count += 1
            label = labels.prior[label]
    return count


@inlined
def _put(labels: StrictLabels, label: int, value: float, memory: int, prior: int) -> None:
    labels.value[label], labels.memory[label], labels.prior[label] = value, memory, prior


@inlined
def _bit(position: int) -> int:
    return 1 << position if 0 <= position < _BITS else 0


@inlined
def _gather(
    runs: Runs,
    tracks: Tracks,
    earn: Floats,
    robustness_weight: float,
    labels: StrictLabels,
    slot: int,
    room: int,
) -> int:
    """Collects the paths into a slot. The last one has no memory, so nothing below it matters."""
    run, at, size, full = runs.slot_run[slot], slot * room, 1, len(earn) - 1
    entry, most = runs.first[run] + slot - runs.slot_start[run], robustness_weight * earn[full]
    floor = labels.value[at]
    for p in range(tracks.prior_start[run + 1] - 1, tracks.prior_start[run] - 1, -1):
        a = tracks.prior_run[p]
        tight = runs.slot_start[a] + entry - tracks.prior_headway[p] - runs.first[a]
        for prior in range(min(tight, runs.slot_start[a + 1] - 1), runs.slot_start[a] - 1, -1):
            if labels.best[prior] + most <= floor:
                break
            reward = robustness_weight * earn[min(tight - prior, full)]
            own = _bit(labels.order[run] - labels.closed[prior])
            shift = min(labels.closed[slot] - labels.closed[prior], _BITS)
            for label in range(prior * room, prior * room + labels.kept[prior]):
                value = labels.value[label] + reward
                if value <= floor:
                    break
                if not labels.memory[label] & own:
                    size = _insert(labels, at, size, room, value, labels.memory[label] >> shift, label)
                    floor = labels.value[at + size - 1]
    return size


@inlined
def _insert(
    labels: StrictLabels, at: int, size: int, room: int, value: float, memory: int, prior: int
) -> int:
    """Adds a path unless one as good remembers no more, and drops those that it beats in that way."""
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
    end = min(end, at + room - 1)
    for k in range(end, place, -1):
        _put(labels, k, labels.value[k - 1], labels.memory[k - 1], labels.prior[k - 1])
    _put(labels, place, value, memory, prior)
    labels.memory[end] = 0
    return end + 1 - at


@inlined
def _finish(runs: Runs, labels: StrictLabels, slot: int, room: int, size: int, weight: float) -> None:
    """Extends the paths by the slot, and keeps those that no earlier slot of the run matches."""
    run, at = runs.slot_run[slot], slot * room
    own, end = _bit(labels.order[run] - labels.closed[slot]), at
    for label in range(at, at + size):
        value, memory = labels.value[label] + weight, labels.memory[label] | own
        if not _matched(labels, runs.slot_start[run], slot, room, value, memory):
            _put(labels, end, value, memory, labels.prior[label])
            end += 1
    labels.kept[slot] = end - at
    if end > at and labels.value[at] > labels.best[slot]:
        labels.best[slot], labels.best_label[slot] = labels.value[at], at


@inlined
def _matched(labels: StrictLabels, start: int, slot: int, room: int, value: float, memory: int) -> bool:
    for earlier in range(slot - 1, start - 1, -1):
        if labels.best[earlier] < value:
            break
        shift = min(labels.closed[slot] - labels.closed[earlier], _BITS)
        for label in range(earlier * room, earlier * room + labels.kept[earlier]):
            if labels.value[label] < value:
                break
            if not (labels.memory[label] >> shift) & ~memory:
                return True
    return False
