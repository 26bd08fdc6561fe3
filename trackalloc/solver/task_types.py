"""A task, which is one cell to solve on any machine, and the result that the task sends back."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from trackalloc.graphs.network import Floats, Network, Plan
from trackalloc.plain_numbers import PlainNumbers
from trackalloc.solver.best_so_far import BestSoFar
from trackalloc.solver.bounds.group_losses import GroupFindings, TrainGroup
from trackalloc.solver.bounds.relaxation import Multipliers
from trackalloc.solver.cell import Bound, Cell, CellReport
from trackalloc.solver.delay.sample import SampledDelays
from trackalloc.solver.infeasibility import Clash
from trackalloc.solver.reporting import StageTurn
from trackalloc.solver.schedule import Schedule, Stages


class ScoredPlan(NamedTuple):
    """A feasible plan with its two objective values."""

    profit: float
    robustness: float
    plan: Plan


@dataclass(frozen=True, eq=False)
class Task(PlainNumbers):
    """One cell to solve, with its limits and with what earlier cells have found.

    - `seconds`: the time limit.
    - `work`: a work limit. If there is one, it steers the solver, and `seconds` only cuts the task short.
    - `starts`, `multipliers`, `ratio`: plans, multipliers and the frontier's slope from nearby cells.
    - `known`: a row of (profit, robustness) for each point that need not be sent back.
    - `tolerance`: the relative gap at which the cell counts as solved.
    - `sweep`: whether to retime the best timetable under other weights as well, for more points.
    - `findings`: what is proven about groups of trains. `focus` is the one open group to work on.
    - `stages`, `schedule`: which parts of the solver run, and how they share the time.
    - `sample`: the sampled days under the measure `delay`, and None under the other measures.
    - `best_so_far`: lets a caller in the same process read the best timetable while the task runs.
    """

    cell: Cell
    seconds: float
    seed: tuple[int, ...] = (0,)
    starts: tuple[Plan, ...] = field(default=(), repr=False)
    known: Floats = field(default_factory=lambda: np.zeros((0, 2)), repr=False)
    multipliers: Multipliers | None = field(default=None, repr=False)
    ratio: float | None = None
    tolerance: float = 0.0
    sweep: bool = False
    findings: GroupFindings = field(default_factory=GroupFindings, repr=False)
    focus: TrainGroup | None = None
    stages: Stages = Stages()
    schedule: Schedule = field(default_factory=Schedule, repr=False)
    sample: SampledDelays | None = field(default=None, repr=False)
    best_so_far: BestSoFar | None = field(default=None, repr=False)
    work: float | None = None


@dataclass(frozen=True, eq=False)
class TaskResult(PlainNumbers):
    """What a task has found and proven.

    - `report`: the cell's row of the `cells` table.
    - `best`, `others`: the cell's best timetable, and the nondominated ones that were met on the way.
    - `bounds`: all that was proven, for this cell and for others.
    - `multipliers`, `findings`: what later tasks can start from.
    - `clash`: the mandatory trains that cannot all run, if that makes the cell infeasible.
    - `spent`: the work done, or the seconds taken if there was no work limit.
    - `cut_short`: whether the time limit ended a task that had a work limit.
    - `turns`: what each turn of a stage did.
    """

    report: CellReport
    best: ScoredPlan | None = field(repr=False)
    others: tuple[ScoredPlan, ...] = field(repr=False)
    bounds: tuple[Bound, ...] = field(repr=False)
    multipliers: Multipliers | None = field(repr=False)
    clash: Clash | None = None
    findings: GroupFindings | None = field(default=None, repr=False)
    spent: float = 0.0
    cut_short: bool = False
    turns: tuple[StageTurn, ...] = field(default=(), repr=False)

    @property
    def seconds(self) -> float:
        """The wall time that the task took."""
        return self.report.seconds


def scored_plan(network: Network, point: tuple[float, float] | None, plan: Plan) -> ScoredPlan:
    """Pairs a plan with the (profit, robustness) that a search gave it, rounding profit to its grid."""
    assert point is not None, "the search keeps only timetables that break no rule"
    grid = network.profit_grid
    return ScoredPlan(round(point[0] / grid) * grid if grid else point[0], point[1], plan)


def cell_report(cell: Cell, best: ScoredPlan | None, bound: float, closed: bool) -> CellReport:
    """Reports how a cell ended. It is `closed` if `best` is proven optimal, or if no timetable exists."""
    finite = bound if math.isfinite(bound) else None
    if best is None:
        return CellReport(cell, "infeasible" if closed else "unknown", bound=finite)
    value = cell.value(best.profit, best.robustness)
    return CellReport(cell, "optimal" if closed else "feasible", value, finite, best.profit, best.robustness)
