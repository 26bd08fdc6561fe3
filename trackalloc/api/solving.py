"""One (alpha, epsilon) cell: solved in either model, or written for another solver."""

import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from trackalloc.api.files import write_file
from trackalloc.errors import InputError
from trackalloc.scenario.delays import refuse_under_delay
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.validate import validate
from trackalloc.solver.cell import Cell, Solution


class ModelFile(NamedTuple):
    content: bytes
    variables: int
    binaries: int
    rows: int


def solve_cell(
    scenario: Scenario,
    alpha: float,
    *,
    min_profit: float | None = None,
    min_robustness: float | None = None,
    time_limit: float = 60.0,
    seed: int = 0,
    model: str = "pcp",
    relax: bool = False,
) -> Solution:
    """Maximises alpha x profit + (1 - alpha) x robustness on one core, for at most `time_limit` seconds.

    `model` is `pcp`, the path model, or `acp`, the arc model. `relax` solves only its LP.
    """
    if model not in ("pcp", "acp"):
        raise InputError(f"the model must be 'pcp' or 'acp', not {model!r}")
    if model == "pcp" and not relax:
        from trackalloc.solver import solve

        return solve.solve_cell(
            scenario,
            alpha,
            min_profit=min_profit,
            min_robustness=min_robustness,
            time_limit=time_limit,
            seed=seed,
        )
    cell = Cell(alpha, min_profit, min_robustness)
    if not time_limit > 0 or seed < 0:
        raise InputError("the time limit must be positive, and the seed must not be negative")
    validate(scenario)
    refuse_under_delay(scenario, "--relax" if relax else "the arc model (--model acp)")
    return _solve_model(scenario, cell, model, relax, time_limit, seed)


def compile_kernels(measure: str, note: Callable[[str], None]) -> None:
    """`note` hears of it if they are not in the cache yet."""
    from trackalloc.launch.engine import solver_engine, warm_driver

    warm_driver(solver_engine().under(measure), note)


def _solve_model(
    scenario: Scenario, cell: Cell, model: str, relax: bool, seconds: float, seed: int
) -> Solution:
    from trackalloc.graphs.build import build_network
    from trackalloc.solver.acp.solve import relax_arcs, solve_arcs

    # Kernels compile off the clock. The arc model needs only those that build a network.
    if model == "pcp":
        from trackalloc.solver.pcp.relax import relax as relax_paths

        compile_kernels(scenario.settings.measure, lambda text: None)
    else:
        build_network(replace(scenario, trains=(), links=()))
    began = time.monotonic()
    network = build_network(scenario)
    left = seconds - (time.monotonic() - began)
    if relax:
        solution = (relax_paths if model == "pcp" else relax_arcs)(network, cell, left)
    else:
        solution = solve_arcs(scenario, network, cell, left, seed)
    return replace(solution, seconds=time.monotonic() - began)


def write_model(
    scenario: Scenario,
    path: str | Path,
    alpha: float = 1.0,
    *,
    min_profit: float | None = None,
    min_robustness: float | None = None,
    relax: bool = False,
    force: bool = False,
) -> None:
    """Writes the arc model of one cell as an `.mps` or `.lp` file, to be maximised by another solver."""
    if (suffix := Path(path).suffix.lower()[1:]) not in ("mps", "lp"):
        raise InputError(f"the name {path} does not show the format; end it in .mps or .lp")
    found = model_file(scenario, Cell(alpha, min_profit, min_robustness), relax, suffix)
    write_file(Path(path), found.content, force)


def model_file(scenario: Scenario, cell: Cell, relax: bool, suffix: str) -> ModelFile:
    validate(scenario)
    refuse_under_delay(scenario, "export-model")
    from trackalloc.graphs.build import build_network
    from trackalloc.solver.acp.build import build_matrix
    from trackalloc.solver.acp.files import model_bytes

    network = build_network(scenario)
    matrix = build_matrix(network, cell, relax)
    content = model_bytes(scenario, network, matrix, suffix)
    return ModelFile(content, len(matrix.upper), matrix.binaries, len(matrix.row_lower))
