"""Builds a scenario's network, or refuses one that would not fit in memory."""

import math
from collections import defaultdict
from fractions import Fraction
from operator import attrgetter
from typing import Any

import numpy as np

from trackalloc.errors import InputError
from trackalloc.graphs.closures import closure_ranges, list_closures
from trackalloc.graphs.itinerary import Itineraries, Run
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
    records,
)
from trackalloc.graphs.separation import Kind, build_rules
from trackalloc.graphs.slots import is_worth_listing, slot_bytes, with_slots
from trackalloc.graphs.ties import list_ties, together_groups, together_rows
from trackalloc.graphs.track_graph import build_tracks, near_pair_limit
from trackalloc.machine.limits import usable_memory
from trackalloc.scenario.model import Scenario

# What a worker holds at its peak: the libraries, then the graphs with their stored plans.
_BASE_BYTES, _PAIR_BYTES, _RUN_BYTES = 300e6, 80, 3000
_FINEST_GRID = 1e-6


def build_network(scenario: Scenario, memory_bytes: int | None = None) -> Network:
    """`memory_bytes` is what one worker may use; by default, all that is free on this machine."""
    itineraries = Itineraries(scenario)
    mandatory, by_train = _runs_by_train(scenario, itineraries)
    listed = [run for runs in by_train for run in runs]
    train = np.repeat(np.arange(len(by_train)), _ints(map(len, by_train)))
    track, steps = _ints(run.hop.track for run in listed), _ints(run.hop.steps for run in listed)
    first, last = _ints(run.first for run in listed), _ints(run.last for run in listed)
    horizon = int(last.max(initial=0) - first.min(initial=0)) + 1
    kind, kinds, revisited = _kinds(scenario, by_train)
    rules = build_rules(scenario, kinds, revisited, horizon, itineraries.duration)
    ties, closures = list_ties(scenario), list_closures(scenario)
    slots = int((last - first + 1).sum())
    pairs = near_pair_limit(track, first, last, int(rules.headway.max(initial=0)) + len(rules.earn))
    have = usable_memory() if memory_bytes is None else memory_bytes
    need = _BASE_BYTES + _PAIR_BYTES * pairs + _RUN_BYTES * len(track)
    _check_size(scenario, slots, pairs, need, have)

    index = {run: k for k, run in enumerate(listed)}
    slot_start = offsets(last - first + 1)
    segment = offsets([len(t.stops) for t in scenario.trains])[train] + _ints(run.segment for run in listed)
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
        dwell=_ints(run.dwell for run in listed),
        most_dwell=_ints(min(run.most_dwell, NO_LIMIT) for run in listed),
        capped=capped,
        room_origin=room_origin,
        final=np.array([run.final for run in listed], np.bool_),
        before_start=offsets([len(run.before) for run in listed]),
        before=_ints(index[a] for run in listed for a in run.before),
        slot_start=slot_start,
        slot_run=np.zeros(0, np.int32),
        profit=np.zeros(0),
        terms=_terms(scenario, listed, train, closure_ranges(closures, track, first, last + steps)),
        room=room,
    )
    links, _ = build_links(frozen(runs), ties, together_rows(scenario, mandatory))
    network = frozen(Network(runs, rules, build_tracks(runs, rules), links, closures, _profit_grid(scenario)))
    if scenario.settings.measure != "delay" and not is_worth_listing(network, have - need):
        return network
    _check_size(scenario, slots, pairs, need + slot_bytes(network), have)
    return with_slots(network, math.inf)


def _runs_by_train(scenario: Scenario, itineraries: Itineraries) -> tuple[list[bool], list[list[Run]]]:
    """Trains that run together are all mandatory if one is, and else all impossible if one is."""
    group = together_groups(scenario).tolist()
    needed = {leader for leader, train in zip(group, scenario.trains, strict=True) if train.mandatory}
    mandatory = [leader in needed for leader in group]
    # A mandatory train keeps its closed slots, so that a clash can be traced to the closure.
    by_train = [itineraries.runs(t, not must) for t, must in zip(scenario.trains, mandatory, strict=True)]
    lost = {leader for leader, runs in zip(group, by_train, strict=True) if not runs} - needed
    return mandatory, [[] if leader in lost else runs for leader, runs in zip(group, by_train, strict=True)]


def _ints(values: Any) -> Ints:
    return np.fromiter(values, np.int64)


def _kinds(scenario: Scenario, by_train: list[list[Run]]) -> tuple[Ints, list[dict[Kind, int]], set[int]]:
    with_matrix = {key.track for key in scenario.headways}
    kinds: list[dict[Kind, int]] = [{} for _ in scenario.tracks]
    kind, revisited = [], set()
    for train, runs in zip(scenario.trains, by_train, strict=True):
        segment_on: dict[int, int] = {}
        for run in runs:
            j = run.hop.track
            train_type = train.train_type if scenario.tracks[j].id in with_matrix else ""
            kind.append(kinds[j].setdefault(Kind(train_type, run.hop.reverse, run.hop.steps), len(kinds[j])))
            if segment_on.setdefault(j, run.segment) != run.segment:
                revisited.add(j)
    return _ints(kind), kinds, revisited


def _terms(scenario: Scenario, listed: list[Run], train: Ints, closures: tuple[Ints, Ints]) -> Records:
    """A train's value sits on its first runs, and each penalty on the run that it times."""
    tariffs = np.array([(t.value, t.penalty, t.journey_penalty) for t in scenario.trains], np.float64)
    value, penalty, journey_penalty = tariffs.reshape(-1, 3)[train].T
    times = [
        _ints(NO_LIMIT if time is None else time for time in map(attrgetter(name), listed))
        for name in ("leave_wish", "arrive_wish", "leaves_at", "ends_at")
    ]
    minutes = scenario.settings.step_seconds / 60
    rates = value * (times[2] < NO_LIMIT), penalty * minutes, journey_penalty * minutes
    return records(TERMS, *rates, *times, *closures)


def _room(scenario: Scenario, listed: list[Run]) -> tuple[Flags, Ints, Ints]:
    capacity = {s.id: s.capacity for s in scenario.stations if s.capacity is not None}
    leaving = defaultdict(list)
    for k, run in enumerate(listed):
        if run.before and run.hop.start in capacity:
            leaving[run.hop.start].append(k)
    capped, origin = np.zeros(len(listed), np.bool_), np.zeros(len(listed), np.int64)
    room, size = [np.zeros(0, np.int64)], 0
    for station, members in leaving.items():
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


def _check_size(scenario: Scenario, slots: int, pairs: int, need: float, have: float) -> None:
    if need > have or max(slots, pairs) >= 2**31:
        raise InputError(
            f"{scenario.name}: too large for the memory at hand: {slots:,} slots and up to {pairs:,} pairs"
            f" of runs need about {need / 1e9:.1f} GB a worker, and there is {have / 1e9:.1f} GB. To shrink"
            f" it, raise step_seconds (now {scenario.settings.step_seconds}), narrow max_early and max_late,"
            " lower max_routes or buffer_minutes, or use fewer workers."
        )
