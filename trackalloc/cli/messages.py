"""Prints the messages of the logger `trackalloc` on standard error."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from trackalloc.log import logger

_LABELS = {logging.WARNING: "warning", logging.ERROR: "error"}


class _Printer(logging.Handler):
    """Hands each message, with the label of its level, to a function that prints it."""

    def __init__(self, write: Callable[[str], None]) -> None:
        super().__init__()
        self._write = write

    def emit(self, record: logging.LogRecord) -> None:
        label = getattr(record, "label", _LABELS.get(record.levelno))
        with suppress(OSError):  # a log that cannot be written must not end the run
            self._write(f"{label}: {record.getMessage()}" if label else record.getMessage())


def _to_stderr(text: str) -> None:
    print(text, file=sys.stderr)


@contextmanager
def printing_messages(write: Callable[[str], None] = _to_stderr, verbose: bool = False) -> Iterator[None]:
    """Prints the messages of the block with `write` alone. `verbose` adds the solver's log of stages."""
    handlers, level = logger.handlers, logger.level
    logger.handlers = [_Printer(write)]
    logger.setLevel(logging.DEBUG if verbose else logging.INFO)
    try:
        yield
    finally:
        logger.handlers = handlers
        logger.setLevel(level)
