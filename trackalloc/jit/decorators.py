"""The decorators that make a function a kernel, or a part of one."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

from trackalloc.jit.cache import cached
from trackalloc.jit.mode import TUNED

F = TypeVar("F", bound=Callable[..., Any])

_njit: Any = numba.njit


def kernel(function: F) -> F:
    """A compiled function. It cannot allocate, and so pays nothing for reference counts."""
    return cached(_compiled(function, {"nogil": True}), function)


def inlined(function: F) -> F:
    """A part of a kernel's inner loop. Python cannot call it."""
    return _compiled(function, {}, forceinline=True, no_cpython_wrapper=True)


def subroutine(function: F) -> F:
    """A part of a kernel that is too large to copy into each caller. Python cannot call it."""
    return _compiled(function, {}, forceinline=False, no_cpython_wrapper=True)


def ordinary_kernel(function: F) -> F:
    """A function compiled as numba always does, so it may allocate and use negative indices."""
    return cached(_njit(nogil=True)(function), function)


def _compiled(function: F, options: dict[str, Any], **tuning: bool) -> F:
    if TUNED:
        from trackalloc.jit.pipeline import KernelPipeline
        from trackalloc.jit.views import pass_tuples_by_pointer

        pass_tuples_by_pointer(function)
        options |= {"_nrt": False, "no_cfunc_wrapper": True, "pipeline_class": KernelPipeline, **tuning}
    return _njit(error_model="numpy", **options)(function)
