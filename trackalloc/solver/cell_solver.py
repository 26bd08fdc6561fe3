"""Solves one cell: gives the search, the bounds and branch-and-price their turns."""

import math
from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import replace

import numpy as np

from trackalloc.graphs.network import Floats, Network, Plan, has_slots
from trackalloc.machine.stopping import POLISH_SECONDS, Clock
from trackalloc.solver import work
from trackalloc.solver.bounds.cuts import Cuts
from trackalloc.solver.bounds.evidence import Evidence, Group
from trackalloc.solver.bounds.relaxation import Multipliers
from trackalloc.solver.bounds.root import RootBound, most_robustness
from trackalloc.solver.cell import EQUAL, Bound, Cell
from trackalloc.solver.goal import Goal
from trackalloc.solver.groups.bound import Groups
from trackalloc.solver.pcp.driver import Closing, Tally
from trackalloc.solver.schedule import Cooling, Schedule, Stages
from trackalloc.solver.search.local_search import LocalSearch
from trackalloc.solver.stage_log import Listener, StageLog, ignore

_NO_POINTS: Floats = np.zeros((0, 2))
_NO_EVIDENCE = Evidence()
_LAST_ROUNDS = 3
"""Of pricing, that a descent may still take once its time is up."""
_HALF_PLANES = 4
"""The latest descents are the tightest, and cover the ratios tried around an epsilon."""


