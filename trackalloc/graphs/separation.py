"""The headway matrix of each track, and the robustness that a buffer earns."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from trackalloc.graphs.network import Floats, HeadwayTables, frozen, offsets
from trackalloc.scenario.model import HeadwayKey, Scenario, Settings, Track


class RunKind(NamedTuple):
    """What decides the headways of a run. `train_type` is empty on a track without headways by type."""

    train_type: str
    reverse: bool
    steps: int


def build_headway_tables(
    scenario: Scenario,
    kinds: list[dict[RunKind, int]],
    revisited: set[int],
    horizon_steps: int,
    to_steps: Callable[[float], int],
) -> HeadwayTables:
    """Computes the headway between every two kinds of run on each track.

    `kinds` numbers the kinds on each track, and `revisited` holds the tracks that some train may use twice.
    No buffer is longer than `horizon_steps`. `to_steps` turns minutes into steps.
    """
    with_matrix = {key.track for key in scenario.headways}
    headways: list[int] = []
    all_pairs = np.zeros(len(kinds), np.bool_)
    for j, (track, present) in enumerate(zip(scenario.tracks, kinds, strict=True)):
        matrix = [[_headway_steps(scenario, track, a, b, to_steps) for b in present] for a in present]
        headways += (steps for row in matrix for steps in row)
        if track.id in with_matrix and present:
            # Neighbours keep all others apart only if the triangle inequality holds.
            h = np.array(matrix)
            all_pairs[j] = j in revisited or any((h > h[:, [b]] + h[[b]]).any() for b in range(len(h)))
    sizes = np.array([len(present) for present in kinds], np.int64)
    reward = buffer_rewards(scenario.settings, min(to_steps(scenario.settings.buffer_minutes), horizon_steps))
    bonus = float(scenario.settings.empty_track_bonus)
    stride = max(60 // scenario.settings.step_seconds, 1)
    matrices = np.array(headways, np.int64)
    return frozen(HeadwayTables(offsets(sizes**2), sizes, matrices, all_pairs, reward, bonus, stride))


def _headway_steps(
    scenario: Scenario, track: Track, a: RunKind, b: RunKind, to_steps: Callable[[float], int]
) -> int:
    """Returns the least time from the entry of a run of kind `a` to the entry of one of kind `b`.

    A headway given for the two train types comes first, then the track's own. Without either, a train blocks
    the whole track. No train may overtake or meet another on the track.

    Paper: conflict of two arcs
    """
    opposing = a.reverse != b.reverse
    minutes = scenario.headways.get(HeadwayKey(track.id, a.train_type, b.train_type, opposing))
    if minutes is not None:
        return max(to_steps(minutes), a.steps if opposing else a.steps - b.steps + 1, 1)
    if track.headway_minutes is None:
        return a.steps
    headway = to_steps(track.headway_minutes)
    return a.steps + headway if opposing else max(headway, 1) + max(0, a.steps - b.steps)


def buffer_rewards(settings: Settings, full_steps: int) -> Floats:
    """Returns the robustness of a succession for each buffer from 0 to `full_steps` steps.

    Paper: robustness function r(u,v). It is the square root of the buffer in minutes, capped at b =
    `buffer_minutes`. The buffer is the time between two entries beyond their headway. The measure `shortfall`
    subtracts the square root of b, so that a full buffer earns 0.
    """
    minutes = np.arange(full_steps + 1) * settings.step_seconds / 60
    reward = np.sqrt(np.minimum(minutes, settings.buffer_minutes))
    return reward - math.sqrt(settings.buffer_minutes) if settings.measure == "shortfall" else reward
