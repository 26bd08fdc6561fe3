"""The scenario's sampled days, laid onto the runs of its network."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trackalloc.analysis.delays.primary import EVEN_DAYS, draw_sample
from trackalloc.graphs.link_constraints import Moments
from trackalloc.graphs.network import UNUSED, Floats, Ints, Network, frozen, offsets
from trackalloc.scenario.model import Scenario

BLOCK = EVEN_DAYS
"""Days that are simulated together: enough to fill the vector registers and to rule out a poor move."""


class SampledDelays(NamedTuple):
    """The last block is filled up with days on which nothing is late."""

    days: int
    step_s: int
    mean_s: float  # of a delay; at least a step
    stop: Ints  # by run: the train's stop that it leaves, or `UNUSED`
    weight: Floats  # by run: the share of its arrival in the train's lateness
    drawn_stop: NDArray[np.int32]  # by block and train, then by day
    drawn_s: NDArray[np.float32]


def build_sample(scenario: Scenario, network: Network) -> SampledDelays | None:
    """None under the other measures."""
    if scenario.settings.measure != "delay":
        return None
    runs, trains, days = network.runs, scenario.trains, scenario.delays.samples
    first_segment = offsets([len(train.stops) for train in trains])
    moments, segments = Moments(runs), np.arange(first_segment[-1])
    leaving, arriving = (moments.run[moments.members(2 * segments + end)[1]] for end in (0, 1))
    stop, weight = np.full(len(runs.train), UNUSED, np.int64), np.zeros(len(runs.train))
    stop[leaving] = (runs.segment - first_segment[runs.train])[leaving]
    weight[arriving] = _arrival_weights(scenario)[runs.segment[arriving] + 1]
    drawn_stop, drawn_s = map(_in_blocks, draw_sample(scenario))
    step_s, mean_s = scenario.settings.step_seconds, drawn_s.sum() / max(np.count_nonzero(drawn_s), 1)
    return frozen(SampledDelays(days, step_s, float(max(mean_s, step_s)), stop, weight, drawn_stop, drawn_s))


def _arrival_weights(scenario: Scenario) -> Floats:
    """By stop of every train. A last stop always counts, since a missing wish there is stood in for."""
    weights: list[float] = []
    for train in scenario.trains:
        wished = [False, *(stop.arrival_s is not None for stop in train.stops[1:-1]), True]
        weights += (np.array(wished) / sum(wished)).tolist()
    return np.array(weights)


def _in_blocks(drawn: NDArray) -> NDArray:
    trains, days = drawn.shape
    blocks = -(-days // BLOCK)
    padded = np.pad(drawn, ((0, 0), (0, blocks * BLOCK - days)))
    return np.ascontiguousarray(padded.reshape(trains, blocks, BLOCK).swapaxes(0, 1)).reshape(-1, BLOCK)
