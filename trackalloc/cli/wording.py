"""Small pieces of the commands' messages."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from trackalloc.results.select import Selection


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def with_margin(row: Mapping[str, Any], column: str, pattern: str) -> str:
    """A simulated figure, plus or minus the reach of its confidence interval."""
    mean = row[column]
    if mean is None:
        return "-"
    margin = max(row[f"{column}_high"] - mean, mean - row[f"{column}_low"])
    return f"{mean:{pattern}} ±{margin:{pattern}}"


def figure(value: float, sign: str = "") -> str:
    """With at most two decimals. `sign` is `+` for a change."""
    return f"{round(value, 2):{sign},.12g}" if round(value, 2) else "0"


def chosen_line(chosen: "Selection") -> str:
    point = chosen.point
    return (
        f"timetable {point.solution[:8]} of {chosen.scenario.name} ({chosen.reason}): "
        f"profit {figure(point.profit)}, robustness {figure(point.robustness)}, "
        f"{point.timetable.trains_scheduled} of {count(len(chosen.scenario.trains), 'train')}"
    )
