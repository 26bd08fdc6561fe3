"""Solves one group of trains for the least loss of profit, as if no other train ran."""

import math
import time
from collections.abc import Collection, Mapping
from typing import NamedTuple

from pyscipopt import SCIP_PARAMSETTING, Model, quicksum

from trackalloc.graphs.network import Network, Plan, empty_plan
from trackalloc.machine.errands import shielded
from trackalloc.solver.bounds.evidence import Group
from trackalloc.solver.orders.collisions import Crowd, Rivals
from trackalloc.solver.orders.journeys import Journey
from trackalloc.solver.orders.rivals import break_up, keep_apart, keep_links
from trackalloc.solver.orders.trains import Passage

_MARGIN = 1e-5
"""Relative, and above SCIP's tolerances: this much is taken from its bound before it counts as proven."""
_THRESHOLD = 0.43
"""For rounding times: away from the whole and half steps at which SCIP's noise would decide."""


class Question(NamedTuple):
    """Can these trains lose less than `target`, if only the `rivals` keep their headways?

    `most_loss` is what each train can lose in that case, and `known` what some of them must lose together.
    """

    journeys: list[Journey]
    rivals: Collection[Rivals]
    crowds: Collection[Crowd]
    target: float
    most_loss: Mapping[int, float]
    known: Mapping[Group, float]


class Answer(NamedTuple):
    """`plan` loses less than the target. If `finished`, `least_loss` is its loss, or else the target."""

    least_loss: float
    plan: Plan | None
    finished: bool
    nodes: int = 0


def solve_group(network: Network, question: Question, deadline: float, patience_s: float) -> Answer:
    """Once it has beaten the target, it looks for better plans only until `patience_s` have passed."""
    model = Model()
    try:
        model.hideOutput()
        passages = {}
        for journey in question.journeys:
            most_loss = question.most_loss[journey.train]
            must_run = journey.mandatory or most_loss < journey.value
            passages[journey.train] = Passage(model, network, journey, must_run, most_loss)
        if not all(passage.possible for passage in passages.values()):
            return Answer(question.target, None, True)
        for one, two in question.rivals:
            if time.monotonic() > deadline:
                return Answer(0.0, None, False)
            keep_apart(model, network, passages[one], passages[two])
        keep_links(model, network, passages)
        legs = {leg.run: (passage, leg) for passage in passages.values() for leg in passage.journey.legs}
        for crowd in question.crowds:
            break_up(model, [legs[run] for run in crowd])
        for group, loss in question.known.items():
            model.addCons(quicksum(passages[train].loss for train in group) >= loss * (1 - _MARGIN))
        return _optimise(model, network, passages, question.target, deadline, patience_s)
    finally:
        model.free()


def _optimise(
    model: Model,
    network: Network,
    passages: dict[int, Passage],
    target: float,
    deadline: float,
    patience_s: float,
) -> Answer:
    """Every loss that matters is a whole number of grid units, so one just short of the target is none."""
    grid = network.profit_grid
    unit = grid or 1.0
    model.setObjective(quicksum(passage.loss for passage in passages.values()) * (1 / unit))
    if target < math.inf:
        model.setObjlimit(target / unit - (0.5 if grid else 0))
    model.setParams(
        {
            "limits/time": min(max(deadline - time.monotonic(), 0.0), 1e9),
            "limits/softtime": min(patience_s, 1e9),
            "limits/absgap": 0.5 if grid else 0.0,
            "misc/catchctrlc": False,
        }
    )
    # Cuts and heuristics cost most of the time here and gain little: the search has found the timetables.
    model.setSeparating(SCIP_PARAMSETTING.OFF)
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.setPresolve(SCIP_PARAMSETTING.FAST)
    try:
        with shielded(model.interruptSolve):
            model.optimizeNogil()
    except Exception as error:
        if "LP solver" not in str(error):
            raise
        return Answer(0.0, None, False)
    finished = model.getStatus() in ("optimal", "infeasible", "gaplimit")
    found = model.getNSols() > 0 and model.getSolObjVal(model.getBestSol()) < model.getObjlimit()
    bound = min(model.getDualbound(), model.getObjlimit())
    if finished and not found:
        return Answer(
            target if grid or target == math.inf else target * (1 - _MARGIN) - _MARGIN,
            None,
            True,
            model.getNTotalNodes(),
        )
    bound = max(bound - min(_MARGIN * (1 + abs(bound)), 0.25 if grid else math.inf), 0.0)
    plan = _read_plan(model, network, passages) if found else None
    return Answer(math.ceil(bound) * grid if grid else bound, plan, finished, model.getNTotalNodes())


def _read_plan(model: Model, network: Network, passages: dict[int, Passage]) -> Plan:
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
