"""The weights on the two objectives, and the size of a typical change under them."""

from typing import NamedTuple

import numpy as np

from trackalloc.graphs.network import NO_LIMIT, Network, has_slots
from trackalloc.graphs.train_graph import profit_range


class Weights(NamedTuple):
    """The coefficients of a weighted sum of the two objectives."""

    profit: float
    robustness: float

    @classmethod
    def from_ratio(cls, ratio: float) -> "Weights":
        """The weights that add up to 1, with profit counting `ratio` times as much as robustness."""
        return cls(ratio / (1 + ratio), 1 / (1 + ratio))

    def of(self, profit: float, robustness: float) -> float:
        """The weighted sum of a profit and a robustness."""
        return self.profit * profit + self.robustness * robustness


class Scales(NamedTuple):
    """Typical sizes in a scenario, from which step lengths and temperatures follow."""

    value: float  # the profit of a train
    profit_step: float  # the profit that a step away from a wish costs
    robustness_step: float  # the robustness that a step of buffer earns

    def unit(self, weights: Weights, steps: int = 1) -> float:
        """About what moving a train by `steps` changes in the weighted sum.

        Profit is linear in the steps, while a buffer earns their square root.
        """
        return weights.of(self.profit_step * steps, self.robustness_step * steps**0.5)

    @property
    def even_ratio(self) -> float:
        """The weight of profit over that of robustness at which a step counts the same for both."""
        return self.robustness_step / self.profit_step


def measure_scales(network: Network) -> Scales:
    """Estimates a network's scales. A positive default stands in for any that would be 0."""
    runs, reward = network.runs, network.rules.reward
    opening = np.diff(runs.before_start) == 0
    values = profit_range(runs)[1][opening]
    value = float(values[values > 0].mean()) if (values > 0).any() else 1.0
    steps = np.abs(np.diff(runs.profit))[np.diff(runs.slot_run) == 0]
    if not has_slots(network):
        wished = np.minimum(runs.terms["leave_wish"], runs.terms["arrive_wish"]) < NO_LIMIT
        steps = (runs.terms["rate"] + runs.terms["journey_rate"])[wished]
    step = float(steps[steps > 0].mean()) if steps.any() else 0.0
    gain = float(reward[1] - reward[0]) / 2 if len(reward) > 1 else 0.0
    return Scales(value, max(step, value / 1e7) if step else value / 2000, gain or 0.5)
