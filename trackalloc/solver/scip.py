"""Sets up SCIP and runs it under the solver's clock. Every model in the package goes through this module."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pyscipopt import SCIP_EVENTTYPE, SCIP_PARAMSETTING, SCIP_STAGE, Eventhdlr, Model

from trackalloc.machine.stopping import Clock
from trackalloc.solver import work

_LONGEST_SECONDS, _MOST_ITERATIONS = 1e9, 2**31 - 1


@contextmanager
def scip_model(name: str = "model") -> Iterator[Model]:
    """Gives an empty model that prints nothing and leaves Ctrl-C to Python, and frees it afterwards."""
    model = Model(name)
    try:
        model.hideOutput()
        model.setParam("misc/catchctrlc", False)
        yield model
    finally:
        model.free()


def switch_off_cuts_and_heuristics(model: Model) -> None:
    """Stops SCIP from separating cuts and from running its primal heuristics."""
    model.setSeparating(SCIP_PARAMSETTING.OFF)
    model.setHeuristics(SCIP_PARAMSETTING.OFF)


def tighten_tolerance(model: Model) -> None:
    """Lowers SCIP's feasibility tolerance, for a model whose solutions may only just miss an epsilon."""
    model.setParam("numerics/feastol", 1e-9)


class LimitedSolve(Eventhdlr):
    """One solve of a model, which ends at a deadline, or after `soft_limit` once it has a solution.

    Under a work limit it counts nodes, simplex iterations, rows and columns, because SCIP's own time limits
    would not give the same result twice.
    """

    def __init__(self, model: Model, clock: Clock, deadline: float, soft_limit: float = math.inf) -> None:
        self._model, self._clock, self._deadline, self._soft_limit = model, clock, deadline, soft_limit
        self._soft_deadline = clock.work + soft_limit
        self._items = self._nodes = self._iterations = 0

    def solve(self) -> bool:
        """Runs SCIP. Returns False if the LP solver failed numerically, which loses only the proof."""
        model, clock = self._model, self._clock
        clock.count(work.MODEL)
        self._count()
        if clock.counting:
            model.includeEventhdlr(self, "work", "counts the work, and ends the solve by it")
            self._limit_lp()
        else:
            model.setParam("limits/softtime", min(self._soft_limit, _LONGEST_SECONDS))
        seconds = clock.left if clock.counting else self._deadline - clock.now()
        model.setParam("limits/time", min(max(seconds, 0.0), _LONGEST_SECONDS))
        try:
            with clock.calling_on_stop(model.interruptSolve):
                model.optimizeNogil()
        except Exception as error:
            # PySCIPOpt raises a plain Exception without SCIP's return code, so only the text names the cause.
            if "LP solver" not in str(error):
                raise
            return False
        self._count()
        return True

    def enforce(self) -> None:
        """Counts SCIP's work so far, and interrupts SCIP once a work limit is reached.

        SCIP has no event between two rounds of pricing, so a pricer has to call this itself.
        """
        if self._clock.counting:
            self._count()
            now = self._clock.work
            if now > self._deadline or (now > self._soft_deadline and self._model.getNSols()):
                self._model.interruptSolve()
            self._limit_lp()

    def eventinit(self) -> None:
        """Subscribes to the events at which the work is counted."""
        for kind in (SCIP_EVENTTYPE.LPEVENT, SCIP_EVENTTYPE.NODEFOCUSED, SCIP_EVENTTYPE.PRESOLVEROUND):
            self._model.catchEvent(kind, self)

    def eventexec(self, event: Any) -> None:
        """Counts the work at one of those events."""
        if event.getType() == SCIP_EVENTTYPE.PRESOLVEROUND:
            self._clock.count(work.PRESOLVED_ITEM * self._items)
        self.enforce()

    def _count(self) -> None:
        model = self._model
        items = max(model.getNVars() + model.getNConss(), self._items)
        nodes, iterations = self._nodes, self._iterations
        if model.getStage() in (SCIP_STAGE.SOLVING, SCIP_STAGE.SOLVED):
            nodes = model.getNTotalNodes()
            iterations = model.getNLPIterations() + model.getNStrongbranchLPIterations()
        self._clock.count(
            work.MODEL_ITEM * (items - self._items)
            + (work.NODE + work.NODE_ITEM * items) * (nodes - self._nodes)
            + (work.ITERATION + work.ITERATION_ITEM * items) * (iterations - self._iterations)
        )
        self._items, self._nodes, self._iterations = items, nodes, iterations

    def _limit_lp(self) -> None:
        """Gives each LP only the iterations that are left, because no event comes during an LP."""
        left = (self._deadline - self._clock.work) / (work.ITERATION + work.ITERATION_ITEM * self._items)
        for name in ("lp/iterlim", "lp/rootiterlim"):
            self._model.setParam(name, int(min(max(left, 1), _MOST_ITERATIONS)))
