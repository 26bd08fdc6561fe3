"""The method that solves one cell, which is one (alpha, epsilon) problem.

A cell asks for the timetable that maximises alpha x profit + (1 - alpha) x robustness, among those that reach
its least profit and least robustness. A local search finds the timetables, and three methods of growing cost
bound what is left to gain. The paths below start at the folder of the package.

1. The local search builds a timetable and improves it by simulated annealing (`solver/search/`).
2. Lagrangian relaxation with subgradient steps approaches the LP bound of the paper's path model. Each step
   solves the paper's two pricing problems, which are longest paths in the digraphs of the trains and the
   tracks. The fractional solution guides the search to a new timetable (`solver/bounds/`).
3. Decomposition into groups of colliding trains bounds the profit. Each group is a small MIP, and what it
   proves becomes a cut in the Lagrangian (`solver/groups/`). Where many trains are rejected, a long annealing
   takes the place of this stage.
4. Reduced-cost fixing rules out slots. Once few enough are left, branch-and-price solves the paper's model on
   them, by column generation with the same two pricing problems (`solver/pcp/`).

`CellSolver.start` finds the first timetable. `CellSolver.solve` then repeats the stages 2, 3, 4 and 1, with
more effort in each round, until the bound meets the best timetable or the time is up. The caller,
`solver/task.py`, settles the mandatory trains between the two calls. `solver/schedule.py` has the shares of
time.
"""

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace

import numpy as np

from trackalloc.graphs.network import Floats, Network, Plan, has_slots
from trackalloc.machine.stopping import POLISH_SECONDS, Clock
from trackalloc.solver import work
from trackalloc.solver.bounds.group_losses import GroupCuts, GroupFindings, TrainGroup
from trackalloc.solver.bounds.lagrangian import Lagrangian
from trackalloc.solver.bounds.relaxation import Multipliers
from trackalloc.solver.bounds.root import RootBound, most_robustness
from trackalloc.solver.cell import EQUAL, Bound, Cell
from trackalloc.solver.groups.bound import GroupBound
from trackalloc.solver.objective import CellObjective
from trackalloc.solver.pcp.branch_and_price import BranchAndPrice
from trackalloc.solver.pcp.tree import ScipStatistics
from trackalloc.solver.reporting import Listener, StageLog, ignore
from trackalloc.solver.schedule import Cooling, Schedule, Stages
from trackalloc.solver.search.local_search import LocalSearch

_NO_POINTS: Floats = np.zeros((0, 2))
_NO_FINDINGS = GroupFindings()
_LAST_PRICING_ROUNDS = 3
"""A descent may still take this many rounds of pricing once its time is up."""
_HALF_PLANES = 4
"""Only the latest half-planes are reported. They are the tightest, and cover an epsilon's last ratios."""


@dataclass
class _Rounds:
    """The state of the main loop. The stages size their turns by the time since `began`, and by `effort`."""

    began: float
    deadline: float
    cold: bool  # this is the first round, and it has no multipliers of another cell to start from
    effort: int = 1


