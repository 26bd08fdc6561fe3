"""Computes the Pareto frontier between the profit and the robustness of a railway timetable.

The usual path is `read_scenario`, then `compute_frontier` or `run_batch`, and then `Frontier.knee()` or
`write_report`. The names in `__all__` are the public API. Each is imported on first use, so that the
command line starts quickly. To add a name, import it under `TYPE_CHECKING` and list it in `__all__`.
"""

import ast
from functools import cache
from importlib import import_module
from pathlib import Path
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


@cache
def _modules_by_name() -> dict[str, str]:
    """Finds the module of each imported name in this file's own source, so that it is stated only once."""
    nodes = ast.walk(ast.parse(Path(__file__).read_bytes()))
    imports = (node for node in nodes if isinstance(node, ast.ImportFrom))
    return {alias.name: node.module for node in imports if node.module for alias in node.names}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("trackalloc")
    if name not in __all__:
        raise AttributeError(f"module 'trackalloc' has no attribute {name!r}")
    with uninterrupted_imports():
        return getattr(import_module(_modules_by_name()[name]), name)


def __dir__() -> list[str]:
    return __all__
