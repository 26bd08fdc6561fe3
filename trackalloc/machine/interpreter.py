"""Python's own settings, for the processes that trackalloc starts. A library call leaves them alone."""

import gc
import sys

_OBJECTS_BETWEEN_COLLECTIONS = 100_000
"""At Python's 700, a third of the time to read and build a national scenario goes into collections."""
_SWITCH_SECONDS = 2e-4
"""Beside a busy thread, Python's 5 ms would be the wait after each of thousands of short calls."""


def tune_interpreter() -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    sys.setswitchinterval(_SWITCH_SECONDS)
