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
from trackalloc.log import logger
from trackalloc.machine.background import wait_for
from trackalloc.machine.interpreter import whole_imports
from trackalloc.machine.stopping import DEFAULT_SECONDS, Clock, OutOfTime
from trackalloc.scenario.checks.validate import validate
from trackalloc.scenario.delays import refuse_under_delay
from trackalloc.scenario.model import Scenario
from trackalloc.solver import advice
from trackalloc.solver.cell import Cell, Solution
from trackalloc.solver.stage_log import log_turn

if TYPE_CHECKING:
    from trackalloc.solver.best_so_far import BestSoFar

_VERIFYING_S = 1.5
"""For the best timetable so far, once a search has been given up."""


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
    time_limit: float | None = DEFAULT_SECONDS,
    seed: int = 0,
    model: str = "pcp",
    relax: bool = False,
    work_limit: float | None = None,
) -> Solution:
    """Maximises alpha x profit + (1 - alpha) x robustness on one core, for at most `time_limit` seconds.

    `model` is `pcp`, the path model, or `acp`, the arc model. `relax` solves only its LP. With
    `work_limit`, the result can be repeated, and there is no time limit unless one is given.
    """
    cell = Cell(alpha, min_profit, min_robustness)
    return Attempt(cell, Clock(time_limit, work=work_limit), seed, model, relax).solve(
        lambda: _valid(scenario)
    )


class Interrupted(KeyboardInterrupt):
    """`solution` is the best that had been found."""

    def __init__(self, solution: Solution) -> None:
        super().__init__()
        self.solution = solution


@dataclass(eq=False)
class Attempt:
    """One cell within the clock's limits."""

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
        self._seen: BestSoFar | None = None
        self._began = time.monotonic()  # reading, and then building

    def solve(self, load: Callable[[], Scenario]) -> Solution:
        """`load` gives the valid scenario. Raises `Interrupted` in place of `KeyboardInterrupt`."""
        try:
            solution = wait_for(partial(self._work, load), self._goes_on)
            solution = self._advised(solution, concluded=True)
        except OutOfTime:
            self.clock.cut_short = True
            solution = self._advised(self._so_far(), concluded=False)
        except KeyboardInterrupt:
            self.clock.interrupt()
            raise Interrupted(replace(self._so_far(), seconds=self.clock.elapsed)) from None
        finally:
            if caveat := self.clock.caveat:
                logger.warning(caveat)
        return replace(solution, seconds=self.clock.elapsed)

    def _goes_on(self) -> bool:
        if self._seen and self._seen.network:
            return self.clock.lets_sum_up(_VERIFYING_S)
        return self.clock.lets_prepare(self._began)

    def _so_far(self) -> Solution:
        return self._seen.best() if self._seen else Solution("unknown")

    def _advised(self, solution: Solution, concluded: bool) -> Solution:
        if solution.status != "unknown":
            return solution
        if self.scenario is None:
            return replace(solution, reason=advice.WHILE_READING)
        if not (self._seen and self._seen.network):
            return replace(solution, reason=advice.while_building(self.scenario))
        if self.relax:
            bounded = "" if solution.bound is None else "; its value is at most the bound"
            return replace(solution, reason=f"the LP is too large to solve in the time given{bounded}")
        return replace(
            solution,
            reason=advice.while_searching(
                self.scenario, concluded, self.cell.constrained, self.clock.counting
            ),
        )

    def _work(self, load: Callable[[], Scenario]) -> Solution:
        scenario = self.scenario = load()
        if self.relax or self.model == "acp":
            refuse_under_delay(scenario, "--relax" if self.relax else "the arc model (--model acp)")
        self._began = math.inf
        with self.clock.paused():  # loading the solver takes as long for any scenario
            from trackalloc.solver.best_so_far import BestSoFar
            from trackalloc.solver.solve import load_model, solve_in_model

            load_model(scenario, self.model, self.clock)
        self._began = time.monotonic()
        self._seen = BestSoFar(self.cell, partial(log_turn, scenario.name, self.cell))
        return solve_in_model(scenario, self.model, self.relax, self.clock, self.seed, self._seen)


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
    with whole_imports():
        from trackalloc.graphs.build import build_network
        from trackalloc.solver.acp.build import build_matrix
        from trackalloc.solver.acp.files import model_bytes
        from trackalloc.solver.solve import load_model

        load_model(scenario, "acp", Clock())
    network = build_network(scenario)
    matrix = build_matrix(network, cell, relax)
    content = model_bytes(scenario, network, matrix, suffix)
    return ModelFile(content, len(matrix.upper), matrix.binaries, len(matrix.row_lower))
