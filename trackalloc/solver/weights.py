"""The weights on the two objectives, and the size of a typical change under them."""

from typing import NamedTuple

import numpy as np

from trackalloc.graphs.network import NO_LIMIT, Network, has_slots
from trackalloc.graphs.terms import profit_range


class Weights(NamedTuple):
    profit: float
    robustness: float

    def of(self, profit: float, robustness: float) -> float:
        return self.profit * profit + self.robustness * robustness


class Scales(NamedTuple):
    """Typical sizes in a scenario, from which step lengths and temperatures follow."""

    value: float  # of a train
    profit_step: float  # the profit that a step of delay costs
    robustness_step: float  # the robustness that a step of buffer earns

    def unit(self, weights: Weights) -> float:
        return weights.of(self.profit_step, self.robustness_step)

    def stride_unit(self, weights: Weights, stride: int) -> float:
        """As `unit`, for a move by so many steps. A buffer earns its square root."""
        return weights.of(self.profit_step * stride, self.robustness_step * stride**0.5)

    @property
    def even_ratio(self) -> float:
        """The weight of profit over that of robustness at which a step counts the same for both."""
        return self.robustness_step / self.profit_step


def measure_scales(network: Network) -> Scales:
    runs, earn = network.runs, network.rules.earn
    opening = np.diff(runs.before_start) == 0
    values = profit_range(runs)[1][opening]
    value = float(values[values > 0].mean()) if (values > 0).any() else 1.0
    steps = np.abs(np.diff(runs.profit))[np.diff(runs.slot_run) == 0]
    if not has_slots(network):
        wished = np.minimum(runs.terms["leave_wish"], runs.terms["arrive_wish"]) < NO_LIMIT
        steps = (runs.terms["rate"] + runs.terms["journey_rate"])[wished]
    step = float(steps[steps > 0].mean()) if steps.any() else 0.0
    gain = float(earn[1] - earn[0]) / 2 if len(earn) > 1 else 0.0
    return Scales(value, max(step, value / 1e7) if step else value / 2000, gain or 0.5)
