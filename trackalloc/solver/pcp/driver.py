"""Runs branch-and-price on what fixing has left of a cell: as a whole, or one component at a time."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from trackalloc.graphs.network import Flags, Network, Plan, empty_plan
from trackalloc.graphs.part import Part
from trackalloc.solver.bounds.lagrangian import Descent, Lagrangian
from trackalloc.solver.bounds.relaxation import Domain, Multipliers
from trackalloc.solver.bounds.root import RootBound
from trackalloc.solver.goal import Goal
from trackalloc.solver.pcp import parts
from trackalloc.solver.pcp.tree import Tree, TreeResult
from trackalloc.solver.schedule import Schedule
from trackalloc.solver.search.local_search import LocalSearch
from trackalloc.solver.search.pareto_archive import harvested


@dataclass
class Tally:
    """SCIP's work on a cell, as `CellReport` gives it."""

    nodes: int = 0
    columns: int = 0
    gain: float = 0.0
    scope: str = "none"

    def add_gain(self, before: float, after: float) -> None:
        self.gain += after - before if before > -math.inf else 0.0


class PartSolver(Protocol):
    search: LocalSearch
    tally: Tally

    @property
    def bound(self) -> float: ...
    @property
    def closed(self) -> bool: ...
    def bound_by(self, multipliers: Multipliers) -> None: ...
    def solve(self, deadline: float, known: Multipliers | None = None) -> None: ...


class Closing:
    """Each method returns a bound on the timetables above the cutoff. `solver_for` makes a part's solver."""

    def __init__(
        self,
        search: LocalSearch,
        root: RootBound,
        schedule: Schedule,
        tally: Tally,
        solver_for: Callable[[Network, Goal], PartSolver],
    ) -> None:
        self._search, self._root, self._schedule, self._tally = search, root, schedule, tally
        self._network, self._goal, self._solver_for = search.network, root.lagrangian.goal, solver_for
        self._clock, self._whole_effort = search.clock, 0

    def branch(self, deadline: float, effort: int, stalled: bool, seeded: bool) -> float:
        """On whatever is small enough; on more once the cheaper stages have stalled."""
        schedule, search, now = self._schedule, self._search, self._clock.now()
        root = self._root.best or self._root.blank(search.ratio)
        domain = self._root.lagrangian.narrow(
            root.multipliers, self._root.domain, self._goal.cutoff(search.value)
        )
        if domain is None:
            return -math.inf
        limit = schedule.quick_slots if effort > 1 else schedule.first_slots
        if stalled:
            limit = max(limit, min(schedule.most_slots, int(schedule.slots_per_second * (deadline - now))))
        components, size = parts.by_size(self._network, domain), domain.allowed.sum()
        if len(components) > 1 and not self._goal.cell.constrained and search.incumbent is not None:
            return self._on_components(root, domain, components, schedule.component_factor * limit, deadline)
        if size > limit or effort < self._whole_effort:
            return math.inf
        self._whole_effort = schedule.retry_effort * effort
        share = 1 if size <= schedule.quick_slots else schedule.large_master_share
        return self._on_whole(root, domain, now + share * (deadline - now), seeded)

    def branch_alone(self, deadline: float) -> float:
        """With no fixing and no timetable to start from."""
        if not len(self._network.runs.train):
            return -math.inf
        tree = Tree(self._search, self._root.lagrangian, deadline, seeded=False)
        return self._record(tree.solve(self._root.blank(self._search.ratio), self._root.domain))

    def _on_whole(self, root: Descent, domain: Domain, deadline: float, seeded: bool) -> float:
        incumbent = self._search.incumbent
        part = parts.narrowed_part(self._network, np.ones(len(domain.must), np.bool_), domain, incumbent)
        goal = self._goal.on(part.network)
        search = self._solver_for(part.network, goal).search
        search.aim(self._search.ratio)
        if incumbent is not None:
            search.offer(part.inward(incumbent))
        bound = -math.inf
        if len(part.run):
            lagrangian = Lagrangian(part.network, goal, self._search.scales, self._clock)
            tree = Tree(search, lagrangian, deadline, seeded)
            inside = Descent(parts.inward(part, root.multipliers), root.bound, root.usage[part.slot])
            bound = self._record(tree.solve(inside, Domain(domain.allowed[part.slot], domain.must)))
        self._take(part, search, empty_plan(self._network))
        return bound

    def _on_components(
        self, root: Descent, domain: Domain, components: list[tuple[int, Flags]], limit: int, deadline: float
    ) -> float:
        """The gaps of independent components add up to the gap of the whole."""
        small = [(size, trains) for size, trains in components if size <= limit]
        large = [trains for size, trains in components if size > limit]
        if not small:
            return math.inf
        now, waiting = self._clock.now(), sum(size + 1 for size, _ in small)
        if large:
            share = self._schedule.component_weight * waiting / domain.allowed.sum()
            deadline = now + (deadline - now) * min(self._schedule.large_master_share, share)
        slack, gap, tally = self._goal.slack(self._search.value) / (len(small) + 2), 0.0, self._tally
        for size, trains in [*small, *([(-1, np.any(large, axis=0))] if large else [])]:
            plan = self._search.harvest.best_plan.copy()
            part = parts.narrowed_part(self._network, trains, domain, plan)
            solver = self._solver_for(part.network, Goal(part.network, self._goal.cell, slack=slack))
            solver.search.offer(part.inward(plan))
            multipliers, now = parts.inward(part, root.multipliers), self._clock.now()
            solver.bound_by(multipliers)
            if size >= 0 and not solver.closed and now < deadline:
                solver.solve(now + (deadline - now) * min(1, 2 * (size + 1) / waiting), multipliers)
            waiting -= size + 1
            gap += solver.bound - solver.search.value
            tally.nodes, tally.columns = (
                tally.nodes + solver.tally.nodes,
                tally.columns + solver.tally.columns,
            )
            tally.scope = "components" if solver.tally.nodes or tally.scope == "none" else tally.scope
            self._take(part, solver.search, plan)
        return self._search.value + gap

    def _take(self, part: Part, search: LocalSearch, rest: Plan) -> None:
        before = self._search.value
        for plan in harvested(search.harvest) + ([] if search.incumbent is None else [search.incumbent]):
            self._search.offer(part.outward(plan, rest))
        self._tally.add_gain(before, self._search.value)

    def _record(self, result: TreeResult) -> float:
        tally = self._tally
        tally.nodes, tally.columns, tally.scope = (
            tally.nodes + result.nodes,
            tally.columns + result.columns,
            "whole",
        )
        return result.bound
