"""How many copies of a train fit: some that do, packed from the earliest on, and a bound on any packing."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache

import numpy as np

from trackalloc.analysis.paths.search import Found, Hop, Slots, Sweep
from trackalloc.analysis.verification.routes import RouteRun
from trackalloc.analysis.verification.rules import Ints
from trackalloc.scenario.timetable import Timetable

_LOOK_AHEAD_S = 1800  # the next copy is mostly this near, and a short sweep is quick
_NOISE = 1e-6


class Packing:
    """Uses up `slots`, which must have no costs but infinite ones. `most_slack` limits each journey."""

    def __init__(self, slots: Slots, most_slack: int | None) -> None:
        self._slots, self._most_slack = slots, slots.width if most_slack is None else most_slack
        self._per_step = 60 / slots.step_s  # makes a path's cost its slack
        self._separation_s = cache(self._copies_apart_s)
        self._on_track: dict[int, list[Hop]] = defaultdict(list)
        self._at_station: dict[str, list[Hop]] = defaultdict(list)
        for hop in slots.hops():
            self._on_track[hop.run.track].append(hop)
            self._at_station[hop.run.start] += [hop] * (hop.room is not None)

    def bound(self, first: int, end: int) -> int:
        """No more copies can leave with a lag in [first, end). Call it before `pack`.

        Every copy crosses each cut through the routes between two calls. A track of the cut takes no more
        than fit, a headway apart, into the times at which some free path enters it.
        """
        sweep = Sweep(self._slots, first, end + self._most_slack, self._per_step, latest=end)
        entries_s = {
            hop: hop.entry_s
            + self._slots.step_s * (first + np.flatnonzero(costs <= self._most_slack + _NOISE))
            for hop, costs in sweep.through().items()
        }
        cuts = (
            [way.hops[min(depth, len(way.hops) - 1)] for way in ways]
            for ways in (self._slots.ways if entries_s else ())
            for depth in range(max(len(way.hops) for way in ways))
        )
        return min((self._capacity(cut, entries_s) for cut in cuts), default=0)

    def _capacity(self, cut: list[Hop], entries_s: dict[Hop, Ints]) -> int:
        by_run, total = defaultdict(list), 0
        for hop in cut:
            by_run[hop.run].append(entries_s[hop])
        for run, parts in by_run.items():
            times, k = np.sort(np.concatenate(parts)) if len(parts) > 1 else parts[0], 0
            while k < len(times):
                total, k = total + 1, int(times.searchsorted(times[k] + self._separation_s(run, run)))
        return total

    def pack(self) -> Iterator[Found]:
        """Again and again the path that arrives first, and of those the quickest."""
        ahead, arrival = max(1, _LOOK_AHEAD_S // self._slots.step_s), 0
        reach = ahead
        while arrival < self._slots.width:
            sweep = Sweep(self._slots, max(0, arrival - self._most_slack), arrival + reach, self._per_step)
            if len(free := np.flatnonzero(sweep.totals <= self._most_slack + _NOISE)):
                yield (found := sweep.path(int(free[0])))
                self._occupy(found)
                arrival, reach = found.last_lag, ahead
            else:
                arrival, reach = arrival + reach, 2 * reach

    def _occupy(self, found: Found) -> None:
        step_s, arrived_s = self._slots.step_s, None
        for run, entry_s in ((hop.run, hop.entry_s + lag * step_s) for hop, lag, _ in found.steps):
            for hop in self._on_track[run.track]:
                first_s = entry_s - self._separation_s(hop.run, run) + step_s
                hop.entering[
                    self._steps(first_s, entry_s + self._separation_s(run, hop.run), hop.entry_s)
                ] = np.inf
            for hop in self._at_station[run.start]:
                if hop.room is not None and arrived_s is not None:
                    hop.room[self._steps(arrived_s, entry_s, hop.entry_s - hop.dwell * step_s)] -= 1
            arrived_s = entry_s + run.seconds

    def _steps(self, start_s: int, end_s: int, origin_s: int) -> slice:
        return slice(*(max(0, (time_s - origin_s) // self._slots.step_s) for time_s in (start_s, end_s)))

    def _copies_apart_s(self, first: RouteRun, second: RouteRun) -> int:
        rules, train = self._slots.rules, np.full(2, self._slots.train)
        track, reverse, seconds = (
            np.array([getattr(run, n) for run in (first, second)]) for n in ("track", "reverse", "seconds")
        )
        pair = Timetable(rules.scenario, train, track, reverse, 0 * seconds, seconds)
        return int(rules.separation_s(pair, np.array([0]), np.array([1]), copies=True)[0])
