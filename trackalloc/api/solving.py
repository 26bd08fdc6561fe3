"""Solves one (alpha, epsilon) cell in the path model or the arc model, or writes it for another solver."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from trackalloc.api.exporting import write_file
from trackalloc.errors import InputError
from trackalloc.log import logger
from trackalloc.machine.background import wait_for
from trackalloc.machine.interpreter import uninterrupted_imports
from trackalloc.machine.stopping import DEFAULT_SECONDS, Clock, OutOfTime
from trackalloc.scenario.checks.validate import validate
from trackalloc.scenario.delays import require_exact_model
from trackalloc.scenario.model import Scenario
from trackalloc.solver.best_so_far import BestSoFar
from trackalloc.solver.cell import Cell, Solution
from trackalloc.solver.reporting import WHILE_READING, log_turn, while_building, while_searching

MODEL_FORMATS = {".mps": "mps", ".lp": "lp"}
_VERIFYING_SECONDS = 1.5
"""The time that is kept back to verify the best timetable so far, when a search has to be given up."""


class ModelFile(NamedTuple):
    """The content of an MPS or LP file, and the size of the model in it."""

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
    time_limit: float | None = DEFAULT_SECONDS,
    seed: int = 0,
    model: str = "pcp",
    relax: bool = False,
    work_limit: float | None = None,
) -> Solution:
    """Finds the timetable that maximises alpha x profit + (1 - alpha) x robustness, on one core.

    Args:
        scenario: The scenario to solve.
        alpha: The weight of profit, from 0 to 1.
        min_profit: Admit only timetables with at least this profit.
        min_robustness: Admit only timetables with at least this robustness.
        time_limit: The wall time in seconds. With None, the search takes as long as it needs.
        seed: The seed of the search.
        model: "pcp" for the path model, solved by branch-and-price, or "acp" for the slower arc model.
        relax: Whether to solve only the model's LP relaxation, which gives a bound and no timetable.
        work_limit: A limit on counted work, with which the result can be repeated exactly. A unit is about
            one second of one core. There is then no time limit unless one is given.
    """
    cell = Cell(alpha, min_profit, min_robustness)
    request = CellRequest(cell, Clock(time_limit, work=work_limit), seed, model, relax)
    return request.solve(partial(_validated, scenario))


class Interrupted(KeyboardInterrupt):
    """The `KeyboardInterrupt` that ends a solve. Its `solution` is the best that had been found."""

    def __init__(self, solution: Solution) -> None:
        super().__init__()
        self.solution = solution


@dataclass(eq=False)
class CellRequest:
    """One cell to solve, with its model and limits.

    The work runs in a background thread, so that the caller can answer at the time limit or on Ctrl-C with
    the best timetable so far. `Cell` and `Clock` check their own values.
    """

    cell: Cell
    clock: Clock
    seed: int
    model: str
    relax: bool

    def __post_init__(self) -> None:
        if self.model not in ("pcp", "acp"):
            raise InputError(f"the model must be 'pcp' or 'acp', not {self.model!r}")
        if self.seed < 0:
            raise InputError("the seed must not be negative")
        self.scenario: Scenario | None = None
        self._best: BestSoFar | None = None
        self.clock.begin_setup()

    def solve(self, load: Callable[[], Scenario]) -> Solution:
        """Solves the cell for the valid scenario that `load` returns. Ctrl-C raises `Interrupted`."""
        try:
            solution = wait_for(partial(self._load_and_solve, load), self._may_go_on)
            solution = self._with_advice(solution, concluded=True)
        except OutOfTime:
            self.clock.cut_short = True
            solution = self._with_advice(self._best_solution(), concluded=False)
        except KeyboardInterrupt:
            self.clock.interrupt()
            raise Interrupted(replace(self._best_solution(), seconds=self.clock.elapsed)) from None
        finally:
            if caveat := self.clock.caveat:
                logger.warning(caveat)
        return replace(solution, seconds=self.clock.elapsed)

    def _may_go_on(self) -> bool:
        """Whether the time limit allows more waiting, for the search or for the steps before it."""
        if self._best and self._best.network:
            return self.clock.allows_summary(_VERIFYING_SECONDS)
        return self.clock.allows_setup()

    def _best_solution(self) -> Solution:
        return self._best.best() if self._best else Solution("unknown")

    def _with_advice(self, solution: Solution, concluded: bool) -> Solution:
        """Adds to a solution of status `unknown` the step at which time ran out, and what would help."""
        if solution.status != "unknown":
            return solution
        if self.scenario is None:
            return replace(solution, reason=WHILE_READING)
        if not (self._best and self._best.network):
            return replace(solution, reason=while_building(self.scenario))
        if self.relax:
            bounded = "" if solution.bound is None else "; its value is at most the bound"
            return replace(solution, reason=f"the LP is too large to solve in the time given{bounded}")
        reason = while_searching(self.scenario, concluded, self.cell.constrained, self.clock.counting)
        return replace(solution, reason=reason)

    def _load_and_solve(self, load: Callable[[], Scenario]) -> Solution:
        scenario = self.scenario = load()
        if self.relax or self.model == "acp":
            require_exact_model(scenario, "--relax" if self.relax else "the arc model (--model acp)")
        with self.clock.paused(), self.clock.loading_kernels():
            from trackalloc.solver.solve import load_model, solve_in_model

            load_model(scenario, self.model, self.clock)
        self._best = BestSoFar(self.cell, partial(log_turn, scenario.name, self.cell))
        return solve_in_model(scenario, self.model, self.relax, self.clock, self.seed, self._best)


def _validated(scenario: Scenario) -> Scenario:
    validate(scenario)
    return scenario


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
    """Writes the arc model of one cell as a file, for another solver to maximise.

    Args:
        scenario: The scenario to model.
        path: The file to write. Its suffix chooses the format: `.mps` or `.lp`.
        alpha: The weight of profit, from 0 to 1. Robustness has the weight 1 - alpha.
        min_profit: Admit only timetables with at least this profit.
        min_robustness: Admit only timetables with at least this robustness.
        relax: Whether to write the LP relaxation.
        force: Whether to replace a file that exists.
    """
    if not (file_format := MODEL_FORMATS.get(Path(path).suffix.lower())):
        raise InputError(f"the name {path} does not show the format; end it in .mps or .lp")
    cell = Cell(alpha, min_profit, min_robustness)
    write_file(Path(path), model_file(_validated(scenario), cell, relax, file_format).content, force)


def model_file(scenario: Scenario, cell: Cell, relax: bool, file_format: str) -> ModelFile:
    """Builds the arc model of one cell of a valid scenario, in the format `mps` or `lp`."""
    require_exact_model(scenario, "export-model")
    with uninterrupted_imports():
        from trackalloc.graphs.build import build_network
        from trackalloc.solver.acp.build import build_matrix
        from trackalloc.solver.acp.files import model_bytes
        from trackalloc.solver.solve import load_model

        load_model(scenario, "acp", Clock())
    network = build_network(scenario)
    matrix = build_matrix(network, cell, relax)
    content = model_bytes(scenario, network, matrix, file_format)
    return ModelFile(content, len(matrix.upper), matrix.binaries, len(matrix.row_lower))
