"""Keeps a cell's best timetable and bound for a caller who cannot wait for the solver to end."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from trackalloc.analysis.verification.verifier import Verdict, Verifier
from trackalloc.graphs.network import Network, Plan
from trackalloc.graphs.plans import to_timetable
from trackalloc.scenario.timetable import Timetable
from trackalloc.solver.cell import Cell, Solution
from trackalloc.solver.reporting import Listener, ignore


@dataclass(eq=False)
class BestSoFar:
    """The solver's progress on one cell. The solving thread fills it in, and another thread may read it.

    A kernel may be writing to one of `plans` at any moment, so each is copied and verified before it is used.
    """

    cell: Cell
    listener: Listener = ignore
    verifier: Verifier | None = None
    network: Network | None = None
    known: Solution = field(default_factory=lambda: Solution("unknown"))  # the best that was offered
    plans: list[Plan] = field(default_factory=list)
    bound: Callable[[], float] = lambda: math.inf

    def offer(self, timetable: Timetable) -> Verdict:
        """Verifies the timetable, and keeps it if it obeys every rule and is the best so far for the cell."""
        assert self.verifier is not None
        verdict = self.verifier.check(timetable)
        profit, robustness = verdict.profit, verdict.robustness
        if verdict.ok and self.cell.admits(profit, robustness):
            value = self.cell.value(profit, robustness)
            if self.known.value is None or value > self.known.value:
                self.known = Solution("feasible", value, None, profit, robustness, timetable=timetable)
        return verdict

    def best(self) -> Solution:
        """Returns the best verified timetable and the bound. The status is `feasible` or `unknown`."""
        for plan in [plan.copy() for plan in self.plans]:
            assert self.verifier is not None and self.network is not None
            timetable = to_timetable(self.verifier.scenario, self.network, plan)
            if len(timetable.train):  # a search starts from no train at all, which is not worth reporting
                self.offer(timetable)
        known, bound = self.known, self.bound()
        if not math.isfinite(bound):
            return known
        return replace(known, bound=bound if known.value is None else max(bound, known.value))
