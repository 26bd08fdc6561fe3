"""The options of a frontier search and its result. Importing this module does not load the solver."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from trackalloc.errors import InputError
from trackalloc.frontier.choice import beyond_range, knee_point, within_loss
from trackalloc.log import logger
from trackalloc.plain_numbers import PlainNumbers
from trackalloc.scenario.display import Tabular, arrow_table, count, figure, html
from trackalloc.scenario.timetable import Timetable
from trackalloc.solver.cell import Bound, CellReport

if TYPE_CHECKING:
    import pyarrow as pa

FrontierStatus = Literal["complete", "feasible", "infeasible", "unknown", "error"]


@dataclass(frozen=True)
class FrontierOptions(PlainNumbers):
    """The options of the search for one frontier. All shares are fractions: 0.1 is 10%.

    - `alphas`, `epsilons`: giving either fixes the grid, so that the search solves the two ends and those
      cells, and no others. An epsilon is given as nu, the share of the best profit that a cell may lose.
    - `max_loss`: limits the frontier to timetables that lose at most this share of the best profit.
    - `gap`: ends the search once the hypervolume is within this share of its bound.
    - `max_points`: the most timetables to keep.
    - `exact`: finds every efficient point, and ignores `max_points`.
    - `seed`: the seed of the random numbers.
    """

    alphas: tuple[float, ...] | None = None
    epsilons: tuple[float, ...] | None = None
    max_loss: float | None = None
    gap: float | None = None
    max_points: int = 200
    exact: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        for name in ("alphas", "epsilons"):  # any sequence, such as an array
            if (given := getattr(self, name)) is not None:
                object.__setattr__(self, name, tuple(given))
        super().__post_init__()
        for name in ("alphas", "epsilons", "max_loss", "gap"):
            if (given := getattr(self, name)) is None:
                continue
            for value in given if name in ("alphas", "epsilons") else (given,):
                if not (math.isfinite(value) and 0 <= value <= 1):
                    raise InputError(f"{name} must lie between 0 and 1 (0% and 100%), not {value}")
        if self.max_points < 2:
            raise InputError(f"max_points must be at least 2, for the two ends, not {self.max_points}")
        if not 0 <= self.seed < 2**63:
            raise InputError(f"the seed must lie between 0 and 2**63 - 1, not {self.seed}")
        if self.exact and (self.alphas or self.epsilons or self.gap):
            raise InputError("an exact frontier chooses its own cells: leave out alphas, epsilons and gap")


@dataclass(frozen=True)
class Point(PlainNumbers):
    """A timetable on the frontier, with the verifier's figures. If `proven`, no timetable dominates it."""

    timetable: Timetable = field(repr=False)
    profit: float
    robustness: float
    proven: bool = False

    @property
    def solution(self) -> str:
        """The id of the timetable."""
        return self.timetable.solution

    def row(self) -> dict[str, Any]:
        """Returns the point's row of `Frontier.to_table`."""
        figures = {name: getattr(self, name) for name in ("solution", "profit", "robustness")}
        return figures | {"trains_scheduled": self.timetable.trains_scheduled, "proven": self.proven}

    def _repr_html_(self) -> str:
        figures = f"profit {figure(self.profit)}, robustness {figure(self.robustness)}"
        return html(f"{self.timetable}, {figures}", self.timetable.to_table())


class TrackPrice(NamedTuple):
    """The profit that a slot on a track costs the other trains, for entries in [start_s, end_s)."""

    track: str
    start_s: int
    end_s: int
    price: float


@dataclass(frozen=True)
class Frontier(Tabular, PlainNumbers):
    """All that is known of one scenario's frontier.

    - `points`: the timetables, from the most profitable to the most robust.
    - `cells`: how each cell ended. A cell names a `solution` only while that timetable is one of the points.
    - `bounds`: what the cells have proven. `outline` is the resulting outer bound, as a (profit, robustness)
      polyline.
    - `prices`: the track prices by time of day.
    - `hypervolume`: the area that the points dominate above the point `reference`. No set of timetables
      dominates more than `hypervolume_bound`.
    - `finished`: whether more time would change nothing under the same options.
    - `error`: why the status is `error` or `infeasible`.
    - `max_loss`: the share of the best profit beyond which nothing was searched.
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
    max_loss: float | None = field(default=None, compare=False)

    @property
    def complete(self) -> bool:
        """Whether the points are proven to be every efficient point."""
        return self.status == "complete"

    def knee(self) -> Point:
        """Returns the point furthest above the line between the two ends.

        Which point that is depends on the range that was searched.
        """
        return knee_point(self._require_points())

    def within(self, max_loss: float) -> Point:
        """Returns the most robust point that gives up at most this share of the best profit: 0.02 is 2%."""
        point = within_loss(self._require_points(), max_loss)
        if warning := beyond_range(max_loss, self.max_loss):
            logger.warning(warning)
        return point

    def _require_points(self) -> tuple[Point, ...]:
        if not self.points:
            cause = f": {self.error}" if self.error else ""
            raise InputError(f"scenario {self.scenario!r} has no timetable (status {self.status}){cause}")
        return self.points

    def to_table(self) -> "pa.Table":
        """Returns a table with a row for each point."""
        figures = {"profit": "float64", "robustness": "float64", "trains_scheduled": "int64"}
        return arrow_table(map(Point.row, self.points), solution="string", **figures, proven="bool")

    def __str__(self) -> str:
        reach = "" if self.max_loss is None else f" within {100 * self.max_loss:g}% of the best profit"
        return f"frontier of {self.scenario}: {self.status}, {count(len(self.points), 'timetable')}{reach}"


class Progress(NamedTuple):
    """The figures of a running search, for display. `ratio` is the hypervolume divided by its bound."""

    points: int
    cells: int
    best_profit: float | None
    best_robustness: float | None
    ratio: float | None
