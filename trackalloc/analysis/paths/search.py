"""The cheapest path of one train: a shortest path through its time-expanded graph, by dynamic programming."""

from typing import NamedTuple

import numpy as np

from trackalloc.analysis.paths.graph import PathWeights, RouteOption, RunOption, TrainGraph
from trackalloc.analysis.paths.occupancy import Occupancy
from trackalloc.analysis.rules import UNLIMITED, Rules
from trackalloc.machine.stopping import stoppable
from trackalloc.scenario.model import Train
from trackalloc.scenario.separation import Floats, Ints, RouteRun
from trackalloc.scenario.timetable import Timetable

# Of two paths that miss their wishes by as much, a planner prefers the one that keeps its departures.
_DEPARTURE_FACTOR = 1 + 2**-20
# Wishes that cost nothing to miss still decide between journeys of the same length.
_LEAST_MISS_WEIGHT = 2**-16


class RunEntry(NamedTuple):
    """A run of a path, which the train enters at `lag`. Slower routes add `detour_steps` from here on."""

    option: RunOption
    lag: int
    detour_steps: int


class TrainPath(NamedTuple):
    """A path through `graph`, which ends at `last_lag`."""

    graph: TrainGraph
    cost: float
    entries: list[RunEntry]
    last_lag: int

    @property
    def excess_steps(self) -> int:
        """The steps by which the journey is longer than the fastest possible one."""
        return self.last_lag - self.entries[0].lag

    def timed_runs(self) -> list[tuple[RouteRun, int]]:
        """Each run with its time of entry in seconds."""
        return [(option.run, option.entry_s + lag * self.graph.step_s) for option, lag, _ in self.entries]

    def timetable(self) -> Timetable:
        """A timetable that has this path alone."""
        runs = [(self.graph.train, run, entry_s) for run, entry_s in self.timed_runs()]
        return timetable_of_runs(self.graph.rules, runs)


def timetable_of_runs(rules: Rules, runs: list[tuple[int, RouteRun, int]]) -> Timetable:
    """Builds a timetable from (train, run, time of entry), given by train and then in travel order."""
    rows = [(train, run.track, run.reverse, entry_s, entry_s + run.seconds) for train, run, entry_s in runs]
    trains, tracks, reverse, departure_s, arrival_s = np.array(rows, np.int64).reshape(-1, 5).T.copy()
    return Timetable(rules.scenario, trains, tracks, reverse.astype(np.bool_), departure_s, arrival_s)


def wish_weights(train: Train) -> PathWeights:
    """The weights of `nearest_path`: the train's two penalties per second, scaled so that the larger is 1."""
    miss, journey = 1.0, 0.0
    if train.journey_penalty:
        larger = max(train.penalty, train.journey_penalty)
        miss, journey = max(train.penalty / larger, _LEAST_MISS_WEIGHT), train.journey_penalty / larger
    return PathWeights(miss, journey, 1, _DEPARTURE_FACTOR, wait_late=True, whole_journey=True)


def nearest_path(rules: Rules, train: int, others: Occupancy | None = None) -> TrainPath | None:
    """The path nearest to a train's wishes, among those that have the fewest conflicts with `others`.

    Without `others`, the network is empty and all tracks are open. Returns None if the train has no path.
    """
    graph = TrainGraph(rules, train, wish_weights(rules.scenario.trains[train]))
    if others is not None:
        graph.charge_conflicts(others)
    return Sweep(graph).cheapest_path()


