"""The arc weights of the paper's two pricing problems.

The Lagrangian relaxation solves the same two problems, so it uses these weights too. A slot that is not
allowed weighs minus infinity.
"""

import numpy as np

from trackalloc.graphs.network import Flags, Floats
from trackalloc.jit.decorators import kernel
from trackalloc.solver.weights import Weights


def objective_weights(alpha: float, profit_rho: float, robustness_rho: float) -> Weights:
    """Returns the factors on profit and on robustness in the pricing problems.

    These are the paper's alpha + rho and 1 - alpha. The dual of the least robustness is added to the second.

    Paper: factors alpha + rho and 1 - alpha
    """
    return Weights(alpha + profit_rho, 1 - alpha + robustness_rho)


@kernel
def weigh_train_arcs(
    profit_weight: float, loss: Floats, slot_lambda: Floats, allowed: Flags, weight: Floats
) -> None:
    """Writes the weight (alpha + rho) x w - lambda of each slot in the train digraphs.

    `profit_weight` is alpha + rho. The profit w enters as minus the loss, which lowers all paths of a train
    by the same amount.

    Paper: arc weights (alpha + rho) w_a - lambda_a
    """
    for slot in range(len(weight)):
        weight[slot] = -profit_weight * loss[slot] - slot_lambda[slot] - (0.0 if allowed[slot] else np.inf)


@kernel
def weigh_track_arcs(slot_lambda: Floats, allowed: Flags, weight: Floats) -> None:
    """Writes the weight lambda of each slot in the track digraphs.

    The paper's weight is lambda + (1 - alpha) x r. The robustness r is earned between two slots, so the
    longest-path search adds that term itself.

    Paper: arc weights lambda_a + (1 - alpha) r_a
    """
    for slot in range(len(weight)):
        weight[slot] = slot_lambda[slot] - (0.0 if allowed[slot] else np.inf)
