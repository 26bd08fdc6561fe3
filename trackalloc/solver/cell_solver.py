"""Solves one cell: gives the search, the bounds and branch-and-price their turns."""

import math
import time
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from trackalloc.graphs.network import Flags, Floats, Network, Plan, empty_plan, has_slots
from trackalloc.graphs.part import Part
from trackalloc.solver import parts
from trackalloc.solver.bounds.cuts import Cuts
from trackalloc.solver.bounds.evidence import Evidence, Group
from trackalloc.solver.bounds.groups import Groups
from trackalloc.solver.bounds.lagrangian import Descent, Lagrangian
from trackalloc.solver.bounds.relaxation import Domain, Multipliers
from trackalloc.solver.bounds.root import RootBound, most_robustness
from trackalloc.solver.cell import EQUAL, Bound, Cell
from trackalloc.solver.goal import Goal
from trackalloc.solver.pcp.tree import Tree, TreeResult
from trackalloc.solver.schedule import Cooling, Schedule, Stages
from trackalloc.solver.search.harvest import harvested
from trackalloc.solver.search.local_search import LocalSearch

_NO_POINTS: Floats = np.zeros((0, 2))
_NO_EVIDENCE = Evidence()
_HALF_PLANES = 4
"""The latest descents are the tightest, and cover the ratios tried around an epsilon."""


