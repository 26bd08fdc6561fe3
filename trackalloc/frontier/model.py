"""What is asked of a frontier and what comes back. Light to import."""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from trackalloc.errors import InputError
from trackalloc.scenario.timetable import Timetable
from trackalloc.solver.cell import Bound, CellReport

FrontierStatus = Literal["complete", "feasible", "infeasible", "unknown", "error"]


@dataclass(frozen=True)
class FrontierOptions:
    """Steers the search for one frontier. All shares are fractions: 0.1 is 10%.

    Giving `alphas` or `epsilons` fixes the grid: the search solves the two ends and those cells, and no
    others. An epsilon is given as nu, the share of the best profit that a cell may lose. `max_loss` limits
    the frontier to that share. `gap` ends the search once the hypervolume is within that share of its
    bound. `exact` finds every efficient point and ignores `max_points`.
    """

    alphas: tuple[float, ...] | None = None
    epsilons: tuple[float, ...] | None = None
    max_loss: float | None = None
    gap: float | None = None
    max_points: int = 200
    exact: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        shares = {
            "alphas": self.alphas or (),
            "epsilons": self.epsilons or (),
            "max_loss": () if self.max_loss is None else (self.max_loss,),
            "gap": () if self.gap is None else (self.gap,),
        }
        for name, values in shares.items():
            for value in values:
                if not (math.isfinite(value) and 0 <= value <= 1):
                    raise InputError(f"{name} must lie between 0 and 1 (0% and 100%), not {value}")
        if self.max_points < 2:
            raise InputError(f"max_points must be at least 2, for the two ends, not {self.max_points}")
        if not 0 <= self.seed < 2**63:
            raise InputError(f"the seed must lie between 0 and 2**63 - 1, not {self.seed}")
        if self.exact and (self.alphas or self.epsilons or self.gap):
            raise InputError("an exact frontier chooses its own cells: leave out alphas, epsilons and gap")


@dataclass(frozen=True)
class Point:
    """A verified timetable with the verifier's figures. `proven`: shown to be efficient."""

    timetable: Timetable = field(repr=False)
    profit: float
    robustness: float
    proven: bool = False

    @property
    def solution(self) -> str:
        return self.timetable.solution


class TrackPrice(NamedTuple):
    """The profit that a slot on a track costs the other trains, for entries in [start_s, end_s)."""

    track: str
    start_s: int
    end_s: int
    price: float


@dataclass(frozen=True)
class Frontier:
    """All that is known of one scenario's frontier.

    `points` run from the most profitable to the most robust. A cell names a `solution` only while that
    timetable is one of them. `outline` is the proven outer bound as a (profit, robustness) polyline. Both
    hypervolumes are measured from `reference`. `finished`: more time would change nothing under the same
    options. `error` says why the status is `error` or `infeasible`.
    """

    scenario: str
    status: FrontierStatus
    points: tuple[Point, ...] = field(default=(), repr=False)
    cells: tuple[CellReport, ...] = field(default=(), repr=False)
    bounds: tuple[Bound, ...] = field(default=(), repr=False)
    outline: tuple[tuple[float, float], ...] = field(default=(), repr=False)
    prices: tuple[TrackPrice, ...] = field(default=(), repr=False)
    hypervolume: float | None = None
    hypervolume_bound: float | None = None
    reference: tuple[float, float] | None = None
    finished: bool = False
    error: str | None = None

    @property
    def complete(self) -> bool:
        """Whether the points are proven to be every efficient point."""
        return self.status == "complete"


class Progress(NamedTuple):
    """A cheap look at a running search. `ratio` is the hypervolume over its bound."""

    points: int
    cells: int
    best_profit: float | None
    best_robustness: float | None
    ratio: float | None
