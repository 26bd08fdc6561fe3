"""Bounds profit by solving only the trains that get in each other's way.

Each train starts as a group of its own. A group that cannot beat its share of the best timetable keeps those
paths; one that can is merged with the groups that its better paths collide with. Disjoint groups' losses add up.
"""

import math
import time
from collections.abc import Callable

import numpy as np

from trackalloc.graphs.network import UNUSED, Floats, Network, Plan, empty_plan
from trackalloc.graphs.terms import profits_at
from trackalloc.graphs.ties import connected
from trackalloc.solver.bounds.evidence import Evidence, Group, pack
from trackalloc.solver.orders.collisions import find_crowds, find_rivals
from trackalloc.solver.orders.journeys import Journey
from trackalloc.solver.orders.model import Answer, Question, solve_group, X

_MOST_TRAINS = 40
"""SCIP has closed no larger group within a minute."""


class Groups:
    """`offer` takes a whole plan and returns the best timetable known. The network must have no pinned runs."""

    def __init__(self, network: Network, evidence: Evidence, offer: Callable[[Plan], Plan | None]) -> None:
        self._network, self._offer = network, offer
        self._losses, self._rivals, self._crowds = dict(evidence.losses), set(evidence.rivals), set(evidence.crowds)
        runs = network.runs
        self._possible = np.diff(runs.train_start) > 0
        self._value = np.zeros(len(runs.mandatory))
        np.maximum.at(self._value, runs.train, runs.terms["value"])
        self._journeys: dict[int, Journey] = {}
        self._better: dict[Group, Plan] = {}
        self._open: dict[Group, None] = dict.fromkeys(evidence.open)
        self._stuck: set[Group] = set()
        self.nodes = 0
        for train in np.flatnonzero(runs.mandatory & ~self._possible).tolist():
            self._losses[frozenset([train])] = math.inf

    @property
    def evidence(self) -> Evidence:
        return Evidence(dict(self._losses), frozenset(self._rivals), frozenset(self._crowds), tuple(self._open))

    @property
    def most_profit(self) -> float:
        return math.fsum(self._value.tolist()) - sum(pack(self._losses).values())

    def tighten(self, best: Plan | None, deadline: float, focus: Group | None = None) -> None:
        """Works until the best timetable is proven or time is up; with `focus`, only on groups that touch it."""
        self._stuck.clear()
        while time.monotonic() < deadline and self.most_profit > -math.inf:
            shares = self._train_losses(best)
            groups = [group for group in self._groups() if not self._is_settled(group, shares)]
            self._open = dict.fromkeys(groups)
            waiting = [g for g in groups if g not in self._stuck and len(g) <= _MOST_TRAINS and (focus is None or g & focus)]
            if not waiting:
                return
            began = time.monotonic()
            for k, group in enumerate(waiting):
                if group not in self._better:
                    self._solve(group, shares, deadline)
            best = self._combine(best, [group for group in groups if group in self._better], shares)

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
        share = shares[list(group)].sum()
        least = self._losses.get(group, 0.0) if len(group) == 1 else sum(pack(self._losses, group).values())
        return bool(share <= least + self._network.profit_grid / 2 + 1e-9)

    def _solve(self, group: Group, shares: Floats, deadline: float) -> None:
        if time.monotonic() > deadline:
            return
        target, train = float(shares[list(group)].sum()), self._network.runs.train
        known = {part: loss for part, loss in self._losses.items() if part <= group and loss > 0}
        most = {i: target - self._network.profit_grid * 0.999 - sum(pack(known, group - {i}).values()) for i in group}
        journeys = [self._journey(i) for i in sorted(group)]
        rivals = sorted(pair for pair in self._rivals if pair[0] in group)
        crowds = [crowd for crowd in self._crowds if train[crowd[0]] in group]
        began = time.monotonic()
        answer = solve_group(self._network, Question(journeys, rivals, crowds, target, most, known), deadline, X.get('patience', 0.3))
        if X.get('log'): print(len(group), len(rivals), round(target, 1), round(sum(pack(known).values()), 1), '->', round(answer.least_loss, 1), answer.plan is not None, answer.finished, answer.nodes, f'{time.monotonic() - began:.2f}')
        self._note(group, answer)

    def _note(self, group: Group, answer: Answer) -> None:
        self.nodes += answer.nodes
        if answer.least_loss > sum(pack(self._losses, group).values()):
            self._losses[group] = answer.least_loss
        if answer.plan is not None:
            self._better[group] = answer.plan
        else:
            self._stuck.add(group)

    def _journey(self, train: int) -> Journey:
        if train not in self._journeys:
            self._journeys[train] = Journey(self._network, train)
        return self._journeys[train]

    def _combine(self, best: Plan | None, groups: list[Group], shares: Floats) -> Plan | None:
        """Puts the groups' better paths into the best timetable, and notes what they collide with."""
        network, train = self._network, self._network.runs.train
        plan = empty_plan(network) if best is None else best.copy()
        for group in groups:
            own = np.isin(train, list(group))
            plan[own] = self._better.pop(group)[own]
        rivals, crowds = find_rivals(network, plan) - self._rivals, find_crowds(network, plan) - self._crowds
        self._rivals |= rivals
        self._crowds |= crowds
        if X.get('all'):
            for g in self._groups(): self._rivals |= {(a, b) for a in g for b in g if a < b}
        found = self._offer(plan)
        if not rivals and not crowds and self._train_losses(found).sum() >= shares.sum():
            self._stuck.update(groups)  # SCIP's plan leant on its tolerances
        return found
