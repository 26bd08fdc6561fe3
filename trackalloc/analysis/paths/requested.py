"""One train's cheapest path through time, alone or among given traffic."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from trackalloc.analysis.verification.routes import Route, RouteRun
from trackalloc.analysis.verification.rules import Ints, Rules, TimedStop
from trackalloc.machine.stopping import checked
from trackalloc.scenario.model import Train
from trackalloc.scenario.timetable import Leg

Costs = NDArray[np.float64]

# Of two paths that miss by as much, the one that keeps its departures is what a planner means.
_DEPARTURE_WEIGHT = 1 + 2**-20
# Wishes that cost nothing to miss still decide between journeys of one length.
_LEAST_MISS_WEIGHT = 2**-16


class Traffic:
    """What a train meets on its way, as costs in seconds of missed wishes. This one is an empty network."""

    def entering(self, run: RouteRun, times: Ints) -> Costs | float:
        """The cost of entering a track at each of the times."""
        return 0.0

    def standing(self, station: str, times: Ints) -> Costs | float:
        """The cost of standing at a station from the first of the times until each."""
        return 0.0

    def calling(self, stop: int, arriving: bool, times: Ints) -> Costs | float:
        """The cost of arriving at one of the train's stops, or of leaving it, at each of the times."""
        return 0.0


def weights(train: Train) -> tuple[float, float]:
    """What a second of missed wishes and a second of journey cost the train, the dearer being 1."""
    if not train.journey_penalty:
        return 1.0, 0.0
    dearer = max(train.penalty, train.journey_penalty)
    return max(train.penalty / dearer, _LEAST_MISS_WEIGHT), train.journey_penalty / dearer


def cheapest_path(rules: Rules, train: int, traffic: Traffic) -> list[Leg]:
    """One train's legs in travel order; none if it cannot keep to its windows."""
    return list(_LoneTrain(rules, train, traffic).legs())[::-1]


class _LoneTrain:
    """A shortest path over time. A cost array holds the least cost with which each step is reached."""

    def __init__(self, rules: Rules, train: int, traffic: Traffic) -> None:
        self._scenario, self._step_s, self._traffic = rules.scenario, rules.step_s, traffic
        self._id, self._calls = rules.scenario.trains[train].id, rules.calls[train]
        self._early_s, self._late_s = int(rules.early_s[train]), int(rules.late_s[train])
        self._junctions = rules.junctions
        self._miss_weight, self._journey_weight = weights(rules.scenario.trains[train])
        start, end = self._calls[0].departure_s or 0, self._calls[-1].arrival_s or 0
        self._times = np.arange(start - self._early_s, end + self._late_s + 1, self._step_s)

    def legs(self) -> Iterator[Leg]:
        """From the last leg to the first; none if the train cannot run."""
        # The journey is charged as its end less its start.
        elapsed = self._journey_weight * self._step_s * np.arange(len(self._times), dtype=np.float64)
        arrived = -elapsed
        stages = []
        for k, (before, call) in checked(enumerate(pairwise(self._calls))):
            ready = self._stand(arrived, before.station, before.dwell_s, before.max_dwell_s) if k else arrived
            ready = ready + self._leaving(k, before)
            options = [self._travel(ready, route) for route in call.routes]
            if not options:
                return
            stages.append((before, arrived, call.routes, options))
            arrived = np.minimum.reduce([costs[-1] for costs in options]) + self._arriving(k + 1, call)
        if not np.isfinite(arrived).any():
            return
        step = int((arrived + elapsed).argmin())
        for before, arrived, routes, options in reversed(stages):
            best = int(np.argmin([costs[-1][step] for costs in options]))
            for k, run in reversed(list(enumerate(routes[best]))):
                yield self._leg(run, int(self._times[step]))
                costs, dwell_s = (options[best][k - 1], 0) if k else (arrived, before.dwell_s)
                step -= (run.seconds + dwell_s) // self._step_s
                if run.start not in self._junctions:
                    costs = costs - self._traffic.standing(run.start, self._times)
                    longest_s = None if k else before.max_dwell_s
                    first = 0 if longest_s is None else max(0, step - (longest_s - dwell_s) // self._step_s)
                    step = first + int(costs[first : step + 1].argmin())

    def _leaving(self, stop: int, call: TimedStop) -> Costs | float:
        costs = _DEPARTURE_WEIGHT * self._miss(call.departure_s) + self._traffic.calling(
            stop, False, self._times
        )
        return costs if call.earliest_s is None else np.where(self._times < call.earliest_s, np.inf, costs)

    def _arriving(self, stop: int, call: TimedStop) -> Costs | float:
        costs = self._miss(call.arrival_s) + self._traffic.calling(stop, True, self._times)
        return costs if call.latest_s is None else np.where(self._times > call.latest_s, np.inf, costs)

    def _travel(self, ready: Costs, route: Route) -> list[Costs]:
        """The cost of arriving at the end of each run."""
        costs = [self._run(ready, route[0])]
        for run in route[1:]:
            costs.append(self._run(self._stand(costs[-1], run.start, 0), run))
        return costs

    def _run(self, ready: Costs, run: RouteRun) -> Costs:
        return self._later(ready + self._traffic.entering(run, self._times), run.seconds)

    def _stand(self, arrived: Costs, station: str, dwell_s: int, longest_s: int | None = None) -> Costs:
        if station in self._junctions:
            return arrived + (np.inf if dwell_s else 0)
        stood = self._traffic.standing(station, self._times)
        if longest_s is None:
            return self._later(np.minimum.accumulate(arrived - stood), dwell_s) + stood
        least, covered_s = arrived - stood, self._step_s
        while (more_s := min(covered_s, longest_s - dwell_s + self._step_s - covered_s)) > 0:
            least, covered_s = np.minimum(least, self._later(least, more_s)), covered_s + more_s
        return self._later(least, dwell_s) + stood

    def _later(self, costs: Costs, seconds: int) -> Costs:
        steps = min(seconds // self._step_s, len(costs))
        return np.append(np.full(steps, np.inf), costs[: len(costs) - steps])

    def _miss(self, wish_s: int | None) -> Costs | float:
        if wish_s is None:
            return 0.0
        late_s = self._times - wish_s
        within = (-self._early_s <= late_s) & (late_s <= self._late_s)
        return np.where(within, self._miss_weight * np.abs(late_s), np.inf)

    def _leg(self, run: RouteRun, arrival_s: int) -> Leg:
        track = self._scenario.tracks[run.track].id
        return Leg(self._id, track, run.start, run.end, arrival_s - run.seconds, arrival_s)
