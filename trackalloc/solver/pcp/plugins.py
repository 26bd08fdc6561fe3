"""Connects a branch-and-price search to SCIP's callbacks."""

from collections.abc import Callable
from typing import Any, Protocol

from pyscipopt import SCIP_RESULT, Branchrule, Conshdlr, Pricer, Prop

from trackalloc.machine.stopping import Clock
from trackalloc.solver import work
from trackalloc.solver.pcp.master import Master
from trackalloc.solver.scip import LimitedSolve

CallbackResult = dict[str, Any]
KEEP_NODE: CallbackResult = {"result": SCIP_RESULT.DIDNOTFIND}
CUT_OFF: CallbackResult = {"result": SCIP_RESULT.CUTOFF}
PRICED: CallbackResult = {"result": SCIP_RESULT.SUCCESS}


class AbortSearch(Exception):
    """A callback raises this to end the search."""


class TreeCallbacks(Protocol):
    """The decisions that SCIP leaves to a search."""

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

    def __init__(self, master: Master, callbacks: TreeCallbacks, clock: Clock, deadline: float) -> None:
        self.master, self.callbacks, self._clock = master, callbacks, clock
        self.limits = LimitedSolve(master.model, clock, deadline)
        self.error: BaseException | None = None

    def call(self, action: Callable[[], CallbackResult | None], otherwise: CallbackResult) -> CallbackResult:
        """Returns the action's result. After an exception it interrupts SCIP and answers `otherwise`."""
        if self.error is None:
            try:
                self._clock.count(work.CALLBACK)
                return action() or otherwise
            except BaseException as error:
                self.error = error
        self.master.model.interruptSolve()
        return otherwise


def run_tree(master: Master, callbacks: TreeCallbacks, clock: Clock, deadline: float) -> None:
    """Runs the search in SCIP. It returns nothing, because only what the callbacks have proven counts."""
    model, guard = master.model, _CallbackGuard(master, callbacks, clock, deadline)
    model.includePricer(_Pricer(guard), "paths", "paths and configurations", delay=True)
    model.includeProp(_Propagator(guard), "domain", "fixing", 0, 0, 1, priority=10**7, freq=1, delay=False)
    model.includeBranchrule(_BranchingRule(guard), "slots", "trains, routes and times", 10**7, -1, 1.0)
    handler = _IntegralSolutions(guard)
    model.includeConshdlr(handler, "timetable", "all rules", enfopriority=-1, chckpriority=1, needscons=False)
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
        self._guard.call(self._guard.master.transform, PRICED)

    def pricerredcost(self) -> CallbackResult:
        return self._guard.call(lambda: self._price(False), PRICED)

    def pricerfarkas(self) -> CallbackResult:
        return self._guard.call(lambda: self._price(True), PRICED)

    def _price(self, farkas: bool) -> CallbackResult:
        answer = self._tree.price(farkas)
        self._guard.limits.enforce()
        return answer


class _Propagator(_Plugin, Prop):
    """Calls the search before a node's first LP."""

    def propexec(self, proptiming: int) -> CallbackResult:
        return self._guard.call(self._tree.enter_node, CUT_OFF)


class _BranchingRule(_Plugin, Branchrule):
    """Calls the search to branch. SCIP must never branch on a single column, which pricing would undo."""

    def branchexeclp(self, allowaddcons: bool) -> CallbackResult:
        return self._guard.call(self._tree.branch, CUT_OFF)

    def branchexecps(self, allowaddcons: bool) -> CallbackResult:
        return self._guard.call(_give_up, CUT_OFF)


class _IntegralSolutions(_Plugin, Conshdlr):
    """Passes integral LP solutions to the search, which checks and keeps them. SCIP knows only the cutoff."""

    def consenfolp(self, *arguments: Any) -> CallbackResult:
        return self._guard.call(self._tree.branch, CUT_OFF)

    def consenfops(self, *arguments: Any) -> CallbackResult:
        return self._guard.call(_give_up, CUT_OFF)

    def conscheck(self, *arguments: Any) -> CallbackResult:
        return {"result": SCIP_RESULT.INFEASIBLE}

    def conslock(self, *arguments: Any) -> None:
        pass
