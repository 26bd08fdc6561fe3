"""Solves one cell: search, then bound, then branch-and-price where the master is small enough."""

import math
import time
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from trackalloc.graphs.network import Flags, Floats, Network, Plan, empty_plan
from trackalloc.graphs.part import Part
from trackalloc.graphs.strict_paths import strict_labels
from trackalloc.solver import parts
from trackalloc.solver.bounds.lagrangian import Descent, Lagrangian, whole_domain
from trackalloc.solver.bounds.relaxation import Domain, Multipliers
from trackalloc.solver.cell import Bound, Cell
from trackalloc.solver.goal import Goal
from trackalloc.solver.pcp.tree import Tree, TreeResult
from trackalloc.solver.schedule import Cooling, Schedule, Stages
from trackalloc.solver.search.harvest import harvested
from trackalloc.solver.search.local_search import LocalSearch

_NO_POINTS: Floats = np.zeros((0, 2))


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
    ) -> None:
        self._schedule = schedule
        self.network, self.goal, self._rng, self._stages = network, goal, rng, stages
        self.search = LocalSearch(network, goal.cell, known, rng)
        self.lagrangian = Lagrangian(network, goal, self.search.scales)
        self.root: Descent | None = None
        self.half_planes: list[Bound] = []
        self.nodes, self.columns, self.gain, self.scope = 0, 0, 0.0, "none"
        self._bound = math.inf
        self._whole_effort, self._age = 0, 0.0
        self._strict: Multipliers | None = None
        self._domain = whole_domain(network)
        self._trains = int(np.count_nonzero(np.diff(network.runs.train_start)))

    @property
    def bound(self) -> float:
        return self.goal.conclude(self._bound, self.search.value)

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

    def solve(self, deadline: float, known: Multipliers | None = None, windows: bool = True) -> None:
        """Takes the stages in turn, with more effort in each round."""
        if not self._stages.search and not self._stages.lagrangian:
            self._branch_unseeded(deadline)
            return
        schedule, began, effort = self._schedule, time.monotonic(), 1
        while True:
            left = max(deadline - time.monotonic(), 0)
            if self._stages.lagrangian:
                self._tighten_bound(known, effort, time.monotonic() + schedule.descent_share * left)
            self._anneal(schedule.guided, left, effort)
            if self._stages.tree and not self.closed and time.monotonic() < deadline:
                slow = time.monotonic() - began > schedule.slow_share * (deadline - began)
                self._branch(
                    deadline, effort, effort * (schedule.growth if slow else 1) >= schedule.stalled_effort
                )
            now = time.monotonic()
            if self.closed or now >= deadline:
                return
            self._insist(
                now + min(schedule.insist_share * (deadline - now), schedule.insist_ratio * (now - began))
            )
            now = time.monotonic()
            last = deadline - now < max(schedule.growth * (now - began), schedule.shortest_round_s)
            cooling = replace(
                schedule.closing if last else schedule.free, heat=self._rng.uniform(*schedule.heats)
            )
            self._anneal(cooling, deadline - now, effort)
            if self._stages.tree and windows:
                seconds = schedule.window_share * (time.monotonic() - now)
                self._branch_on_windows(min(deadline, time.monotonic() + seconds))
            if last:
                self._anneal(schedule.final, deadline - time.monotonic(), effort)
                return
            effort *= schedule.growth

    def _cutoff(self) -> float:
        return self.goal.cutoff(self.search.value)

    def _anneal(self, cooling: Cooling, seconds_left: float, effort: int) -> None:
        if self._stages.search and seconds_left > 0 and not self.closed:
            moves = cooling.moves_per_train * effort * max(self._trains, 1)
            self.search.anneal(cooling.share * seconds_left, moves, cooling.heat)

    def _insist(self, deadline: float) -> None:
        """Only where the gap is so wide that another choice of trains could lie within it."""
        while self._stages.search and self._gap_is_stubborn() and (left := deadline - time.monotonic()) > 0:
            if not self.search.insist(left, self._schedule.insist_moves_per_train * self._trains):
                return

    def _gap_is_stubborn(self) -> bool:
        """Whether the plain bound leaves a wide gap, on a network too large for a quick tree."""
        if self.root is None or len(self._domain.allowed) <= 2 * self._schedule.quick_slots:
            return False
        return self.root.bound - self.search.value > self._schedule.wide_gap * abs(self.search.value)

    def _tighten_bound(self, known: Multipliers | None, effort: int, deadline: float) -> None:
        """One descent, and a new timetable along its slots."""
        if self._age >= self._schedule.settled_age and self._gap_is_stubborn():
            self._descend_strictly(self._schedule.strict_steps * effort, deadline)
        else:
            self._descend(known, self._schedule.descent_steps * effort, deadline)
        if self._stages.search and not self.closed:
            self.search.rebuild()

    def _descend(self, known: Multipliers | None, rounds: int, deadline: float) -> None:
        """Improves the root bound. With an epsilon, that includes a search for its multiplier."""
        lagrangian, ratio = self.lagrangian, self.search.ratio
        start = self.root.multipliers if self.root else known
        if self.root and self.goal.cell.constrained and self.root.multipliers.weights.robustness:
            ratio = self.root.multipliers.weights.profit / self.root.multipliers.weights.robustness or ratio
        factor = self._schedule.ratio_factor
        tries = self._schedule.ratio_tries if self.goal.cell.constrained and self.root else 1
        for attempt in range(tries):
            weights = self.goal.weights(ratio)
            start = lagrangian.first_guess(weights) if start is None else lagrangian.reweigh(start, weights)
            now = time.monotonic()
            until = now + (deadline - now) / (tries - attempt)
            found = lagrangian.descend(start, self._domain, rounds // tries, self._cutoff(), until)
            self._note(found)
            if self.root is None or found.bound < self.root.bound:
                self.root = found
            self._age = max(found.multipliers.age, self._age + found.multipliers.age - start.age)
            if self.closed:
                return
            start = found.multipliers
            ratio *= factor if self._wants_profit(found) else 1 / factor
            factor = math.sqrt(factor)

    def _descend_strictly(self, rounds: int, deadline: float) -> None:
        """The root keeps the plain multipliers, as fixing and the master rest on the plain pricer."""
        assert self.root is not None
        schedule = self._schedule
        width = int(np.clip(schedule.strict_labels // len(self.root.usage), *schedule.strict_width))
        start = (self._strict or self.root.multipliers)._replace(
            age=schedule.strict_age if self._strict else 0.0
        )
        labels = strict_labels(self.network, width)
        found = self.lagrangian.descend(start, self._domain, rounds, self._cutoff(), deadline, labels)
        self._strict = found.multipliers
        self._note(found)

    def _wants_profit(self, found: Descent) -> bool:
        """Whether the relaxation's solution lies on the robust side of the epsilon."""
        profit, weights = float(found.usage @ self.network.runs.profit), found.multipliers.weights
        if self.goal.min_profit is not None and profit < self.goal.min_profit:
            return True
        weighted = found.bound + self.goal.offset(weights)
        return self.goal.min_profit is None and weighted > weights.of(profit, self.goal.min_robustness or 0.0)

    def _note(self, found: Descent) -> None:
        weights = found.multipliers.weights
        weighted, total = found.bound + self.goal.offset(weights), sum(weights)
        if math.isfinite(weighted):
            self.half_planes.append(
                Bound(Cell(weights.profit / total), (weighted + 1e-12 * abs(weighted)) / total)
            )
        self._bound = min(self._bound, found.bound)
        self.search.guide(found.usage)

    def _branch(self, deadline: float, effort: int, stalled: bool) -> None:
        """Runs branch-and-price on whatever is small enough; on more once the cheaper stages have stalled."""
        root, now = self.root or self._blank_root(), time.monotonic()
        domain = self.lagrangian.narrow(root.multipliers, self._domain, self._cutoff())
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
        if len(part.slot):
            lagrangian = Lagrangian(part.network, self.goal, self.search.scales)
            inside = Descent(parts.inward(part, root.multipliers), root.bound, root.usage[part.slot])
            tree = Tree(search, lagrangian, deadline, self._stages.search)
            self._record(tree.solve(inside, Domain(domain.allowed[part.slot], domain.must)), "whole")
        else:
            self._bound = -math.inf
        self._take(part, search, empty_plan(self.network))

    def _branch_unseeded(self, deadline: float) -> None:
        if self._trains:
            tree = Tree(self.search, self.lagrangian, deadline, seeded=False)
            self._record(tree.solve(self._blank_root(), self._domain), "whole")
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
            solver._bound = solver.lagrangian.bound(multipliers, solver._domain)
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
        solver = CellSolver(part.network, goal, self._rng, stages=self._stages, schedule=self._schedule)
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

    def _blank_root(self) -> Descent:
        guess = self.lagrangian.first_guess(self.goal.weights(self.search.ratio))
        return Descent(guess, math.inf, np.zeros(len(guess.slot)))
