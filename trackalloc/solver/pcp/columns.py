"""Kernels that turn the pricers' labels into many columns at once."""

import numpy as np

from trackalloc.graphs.network import UNUSED, Flags, Floats, Ints, Network, Plan, Runs
from trackalloc.graphs.pricing.train_paths import RouteLabels, trace_back
from trackalloc.jit.decorators import kernel


@kernel
def routes_through(
    runs: Runs,
    candidates: Ints,
    price: Floats,
    labels: RouteLabels,
    follower: Plan,
    quota: Ints,
    covered: Flags,
    plan: Plan,
    found: Ints,
) -> int:
    """Lists the best route through each candidate slot that no earlier one covers, within each train's quota.

    Routes go into `found` as their slots, each closed by `UNUSED`. Returns the length of that list.
    """
    size = 0
    for slot in candidates:
        train = runs.train[runs.slot_run[slot]]
        first, end = runs.train_start[train], runs.train_start[train + 1]
        if covered[slot] or quota[train] == 0 or size + end - first >= len(found):
            continue
        quota[train] -= 1
        for run in range(first, end):
            plan[run] = UNUSED
        trace_back(runs, slot, price, labels, plan)
        after = follower[slot]
        while after != UNUSED:
            plan[runs.slot_run[after]] = after
            after = follower[after]
        for run in range(first, end):
            if plan[run] != UNUSED:
                covered[plan[run]] = True
                found[size] = plan[run]
                size += 1
        found[size] = UNUSED
        size += 1
    return size


@kernel
def best_successions(
    network: Network,
    tail_value: Floats,
    head_value: Floats,
    robustness_weight: float,
    gain: Floats,
    partner: Ints,
) -> None:
    """Each slot's best near succession into it (row 0 of the results) and out of it (row 1).

    A succession gains its tail's value, its weighted robustness and its head's value.
    """
    runs, earn, tracks = network.runs, network.rules.earn, network.tracks
    gain[:] = -np.inf
    for a in range(len(runs.train)):
        for tail in range(runs.slot_start[a], runs.slot_start[a + 1]):
            if tail_value[tail] == -np.inf:
                continue
            entry = runs.first[a] + tail - runs.slot_start[a]
            for p in range(tracks.next_start[a], tracks.next_start[a + 1]):
                b = tracks.next_run[p]
                tight = runs.slot_start[b] + entry + tracks.next_headway[p] - runs.first[b]
                for head in range(max(tight, runs.slot_start[b]), runs.slot_start[b + 1]):
                    reward = robustness_weight * earn[min(head - tight, len(earn) - 1)]
                    value = tail_value[tail] + reward + head_value[head]
                    # Ties go to the closest slots, which waiting arcs can stretch to any other pair.
                    if value >= gain[0, head] - 1e-12:
                        gain[0, head], partner[0, head] = value, tail
                    if value > gain[1, tail] + 1e-12:
                        gain[1, tail], partner[1, tail] = value, head
