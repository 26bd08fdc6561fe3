"""Branching on orders, which are decisions that one run enters its track before another.

An order binds only if both runs are used. It becomes rows like those of a link, which both the master and the
Lagrangian price. It also narrows the windows of other runs. The paper does not have these rows.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from trackalloc.graphs.events import JOURNEY, LIMIT, SEPARATION, Events, propagate_windows
from trackalloc.graphs.network import (
    LINK_ROW,
    NO_LIMIT,
    ROW_ENTRY,
    Floats,
    Ints,
    Network,
    Runs,
    following_runs,
    frozen,
    records,
    slot_steps,
)
from trackalloc.graphs.track_graph import headway, headways, last_entry
from trackalloc.jit.decorators import inlined, kernel
from trackalloc.solver.bounds.relaxation import Domain


class Order(NamedTuple):
    """The decision that the run `first` enters its track before the run `second`."""

    first: int
    second: int


def order_steps(network: Network, order: Order) -> tuple[Ints, int]:
    """Returns the steps at which an order has a row, and the headway between its runs.

    The row of step t is: [first enters at t or later] + [second enters before t + headway] <= 1.
    """
    runs, gap = network.runs, int(headways(network, *np.array(order)[:, None])[0])
    (a_first, b_first), (a_width, b_width) = runs.first[list(order)], np.diff(runs.slot_start)[list(order)]
    low = max(a_first, b_first - gap + 1)
    return np.arange(low, max(min(a_first + a_width - 1, b_first + b_width - gap), low) + 1), gap


def with_orders(network: Network, orders: Sequence[Order]) -> Network:
    """Returns the network with the rows of these orders appended to those of the links."""
    if not orders:
        return network
    runs, rows, entries = network.runs, [network.links.rows], [network.links.entries]
    for order in orders:
        steps, gap = order_steps(network, order)
        row = sum(map(len, rows)) + np.arange(len(steps))
        no_link, trains = np.full(len(steps), -1), runs.train[list(order)]
        rows.append(records(LINK_ROW, no_link, *trains, 0, 0, steps, steps + gap, 1, len(steps)))
        (a_start, a_end), (b_start, b_end) = (runs.slot_start[run : run + 2] for run in order)
        late = np.clip(a_start + steps - runs.first[order.first], a_start, a_end)
        early = np.clip(b_start + steps + gap - runs.first[order.second], b_start, b_end)
        entries.append(records(ROW_ENTRY, row, order.first, late, a_end, 1))
        entries.append(records(ROW_ENTRY, row, order.second, b_start, early, 1))
    merged = np.concatenate(entries)
    merged = merged[merged["low"] < merged["high"]]
    by_run = merged[np.argsort(merged["run"], kind="stable")]
    return network._replace(links=frozen(network.links._replace(rows=np.concatenate(rows), entries=by_run)))


def propagate_orders(network: Network, domain: Domain, orders: Sequence[Order]) -> Domain | None:
    """Bars the slots that the orders rule out, by constraint propagation on the runs that are certain.

    Returns None if such a run has no slot left.
    """
    runs, step, pairs = network.runs, slot_steps(network.runs), network.links.pairs
    earliest = np.minimum.reduceat(np.where(domain.allowed, step, NO_LIMIT), runs.slot_start[:-1])
    latest = np.maximum.reduceat(np.where(domain.allowed, step, -NO_LIMIT), runs.slot_start[:-1])
    alive, head = earliest <= latest, following_runs(runs)
    leaves = np.ones(len(alive), np.bool_)
    leaves[head[runs.segment[runs.before] == runs.segment[head]]] = False
    only_route = np.bincount(runs.segment, alive & leaves)[runs.segment] == 1
    certain = alive & domain.required[runs.train] & only_route
    # A later run of a route is certain only if the runs before it are.
    for _ in range(int(np.bincount(runs.segment).max())):
        certain[head[~leaves[head] & ~certain[runs.before]]] = False
    first, second = np.array(orders).T
    by_kind = (
        (runs.before, head, runs.steps[runs.before] + runs.dwell[head], JOURNEY),
        (first, second, headways(network, first, second), SEPARATION),
        (pairs["run"], pairs["other"], pairs["least"], LIMIT),
    )
    tail, head, least, kind = np.hstack([np.broadcast_arrays(*arcs) for arcs in by_kind])
    kept = certain[tail] & certain[head]
    arcs = (np.ascontiguousarray(column[kept]) for column in (tail, head, least, kind))
    if not propagate_windows(Events(earliest.copy(), earliest, latest, np.array([kept.sum()]), *arcs)):
        return None
    in_window = (earliest[runs.slot_run] <= step) & (step <= latest[runs.slot_run])
    return Domain(domain.allowed & in_window, domain.required)


@kernel
def most_fractional_order(network: Network, entered: Floats, least: float) -> tuple[int, int]:
    """Returns the two runs whose fractional times most violate both of their orders, the likelier first.

    `entered` gives for each slot how much of its run has entered by then. Each order must have a row that is
    violated by more than `least`. If no two runs qualify, both results are -1.
    """
    runs, tracks = network.runs, network.tracks
    top, first, second = 0.0, -1, -1
    for a in range(len(runs.train)):
        for p in range(tracks.next_start[a], tracks.next_start[a + 1]):
            b = tracks.next_run[p]
            if runs.train[a] < runs.train[b]:
                ahead = _violation(runs, entered, a, b, tracks.next_headway[p], least)
                behind = 0.0
                if ahead:
                    behind = _violation(runs, entered, b, a, headway(runs, network.rules, b, a), least)
                if ahead * behind > top:
                    top = ahead * behind
                    first, second = a if ahead < behind else b, b if ahead < behind else a
    return first, second


@inlined
def _violation(runs: Runs, entered: Floats, a: int, b: int, gap: int, least: float) -> float:
    """Returns the total violation of the rows for a before b: about the steps that the two must move."""
    total, worst, whole = 0.0, 0.0, entered[runs.slot_start[a + 1] - 1]
    for step in range(max(runs.first[a], runs.first[b] - gap + 1), last_entry(runs, a) + 1):
        late = whole - (
            entered[runs.slot_start[a] + step - runs.first[a] - 1] if step > runs.first[a] else 0.0
        )
        early = entered[runs.slot_start[b] + min(step + gap - 1, last_entry(runs, b)) - runs.first[b]]
        total, worst = total + max(late + early - 1, 0.0), max(worst, late + early - 1)
    return total if worst > least else 0.0
