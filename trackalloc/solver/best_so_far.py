"""What a cell has found so far, for a caller who cannot wait for its end."""

import math
from collections.abc import Callable
from dataclasses import replace

from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.graphs.network import Network, Plan
from trackalloc.graphs.plans import to_timetable
from trackalloc.scenario.timetable import Timetable
from trackalloc.solver.cell import Cell, Solution
from trackalloc.solver.stage_log import Listener, ignore


class BestSoFar:
    """Filled in by the solving thread. A kernel may be writing to one of `plans`, so each is verified."""

    def __init__(self, cell: Cell, listener: Listener = ignore) -> None:
        self.cell, self.listener = cell, listener
        self.verifier: Verifier | None = None
        self.network: Network | None = None
        self._known = Solution("unknown")
        self.plans: list[Plan] = []
        self.bound: Callable[[], float] = lambda: math.inf

    def note(self, timetable: Timetable) -> None:
        """Keeps it if it obeys every rule and is the best for the cell."""
        assert self.verifier is not None
        verdict = self.verifier.check(timetable)
        if verdict.ok and self.cell.admits(verdict.profit, verdict.robustness):
            value = self.cell.value(verdict.profit, verdict.robustness)
            if self._known.value is None or value > self._known.value:
                self._known = Solution(
                    "feasible", value, None, verdict.profit, verdict.robustness, timetable=timetable
                )

    def best(self) -> Solution:
        """Never `optimal` or `infeasible`."""
        for plan in [plan.copy() for plan in self.plans]:
            assert self.verifier is not None and self.network is not None
            timetable = to_timetable(self.verifier.scenario, self.network, plan)
            if len(timetable.train):  # a search starts from no train at all, which is no find
                self.note(timetable)
        known, bound = self._known, self.bound()
        if not math.isfinite(bound):
            return known
        return replace(known, bound=bound if known.value is None else max(bound, known.value))
