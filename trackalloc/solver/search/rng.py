"""The random numbers that kernels draw, from a 64-bit xorshift generator."""

import math

import numpy as np
from numpy.typing import NDArray

from trackalloc.jit.decorators import inlined

RngState = NDArray[np.uint64]
"""One number other than 0. The caller owns it, so that a search can be repeated."""


@inlined
def uniform(rng: RngState) -> float:
    """Draws a number from 0 up to, but not including, 1."""
    x = rng[0]
    x ^= x << np.uint64(13)
    x ^= x >> np.uint64(7)
    x ^= x << np.uint64(17)
    rng[0] = x
    return np.int64(x >> np.uint64(11)) * 2.0**-53


@inlined
def random_int(rng: RngState, start: int, end: int) -> int:
    """Draws a whole number from `start` up to, but not including, `end`."""
    return start + int(uniform(rng) * (end - start))


@inlined
def acceptance_threshold(rng: RngState, temperature: float) -> float:
    """Draws the least gain, 0 or below, at which simulated annealing accepts a move (the Metropolis rule)."""
    return temperature * math.log(uniform(rng) + 1e-300)
