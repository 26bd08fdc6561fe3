"""Converts between the solver's plans and timetables."""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from trackalloc.graphs.network import UNUSED, Ints, Network, Plan, Runs, empty_plan
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.timetable import Timetable


def to_timetable(scenario: Scenario, network: Network, plan: Plan) -> Timetable:
    """Returns the timetable that a plan stands for."""
    runs, step_s = network.runs, scenario.settings.step_seconds
    used = np.flatnonzero(plan != UNUSED)
    entry = runs.first[used] + plan[used] - runs.slot_start[used]
    departure_s, arrival_s = entry * step_s, (entry + runs.steps[used]) * step_s
    return Timetable(scenario, runs.train[used], runs.track[used], runs.reverse[used], departure_s, arrival_s)


def to_plan(network: Network, timetable: Timetable) -> Plan:
    """Returns the plan of a timetable, which must be valid for the network's scenario."""
    runs, plan = network.runs, empty_plan(network)
    entry = timetable.departure_s // timetable.scenario.settings.step_seconds
    ends = np.searchsorted(timetable.train, np.arange(len(runs.train_start)))
    for train in np.unique(timetable.train):
        legs, used = slice(ends[train], ends[train + 1]), np.arange(*runs.train_start[train : train + 2])
        if not np.array_equal(runs.track[used], timetable.track[legs]):
            used = _runs_on_route(runs, used, timetable.track[legs].tolist())
        plan[used] = runs.slot_start[used] + entry[legs] - runs.first[used]
    return plan


def _runs_on_route(runs: Runs, own: Ints, tracks: list[int]) -> Ints:
    """Returns those of a train's `own` runs that make up its journey over these tracks."""
    before_ranges = pairwise(runs.before_start[own[0] : own[-1] + 2].tolist())
    on_track = defaultdict(list)
    for run, track, (start, end) in zip(own.tolist(), runs.track[own].tolist(), before_ranges, strict=True):
        on_track[track].append((run, runs.before[start:end].tolist()))
    chains = [[run] for run, before in on_track[tracks[0]] if not before]
    for track in tracks[1:]:
        chains = [[*chain, run] for run, before in on_track[track] for chain in chains if chain[-1] in before]
    return np.array(next(chain for chain in chains if runs.final[chain[-1]]))
