"""The order model: a MIP that finds the least loss of one group of trains, as if no other train ran.

It is a disjunctive model with big-M rows. It has a variable for each departure time, and a binary for the
order of each two runs that could meet, so its size does not depend on the time step.
"""

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

from pyscipopt import SCIP_PARAMSETTING, Model, quicksum

from trackalloc.graphs.network import Network, Plan, empty_plan
from trackalloc.machine.stopping import Clock
from trackalloc.solver.bounds.group_losses import Overload, TrainGroup, TrainPair
from trackalloc.solver.groups.journeys import JourneyGraph
from trackalloc.solver.groups.order_rows import keep_capacity, keep_headways, keep_links
from trackalloc.solver.groups.train_variables import Term, TrainVariables
from trackalloc.solver.scip import LimitedSolve, scip_model, switch_off_cuts_and_heuristics

_MARGIN = 1e-5
"""This share is taken from SCIP's bound before it counts as proven. It lies above SCIP's tolerances."""
_MOST_GRID_UNITS = 1e7
"""In a loss of more steps of the profit's grid than this, SCIP cannot be trusted to tell one step."""
_COARSE_UNITS = 1e3
"""Such a large loss is given to SCIP as this many units."""
_THRESHOLD = 0.43
"""This is added to a time before it is rounded down. At 0 or 0.5, SCIP's noise would decide the step."""


class GroupProblem(NamedTuple):
    """The question whether some trains can lose less than `target`.

    Only the pairs in `conflicts` have to keep their headways, and only `overloads` are ruled out at stations.
    `most_loss` is what each train can lose at most if the answer is yes. `known` are the losses of subgroups.
    """

    journeys: list[JourneyGraph]
    conflicts: Collection[TrainPair]
    overloads: Collection[Overload]
    target: float
    most_loss: Mapping[int, float]
    known: Mapping[TrainGroup, float]


class GroupResult(NamedTuple):
    """A proven lower bound on a group's loss, and a plan that loses less than the target if one was found."""

    least_loss: float
    plan: Plan | None = None
    nodes: int = 0


class _LossScale(NamedTuple):
    """The unit in which losses reach SCIP. If `on_grid`, every loss is a whole number of units."""

    unit: float
    on_grid: bool

    @classmethod
    def of(cls, network: Network, problem: GroupProblem) -> "_LossScale":
        """Chooses the grid of profits as the unit, unless the losses at stake span too many of its steps."""
        size = problem.target
        if size == math.inf:
            size = max(max(journey.prices) for journey in problem.journeys)
        if size <= _MOST_GRID_UNITS * network.profit_grid and network.profit_grid:
            return cls(network.profit_grid, True)
        return cls(size / _COARSE_UNITS or 1.0, False)

    def proven(self, units: float) -> float:
        """Returns the loss that a bound of SCIP's proves."""
        margin = min(_MARGIN * (1 + abs(units)), 0.25 if self.on_grid else math.inf)
        units = max(units - margin, 0.0)
        return self.unit * (math.ceil(units) if self.on_grid else units)


def solve_group(
    network: Network, problem: GroupProblem, clock: Clock, deadline: float, soft_limit: float
) -> GroupResult:
    """Builds and solves the order model. Once it has beaten the target, it stops after `soft_limit`."""
    scale = _LossScale.of(network, problem)
    with scip_model() as model:
        by_train = {}
        margin = 0 if scale.on_grid else _MARGIN * problem.target
        for journey in problem.journeys:
            most_loss = problem.most_loss[journey.train] + margin
            must_run = journey.mandatory or most_loss < journey.value
            # One step that costs more than the target is as good as any other such step.
            prices = (min(price, 2 * problem.target) / scale.unit for price in journey.prices)
            by_train[journey.train] = TrainVariables(model, network, journey, must_run, most_loss, prices)
        if not all(variables.possible for variables in by_train.values()):
            return GroupResult(problem.target)
        for one, two in problem.conflicts:
            if clock.now() > deadline:
                return GroupResult(0.0)
            keep_headways(model, network, by_train[one], by_train[two])
        arcs = {arc.run: (own, arc) for own in by_train.values() for arc in own.journey.arcs}
        keep_links(model, network, by_train, arcs)
        for overload in problem.overloads:
            keep_capacity(model, [arcs[run] for run in overload])
        for group, loss in problem.known.items():
            if scale.on_grid or loss > scale.unit:
                least = min(loss, problem.target) / scale.unit * (1 - _MARGIN)
                model.addCons(quicksum(by_train[train].loss for train in sorted(group)) >= least)
        _set_objective(model, quicksum(own.loss for own in by_train.values()), problem.target, scale)
        if not LimitedSolve(model, clock, deadline, soft_limit).solve():
            return GroupResult(0.0)
        return _read_result(model, network, by_train, problem.target, scale)


def _set_objective(model: Model, loss: Term, target: float, scale: _LossScale) -> None:
    """Minimises the loss below the target. On the grid, a better loss is at least one whole unit below."""
    model.setObjective(loss)
    if target < math.inf:
        model.setObjlimit(target / scale.unit - (0.5 if scale.on_grid else 0))
    model.setParam("limits/absgap", 0.5 if scale.on_grid else 0.0)
    # Cuts and heuristics cost most of the time here and gain little: the search has found the timetables.
    switch_off_cuts_and_heuristics(model)
    model.setPresolve(SCIP_PARAMSETTING.FAST)


def _read_result(
    model: Model, network: Network, by_train: dict[int, TrainVariables], target: float, scale: _LossScale
) -> GroupResult:
    finished, nodes = model.getStatus() in ("optimal", "infeasible", "gaplimit"), model.getNTotalNodes()
    found = model.getNSols() > 0 and model.getSolObjVal(model.getBestSol()) < model.getObjlimit()
    if finished and not found:
        exact = scale.on_grid or target == math.inf
        return GroupResult(target if exact else scale.proven(target / scale.unit), None, nodes)
    plan = _read_plan(model, network, by_train) if found else None
    return GroupResult(scale.proven(min(model.getDualbound(), model.getObjlimit())), plan, nodes)


def _read_plan(model: Model, network: Network, by_train: dict[int, TrainVariables]) -> Plan:
    """Reads the best solution. It rounds all times at one threshold, which keeps their differences valid."""
    runs, plan, solution = network.runs, empty_plan(network), model.getBestSol()
    assert solution is not None
    for variables in by_train.values():
        for arc in variables.journey.arcs:
            unused = variables.unused(arc)
            if isinstance(unused, int) or solution[unused] < 0.5:
                step = math.floor(solution[variables.leaves[arc.start]] + _THRESHOLD)
                plan[arc.run] = runs.slot_start[arc.run] + min(max(step, arc.first), arc.last) - arc.first
    return plan
