"""Shows a run's progress on standard error: a live line on a terminal, plain lines elsewhere."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING

from rich.console import Console
from rich.live import Live
from rich.text import Text

from trackalloc.cli.output import duration_text, ratio_text
from trackalloc.log import logger

if TYPE_CHECKING:
    from trackalloc.frontier.model import Progress
    from trackalloc.results.activity import Activity


class ProgressDisplay:
    """The progress line of a run, and the messages that are printed above it."""

    def __init__(self) -> None:
        self._console = Console(stderr=True, soft_wrap=True)
        self._live = Live(console=self._console, auto_refresh=False, transient=True, redirect_stdout=False)
        self._next_line_s = 2.0

    def print(self, text: str) -> None:
        """Prints a message without disturbing the live line."""
        self._console.print(Text(text))

    def update(self, activity: Activity, searches: dict[str, Progress]) -> None:
        """Redraws the live line on a terminal. Elsewhere it logs the line from time to time."""
        line = progress_line(activity, searches)
        if self._console.is_terminal and not self._console.is_dumb_terminal:
            with suppress(OSError):  # a terminal that cannot be written to must not end the run
                self._live.start()
                self._live.update(Text(line, no_wrap=True, overflow="ellipsis"), refresh=True)
        elif activity.elapsed_seconds >= self._next_line_s:
            # Lines come often at first and then once a minute, so that a night's log stays short.
            self._next_line_s = activity.elapsed_seconds + min(60, max(3, activity.elapsed_seconds / 4))
            logger.info(line)

    def close(self) -> None:
        """Removes the live line."""
        with suppress(OSError):
            self._live.stop()


def progress_line(activity: Activity, searches: dict[str, Progress]) -> str:
    """Describes a run's progress in one line. `searches` has the state of each frontier being searched."""
    limit = "" if activity.limit_seconds is None else f" of {duration_text(activity.limit_seconds)}"
    parts = [f"workers {activity.workers}", f"tasks {activity.tasks:,}"]
    if activity.work is not None:
        parts.append(f"work {activity.work:,.1f} of {activity.work_limit:,.10g}")
    if activity.scenarios > 1:
        parts.append(f"scenarios finished {activity.finished} of {activity.scenarios}")
        if activity.failed:
            parts.append(f"failed {activity.failed}")
        if activity.active:
            parts.append(f"solving {', '.join(activity.active[:2])}")
    else:
        for search in searches.values():
            parts += [f"points {search.points}", f"hypervolume {ratio_text(search.ratio)}"]
    return f"{duration_text(activity.elapsed_seconds)}{limit}  {', '.join(parts)}"
