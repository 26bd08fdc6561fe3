"""Makes the links between trains, from dependencies and from regular intervals.

A `Dependency` joins events of two trips as the file lists them. Cutting and uncoupling change which train has
an event, so `LinkBuilder` first finds that train. The dependency becomes a `vehicle` link if a vehicle ends
one train and starts the other, and otherwise a `connection`.

`regular_series` finds trains of one type that repeat each other's calls and running times at an even spacing,
and `interval_links` links them.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, pairwise
from typing import NamedTuple

from trackalloc.formats.published.options import Assumptions
from trackalloc.formats.published.portions import CoupledPortions
from trackalloc.formats.published.rounding import TripInSteps, steps_to_minutes
from trackalloc.formats.published.trip import Dependency, ImportLog, PublishedTimetable, TripCall, TripEvent
from trackalloc.scenario.model import MAX_MINUTES, Link
from trackalloc.scenario.times import format_clock

# Where the file gives no least time, a link gets the published time, but no more than passengers are assumed
# to need for a change, or a vehicle for an empty run to another station.
CHANGE_S = 180
EMPTY_RUN_S = 1800
# A vehicle that goes on without reversing, and no later than this, is taken to keep its passengers.
THROUGH_S = 1200
# Passengers remember these spacings, so two trains make a regular interval. Any other spacing needs three.
CLOCK_FACE_S = (600, 720, 900, 1200, 1800, 3600)
# Trains that are further apart than this are not taken for a regular service.
LONGEST_SPACING_S = 7200


class _TrainCall(NamedTuple):
    """A call of one of the scenario's trains, by its index `k`."""

    train: TripInSteps
    k: int

    @property
    def station(self) -> str:
        return self.train.trip.calls[self.k].station


class _NoLink(Exception):
    """A dependency cannot be made a link. The text gives the reason for the account."""


class LinkBuilder:
    """Turns the dependencies between trips into links between trains."""

    def __init__(
        self,
        source: PublishedTimetable,
        portions: CoupledPortions,
        trains: Sequence[TripInSteps],
        assumptions: Assumptions,
    ) -> None:
        self._portions, self._assumptions = portions, assumptions
        found = (*source.dependencies, *portions.dependencies())
        self._dependencies = [d for d in found if d.kind not in assumptions.no_links]
        self._calls = {trip.name: trip.calls for trip in source.trips}
        self._parts: dict[str, list[TripInSteps]] = defaultdict(list)
        for train in trains:
            self._parts[train.trip.original_name].append(train)
        # The ends (True) and starts (False) of trains that already have a vehicle link.
        self._continued: set[tuple[TripInSteps, bool]] = set()

    def links(self, log: ImportLog) -> list[Link]:
        """Returns the links, and logs the dependencies that cannot become one.

        A dependency that reaches outside the scenario, or stays within one train, needs no link. Several
        between the same two calls make one link, with the longest of their least times.
        """
        links: dict[tuple, Link] = {}
        for dependency in self._dependencies:
            first, second = self._train_call(dependency.arrival), self._train_call(dependency.departure)
            if first is None or second is None or first.train is second.train:
                continue
            try:
                link = self._link(dependency, first, second)
            except _NoLink as reason:
                heading = f"{dependency.kind} not linked because {reason}"
                log.links_left_out[heading].append(self._described(dependency))
                continue
            known = links.setdefault((first, second), link)
            least, together = max(known.min_minutes, link.min_minutes), known.together or link.together
            links[first, second] = replace(known, min_minutes=least, together=together)
        return list(links.values())

    def _call(self, event: TripEvent) -> TripCall:
        return self._calls[event.trip][event.call]

    def _described(self, dependency: Dependency) -> str:
        arrival, departure = self._call(dependency.arrival), self._call(dependency.departure)
        arrives, leaves = format_clock(round(arrival.arrival_s)), format_clock(round(departure.departure_s))
        first, second = dependency.arrival.trip, dependency.departure.trip
        return f"{first} ({arrival.station} {arrives}) to {second} ({leaves})"

    def _train_call(self, event: TripEvent) -> _TrainCall | None:
        """Returns the call of the train that has this event, or None if the scenario lacks it."""
        for name, number, arriving in self._portions.same(event):
            for train in self._parts.get(name, ()):
                calls = train.trip.calls
                for k in range(arriving, len(calls) - (not arriving)):
                    if calls[k].number == number and calls[k].station == self._call(event).station:
                        return _TrainCall(train, k)
        return None

    def _link(self, dependency: Dependency, first: _TrainCall, second: _TrainCall) -> Link:
        step_s = self._assumptions.step_s
        gap_s = self._call(dependency.departure).departure_s - self._call(dependency.arrival).arrival_s
        gap = second.train.departures[second.k] - first.train.arrivals[first.k]
        if gap_s < (dependency.least_s or 0):
            raise _NoLink("the published times leave too little time")
        if gap < 0:
            raise _NoLink("the rounded times leave too little time")
        through = dependency.kind == "vehicles" and _is_through(dependency, first, second, gap_s)
        least_s = gap_s if through else min(gap_s, self._assumed_least_s(dependency, first, second))
        # Whole steps to spare are taken from the gap, so that the link also holds for the unrounded times.
        spare = int(gap_s - (least_s if dependency.least_s is None else dependency.least_s)) // step_s
        least = min(steps_to_minutes(max(0, gap - spare), step_s), MAX_MINUTES)
        names = first.train.trip.name, second.train.trip.name
        together = through or dependency.kind == "portions"
        if dependency.kind == "vehicles" and self._claim_vehicle(first, second):
            return Link("vehicle", *names, None, least, None, together)
        if first.station != second.station:
            raise _NoLink("the arrival and the departure are at different stations")
        if not (_is_first_visit(first, arriving=True) and _is_first_visit(second, arriving=False)):
            raise _NoLink("one of the trains is on its second visit to the station")
        return Link("connection", *names, first.station, least, None, together)

    def _assumed_least_s(self, dependency: Dependency, first: _TrainCall, second: _TrainCall) -> float:
        """Returns the least time to assume where the file gives none."""
        if dependency.kind == "transfers":
            return CHANGE_S
        turnround_s = self._assumptions.turnround_minutes * 60
        return turnround_s if first.station == second.station else max(turnround_s, EMPTY_RUN_S)

    def _claim_vehicle(self, first: _TrainCall, second: _TrainCall) -> bool:
        """Takes the first train's end and the second's start for a vehicle link, if both are free."""
        ends = {(first.train, True), (second.train, False)}
        if first.k < len(first.train.arrivals) - 1 or second.k or not self._continued.isdisjoint(ends):
            return False
        self._continued |= ends
        return True


