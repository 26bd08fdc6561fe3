"""Compiles kernels with numba and caches them on disk."""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba

from trackalloc.graphs.unsigned import UnsignedPipeline
from trackalloc.machine.kernel_cache import cached_under

F = TypeVar("F", bound=Callable[..., Any])

_COMPILED_PACKAGES = ("trackalloc.graphs.", "trackalloc.solver.")


def kernel(function: F) -> F:
    """A compiled function. It cannot allocate, and so pays nothing for reference counts."""
    # numba notices edits only in a kernel's own file, so the folder is named after all that it uses.
    with cached_under(_digest(function.__module__)):
        return _njit(cache=True, nogil=True)(function)


def inlined(function: F) -> F:
    """A part of a kernel's inner loop. Python cannot call it."""
    return _njit(forceinline=True, no_cpython_wrapper=True)(function)


def subroutine(function: F) -> F:
    """A part of a kernel that is too large to copy into each caller. Python cannot call it."""
    return _njit(forceinline=False, no_cpython_wrapper=True)(function)


def _njit(**options: bool) -> Any:
    compiler: Any = numba.njit
    return compiler(
        _nrt=False, no_cfunc_wrapper=True, error_model="numpy", pipeline_class=UnsignedPipeline, **options
    )


@cache
def _digest(module_name: str) -> str:
    """Hashes a module's source and that of the kernel modules that it imports from."""
    module = sys.modules[module_name]
    digest = hashlib.blake2b(Path(module.__file__ or "").read_bytes(), digest_size=8)
    used = {str(getattr(value, "__module__", "")) for value in vars(module).values()}
    for name in sorted(used - {module_name}):
        if name.startswith(_COMPILED_PACKAGES):
            digest.update(_digest(name).encode())
    return digest.hexdigest()
