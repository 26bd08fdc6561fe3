"""Builds the train digraphs, and gives the profit of their slots.

The formulas for profit and closures work from `Runs.terms`, so they need no list of slots.
"""

from collections import defaultdict
from operator import attrgetter

import numpy as np

from trackalloc.graphs.closures import closure_ranges
from trackalloc.graphs.itinerary import WindowedRun
from trackalloc.graphs.layout import Layout, ints
from trackalloc.graphs.links import first_segments
from trackalloc.graphs.network import (
    NO_LIMIT,
    TERMS,
    Flags,
    Floats,
    Ints,
    Network,
    Plan,
    Records,
    Runs,
    frozen,
    last_entries,
    offsets,
    records,
)
from trackalloc.graphs.track_graph import entry_step
from trackalloc.jit.decorators import inlined
from trackalloc.machine.stopping import stoppable
from trackalloc.scenario.model import Scenario


def build_runs(scenario: Scenario, layout: Layout, closures: Records) -> Runs:
    """Builds the train digraphs, with their slots numbered but not listed.

    Paper: train digraph D_i. Its coupling arcs are the slots of train i. Its other arcs are implied: a slot
    can follow any slot of a run in `before` that leaves a stand of `dwell` to `most_dwell` steps. The source
    leads to the runs without predecessors, and the `final` runs lead to the sink.
    """
    runs, train = layout.runs, layout.train
    number = {run: k for k, run in enumerate(runs)}
    steps = ints(run.hop.steps for run in runs)
    capped, room_origin, room = _station_room(scenario, runs)
    barring = closure_ranges(closures, layout.track, layout.first, layout.last + steps)
    arrays = Runs(
        train_start=offsets(np.bincount(train, minlength=len(scenario.trains))),
        mandatory=np.array(layout.mandatory, np.bool_),
        train=train,
        segment=first_segments(scenario)[train] + ints(run.segment for run in runs),
        track=layout.track,
        reverse=np.array([run.hop.reverse for run in runs], np.bool_),
        kind=layout.kind,
        steps=steps,
        first=layout.first,
        dwell=ints(run.dwell for run in runs),
        most_dwell=ints(min(run.most_dwell, NO_LIMIT) for run in runs),
        capped=capped,
        room_origin=room_origin,
        final=np.array([run.final for run in runs], np.bool_),
        before_start=offsets([len(run.before) for run in runs]),
        before=ints(number[a] for run in runs for a in run.before),
        slot_start=offsets(layout.last - layout.first + 1),
        slot_run=np.zeros(0, np.int32),
        profit=np.zeros(0),
        terms=_profit_terms(scenario, runs, train, barring),
        room=room,
    )
    return frozen(arrays)


def _profit_terms(
    scenario: Scenario, runs: list[WindowedRun], train: Ints, closures: tuple[Ints, Ints]
) -> Records:
    """Returns each run's `TERMS`. A train's value is on its first runs, and a penalty on the run it times."""
    tariffs = np.array([(t.value, t.penalty, t.journey_penalty) for t in scenario.trains], np.float64)
    value, penalty, journey_penalty = tariffs.reshape(-1, 3)[train].T
    times = [
        ints(NO_LIMIT if time is None else time for time in map(attrgetter(name), runs))
        for name in ("leave_wish", "arrive_wish", "leaves_at", "ends_at")
    ]
    minutes = scenario.settings.step_seconds / 60
    value = value * (times[2] < NO_LIMIT)  # only a first run has `leaves_at`
    return records(TERMS, value, penalty * minutes, journey_penalty * minutes, *times, *closures)


