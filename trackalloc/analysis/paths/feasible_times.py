"""The times that a train could keep on empty tracks, and the limits that leave it none."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from trackalloc.analysis.routes import Route
from trackalloc.analysis.rules import Rules, TimedClosure, TimedStop
from trackalloc.scenario.links import closure_name
from trackalloc.scenario.separation import RouteRun
from trackalloc.scenario.times import format_clock

_HARD_TIMES = {"max_dwell_s": "max_dwell", "earliest_s": "earliest_departure", "latest_s": "latest_arrival"}


class HardLimit(NamedTuple):
    """A hard time or a closure. A hard time has the index of its stop and its column in `stops.csv`."""

    name: str
    stop: int | None = None
    column: str | None = None


class FeasibleTimes:
    """For each call of a train, the steps at which some path arrives there and leaves.

    A set of steps is a bit set: bit n of an integer stands for the step `origin` + n. Since this tests only
    what can be reached, it is much quicker than a search for the cheapest path.
    """

    def __init__(
        self, rules: Rules, train: int, calls: Sequence[TimedStop], closures: Sequence[TimedClosure]
    ) -> None:
        self._rules, self._closures = rules, closures
        self._early_s, self._late_s = int(rules.early_s[train]), int(rules.late_s[train])
        self.origin = ((calls[0].departure_s or 0) - self._early_s) // rules.step_s
        self._end_s = (calls[-1].arrival_s or 0) + self._late_s
        self._all = self._between(None, None)
        self.arrivals = [self._window(c.arrival_s) & self._between(None, c.latest_s) for c in calls]
        self.departures = [self._window(c.departure_s) & self._between(c.earliest_s, None) for c in calls]
        self._narrow(calls)

    @property
    def can_run(self) -> bool:
        return bool(self.arrivals[-1])

    def _narrow(self, calls: Sequence[TimedStop]) -> None:
        """Keeps the steps that can be reached from the start, and of those the ones that lead to the end."""
        sections = list(enumerate(pairwise(calls)))
        for k, (before, call) in sections:
            if k:
                self.departures[k] &= self._stand(self.arrivals[k], before, 1)
            self.arrivals[k + 1] &= self._travel(self.departures[k], call.routes, 1)
        for k, (before, call) in reversed(sections):
            self.departures[k] &= self._travel(self.arrivals[k + 1], call.routes, -1)
            self.arrivals[k] &= self._stand(self.departures[k], before, -1)

    def _travel(self, steps: int, routes: Sequence[Route], direction: int) -> int:
        """The steps reached from `steps` over any route, forwards (`direction` 1) or backwards (-1)."""
        reached = 0
        for route in routes:
            here = steps
            for k, run in enumerate(route[::direction]):
                if k:
                    passed = TimedStop(run.start if direction > 0 else run.end, None, None, 0, ())
                    here = self._stand(here, passed, direction)
                length, entries = run.seconds // self._rules.step_s, self._open(run)
                here = (here & entries) << length if direction > 0 else (here >> length) & entries
            reached |= here
        return reached

    def _stand(self, steps: int, call: TimedStop, direction: int) -> int:
        """The steps reached from `steps` by standing at a call, forwards or backwards."""
        step = self._rules.step_s
        least = call.dwell_s // step
        most = self._all.bit_length() if call.max_dwell_s is None else call.max_dwell_s // step
        if call.station in self._rules.junctions:
            most = 0
        return self._all & (dilate(steps, least, most) if direction > 0 else dilate(steps, -most, -least))

    def _open(self, run: RouteRun) -> int:
        """The steps at which the run can be entered without overlapping a closure."""
        entries, step = self._all, self._rules.step_s
        for closed in self._closures:
            if closed.track == run.track:
                entries &= ~self._between(closed.start_s - run.seconds + step, closed.end_s - step)
        return entries

    def _window(self, wish_s: int | None) -> int:
        return self._all if wish_s is None else self._between(wish_s - self._early_s, wish_s + self._late_s)

    def _between(self, first_s: int | None, last_s: int | None) -> int:
        """The steps from `first_s` to `last_s` inclusive. None stands for no limit."""
        step = self._rules.step_s
        first = 0 if first_s is None else max(0, first_s // step - self.origin)
        last = (self._end_s if last_s is None else min(last_s, self._end_s)) // step - self.origin
        return (2 << last) - (1 << first) if first <= last else 0


def dilate(steps: int, least: int, most: int) -> int:
    """The bit set of all steps that lie from `least` to `most` after one of `steps`."""
    if most < least:
        return 0
    covered = 1
    while (more := min(covered, most - least + 1 - covered)) > 0:
        steps, covered = steps | steps << more, covered + more
    return steps << least if least >= 0 else steps >> -least


def feasible_times(rules: Rules, train: int) -> FeasibleTimes:
    """A train's feasible times under all its hard times and all closures."""
    return FeasibleTimes(rules, train, rules.calls[train], closures_on_routes(rules, train))


def closures_on_routes(rules: Rules, train: int) -> list[TimedClosure]:
    """The closures of the tracks on any of a train's routes."""
    if not rules.closures:
        return []
    tracks = {run.track for call in rules.calls[train] for route in call.routes for run in route}
    return [closed for closed in rules.closures if closed.track in tracks]


def barring_limits(rules: Rules, train: int) -> tuple[HardLimit, ...]:
    """For a train that cannot run, a minimal set of hard times and closures that bars it.

    The method is a deletion filter: each limit is dropped unless the train could then run. The set is empty
    if the train's windows alone bar it.
    """
    calls, closures, needed = list(rules.calls[train]), closures_on_routes(rules, train), []
    for k, field in list(hard_times(calls)):
        without = [*calls[:k], calls[k]._replace(**{field: None}), *calls[k + 1 :]]  # type: ignore[arg-type]
        if FeasibleTimes(rules, train, without, closures).can_run:
            needed.append(HardLimit(_hard_time_name(calls[k], field), k, _HARD_TIMES[field]))
        else:
            calls = without
    for closed in list(closures):
        others = [other for other in closures if other is not closed]
        if FeasibleTimes(rules, train, calls, others).can_run:
            needed.append(HardLimit(closure_name(closed.closure)))
        else:
            closures = others
    return tuple(needed)


def hard_times(calls: Sequence[TimedStop]) -> Iterator[tuple[int, str]]:
    """Each hard time of a train, as the index of its call and the name of its field in `TimedStop`."""
    return ((k, f) for k, call in enumerate(calls) for f in _HARD_TIMES if getattr(call, f) is not None)


def _hard_time_name(call: TimedStop, field: str) -> str:
    seconds = getattr(call, field)
    value = f"{seconds / 60:g} min" if field == "max_dwell_s" else format_clock(seconds)
    return f"its {_HARD_TIMES[field]} of {value} at {call.station}"
