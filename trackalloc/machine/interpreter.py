"""Python's own settings, for the processes that trackalloc starts. A library call leaves them alone."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from trackalloc.machine.stopping import holding_ctrl_c

_OBJECTS_BETWEEN_COLLECTIONS = 100_000
"""At Python's 700, a third of the time to read and build a national scenario goes into collections."""
_SWITCH_SECONDS = 2e-4
"""Beside a busy thread, Python's 5 ms would be the wait after each of thousands of short calls."""


def tune_interpreter() -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    sys.setswitchinterval(_SWITCH_SECONDS)


@contextmanager
def whole_imports() -> Iterator[None]:
    """Ctrl-C takes effect after the block. A library whose import is cut off stays broken for good."""
    had_arrow = "pyarrow" in sys.modules
    with holding_ctrl_c():
        yield
        if not had_arrow and "pyarrow" in sys.modules:
            sys.modules["pyarrow"].array([0])  # its first array imports pandas, where that is installed
