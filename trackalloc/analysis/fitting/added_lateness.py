"""The lateness that one more train adds to the others.

The model is that of `delays/propagation.py`, but in NumPy, because loading the kernel would take longer than
this takes to run. The fixed timetable is simulated once. For each path, only the legs that its delays reach
are simulated again.
"""

import heapq
from collections.abc import Callable

import numpy as np

from trackalloc.analysis.delays.primary import DelayModel, draw_delays
from trackalloc.analysis.delays.propagation import Precedences, Seconds, precedences
from trackalloc.analysis.delays.simulator import Estimate, estimate
from trackalloc.analysis.rules import Rules
from trackalloc.scenario.timetable import Timetable

DAYS = 500
"""The days simulated. All paths meet the same delays, so this many are enough to tell them apart."""

_NOISE_S = 0.01  # a smaller change may be the rounding of single precision


class AddedLateness:
    """Estimates what further trains do to the lateness of one fixed timetable."""

    def __init__(self, rules: Rules, timetable: Timetable) -> None:
        self.model = DelayModel.of(rules.scenario, replications=DAYS)
        self._rules, self._draws = rules, draw_delays(rules.scenario, self.model)
        self._late_s: list[Seconds] = []
        self._fixed = _PrecedenceLists(precedences(rules, timetable))

    def _fixed_late_s(self, k: int) -> Seconds:
        """How late a leg of the fixed timetable enters on each day. Later legs are not simulated yet."""
        for j in range(len(self._late_s), k + 1):
            self._late_s.append(self._entry_late_s(self._fixed, j, self._late_s.__getitem__))
        return self._late_s[k]

    def estimate(self, timetable: Timetable, train: int) -> tuple[Estimate, float]:
        """The minutes of lateness that a train adds to all others, and its own.

        `timetable` is the fixed one with that train in it.
        """
        legs = precedences(self._rules, timetable)
        lists, own = _PrecedenceLists(legs), legs.train == train
        # A train's lateness is the mean over its wished arrivals, in minutes.
        shares = legs.wished / np.bincount(legs.train[legs.wished]).clip(1)[legs.train] / 60
        fixed_index, changed = (np.cumsum(~own) - 1).tolist(), dict[int, Seconds]()

        def late_of(k: int) -> Seconds:
            return changed[k] if k in changed else self._fixed_late_s(fixed_index[k])

        totals, queue, last = np.zeros((2, DAYS)), np.flatnonzero(own).tolist(), -1
        while queue:
            if (k := heapq.heappop(queue)) == last:
                continue
            last = k
            late_s = self._entry_late_s(lists, k, late_of)
            more_s = late_s if own[k] else late_s - late_of(k)
            if own[k] or more_s.max() > _NOISE_S:
                changed[k] = late_s
                totals[int(own[k])] += shares[k] * more_s
                for follower in lists.followers(k):
                    heapq.heappush(queue, follower)
        return estimate(totals[0], 0.0), float(totals[1].mean())

    def _entry_late_s(self, lists: "_PrecedenceLists", k: int, late_of: Callable[[int], Seconds]) -> Seconds:
        """How late leg `k` enters on each day, given how late the legs before it do."""
        train, before, spare_s = lists.train[k], lists.before[k], lists.spare_s[k]
        late_s = self._draws.delay_s[train] * (self._draws.stop[train] == lists.stop[k])
        if before >= 0:
            late_s += np.maximum(late_of(before) - spare_s, 0) if spare_s else late_of(before)
        for pair in range(lists.first[k], lists.first[k + 1]):
            np.maximum(late_s, late_of(lists.ahead[pair]) - lists.buffer_s[pair], out=late_s)
        return late_s


class _PrecedenceLists:
    """`Precedences` as lists, which are quicker to index. `before` is the train's previous leg, or -1."""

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
        """The legs that may have to wait for leg `k`."""
        return self._behind[self._starts[k] : self._starts[k + 1]]
