"""Solves one group of trains for the least loss of profit, as if no other train ran."""

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

from pyscipopt import SCIP_PARAMSETTING, Model, quicksum

from trackalloc.graphs.network import Network, Plan, empty_plan
from trackalloc.machine.stopping import Clock
from trackalloc.solver.bounds.evidence import Group
from trackalloc.solver.groups.collisions import Crowd, Rivals
from trackalloc.solver.groups.journeys import JourneyGraph
from trackalloc.solver.groups.order_rows import break_up, keep_apart, keep_links
from trackalloc.solver.groups.train_variables import TrainVariables
from trackalloc.solver.scip import Limits, quiet_model

_MARGIN = 1e-5
"""Relative, and above SCIP's tolerances: this much is taken from its bound before it counts as proven."""
_MOST_GRID_UNITS = 1e7
"""In a larger loss, SCIP cannot be trusted to tell one unit of the grid."""
_COARSE_UNITS = 1e3
"""Such a loss is given to SCIP as so many units, and `_MARGIN` is taken from what it proves."""
_THRESHOLD = 0.43
"""For rounding times: away from the whole and half steps at which SCIP's noise would decide."""


class GroupProblem(NamedTuple):
    """Can these trains lose less than `target`, if only the `rivals` keep their headways?

    `most_loss` is what each train can lose in that case, and `known` what some of them must lose together.
    """

    journeys: list[JourneyGraph]
    rivals: Collection[Rivals]
    crowds: Collection[Crowd]
    target: float
    most_loss: Mapping[int, float]
    known: Mapping[Group, float]


class GroupResult(NamedTuple):
    """`plan` loses less than the target. If `finished`, `least_loss` is its loss, or else the target."""

    least_loss: float
    plan: Plan | None
    finished: bool
    nodes: int = 0


class _Scale(NamedTuple):
    """Losses reach SCIP in multiples of `unit`, and are whole numbers of it if `on_grid`."""

    unit: float
    on_grid: bool

    @classmethod
    def of(cls, network: Network, question: GroupProblem) -> "_Scale":
        size = question.target
        if size == math.inf:
            size = max(max(journey.prices) for journey in question.journeys)
        if size <= _MOST_GRID_UNITS * network.profit_grid and network.profit_grid:
            return cls(network.profit_grid, True)
        return cls(size / _COARSE_UNITS or 1.0, False)

    def proven(self, units: float) -> float:
        """The loss that follows from a bound of SCIP's."""
        margin = min(_MARGIN * (1 + abs(units)), 0.25 if self.on_grid else math.inf)
        units = max(units - margin, 0.0)
        return self.unit * (math.ceil(units) if self.on_grid else units)


def solve_group(
    network: Network, question: GroupProblem, clock: Clock, deadline: float, patience: float
) -> GroupResult:
    """Once it has beaten the target, it looks for better plans only until `patience` has passed."""
    model, scale = quiet_model(), _Scale.of(network, question)
    try:
        passages = {}
        for journey in question.journeys:
            most_loss = question.most_loss[journey.train] + (
                0 if scale.on_grid else _MARGIN * question.target
            )
            must_run = journey.mandatory or most_loss < journey.value
            # One step that costs more than the target is as good as any other such step.
            prices = (min(price, 2 * question.target) / scale.unit for price in journey.prices)
            passages[journey.train] = TrainVariables(model, network, journey, must_run, most_loss, *prices)
        if not all(passage.possible for passage in passages.values()):
            return GroupResult(question.target, None, True)
        for one, two in question.rivals:
            if clock.now() > deadline:
                return GroupResult(0.0, None, False)
            keep_apart(model, network, passages[one], passages[two])
        keep_links(model, network, passages)
        legs = {leg.run: (passage, leg) for passage in passages.values() for leg in passage.journey.legs}
        for crowd in question.crowds:
            break_up(model, [legs[run] for run in crowd])
        for group, loss in question.known.items():
            if scale.on_grid or loss > scale.unit:
                least = min(loss, question.target) / scale.unit * (1 - _MARGIN)
                model.addCons(quicksum(passages[train].loss for train in sorted(group)) >= least)
        _aim(model, passages, question.target, scale)
        if not Limits(model, clock, deadline, patience).solve():
            return GroupResult(0.0, None, False)
        return _answer(model, network, passages, question.target, scale)
    finally:
        model.free()


def _aim(model: Model, passages: dict[int, TrainVariables], target: float, scale: _Scale) -> None:
    """On the grid every loss is a whole number, so one just short of the target is none."""
    model.setObjective(quicksum(passage.loss for passage in passages.values()))
    if target < math.inf:
        model.setObjlimit(target / scale.unit - (0.5 if scale.on_grid else 0))
    model.setParam("limits/absgap", 0.5 if scale.on_grid else 0.0)
    # Cuts and heuristics cost most of the time here and gain little: the search has found the timetables.
    model.setSeparating(SCIP_PARAMSETTING.OFF)
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.setPresolve(SCIP_PARAMSETTING.FAST)


def _answer(
    model: Model, network: Network, passages: dict[int, TrainVariables], target: float, scale: _Scale
) -> GroupResult:
    finished, nodes = model.getStatus() in ("optimal", "infeasible", "gaplimit"), model.getNTotalNodes()
    found = model.getNSols() > 0 and model.getSolObjVal(model.getBestSol()) < model.getObjlimit()
    if finished and not found:
        exact = scale.on_grid or target == math.inf
        return GroupResult(target if exact else scale.proven(target / scale.unit), None, True, nodes)
    plan = _read_plan(model, network, passages) if found else None
    return GroupResult(scale.proven(min(model.getDualbound(), model.getObjlimit())), plan, finished, nodes)


def _read_plan(model: Model, network: Network, passages: dict[int, TrainVariables]) -> Plan:
    """Rounding all times at one threshold keeps every constraint on their differences."""
    runs, plan, solution = network.runs, empty_plan(network), model.getBestSol()
    assert solution is not None
    for passage in passages.values():
        for leg in passage.journey.legs:
            unused = passage.unused(leg)
            if isinstance(unused, int) or solution[unused] < 0.5:
                step = math.floor(solution[passage.leaves[leg.start]] + _THRESHOLD)
                plan[leg.run] = runs.slot_start[leg.run] + min(max(step, leg.first), leg.last) - leg.first
    return plan
