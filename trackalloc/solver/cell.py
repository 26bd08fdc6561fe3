"""The types that state a cell and report its result. This module loads neither NumPy nor the solver."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from trackalloc.errors import InputError
from trackalloc.plain_numbers import PlainNumbers

if TYPE_CHECKING:
    from trackalloc.scenario.timetable import Timetable

Status = Literal["optimal", "feasible", "infeasible", "unknown", "error"]

EQUAL = 1e-7
"""Two objective values that differ by no more than this are equal."""


@dataclass(frozen=True)
class Cell(PlainNumbers):
    """One (alpha, epsilon) problem.

    It maximises alpha x profit + (1 - alpha) x robustness over the timetables that reach `min_profit` and
    `min_robustness`, which are the epsilons.
    """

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
        """Whether the cell has an epsilon."""
        return self.min_profit is not None or self.min_robustness is not None

    def value(self, profit: float, robustness: float) -> float:
        """Returns the weighted sum of the two objectives."""
        return self.alpha * profit + (1 - self.alpha) * robustness

    def admits(self, profit: float, robustness: float) -> bool:
        """Whether a timetable with this profit and robustness meets the epsilons."""
        return (self.min_profit is None or profit >= self.min_profit - EQUAL) and (
            self.min_robustness is None or robustness >= self.min_robustness - EQUAL
        )


@dataclass(frozen=True)
class Bound(PlainNumbers):
    """A proven upper bound: no timetable that `cell` admits has a value above `value`.

    The value is minus infinity if the cell admits no timetable.
    """

    cell: Cell
    value: float


@dataclass(frozen=True)
class CellReport(PlainNumbers):
    """The record of how one cell ended, which is a row of the `cells` table.

    `scope` says on what SCIP ran: `none`, `groups`, `whole` or `components`. `gain` is the value that this
    added to the best timetable of the local search.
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
    """The result of solving one cell.

    `bound` is proven over all timetables of the cell. If there is no timetable, `reason` says why.
    """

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
