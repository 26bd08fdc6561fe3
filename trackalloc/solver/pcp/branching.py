"""Splits a domain in ways that both pricers can respect: by barring slots, making a train run, or
ordering two runs."""

from typing import NamedTuple

import numpy as np

from trackalloc.graphs.network import UNUSED, Flags, Floats, Network, Plan, slot_steps
from trackalloc.graphs.track_graph import headways
from trackalloc.solver.bounds.relaxation import Domain
from trackalloc.solver.pcp.orders import Order, most_mixed

_SHARE = 1e-7
"""Less of a slot than this is the LP solver's noise."""
_CLEARLY = 0.1
"""A decision that is split by more than this comes before any that is barely split."""


class ChildNode(NamedTuple):
    domain: Domain
    order: Order | None = None


class Branching:
    def __init__(self, network: Network) -> None:
        self._network = network
        runs = network.runs
        self._step = slot_steps(runs)
        opening = np.diff(runs.before_start) == 0
        previous = np.append(runs.before, 0)[runs.before_start[:-1]]
        self._opening = opening
        self._starts_route = opening | (runs.segment[previous] != runs.segment)

    def split(self, domain: Domain, usage: Floats) -> list[ChildNode]:
        """Children that together hold the domain's timetables, none of which admits the fractional usage.

        The likelier child comes first. There are none if the usage is whole.
        """
        runs = self._network.runs
        share = np.bincount(runs.slot_run, usage, len(runs.train)).astype(float)
        running = np.bincount(runs.train, share * self._opening, len(runs.mandatory))
        undecided = np.minimum(running, 1 - running)
        total = np.bincount(runs.segment, share * self._starts_route)[runs.segment]
        contested = np.minimum(share, total - share) * self._starts_route
        slot, spread = self._widest_spread(usage, share)
        for least in (_CLEARLY, _SHARE):
            if undecided.max() > least:
                train = int(undecided.argmax())
                children = [self._require(domain, train), self._bar_runs(domain, runs.train == train)]
                return list(map(ChildNode, children if running[train] >= 0.5 else children[::-1]))
            if contested.max() > least:
                run = int(contested.argmax())
                only = np.arange(len(share)) == run
                others = self._starts_route & (runs.segment == runs.segment[run]) & ~only
                return [ChildNode(self._bar_runs(domain, others)), ChildNode(self._bar_runs(domain, only))]
            first, second = most_mixed(self._network, self._running_sum(usage), _CLEARLY)
            if first >= 0:
                return [ChildNode(domain, Order(first, second)), ChildNode(domain, Order(second, first))]
            if spread > least:
                run = int(runs.slot_run[slot])
                start, end = runs.slot_start[run : run + 2]
                children = [self._bar(domain, slot + 1, end), self._bar(domain, start, slot + 1)]
                early = usage[start : slot + 1].sum() >= share[run] / 2
                return list(map(ChildNode, children if early else children[::-1]))
        return []

    def halve(self, domain: Domain) -> list[Domain]:
        """Two children that hold the domain's timetables, without an LP. None if it has at most one."""
        runs = self._network.runs
        slots = np.bincount(runs.slot_run, domain.allowed, len(runs.train))
        undecided = np.flatnonzero((slots > 0) & ~domain.must[runs.train])
        if len(undecided):
            train = int(runs.train[undecided[0]])
            return [self._bar_runs(domain, runs.train == train), self._require(domain, train)]
        starts = self._starts_route & (slots > 0)
        contested = np.flatnonzero(starts & (np.bincount(runs.segment, starts)[runs.segment] > 1))
        if len(contested):
            only = np.arange(len(slots)) == contested[0]
            others = starts & (runs.segment == runs.segment[contested[0]]) & ~only
            return [self._bar_runs(domain, only), self._bar_runs(domain, others)]
        if slots.max(initial=0) <= 1:
            return []
        own = np.flatnonzero(domain.allowed & (runs.slot_run == slots.argmax()))
        middle = own[len(own) // 2]
        return [self._bar(domain, own[0], middle), self._bar(domain, middle, own[-1] + 1)]

    def exclude(self, domain: Domain, plan: Plan) -> list[Domain]:
        """Children that hold every timetable of the domain but this one, which the master cannot refuse.

        Mostly it has a conflict between trains that are not neighbours.
        """
        runs = self._network.runs
        used = np.flatnonzero(plan != UNUSED)
        for track in np.flatnonzero(self._network.rules.all_pairs):
            here = used[runs.track[used] == track].tolist()
            for a in here:
                for b in here:
                    step = self._step[plan[b]]
                    if a != b and 0 <= step - self._step[plan[a]] < self._headway(a, b):
                        return [self._bar_before(domain, a, b, step), self._bar_before(domain, b, a, step)]
        idle = np.setdiff1d(runs.train[runs.slot_run[domain.allowed]], runs.train[used])
        return [self._bar(domain, slot, slot + 1) for slot in plan[used]] + [
            self._require(domain, t) for t in idle
        ]

    def _widest_spread(self, usage: Floats, share: Floats) -> tuple[int, float]:
        """The slot after which a cut separates the most usage by the most time."""
        runs = self._network.runs
        offset = np.arange(len(usage)) - runs.slot_start[runs.slot_run]
        mass, moment = (self._running_sum(values) for values in (usage, usage * offset))
        total = share[runs.slot_run]
        whole = moment[runs.slot_start[runs.slot_run + 1] - 1]
        spread = np.where(np.minimum(mass, total - mass) > _SHARE, mass * whole - moment * total, 0.0)
        # Among equal cuts, the one at the mean moves both children furthest.
        balance = np.minimum(mass * (offset + 1) - moment, whole - moment - (total - mass) * offset)
        slot = int((spread + np.where(spread > 0, balance, 0)).argmax())
        return slot, float(spread[slot])

    def _running_sum(self, values: Floats) -> Floats:
        runs = self._network.runs
        summed = np.concatenate(([0.0], np.cumsum(values)))
        return summed[1:] - summed[runs.slot_start[runs.slot_run]]

    def _headway(self, a: int, b: int) -> int:
        return int(headways(self._network, np.array([a]), np.array([b]))[0])

    def _bar_before(self, domain: Domain, run: int, other: int, step: int) -> Domain:
        """Bars the slots in which `run` still holds the track against `other` at `step`."""
        waited = step - self._step
        holding = (self._network.runs.slot_run == run) & (waited >= 0) & (waited < self._headway(run, other))
        return Domain(domain.allowed & ~holding, domain.must)

    def _bar_runs(self, domain: Domain, barred: Flags) -> Domain:
        return Domain(domain.allowed & ~barred[self._network.runs.slot_run], domain.must)

    @staticmethod
    def _bar(domain: Domain, start: int, end: int) -> Domain:
        allowed = domain.allowed.copy()
        allowed[start:end] = False
        return Domain(allowed, domain.must)

    @staticmethod
    def _require(domain: Domain, train: int) -> Domain:
        must = domain.must.copy()
        must[train] = True
        return Domain(domain.allowed, must)
