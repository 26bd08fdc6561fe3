"""One train's time-expanded graph, with costs that keep it near its wishes and away from other trains.

Every event of the train is indexed by its *lag*: the steps by which it follows the same event on the train's
earliest and fastest journey. The lag never falls along a path. So one axis serves all events, and its length
is the slack in the train's windows, however long the journey is.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from trackalloc.analysis.paths.occupancy import Occupancy
from trackalloc.analysis.routes import Route, route_seconds
from trackalloc.analysis.rules import UNLIMITED, Rules
from trackalloc.machine.stopping import stoppable
from trackalloc.scenario.separation import Floats, Ints, RouteRun

# The cost of one conflict, in seconds of missed wishes. No path misses by as much, so a free one always wins.
_CONFLICT_COST = 2.0**30
# Added to the depth of each overlap, so that fewer overlaps win.
_OVERLAP_MINUTES = 1.0


class PathWeights(NamedTuple):
    """The weights in the cost of a path, and how ties between paths are broken.

    Missing a wish by `unit_s` seconds costs `miss`, and a journey that is `unit_s` seconds longer costs
    `journey`. A missed departure costs `departure_factor` times as much as a missed arrival.

    With `wait_late`, a train that can wait at several stations for the same cost waits at the last of them,
    and otherwise at the first. With `whole_journey`, the cost includes the least journey time. That adds the
    same to every path, but its rounding can decide between paths of equal cost.
    """

    miss: float
    journey: float
    unit_s: int = 60
    departure_factor: float = 1.0
    wait_late: bool = False
    whole_journey: bool = False


class CallEvent(NamedTuple):
    """The arrival at a call or the departure from it, with its time and its cost at each lag."""

    stop: int
    arriving: bool
    times_s: Ints
    costs: Floats


@dataclass(eq=False)
class RunOption:
    """A run on one of the train's routes, together with the stand before it.

    `departure` is the event of the call that the run leaves, if it leaves one. `entry_s` is the time of entry
    at lag 0, and `entry_costs` has the cost of entering at each lag. The stand lasts at least `dwell_steps`,
    and at most `spare_steps` longer.

    `free_places` and `standing_costs` are indexed by the step, counted from the arrival at lag 0. The train
    cannot stand during a step with no free place, and it pays the rise of `standing_costs` over its stand.
    `conflict_costs` has, by lag, the cost of the conflicts on the track.
    """

    run: RouteRun
    departure: CallEvent | None
    entry_s: int
    entry_costs: Floats
    dwell_steps: int
    spare_steps: int
    free_places: Ints | None = None
    standing_costs: Floats | None = None
    conflict_costs: Floats | None = None


class RouteOption(NamedTuple):
    """A route between two calls, which takes `detour_steps` longer than the fastest one."""

    runs: list[RunOption]
    detour_steps: int


class CallSection(NamedTuple):
    """The part of a journey from one call to the next."""

    departure: CallEvent
    routes: list[RouteOption]
    arrival: CallEvent


class TrainGraph:
    """The cost of each of a train's events at each of `width` lags. An infinite cost forbids the event.

    A new graph keeps the train to its windows, dwells and hard times, and lets it stand at no junction. It
    knows nothing of other trains, links or closures until `avoid`, `charge_conflicts` or `charge_overlaps`
    adds them. `targets` replace the wishes in the costs, but not in the windows. They are the train's columns
    of `Rules.call_times`.
    """

    def __init__(
        self,
        rules: Rules,
        train: int,
        weights: PathWeights,
        last_departure_s: int = UNLIMITED,
        targets: Ints | None = None,
    ) -> None:
        self.rules, self.train, self.weights, self.step_s = rules, train, weights, rules.step_s
        self._calls = calls = rules.calls[train]
        self._targets = targets
        self._early_s, self._late_s = int(rules.early_s[train]), int(rules.late_s[train])
        self.first_s = (calls[0].departure_s or 0) - self._early_s
        slack_s = (calls[-1].arrival_s or 0) + self._late_s - self.first_s - int(rules.least_journey_s[train])
        routed = all(call.routes for call in calls[1:])
        self.width = max(0, slack_s // self.step_s + 1) if routed else 0
        self.lags_s = self.step_s * np.arange(self.width)
        self.sections = list(self._sections()) if self.width else []
        if self.sections:
            _limit(self.sections[0].departure, -UNLIMITED, last_departure_s)

    def runs(self) -> Iterator[RunOption]:
        return (option for section in self.sections for route in section.routes for option in route.runs)

    def avoid(self, others: Occupancy, tightness: float = 0.0) -> None:
        """Forbids every conflict, broken link, closed track and stand at a full station.

        `tightness` makes the train prefer large buffers. It is roughly what a path with no buffer on any
        track costs, and that cost falls with the square root of each buffer.
        """
        full_buffer_s = 60 * self.rules.scenario.settings.buffer_minutes
        for option in self.runs():
            times_s = option.entry_s + self.lags_s
            ahead_s, behind_s = others.margins_s(option.run, times_s)
            if tightness and full_buffer_s:
                ahead, behind = (np.sqrt(np.clip(s / full_buffer_s, 0, 1)) for s in (ahead_s, behind_s))
                option.entry_costs += tightness / len(self._calls) * (1 - (ahead + behind) / 2)
            option.entry_costs[(ahead_s < 0) | (behind_s < 0) | others.closed(option.run, times_s)] = np.inf
            option.free_places = self._free_places(others, option, self.arrival_s(option))
        for event, first_s, last_s in self._link_windows(others):
            _limit(event, first_s, last_s)

    def charge_conflicts(self, others: Occupancy) -> None:
        """Forbids closed tracks, and charges for each conflict, broken link and step at a full station."""
        for option in self.runs():
            times_s = option.entry_s + self.lags_s
            option.entry_costs[others.closed(option.run, times_s)] = np.inf
            option.conflict_costs = _CONFLICT_COST * others.conflicts(option.run, times_s).astype(float)
            places = self._free_places(others, option, self.first_s)
            if places is not None and option.run.start not in self.rules.junctions:
                full = (places <= 0).astype(float)
                full_before = np.cumsum(full) - full
                option.standing_costs = _CONFLICT_COST * full_before[-self.width - option.dwell_steps :]
        for event, first_s, last_s in self._link_windows(others):
            event.costs[(event.times_s < first_s) | (event.times_s > last_s)] += _CONFLICT_COST

    def charge_overlaps(self, others: Occupancy) -> None:
        """Charges the minutes by which the train falls short of each separation and each link."""
        for option in self.runs():
            ahead_s, behind_s = others.margins_s(option.run, option.entry_s + self.lags_s)
            option.entry_costs += _overlap_cost(ahead_s) + _overlap_cost(behind_s)
        for event, first_s, last_s in self._link_windows(others):
            event.costs[:] += _overlap_cost(event.times_s - first_s) + _overlap_cost(last_s - event.times_s)

    def arrival_s(self, option: RunOption) -> int:
        """The time at which the stand before a run begins, at lag 0."""
        return option.entry_s - option.dwell_steps * self.step_s

    def _free_places(self, others: Occupancy, option: RunOption, start_s: int) -> Ints | None:
        """The free places where a run begins, at each step from `start_s` up to its latest entry."""
        if option.departure and option.departure.stop == 0:  # no train stands at its origin
            return None
        return others.free_places(option.run.start, start_s, option.entry_s + self.width * self.step_s)

    def _link_windows(self, others: Occupancy) -> Iterator[tuple[CallEvent, int, int]]:
        for section in self.sections:
            for event in (section.departure, section.arrival):
                for first_s, last_s in others.link_windows.get((event.stop, event.arriving), ()):
                    yield event, first_s, last_s

    def _sections(self) -> Iterator[CallSection]:
        time_s = self.first_s
        for stop, (before, call) in stoppable(enumerate(pairwise(self._calls))):
            time_s += before.dwell_s
            departure, fastest_s = self._event(stop, False, time_s), route_seconds(call.routes[0])
            routes = [self._route_option(route, departure, time_s, fastest_s) for route in call.routes]
            time_s += fastest_s
            yield CallSection(departure, routes, self._event(stop + 1, True, time_s))

    def _event(self, stop: int, arriving: bool, time_s: int) -> CallEvent:
        call, weights = self._calls[stop], self.weights
        event = CallEvent(stop, arriving, time_s + self.lags_s, np.zeros(self.width))
        wish_s = call.arrival_s if arriving else call.departure_s
        target_s = wish_s if self._targets is None else self._targets[0 if arriving else 1, stop]
        if target_s is not None and weights.miss:
            missed = weights.miss / weights.unit_s * np.abs(event.times_s - target_s)
            event.costs[:] = missed if arriving else weights.departure_factor * missed
        if wish_s is not None:
            _limit(event, wish_s - self._early_s, wish_s + self._late_s)
        if arriving and call.latest_s is not None:
            _limit(event, -UNLIMITED, call.latest_s)
        if not arriving and call.earliest_s is not None:
            _limit(event, call.earliest_s, UNLIMITED)
        return event

    def _route_option(self, route: Route, departure: CallEvent, entry_s: int, fastest_s: int) -> RouteOption:
        call, runs = self._calls[departure.stop], []
        for k, run in enumerate(route):
            dwell_s, longest_s = (0, None) if k else (call.dwell_s, call.max_dwell_s)
            if run.start in self.rules.junctions or k == departure.stop == 0:
                longest_s = 0
            spare = UNLIMITED if longest_s is None else (longest_s - dwell_s) // self.step_s
            costs = np.zeros(self.width) if spare >= 0 else np.full(self.width, np.inf)
            leaves = None if k else departure
            runs.append(RunOption(run, leaves, entry_s, costs, dwell_s // self.step_s, max(0, spare)))
            entry_s += run.seconds
        return RouteOption(runs, (route_seconds(route) - fastest_s) // self.step_s)


def _limit(event: CallEvent, first_s: int, last_s: int) -> None:
    """Forbids the event before `first_s` and after `last_s`."""
    event.costs[: event.times_s.searchsorted(first_s)] = np.inf
    event.costs[event.times_s.searchsorted(last_s, "right") :] = np.inf


def _overlap_cost(margin_s: Ints) -> Floats:
    return np.where(margin_s < 0, _OVERLAP_MINUTES - margin_s / 60, 0.0)
