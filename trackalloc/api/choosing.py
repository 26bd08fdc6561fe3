"""Finds the timetable that a command names: among results by a selector, or in a file."""

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from trackalloc.api.inputs import as_results

if TYPE_CHECKING:
    from trackalloc.api.inputs import Stored
    from trackalloc.results.select import Selection


class Selector(NamedTuple):
    """With nothing set, it picks the knee of the only scenario."""

    scenario: str | None = None
    knee: bool = False
    max_loss: float | None = None
    solution: str | None = None


def choose(results: "Stored", selector: Selector) -> "Selection":
    from trackalloc.results.select import select

    name, knee, max_loss, solution = selector
    return select(as_results(results), name, knee=knee, max_loss=max_loss, solution=solution)


def names_results(location: str | Path) -> bool:
    """Whether a place that holds results or one timetable holds results. A missing one goes by its name."""
    path = Path(location).expanduser()
    return "://" in str(location) or path.is_dir() or not (path.exists() or path.suffix)
