"""Builds a scenario's network, or refuses one that would not fit in memory."""

import math
from collections import defaultdict
from fractions import Fraction
from operator import attrgetter

import numpy as np

from trackalloc.graphs.closures import closure_ranges, list_closures
from trackalloc.graphs.itinerary import WindowedRun
from trackalloc.graphs.layout import ints, lay_out
from trackalloc.graphs.link_constraints import together_rows
from trackalloc.graphs.links import build_links
from trackalloc.graphs.network import (
    NO_LIMIT,
    TERMS,
    Flags,
    Ints,
    Network,
    Records,
    Runs,
    frozen,
    offsets,
    profit_noise,
    records,
)
from trackalloc.graphs.slots import is_worth_listing, with_slots
from trackalloc.graphs.track_graph import build_tracks
from trackalloc.machine.resources import usable_memory
from trackalloc.machine.stopping import checked
from trackalloc.scenario.model import Scenario

_FINEST_GRID = 1e-6
_GRID_OVER_NOISE = 64
"""A finer grid would be lost in rounding."""
_REPEATABLE_BYTES = 2e9
"""For the slots of wide windows: what a worker can be expected to have."""


def build_network(scenario: Scenario, memory_bytes: int | None = None, repeatable: bool = False) -> Network:
    """`memory_bytes` is what one worker may use; by default, all that is free on this machine.

    If `repeatable`, the memory may refuse a network, but has no say in what it is like.
    """
    have = usable_memory() if memory_bytes is None else memory_bytes
    mandatory, by_train, track, first, last, kind, rules, ties, size = lay_out(scenario, have)
    listed, closures = [run for runs in by_train for run in runs], list_closures(scenario)
    train = np.repeat(np.arange(len(by_train)), ints(map(len, by_train)))
    steps = ints(run.hop.steps for run in listed)
    index = {run: k for k, run in enumerate(listed)}
    slot_start = offsets(last - first + 1)
    segment = offsets([len(t.stops) for t in scenario.trains])[train] + ints(run.segment for run in listed)
    capped, room_origin, room = _room(scenario, listed)
    runs = Runs(
        train_start=offsets([len(runs) for runs in by_train]),
        mandatory=np.array(mandatory, np.bool_),
        train=train,
        segment=segment,
        track=track,
        reverse=np.array([run.hop.reverse for run in listed], np.bool_),
        kind=kind,
        steps=steps,
        first=first,
        dwell=ints(run.dwell for run in listed),
        most_dwell=ints(min(run.most_dwell, NO_LIMIT) for run in listed),
        capped=capped,
        room_origin=room_origin,
        final=np.array([run.final for run in listed], np.bool_),
        before_start=offsets([len(run.before) for run in listed]),
        before=ints(index[a] for run in listed for a in run.before),
        slot_start=slot_start,
        slot_run=np.zeros(0, np.int32),
        profit=np.zeros(0),
        terms=_terms(scenario, listed, train, closure_ranges(closures, track, first, last + steps)),
        room=room,
    )
    links, _ = build_links(frozen(runs), ties, together_rows(scenario, mandatory))
    scale = _profit_scale(scenario)
    grid = _profit_grid(scenario)
    grid = grid if grid > _GRID_OVER_NOISE * profit_noise(scale) else 0.0
    network = frozen(Network(runs, rules, build_tracks(runs, rules), links, closures, grid, scale))
    spare = have - size.bytes
    if not (size.needs_slots or is_worth_listing(network, _REPEATABLE_BYTES if repeatable else spare)):
        return network
    return with_slots(network, math.inf if size.needs_slots else spare)


def _terms(
    scenario: Scenario, listed: list[WindowedRun], train: Ints, closures: tuple[Ints, Ints]
) -> Records:
    """A train's value sits on its first runs, and each penalty on the run that it times."""
    tariffs = np.array([(t.value, t.penalty, t.journey_penalty) for t in scenario.trains], np.float64)
    value, penalty, journey_penalty = tariffs.reshape(-1, 3)[train].T
    times = [
        ints(NO_LIMIT if time is None else time for time in map(attrgetter(name), listed))
        for name in ("leave_wish", "arrive_wish", "leaves_at", "ends_at")
    ]
    minutes = scenario.settings.step_seconds / 60
    rates = value * (times[2] < NO_LIMIT), penalty * minutes, journey_penalty * minutes
    return records(TERMS, *rates, *times, *closures)


def _room(scenario: Scenario, listed: list[WindowedRun]) -> tuple[Flags, Ints, Ints]:
    capacity = {s.id: s.capacity for s in scenario.stations if s.capacity is not None}
    leaving = defaultdict(list)
    for k, run in enumerate(checked(listed)):
        if run.before and run.hop.start in capacity:
            leaving[run.hop.start].append(k)
    capped, origin = np.zeros(len(listed), np.bool_), np.zeros(len(listed), np.int64)
    room, size = [np.zeros(0, np.int64)], 0
    for station, members in checked(leaving.items()):
        start = int(min(a.first + a.hop.steps for k in members for a in listed[k].before))
        end = int(max(listed[k].last for k in members))
        visitors = np.zeros(end - start + 1, np.int64)
        for k in members:
            arrival = min(a.first + a.hop.steps for a in listed[k].before)
            visitors[int(arrival) - start : int(listed[k].last) - start] += 1
        if visitors.max() > capacity[station]:
            capped[members], origin[members] = True, size - start
            room.append(np.full(len(visitors), capacity[station], np.int64))
            size += len(visitors)
    return capped, origin, np.concatenate(room)


def _profit_scale(scenario: Scenario) -> float:
    """The values, and the journey penalty that a first run earns for leaving late and a last run pays."""
    step_minutes = scenario.settings.step_seconds / 60
    return math.fsum(
        train.value
        + train.journey_penalty * (train.max_early_minutes + train.max_late_minutes + step_minutes)
        for train in scenario.trains
    )


def _profit_grid(scenario: Scenario) -> float:
    """The greatest common divisor of the values and of the penalties for one step."""
    minutes = Fraction(scenario.settings.step_seconds) / 60
    terms = {(t.value, Fraction(1)) for t in scenario.trains} | {
        (penalty, minutes) for t in scenario.trains for penalty in (t.penalty, t.journey_penalty)
    }
    grid = Fraction(0)
    for number, factor in terms:
        exact = Fraction(number).limit_denominator(10**6)
        if not math.isclose(exact, number, rel_tol=1e-15):
            return 0.0
        exact *= factor
        common = math.gcd(grid.numerator * exact.denominator, exact.numerator * grid.denominator)
        grid = Fraction(common, grid.denominator * exact.denominator)
    if grid == 0:
        return 1.0
    return float(grid) if grid >= _FINEST_GRID else 0.0
