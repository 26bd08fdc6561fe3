"""Loads a matrix into SCIP and solves it, in this process."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from pyscipopt import SCIP_EVENTTYPE, SCIP_PARAMSETTING, Expr, Model

from trackalloc.graphs.network import Floats
from trackalloc.machine.stopping import Clock, checked
from trackalloc.solver.acp.matrix import Matrix
from trackalloc.solver.scip import Limits, quiet_model

_STRICT_TOLERANCE = 1e-9
_EPSILON = 1e-9
"""SCIP takes numbers that differ by this share for equal, so its bound may be as much too low."""


class News(NamedTuple):
    """A step of a solve. `values` is a better solution: its binaries, or every column of an LP.

    `bound` is infinite while there is none. Only the last step can be `solved`, which with a bound of
    minus infinity means infeasible.
    """

    bound: float
    values: Floats | None = None
    nodes: int = 0
    solved: bool = False
    work: float = 0.0  # on the clock of the solve


def load(model: Model, matrix: Matrix, slot_names: Sequence[str] = ()) -> list[Any]:
    """Returns the variables."""
    names = list(_names(matrix.column_blocks))
    names[: len(slot_names)] = slot_names
    fields = zip(names, matrix.upper.tolist(), matrix.objective.tolist(), strict=True)
    variables = [
        model.addVar(name, "B" if k < matrix.binaries else "C", 0.0, upper, earned)
        for k, (name, upper, earned) in checked(enumerate(fields))
    ]
    model.setMaximize()
    start, lower, upper = matrix.start.tolist(), matrix.row_lower.tolist(), matrix.row_upper.tolist()
    for i, name in checked(enumerate(_names(matrix.row_blocks))):
        if lower[i] == upper[i]:
            row = model.addCons(Expr() == lower[i], name)
        else:
            row = model.addCons(Expr() >= lower[i] if upper[i] == np.inf else Expr() <= upper[i], name)
        own = slice(start[i], start[i + 1])
        for k, coefficient in zip(matrix.column[own].tolist(), matrix.coefficient[own].tolist(), strict=True):
            model.addConsCoeff(row, variables[k], coefficient)
    return variables


def optimise(matrix: Matrix, clock: Clock, seed: int, strict: bool, tell: Callable[[News], None]) -> None:
    """Solves until the clock's end, which SCIP overruns on a large model. `strict` tightens its tolerance."""
    model = quiet_model()
    try:
        variables = load(model, matrix)[: matrix.binaries or None]

        def news(with_values: bool) -> News:
            bound, best = model.getDualbound(), model.getBestSol() if with_values else None
            values = None if best is None else np.array([model.getSolVal(best, v) for v in variables])
            infinite = model.isInfinity(abs(bound))
            return News(
                np.inf if infinite else bound + _EPSILON * abs(bound),
                values,
                model.getNTotalNodes(),
                work=clock.work,
            )

        if matrix.binaries:
            # Not DUALBOUNDIMPROVED: that also fires, with a false bound, while SCIP frees its tree.
            found = SCIP_EVENTTYPE.BESTSOLFOUND
            events = [found, SCIP_EVENTTYPE.LPSOLVED, SCIP_EVENTTYPE.NODEFOCUSED]
            model.attachEventHandlerCallback(lambda _, event: tell(news(event.getType() == found)), events)
        model.setParam("randomization/randomseedshift", seed % 2**30)
        if strict:
            model.setParam("numerics/feastol", _STRICT_TOLERANCE)
        if clock.counting:  # the slower steps of presolving take any time, and count nothing
            model.setPresolve(SCIP_PARAMSETTING.FAST)
        if not Limits(model, clock, clock.end).solve():
            return
        # Every column is bounded, so "infeasible or unbounded" is infeasible.
        if model.getStatus() in ("infeasible", "inforunbd"):
            tell(News(-np.inf, None, model.getNTotalNodes(), True, clock.work))
        else:
            tell(news(model.getNSols() > 0)._replace(solved=model.getStatus() == "optimal"))
    finally:
        model.free()


def _names(blocks: Sequence[tuple[str, int]]) -> Iterator[str]:
    return (f"{name}_{k}" for name, count in blocks for k in range(count))
