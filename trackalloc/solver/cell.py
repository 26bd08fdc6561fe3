"""What is asked of one (alpha, epsilon) cell and what comes back. Light to import."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from trackalloc.errors import InputError
from trackalloc.machine.numbers import PlainNumbers

if TYPE_CHECKING:
    from trackalloc.scenario.timetable import Timetable

Status = Literal["optimal", "feasible", "infeasible", "unknown", "error"]

EQUAL = 1e-7
"""Two objective values that differ by no more than this are equal."""


@dataclass(frozen=True)
class Cell(PlainNumbers):
    """Maximise alpha x profit + (1 - alpha) x robustness over the timetables that meet the epsilons."""

    alpha: float
    min_profit: float | None = None
    min_robustness: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 <= self.alpha <= 1:
            raise InputError(f"alpha must lie between 0 and 1, not {self.alpha}")
        for name, epsilon in (("profit", self.min_profit), ("robustness", self.min_robustness)):
            if epsilon is not None and not math.isfinite(epsilon):
                raise InputError(f"the least {name} must be a finite number, not {epsilon}")

    @property
    def constrained(self) -> bool:
        return self.min_profit is not None or self.min_robustness is not None

    def value(self, profit: float, robustness: float) -> float:
        return self.alpha * profit + (1 - self.alpha) * robustness

    def admits(self, profit: float, robustness: float) -> bool:
        return (self.min_profit is None or profit >= self.min_profit - EQUAL) and (
            self.min_robustness is None or robustness >= self.min_robustness - EQUAL
        )


@dataclass(frozen=True)
class Bound(PlainNumbers):
    """Proven: no timetable that `cell` admits has a value above `value`; minus infinity if there is none."""

    cell: Cell
    value: float


@dataclass(frozen=True)
class CellReport(PlainNumbers):
    """How one cell ended: a row of the `cells` table.

    `scope` says on what SCIP ran (`none`, `groups`, `whole` or `components`), and `gain`
    how much value it added to the best timetable of the local search.
    """

    cell: Cell
    status: Status
    value: float | None = None
    bound: float | None = None
    profit: float | None = None
    robustness: float | None = None
    solution: str | None = None
    seconds: float = 0.0
    nodes: int = 0
    columns: int = 0
    host: str = ""
    scope: str = "none"
    gain: float = 0.0
    error: str | None = None


@dataclass(frozen=True)
class Solution(PlainNumbers):
    """The answer to one cell. `bound` is proven over all timetables; `reason` says why there is none."""

    status: Status
    value: float | None = None
    bound: float | None = None
    profit: float | None = None
    robustness: float | None = None
    seconds: float = 0.0
    nodes: int = 0
    columns: int = 0
    timetable: "Timetable | None" = field(default=None, repr=False)
    reason: str | None = None
