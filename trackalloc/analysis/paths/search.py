"""The cheapest path of one train through the gaps that others leave.

Every event of the train is indexed by its lag: the steps by which it follows the same event on the earliest,
fastest journey. Lag never falls along a path, so one axis serves all events, and its length is the train's
slack, however long its journey.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trackalloc.analysis.paths.occupancy import Occupancy
from trackalloc.analysis.verification.routes import RouteRun, route_seconds
from trackalloc.analysis.verification.rules import UNLIMITED, Ints, Rules, TimedStop

Costs = NDArray[np.float64]


class PathCosts(NamedTuple):
    """The cost of a minute off a wish, of a minute of journey, and of having no buffer on any track."""

    miss: float
    journey: float
    tightness: float = 0.0


@dataclass(eq=False)
class Hop:
    """A run on one of a train's routes, and the stand before it. `entry_s` is its entry at no lag.

    `stop` is the call that it leaves, or -1. `spare` is the most steps that the stand may exceed its least
    dwell by. `room` holds the free places at the station, by step from the arrival at no lag.
    """

    run: RouteRun
    stop: int
    entry_s: int
    dwell: int
    spare: int
    entering: Costs
    room: Ints | None


class Way(NamedTuple):
    """A route between two calls, which takes `extra` steps longer than the fastest."""

    hops: list[Hop]
    extra: int


class Step(NamedTuple):
    """A hop of a path, entered at `lag`, after `extra` steps on slower routes."""

    hop: Hop
    lag: int
    extra: int


class Found(NamedTuple):
    cost: float
    steps: list[Step]
    last_lag: int
    extra: int

    @property
    def slack(self) -> int:
        """The steps by which the journey exceeds the least."""
        return self.last_lag - self.steps[0].lag


class Slots:
    """`others` bar the train's way. `targets` replace its wishes, as (arrival, departure) for each call."""

    def __init__(
        self,
        rules: Rules,
        train: int,
        others: Occupancy,
        weights: PathCosts,
        last_departure_s: int | None = None,
        targets: list[tuple[int | None, int | None]] | None = None,
    ) -> None:
        self.rules, self.train, self.step_s = rules, train, rules.step_s
        self._others, self._weights, calls = others, weights, rules.calls[train]
        self._early_s, self._late_s = int(rules.early_s[train]), int(rules.late_s[train])
        self.first_s = (calls[0].departure_s or 0) - self._early_s
        slack_s = (calls[-1].arrival_s or 0) + self._late_s - self.first_s - int(rules.least_journey_s[train])
        routed = all(call.routes for call in calls[1:])
        self.width = max(0, slack_s // self.step_s + 1) * routed
        self.lags_s = self.step_s * np.arange(self.width)
        self.ways: list[list[Way]] = []
        self.leaving: list[Costs] = []
        self.arriving: list[Costs] = []
        self.leaves_s: list[int] = []
        self.arrives_s: list[int] = []
        if self.width:
            self._lay_out(calls, targets or [(call.arrival_s, call.departure_s) for call in calls])
            if last_departure_s is not None:
                self.leaving[0][self.first_s + self.lags_s > last_departure_s] = np.inf

    def hops(self) -> Iterator[Hop]:
        return (hop for ways in self.ways for way in ways for hop in way.hops)

    def _lay_out(self, calls: tuple[TimedStop, ...], targets: list[tuple[int | None, int | None]]) -> None:
        time_s = self.first_s
        for k, (before, call) in enumerate(pairwise(calls)):
            time_s += before.dwell_s
            fastest_s = route_seconds(call.routes[0])
            self.leaves_s.append(time_s)
            self.arrives_s.append(time_s + fastest_s)
            self.leaving.append(self._calling(k, False, time_s, targets[k][1]))
            self.arriving.append(self._calling(k + 1, True, time_s + fastest_s, targets[k + 1][0]))
            self.ways.append([])
            for route in call.routes:
                starts_s = np.cumsum([time_s, *(run.seconds for run in route)]).tolist()
                hops = [self._hop(run, -1 if j else k, starts_s[j]) for j, run in enumerate(route)]
                self.ways[-1].append(Way(hops, (route_seconds(route) - fastest_s) // self.step_s))
            time_s += fastest_s

    def _calling(self, stop: int, arriving: bool, start_s: int, target_s: int | None) -> Costs:
        call, times = self.rules.calls[self.train][stop], start_s + self.lags_s
        wish_s = call.arrival_s if arriving else call.departure_s
        limits = list(self._others.limits(stop, arriving))
        if wish_s is not None:
            limits.append((wish_s - self._early_s, wish_s + self._late_s))
        if (hard_s := call.latest_s if arriving else call.earliest_s) is not None:
            limits.append((-UNLIMITED, hard_s) if arriving else (hard_s, UNLIMITED))
        costs = np.zeros(self.width)
        if target_s is not None and self._weights.miss:
            costs = self._weights.miss / 60 * np.abs(times - target_s)
        for first_s, last_s in limits:
            costs[: times.searchsorted(first_s)] = costs[times.searchsorted(last_s, "right") :] = np.inf
        return costs

    def _hop(self, run: RouteRun, stop: int, entry_s: int) -> Hop:
        calls, times = self.rules.calls[self.train], entry_s + self.lags_s
        ahead_s, behind_s = self._others.margins(run, times)
        costs = np.zeros(self.width)
        if self._weights.tightness and (full_s := 60 * self.rules.scenario.settings.buffer_minutes):
            earned = sum(np.sqrt(np.clip(margin_s / full_s, 0, 1)) for margin_s in (ahead_s, behind_s))
            costs = self._weights.tightness / len(calls) * (1 - np.asarray(earned) / 2)
        costs[(ahead_s < 0) | (behind_s < 0) | self._others.closed(run, times)] = np.inf
        dwell_s, longest_s = (calls[stop].dwell_s, calls[stop].max_dwell_s) if stop >= 0 else (0, None)
        spare = 0 if stop == 0 else UNLIMITED if longest_s is None else (longest_s - dwell_s) // self.step_s
        room = (
            None
            if stop == 0
            else self._others.room(run.start, entry_s - dwell_s, self.width + dwell_s // self.step_s)
        )
        return Hop(run, stop, entry_s, dwell_s // self.step_s, spare, costs, room)

    def cheapest(self, first: int = 0, end: int | None = None, journey: float | None = None) -> Found | None:
        """Among the paths whose lags all lie in [first, end). `journey` replaces that weight."""
        sweep = Sweep(
            self,
            first,
            self.width if end is None else end,
            self._weights.journey if journey is None else journey,
        )
        return sweep.path(int(sweep.totals.argmin())) if np.isfinite(sweep.totals).any() else None


class Sweep:
    """The least cost of reaching each event with a lag in [first, end), leaving before the lag `latest`.

    `totals` are by the lag of the last arrival, counted from `first`.
    """

    def __init__(self, slots: Slots, first: int, end: int, journey: float, latest: int | None = None) -> None:
        self._slots, self.first = slots, first
        self._span, self._size = slice(first, end), max(0, min(end, slots.width) - first)
        self._elapsed = journey * slots.step_s / 60 * np.arange(self._size, dtype=np.float64)
        self._arrived: dict[Hop, Costs] = {}
        self._entered: dict[Hop, Costs] = {}
        costs = -self._elapsed
        if latest is not None:
            costs[max(0, latest - first) :] = np.inf
        for k, ways in enumerate(slots.ways if self._size else ()):
            ends = [self._travel(costs, way, slots.leaving[k]) for way in ways]
            costs = np.minimum.reduce(ends) + slots.arriving[k][self._span]
        self.totals = costs + self._elapsed

    def _travel(self, costs: Costs, way: Way, leaving: Costs) -> Costs:
        for hop in way.hops:
            self._arrived[hop] = costs
            since = self._since(hop)
            costs = (
                np.minimum.accumulate(costs) if since is None else _least(costs, since, np.arange(self._size))
            )
            costs = costs + hop.entering[self._span] + (leaving[self._span] if hop.stop >= 0 else 0)
            self._entered[hop] = costs
        return _shifted(costs, way.extra)

    def _since(self, hop: Hop) -> Ints | None:
        """For each lag of entry, the least lag of arrival from which the train can stand until then."""
        if hop.room is None and hop.spare >= self._size:
            return None
        since = np.maximum(np.arange(self._size) - min(hop.spare, self._size), 0)
        if hop.room is not None:
            full = hop.room[self.first : self.first + self._size + hop.dwell] <= 0
            free_from = np.maximum.accumulate(np.append(0, full * np.arange(1, len(full) + 1)))
            since = np.maximum(since, free_from[hop.dwell : hop.dwell + self._size])
        return since

    def path(self, last: int) -> Found:
        """The cheapest one that arrives with the lag `first` + `last`."""
        chosen, lag = [], last
        for ways in reversed(self._slots.ways):
            way = min(
                ways, key=lambda w: self._entered[w.hops[-1]][lag - w.extra] if w.extra <= lag else math.inf
            )
            lag -= way.extra
            for hop in reversed(way.hops):
                chosen.append((hop, lag, way.extra if hop is way.hops[-1] else 0))
                since = 0 if (limits := self._since(hop)) is None else int(limits[lag])
                lag -= int(self._arrived[hop][since : lag + 1][::-1].argmin())
        steps, extra = [], 0
        for hop, lag, more in reversed(chosen):
            steps.append(Step(hop, self.first + lag, extra))
            extra += more
        return Found(float(self.totals[last]), steps, self.first + last, extra)

    def through(self) -> dict[Hop, Costs]:
        """For each hop and lag, the least cost of a whole path that enters the hop then."""
        slots, found, onward = self._slots, {}, self._elapsed
        lags = np.arange(self._size)
        for k in reversed(range(len(slots.ways) if self._size else 0)):
            arriving, starts = onward + slots.arriving[k][self._span], []
            for way in slots.ways[k]:
                costs = _shifted(arriving[::-1], way.extra)[::-1]
                for hop in reversed(way.hops):
                    found[hop] = self._entered[hop] + costs
                    costs = (
                        costs
                        + hop.entering[self._span]
                        + (slots.leaving[k][self._span] if hop.stop >= 0 else 0)
                    )
                    if (since := self._since(hop)) is None:
                        costs = np.minimum.accumulate(costs[::-1])[::-1]
                    else:
                        costs = _least(costs, lags, since.searchsorted(lags, "right") - 1)
                starts.append(costs)
            onward = np.minimum.reduce(starts)
        return found


def _shifted(costs: Costs, steps: int) -> Costs:
    steps = min(steps, len(costs))
    return np.append(np.full(steps, np.inf), costs[: len(costs) - steps]) if steps else costs


def _least(costs: Costs, first: Ints, last: Ints) -> Costs:
    """The minimum of each range [first, last], from two that overlap and whose length is a power of two."""
    least, lengths, size = np.full(len(costs), np.inf), last - first + 1, 1
    longest = int(lengths.max())
    while size <= longest:
        these = np.flatnonzero((size <= lengths) & (lengths < 2 * size))
        least[these] = np.minimum(costs[first[these]], costs[last[these] - size + 1])
        costs, size = np.minimum(costs[:-size], costs[size:]), 2 * size
    return least