class CellSolver:
    """After `solve`, `bound` holds for the whole cell, and each of `half_planes` for every timetable."""

    def __init__(
        self,
        network: Network,
        goal: Goal,
        rng: np.random.Generator,
        known: Floats = _NO_POINTS,
        stages: Stages = Stages(),
        schedule: Schedule = Schedule(),
        evidence: Evidence = _NO_EVIDENCE,
    ) -> None:
        self.network, self.goal, self._rng = network, goal, rng
        self._stages, self._schedule = stages, schedule
        self.search = LocalSearch(network, goal.cell, known, rng)
        self.root = RootBound(network, goal, self.search.scales, schedule) if has_slots(network) else None
        self.groups = Groups(network, evidence, self.search.offer) if stages.groups else None
        self.nodes, self.columns, self.gain, self.scope = 0, 0, 0.0, "none"
        self._bound, self._whole_effort, self._groups_ratio = math.inf, 0, schedule.groups_ratio
        self._trains = int(np.count_nonzero(np.diff(network.runs.train_start)))
        self._use_groups()

    @property
    def bound(self) -> float:
        return self.goal.conclude(self._bound, self.search.value)

    @property
    def half_planes(self) -> list[Bound]:
        on_profit = [Bound(Cell(1.0), self.groups.most_profit)] if self.groups else []
        if self.root is None:
            return [*on_profit, Bound(Cell(0.0), most_robustness(self.network))]
        return on_profit + self.root.half_planes[-_HALF_PLANES:]

    @property
    def closed(self) -> bool:
        return self._bound <= self._cutoff()

    def start(self, plans: Iterable[Plan], ratio: float | None, deadline: float) -> None:
        """Finds a first timetable, from these if there are any. `ratio` guesses the frontier's slope."""
        self.search.aim(self.search.scales.even_ratio if ratio is None else ratio)
        plans = list(plans)
        if self._stages.search:
            self.search.start_from(plans)
            cooling = self._schedule.warm_start if plans else self._schedule.cold_start
            moves = self._trains * cooling.moves_per_train + self._schedule.spare_moves
            self.search.anneal((deadline - time.monotonic()) * cooling.share, moves, cooling.heat)

    def solve(
        self,
        deadline: float,
        known: Multipliers | None = None,
        windows: bool = True,
        focus: Group | None = None,
    ) -> None:
        """Takes the stages in turn, with more effort in each round. `focus` is the group to work on."""
        if not (self._stages.search or self._stages.lagrangian or self._stages.groups):
            self._branch_unseeded(deadline)
            return
        schedule, began, effort = self._schedule, time.monotonic(), 1
        while True:
            left, overbooked = max(deadline - time.monotonic(), 0), self._is_overbooked()
            share = (
                schedule.overbooked_descent_share if overbooked and effort == 1 else schedule.descent_share
            )
            self._descend(known, effort, time.monotonic() + share * left)
            self._anneal(schedule.guided, left, effort)
            if not overbooked:
                self._solve_groups(time.monotonic() - began, deadline, focus)
            if self._stages.tree and self.root and not self.closed and time.monotonic() < deadline:
                slow = time.monotonic() - began > schedule.slow_share * (deadline - began)
                stalled = effort * (schedule.growth if slow else 1) >= schedule.stalled_effort
                self._branch(self.root, deadline, effort, stalled)
            if (
                self.closed
                or time.monotonic() >= deadline
                or self._search_on(began, deadline, effort, windows)
            ):
                return
            effort *= schedule.growth

    def _search_on(self, began: float, deadline: float, effort: int, windows: bool) -> bool:
        """The search's main turn. True if it was the last, and has used up the time."""
        schedule, now = self._schedule, time.monotonic()
        self._insist(
            now + min(schedule.insist_share * (deadline - now), schedule.insist_ratio * (now - began))
        )
        now = time.monotonic()
        cooling = replace(schedule.free, heat=self._rng.uniform(*schedule.heats))
        if self._is_overbooked():
            self._anneal(schedule.overbooked, deadline - now, effort)
            now, cooling = time.monotonic(), replace(cooling, heat=schedule.final.heat)
        last = deadline - now < max(schedule.growth * (now - began), schedule.shortest_round_s)
        self._anneal(
            replace(schedule.closing, heat=cooling.heat) if last else cooling, deadline - now, effort
        )
        if self._stages.tree and self.root and windows:
            seconds = schedule.window_share * (time.monotonic() - now)
            self._branch_on_windows(min(deadline, time.monotonic() + seconds))
        if last:
            self._anneal(schedule.final, deadline - time.monotonic(), effort)
        return last

    def _is_overbooked(self) -> bool:
        large = self._stages.search and self._trains > self._schedule.overbooked_trains
        return large and self.search.rejected_share > self._schedule.overbooked_share

    def _cutoff(self) -> float:
        return self.goal.cutoff(self.search.value)

    def _anneal(self, cooling: Cooling, seconds_left: float, effort: int) -> None:
        if self._stages.search and seconds_left > 0 and not self.closed:
            moves = cooling.moves_per_train * effort * max(self._trains, 1)
            self.search.anneal(cooling.share * seconds_left, moves, cooling.heat)

    def _insist(self, deadline: float) -> None:
        """Only where the gap is so wide that another choice of trains could lie within it."""
        while self._stages.search and self.root and self.root.is_stubborn(self.search.value):
            left = deadline - time.monotonic()
            if left <= 0 or not self.search.insist(
                left, self._schedule.insist_moves_per_train * self._trains
            ):
                return

    def _descend(self, known: Multipliers | None, effort: int, deadline: float) -> None:
        """One descent of the Lagrangian, and a new timetable along its slots."""
        if self._stages.lagrangian and self.root and not self.closed:
            self.search.guide(
                self.root.tighten(known, self.search.value, self.search.ratio, effort, deadline).usage
            )
            self._bound = min(self._bound, self.root.bound)
            if self._stages.search and not self.closed:
                self.search.rebuild()

    def _solve_groups(self, spent_s: float, deadline: float, focus: Group | None) -> None:
        if self.groups is None or self.closed:
            return
        schedule, now, before = self._schedule, time.monotonic(), self.search.value
        share = schedule.groups_share if self.goal.cell == Cell(1.0) else schedule.side_groups_share
        seconds = min(
            share * (deadline - now), self._groups_ratio * share * (spent_s + schedule.groups_start_s)
        )
        nodes, most_profit = self.groups.nodes, self.groups.most_profit
        self.groups.tighten(self.search.incumbent, now + seconds, focus)
        if self.search.incumbent is not None:
            self.search.offer(self.search.incumbent)
        self.nodes += self.groups.nodes - nodes
        self.gain += self.search.value - before if before > -math.inf else 0.0
        self.scope = (
            "groups" if self.scope == "none" and self.groups.most_profit < most_profit else self.scope
        )
        self._use_groups()

    def _use_groups(self) -> None:
        if self.groups is None:
            return
        most = self.groups.most_profit
        if most == -math.inf or (self.goal.min_profit is not None and most < self.goal.min_profit - EQUAL):
            self._bound = -math.inf
        else:
            self._bound = min(self._bound, self.goal.cell.value(most, most_robustness(self.network)))
        if self.root:
            self.root.lagrangian.cuts = Cuts(self.network, self.groups.evidence.losses)

    def _branch(self, bounds: RootBound, deadline: float, effort: int, stalled: bool) -> None:
        """Runs branch-and-price on whatever is small enough; on more once the cheaper stages have stalled."""
        root, now = bounds.best or bounds.blank(self.search.ratio), time.monotonic()
        domain = bounds.lagrangian.narrow(root.multipliers, bounds.domain, self._cutoff())
        if domain is None:
            self._bound = -math.inf
            return
        schedule = self._schedule
        limit = schedule.quick_slots if effort > 1 else schedule.first_slots
        if stalled:
            limit = max(limit, min(schedule.most_slots, int(schedule.slots_per_second * (deadline - now))))
        groups, size = parts.by_size(self.network, domain), domain.allowed.sum()
        if len(groups) > 1 and not self.goal.cell.constrained and self.search.incumbent is not None:
            self._branch_on_components(root, domain, groups, schedule.component_factor * limit, deadline)
        elif size <= limit and effort >= self._whole_effort:
            self._whole_effort = schedule.retry_effort * effort
            share = 1 if size <= schedule.quick_slots else schedule.large_master_share
            self._branch_on_whole(root, domain, now + share * (deadline - now))

    def _branch_on_whole(self, root: Descent, domain: Domain, deadline: float) -> None:
        incumbent = self.search.incumbent
        part = parts.narrowed_part(self.network, np.ones(len(domain.must), np.bool_), domain, incumbent)
        search = LocalSearch(part.network, self.goal.cell, _NO_POINTS, self._rng)
        search.aim(self.search.ratio)
        if incumbent is not None:
            search.offer(part.inward(incumbent))
        if len(part.run):
            lagrangian = Lagrangian(part.network, self.goal, self.search.scales)
            inside = Descent(parts.inward(part, root.multipliers), root.bound, root.usage[part.slot])
            tree = Tree(search, lagrangian, deadline, self._stages.search)
            self._record(tree.solve(inside, Domain(domain.allowed[part.slot], domain.must)), "whole")
        else:
            self._bound = -math.inf
        self._take(part, search, empty_plan(self.network))

    def _branch_unseeded(self, deadline: float) -> None:
        if self._trains:
            assert self.root is not None
            tree = Tree(self.search, self.root.lagrangian, deadline, seeded=False)
            self._record(tree.solve(self.root.blank(self.search.ratio), self.root.domain), "whole")
        else:
            self._bound = -math.inf

    def _branch_on_components(
        self, root: Descent, domain: Domain, groups: list[tuple[int, Flags]], limit: int, deadline: float
    ) -> None:
        """The gaps of independent components add up to the gap of the whole."""
        small = [(size, trains) for size, trains in groups if size <= limit]
        large = [trains for size, trains in groups if size > limit]
        if not small:
            return
        now, waiting = time.monotonic(), sum(size + 1 for size, _ in small)
        if large:
            share = self._schedule.component_weight * waiting / domain.allowed.sum()
            deadline = now + (deadline - now) * min(self._schedule.large_master_share, share)
        slack, gap = self.goal.slack(self.search.value) / (len(small) + 2), 0.0
        for size, trains in [*small, *([(-1, np.any(large, axis=0))] if large else [])]:
            plan = self.search.harvest.best_plan.copy()
            part = parts.narrowed_part(self.network, trains, domain, plan)
            solver = self._child(part, Goal(part.network, self.goal.cell, slack=slack), plan)
            multipliers, now = parts.inward(part, root.multipliers), time.monotonic()
            assert solver.root is not None
            solver._bound = solver.root.lagrangian.bound(multipliers, solver.root.domain)
            if size >= 0 and not solver.closed and now < deadline:
                solver.solve(now + (deadline - now) * min(1, 2 * (size + 1) / waiting), multipliers, False)
            waiting -= size + 1
            gap += solver.bound - solver.search.value
            self._absorb(part, solver, plan, "components")
        self._bound = min(self._bound, self.search.value + gap)

    def _branch_on_windows(self, deadline: float) -> None:
        """Improves the timetable a few trains at a time. This proves nothing about the whole."""
        shortest_s, longest_s = self._schedule.window_s
        while time.monotonic() < deadline - shortest_s and (plan := self.search.incumbent) is not None:
            part = parts.window(self.network, plan, self._schedule.window_slots, self._rng)
            cell = Cell(self.search.weights.profit) if self.goal.cell.constrained else self.goal.cell
            solver = self._child(part, Goal(part.network, cell, self._schedule.window_tolerance), plan)
            solver.solve(min(deadline, time.monotonic() + longest_s), windows=False)
            self._absorb(part, solver, plan, "windows")

    def _child(self, part: Part, goal: Goal, plan: Plan) -> "CellSolver":
        solver = CellSolver(
            part.network, goal, self._rng, stages=replace(self._stages, groups=False), schedule=self._schedule
        )
        solver.search.offer(part.inward(plan))
        return solver

    def _absorb(self, part: Part, solver: "CellSolver", rest: Plan, scope: str) -> None:
        self.nodes, self.columns = self.nodes + solver.nodes, self.columns + solver.columns
        self.scope = scope if solver.nodes or self.scope == "none" else self.scope
        self._take(part, solver.search, rest)

    def _take(self, part: Part, search: LocalSearch, rest: Plan) -> None:
        before = self.search.value
        found = harvested(search.harvest) + ([] if search.incumbent is None else [search.incumbent])
        for plan in found:
            self.search.offer(part.outward(plan, rest))
        self.gain += self.search.value - before if before > -math.inf else 0.0

    def _record(self, result: TreeResult, scope: str) -> None:
        self._bound = min(self._bound, result.bound)
        self.nodes, self.columns, self.scope = self.nodes + result.nodes, self.columns + result.columns, scope
