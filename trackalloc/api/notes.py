"""Where a function's notes go: to the logger `trackalloc`."""

import logging


def log_note(text: str) -> None:
    level = logging.WARNING if text.startswith(("warning", "error")) else logging.INFO
    logging.getLogger("trackalloc").log(level, "%s", text)
