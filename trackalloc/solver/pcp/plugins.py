"""Connects a tree search to SCIP's callbacks."""

from collections.abc import Callable
from typing import Any, Protocol

from pyscipopt import SCIP_PARAMSETTING, SCIP_RESULT, Branchrule, Conshdlr, Model, Pricer, Prop

from trackalloc.machine.stopping import Clock
from trackalloc.solver import work
from trackalloc.solver.scip import Limits, quiet_model

Answer = dict[str, Any]


class AbortSearch(Exception):
    """A callback raises this to end the search."""


class Callbacks(Protocol):
    def begin(self) -> None: ...
    def enter_node(self) -> Answer: ...
    def price(self, farkas: bool) -> Answer: ...
    def branch(self) -> Answer: ...


class _Guard:
    """SCIP would print a callback's exception and raise a nameless one of its own, so this keeps it."""

    def __init__(self, model: Model, callbacks: Callbacks, clock: Clock, deadline: float) -> None:
        self._model, self.callbacks, self._clock = model, callbacks, clock
        self.limits = Limits(model, clock, deadline)
        self.error: BaseException | None = None

    def call(self, action: Callable[[], Answer | None], otherwise: int) -> Answer:
        if self.error is None:
            try:
                self._clock.count(work.CALLBACK)
                return action() or {"result": otherwise}
            except BaseException as error:
                self.error = error
        self._model.interruptSolve()
        return {"result": otherwise}


def new_model() -> Model:
    model = quiet_model()
    # The pricers cannot see the duals of SCIP's cuts, and its reductions assume that all columns are known.
    model.setPresolve(SCIP_PARAMSETTING.OFF)
    model.setSeparating(SCIP_PARAMSETTING.OFF)
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.setParams(
        {
            "misc/allowstrongdualreds": False,
            "misc/allowweakdualreds": False,
            "misc/usesymmetry": 0,
            "conflict/enable": False,
            "constraints/linear/propfreq": -1,
            "pricing/maxvars": 10**8,
            "pricing/maxvarsroot": 10**8,
            "lp/presolving": False,
        }
    )
    return model


def optimize(model: Model, callbacks: Callbacks, clock: Clock, deadline: float) -> None:
    """Runs the search. SCIP's verdict is not returned: the callbacks keep what they have proven."""
    guard = _Guard(model, callbacks, clock, deadline)
    _include(model, guard)
    try:
        guard.limits.solve()
    except Exception:
        if guard.error is None:
            raise
    if guard.error is not None and not isinstance(guard.error, AbortSearch):
        raise guard.error


def _give_up() -> None:
    """SCIP could not solve a node's LP."""
    raise AbortSearch


def _include(model: Model, guard: _Guard) -> None:
    model.includePricer(_Pricer(guard), "paths", "routes and configurations", delay=True)
    model.includeProp(
        _Entry(guard), "domain", "Lagrangian bound and fixing", 0, 0, 1, priority=10**7, freq=1, delay=False
    )
    model.includeBranchrule(_Branch(guard), "slots", "trains, routes and times", 10**7, -1, 1.0)
    model.includeConshdlr(
        _Whole(guard), "timetable", "whole solutions", enfopriority=-1, chckpriority=1, needscons=False
    )


class _Guarded:
    def __init__(self, guard: _Guard) -> None:
        self._guard, self._tree = guard, guard.callbacks


class _Pricer(_Guarded, Pricer):
    """Reports success even after a `AbortSearch`: aborted Farkas pricing can end in an error inside SCIP."""

    def pricerinit(self) -> None:
        self._guard.call(self._tree.begin, SCIP_RESULT.DIDNOTRUN)

    def pricerredcost(self) -> Answer:
        return self._guard.call(lambda: self._price(False), SCIP_RESULT.SUCCESS)

    def pricerfarkas(self) -> Answer:
        return self._guard.call(lambda: self._price(True), SCIP_RESULT.SUCCESS)

    def _price(self, farkas: bool) -> Answer:
        answer = self._tree.price(farkas)
        self._guard.limits.enforce()
        return answer


class _Entry(_Guarded, Prop):
    def propexec(self, proptiming: int) -> Answer:
        return self._guard.call(self._tree.enter_node, SCIP_RESULT.CUTOFF)


class _Branch(_Guarded, Branchrule):
    """Never hands over to SCIP's branching on single columns, which the pricers would undo."""

    def branchexeclp(self, allowaddcons: bool) -> Answer:
        return self._guard.call(self._tree.branch, SCIP_RESULT.CUTOFF)

    def branchexecps(self, allowaddcons: bool) -> Answer:
        return self._guard.call(_give_up, SCIP_RESULT.CUTOFF)


class _Whole(_Guarded, Conshdlr):
    """Whole solutions are judged by the rules and kept outside SCIP, which only knows the cutoff."""

    def consenfolp(self, *arguments: Any) -> Answer:
        return self._guard.call(self._tree.branch, SCIP_RESULT.CUTOFF)

    def consenfops(self, *arguments: Any) -> Answer:
        return self._guard.call(_give_up, SCIP_RESULT.CUTOFF)

    def conscheck(self, *arguments: Any) -> Answer:
        return {"result": SCIP_RESULT.INFEASIBLE}

    def conslock(self, *arguments: Any) -> None:
        pass
