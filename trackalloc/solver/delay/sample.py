"""The scenario's sampled days, arranged by the runs of its network.

Every timetable is simulated on the same days (common random numbers), so the objective is deterministic.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trackalloc.analysis.delays.primary import EVEN_DAYS, draw_sample
from trackalloc.graphs.links import Moments, first_segments
from trackalloc.graphs.network import UNUSED, Floats, Ints, Network, frozen
from trackalloc.scenario.model import Scenario

BLOCK = EVEN_DAYS
"""So many days are simulated together: enough to fill the vector registers and to rule out a poor move."""


class SampledDelays(NamedTuple):
    """The primary delays of the sampled days. On each day, a train is delayed at no more than one stop.

    The days come in blocks of `BLOCK`. The last block is filled up with days on which nothing is late.
    """

    days: int  # the size of the sample
    step_s: int  # the length of a step
    mean_s: float  # the mean of the delays that occur, but at least one step
    stop: Ints  # by run: the number of the train's stop that it leaves, or `UNUSED`
    weight: Floats  # by run: the share of its arrival in the train's lateness
    drawn_stop: NDArray[np.int32]  # by `block * trains + train`, then by day: the stop that is delayed
    drawn_s: NDArray[np.float32]  # indexed as `drawn_stop`: the delay, or 0


def build_sample(scenario: Scenario, network: Network) -> SampledDelays | None:
    """Draws the scenario's days. Returns None unless its measure is `delay`."""
    if scenario.settings.measure != "delay":
        return None
    runs, days, first_segment = network.runs, scenario.delays.samples, first_segments(scenario)
    moments, segments = Moments(runs), np.arange(first_segment[-1])
    leaving, arriving = (moments.run[moments.members(2 * segments + end)[1]] for end in (0, 1))
    stop, weight = np.full(len(runs.train), UNUSED, np.int64), np.zeros(len(runs.train))
    stop[leaving] = (runs.segment - first_segment[runs.train])[leaving]
    weight[arriving] = _arrival_weights(scenario)[runs.segment[arriving] + 1]
    drawn_stop, drawn_s = map(_in_blocks, draw_sample(scenario))
    step_s, mean_s = scenario.settings.step_seconds, drawn_s.sum() / max(np.count_nonzero(drawn_s), 1)
    return frozen(SampledDelays(days, step_s, float(max(mean_s, step_s)), stop, weight, drawn_stop, drawn_s))


def with_delay_reward(network: Network, sample: SampledDelays) -> Network:
    """Returns the network with each buffer rewarded by the share of an exponential delay that it absorbs.

    The buffer search then proposes paths that are likely to do well in the simulation.
    """
    reward = -np.exp(-np.arange(len(network.rules.reward)) * sample.step_s / sample.mean_s)
    return frozen(network._replace(rules=network.rules._replace(reward=reward, empty_bonus=0.0)))


def _arrival_weights(scenario: Scenario) -> Floats:
    """The share of each stop's arrival in its train's lateness, for all stops of all trains.

    The arrivals with a wish count equally. The last stop always counts, with or without a wish.
    """
    weights: list[float] = []
    for train in scenario.trains:
        wished = [False, *(stop.arrival_s is not None for stop in train.stops[1:-1]), True]
        weights += (np.array(wished) / sum(wished)).tolist()
    return np.array(weights)


def _in_blocks(drawn: NDArray) -> NDArray:
    """Rearranges an array by train and day into the layout of `SampledDelays.drawn_s`."""
    trains, days = drawn.shape
    blocks = -(-days // BLOCK)
    padded = np.pad(drawn, ((0, 0), (0, blocks * BLOCK - days)))
    return np.ascontiguousarray(padded.reshape(trains, blocks, BLOCK).swapaxes(0, 1)).reshape(-1, BLOCK)