class Sweep:
    """One forward pass through a train's graph, which finds the least cost of each event at each lag.

    It covers the lags from `first` up to `end`, and the paths that start before the lag `start_before`.
    `journey` replaces the graph's weight of that name. `totals` has the least cost of a whole path, by the
    lag of its last arrival. The sweep's arrays, `totals` among them, count lags from `first`.
    """

    def __init__(
        self,
        graph: TrainGraph,
        first: int = 0,
        end: int = UNLIMITED,
        journey: float | None = None,
        start_before: int = UNLIMITED,
    ) -> None:
        self._graph, self._first, weights = graph, first, graph.weights
        self._lags = np.arange(max(0, min(end, graph.width) - first))
        self._span = slice(first, first + len(self._lags))
        self._sections = graph.sections if len(self._lags) else []
        self._arrived: dict[RunOption, Floats] = {}
        self._entered: dict[RunOption, Floats] = {}
        self._route_ends: list[list[Floats]] = []  # by section and route
        # A journey is charged as its end less its start.
        per_step = (weights.journey if journey is None else journey) * graph.step_s / weights.unit_s
        least_steps = graph.rules.least_journey_s[graph.train] // graph.step_s if weights.whole_journey else 0
        self._end_costs = per_step * (self._lags + least_steps)
        costs = -per_step * self._lags.astype(float)
        costs[max(0, start_before - first) :] = np.inf
        for section in stoppable(self._sections):
            ends = [self._travel(costs, route) for route in section.routes]
            self._route_ends.append(ends)
            costs = np.minimum.reduce(ends) + section.arrival.costs[self._span]
        self.totals = costs + self._end_costs

    def cheapest_path(self) -> TrainPath | None:
        """The cheapest path of the sweep, if it has any. Of equal ones, it is the first to arrive."""
        return self.path(int(self.totals.argmin())) if np.isfinite(self.totals).any() else None

    def path(self, last: int) -> TrainPath:
        """Traces back the path whose cost is `totals[last]`."""
        entries, lag, detour_steps = [], last, 0
        for section, ends in zip(self._sections[::-1], self._route_ends[::-1], strict=True):
            route = section.routes[np.argmin([costs[lag] for costs in ends])]
            lag -= route.detour_steps
            detour_steps += route.detour_steps
            for option in reversed(route.runs):
                entries.append(RunEntry(option, self._first + lag, detour_steps))
                lag = self._arrival_before(option, lag)
        return TrainPath(self._graph, float(self.totals[last]), entries[::-1], self._first + last)

    def costs_through(self) -> dict[RunOption, Floats]:
        """For each run and lag, the least cost of a whole path that enters the run then.

        This takes a backward pass, which does not support the costs that `TrainGraph.charge_conflicts` adds.
        """
        through, onward = {}, self._end_costs
        for section in reversed(self._sections):
            arriving, starts = onward + section.arrival.costs[self._span], []
            for route in section.routes:
                costs = _shifted(arriving[::-1], route.detour_steps)[::-1]
                for option in reversed(route.runs):
                    through[option] = self._entered[option] + costs
                    costs = self._enter(costs, option)
                    if (earliest := self._earliest_arrivals(option)) is None:
                        costs = np.minimum.accumulate(costs[::-1])[::-1]
                    else:
                        latest = earliest.searchsorted(self._lags, "right") - 1
                        costs = _range_minima(costs, self._lags, latest)
                starts.append(costs)
            onward = np.minimum.reduce(starts)
        return through

    def _travel(self, costs: Floats, route: RouteOption) -> Floats:
        """Carries the costs of arriving at a call along a route to the next call."""
        for option in route.runs:
            costs = self._entered[option] = self._enter(self._stand(costs, option), option)
        return _shifted(costs, route.detour_steps)

    def _stand(self, costs: Floats, option: RunOption) -> Floats:
        """Turns the costs of arriving where a run begins into those of being ready to enter it."""
        if (standing := option.standing_costs) is not None:
            costs = costs - standing[self._span]
        self._arrived[option] = costs
        if (earliest := self._earliest_arrivals(option)) is None:
            costs = np.minimum.accumulate(costs)
        elif option.spare_steps or option.free_places is not None:
            costs = _range_minima(costs, earliest, self._lags)
        return costs if standing is None else costs + standing[option.dwell_steps :][self._span]

    def _enter(self, costs: Floats, option: RunOption) -> Floats:
        costs = costs + option.entry_costs[self._span]
        if option.departure is not None:
            costs += option.departure.costs[self._span]
        if option.conflict_costs is not None:
            costs += option.conflict_costs[self._span]
        return costs

    def _earliest_arrivals(self, option: RunOption) -> Ints | None:
        """For each lag of entry, the least lag of arrival from which the train can stand until then.

        Returns None if nothing limits the stand.
        """
        size, dwell = len(self._lags), option.dwell_steps
        if option.free_places is None and option.spare_steps >= size:
            return None
        earliest = np.maximum(self._lags - min(option.spare_steps, size), 0)
        if option.free_places is not None:
            full = option.free_places[self._first : self._first + size + dwell] <= 0
            free_from = np.maximum.accumulate(np.append(0, full * np.arange(1, len(full) + 1)))
            earliest = np.maximum(earliest, free_from[dwell : dwell + size])
        return earliest

    def _arrival_before(self, option: RunOption, lag: int) -> int:
        """The lag of the cheapest arrival from which the train can enter a run at `lag`."""
        first = 0 if (earliest := self._earliest_arrivals(option)) is None else int(earliest[lag])
        costs = self._arrived[option][first : lag + 1]
        return int(first + costs.argmin() if self._graph.weights.wait_late else lag - costs[::-1].argmin())


def _shifted(costs: Floats, steps: int) -> Floats:
    """The same costs, `steps` lags later."""
    steps = min(steps, len(costs))
    return np.append(np.full(steps, np.inf), costs[: len(costs) - steps]) if steps else costs


def _range_minima(costs: Floats, first: Ints, last: Ints) -> Floats:
    """The least cost in each range from `first` to `last` inclusive, by the sparse table method."""
    least, lengths, size = np.full(len(costs), np.inf), last - first + 1, 1
    longest = int(lengths.max())
    while size <= longest:
        these = np.flatnonzero((size <= lengths) & (lengths < 2 * size))
        least[these] = np.minimum(costs[first[these]], costs[last[these] - size + 1])
        costs, size = np.minimum(costs[:-size], costs[size:]), 2 * size
    return least
