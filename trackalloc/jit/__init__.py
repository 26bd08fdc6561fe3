"""Compiles the kernels with numba. No other package touches numba's internals.

Whoever writes a kernel needs only `decorators.py`. `pipeline.py`, `views.py` and `simd.py` tune numba's
compiler where `mode.py` allows it. `cache.py` stores the machine code, and `ahead.py` fills that cache.
"""

LANES = 8
"""How many numbers one vector operation handles."""
