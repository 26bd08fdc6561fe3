"""The Pareto frontier between profit and robustness of a railway timetable.

The names below are the public API. Each is imported on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from trackalloc.errors import InputError, TrackallocError
    from trackalloc.frontier.model import Frontier, FrontierOptions
    from trackalloc.launch.api import compute_frontier, run_batch
    from trackalloc.results.reader import Results, open_results
    from trackalloc.scenario.model import Scenario
    from trackalloc.scenario.reader import read_scenario
    from trackalloc.scenario.timetable import Timetable
    from trackalloc.solver.cell import Solution
    from trackalloc.solver.solve import solve_cell

__all__ = [
    "Frontier",
    "FrontierOptions",
    "InputError",
    "Results",
    "Scenario",
    "Solution",
    "Timetable",
    "TrackallocError",
    "compute_frontier",
    "open_results",
    "read_scenario",
    "run_batch",
    "solve_cell",
]

_MODULES = {
    "errors": ("InputError", "TrackallocError"),
    "frontier.model": ("Frontier", "FrontierOptions"),
    "launch.api": ("compute_frontier", "run_batch"),
    "results.reader": ("Results", "open_results"),
    "scenario.model": ("Scenario",),
    "scenario.reader": ("read_scenario",),
    "scenario.timetable": ("Timetable",),
    "solver.cell": ("Solution",),
    "solver.solve": ("solve_cell",),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"trackalloc.{module}"), name)
    raise AttributeError(f"module 'trackalloc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
