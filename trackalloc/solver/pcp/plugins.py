"""Connects a branch-and-price search to SCIP's callbacks."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol

from pyscipopt import SCIP_PARAMSETTING, SCIP_RESULT, Branchrule, Conshdlr, Model, Pricer, Prop

from trackalloc.machine.stopping import Clock
from trackalloc.solver import work
from trackalloc.solver.scip import LimitedSolve, scip_model, switch_off_cuts_and_heuristics

CallbackResult = dict[str, Any]

_PARAMETERS = {
    "misc/allowstrongdualreds": False,
    "misc/allowweakdualreds": False,
    "misc/usesymmetry": 0,
    "conflict/enable": False,
    "constraints/linear/propfreq": -1,
    "pricing/maxvars": 10**8,
    "pricing/maxvarsroot": 10**8,
    "lp/presolving": False,
}


class AbortSearch(Exception):
    """A callback raises this to end the search."""


class TreeCallbacks(Protocol):
    """The decisions that SCIP leaves to a search."""

    def begin(self) -> None:
        """Is called once, when SCIP starts solving."""

    def enter_node(self) -> CallbackResult:
        """Is called before a node's LP, and may cut the node off."""

    def price(self, farkas: bool) -> CallbackResult:
        """Adds columns after an LP. `farkas` says that the LP was infeasible."""

    def branch(self) -> CallbackResult:
        """Splits a node or cuts it off, once pricing has ended."""


class _CallbackGuard:
    """Runs the callbacks, and keeps the first exception that one of them raises.

    SCIP would print the exception, and then raise one of its own that does not name the cause.
    """

    def __init__(self, model: Model, callbacks: TreeCallbacks, clock: Clock, deadline: float) -> None:
        self._model, self.callbacks, self._clock = model, callbacks, clock
        self.limits = LimitedSolve(model, clock, deadline)
        self.error: BaseException | None = None

    def call(self, action: Callable[[], CallbackResult | None], otherwise: int) -> CallbackResult:
        """Returns the action's result. After an exception it interrupts SCIP and answers `otherwise`."""
        if self.error is None:
            try:
                self._clock.count(work.CALLBACK)
                return action() or {"result": otherwise}
            except BaseException as error:
                self.error = error
        self._model.interruptSolve()
        return {"result": otherwise}


@contextmanager
def master_model() -> Iterator[Model]:
    """Gives an empty SCIP model that is set up for column generation.

    Cuts are off because pricing cannot see their duals. Presolving and the dual reductions are off because
    they assume that all columns are known.
    """
    with scip_model() as model:
        model.setPresolve(SCIP_PARAMSETTING.OFF)
        switch_off_cuts_and_heuristics(model)
        model.setParams(_PARAMETERS)
        yield model


def run_tree(model: Model, callbacks: TreeCallbacks, clock: Clock, deadline: float) -> None:
    """Runs the search in SCIP. It returns nothing, because only what the callbacks have proven counts."""
    guard = _CallbackGuard(model, callbacks, clock, deadline)
    _include(model, guard)
    try:
        guard.limits.solve()
    except Exception:
        if guard.error is None:
            raise
    if guard.error is not None and not isinstance(guard.error, AbortSearch):
        raise guard.error


def _give_up() -> None:
    """Ends the search, because SCIP could not solve a node's LP."""
    raise AbortSearch


def _include(model: Model, guard: _CallbackGuard) -> None:
    model.includePricer(_Pricer(guard), "paths", "paths and configurations", delay=True)
    model.includeProp(_Propagator(guard), "domain", "fixing", 0, 0, 1, priority=10**7, freq=1, delay=False)
    model.includeBranchrule(_BranchingRule(guard), "slots", "trains, routes and times", 10**7, -1, 1.0)
    handler = _IntegralSolutions(guard)
    model.includeConshdlr(handler, "timetable", "all rules", enfopriority=-1, chckpriority=1, needscons=False)


class _Plugin:
    """The base of the plugins, which pass SCIP's calls on to the search."""

    def __init__(self, guard: _CallbackGuard) -> None:
        self._guard, self._tree = guard, guard.callbacks


class _Pricer(_Plugin, Pricer):
    """Calls the search for pricing.

    It reports success even after `AbortSearch`, because aborted Farkas pricing can end in an error inside
    SCIP.
    """

    def pricerinit(self) -> None:
        self._guard.call(self._tree.begin, SCIP_RESULT.DIDNOTRUN)

    def pricerredcost(self) -> CallbackResult:
        return self._guard.call(lambda: self._price(False), SCIP_RESULT.SUCCESS)

    def pricerfarkas(self) -> CallbackResult:
        return self._guard.call(lambda: self._price(True), SCIP_RESULT.SUCCESS)

    def _price(self, farkas: bool) -> CallbackResult:
        answer = self._tree.price(farkas)
        self._guard.limits.enforce()
        return answer


class _Propagator(_Plugin, Prop):
    """Calls the search before a node's first LP."""

    def propexec(self, proptiming: int) -> CallbackResult:
        return self._guard.call(self._tree.enter_node, SCIP_RESULT.CUTOFF)


class _BranchingRule(_Plugin, Branchrule):
    """Calls the search to branch. SCIP must never branch on a single column, which pricing would undo."""

    def branchexeclp(self, allowaddcons: bool) -> CallbackResult:
        return self._guard.call(self._tree.branch, SCIP_RESULT.CUTOFF)

    def branchexecps(self, allowaddcons: bool) -> CallbackResult:
        return self._guard.call(_give_up, SCIP_RESULT.CUTOFF)


class _IntegralSolutions(_Plugin, Conshdlr):
    """Passes integral LP solutions to the search, which checks and keeps them. SCIP knows only the cutoff."""

    def consenfolp(self, *arguments: Any) -> CallbackResult:
        return self._guard.call(self._tree.branch, SCIP_RESULT.CUTOFF)

    def consenfops(self, *arguments: Any) -> CallbackResult:
        return self._guard.call(_give_up, SCIP_RESULT.CUTOFF)

    def conscheck(self, *arguments: Any) -> CallbackResult:
        return {"result": SCIP_RESULT.INFEASIBLE}

    def conslock(self, *arguments: Any) -> None:
        pass
