"""Imports that happen late, in the middle of a user's call, and that Ctrl-C must not cut off."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from trackalloc.machine.stopping import holding_ctrl_c


@contextmanager
def whole_imports() -> Iterator[None]:
    """Ctrl-C takes effect after the block. A library whose import is cut off stays broken for good."""
    had_arrow = "pyarrow" in sys.modules
    with holding_ctrl_c():
        yield
        if not had_arrow and "pyarrow" in sys.modules:
            sys.modules["pyarrow"].array([0])  # its first array imports pandas, where that is installed
