"""Track prices by time of day, from the coupling multipliers of the profit-only cell."""

import numpy as np

from trackalloc.frontier.model import TrackPrice
from trackalloc.graphs.network import UNUSED, Floats, Network, Plan, slot_steps
from trackalloc.scenario.model import Scenario

_PERIOD_S = 900


def track_prices(
    scenario: Scenario, network: Network, multipliers: Floats, plan: Plan
) -> tuple[TrackPrice, ...]:
    """The mean multiplier of the slots that the plan takes, for each track and quarter of an hour."""
    runs, slots = network.runs, plan[plan != UNUSED]
    period = slot_steps(runs)[slots] * scenario.settings.step_seconds // _PERIOD_S
    keys, group = np.unique(
        np.stack((runs.track[runs.slot_run[slots]], period), 1), axis=0, return_inverse=True
    )
    price = np.bincount(group.ravel(), np.maximum(multipliers[slots], 0)) / np.bincount(group.ravel())
    return tuple(
        TrackPrice(scenario.tracks[track].id, start * _PERIOD_S, (start + 1) * _PERIOD_S, round(mean, 3))
        for (track, start), mean in zip(keys.tolist(), price.tolist(), strict=True)
    )
