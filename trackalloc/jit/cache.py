"""A content-addressed cache for compiled kernels: a folder is named after all that went into its kernels.

numba's own cache watches only the file that defines a function, so it would miss a change in a callee or in
an imported constant.
"""

import hashlib
import sys
from collections import defaultdict
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numba.core.caching import CompileResultCacheImpl, FunctionCache, UserProvidedCacheLocator
from numba.extending import is_jitted

from trackalloc.jit.mode import CHECKED, TUNED
from trackalloc.machine.kernel_cache import cache_root

_CONSTANTS = bool, int, float, complex, str, bytes, np.generic, np.dtype, type(None)

folders: dict[str, set[str]] = defaultdict(set)
"""The names of the cache folders of the kernels that have been defined so far, by module."""


class _ContentLocator(UserProvidedCacheLocator):
    """Places a kernel by its module's digest, so a copy at another path or of another date shares it."""

    def __init__(self, function: Callable[..., Any], file: str) -> None:
        super().__init__(function, file)
        folders[function.__module__].add(folder := digest(sys.modules[function.__module__]))
        self._cache_path = str(cache_root() / folder)

    @classmethod
    def from_function(cls, py_func: Callable[..., Any], py_file: str) -> "_ContentLocator":
        return cls(py_func, py_file)

    def get_source_stamp(self) -> str:
        return ""


class _CacheFiles(CompileResultCacheImpl):
    """numba's cache files, always located by `_ContentLocator`."""

    _locator_classes = [_ContentLocator]  # noqa: RUF012

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        if not isinstance(self.locator, _ContentLocator):  # the user has set NUMBA_CACHE_LOCATOR_CLASSES
            self._locator = _ContentLocator(function, function.__code__.co_filename)


class _KernelCache(FunctionCache):
    """numba's cache for one function, stored in `_CacheFiles`."""

    _impl_class = _CacheFiles


def cached(kernel: Any, function: Callable[..., Any]) -> Any:
    """Gives `kernel`, which was compiled from `function`, this cache, and returns it.

    numba's settings are left alone, as other threads may be defining functions too.
    """
    kernel._cache = _KernelCache(function)
    return kernel


def digest(module: ModuleType) -> str:
    """Hashes a module's name, its source, and each of its globals that numba could freeze into a kernel.

    The cache refers to modules and classes by name, so it cannot be loaded once one of them has moved.
    """
    parts = [_compiler_digest(), module.__name__, _source_digest(module.__file__ or "")]
    for name, value in sorted(vars(module).items()):
        if is_jitted(value) and value.__module__ != module.__name__:
            parts.append(_imported_digest(value.__module__))
        elif isinstance(value, ModuleType) and value.__name__.startswith("trackalloc."):
            parts.append(_imported_digest(value.__name__))
        elif not name.startswith("__") and (described := _describe(value)):
            parts.append(f"{name} = {described}")
    return hashlib.blake2b("\n".join(parts).encode(), digest_size=8).hexdigest()


def _describe(value: object) -> str:
    """Describes a global for the digest. The text is empty if the value cannot be a constant of a kernel."""
    if isinstance(value, _CONSTANTS):
        return repr(value)
    if isinstance(value, np.ndarray):
        return repr((value.dtype, value.tolist()))
    if isinstance(value, tuple):
        return repr([_describe(item) for item in value])
    if isinstance(value, type) and hasattr(value, "_fields"):
        return repr((value, value._fields, getattr(value, "_field_defaults", None)))
    return ""


@cache
def _imported_digest(name: str) -> str:
    return digest(sys.modules[name])


@cache
def _source_digest(file: str | Path) -> str:
    return hashlib.blake2b(Path(file).read_bytes()).hexdigest()


@cache
def _compiler_digest() -> str:
    """Describes how kernels are compiled: the mode, and the source of the modules that tune numba."""
    names = "__init__", "decorators", "pipeline", "simd", "views"
    return repr((TUNED, CHECKED, [_source_digest(Path(__file__).with_name(f"{name}.py")) for name in names]))
