"""The event network: a timetable once its trains, routes and orders are chosen.

An *event* is a run's entry into its track. Every rule between two events is then a difference constraint,
so the network's size does not depend on the step. Station capacities are the one rule that it lacks.
"""

from typing import NamedTuple

import numpy as np

from trackalloc.graphs.network import NO_LIMIT, UNUSED, Ints, Network, Plan
from trackalloc.graphs.track_graph import entry_step, headway, last_entry
from trackalloc.graphs.train_graph import open_span
from trackalloc.jit.decorators import inlined, kernel

JOURNEY, SUCCESSION, SEPARATION, VEHICLE, LIMIT = range(5)
"""The kinds of arc. The first four lead forward in time and pass delay on.

- `JOURNEY`: a run and the least stand after it.
- `SUCCESSION`: the headway between neighbours on a track. Its slack is their buffer.
- `SEPARATION`: a headway that the trains in between do not imply.
- `VEHICLE`: a vehicle's turnround.
- `LIMIT`: any other limit of a link, or a longest dwell. It only restricts the plan.
"""


class Events(NamedTuple):
    """An event network. Events are numbered as the runs.

    By event:

    - `time`: its planned step.
    - `earliest`, `latest`: its window, which ends at the nearest closure. A run that is not planned has an
      empty window and no arcs.

    By arc, of which the first `arc_count[0]` are in use:

    - `tail`, `head`, `least`: the arc demands `time[head] - time[tail] >= least`.
    - `kind`: one of the kinds above.
    """

    time: Ints
    earliest: Ints
    latest: Ints
    arc_count: Ints
    tail: Ints
    head: Ints
    least: Ints
    kind: Ints


def new_events(network: Network) -> Events:
    """Allocates arrays that can hold the event network of any plan of this network."""
    runs = len(network.runs.train)
    separations = len(network.tracks.next_run) if network.rules.all_pairs.any() else 0
    arcs = 3 * runs + len(network.links.pairs) + separations  # by run: journey, longest dwell and succession
    return Events(*(np.zeros(size, np.int64) for size in (runs, runs, runs, 1, arcs, arcs, arcs, arcs)))


@kernel
def read_events(network: Network, plan: Plan, order_run: Ints, order_end: Ints, events: Events) -> None:
    """Fills `events` with the event network of a plan.

    `order_run` lists each track's planned runs in order of entry, from `Tracks.run_start` to `order_end`.
    """
    runs = network.runs
    events.arc_count[0] = 0
    previous = UNUSED
    for run in range(len(plan)):
        if plan[run] == UNUSED:
            events.time[run], events.earliest[run], events.latest[run] = 0, 1, 0
            continue
        events.time[run] = entry_step(runs, run, plan[run])
        low, high = open_span(network, run, events.time[run])
        events.earliest[run], events.latest[run] = max(low, runs.first[run]), min(high, last_entry(runs, run))
        if runs.before_start[run] < runs.before_start[run + 1]:
            _add_arc(events, previous, run, runs.steps[previous] + runs.dwell[run], JOURNEY)
            if runs.most_dwell[run] < NO_LIMIT:
                _add_arc(events, run, previous, -runs.steps[previous] - runs.most_dwell[run], LIMIT)
        for p in range(network.links.pair_start[run], network.links.pair_start[run + 1]):
            pair = network.links.pairs[p]
            if plan[pair.other] != UNUSED and pair.least > -NO_LIMIT // 2:
                _add_arc(events, run, pair.other, pair.least, VEHICLE if pair.vehicle else LIMIT)
        previous = run
    for track in range(len(order_end)):
        for k in range(network.tracks.run_start[track], order_end[track] - 1):
            _add_headways(network, order_run, k, order_end[track], events)


@kernel
def propagate_windows(events: Events) -> bool:
    """Narrows the windows until every arc can hold, as in the Bellman-Ford algorithm.

    Returns False if a window becomes empty.
    """
    changed = True
    while changed:
        changed = False
        for k in range(events.arc_count[0]):
            # Journeys are listed forward, so each direction carries a change along a whole train at once.
            arc, back = k, events.arc_count[0] - 1 - k
            ready = events.earliest[events.tail[arc]] + events.least[arc]
            if ready > events.earliest[events.head[arc]]:
                events.earliest[events.head[arc]], changed = ready, True
            due = events.latest[events.head[back]] - events.least[back]
            if due < events.latest[events.tail[back]]:
                events.latest[events.tail[back]], changed = due, True
            if not is_planned(events, events.head[arc]) or not is_planned(events, events.tail[back]):
                return False
    return True


@inlined
def is_planned(events: Events, run: int) -> bool:
    """Whether the run's event has a window."""
    return events.earliest[run] <= events.latest[run]


@inlined
def slack(events: Events, arc: int) -> int:
    """Returns the steps by which an arc's events are further apart than they must be."""
    return events.time[events.head[arc]] - events.time[events.tail[arc]] - events.least[arc]


@inlined
def _add_arc(events: Events, tail: int, head: int, least: int, kind: int) -> None:
    arc = events.arc_count[0]
    events.arc_count[0] += 1
    events.tail[arc], events.head[arc], events.least[arc], events.kind[arc] = tail, head, least, kind


@inlined
def _add_headways(network: Network, order_run: Ints, k: int, end: int, events: Events) -> None:
    """Adds the arcs from the run `order_run[k]` to the later runs on its track."""
    runs, rules, a = network.runs, network.rules, order_run[k]
    implied = headway(runs, rules, a, order_run[k + 1])
    _add_arc(events, a, order_run[k + 1], implied, SUCCESSION)
    if rules.all_pairs[runs.track[a]]:
        for m in range(k + 2, end):
            b = order_run[m]
            implied += headway(runs, rules, order_run[m - 1], b)
            if implied >= network.tracks.longest[runs.track[a]]:
                break
            steps = headway(runs, rules, a, b)
            if steps > implied and runs.first[b] < last_entry(runs, a) + steps:
                _add_arc(events, a, b, steps, SEPARATION)
