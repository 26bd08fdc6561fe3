"""Random numbers for the kernels."""

import numpy as np
from numpy.typing import NDArray

from trackalloc.jit.decorators import inlined

Dice = NDArray[np.uint64]


@inlined
def uniform(dice: Dice) -> float:
    """A xorshift generator: the caller owns the state, so that runs can be repeated."""
    x = dice[0]
    x ^= x << np.uint64(13)
    x ^= x >> np.uint64(7)
    x ^= x << np.uint64(17)
    dice[0] = x
    return np.int64(x >> np.uint64(11)) * 2.0**-53


@inlined
def pick(dice: Dice, start: int, end: int) -> int:
    return start + int(uniform(dice) * (end - start))
