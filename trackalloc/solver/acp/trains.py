"""The train digraphs as flows: slots, joined by waiting arcs at the stations between them."""

from typing import NamedTuple

import numpy as np

from trackalloc.graphs.network import Ints, Links, Runs, offsets, slot_steps, spread
from trackalloc.solver.acp.matrix import Builder


class Calls(NamedTuple):
    """A call is one train at one station on its way. It has a node for each step at which it may leave."""

    before: Ints  # by run: the call that it leaves, or -1
    after: Ints  # by run: the call that it reaches, or -1
    run: Ints  # by call: a run that leaves it; they all share one dwell and one station
    first: Ints
    nodes: Ints


def find_calls(runs: Runs) -> Calls:
    onward = np.flatnonzero(np.diff(runs.before_start))
    # The runs that leave one call have the same predecessors, so the first of those names it.
    _, example, call = np.unique(runs.before[runs.before_start[onward]], True, True)
    before, after = np.full((2, len(runs.train)), -1)
    before[onward] = call
    after[runs.before] = np.repeat(before, np.diff(runs.before_start))
    run, arriving = onward[example], np.flatnonzero(after >= 0)
    first, end = runs.first[run], runs.first[run]
    np.minimum.at(
        first, after[arriving], (runs.first + runs.steps)[arriving] + runs.dwell[run[after[arriving]]]
    )
    np.maximum.at(end, call, (runs.first + np.diff(runs.slot_start))[onward])
    return Calls(before, after, run, first, end - first)


def standing_entries(runs: Runs, calls: Calls) -> int:
    """How many entries the least dwells put into the capacity rows, and the longest into their own."""
    arriving = calls.after >= 0
    each = (runs.dwell * runs.capped)[calls.run] + np.maximum(_longest_waits(runs, calls), 0)
    return int(np.diff(runs.slot_start)[arriving] @ each[calls.after[arriving]])


def link_entries(links: Links) -> int:
    return int((links.entries["high"] - links.entries["low"]).sum())


def add_links(model: Builder, links: Links) -> None:
    """The slots must be the model's first columns."""
    rows, entries = model.rows("link", len(links.rows), -np.inf, links.rows["limit"]), links.entries
    k, along = spread(entries["high"] - entries["low"])
    model.put(rows[entries["row"][k]], entries["low"][k] + along, entries["sign"][k])


def _longest_waits(runs: Runs, calls: Calls) -> Ints:
    """By call: the steps that a train may stand beyond its least dwell; -1 if it could not stand longer."""
    steps = (runs.most_dwell - runs.dwell)[calls.run]
    return np.where(steps < calls.nodes - 1, steps, -1)


def add_trains(model: Builder, runs: Runs, calls: Calls) -> None:
    """The slots must be the model's first columns."""
    run, step = runs.slot_run, slot_steps(runs)
    train = model.rows("train", len(runs.mandatory), 1, 1)
    model.put(train, model.columns("reject", len(train), upper=~runs.mandatory), 1)
    opening = np.flatnonzero(calls.before[run] < 0)
    model.put(train[runs.train[run[opening]]], opening, 1)

    node = model.rows("call", int(calls.nodes.sum()))
    origin = offsets(calls.nodes)[:-1] - calls.first
    leaving, arriving = (np.flatnonzero(side[run] >= 0) for side in (calls.before, calls.after))
    model.put(node[origin[calls.before[run[leaving]]] + step[leaving]], leaving, 1)
    reached, arrival = calls.after[run[arriving]], step[arriving] + runs.steps[run[arriving]]
    model.put(node[origin[reached] + arrival + runs.dwell[calls.run[reached]]], arriving, -1)
    call, since = spread(calls.nodes - 1)
    tail = origin[call] + calls.first[call] + since
    waits = model.arcs("wait", node[tail], node[tail + 1])

    # No more may wait at a step than became ready within the longest wait before its end.
    longest, ready = (
        _longest_waits(runs, calls),
        arrival + runs.dwell[calls.run[reached]] - calls.first[reached],
    )
    limited = np.flatnonzero(longest[call] >= 0)
    brief = np.full(len(waits), -1)
    brief[limited] = model.rows("most_dwell", len(limited), -np.inf, 0)
    model.put(brief[limited], waits[limited], 1)
    k, later = spread(np.clip(longest[reached], 0, calls.nodes[reached] - 1 - ready))
    model.put(brief[offsets(calls.nodes - 1)[reached[k]] + ready[k] + later], arriving[k], -1)

    capped, room_origin = runs.capped[calls.run], runs.room_origin[calls.run]
    k, stood = spread((runs.dwell[calls.run] * capped)[reached])
    waiting_cells = (room_origin[call] + calls.first[call] + since)[capped[call]]
    cells = np.concatenate((room_origin[reached[k]] + arrival[k] + stood, waiting_cells))
    used, cell = np.unique(cells, return_inverse=True)
    room = model.rows("room", len(used), -np.inf, runs.room[used])
    model.put(room[cell], np.concatenate((arriving[k], waits[capped[call]])), 1)
