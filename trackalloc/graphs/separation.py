"""Headway matrices between the kinds of run on each track, and the reward for a buffer."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from trackalloc.graphs.network import Floats, HeadwayTables, frozen, offsets
from trackalloc.scenario.model import HeadwayKey, Scenario, Settings, Track


class RunKind(NamedTuple):
    """Runs of one kind need the same separation. The type is empty where no matrix tells types apart."""

    train_type: str
    reverse: bool
    steps: int


def build_rules(
    scenario: Scenario,
    kinds: list[dict[RunKind, int]],
    revisited: set[int],
    horizon_steps: int,
    duration: Callable[[float], int],
) -> HeadwayTables:
    """`kinds` lists each track's kinds, and `revisited` the tracks that some train may use twice."""
    with_matrix = {key.track for key in scenario.headways}
    headways: list[int] = []
    all_pairs = np.zeros(len(kinds), np.bool_)
    for j, (track, present) in enumerate(zip(scenario.tracks, kinds, strict=True)):
        matrix = [[_headway(scenario, track, a, b, duration) for b in present] for a in present]
        headways += (steps for row in matrix for steps in row)
        if track.id in with_matrix and present:
            h = np.array(matrix)
            all_pairs[j] = j in revisited or any((h > h[:, [b]] + h[[b]]).any() for b in range(len(h)))
    sizes = np.array([len(present) for present in kinds], np.int64)
    earn = _earnings(scenario.settings, min(duration(scenario.settings.buffer_minutes), horizon_steps))
    bonus = float(scenario.settings.empty_track_bonus)
    stride = max(60 // scenario.settings.step_seconds, 1)
    return frozen(
        HeadwayTables(offsets(sizes**2), sizes, np.array(headways, np.int64), all_pairs, earn, bonus, stride)
    )


def _headway(
    scenario: Scenario, track: Track, a: RunKind, b: RunKind, duration: Callable[[float], int]
) -> int:
    opposing = a.reverse != b.reverse
    minutes = scenario.headways.get(HeadwayKey(track.id, a.train_type, b.train_type, opposing))
    if minutes is not None:
        return max(duration(minutes), a.steps if opposing else a.steps - b.steps + 1, 1)
    if track.headway_minutes is None:
        return a.steps
    headway = duration(track.headway_minutes)
    return a.steps + headway if opposing else max(headway, 1) + max(0, a.steps - b.steps)


def _earnings(settings: Settings, full_steps: int) -> Floats:
    minutes = np.arange(full_steps + 1) * settings.step_seconds / 60
    earn = np.sqrt(np.minimum(minutes, settings.buffer_minutes))
    return earn - math.sqrt(settings.buffer_minutes) if settings.measure == "shortfall" else earn
