"""Connects a tree search to SCIP's callbacks."""

from collections.abc import Callable
from typing import Any, Protocol

from pyscipopt import SCIP_PARAMSETTING, SCIP_RESULT, Branchrule, Conshdlr, Model, Pricer, Prop

Answer = dict[str, Any]


class Callbacks(Protocol):
    def begin(self) -> None: ...
    def enter_node(self) -> Answer: ...
    def price(self, farkas: bool) -> Answer: ...
    def branch(self) -> Answer: ...
    def stop(self) -> None: ...


class Guard:
    """SCIP would print a callback's exception and raise a nameless one of its own, so this keeps it."""

    def __init__(self, callbacks: Callbacks) -> None:
        self.callbacks = callbacks
        self.error: BaseException | None = None
        self.failed = False

    def call(self, action: Callable[[], Answer | None], otherwise: int) -> Answer:
        if self.error is None:
            try:
                return action() or {"result": otherwise}
            except BaseException as error:
                self.error = error
        self.callbacks.stop()
        return {"result": otherwise}

    def optimize(self, model: Model) -> None:
        try:
            model.optimize()
        except Exception as error:
            # The LP solver's numerical trouble costs the proof, but not the timetables and bounds so far.
            if self.error is None and "LP solver" not in str(error):
                raise
            self.failed = True
        if self.error is not None:
            raise self.error


def new_model() -> Model:
    model = Model()
    model.hideOutput()
    # The pricers cannot see the duals of SCIP's cuts, and its reductions assume that all columns are known.
    model.setPresolve(SCIP_PARAMSETTING.OFF)
    model.setSeparating(SCIP_PARAMSETTING.OFF)
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.setParams(
        {
            "misc/allowstrongdualreds": False,
            "misc/allowweakdualreds": False,
            "misc/usesymmetry": 0,
            "misc/catchctrlc": False,
            "conflict/enable": False,
            "constraints/linear/propfreq": -1,
            "pricing/maxvars": 10**8,
            "pricing/maxvarsroot": 10**8,
            "lp/presolving": False,
        }
    )
    return model


def include(model: Model, callbacks: Callbacks) -> Guard:
    guard = Guard(callbacks)
    model.includePricer(_Pricer(guard), "paths", "routes and configurations", delay=True)
    model.includeProp(
        _Entry(guard), "domain", "Lagrangian bound and fixing", 0, 0, 1, priority=10**7, freq=1, delay=False
    )
    model.includeBranchrule(_Branch(guard), "slots", "trains, routes and times", 10**7, -1, 1.0)
    model.includeConshdlr(
        _Whole(guard), "timetable", "whole solutions", enfopriority=-1, chckpriority=1, needscons=False
    )
    return guard


class _Guarded:
    def __init__(self, guard: Guard) -> None:
        self._guard, self._tree = guard, guard.callbacks


class _Pricer(_Guarded, Pricer):
    """Reports success even after a stop: aborted Farkas pricing can end in an error inside SCIP.

    That is safe because nothing that SCIP concludes after a stop is used.
    """

    def pricerinit(self) -> None:
        self._guard.call(self._tree.begin, SCIP_RESULT.DIDNOTRUN)

    def pricerredcost(self) -> Answer:
        return self._guard.call(lambda: self._tree.price(False), SCIP_RESULT.SUCCESS)

    def pricerfarkas(self) -> Answer:
        return self._guard.call(lambda: self._tree.price(True), SCIP_RESULT.SUCCESS)


class _Entry(_Guarded, Prop):
    def propexec(self, proptiming: int) -> Answer:
        return self._guard.call(self._tree.enter_node, SCIP_RESULT.CUTOFF)


class _Branch(_Guarded, Branchrule):
    """Never hands over to SCIP's branching on single columns, which the pricers would undo."""

    def branchexeclp(self, allowaddcons: bool) -> Answer:
        return self._guard.call(self._tree.branch, SCIP_RESULT.CUTOFF)

    def branchexecps(self, allowaddcons: bool) -> Answer:
        return self._guard.call(self._tree.stop, SCIP_RESULT.CUTOFF)


class _Whole(_Guarded, Conshdlr):
    """Whole solutions are judged by the rules and kept outside SCIP, which only knows the cutoff."""

    def consenfolp(self, *arguments: Any) -> Answer:
        return self._guard.call(self._tree.branch, SCIP_RESULT.CUTOFF)

    def consenfops(self, *arguments: Any) -> Answer:
        return self._guard.call(self._tree.stop, SCIP_RESULT.CUTOFF)

    def conscheck(self, *arguments: Any) -> Answer:
        return {"result": SCIP_RESULT.INFEASIBLE}

    def conslock(self, *arguments: Any) -> None:
        pass