class CellSolver:
    """Solves one cell. Call `start` and then `solve`; the best timetable is then `search.incumbent`.

    `known` holds the profit and robustness of the timetables that the caller already has, and `findings`
    holds what other cells have proven about groups of trains.
    """

    def __init__(
        self,
        network: Network,
        objective: CellObjective,
        rng: np.random.Generator,
        clock: Clock,
        known: Floats = _NO_POINTS,
        stages: Stages = Stages(),
        schedule: Schedule = Schedule(),
        findings: GroupFindings = _NO_FINDINGS,
        listener: Listener = ignore,
    ) -> None:
        self.network, self.objective, self._rng, self._clock = network, objective, rng, clock
        self._stages, self._schedule, self._log = stages, schedule, StageLog(clock, listener)
        self.search = LocalSearch(network, objective.cell, known, rng, clock)
        self.root: RootBound | None = None
        if has_slots(network):
            self.root = RootBound(Lagrangian(network, objective, self.search.scales, clock), schedule)
        self.groups = GroupBound(network, findings, self.search.offer, rng, clock) if stages.groups else None
        self.statistics, self._bound = ScipStatistics(), math.inf
        self._most_robustness = most_robustness(network)
        self._trains = int(np.count_nonzero(np.diff(network.runs.train_start)))
        self._apply_group_bound()

    # The method

    def start(self, plans: Sequence[Plan], ratio: float | None, deadline: float) -> None:
        """Finds a first timetable, from these plans if there are any.

        `ratio` is a guess at the weight of profit over robustness that meets the cell's epsilon.
        """
        self.search.set_ratio(self.search.scales.even_ratio if ratio is None else ratio)
        if self._stages.search:
            with self.stage("first timetable"):
                self.search.start_from(plans)
            cooling = self._schedule.warm_start if plans else self._schedule.cold_start
            moves = self._trains * cooling.moves_per_train + self._schedule.spare_moves
            with self.stage("annealing"):
                self.search.anneal(self._left(deadline) * cooling.share, moves, cooling.heat)

    def solve(
        self, deadline: float, multipliers: Multipliers | None = None, focus: TrainGroup | None = None
    ) -> None:
        """Runs the stages in rounds until the cell is closed or the time is up.

        The Lagrangian starts from `multipliers`. With `focus`, only that group of trains is worked on.
        """
        tree = self._new_tree()
        # Only tests and benchmarks switch stages off, to try branch-and-price by itself.
        if tree and self._stages == Stages(search=False, lagrangian=False, groups=False):
            with self.stage("branch-and-price"):
                self._bound = tree.solve_alone(deadline)
            return
        rounds = _Rounds(self._clock.now(), deadline, cold=multipliers is None)
        while True:
            overbooked = self._is_overbooked()
            self._bound_by_lagrangian(rounds, multipliers, overbooked)
            if overbooked:
                self._exchange_trains(rounds)
            else:
                self._bound_by_groups(rounds, focus)
            self._branch_and_price(rounds, tree)
            if self.closed or self._clock.now() >= deadline:
                return
            self._force_rejected_trains(rounds)
            self._reheat(rounds)
            if self._anneal_freely(rounds):
                return
            rounds.effort, rounds.cold = rounds.effort * self._schedule.growth, False
            self._clock.count(work.CALL)  # a round in which no stage ran must still bring the end nearer

    # Stage 2: the Lagrangian

    def _is_overbooked(self) -> bool:
        """Whether so many trains are rejected that the time is better spent on the search than on bounds."""
        large = self._stages.search and self._trains > self._schedule.overbooked_trains
        return large and self.search.rejected_share > self._schedule.skip_groups_share

    def _bound_by_lagrangian(
        self, rounds: _Rounds, multipliers: Multipliers | None, overbooked: bool
    ) -> None:
        """Lowers the Lagrangian bound, and anneals a timetable that is built along its solution."""
        schedule, left = self._schedule, max(self._left(rounds.deadline), 0)
        share = schedule.overbooked_descent_share if overbooked and rounds.cold else schedule.descent_share
        with self.stage("Lagrangian"):
            self._descend(multipliers, rounds.effort, self._clock.now() + share * left)
        self._anneal(schedule.guided, left, rounds.effort)

    def _descend(self, multipliers: Multipliers | None, effort: int, deadline: float) -> None:
        """Runs one descent of the Lagrangian, and builds a timetable along the slots that it uses."""
        if not (self._stages.lagrangian and self.root) or self.closed:
            return
        latest = self._clock.end + POLISH_SECONDS - _LAST_PRICING_ROUNDS * self.root.lagrangian.round_units
        if self._clock.now() < latest:
            deadline = min(deadline, latest)
            found = self.root.tighten(multipliers, self.search.value, self.search.ratio, effort, deadline)
            self.search.guide(found.usage)
            self._bound = min(self._bound, self.root.bound)
            if self._stages.search and not (self.closed or self._clock.late):
                self.search.rebuild()

    # Stage 3: groups of trains

    def _exchange_trains(self, rounds: _Rounds) -> None:
        """Anneals long and hot to choose the trains. On an overbooked network this replaces the groups."""
        now = self._clock.now()
        if rounds.cold:
            self._anneal(self._schedule.overbooked, rounds.deadline - now, rounds.effort)
        rounds.began += self._clock.now() - now  # later turns must not grow with this one

    def _bound_by_groups(self, rounds: _Rounds, focus: TrainGroup | None) -> None:
        """Bounds the profit by solving the groups of trains that collide."""
        now = self._clock.now()
        with self.stage("groups"):
            self._solve_groups(now - rounds.began, rounds.deadline, focus)
        if self._groups_lag():
            rounds.began += self._clock.now() - now  # later turns must not grow with this one

    def _solve_groups(self, spent: float, deadline: float, focus: TrainGroup | None) -> None:
        """Gives the groups their turn.

        Groups are measured against the most profitable timetable. A cell with other weights therefore
        works on them only if its own search has met that timetable, or none at all.
        """
        for_profit, profitable = self.objective.cell == Cell(1.0), self.search.most_profitable
        lacks_profitable = profitable is None and self.search.feasible and not for_profit
        if self.groups is None or self.closed or self._clock.late or lacks_profitable:
            return
        schedule, now, before = self._schedule, self._clock.now(), self.search.value
        share = schedule.groups_share if for_profit and not self._groups_lag() else schedule.side_groups_share
        by_spent = schedule.groups_ratio * share * (spent + schedule.groups_start_s)
        allowed = min(share * (deadline - now), by_spent)
        nodes, most_profit = self.groups.nodes, self.groups.most_profit
        self.groups.tighten(self.search.incumbent if for_profit else profitable, now + allowed, focus)
        if self.search.incumbent is not None:
            self.search.offer(self.search.incumbent)
        self.statistics.nodes += self.groups.nodes - nodes
        self.statistics.add_gain(before, self.search.value)
        if self.statistics.scope == "none" and self.groups.most_profit < most_profit:
            self.statistics.scope = "groups"
        self._apply_group_bound()

    def _apply_group_bound(self) -> None:
        """Turns the groups' bound on profit into a bound on the cell, and their losses into cuts."""
        if self.groups is None:
            return
        most, least = self.groups.most_profit, self.objective.min_profit
        if most == -math.inf or (least is not None and most < least - EQUAL):
            self._bound = -math.inf
        else:
            self._bound = min(self._bound, self.objective.cell.value(most, self._most_robustness))
        if self.root and self.root.lagrangian.cuts.source != self.groups.losses:
            self.root.lagrangian.cuts = GroupCuts(self.network, self.groups.losses)

    def _groups_lag(self) -> bool:
        """Whether the groups have had a turn and have still left most of a wide gap."""
        value = self.search.value
        if not (self.groups and self.groups.nodes and self.root and self.root.has_wide_gap(value)):
            return False
        return self.groups.most_profit - value > self._schedule.lagging_gap * (self.root.bound - value)

    # Stage 4: branch-and-price

    def _new_tree(self) -> BranchAndPrice | None:
        if not (self._stages.tree and self.root):
            return None
        return BranchAndPrice(self.search, self.root, self._schedule, self.statistics, self._part_solver)

    def _part_solver(self, network: Network, objective: CellObjective) -> "CellSolver":
        stages = replace(self._stages, groups=False)
        return CellSolver(network, objective, self._rng, self._clock, stages=stages, schedule=self._schedule)

    def _branch_and_price(self, rounds: _Rounds, tree: BranchAndPrice | None) -> None:
        """Fixes slots by reduced cost and branches on the rest. It tries more once the other stages stall."""
        if tree is None or self.closed or self._clock.now() >= rounds.deadline:
            return
        schedule = self._schedule
        slow = self._clock.now() - rounds.began > schedule.slow_share * (rounds.deadline - rounds.began)
        stalled = rounds.effort * (schedule.growth if slow else 1) >= schedule.stalled_effort
        with self.stage("branch-and-price"):
            bound = tree.solve(rounds.deadline, rounds.effort, stalled, self._stages.search)
            self._bound = min(self._bound, bound)

    # Stage 1 again: the local search

    def _force_rejected_trains(self, rounds: _Rounds) -> None:
        """Anneals with a rejected train forced in, while the gap could hide another choice of trains."""
        deadline = self._turn_end(rounds, self._schedule.force_share, self._schedule.force_ratio)
        moves = self._schedule.force_moves_per_train * self._trains
        with self.stage("insisting on a train"):
            while self._stages.search and self.root and self.root.has_wide_gap(self.search.value):
                if (left := self._left(deadline)) <= 0 or not self.search.force_rejected(left, moves):
                    return

    def _reheat(self, rounds: _Rounds) -> None:
        """Looks for other orders of trains with short, hot coolings, in the cell for profit alone."""
        schedule = self._schedule
        until = self._turn_end(rounds, schedule.reheat_share, schedule.reheat_ratio)
        wanted = self._stages.search and self.objective.cell == Cell(1.0) and not self._is_overbooked()
        with self.stage("reheating"):
            while wanted and not self.closed and not self._groups_lag() and (left := self._left(until)) > 0:
                heat = math.exp(self._rng.uniform(*np.log(schedule.reheats)))
                self.search.anneal(left, schedule.reheat_moves_per_train * max(self._trains, 1), heat)

    def _anneal_freely(self, rounds: _Rounds) -> bool:
        """Anneals at a random heat. If no further round would fit, it uses up the time and returns True."""
        schedule, now = self._schedule, self._clock.now()
        left, heat = rounds.deadline - now, self._rng.uniform(*schedule.heats)
        last = left < max(schedule.growth * (now - rounds.began), schedule.shortest_round_s)
        self._anneal(replace(schedule.last if last else schedule.free, heat=heat), left, rounds.effort)
        if last:
            self._anneal(schedule.final, self._left(rounds.deadline), rounds.effort)
        return last

    def _anneal(self, cooling: Cooling, left: float, effort: int) -> None:
        if self._stages.search and left > 0 and not self.closed:
            moves = cooling.moves_per_train * effort * max(self._trains, 1)
            with self.stage("annealing"):
                self.search.anneal(cooling.share * left, moves, cooling.heat)

    def _turn_end(self, rounds: _Rounds, share: float, ratio: float) -> float:
        """Ends a turn after `share` of the time left or `ratio` times the time spent, whichever is less."""
        now = self._clock.now()
        return now + min(share * (rounds.deadline - now), ratio * (now - rounds.began))

    def _left(self, deadline: float) -> float:
        return deadline - self._clock.now()

    # What is proven

    @property
    def bound(self) -> float:
        """No timetable of the cell has a higher value than this."""
        return self.objective.conclude(self._bound, self.search.value)

    @property
    def closed(self) -> bool:
        """Whether the best timetable is proven optimal, or the cell is proven to have none."""
        return self._bound <= self.objective.cutoff(self.search.value)

    @property
    def half_planes(self) -> list[Bound]:
        """Bounds on weighted sums of profit and robustness. They hold for all timetables, in any cell."""
        on_profit = [Bound(Cell(1.0), self.groups.most_profit)] if self.groups else []
        if self.root is None:
            return [*on_profit, Bound(Cell(0.0), self._most_robustness)]
        return on_profit + self.root.half_planes[-_HALF_PLANES:]

    def bound_by(self, multipliers: Multipliers) -> None:
        """Lowers the bound to the Lagrangian bound of these multipliers, without improving them."""
        if self.root:
            self._bound = min(self._bound, self.root.lagrangian.bound(multipliers, self.root.domain))

    def stage(self, name: str) -> AbstractContextManager[None]:
        """Logs the block as one turn of the named stage."""
        return self._log.turn(name, lambda: (self.search.value, self.bound))
