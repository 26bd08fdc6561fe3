"""The trains' rows of the arc model: each train is a flow through its slots and its waiting arcs.

All functions here expect the slots to be the model's first columns.
"""

from typing import NamedTuple

import numpy as np

from trackalloc.graphs.network import Ints, Links, Runs, offsets, repeat_indices, slot_steps
from trackalloc.solver.acp.matrix import MatrixBuilder


class Calls(NamedTuple):
    """The calls between each train's first and last station. A call has a node for each step of departure."""

    before: Ints  # by run: the call that it leaves, or -1
    after: Ints  # by run: the call that it reaches, or -1
    run: Ints  # by call: a run that leaves it; they all share one dwell and one station
    first: Ints  # by call: the step of its first node
    nodes: Ints  # by call: how many nodes it has


def find_calls(runs: Runs) -> Calls:
    """Numbers the calls, and finds the range of steps that each needs."""
    onward = np.flatnonzero(np.diff(runs.before_start))
    # The runs that leave one call have the same predecessors, so the first of those names it.
    _, example, call = np.unique(runs.before[runs.before_start[onward]], True, True)
    before, after = np.full((2, len(runs.train)), -1)
    before[onward] = call
    after[runs.before] = np.repeat(before, np.diff(runs.before_start))
    run, arriving = onward[example], np.flatnonzero(after >= 0)
    first, end = runs.first[run], runs.first[run]
    ready = (runs.first + runs.steps)[arriving] + runs.dwell[run[after[arriving]]]
    np.minimum.at(first, after[arriving], ready)
    np.maximum.at(end, call, (runs.first + np.diff(runs.slot_start))[onward])
    return Calls(before, after, run, first, end - first)


def standing_entries(runs: Runs, calls: Calls) -> int:
    """Counts the entries that least dwells put into capacity rows, and longest dwells into their own rows."""
    arriving = calls.after >= 0
    each = (runs.dwell * runs.capped)[calls.run] + np.maximum(_longest_waits(runs, calls), 0)
    return int(np.diff(runs.slot_start)[arriving] @ each[calls.after[arriving]])


def link_entries(links: Links) -> int:
    """Counts the entries of the links' rows."""
    return int((links.entries["high"] - links.entries["low"]).sum())


def add_link_rows(model: MatrixBuilder, links: Links) -> None:
    """Adds the rows that keep the links between trains. Not in the paper."""
    rows, entries = model.rows("link", len(links.rows), -np.inf, links.rows["limit"]), links.entries
    k, along = repeat_indices(entries["high"] - entries["low"])
    model.put(rows[entries["row"][k]], entries["low"][k] + along, entries["sign"][k])


def _longest_waits(runs: Runs, calls: Calls) -> Ints:
    """Returns for each call the steps that a train may stand beyond its least dwell, or -1 for no limit."""
    steps = (runs.most_dwell - runs.dwell)[calls.run]
    return np.where(steps < calls.nodes - 1, steps, -1)


def add_trains(model: MatrixBuilder, runs: Runs, calls: Calls) -> None:
    """Adds the flows of all trains, with the rows for longest dwells and station capacities."""
    add_train_source_rows(model, runs, calls)
    stands = add_train_flow(model, runs, calls)
    _add_longest_dwell_rows(model, runs, calls, stands)
    _add_capacity_rows(model, runs, calls, stands)


def add_train_source_rows(model: MatrixBuilder, runs: Runs, calls: Calls) -> None:
    """Adds the rows that let at most one unit of flow leave each train's source.

    Each row is an equation, with a slack column for rejecting the train. A mandatory train's slack is 0.

    Paper: ACP (iii)
    """
    train = model.rows("train", len(runs.mandatory), 1, 1)
    model.put(train, model.columns("reject", len(train), upper=~runs.mandatory), 1)
    opening = np.flatnonzero(calls.before[runs.slot_run] < 0)
    model.put(train[runs.train[runs.slot_run[opening]]], opening, 1)


class _Stands(NamedTuple):
    """The columns that make trains stand at calls."""

    arriving: Ints  # the slots that reach a call
    reached: Ints  # by arriving slot: that call
    arrival: Ints  # by arriving slot: the step at which the train arrives
    waits: Ints  # the columns of the waiting arcs
    call: Ints  # by waiting arc
    step: Ints  # by waiting arc: when it begins


def add_train_flow(model: MatrixBuilder, runs: Runs, calls: Calls) -> _Stands:
    """Adds the rows of flow conservation at the nodes of each call, and the waiting arcs between them.

    Paper: ACP (ii)
    """
    run, step = runs.slot_run, slot_steps(runs)
    node = model.rows("call", int(calls.nodes.sum()))
    origin = offsets(calls.nodes)[:-1] - calls.first
    leaving, arriving = (np.flatnonzero(side[run] >= 0) for side in (calls.before, calls.after))
    model.put(node[origin[calls.before[run[leaving]]] + step[leaving]], leaving, 1)
    reached, arrival = calls.after[run[arriving]], step[arriving] + runs.steps[run[arriving]]
    model.put(node[origin[reached] + arrival + runs.dwell[calls.run[reached]]], arriving, -1)
    call, since = repeat_indices(calls.nodes - 1)
    tail = origin[call] + calls.first[call] + since
    waits = model.arcs("wait", node[tail], node[tail + 1])
    return _Stands(arriving, reached, arrival, waits, call, calls.first[call] + since)


def _add_longest_dwell_rows(model: MatrixBuilder, runs: Runs, calls: Calls, stands: _Stands) -> None:
    """Adds the rows that keep a train from standing longer than its longest dwell. Not in the paper.

    No more flow may wait in a step than became ready to leave within the longest wait before that step's end.
    """
    arriving, reached, arrival, waits, call, _ = stands
    longest = _longest_waits(runs, calls)
    ready = arrival + runs.dwell[calls.run[reached]] - calls.first[reached]
    limited = np.flatnonzero(longest[call] >= 0)
    row = np.full(len(waits), -1)
    row[limited] = model.rows("most_dwell", len(limited), -np.inf, 0)
    model.put(row[limited], waits[limited], 1)
    k, later = repeat_indices(np.clip(longest[reached], 0, calls.nodes[reached] - 1 - ready))
    model.put(row[offsets(calls.nodes - 1)[reached[k]] + ready[k] + later], arriving[k], -1)


def _add_capacity_rows(model: MatrixBuilder, runs: Runs, calls: Calls, stands: _Stands) -> None:
    """Adds the rows that limit the trains standing at a station in each step. Not in the paper."""
    arriving, reached, arrival, waits, call, step = stands
    capped, room_origin = runs.capped[calls.run], runs.room_origin[calls.run]
    k, stood = repeat_indices((runs.dwell[calls.run] * capped)[reached])
    dwelling, waiting = room_origin[reached[k]] + arrival[k] + stood, (room_origin[call] + step)[capped[call]]
    used, row = np.unique(np.concatenate((dwelling, waiting)), return_inverse=True)
    room = model.rows("room", len(used), -np.inf, runs.room[used])
    model.put(room[row], np.concatenate((arriving[k], waits[capped[call]])), 1)