class CellSolver:
    """After `solve`, `bound` holds for the whole cell, and each of `half_planes` for every timetable."""

    def __init__(
        self,
        network: Network,
        goal: Goal,
        rng: np.random.Generator,
        clock: Clock,
        known: Floats = _NO_POINTS,
        stages: Stages = Stages(),
        schedule: Schedule = Schedule(),
        evidence: Evidence = _NO_EVIDENCE,
        listener: Listener = ignore,
    ) -> None:
        self.network, self.goal, self._rng, self._clock = network, goal, rng, clock
        self.log = StageLog(clock, listener)
        self._stages, self._schedule = stages, schedule
        self.search = LocalSearch(network, goal.cell, known, rng, clock)
        self.root = (
            RootBound(network, goal, self.search.scales, schedule, clock) if has_slots(network) else None
        )
        self.groups = Groups(network, evidence, self.search.offer, rng, clock) if stages.groups else None
        self.tally, self._bound = Tally(), math.inf
        self._most_robustness = most_robustness(network)
        self._trains = int(np.count_nonzero(np.diff(network.runs.train_start)))
        self._use_groups()

    @property
    def bound(self) -> float:
        return self.goal.conclude(self._bound, self.search.value)

    @property
    def half_planes(self) -> list[Bound]:
        on_profit = [Bound(Cell(1.0), self.groups.most_profit)] if self.groups else []
        if self.root is None:
            return [*on_profit, Bound(Cell(0.0), self._most_robustness)]
        return on_profit + self.root.half_planes[-_HALF_PLANES:]

    @property
    def closed(self) -> bool:
        return self._bound <= self._cutoff()

    def stage(self, name: str) -> AbstractContextManager[None]:
        return self.log.turn(name, lambda: (self.search.value, self.bound))

    def start(self, plans: Iterable[Plan], ratio: float | None, deadline: float) -> None:
        """Finds a first timetable, from these if there are any. `ratio` guesses the frontier's slope."""
        self.search.aim(self.search.scales.even_ratio if ratio is None else ratio)
        plans = list(plans)
        if self._stages.search:
            with self.stage("first timetable"):
                self.search.start_from(plans)
            cooling = self._schedule.warm_start if plans else self._schedule.cold_start
            moves = self._trains * cooling.moves_per_train + self._schedule.spare_moves
            with self.stage("annealing"):
                self.search.anneal((deadline - self._clock.now()) * cooling.share, moves, cooling.heat)

    def bound_by(self, multipliers: Multipliers) -> None:
        if self.root:
            self._bound = min(self._bound, self.root.lagrangian.bound(multipliers, self.root.domain))

    def solve(self, deadline: float, known: Multipliers | None = None, focus: Group | None = None) -> None:
        """Takes the stages in turn, with more effort in each round. `focus` is the group to work on."""
        stages, closing = self._stages, None
        if stages.tree and self.root:
            closing = Closing(self.search, self.root, self._schedule, self.tally, self._part_solver)
        if closing and not (stages.search or stages.lagrangian or stages.groups):
            with self.stage("branch-and-price"):
                self._bound = closing.branch_alone(deadline)
            return
        schedule, began, effort = self._schedule, self._clock.now(), 1
        while True:
            left, overbooked = max(deadline - self._clock.now(), 0), self._is_overbooked()
            share = (
                schedule.overbooked_descent_share
                if overbooked and effort == 1 and known is None
                else schedule.descent_share
            )
            with self.stage("Lagrangian"):
                self._descend(known, effort, self._clock.now() + share * left)
            self._anneal(schedule.guided, left, effort)
            now = self._clock.now()
            if not overbooked:
                with self.stage("groups"):
                    self._solve_groups(now - began, deadline, focus)
            elif effort == 1 and known is None:
                self._anneal(schedule.overbooked, deadline - now, effort)
            if overbooked or self._groups_lag():
                began += self._clock.now() - now  # the later rounds do not grow with it
            if closing and not self.closed and self._clock.now() < deadline:
                slow = self._clock.now() - began > schedule.slow_share * (deadline - began)
                stalled = effort * (schedule.growth if slow else 1) >= schedule.stalled_effort
                with self.stage("branch-and-price"):
                    self._bound = min(self._bound, closing.branch(deadline, effort, stalled, stages.search))
            if self.closed or self._clock.now() >= deadline or self._search_on(began, deadline, effort):
                return
            effort *= schedule.growth
            self._clock.count(work.CALL)  # a round in which no stage ran must still bring the end nearer

    def _search_on(self, began: float, deadline: float, effort: int) -> bool:
        """The search's main turn. True if it was the last, and has used up the time."""
        schedule, now = self._schedule, self._clock.now()
        with self.stage("insisting on a train"):
            self._insist(
                now + min(schedule.insist_share * (deadline - now), schedule.insist_ratio * (now - began))
            )
        now = self._clock.now()
        with self.stage("reheating"):
            self._reheat(
                now + min(schedule.reheat_share * (deadline - now), schedule.reheat_ratio * (now - began))
            )
        now = self._clock.now()
        cooling = replace(schedule.free, heat=self._rng.uniform(*schedule.heats))
        last = deadline - now < max(schedule.growth * (now - began), schedule.shortest_round_s)
        self._anneal(
            replace(schedule.closing, heat=cooling.heat) if last else cooling, deadline - now, effort
        )
        if last:
            self._anneal(schedule.final, deadline - self._clock.now(), effort)
        return last

    def _is_overbooked(self) -> bool:
        large = self._stages.search and self._trains > self._schedule.overbooked_trains
        return large and self.search.rejected_share > self._schedule.overbooked_share

    def _cutoff(self) -> float:
        return self.goal.cutoff(self.search.value)

    def _anneal(self, cooling: Cooling, seconds_left: float, effort: int) -> None:
        if self._stages.search and seconds_left > 0 and not self.closed:
            moves = cooling.moves_per_train * effort * max(self._trains, 1)
            with self.stage("annealing"):
                self.search.anneal(cooling.share * seconds_left, moves, cooling.heat)

    def _reheat(self, deadline: float) -> None:
        schedule, wanted = (
            self._schedule,
            self._stages.search and self.goal.cell == Cell(1.0) and not self._is_overbooked(),
        )
        while (
            wanted
            and not self.closed
            and not self._groups_lag()
            and (left := deadline - self._clock.now()) > 0
        ):
            heat = math.exp(self._rng.uniform(*np.log(schedule.reheats)))
            self.search.anneal(left, schedule.reheat_moves_per_train * max(self._trains, 1), heat)

    def _insist(self, deadline: float) -> None:
        """Only where the gap is so wide that another choice of trains could lie within it."""
        while self._stages.search and self.root and self.root.is_stubborn(self.search.value):
            left = deadline - self._clock.now()
            if left <= 0 or not self.search.insist(
                left, self._schedule.insist_moves_per_train * self._trains
            ):
                return

    def _descend(self, known: Multipliers | None, effort: int, deadline: float) -> None:
        """One descent of the Lagrangian, and a new timetable along its slots."""
        if not (self._stages.lagrangian and self.root) or self.closed:
            return
        latest = self._clock.end + POLISH_SECONDS - _LAST_ROUNDS * self.root.lagrangian.round_units
        if self._clock.now() < latest:
            deadline = min(deadline, latest)
            self.search.guide(
                self.root.tighten(known, self.search.value, self.search.ratio, effort, deadline).usage
            )
            self._bound = min(self._bound, self.root.bound)
            if self._stages.search and not (self.closed or self._clock.late):
                self.search.rebuild()

    def _solve_groups(self, spent_s: float, deadline: float, focus: Group | None) -> None:
        """Under other weights, only in a cell that holds the most profitable timetable known."""
        for_profit, richest = self.goal.cell == Cell(1.0), self.search.richest
        if (
            self.groups is None
            or self.closed
            or self._clock.late
            or (richest is None and self.search.feasible and not for_profit)
        ):
            return
        schedule, now, before = self._schedule, self._clock.now(), self.search.value
        share = schedule.groups_share if for_profit and not self._groups_lag() else schedule.side_groups_share
        seconds = min(
            share * (deadline - now), schedule.groups_ratio * share * (spent_s + schedule.groups_start_s)
        )
        nodes, most_profit = self.groups.nodes, self.groups.most_profit
        self.groups.tighten(self.search.incumbent if for_profit else richest, now + seconds, focus)
        if self.search.incumbent is not None:
            self.search.offer(self.search.incumbent)
        self.tally.nodes += self.groups.nodes - nodes
        self.tally.add_gain(before, self.search.value)
        if self.tally.scope == "none" and self.groups.most_profit < most_profit:
            self.tally.scope = "groups"
        self._use_groups()

    def _groups_lag(self) -> bool:
        """Whether they have had a turn, and left most of a wide gap that the strict pricer could narrow."""
        if not (self.groups and self.groups.nodes and self.root and self.root.is_stubborn(self.search.value)):
            return False
        gap = self.root.bound - self.search.value
        return self.groups.most_profit - self.search.value > self._schedule.lagging_gap * gap

    def _use_groups(self) -> None:
        if self.groups is None:
            return
        most = self.groups.most_profit
        if most == -math.inf or (self.goal.min_profit is not None and most < self.goal.min_profit - EQUAL):
            self._bound = -math.inf
        else:
            self._bound = min(self._bound, self.goal.cell.value(most, self._most_robustness))
        if self.root:
            self.root.lagrangian.cuts = Cuts(self.network, self.groups.losses)

    def _part_solver(self, network: Network, goal: Goal) -> "CellSolver":
        stages = replace(self._stages, groups=False)
        return CellSolver(network, goal, self._rng, self._clock, stages=stages, schedule=self._schedule)
