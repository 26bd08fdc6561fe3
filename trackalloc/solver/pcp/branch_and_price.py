"""Runs branch-and-price on what reduced-cost fixing leaves of a cell, as a whole or by components."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from trackalloc.graphs.network import UNUSED, Flags, Network, Plan, empty_plan, following_runs, last_entries
from trackalloc.graphs.part import Part, components, cut_out
from trackalloc.solver.bounds.lagrangian import DescentResult, Lagrangian
from trackalloc.solver.bounds.relaxation import Domain, Multipliers
from trackalloc.solver.bounds.root import RootBound
from trackalloc.solver.objective import CellObjective
from trackalloc.solver.pcp.tree import ScipStatistics, Tree
from trackalloc.solver.schedule import Schedule
from trackalloc.solver.search.local_search import LocalSearch
from trackalloc.solver.search.pareto_archive import archived_plans

_BUNDLES = 8
"""Of very many components, this many of the largest stay alone, and the rest form this many bundles."""


class PartSolver(Protocol):
    """What is needed of a `CellSolver` to solve a part of the network."""

    search: LocalSearch
    statistics: ScipStatistics

    @property
    def bound(self) -> float: ...
    @property
    def closed(self) -> bool: ...
    def bound_by(self, multipliers: Multipliers) -> None: ...
    def solve(self, deadline: float, known: Multipliers | None = None) -> None: ...


@dataclass
class BranchAndPrice:
    """The stage of branch-and-price in one cell. It decides which part of the network gets a `Tree`.

    Each way of solving returns a bound on the timetables above the cutoff, which is infinite if nothing was
    tried. `solver_for` makes the solver for a part.
    """

    search: LocalSearch
    root: RootBound
    schedule: Schedule
    statistics: ScipStatistics
    solver_for: Callable[[Network, CellObjective], PartSolver]

    def __post_init__(self) -> None:
        self._network, self._objective = self.search.network, self.root.lagrangian.objective
        self._clock, self._retry_effort = self.search.clock, 0

    def solve(self, deadline: float, effort: int, stalled: bool, seeded: bool) -> float:
        """Fixes slots by reduced cost, and solves the rest if it is small enough.

        The size that counts as small enough grows once the cheaper stages have `stalled`. `seeded` is as in
        `Tree`.
        """
        schedule, search, now = self.schedule, self.search, self._clock.now()
        root = self.root.best or self.root.unsolved(search.ratio)
        cutoff = self._objective.cutoff(search.value)
        domain = self.root.lagrangian.narrow(root.multipliers, self.root.domain, cutoff)
        if domain is None:
            return -math.inf
        limit = schedule.quick_slots if effort > 1 else schedule.first_slots
        if stalled:
            limit = max(limit, min(schedule.most_slots, int(schedule.slots_per_second * (deadline - now))))
        pieces, size = _components_by_size(self._network, domain), domain.allowed.sum()
        if len(pieces) > 1 and not self._objective.cell.constrained and search.incumbent is not None:
            limit *= schedule.component_factor
            return self._solve_components(root.multipliers, domain, pieces, limit, deadline)
        if size > limit or effort < self._retry_effort:
            return math.inf
        self._retry_effort = schedule.retry_effort * effort
        share = 1 if size <= schedule.quick_slots else schedule.large_master_share
        return self._solve_whole(root, domain, now + share * (deadline - now), seeded)

    def solve_alone(self, deadline: float) -> float:
        """Runs branch-and-price alone, without the local search or reduced-cost fixing."""
        if not len(self._network.runs.train):
            return -math.inf
        tree = Tree(self.search, self.root.lagrangian, deadline, seeded=False)
        return tree.solve(self.root.unsolved(self.search.ratio), self.root.domain, self.statistics)

    def _solve_whole(self, root: DescentResult, domain: Domain, deadline: float, seeded: bool) -> float:
        incumbent = self.search.incumbent
        part = _narrowed_part(self._network, np.ones(len(domain.required), np.bool_), domain, incumbent)
        objective = self._objective.for_part(part.network)
        search = self.solver_for(part.network, objective).search
        search.set_ratio(self.search.ratio)
        if incumbent is not None:
            search.offer(part.inward(incumbent))
        bound = -math.inf
        if len(part.run):
            lagrangian = Lagrangian(part.network, objective, self.search.scales, self._clock)
            tree = Tree(search, lagrangian, deadline, seeded)
            multipliers = _part_multipliers(part, root.multipliers)
            inside = DescentResult(multipliers, root.bound, root.usage[part.slot])
            bound = tree.solve(inside, Domain(domain.allowed[part.slot], domain.required), self.statistics)
        self._adopt(part, search, empty_plan(self._network))
        return bound

    def _solve_components(
        self, known: Multipliers, domain: Domain, pieces: list[tuple[int, Flags]], limit: int, deadline: float
    ) -> float:
        """Solves each small component as a cell of its own. Their gaps add up to the gap of the whole."""
        parts = [(size, trains) for size, trains in pieces if size <= limit]
        large = [trains for size, trains in pieces if size > limit]
        if not parts:
            return math.inf
        now, waiting = self._clock.now(), sum(size + 1 for size, _ in parts)
        slack = self._objective.slack(self.search.value) / (len(parts) + 2)
        if large:
            share = self.schedule.component_weight * waiting / domain.allowed.sum()
            deadline = now + (deadline - now) * min(self.schedule.large_master_share, share)
            parts.append((-1, np.any(large, axis=0)))  # the large ones are only bounded, all as one
        gap, statistics = 0.0, self.statistics
        for size, trains in parts:
            plan = self.search.archive.best_plan.copy()
            part = _narrowed_part(self._network, trains, domain, plan)
            objective = CellObjective(part.network, self._objective.cell, slack=slack)
            solver = self.solver_for(part.network, objective)
            solver.search.offer(part.inward(plan))
            multipliers, now = _part_multipliers(part, known), self._clock.now()
            solver.bound_by(multipliers)
            if size >= 0 and not solver.closed and now < deadline:
                solver.solve(now + (deadline - now) * min(1, 2 * (size + 1) / waiting), multipliers)
            waiting -= size + 1
            gap += solver.bound - solver.search.value
            statistics.nodes += solver.statistics.nodes
            statistics.columns += solver.statistics.columns
            if solver.statistics.nodes or statistics.scope == "none":
                statistics.scope = "components"
            self._adopt(part, solver.search, plan)
        return self.search.value + gap

    def _adopt(self, part: Part, search: LocalSearch, rest: Plan) -> None:
        """Offers the cell the timetables found on a part, with the other trains as in `rest`."""
        before = self.search.value
        best = [] if search.incumbent is None else [search.incumbent]
        for plan in archived_plans(search.archive) + best:
            self.search.offer(part.outward(plan, rest))
        self.statistics.add_gain(before, self.search.value)


def _narrowed_part(network: Network, trains: Flags, domain: Domain, incumbent: Plan | None) -> Part:
    """Cuts out these trains, on the slots that are still allowed and those of the incumbent."""
    slots = domain.allowed.copy()
    if incumbent is not None:
        slots[incumbent[incumbent != UNUSED]] = True
    return cut_out(network, trains, slots)


def _components_by_size(network: Network, domain: Domain) -> list[tuple[int, Flags]]:
    """Returns the independent components with their numbers of allowed slots, smallest first.

    Cutting one out takes time in proportion to the whole network, so very many are bundled.
    """
    runs = network.runs
    slots = np.bincount(runs.train[runs.slot_run], domain.allowed, len(runs.mandatory))
    pieces = sorted(components(network), key=lambda trains: slots[trains].sum())
    if len(pieces) > 2 * _BUNDLES:
        bundles = np.array_split(np.array(pieces[:-_BUNDLES]), _BUNDLES)
        pieces = [*(np.asarray(bundle.any(axis=0)) for bundle in bundles), *pieces[-_BUNDLES:]]
    return sorted(((int(slots[trains].sum()), trains) for trains in pieces), key=lambda piece: piece[0])


def _part_multipliers(part: Part, multipliers: Multipliers) -> Multipliers:
    """Carries multipliers into a part.

    The price of a station is dropped at times when no train of the part can stand there, because it would
    only loosen the part's bound.
    """
    runs = part.network.runs
    head = following_runs(runs)
    a, b = runs.before[runs.capped[head]], head[runs.capped[head]]
    start = runs.room_origin[b] + runs.first[a] + runs.steps[a]
    end = runs.room_origin[b] + last_entries(runs)[b]
    size = len(runs.room) + 1
    change = np.bincount(np.minimum(start, end), minlength=size) - np.bincount(end, minlength=size)
    standing = np.where(np.cumsum(change)[:-1] > 0, multipliers.standing, 0.0)
    return multipliers._replace(
        slot=multipliers.slot[part.slot],
        link=multipliers.link[part.row],
        standing=np.where(runs.room > 0, standing, np.inf),
    )