def _is_through(dependency: Dependency, first: _TrainCall, second: _TrainCall, gap_s: float) -> bool:
    """Whether the vehicle goes on as a through train, with its passengers aboard."""
    if dependency.through is not None:
        return dependency.through
    reverses = first.train.trip.calls[first.k - 1].station == second.train.trip.calls[second.k + 1].station
    return first.station == second.station and not reverses and gap_s <= THROUGH_S


def _is_first_visit(visit: _TrainCall, arriving: bool) -> bool:
    """Whether this is the train's first visit to the station, which is the one that a link means."""
    return all(call.station != visit.station for call in visit.train.trip.calls[int(arriving) : visit.k])


def interval_links(series: Sequence[Sequence[TripInSteps]], step_s: int) -> Iterator[Link]:
    """Yields a link that holds each train of a series at its published spacing from the next."""
    for a, b in chain.from_iterable(map(pairwise, series)):
        spacing = (b.departures[0] - a.departures[0]) * step_s / 60
        if spacing <= MAX_MINUTES:
            yield Link("interval", a.trip.name, b.trip.name, None, spacing, spacing)


def regular_series(trains: Sequence[TripInSteps], step_s: int) -> list[list[TripInSteps]]:
    """Splits trains, given in order of departure, into series that run at a regular interval.

    A train that repeats no other is a series by itself.
    """
    alike: dict[tuple, dict[int, TripInSteps]] = defaultdict(dict)
    for train in trains:
        alike[_pattern(train)].setdefault(train.departures[0], train)
    following = {group[a]: group[b] for group in alike.values() for a, b in _successions(group, step_s)}
    later = set(following.values())
    series = [[train] for train in trains if train not in later]
    for members in series:
        while members[-1] in following:
            members.append(following[members[-1]])
    return series


def _pattern(train: TripInSteps) -> tuple:
    """Returns a key that is equal for trains of one type with the same calls and running times."""
    start, trip = train.departures[0], train.trip
    times = tuple([time - start for time in (*train.arrivals[1:], *train.departures[:-1])])
    return trip.train_type, trip.series, tuple([(call.station, call.kind) for call in trip.calls]), times


def _successions(group: dict[int, TripInSteps], step_s: int) -> Iterator[tuple[int, int]]:
    """Yields the departure steps of each train and its successor, among trains of one pattern.

    If the file states the interval, that decides. Otherwise three or more evenly spaced trains are paired
    first, at the shortest spacing first, and then two trains at a clock-face spacing.
    """
    starts = sorted(group)
    if series := group[starts[0]].trip.series:
        yield from ((a, b) for a, b in pairwise(starts) if abs((b - a) * step_s - series.every_s) < step_s)
        return
    gaps = {b - a for a, b in pairwise(starts)} | {b - a for a, b in zip(starts, starts[2:], strict=False)}
    spacings = sorted(gap for gap in gaps | {3600 // step_s} if gap * step_s <= LONGEST_SPACING_S)
    found = [(a, a + gap) for gap in spacings for a in starts if _evenly_spaced(group, a, gap)]
    found += [(a, b) for a, b in pairwise(starts) if (b - a) * step_s in CLOCK_FACE_S]
    leading, following = set(), set()
    for a, b in found:
        if a not in leading and b not in following:
            leading.add(a)
            following.add(b)
            yield a, b


def _evenly_spaced(group: dict[int, TripInSteps], start: int, gap: int) -> bool:
    """Whether `start` and `start + gap` are among three evenly spaced departures."""
    return start + gap in group and (start - gap in group or start + 2 * gap in group)
