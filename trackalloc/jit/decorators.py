"""The decorators that compile a function as a kernel, or as a part of one.

Except under `ordinary_kernel`, compiled code cannot allocate, and only a constant index may be negative.
`docs/development.md` lists all the rules.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

from trackalloc.jit.cache import cached
from trackalloc.jit.mode import TUNED

F = TypeVar("F", bound=Callable[..., Any])

_njit: Any = numba.njit


def kernel(function: F) -> F:
    """Compiles and caches a function that Python calls. It cannot allocate, so it counts no references."""
    return cached(_compiled(function, {"nogil": True}), function)


def inlined(function: F) -> F:
    """Compiles a function that is copied into each kernel that calls it. Python cannot call it."""
    return _compiled(function, {}, forceinline=True, no_cpython_wrapper=True)


def subroutine(function: F) -> F:
    """Compiles a function that is too large to copy into each kernel that calls it. Python cannot call it."""
    return _compiled(function, {}, forceinline=False, no_cpython_wrapper=True)


def ordinary_kernel(function: F) -> F:
    """Compiles and caches a function without tuning, so it may allocate and use negative indices."""
    return cached(_njit(nogil=True)(function), function)


def _compiled(function: F, options: dict[str, Any], **tuning: bool) -> F:
    """Applies numba's `njit` with `options`, and also with `tuning` if numba's internals may be used."""
    if TUNED:
        from trackalloc.jit.pipeline import KernelPipeline
        from trackalloc.jit.views import pass_tuples_by_pointer

        pass_tuples_by_pointer(function)
        options |= {"_nrt": False, "no_cfunc_wrapper": True, "pipeline_class": KernelPipeline, **tuning}
    return _njit(error_model="numpy", **options)(function)
