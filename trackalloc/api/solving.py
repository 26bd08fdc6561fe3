"""One (alpha, epsilon) cell: solved in either model, or written for another solver."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from trackalloc.api.files import write_file
from trackalloc.errors import InputError
from trackalloc.launch.deadline import Deadline, OutOfTime
from trackalloc.machine.errands import in_bulk
from trackalloc.scenario.delays import refuse_under_delay
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.validate import validate
from trackalloc.solver.cell import Cell, Solution

if TYPE_CHECKING:
    from trackalloc.solver.sightings import Sightings

_SUMMING_UP_S = 1.0
"""Beyond the grace, for a search that has ended by itself to verify its timetable."""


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
    cell = Cell(alpha, min_profit, min_robustness)
    return Attempt(cell, time_limit, seed, model, relax).solve(lambda: _valid(scenario))


class Interrupted(KeyboardInterrupt):
    """`solution` is the best that had been found."""

    def __init__(self, solution: Solution) -> None:
        super().__init__()
        self.solution = solution


@dataclass(eq=False)
class Attempt:
    """One cell within a time limit, which runs from now. `note` hears of it if kernels have to compile."""

    cell: Cell
    time_limit: float
    seed: int
    model: str
    relax: bool
    note: Callable[[str], None] = lambda text: None

    def __post_init__(self) -> None:
        if self.model not in ("pcp", "acp"):
            raise InputError(f"the model must be 'pcp' or 'acp', not {self.model!r}")
        if not self.time_limit > 0 or self.seed < 0:
            raise InputError("the time limit must be positive, and the seed must not be negative")
        self.deadline = Deadline(self.time_limit)
        self.scenario: Scenario | None = None
        self._seen: Sightings | None = None
        self._began = time.monotonic()  # reading, and then building

    def solve(self, load: Callable[[], Scenario]) -> Solution:
        """`load` gives the valid scenario. Raises `Interrupted` in place of `KeyboardInterrupt`."""
        try:
            solution = self.deadline.wait_for(partial(self._work, load), self._goes_on)
            solution = self._advised(solution, concluded=True)
        except OutOfTime:
            solution = self._advised(self._so_far(), concluded=False)
        except KeyboardInterrupt:
            raise Interrupted(replace(self._so_far(), seconds=self.deadline.elapsed)) from None
        return replace(solution, seconds=self.deadline.elapsed)

    def _goes_on(self) -> bool:
        if self._seen and self._seen.network:
            return self.deadline.left > -self.deadline.grace - _SUMMING_UP_S
        return self.deadline.lets_prepare(self._began)

    def _so_far(self) -> Solution:
        return self._seen.best() if self._seen else Solution("unknown")

    def _advised(self, solution: Solution, concluded: bool) -> Solution:
        if solution.status != "unknown":
            return solution
        from trackalloc.solver import advice

        if self.scenario is None:
            return replace(solution, reason=advice.WHILE_READING)
        if not (self._seen and self._seen.network):
            return replace(solution, reason=advice.while_building(self.scenario))
        if self.relax:
            bounded = "" if solution.bound is None else "; its value is at most the bound"
            return replace(solution, reason=f"the LP is too large to solve in the time given{bounded}")
        return replace(
            solution, reason=advice.while_searching(self.scenario, concluded, self.cell.constrained)
        )

    def _work(self, load: Callable[[], Scenario]) -> Solution:
        with in_bulk():
            scenario = self.scenario = load()
        if self.relax or self.model == "acp":
            refuse_under_delay(scenario, "--relax" if self.relax else "the arc model (--model acp)")
        self._began = math.inf
        self.deadline.pause()  # loading the solver takes as long for any scenario
        from trackalloc.graphs.build import build_network
        from trackalloc.launch.engine import compiling_aside, solver_engine, warm
        from trackalloc.solver.acp.solve import relax_arcs, solve_arcs
        from trackalloc.solver.pcp.relax import relax as relax_paths
        from trackalloc.solver.sightings import Sightings
        from trackalloc.solver.solve import solve_paths

        with compiling_aside(self.deadline, self.note):
            if self.model == "pcp":
                warm(solver_engine().under(scenario.settings.measure))
            else:  # the arc model needs only the kernels that build a network
                build_network(replace(scenario, trains=(), links=()))
        self._began = time.monotonic()
        self.deadline.resume()
        seen = self._seen = Sightings(self.cell)
        if self.model == "pcp" and not self.relax:
            return solve_paths(scenario, self.deadline.left, self.seed, seen)
        with in_bulk():
            network = seen.network = build_network(scenario)
        if self.relax:
            return (relax_paths if self.model == "pcp" else relax_arcs)(
                network, self.cell, self.deadline.left
            )
        return solve_arcs(scenario, network, self.cell, self.deadline.left, self.seed, seen)


def _valid(scenario: Scenario) -> Scenario:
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
