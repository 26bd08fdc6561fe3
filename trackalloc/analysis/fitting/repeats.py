"""How many copies of a train fit into a timetable: a greedy packing, and an upper bound on any packing."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cache

import numpy as np

from trackalloc.analysis.fitting.answer import Hour, Repeats
from trackalloc.analysis.fitting.request import TrainToFit
from trackalloc.analysis.paths.graph import PathWeights, RunOption, TrainGraph
from trackalloc.analysis.paths.occupancy import Occupancy
from trackalloc.analysis.paths.search import Sweep, TrainPath
from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.scenario.separation import Ints
from trackalloc.scenario.timetable import Timetable

_LOOK_AHEAD_S = 1800  # the next copy is usually this near, and a short sweep is quick


def find_repeats(verifier: Verifier, timetable: Timetable, new: TrainToFit) -> Repeats:
    """Packs copies of a train into a timetable that lacks it, and bounds their number hour by hour."""
    steps_as_cost = PathWeights(0.0, 1.0, unit_s=verifier.rules.step_s)
    graph = TrainGraph(verifier.rules, new.train, steps_as_cost, new.last_departure_s)
    graph.avoid(Occupancy(verifier, timetable, new.train, linked=False))
    if not graph.sections or not (may_leave := np.isfinite(graph.sections[0].departure.costs)).any():
        return Repeats((), 0, ())
    packing, hour_of_lag = _Packing(graph, new.max_excess_steps), (graph.first_s + graph.lags_s) // 3600
    hours = np.unique(hour_of_lag[may_leave]).tolist()
    bounds = {hour: packing.bound(*hour_of_lag.searchsorted([hour, hour + 1]).tolist()) for hour in hours}
    bound = min(packing.bound(0, graph.width), sum(bounds.values()))
    paths = [tuple(path.timetable().legs()) for path in packing.pack()]
    paths.sort(key=lambda legs: legs[0].departure_s)
    leaving = Counter(legs[0].departure_s // 3600 for legs in paths)
    return Repeats(tuple(paths), bound, tuple(Hour(3600 * h, leaving[h], most) for h, most in bounds.items()))


class _Packing:
    """Copies of a train in a graph in which a path costs its `excess_steps`. `pack` changes the graph."""

    def __init__(self, graph: TrainGraph, max_excess_steps: int) -> None:
        self._graph, self._max_excess = graph, max_excess_steps
        self._separation_s = cache(lambda a, b: graph.rules.run_separation_s(graph.train, a, graph.train, b))
        self._on_track: dict[int, list[RunOption]] = defaultdict(list)
        self._from_station: dict[str, list[RunOption]] = defaultdict(list)
        for option in graph.runs():
            self._on_track[option.run.track].append(option)
            self._from_station[option.run.start].append(option)

    def bound(self, first: int, end: int) -> int:
        """An upper bound on the copies that can leave with a lag in [first, end). Call it before `pack`.

        Every copy crosses each cut through the routes between two calls. A track of the cut takes no more
        copies than fit, a headway apart, into the times at which some free path enters it.
        """
        sweep = Sweep(self._graph, first, end + self._max_excess, start_before=end)
        entries_s = {
            option: option.entry_s + self._graph.step_s * (first + np.flatnonzero(costs <= self._max_excess))
            for option, costs in sweep.costs_through().items()
        }
        cuts = (
            [route.runs[min(depth, len(route.runs) - 1)] for route in section.routes]
            for section in (self._graph.sections if entries_s else ())
            for depth in range(max(len(route.runs) for route in section.routes))
        )
        return min((self._capacity(cut, entries_s) for cut in cuts), default=0)

    def _capacity(self, cut: list[RunOption], entries_s: dict[RunOption, Ints]) -> int:
        """The most copies that can cross a cut, given the times at which each of its runs can be entered."""
        by_run, total = defaultdict(list), 0
        for option in cut:
            by_run[option.run].append(entries_s[option])
        for run, parts in by_run.items():
            times_s, k = np.sort(np.concatenate(parts)) if len(parts) > 1 else parts[0], 0
            while k < len(times_s):
                total, k = total + 1, int(times_s.searchsorted(times_s[k] + self._separation_s(run, run)))
        return total

    def pack(self) -> Iterator[TrainPath]:
        """Takes the path that arrives first, and of those the fastest, until no path is left."""
        look_ahead, arrival = max(1, _LOOK_AHEAD_S // self._graph.step_s), 0
        reach = look_ahead
        while arrival < self._graph.width:
            sweep = Sweep(self._graph, max(0, arrival - self._max_excess), arrival + reach)
            if len(free := np.flatnonzero(sweep.totals <= self._max_excess)):
                yield (path := sweep.path(int(free[0])))
                self._occupy(path)
                arrival, reach = path.last_lag, look_ahead
            else:
                arrival, reach = arrival + reach, 2 * reach

    def _occupy(self, path: TrainPath) -> None:
        """Forbids the entries that conflict with a path, and takes up its places at the stations."""
        arrived_s = None
        for run, entry_s in path.timed_runs():
            for option in self._on_track[run.track]:
                start_s = entry_s - self._separation_s(option.run, run) + self._graph.step_s
                end_s = entry_s + self._separation_s(run, option.run)
                option.entry_costs[self._steps(start_s, end_s, option.entry_s)] = np.inf
            for option in self._from_station[run.start]:
                if option.free_places is not None and arrived_s is not None:
                    option.free_places[self._steps(arrived_s, entry_s, self._graph.arrival_s(option))] -= 1
            arrived_s = entry_s + run.seconds

    def _steps(self, start_s: int, end_s: int, origin_s: int) -> slice:
        """The times from `start_s` up to `end_s`, in an array by step that begins at `origin_s`."""
        return slice(*(max(0, (time_s - origin_s) // self._graph.step_s) for time_s in (start_s, end_s)))
