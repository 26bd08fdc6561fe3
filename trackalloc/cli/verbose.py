"""Shows the solver's log of stages, for `--verbose`."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class _Notes(logging.Handler):
    def __init__(self, note: Callable[[str], None]) -> None:
        super().__init__()
        self._note = note

    def emit(self, record: logging.LogRecord) -> None:
        self._note(record.getMessage())


@contextmanager
def showing_stages(verbose: bool, note: Callable[[str], None]) -> Iterator[None]:
    logger = logging.getLogger("trackalloc.stages")
    handler, level = _Notes(note), logger.level
    if verbose:
        logger.addHandler(handler)
        logger.setLevel(logging.DEBUG)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
