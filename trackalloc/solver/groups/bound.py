"""Bounds profit by solving only the trains that get in each other's way.

Each train starts as a group of its own. A group that cannot beat its share of the best timetable keeps
those paths; one that can is merged with the groups that its better paths collide with. The losses of
disjoint groups add up.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np

from trackalloc.graphs.link_constraints import connected
from trackalloc.graphs.network import UNUSED, Floats, Network, Plan, empty_plan
from trackalloc.graphs.slots import is_narrow
from trackalloc.graphs.terms import profits_at, train_values
from trackalloc.machine.stopping import Clock
from trackalloc.solver import work
from trackalloc.solver.bounds.evidence import Evidence, Group, pack
from trackalloc.solver.cell import EQUAL
from trackalloc.solver.groups.collisions import find_crowds, find_rivals
from trackalloc.solver.groups.journeys import JourneyGraph
from trackalloc.solver.groups.junction import Junction
from trackalloc.solver.groups.order_model import GroupProblem, solve_group

_MOST_TRAINS = 40
"""SCIP has closed no larger group within a minute."""


_JUNCTION_TRAINS = 9
"""Smaller groups take the order model less time than a descent of the Lagrangian would."""
_JUNCTION_GAP = 0.2
"""Where the Lagrangian explains all but this share of a group's loss, its tree is the quicker."""
_PATIENCE_S = 0.1
"""A group that has beaten its share will be merged anyway, so its optimum is worth no longer than this."""


