"""Converts between the solver's plans and timetables."""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from trackalloc.graphs.network import UNUSED, Network, Plan, empty_plan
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
        legs, own = slice(ends[train], ends[train + 1]), slice(*runs.train_start[train : train + 2])
        if np.array_equal(runs.track[own], timetable.track[legs]):
            used = np.arange(own.start, own.stop)
        else:
            used = np.array(
                _runs_on_route(network, range(own.start, own.stop), timetable.track[legs].tolist())
            )
        plan[used] = runs.slot_start[used] + entry[legs] - runs.first[used]
    return plan


def _runs_on_route(network: Network, own: range, tracks: list[int]) -> list[int]:
    """Returns those of a train's `own` runs that make up its journey over these tracks."""
    runs = network.runs
    edges = runs.before_start[own.start : own.stop + 1].tolist()
    on_track = defaultdict(list)
    own_tracks = runs.track[own.start : own.stop].tolist()
    for run, track, (start, end) in zip(own, own_tracks, pairwise(edges), strict=True):
        on_track[track].append((run, runs.before[start:end].tolist()))
    chains = [[run] for run, before in on_track[tracks[0]] if not before]
    for track in tracks[1:]:
        chains = [[*chain, run] for run, before in on_track[track] for chain in chains if chain[-1] in before]
    return next(chain for chain in chains if runs.final[chain[-1]])
