"""Bounds the profit by solving only the groups of trains that get in each other's way.

A train's loss is its value less its profit, and the least losses of disjoint groups add up. Each train starts
as a group of its own. A group that cannot lose less than in the best timetable is settled. A group that can
is merged with the groups that its better paths collide with.
"""

import math
from collections.abc import Callable, Mapping

import numpy as np

from trackalloc.graphs.build import has_narrow_windows
from trackalloc.graphs.links import component_labels
from trackalloc.graphs.network import UNUSED, Floats, Network, Plan, empty_plan
from trackalloc.graphs.train_graph import profits_at, train_values
from trackalloc.machine.stopping import Clock
from trackalloc.solver import work
from trackalloc.solver.bounds.group_losses import GroupFindings, TrainGroup, disjoint_groups
from trackalloc.solver.cell import EQUAL
from trackalloc.solver.groups.collisions import find_overloads, find_train_conflicts
from trackalloc.solver.groups.journeys import JourneyGraph
from trackalloc.solver.groups.order_model import GroupProblem, solve_group
from trackalloc.solver.groups.slot_model import SlotModel

_MOST_TRAINS = 40
"""Larger groups are not tried, because SCIP takes too long over them."""
_JUNCTION_TRAINS = 9
"""The slot model is tried from this size on. A smaller group's order model is quicker than a descent."""
_JUNCTION_GAP = 0.2
"""The slot model is the quicker where its root bound explains all but this share of a group's loss."""
_SOFT_LIMIT_S = 0.1
"""A group with better paths will be merged anyway, so the search for its optimum ends after this time."""


