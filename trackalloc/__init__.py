"""Computes the Pareto frontier between the profit and the robustness of a railway timetable.

The usual path is `read_scenario`, then `compute_frontier` or `run_batch`, and then `Frontier.knee()` or
`write_report`. The names in `__all__` are the public API. Each is imported on first use, so that the
command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from trackalloc.machine.interpreter import uninterrupted_imports

if TYPE_CHECKING:
    from trackalloc.api.comparing import compare
    from trackalloc.api.delays import simulate
    from trackalloc.api.exporting import write_timetable
    from trackalloc.api.fitting import fit
    from trackalloc.api.importing import import_gtfs, import_netzgrafik, import_railml
    from trackalloc.api.outcomes import outcomes
    from trackalloc.api.pictures import write_plot, write_report
    from trackalloc.api.running import compute_frontier, plan_batch, run_batch
    from trackalloc.api.scenarios import check_scenario, scenario_from_tables
    from trackalloc.api.solving import solve_cell, write_model
    from trackalloc.api.summaries import summarise
    from trackalloc.api.timetables import explain, read_timetable, requested_timetable, verify
    from trackalloc.errors import InputError, TrackallocError
    from trackalloc.frontier.model import Frontier, FrontierOptions
    from trackalloc.results.reader import Results, open_results
    from trackalloc.scenario.examples import copy_examples
    from trackalloc.scenario.generator import generate_scenario
    from trackalloc.scenario.model import Scenario
    from trackalloc.scenario.reader import read_scenario
    from trackalloc.scenario.timetable import Timetable
    from trackalloc.scenario.writer import write_scenario
    from trackalloc.solver.cell import Solution

    __version__: str

__all__ = [
    "Frontier",
    "FrontierOptions",
    "InputError",
    "Results",
    "Scenario",
    "Solution",
    "Timetable",
    "TrackallocError",
    "__version__",
    "check_scenario",
    "compare",
    "compute_frontier",
    "copy_examples",
    "explain",
    "fit",
    "generate_scenario",
    "import_gtfs",
    "import_netzgrafik",
    "import_railml",
    "open_results",
    "outcomes",
    "plan_batch",
    "read_scenario",
    "read_timetable",
    "requested_timetable",
    "run_batch",
    "scenario_from_tables",
    "simulate",
    "solve_cell",
    "summarise",
    "verify",
    "write_model",
    "write_plot",
    "write_report",
    "write_scenario",
    "write_timetable",
]

_MODULES = {
    "api.comparing": ("compare",),
    "api.delays": ("simulate",),
    "api.exporting": ("write_timetable",),
    "api.fitting": ("fit",),
    "api.importing": ("import_gtfs", "import_netzgrafik", "import_railml"),
    "api.outcomes": ("outcomes",),
    "api.pictures": ("write_plot", "write_report"),
    "api.running": ("compute_frontier", "plan_batch", "run_batch"),
    "api.scenarios": ("check_scenario", "scenario_from_tables"),
    "api.solving": ("solve_cell", "write_model"),
    "api.summaries": ("summarise",),
    "api.timetables": ("explain", "read_timetable", "requested_timetable", "verify"),
    "errors": ("InputError", "TrackallocError"),
    "frontier.model": ("Frontier", "FrontierOptions"),
    "results.reader": ("Results", "open_results"),
    "scenario.examples": ("copy_examples",),
    "scenario.generator": ("generate_scenario",),
    "scenario.model": ("Scenario",),
    "scenario.reader": ("read_scenario",),
    "scenario.timetable": ("Timetable",),
    "scenario.writer": ("write_scenario",),
    "solver.cell": ("Solution",),
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("trackalloc")
    for module, names in _MODULES.items():
        if name in names:
            with uninterrupted_imports():
                return getattr(import_module(f"trackalloc.{module}"), name)
    raise AttributeError(f"module 'trackalloc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
