"""Retiming: steepest ascent on the times of a timetable whose trains, routes and orders stay fixed.

With those fixed, both objectives are concave in the differences of entry times. So the best set of events to
shift by a given number of steps is a minimum cut. `LocalSearch.retime` repeats such shifts, down to single
steps, until none gains. Station capacities aside, that is the best timing for these orders.
"""

import numpy as np

from trackalloc.graphs.events import JOURNEY, SUCCESSION, Events, is_planned, slack
from trackalloc.graphs.network import Floats, Network, Plan, Runs
from trackalloc.graphs.track_graph import entry_step
from trackalloc.graphs.train_graph import slot_profit
from trackalloc.jit.decorators import inlined, kernel
from trackalloc.solver.search.min_cut import CutGraph, add_arc, best_closure, clear_graph


@kernel
def shift_events(
    network: Network,
    events: Events,
    price: Floats,
    graph: CutGraph,
    weights: tuple[float, float],
    direction: int,
    plan: Plan,
) -> float:
    """Shifts the best set of runs in `plan` by `direction` steps, and returns the weighted gain.

    `events` must have the plan's orders, and `graph` room for as many arcs as there are events and arcs.
    `price` is positive where a station is full. Two trains may move into the same last place at a station, so
    the caller must check the plan.
    """
    runs = network.runs
    clear_graph(graph)
    for run in range(len(plan)):
        if is_planned(events, run):
            slot = plan[run]
            events.time[run] = entry_step(runs, run, slot)
            graph.gain[run] = -np.inf
            if events.earliest[run] <= events.time[run] + direction <= events.latest[run]:
                change = slot_profit(runs, run, slot + direction) - slot_profit(runs, run, slot)
                graph.gain[run] = weights[0] * change
    for arc in range(events.arc_count[0]):
        a, b, spare = events.tail[arc], events.head[arc], slack(events, arc)
        if events.kind[arc] == SUCCESSION:
            _price_buffer(network.rules.reward, graph, a, b, spare, weights[1], direction)
        elif spare < abs(direction):
            _charge_narrowing(graph, a, b, direction, np.inf)
        if events.kind[arc] == JOURNEY and runs.capped[b]:
            _keep_room(runs, events, price, graph, a, b, direction)
    gain = best_closure(graph)
    for run in range(len(plan)):
        plan[run] += direction if graph.level[run] >= 0 else 0
    return gain


@inlined
def _charge_narrowing(graph: CutGraph, tail: int, head: int, direction: int, cost: float) -> None:
    """Charges `cost` if the shift moves only one end of an arc, and so takes slack from it."""
    if direction > 0:
        add_arc(graph, tail, head, cost)
    else:
        add_arc(graph, head, tail, cost)


@inlined
def _price_buffer(
    rewards: Floats, graph: CutGraph, a: int, b: int, buffer: int, weight: float, direction: int
) -> None:
    """Adds to the graph what the shift would change in the reward for the buffer between runs a and b."""
    full, steps, sign = len(rewards) - 1, abs(direction), 1 if direction > 0 else -1
    if buffer - steps < full:
        now = rewards[min(buffer, full)]
        wider = weight * (rewards[min(buffer + steps, full)] - now)
        narrower = weight * (now - rewards[buffer - steps]) if buffer >= steps else np.inf
        graph.gain[b] += sign * wider
        graph.gain[a] -= sign * wider
        _charge_narrowing(graph, a, b, direction, narrower - wider)


@inlined
def _keep_room(
    runs: Runs, events: Events, price: Floats, graph: CutGraph, a: int, b: int, direction: int
) -> None:
    """Keeps the stand between two runs from growing into a step at which the station is full."""
    arrival, departure = events.time[a] + runs.steps[a], events.time[b]
    start, full = runs.room_origin[b] + (departure if direction > 0 else arrival + direction), False
    for k in range(max(start, 0), min(start + abs(direction), len(price))):
        full |= price[k] > 0
    if full:
        if arrival == departure:
            _charge_narrowing(graph, b, a, direction, np.inf)
        else:
            graph.gain[b if direction > 0 else a] = -np.inf
