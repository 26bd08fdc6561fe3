"""Lists a scenario's runs and headways. This first stage of building needs no kernel, and gives the size."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from trackalloc.errors import InputError
from trackalloc.graphs.itinerary import Itineraries, WindowedRun
from trackalloc.graphs.links import link_constraints, together_groups
from trackalloc.graphs.network import HeadwayTables, Ints, Records
from trackalloc.graphs.separation import RunKind, build_headway_tables
from trackalloc.graphs.size import Size, near_pair_limit
from trackalloc.machine.resources import usable_memory
from trackalloc.machine.stopping import stoppable
from trackalloc.scenario.model import Scenario

_ALWAYS_COUNTED_RUNS = 10_000
"""So few runs take next to no memory, and counting them all lets a refusal give the whole size."""


class Layout(NamedTuple):
    """A scenario's runs and headways, before they become the arrays of a `Network`.

    - `mandatory`, by train: whether it must run, itself or with a train that it runs together with.
    - `runs`: all runs, in the order of their numbers.
    - `train`, `track`, `kind`, by run: as in `Runs`.
    - `first`, `last`, by run: the entry steps at which its window opens and closes.
    - `rules`: as in `Network`.
    - `link_constraints`: the `LINK_CONSTRAINT` records.
    - `size`: the counts for the estimate of memory.
    """

    mandatory: list[bool]
    runs: list[WindowedRun]
    train: Ints
    track: Ints
    first: Ints
    last: Ints
    kind: Ints
    rules: HeadwayTables
    link_constraints: Records
    size: Size


class TooLargeError(InputError):
    """A scenario does not fit into a worker's memory. `size` is what had been counted by then."""

    size: Size


def estimate_size(scenario: Scenario) -> Size:
    """Returns a scenario's size, or that of its first runs if even those exceed this machine's memory."""
    try:
        return lay_out(scenario, usable_memory()).size
    except TooLargeError as error:
        return error.size


def lay_out(scenario: Scenario, memory_bytes: float) -> Layout:
    """Lists a scenario's runs and headways.

    Raises `TooLargeError` as soon as it is clear that a worker with `memory_bytes` could not hold them.
    """
    itineraries, group = Itineraries(scenario), together_groups(scenario).tolist()
    # Trains that run together are all mandatory if one is, and else all impossible if one is.
    needed = {leader for leader, train in zip(group, scenario.trains, strict=True) if train.mandatory}
    mandatory = [leader in needed for leader in group]
    by_train, total = [], 0
    for request, must_run in stoppable(zip(scenario.trains, mandatory, strict=True)):
        # A mandatory train keeps its closed slots, so that a clash can be traced to the closure.
        by_train.append(itineraries.runs(request, trim=not must_run))
        total += len(by_train[-1])
        if total > _ALWAYS_COUNTED_RUNS:
            _require_memory(Size(scenario, total), memory_bytes)
    lost = {leader for leader, own in zip(group, by_train, strict=True) if not own} - needed
    by_train = [[] if leader in lost else own for leader, own in zip(group, by_train, strict=True)]
    runs = [run for own in by_train for run in own]
    train = np.repeat(np.arange(len(by_train)), ints(map(len, by_train)))
    track = ints(run.hop.track for run in runs)
    first, last = ints(run.first for run in runs), ints(run.last for run in runs)
    horizon = int(last.max(initial=0) - first.min(initial=0)) + 1
    kind, kinds, revisited = _kinds(scenario, by_train)
    rules = build_headway_tables(scenario, kinds, revisited, horizon, itineraries.to_steps)
    constraints = link_constraints(scenario)
    pairs = near_pair_limit(track, first, last, int(rules.headway.max(initial=0)) + len(rules.reward))
    size = Size(scenario, len(runs), int((last - first + 1).sum()), pairs, len(constraints))
    _require_memory(size, memory_bytes)
    return Layout(mandatory, runs, train, track, first, last, kind, rules, constraints, size)


def _require_memory(size: Size, memory_bytes: float) -> None:
    if refusal := size.refusal(memory_bytes):
        error = TooLargeError(f"{size.scenario.name}: {refusal}")
        error.size = size
        raise error


def ints(values: Iterable[float]) -> Ints:
    """Returns whole numbers as an array."""
    return np.fromiter(values, np.int64)


def _kinds(
    scenario: Scenario, by_train: list[list[WindowedRun]]
) -> tuple[Ints, list[dict[RunKind, int]], set[int]]:
    """Returns each run's kind, each track's numbered kinds, and the tracks that a train may use twice."""
    with_matrix = {key.track for key in scenario.headways}
    kinds: list[dict[RunKind, int]] = [{} for _ in scenario.tracks]
    kind, revisited = [], set()
    for train, runs in stoppable(zip(scenario.trains, by_train, strict=True)):
        segment_on: dict[int, int] = {}
        for run in runs:
            j = run.hop.track
            train_type = train.train_type if scenario.tracks[j].id in with_matrix else ""
            key = RunKind(train_type, run.hop.reverse, run.hop.steps)
            kind.append(kinds[j].setdefault(key, len(kinds[j])))
            if segment_on.setdefault(j, run.segment) != run.segment:
                revisited.add(j)
    return ints(kind), kinds, revisited
