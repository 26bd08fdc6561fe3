"""Small pieces of the commands' messages."""

import shutil
import sys
import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from trackalloc.scenario.display import count, figure

if TYPE_CHECKING:
    from trackalloc.results.select import Selection

_PROSE_WIDTH = 110


def with_margin(row: Mapping[str, Any], column: str, pattern: str) -> str:
    """A simulated figure, plus or minus the reach of its confidence interval."""
    mean = row[column]
    if mean is None:
        return "-"
    margin = max(row[f"{column}_high"] - mean, mean - row[f"{column}_low"])
    return f"{mean:{pattern}} ±{margin:{pattern}}"


def chosen_line(chosen: "Selection") -> str:
    point, cancelled = chosen.point, len(chosen.choices.cancelled)
    trains = (
        f"{point.timetable.trains_scheduled:,} of {count(len(chosen.scenario.trains) + cancelled, 'train')}"
    )
    return (
        f"timetable {point.solution[:8]} of {chosen.scenario.name} ({chosen.reason}): "
        f"profit {figure(point.profit)}, robustness {figure(point.robustness)}, {trains}"
        + (f" ({cancelled:,} cancelled)" if cancelled else "")
    )


def print_prose(text: object) -> None:
    """Wrapped for a terminal, and one line for a pipe."""
    width = min(shutil.get_terminal_size().columns, _PROSE_WIDTH)
    print(textwrap.fill(str(text), width, break_on_hyphens=False) if sys.stdout.isatty() else text)
