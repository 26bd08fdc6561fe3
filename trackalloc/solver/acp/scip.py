"""Loads a matrix into SCIP and solves it, in this process."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from pyscipopt import SCIP_EVENTTYPE, SCIP_PARAMSETTING, Expr, Model

from trackalloc.graphs.network import Floats
from trackalloc.machine.stopping import Clock, stoppable
from trackalloc.solver.acp.matrix import Matrix
from trackalloc.solver.scip import LimitedSolve, scip_model, tighten_tolerance

_EPSILON = 1e-9
"""SCIP takes numbers that differ by this share as equal, so its bound may be too low by this share."""


class SolveUpdate(NamedTuple):
    """A report from a running solve.

    `values` is a better solution, if there is one: its binaries, or every column of an LP. `bound` is
    infinite until there is one. Only the last update can be `solved`, and a bound of minus infinity then
    means that the model is infeasible.
    """

    bound: float
    values: Floats | None = None
    nodes: int = 0
    solved: bool = False
    work: float = 0.0  # on the clock of the solve


def load_matrix(model: Model, matrix: Matrix, slot_names: Sequence[str] = ()) -> list[Any]:
    """Adds the matrix to an empty model, and returns the variables."""
    names = list(_names(matrix.column_blocks))
    names[: len(slot_names)] = slot_names
    fields = zip(names, matrix.upper.tolist(), matrix.objective.tolist(), strict=True)
    variables = [
        model.addVar(name, "B" if k < matrix.binaries else "C", 0.0, upper, earned)
        for k, (name, upper, earned) in stoppable(enumerate(fields))
    ]
    model.setMaximize()
    start, lower, upper = matrix.start.tolist(), matrix.row_lower.tolist(), matrix.row_upper.tolist()
    for i, name in stoppable(enumerate(_names(matrix.row_blocks))):
        if lower[i] == upper[i]:
            row = model.addCons(Expr() == lower[i], name)
        else:
            row = model.addCons(Expr() >= lower[i] if upper[i] == np.inf else Expr() <= upper[i], name)
        own = slice(start[i], start[i + 1])
        for k, coefficient in zip(matrix.column[own].tolist(), matrix.coefficient[own].tolist(), strict=True):
            model.addConsCoeff(row, variables[k], coefficient)
    return variables


def optimise(
    matrix: Matrix, clock: Clock, seed: int, strict: bool, report: Callable[[SolveUpdate], None]
) -> None:
    """Solves the matrix until the clock's end, and reports each update. `strict` tightens the tolerance.

    SCIP overruns its time limit on a large model, for which `optimise_in_child` is safer.
    """
    with scip_model() as model:
        variables = load_matrix(model, matrix)[: matrix.binaries or None]

        def current(with_values: bool) -> SolveUpdate:
            bound, best = model.getDualbound(), model.getBestSol() if with_values else None
            values = None if best is None else np.array([model.getSolVal(best, v) for v in variables])
            safe_bound = np.inf if model.isInfinity(abs(bound)) else bound + _EPSILON * abs(bound)
            return SolveUpdate(safe_bound, values, model.getNTotalNodes(), work=clock.work)

        if matrix.binaries:
            # Not DUALBOUNDIMPROVED: that also fires, with a false bound, while SCIP frees its tree.
            found = SCIP_EVENTTYPE.BESTSOLFOUND
            events = [found, SCIP_EVENTTYPE.LPSOLVED, SCIP_EVENTTYPE.NODEFOCUSED]
            model.attachEventHandlerCallback(
                lambda _, event: report(current(event.getType() == found)), events
            )
        model.setParam("randomization/randomseedshift", seed % 2**30)
        if strict:
            tighten_tolerance(model)
        if clock.counting:  # the slower steps of presolving take any time, and count nothing
            model.setPresolve(SCIP_PARAMSETTING.FAST)
        if not LimitedSolve(model, clock, clock.end).solve():
            return
        # Every column is bounded, so "infeasible or unbounded" is infeasible.
        if model.getStatus() in ("infeasible", "inforunbd"):
            report(SolveUpdate(-np.inf, None, model.getNTotalNodes(), True, clock.work))
        else:
            report(current(model.getNSols() > 0)._replace(solved=model.getStatus() == "optimal"))


def _names(blocks: Sequence[tuple[str, int]]) -> Iterator[str]:
    return (f"{name}_{k}" for name, count in blocks for k in range(count))