class GroupBound:
    """The groups of one network, and the bound on profit that they prove.

    `offer` receives each better plan, and says whether it keeps every rule. The network must have its whole
    windows, because a loss that is proven on narrowed windows would not hold for all timetables.
    """

    def __init__(
        self,
        network: Network,
        findings: GroupFindings,
        offer: Callable[[Plan], object],
        rng: np.random.Generator,
        clock: Clock,
    ) -> None:
        self._network, self._offer, self._clock = network, offer, clock
        self._rng, self._narrow = rng, has_narrow_windows(network)
        self._slot_models: dict[TrainGroup, SlotModel] = {}
        self._best: Plan | None = None
        self.losses = dict(findings.losses)
        self._conflicts, self._overloads = set(findings.conflicts), set(findings.overloads)
        self._possible, self._value = np.diff(network.runs.train_start) > 0, train_values(network.runs)
        self._open = findings.open
        self._stalled: set[TrainGroup] = set()
        self.nodes = 0
        for train in np.flatnonzero(network.runs.mandatory & ~self._possible).tolist():
            self.losses[frozenset([train])] = math.inf

    @property
    def findings(self) -> GroupFindings:
        """A copy of what is known so far, for other cells."""
        conflicts, overloads = frozenset(self._conflicts), frozenset(self._overloads)
        return GroupFindings(dict(self.losses), conflicts, overloads, self._open)

    @property
    def most_profit(self) -> float:
        """No timetable has a higher profit than this."""
        return math.fsum(self._value.tolist()) - _least_loss(self.losses)

    def tighten(self, known: Plan | None, deadline: float, focus: TrainGroup | None = None) -> None:
        """Solves and merges groups until the best timetable is proven or the time is up.

        `known` is the best timetable that the caller has. With `focus`, only groups that overlap it are
        solved.
        """
        if self._train_losses(known).sum() < self._train_losses(self._best).sum():
            self._best = known
        self._stalled.clear()
        while self.most_profit > -math.inf:
            self._clock.count(work.survey_units(self._network))
            best_losses = self._train_losses(self._best)
            self._slot_models = {g: model for g, model in self._slot_models.items() if g in self._open}
            self._open = tuple(g for g in self._current_groups() if not self._is_settled(g, best_losses))
            waiting = [g for g in self._open if g not in self._stalled and len(g) <= _MOST_TRAINS]
            waiting = [g for g in waiting if focus is None or g & focus]
            if not waiting or self._clock.now() > deadline:
                return
            self._solve_each(waiting, best_losses, deadline)

    def _solve_each(self, groups: list[TrainGroup], best_losses: Floats, deadline: float) -> None:
        """Solves each group once. No group but the last gets more than half of the time left."""
        better = {}
        for k, group in enumerate(groups):
            if (now := self._clock.now()) < deadline:
                plan = self._solve(group, best_losses, now + (deadline - now) / min(len(groups) - k, 2))
                if plan is None:
                    self._stalled.add(group)
                else:
                    better[group] = plan
        if self._best is None:
            self._merge_paths(better)
            return
        for group, plan in better.items():
            if self._clock.now() < deadline + _SOFT_LIMIT_S:
                self._merge_paths({group: plan})

    def _current_groups(self) -> list[TrainGroup]:
        """Returns the groups that the known conflicts and overloads connect, the smallest first."""
        train = self._network.runs.train
        edges = [*self._conflicts, *((train[runs[0]], train[r]) for runs in self._overloads for r in runs)]
        label = component_labels(len(self._value), *np.array(edges, np.int64).reshape(-1, 2).T)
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

    def _is_settled(self, group: TrainGroup, best_losses: Floats) -> bool:
        """Whether the group is proven unable to lose less than it does in the best timetable."""
        current = best_losses[sorted(group)].sum()
        least = self.losses.get(group, 0.0) if len(group) == 1 else _least_loss(self.losses, group)
        return bool(current <= least + self._network.profit_grid / 2 + 1e-9)

    def _solve(self, group: TrainGroup, best_losses: Floats, deadline: float) -> Plan | None:
        """Returns paths with which the group loses less than in the best timetable, if it finds any.

        A large group is tried in the slot model first. The order model takes it if the root bound is weak.
        """
        network, target = self._network, best_losses[sorted(group)].sum()
        self._clock.count(work.GROUP_RUN * int(np.diff(network.runs.train_start)[sorted(group)].sum()))
        known = {part: loss for part, loss in self.losses.items() if part <= group and loss > 0}
        if self._narrow and self._best is not None and len(group) >= _JUNCTION_TRAINS:
            if group not in self._slot_models:
                self._slot_models[group] = SlotModel(network, group, self._best, self._rng, self._clock)
            slot_model, value = self._slot_models[group], self._value[sorted(group)].sum()
            if value - slot_model.profit < target - EQUAL:
                return slot_model.plan
            tree = slot_model.tree(known, deadline)
            suits, nodes = tree.bound - slot_model.profit <= _JUNCTION_GAP * target, tree.nodes
            if suits:
                tree.grow(deadline)
            self.nodes += tree.nodes - nodes
            self._record_loss(group, value - tree.bound)
            if suits:
                return slot_model.plan if value - slot_model.profit < target - EQUAL else None
        conflicts = sorted(pair for pair in self._conflicts if pair[0] in group)
        overloads = sorted(runs for runs in self._overloads if network.runs.train[runs[0]] in group)
        # A better loss lies at least a step of the grid below the target; 0.9 leaves room for rounding.
        most = {i: target - network.profit_grid * 0.9 - _least_loss(known, group - {i}) for i in group}
        journeys = [JourneyGraph(network, i) for i in sorted(group)]
        problem = GroupProblem(journeys, conflicts, overloads, target, most, known)
        result = solve_group(network, problem, self._clock, deadline, _SOFT_LIMIT_S)
        self.nodes += result.nodes
        self._record_loss(group, result.least_loss)
        return result.plan

    def _record_loss(self, group: TrainGroup, loss: float) -> None:
        if loss > _least_loss(self.losses, group):
            self.losses[group] = float(loss)

    def _merge_paths(self, better: dict[TrainGroup, Plan]) -> None:
        """Puts the groups' better paths into the best timetable, or records what they collide with."""
        network = self._network
        self._clock.count(work.survey_units(network))
        plan = empty_plan(network) if self._best is None else self._best.copy()
        for group, paths in better.items():
            own = np.isin(network.runs.train, sorted(group))
            plan[own] = paths[own]
        conflicts, overloads = find_train_conflicts(network, plan), find_overloads(network, plan)
        improves = self._train_losses(plan).sum() < self._train_losses(self._best).sum()
        known = conflicts <= self._conflicts and overloads <= self._overloads
        if not conflicts and not overloads and improves and self._offer(plan):
            self._best = plan
        elif known and set(better) <= set(self._current_groups()):
            # Nothing was learnt and no group was merged, so the plan passed only within SCIP's tolerances.
            self._stalled.update(better)
        self._conflicts |= conflicts
        self._overloads |= overloads


def _least_loss(losses: Mapping[TrainGroup, float], trains: TrainGroup | None = None) -> float:
    """Returns what these trains, or by default all, are proven to lose together."""
    return sum(disjoint_groups(losses, trains).values())
