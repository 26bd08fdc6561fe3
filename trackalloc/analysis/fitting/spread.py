"""The delay that one more train passes on to the others.

This is the simulation's model without its kernel, which takes longer to load than this takes to run. The
timetable is simulated once; for each path, only the legs that its delays reach are simulated again.
"""

import heapq
from collections.abc import Callable

import numpy as np

from trackalloc.analysis.delays.primary import DelayModel, draw_delays
from trackalloc.analysis.delays.propagation import Precedences, Seconds, precedences
from trackalloc.analysis.delays.simulator import Estimate, estimate
from trackalloc.analysis.verification.rules import Rules
from trackalloc.scenario.timetable import Timetable

DAYS = 500
"""Enough to tell paths apart, which meet the same delays, and quick enough for a thousand trains."""

_NOISE_S = 0.01  # of single precision


class Spread:
    def __init__(self, rules: Rules, timetable: Timetable) -> None:
        self.model = DelayModel.of(rules.scenario, replications=DAYS)
        self._rules, self._draws = rules, draw_delays(rules.scenario, self.model)
        self._late_s: list[Seconds] = []
        self._chain = _Chain(precedences(rules, timetable))

    def _before(self, k: int) -> Seconds:
        """How late a leg of the fixed timetable enters. The day is simulated only as far as needed."""
        for j in range(len(self._late_s), k + 1):
            self._late_s.append(self._entry(self._chain, j, self._late_s.__getitem__))
        return self._late_s[k]

    def added(self, timetable: Timetable, train: int) -> tuple[Estimate, float]:
        """For the timetable with that train: the minutes of lateness added to the others, and its own."""
        legs = precedences(self._rules, timetable)
        chain, own = _Chain(legs), legs.train == train
        shares = legs.wished / np.bincount(legs.train[legs.wished]).clip(1)[legs.train] / 60
        earlier, changed = (np.cumsum(~own) - 1).tolist(), dict[int, Seconds]()
        totals, queue, last = np.zeros((2, DAYS)), np.flatnonzero(own).tolist(), -1
        while queue:
            if (k := heapq.heappop(queue)) == last:
                continue
            last = k
            late_s = self._entry(chain, k, lambda j: changed[j] if j in changed else self._before(earlier[j]))
            more_s = late_s if own[k] else late_s - self._before(earlier[k])
            if own[k] or more_s.max() > _NOISE_S:
                changed[k] = late_s
                totals[int(own[k])] += shares[k] * more_s
                for follower in chain.followers(k):
                    heapq.heappush(queue, follower)
        return estimate(totals[0], 0.0), float(totals[1].mean())

    def _entry(self, chain: "_Chain", k: int, late_of: Callable[[int], Seconds]) -> Seconds:
        train, before = chain.train[k], chain.before[k]
        late_s = self._draws.delay_s[train] * (self._draws.stop[train] == chain.stop[k])
        if before >= 0:
            late_s += (
                np.maximum(late_of(before) - chain.spare_s[k], 0) if chain.spare_s[k] else late_of(before)
            )
        for pair in range(chain.first[k], chain.first[k + 1]):
            np.maximum(late_s, late_of(chain.ahead[pair]) - chain.buffer_s[pair], out=late_s)
        return late_s


class _Chain:
    """Precedences as lists, with each leg's neighbours in its train and the legs that may wait for it."""

    def __init__(self, legs: Precedences) -> None:
        self.train, self.stop, self.spare_s, self.first, self.ahead, self.buffer_s = (
            column.tolist() for column in legs[:6]
        )
        order = np.argsort(legs.train, kind="stable")
        onward = np.flatnonzero(np.diff(legs.train[order]) == 0)
        before = np.full(len(order), -1)
        before[order[onward + 1]] = order[onward]
        self.before = before.tolist()
        ahead = np.append(legs.ahead, order[onward])
        behind = np.append(np.repeat(np.arange(len(order)), np.diff(legs.first)), order[onward + 1])
        by_leader = np.argsort(ahead)
        self._behind = behind[by_leader].tolist()
        self._starts = ahead[by_leader].searchsorted(np.arange(len(order) + 1)).tolist()

    def followers(self, k: int) -> list[int]:
        return self._behind[self._starts[k] : self._starts[k + 1]]
