"""Decisions that one run enters its track before another: how to choose one, and what follows from it.

An order holds if both runs are used. It becomes rows like those of a link, which both the master and the
Lagrangian price, and it narrows windows along the event network.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from trackalloc.graphs.events import JOURNEY, LIMIT, SEPARATION, Events, propagate
from trackalloc.graphs.network import (
    ENTRY,
    NO_LIMIT,
    ROW,
    Floats,
    Ints,
    Network,
    Records,
    Runs,
    frozen,
    records,
    slot_steps,
)
from trackalloc.graphs.track_graph import headway, headways, last_entry
from trackalloc.jit.decorators import inlined, kernel
from trackalloc.solver.bounds.lagrangian import Lagrangian
from trackalloc.solver.bounds.relaxation import Domain, Multipliers


class Order(NamedTuple):
    first: int
    second: int


def order_steps(network: Network, order: Order) -> tuple[Ints, int]:
    """The steps t of its rows, [first at t or later] + [second before t + headway] <= 1; and the headway."""
    runs, gap = network.runs, int(headways(network, *np.array(order)[:, None])[0])
    (a_first, b_first), (a_width, b_width) = runs.first[list(order)], np.diff(runs.slot_start)[list(order)]
    low = max(a_first, b_first - gap + 1)
    return np.arange(low, max(min(a_first + a_width - 1, b_first + b_width - gap), low) + 1), gap


def with_orders(network: Network, orders: Sequence[Order]) -> Network:
    """Their rows follow those of the links, in this order."""
    if not orders:
        return network
    runs, rows, entries = network.runs, [network.links.rows], [network.links.entries]
    for order in orders:
        steps, gap = order_steps(network, order)
        row = sum(map(len, rows)) + np.arange(len(steps))
        rows.append(
            records(
                ROW,
                np.full(len(steps), -1),
                *runs.train[list(order)],
                0,
                0,
                steps,
                steps + gap,
                1,
                len(steps),
            )
        )
        (a_start, a_end), (b_start, b_end) = (runs.slot_start[run : run + 2] for run in order)
        late = np.clip(a_start + steps - runs.first[order.first], a_start, a_end)
        early = np.clip(b_start + steps + gap - runs.first[order.second], b_start, b_end)
        entries += (
            records(ENTRY, row, order.first, late, a_end, 1),
            records(ENTRY, row, order.second, b_start, early, 1),
        )
    merged: Records = np.concatenate(entries)
    merged = merged[merged["low"] < merged["high"]]
    links = network.links._replace(
        rows=np.concatenate(rows), entries=merged[np.argsort(merged["run"], kind="stable")]
    )
    return network._replace(links=frozen(links))


def enter_orders(
    lagrangian: Lagrangian, network: Network, domain: Domain, orders: Sequence[Order], known: Multipliers
) -> tuple[Domain | None, Multipliers]:
    """Gives the Lagrangian a node's rows. Returns what is left of its domain, and multipliers that fit."""
    lagrangian.network = with_orders(network, orders)
    link = np.pad(known.link, (0, len(lagrangian.network.links.rows) - len(known.link)))
    return follow_orders(network, domain, orders) if orders else domain, known._replace(link=link)


def follow_orders(network: Network, domain: Domain, orders: Sequence[Order]) -> Domain | None:
    """Bars the slots that these orders rule out for the runs that are certain. None if one has none left."""
    runs, step, pairs = network.runs, slot_steps(network.runs), network.links.pairs
    earliest = np.minimum.reduceat(np.where(domain.allowed, step, NO_LIMIT), runs.slot_start[:-1])
    latest = np.maximum.reduceat(np.where(domain.allowed, step, -NO_LIMIT), runs.slot_start[:-1])
    alive, head = earliest <= latest, np.repeat(np.arange(len(runs.train)), np.diff(runs.before_start))
    leaves = np.ones(len(alive), np.bool_)
    leaves[head[runs.segment[runs.before] == runs.segment[head]]] = False
    certain = alive & domain.must[runs.train] & (np.bincount(runs.segment, alive & leaves)[runs.segment] == 1)
    for _ in range(
        int(np.bincount(runs.segment).max())
    ):  # a later run of a route that is cut off is not certain
        certain[head[~leaves[head] & ~certain[runs.before]]] = False
    first, second = np.array(orders).T
    tail, head, least, kind = np.hstack(
        [
            np.broadcast_arrays(*arcs)
            for arcs in (
                (runs.before, head, runs.steps[runs.before] + runs.dwell[head], JOURNEY),
                (first, second, headways(network, first, second), SEPARATION),
                (pairs["run"], pairs["other"], pairs["least"], LIMIT),
            )
        ]
    )
    kept = certain[tail] & certain[head]
    arcs = (np.ascontiguousarray(column[kept]) for column in (tail, head, least, kind))
    if not propagate(Events(earliest.copy(), earliest, latest, np.array([kept.sum()]), *arcs)):
        return None
    return Domain(
        domain.allowed & (earliest[runs.slot_run] <= step) & (step <= latest[runs.slot_run]), domain.must
    )


@kernel
def most_mixed(network: Network, entered: Floats, least: float) -> tuple[int, int]:
    """Two runs whose fractional times break a row of either order by more than `least`, the likelier first.

    `entered` is by slot how much of its run has entered by then. Both runs are -1 if there are none.
    """
    runs, tracks = network.runs, network.tracks
    top, first, second = 0.0, -1, -1
    for a in range(len(runs.train)):
        for p in range(tracks.next_start[a], tracks.next_start[a + 1]):
            b = tracks.next_run[p]
            if runs.train[a] < runs.train[b]:
                ahead = _breach(runs, entered, a, b, tracks.next_headway[p], least)
                behind = (
                    _breach(runs, entered, b, a, headway(runs, network.rules, b, a), least) if ahead else 0.0
                )
                if ahead * behind > top:
                    top = ahead * behind
                    first, second = a if ahead < behind else b, b if ahead < behind else a
    return first, second


@inlined
def _breach(runs: Runs, entered: Floats, a: int, b: int, gap: int, least: float) -> float:
    """By how much the rows of a before b are broken in all: about the steps that the two must move."""
    total, worst, whole = 0.0, 0.0, entered[runs.slot_start[a + 1] - 1]
    for step in range(max(runs.first[a], runs.first[b] - gap + 1), last_entry(runs, a) + 1):
        late = whole - (
            entered[runs.slot_start[a] + step - runs.first[a] - 1] if step > runs.first[a] else 0.0
        )
        early = entered[runs.slot_start[b] + min(step + gap - 1, last_entry(runs, b)) - runs.first[b]]
        total, worst = total + max(late + early - 1, 0.0), max(worst, late + early - 1)
    return total if worst > least else 0.0
