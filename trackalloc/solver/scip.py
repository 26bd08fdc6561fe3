"""Runs a SCIP model under the solver's clock."""

import math
from typing import Any

from pyscipopt import SCIP_EVENTTYPE, SCIP_STAGE, Eventhdlr, Model

from trackalloc.machine.stopping import Clock
from trackalloc.solver import work

_LONGEST_SECONDS, _MOST_ITERATIONS = 1e9, 2**31 - 1


def quiet_model() -> Model:
    model = Model()
    model.hideOutput()
    model.setParam("misc/catchctrlc", False)
    return model


class Limits(Eventhdlr):
    """Holds one solve to a deadline, and to only `patience` once there is a solution.

    Under a work limit it counts nodes, simplex iterations, rows and columns, as SCIP's own limits on time
    would not repeat.
    """

    def __init__(self, model: Model, clock: Clock, deadline: float, patience: float = math.inf) -> None:
        self._model, self._clock, self._deadline, self._patience = model, clock, deadline, patience
        self._patient_until = clock.work + patience
        self._items = self._nodes = self._iterations = 0

    def solve(self) -> bool:
        """False if the LP solver ran into numerical trouble, which costs the proof but is no error."""
        model, clock = self._model, self._clock
        clock.count(work.MODEL)
        self._count()
        if clock.counting:
            model.includeEventhdlr(self, "work", "counts the work, and ends the solve by it")
            self._limit_lp()
        else:
            model.setParam("limits/softtime", min(self._patience, _LONGEST_SECONDS))
        seconds = clock.left if clock.counting else self._deadline - clock.now()
        model.setParam("limits/time", min(max(seconds, 0.0), _LONGEST_SECONDS))
        try:
            with clock.calling_on_stop(model.interruptSolve):
                model.optimizeNogil()
        except Exception as error:
            if "LP solver" not in str(error):
                raise
            return False
        self._count()
        return True

    def enforce(self) -> None:
        """SCIP has no event between two rounds of pricing, so a pricer has to call this."""
        if self._clock.counting:
            self._count()
            now = self._clock.work
            if now > self._deadline or (now > self._patient_until and self._model.getNSols()):
                self._model.interruptSolve()
            self._limit_lp()

    def eventinit(self) -> None:
        for kind in (SCIP_EVENTTYPE.LPEVENT, SCIP_EVENTTYPE.NODEFOCUSED, SCIP_EVENTTYPE.PRESOLVEROUND):
            self._model.catchEvent(kind, self)

    def eventexec(self, event: Any) -> None:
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
        """No event comes during an LP, so each gets only the iterations that are left."""
        left = (self._deadline - self._clock.work) / (work.ITERATION + work.ITERATION_ITEM * self._items)
        for name in ("lp/iterlim", "lp/rootiterlim"):
            self._model.setParam(name, int(min(max(left, 1), _MOST_ITERATIONS)))