def _station_room(scenario: Scenario, runs: list[WindowedRun]) -> tuple[Flags, Ints, Ints]:
    """Returns `capped`, `room_origin` and `room` of `Runs`.

    A station is left out if it has room for all the trains that could ever stand there at once.
    """
    capacity = {s.id: s.capacity for s in scenario.stations if s.capacity is not None}
    stands = defaultdict(list)
    for k, run in enumerate(stoppable(runs)):
        if run.before and run.hop.start in capacity:
            arrival = min(a.first + a.hop.steps for a in run.before)
            stands[run.hop.start].append((k, arrival, run.last))
    capped, origin = np.zeros(len(runs), np.bool_), np.zeros(len(runs), np.int64)
    room, size = [np.zeros(0, np.int64)], 0
    for station, own in stoppable(stands.items()):
        members, arrivals, departures = np.array(own, np.int64).T
        start = arrivals.min()
        visitors = np.zeros(departures.max() - start + 1, np.int64)
        for since, until in zip(arrivals - start, departures - start, strict=True):
            visitors[since:until] += 1
        if visitors.max() > capacity[station]:
            capped[members], origin[members] = True, size - start
            room.append(np.full(len(visitors), capacity[station], np.int64))
            size += len(visitors)
    return capped, origin, np.concatenate(room)


def profits_at(terms: Records, run: Ints | Plan, step: Ints) -> Floats:
    """Returns the profit of entering each of these runs at the given step.

    Paper: arc weights w_a. A slot earns its run's value, less the penalties for missing wishes and for a
    longer journey. The profit w_p of a path is the sum over its slots.
    """
    profit = terms["value"][run]
    for wish in ("leave_wish", "arrive_wish"):
        profit -= np.where(terms[wish] < NO_LIMIT, terms["rate"], 0)[run] * np.abs(step - terms[wish][run])
    for on_time, sign in (("leaves_at", 1), ("ends_at", -1)) if terms["journey_rate"].any() else ():
        rate = np.where(terms[on_time] < NO_LIMIT, sign * terms["journey_rate"], 0)
        profit += rate[run] * (step - terms[on_time][run])
    return profit


def train_values(runs: Runs) -> Floats:
    """Returns each train's value, or 0 for a train that cannot run."""
    value = np.zeros(len(runs.mandatory))
    np.maximum.at(value, runs.train, runs.terms["value"])
    return value


def slot_losses(runs: Runs) -> Floats:
    """Returns for each slot how much less it earns than its run's value."""
    return runs.terms["value"][runs.slot_run] - runs.profit


def profit_range(runs: Runs) -> tuple[Floats, Floats]:
    """Returns the least and the most that each run can earn."""
    if len(runs.profit):
        starts = runs.slot_start[:-1]
        return np.minimum.reduceat(runs.profit, starts), np.maximum.reduceat(runs.profit, starts)
    last = last_entries(runs)
    corners = (runs.first, last, runs.terms["leave_wish"], runs.terms["arrive_wish"])
    earned = [profits_at(runs.terms, np.arange(len(last)), np.clip(c, runs.first, last)) for c in corners]
    return np.min(earned, axis=0), np.max(earned, axis=0)


@inlined
def slot_profit(runs: Runs, run: int, slot: int) -> float:
    """Returns one slot's profit. It is `profits_at` for kernels."""
    if len(runs.profit):
        return runs.profit[slot]
    terms, step = runs.terms[run], entry_step(runs, run, slot)
    missed = abs(step - terms.leave_wish) if terms.leave_wish < NO_LIMIT else 0
    missed += abs(step - terms.arrive_wish) if terms.arrive_wish < NO_LIMIT else 0
    longer = step - terms.ends_at if terms.ends_at < NO_LIMIT else 0
    longer -= step - terms.leaves_at if terms.leaves_at < NO_LIMIT else 0
    return terms.value - terms.rate * missed - terms.journey_rate * longer


@inlined
def open_span(network: Network, run: int, step: int) -> tuple[int, int]:
    """Returns the first and the last entry step of the span around `step` that no closure bars.

    If `step` itself is barred, the first step of the span lies after it.
    """
    terms, low, high = network.runs.terms[run], -NO_LIMIT, NO_LIMIT
    for k in range(terms.closures_from, terms.closures_to):
        closure = network.closures[k]
        if step + network.runs.steps[run] > closure.start:
            low = max(low, closure.end)
        else:
            high = min(high, closure.start - network.runs.steps[run])
    return low, high
