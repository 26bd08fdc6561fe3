"""Track prices by time of day, from the coupling multipliers of the profit-only cell."""

import numpy as np

from trackalloc.frontier.model import TrackPrice
from trackalloc.graphs.network import Network, slot_steps
from trackalloc.machine.stopping import Clock, stoppable
from trackalloc.scenario.model import Scenario
from trackalloc.solver.bounds.lagrangian import Lagrangian, whole_domain, with_dtype
from trackalloc.solver.bounds.relaxation import Multipliers
from trackalloc.solver.cell import Cell
from trackalloc.solver.objective import CellObjective
from trackalloc.solver.weights import measure_scales

_PERIOD_S = 900


def track_prices(scenario: Scenario, network: Network, multipliers: Multipliers) -> tuple[TrackPrice, ...]:
    """Returns what each track's best configuration loses by leaving room for one more train.

    The loss is averaged over each quarter of an hour. A slot's multiplier alone would mislead as a price: for
    a train with a track to itself, it can be anything up to the train's value.
    """
    lagrangian = Lagrangian(network, CellObjective(network, Cell(1.0)), measure_scales(network), Clock())
    multipliers = with_dtype(multipliers, np.float64)
    lagrangian.bound(multipliers, whole_domain(network))
    through, steps = lagrangian.paths_through(multipliers), slot_steps(network.runs)
    rules, tracks = network.rules, network.tracks
    prices: list[TrackPrice] = []
    for j in stoppable(np.flatnonzero(np.diff(tracks.slot_start)).tolist()):
        slots = tracks.slot[tracks.slot_start[j] : tracks.slot_start[j + 1]]
        entry = steps[slots]
        headway = np.median(rules.headway[rules.matrix_start[j] : rules.matrix_start[j + 1]])
        before = np.maximum.accumulate(np.append(0, through.arriving[slots]))
        onward = multipliers.slot[slots] + through.leaving[slots]
        after = np.maximum.accumulate(np.append(0, onward[::-1]))[::-1]
        times = np.unique(entry)
        around = before[np.searchsorted(entry, times - headway, "right")]
        around = around + after[np.searchsorted(entry, times + headway)]
        loss = np.maximum(lagrangian.paths.track_value[j] - around, 0)
        periods, group = np.unique(times * scenario.settings.step_seconds // _PERIOD_S, return_inverse=True)
        means = np.bincount(group, loss) / np.bincount(group)
        prices += (
            TrackPrice(scenario.tracks[j].id, period * _PERIOD_S, (period + 1) * _PERIOD_S, round(mean, 3))
            for period, mean in zip(periods.tolist(), means.tolist(), strict=True)
        )
    return tuple(prices)
