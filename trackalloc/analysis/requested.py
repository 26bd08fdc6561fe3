"""The timetable that was asked for, conflicts and all."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from trackalloc.analysis.routes import Route, Run
from trackalloc.analysis.rules import Ints, Rules
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.timetable import Leg, Timetable

Costs = NDArray[np.float64]

# Of two paths that miss by as much, the one that keeps its departures is what a planner means.
_DEPARTURE_WEIGHT = 1 + 2**-20


def requested_timetable(scenario: Scenario) -> Timetable:
    """Each train as near its wishes as it can run, ignoring the others.

    A train that cannot keep to its windows even alone is left out.
    """
    rules = Rules(scenario)
    empty = Traffic(scenario)
    paths = (_LoneTrain(rules, i, empty).legs() for i in range(len(scenario.trains)))
    return Timetable.from_legs(scenario, (leg for path in paths for leg in path))


class Traffic:
    """What a train meets on its way, as costs in seconds of missed wishes. This one is an empty network."""

    def __init__(self, scenario: Scenario) -> None:
        self.junctions = {station.id for station in scenario.stations if station.capacity == 0}

    def entering(self, run: Run, times: Ints) -> Costs | float:
        """The cost of entering a track at each of the times."""
        return 0.0

    def standing(self, station: str, times: Ints) -> Costs | float:
        """The cost of standing at a station from the first of the times until each."""
        return 0.0


def cheapest_path(rules: Rules, train: int, traffic: Traffic) -> list[Leg]:
    """One train's legs in travel order; none if it cannot keep to its windows."""
    return list(_LoneTrain(rules, train, traffic).legs())[::-1]


class _LoneTrain:
    """A shortest path over time. A cost array holds the least miss with which each step is reached."""

    def __init__(self, rules: Rules, train: int, traffic: Traffic) -> None:
        self._scenario, self._step_s, self._traffic = rules.scenario, rules.step_s, traffic
        self._id, self._calls = rules.scenario.trains[train].id, rules.calls[train]
        self._early_s, self._late_s = int(rules.early_s[train]), int(rules.late_s[train])
        start, end = self._calls[0].departure_s or 0, self._calls[-1].arrival_s or 0
        self._times = np.arange(start - self._early_s, end + self._late_s + 1, self._step_s)

    def legs(self) -> Iterator[Leg]:
        """From the last leg to the first; none if the train cannot run."""
        arrived = np.zeros(len(self._times))
        stages = []
        for k, (before, call) in enumerate(pairwise(self._calls)):
            ready = self._stand(arrived, before.station, before.dwell_s) if k else arrived
            ready = ready + _DEPARTURE_WEIGHT * self._miss(before.departure_s)
            options = [self._travel(ready, route) for route in call.routes]
            if not options:
                return
            stages.append((before, arrived, call.routes, options))
            arrived = np.minimum.reduce([costs[-1] for costs in options]) + self._miss(call.arrival_s)
        if not np.isfinite(arrived).any():
            return
        step = int(arrived.argmin())
        for before, arrived, routes, options in reversed(stages):
            best = int(np.argmin([costs[-1][step] for costs in options]))
            for k, run in reversed(list(enumerate(routes[best]))):
                yield self._leg(run, int(self._times[step]))
                costs, dwell_s = (options[best][k - 1], 0) if k else (arrived, before.dwell_s)
                step -= (run.seconds + dwell_s) // self._step_s
                if run.start not in self._traffic.junctions:
                    costs = costs - self._traffic.standing(run.start, self._times)
                    step = int(costs[: step + 1].argmin())

    def _travel(self, ready: Costs, route: Route) -> list[Costs]:
        """The cost of arriving at the end of each run."""
        costs = [self._run(ready, route[0])]
        for run in route[1:]:
            costs.append(self._run(self._stand(costs[-1], run.start, 0), run))
        return costs

    def _run(self, ready: Costs, run: Run) -> Costs:
        return self._later(ready + self._traffic.entering(run, self._times), run.seconds)

    def _stand(self, arrived: Costs, station: str, dwell_s: int) -> Costs:
        if station in self._traffic.junctions:
            return arrived + (np.inf if dwell_s else 0)
        stood = self._traffic.standing(station, self._times)
        return self._later(np.minimum.accumulate(arrived - stood), dwell_s) + stood

    def _later(self, costs: Costs, seconds: int) -> Costs:
        steps = min(seconds // self._step_s, len(costs))
        return np.append(np.full(steps, np.inf), costs[: len(costs) - steps])

    def _miss(self, wish_s: int | None) -> Costs | float:
        if wish_s is None:
            return 0.0
        late_s = self._times - wish_s
        return np.where((-self._early_s <= late_s) & (late_s <= self._late_s), np.abs(late_s), np.inf)

    def _leg(self, run: Run, arrival_s: int) -> Leg:
        track = self._scenario.tracks[run.track].id
        return Leg(self._id, track, run.start, run.end, arrival_s - run.seconds, arrival_s)
