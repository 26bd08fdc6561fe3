"""A scenario's runs and headways: all of its network that needs no kernel, and that gives its size."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from trackalloc.errors import InputError
from trackalloc.graphs.itinerary import Itineraries, WindowedRun
from trackalloc.graphs.link_constraints import list_ties, together_groups
from trackalloc.graphs.network import HeadwayTables, Ints, Records
from trackalloc.graphs.separation import RunKind, build_rules
from trackalloc.graphs.size import Size, near_pair_limit
from trackalloc.machine.resources import usable_memory
from trackalloc.machine.stopping import checked
from trackalloc.scenario.model import Scenario

_ALWAYS_LISTED = 10_000
"""So many runs take next to no memory, and a refusal that has seen them all can give the whole size."""


class Layout(NamedTuple):
    """`track`, `first`, `last` and `kind` are by run, in the order of `by_train`."""

    mandatory: list[bool]
    by_train: list[list[WindowedRun]]
    track: Ints
    first: Ints
    last: Ints
    kind: Ints
    rules: HeadwayTables
    ties: Records
    size: Size


def measure(scenario: Scenario) -> Size:
    """Of its first runs only, if even those would not fit into this machine's memory."""
    found = _lay_out(scenario, usable_memory())
    return found if isinstance(found, Size) else found.size


def lay_out(scenario: Scenario, memory_bytes: float) -> Layout:
    """Raises `InputError` as soon as it is plain that a worker with this much could not hold it."""
    found = _lay_out(scenario, memory_bytes)
    if refusal := (found if isinstance(found, Size) else found.size).refusal(memory_bytes):
        raise InputError(f"{scenario.name}: {refusal}")
    assert isinstance(found, Layout)
    return found


def _lay_out(scenario: Scenario, memory_bytes: float) -> Layout | Size:
    itineraries, group = Itineraries(scenario), together_groups(scenario).tolist()
    # Trains that run together are all mandatory if one is, and else all impossible if one is.
    needed = {leader for leader, train in zip(group, scenario.trains, strict=True) if train.mandatory}
    mandatory = [leader in needed for leader in group]
    by_train, total = [], 0
    for train, must in checked(zip(scenario.trains, mandatory, strict=True)):
        # A mandatory train keeps its closed slots, so that a clash can be traced to the closure.
        by_train.append(itineraries.runs(train, not must))
        total += len(by_train[-1])
        if total > _ALWAYS_LISTED and (so_far := Size(scenario, total)).bytes > memory_bytes:
            return so_far
    lost = {leader for leader, runs in zip(group, by_train, strict=True) if not runs} - needed
    by_train = [[] if leader in lost else runs for leader, runs in zip(group, by_train, strict=True)]
    listed = [run for runs in by_train for run in runs]
    track = ints(run.hop.track for run in listed)
    first, last = ints(run.first for run in listed), ints(run.last for run in listed)
    horizon = int(last.max(initial=0) - first.min(initial=0)) + 1
    kind, kinds, revisited = _kinds(scenario, by_train)
    rules, ties = build_rules(scenario, kinds, revisited, horizon, itineraries.duration), list_ties(scenario)
    pairs = near_pair_limit(track, first, last, int(rules.headway.max(initial=0)) + len(rules.earn))
    size = Size(scenario, len(listed), int((last - first + 1).sum()), pairs, len(ties))
    return Layout(mandatory, by_train, track, first, last, kind, rules, ties, size)


def ints(values: Iterable[float]) -> Ints:
    return np.fromiter(values, np.int64)


def _kinds(
    scenario: Scenario, by_train: list[list[WindowedRun]]
) -> tuple[Ints, list[dict[RunKind, int]], set[int]]:
    with_matrix = {key.track for key in scenario.headways}
    kinds: list[dict[RunKind, int]] = [{} for _ in scenario.tracks]
    kind, revisited = [], set()
    for train, runs in checked(zip(scenario.trains, by_train, strict=True)):
        segment_on: dict[int, int] = {}
        for run in runs:
            j = run.hop.track
            train_type = train.train_type if scenario.tracks[j].id in with_matrix else ""
            kind.append(
                kinds[j].setdefault(RunKind(train_type, run.hop.reverse, run.hop.steps), len(kinds[j]))
            )
            if segment_on.setdefault(j, run.segment) != run.segment:
                revisited.add(j)
    return ints(kind), kinds, revisited