class Groups:
    """`offer` says whether a plan keeps every rule. The network needs whole windows, not narrowed ones."""

    def __init__(
        self,
        network: Network,
        evidence: Evidence,
        offer: Callable[[Plan], object],
        rng: np.random.Generator,
        clock: Clock,
    ) -> None:
        self._network, self._offer, self._clock = network, offer, clock
        self._rng, self._narrow = rng, is_narrow(network)
        self._junctions: dict[Group, Junction] = {}
        self._best: Plan | None = None
        self.losses, self._rivals, self._crowds = (
            dict(evidence.losses),
            set(evidence.rivals),
            set(evidence.crowds),
        )
        runs = network.runs
        self._possible = np.diff(runs.train_start) > 0
        self._value = train_values(runs)
        self._open: dict[Group, None] = dict.fromkeys(evidence.open)
        self._stuck: set[Group] = set()
        self.nodes = 0
        for train in np.flatnonzero(runs.mandatory & ~self._possible).tolist():
            self.losses[frozenset([train])] = math.inf

    @property
    def evidence(self) -> Evidence:
        return Evidence(
            dict(self.losses), frozenset(self._rivals), frozenset(self._crowds), tuple(self._open)
        )

    @property
    def most_profit(self) -> float:
        return math.fsum(self._value.tolist()) - sum(pack(self.losses).values())

    def tighten(self, known: Plan | None, deadline: float, focus: Group | None = None) -> None:
        """Works until the best timetable is proven or time is up; with `focus`, only on that group."""
        if self._train_losses(known).sum() < self._train_losses(self._best).sum():
            self._best = known
        self._stuck.clear()
        while self.most_profit > -math.inf:
            self._clock.count(work.survey_units(self._network))
            shares = self._train_losses(self._best)
            self._junctions = {
                group: self._junctions[group] for group in self._open if group in self._junctions
            }
            self._open = dict.fromkeys(
                group for group in self._groups() if not self._is_settled(group, shares)
            )
            waiting = [
                group for group in self._open if group not in self._stuck and len(group) <= _MOST_TRAINS
            ]
            waiting = [group for group in waiting if focus is None or group & focus]
            if not waiting or self._clock.now() > deadline:
                return
            self._take_turns(waiting, shares, deadline)

    def _take_turns(self, groups: list[Group], shares: Floats, deadline: float) -> None:
        """No group but the last gets more than half of the time left."""
        better = {}
        for k, group in enumerate(groups):
            if (now := self._clock.now()) < deadline:
                plan = self._solve(group, shares, now + (deadline - now) / min(len(groups) - k, 2))
                if plan is None:
                    self._stuck.add(group)
                else:
                    better[group] = plan
        if self._best is None:
            self._try(better)
            return
        for group, plan in better.items():
            if self._clock.now() < deadline + _PATIENCE_S:
                self._try({group: plan})

    def _groups(self) -> list[Group]:
        """The smallest first."""
        train = self._network.runs.train
        edges = [*self._rivals, *((train[crowd[0]], train[run]) for crowd in self._crowds for run in crowd)]
        label = connected(len(self._value), *np.array(edges, np.int64).reshape(-1, 2).T)
        members: dict[int, set[int]] = {}
        for i in np.flatnonzero(self._possible).tolist():
            members.setdefault(label[i], set()).add(i)
        return sorted(map(frozenset, members.values()), key=len)

    def _train_losses(self, plan: Plan | None) -> Floats:
        runs = self._network.runs
        if plan is None:
            return np.full(len(self._value), np.inf)
        used = np.flatnonzero(plan != UNUSED)
        profit = profits_at(runs.terms, used, runs.first[used] + plan[used] - runs.slot_start[used])
        return self._value - np.bincount(runs.train[used], profit, len(self._value))

    def _is_settled(self, group: Group, shares: Floats) -> bool:
        share = shares[sorted(group)].sum()
        least = self.losses.get(group, 0.0) if len(group) == 1 else sum(pack(self.losses, group).values())
        return bool(share <= least + self._network.profit_grid / 2 + 1e-9)

    def _solve(self, group: Group, shares: Floats, deadline: float) -> Plan | None:
        """Paths with which the group beats its share, if any are found."""
        network, target = self._network, shares[sorted(group)].sum()
        self._clock.count(work.GROUP_RUN * int(np.diff(network.runs.train_start)[sorted(group)].sum()))
        known = {part: loss for part, loss in self.losses.items() if part <= group and loss > 0}
        if self._narrow and self._best is not None and len(group) >= _JUNCTION_TRAINS:
            if group not in self._junctions:
                self._junctions[group] = Junction(network, group, self._best, self._rng, self._clock)
            junction, value = self._junctions[group], self._value[sorted(group)].sum()
            if self._is_tight(junction, group, known, target, deadline):
                return junction.plan if value - junction.profit < target - EQUAL else None
        rivals = sorted(pair for pair in self._rivals if pair[0] in group)
        crowds = sorted(crowd for crowd in self._crowds if network.runs.train[crowd[0]] in group)
        most = {i: target - network.profit_grid * 0.9 - sum(pack(known, group - {i}).values()) for i in group}
        question = GroupProblem(
            [JourneyGraph(network, i) for i in sorted(group)], rivals, crowds, target, most, known
        )
        answer = solve_group(network, question, self._clock, deadline, _PATIENCE_S)
        self.nodes += answer.nodes
        self._learn(group, answer.least_loss)
        return answer.plan

    def _is_tight(
        self, junction: Junction, group: Group, known: dict[Group, float], target: float, deadline: float
    ) -> bool:
        """Works on the group's slots. False if the order model suits it better."""
        value = self._value[sorted(group)].sum()
        if value - junction.profit < target - EQUAL:
            return True
        tree = junction.tree(known, deadline)
        suits, nodes = tree.bound - junction.profit <= _JUNCTION_GAP * target, tree.nodes
        if suits:
            tree.grow(deadline)
        self.nodes += tree.nodes - nodes
        self._learn(group, value - tree.bound)
        return suits

    def _learn(self, group: Group, loss: float) -> None:
        if loss > sum(pack(self.losses, group).values()):
            self.losses[group] = float(loss)

    def _try(self, better: dict[Group, Plan]) -> None:
        """Puts the groups' paths into the best timetable, or notes what they collide with."""
        network = self._network
        self._clock.count(work.survey_units(network))
        plan = empty_plan(network) if self._best is None else self._best.copy()
        for group, paths in better.items():
            own = np.isin(network.runs.train, sorted(group))
            plan[own] = paths[own]
        rivals, crowds = find_rivals(network, plan), find_crowds(network, plan)
        improves = self._train_losses(plan).sum() < self._train_losses(self._best).sum()
        if not rivals and not crowds and improves and self._offer(plan):
            self._best = plan
        elif rivals <= self._rivals and crowds <= self._crowds and self._is_current(better):
            self._stuck.update(better)  # SCIP's plan leant on its tolerances
        self._rivals |= rivals
        self._crowds |= crowds

    def _is_current(self, groups: Iterable[Group]) -> bool:
        return set(groups) <= set(self._groups())
