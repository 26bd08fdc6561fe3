"""Adjusts the Python interpreter: its garbage collector, its thread switching, and Ctrl-C in imports."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from trackalloc.machine.stopping import holding_ctrl_c

_OBJECTS_BETWEEN_COLLECTIONS = 100_000
"""With Python's 700, collections take a third of the time to read and build a national scenario."""
_SWITCH_SECONDS = 2e-4
"""With Python's 5 ms, a busy thread would delay each of another thread's many short calls that long."""


def tune_interpreter() -> None:
    """Sets up a process that trackalloc has started. A library call must leave its host's settings alone."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    sys.setswitchinterval(_SWITCH_SECONDS)


@contextmanager
def uninterrupted_imports() -> Iterator[None]:
    """Puts off Ctrl-C until the block ends, since a library stays broken if its import is interrupted."""
    had_arrow = "pyarrow" in sys.modules
    with holding_ctrl_c():
        yield
        if not had_arrow and "pyarrow" in sys.modules:
            sys.modules["pyarrow"].array([0])  # its first array imports pandas, where that is installed
