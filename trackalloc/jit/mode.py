"""Decides whether the kernels are compiled with the help of numba's internals, or plainly.

Plain kernels give the same results, but compile and run far more slowly.
"""

import os
from importlib import import_module

import numba

from trackalloc.log import logger

_TESTED = (0, 62), (0, 68)
"""The first and the last release of numba whose internals the tests have run on."""


def _can_tune() -> bool:
    if os.environ.get("TRACKALLOC_PLAIN_KERNELS", "") not in ("", "0"):
        return False
    try:
        if not _TESTED[0] <= numba.version_info.short <= _TESTED[1]:
            raise ImportError("trackalloc has not been tested with it")
        for name in ("pipeline", "views"):
            import_module(f"trackalloc.jit.{name}")
    except (ImportError, AttributeError) as error:
        logger.warning("the kernels will be slower with numba %s: %s", numba.__version__, error)
        return False
    return True


TUNED = _can_tune()
"""Whether kernels are compiled with the help of numba's internals."""
CHECKED = bool(getattr(numba.config, "BOUNDSCHECK", False))
"""Whether `NUMBA_BOUNDSCHECK` asks for every index to be checked."""
