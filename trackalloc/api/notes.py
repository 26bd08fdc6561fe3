"""Where a function's notes go: to the logger `trackalloc`."""

import logging


def log_note(text: str) -> None:
    """Python shows only warnings by default, and a minute of silent compiling would look like a hang."""
    level = logging.WARNING if text.startswith(("warning", "error", "compiling")) else logging.INFO
    logging.getLogger("trackalloc").log(level, "%s", text)
