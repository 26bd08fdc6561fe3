"""The branching rules. Each bars slots, makes a train run or orders two runs, so pricing can respect it."""

from itertools import permutations
from typing import NamedTuple

import numpy as np

from trackalloc.graphs.network import UNUSED, Flags, Floats, Network, Plan, slot_steps
from trackalloc.graphs.track_graph import headways
from trackalloc.solver.bounds.relaxation import Domain
from trackalloc.solver.pcp.orders import Order, most_fractional_order

_LP_NOISE = 1e-7
"""A smaller share of a slot is the LP solver's noise."""
_CLEARLY_FRACTIONAL = 0.1
"""A decision that is fractional by more than this comes before any that is barely fractional."""


class ChildNode(NamedTuple):
    """One branch: its domain, and the orders that it adds."""

    domain: Domain
    orders: tuple[Order, ...] = ()


class Branching:
    """Splits a domain into children that together hold all its timetables."""

    def __init__(self, network: Network) -> None:
        self._network = network
        runs = network.runs
        self._step = slot_steps(runs)
        self._opening = np.diff(runs.before_start) == 0
        previous = np.append(runs.before, 0)[runs.before_start[:-1]]
        self._starts_route = self._opening | (runs.segment[previous] != runs.segment)

    def split(self, domain: Domain, usage: Floats) -> list[ChildNode]:
        """Returns children that cut off the fractional usage, the likelier first, or none if it is integral.

        It decides first whether a train runs, then its route, then the order of two runs, then a run's time.
        """
        runs = self._network.runs
        share = np.bincount(runs.slot_run, usage, len(runs.train)).astype(float)
        running = np.bincount(runs.train, share * self._opening, len(runs.mandatory))
        undecided = np.minimum(running, 1 - running)
        total = np.bincount(runs.segment, share * self._starts_route)[runs.segment]
        contested = np.minimum(share, total - share) * self._starts_route
        entered = self._running_sum(usage)
        slot, spread = self._widest_spread(usage, entered, share)
        for least in (_CLEARLY_FRACTIONAL, _LP_NOISE):
            if undecided.max() > least:
                train = int(undecided.argmax())
                children = [self._require(domain, train), self._bar_runs(domain, runs.train == train)]
                return list(map(ChildNode, children if running[train] >= 0.5 else children[::-1]))
            if contested.max() > least:
                run = int(contested.argmax())
                return list(map(ChildNode, self._split_route(domain, run, self._starts_route)))
            first, second = most_fractional_order(self._network, entered, _CLEARLY_FRACTIONAL)
            if first >= 0:
                return [ChildNode(domain, (order,)) for order in (Order(first, second), Order(second, first))]
            if spread > least:
                run = int(runs.slot_run[slot])
                start, end = runs.slot_start[run : run + 2]
                children = [self._bar(domain, slot + 1, end), self._bar(domain, start, slot + 1)]
                early = usage[start : slot + 1].sum() >= share[run] / 2
                return list(map(ChildNode, children if early else children[::-1]))
        return []

    def halve(self, domain: Domain) -> list[Domain]:
        """Returns two children without the help of an LP, or none if the domain has at most one timetable."""
        runs = self._network.runs
        slots = np.bincount(runs.slot_run, domain.allowed, len(runs.train))
        undecided = np.flatnonzero((slots > 0) & ~domain.required[runs.train])
        if len(undecided):
            train = int(runs.train[undecided[0]])
            return [self._bar_runs(domain, runs.train == train), self._require(domain, train)]
        starts = self._starts_route & (slots > 0)
        contested = np.flatnonzero(starts & (np.bincount(runs.segment, starts)[runs.segment] > 1))
        if len(contested):
            return self._split_route(domain, contested[0], starts)[::-1]
        if slots.max(initial=0) <= 1:
            return []
        own = np.flatnonzero(domain.allowed & (runs.slot_run == slots.argmax()))
        middle = own[len(own) // 2]
        return [self._bar(domain, own[0], middle), self._bar(domain, middle, own[-1] + 1)]

    def exclude(self, domain: Domain, plan: Plan) -> list[Domain]:
        """Returns children that hold every timetable of the domain but this plan, which breaks a rule.

        The master cannot refuse such a plan. Mostly it has a conflict between trains that are not neighbours.
        """
        runs = self._network.runs
        used = np.flatnonzero(plan != UNUSED)
        for track in np.flatnonzero(self._network.rules.all_pairs):
            for a, b in permutations(used[runs.track[used] == track].tolist(), 2):
                step = self._step[plan[b]]
                if 0 <= step - self._step[plan[a]] < self._headway(a, b):
                    return [self._bar_before(domain, a, b, step), self._bar_before(domain, b, a, step)]
        idle = np.setdiff1d(runs.train[runs.slot_run[domain.allowed]], runs.train[used])
        barred = [self._bar(domain, slot, slot + 1) for slot in plan[used]]
        return barred + [self._require(domain, train) for train in idle]

    def _split_route(self, domain: Domain, run: int, starts: Flags) -> list[Domain]:
        """Returns a child without the alternatives to this run among `starts`, and one without the run."""
        segment = self._network.runs.segment
        only = np.arange(len(segment)) == run
        others = starts & (segment == segment[run]) & ~only
        return [self._bar_runs(domain, others), self._bar_runs(domain, only)]

    def _widest_spread(self, usage: Floats, entered: Floats, share: Floats) -> tuple[int, float]:
        """Returns the slot after which a split separates the most usage by the most time, and that amount."""
        runs = self._network.runs
        offset = np.arange(len(usage)) - runs.slot_start[runs.slot_run]
        moment = self._running_sum(usage * offset)
        total = share[runs.slot_run]
        whole = moment[runs.slot_start[runs.slot_run + 1] - 1]
        divides = np.minimum(entered, total - entered) > _LP_NOISE
        spread = np.where(divides, entered * whole - moment * total, 0.0)
        # Among equal splits, the one at the mean moves both children furthest.
        balance = np.minimum(entered * (offset + 1) - moment, whole - moment - (total - entered) * offset)
        slot = int((spread + np.where(spread > 0, balance, 0)).argmax())
        return slot, float(spread[slot])

    def _running_sum(self, values: Floats) -> Floats:
        """Returns for each slot the sum of the values from the start of its run up to it."""
        runs = self._network.runs
        summed = np.concatenate(([0.0], np.cumsum(values)))
        return summed[1:] - summed[runs.slot_start[runs.slot_run]]

    def _headway(self, a: int, b: int) -> int:
        return int(headways(self._network, np.array([a]), np.array([b]))[0])

    def _bar_before(self, domain: Domain, run: int, other: int, step: int) -> Domain:
        """Bars the slots in which `run` still holds the track against `other` at `step`."""
        waited = step - self._step
        holding = (self._network.runs.slot_run == run) & (waited >= 0) & (waited < self._headway(run, other))
        return Domain(domain.allowed & ~holding, domain.required)

    def _bar_runs(self, domain: Domain, barred: Flags) -> Domain:
        return Domain(domain.allowed & ~barred[self._network.runs.slot_run], domain.required)

    @staticmethod
    def _bar(domain: Domain, start: int, end: int) -> Domain:
        allowed = domain.allowed.copy()
        allowed[start:end] = False
        return Domain(allowed, domain.required)

    @staticmethod
    def _require(domain: Domain, train: int) -> Domain:
        required = domain.required.copy()
        required[train] = True
        return Domain(domain.allowed, required)
