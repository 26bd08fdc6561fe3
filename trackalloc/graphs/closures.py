"""Closures on the grid of steps, and the slots that they take away."""

import numpy as np

from trackalloc.graphs.network import CLOSURE, Flags, Records, Runs
from trackalloc.scenario.model import Scenario


def list_closures(scenario: Scenario) -> Records:
    """Widened to whole steps, and in order of their start."""
    tracks, step_s = {track.id: j for j, track in enumerate(scenario.tracks)}, scenario.settings.step_seconds
    rows = [
        (index, tracks[closure.track], closure.start_s // step_s, -(-closure.end_s // step_s))
        for index, closure in enumerate(scenario.closures)
        if closure.start_s < closure.end_s
    ]
    return np.sort(np.array(rows, CLOSURE), order="start")


def closed_slots(runs: Runs, closures: Records) -> Flags:
    width, change = np.diff(runs.slot_start), np.zeros(len(runs.profit) + 1, np.int64)
    for track in np.unique(closures["track"]):
        run, here = np.flatnonzero(runs.track == track), closures[closures["track"] == track, None]
        for step, sign in ((here["start"] - runs.steps[run] + 1, 1), (here["end"], -1)):
            np.add.at(change, runs.slot_start[run] + np.clip(step - runs.first[run], 0, width[run]), sign)
    return np.cumsum(change)[:-1] > 0
