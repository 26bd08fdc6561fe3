"""Compiles the kernels with numba. No other package touches numba's internals."""

LANES = 8
"""The numbers in one vector operation."""
