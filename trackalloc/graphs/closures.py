"""Closures on the grid of steps, and the slots that they take away."""

import numpy as np

from trackalloc.graphs.network import CLOSURE, NO_LIMIT, Flags, Ints, Network, Records, repeat_indices
from trackalloc.scenario.model import Scenario


def list_closures(scenario: Scenario) -> Records:
    """Returns the `CLOSURE` records, widened to whole steps and in order of track and start."""
    tracks, step_s = {track.id: j for j, track in enumerate(scenario.tracks)}, scenario.settings.step_seconds
    rows = [
        (index, tracks[closure.track], closure.start_s // step_s, -(-closure.end_s // step_s))
        for index, closure in enumerate(scenario.closures)
        if closure.start_s < closure.end_s
    ]
    return np.sort(np.array(rows, CLOSURE), order=["track", "start"])


def closure_ranges(closures: Records, track: Ints, first: Ints, last_exit: Ints) -> tuple[Ints, Ints]:
    """Returns for each run a range of closures that holds all between its first entry and its last exit."""
    starts, ends = (2 * NO_LIMIT * closures["track"] + closures[time] for time in ("start", "end"))
    low = np.searchsorted(np.maximum.accumulate(ends), 2 * NO_LIMIT * track + first, "right")
    return low, np.maximum(np.searchsorted(starts, 2 * NO_LIMIT * track + last_exit), low)


def closed_slots(network: Network) -> Flags:
    """Returns for each slot whether its train would be on the track during a closure."""
    runs = network.runs
    run, along = repeat_indices(runs.terms["closures_to"] - runs.terms["closures_from"])
    closures = network.closures[runs.terms["closures_from"][run] + along]
    width = np.diff(runs.slot_start)[run]
    change = np.zeros(len(runs.profit) + 1, np.int64)
    for step, sign in ((closures["start"] - runs.steps[run] + 1, 1), (closures["end"], -1)):
        np.add.at(change, runs.slot_start[run] + np.clip(step - runs.first[run], 0, width), sign)
    return np.cumsum(change)[:-1] > 0
