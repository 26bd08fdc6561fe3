"""Turns the ties between trips into links between trains."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain, pairwise
from typing import NamedTuple

from trackalloc.formats.published.coupling import Couplings
from trackalloc.formats.published.grid import Timed, minutes
from trackalloc.formats.published.options import Assumptions
from trackalloc.formats.published.trip import Log, Source, Tie, TripCall, TripEvent
from trackalloc.scenario.limits import MAX_MINUTES
from trackalloc.scenario.model import Link
from trackalloc.scenario.times import format_clock

# Where the source gives no least time, a tie keeps its published time, but no more than these.
CHANGE_S = 180
EMPTY_RUN_S = 1800
# A vehicle that goes on without reversing, and no later than this, is taken to keep its passengers.
THROUGH_S = 1200


class _Row(NamedTuple):
    """A call of one of the scenario's trains."""

    train: Timed
    k: int

    @property
    def station(self) -> str:
        return self.train.trip.calls[self.k].station


class _Unlinked(Exception):
    """Its text is the reason."""


def interval_links(series: Sequence[Sequence[Timed]], step_s: int) -> Iterator[Link]:
    for a, b in chain.from_iterable(map(pairwise, series)):
        spacing = (b.departures[0] - a.departures[0]) * step_s / 60
        if spacing <= MAX_MINUTES:
            yield Link("interval", a.trip.name, b.trip.name, None, spacing, spacing)


class Linker:
    def __init__(
        self, source: Source, couplings: Couplings, trains: Sequence[Timed], assumptions: Assumptions
    ) -> None:
        self._couplings, self._assumptions = couplings, assumptions
        ties = (*source.ties, *couplings.ties())
        self._ties = [tie for tie in ties if tie.kind not in assumptions.no_links]
        self._calls = {trip.name: trip.calls for trip in source.trips}
        self._parts: dict[str, list[Timed]] = {}
        for train in trains:
            self._parts.setdefault(train.trip.source, []).append(train)
        self._continued: set[tuple[Timed, bool]] = set()

    def links(self, log: Log) -> list[Link]:
        """A tie that reaches outside the scenario, or stays within one train, needs none."""
        links: dict[tuple, Link] = {}
        for tie in self._ties:
            first, second = self._row(tie.arrival), self._row(tie.departure)
            if first is None or second is None or first.train is second.train:
                continue
            try:
                link = self._link(tie, first, second)
            except _Unlinked as reason:
                arrival, departure = self._call(tie.arrival), self._call(tie.departure)
                log.untied[f"{tie.kind}: {reason}"].append(
                    f"{tie.arrival.trip} ({arrival.station} {format_clock(round(arrival.arrival_s))}) to "
                    f"{tie.departure.trip} ({format_clock(round(departure.departure_s))})"
                )
                continue
            known = links.setdefault((first, second), link)
            least, together = max(known.min_minutes, link.min_minutes), known.together or link.together
            links[first, second] = Link(
                known.kind, link.first_train, link.second_train, known.station, least, None, together
            )
        return list(links.values())

    def _call(self, event: TripEvent) -> TripCall:
        return self._calls[event.trip][event.call]

    def _row(self, event: TripEvent) -> _Row | None:
        """Where the train that carries the trip has this event."""
        for name, number, arriving in self._couplings.same(event):
            for train in self._parts.get(name, ()):
                calls = train.trip.calls
                for k in range(arriving, len(calls) - (not arriving)):
                    if calls[k].number == number and calls[k].station == self._call(event).station:
                        return _Row(train, k)
        return None

    def _link(self, tie: Tie, first: _Row, second: _Row) -> Link:
        step_s = self._assumptions.step_s
        gap_s = self._call(tie.departure).departure_s - self._call(tie.arrival).arrival_s
        gap = second.train.departures[second.k] - first.train.arrivals[first.k]
        if gap_s < (tie.least_s or 0):
            raise _Unlinked("the published times break it")
        if gap < 0:
            raise _Unlinked("the times on the grid break it")
        through = tie.kind == "vehicles" and _is_through(tie, first, second, gap_s)
        least_s = gap_s if through else min(gap_s, self._usual_s(tie, first, second))
        # Counted from the time to spare, so that the tie also holds once the published seconds are back.
        spare = int(gap_s - (least_s if tie.least_s is None else tie.least_s)) // step_s
        least = min(minutes(max(0, gap - spare), step_s), MAX_MINUTES)
        names, together = (first.train.trip.name, second.train.trip.name), through or tie.kind == "portions"
        if tie.kind == "vehicles" and self._hands_over(first, second):
            return Link("vehicle", *names, None, least, None, together)
        if first.station != second.station:
            raise _Unlinked("it joins two stations")
        if not (_first_visit(first, arriving=True) and _first_visit(second, arriving=False)):
            raise _Unlinked("it is at a train's second visit to the station")
        return Link("connection", *names, first.station, least, None, together)

    def _usual_s(self, tie: Tie, first: _Row, second: _Row) -> float:
        if tie.kind == "transfers":
            return CHANGE_S
        turnround_s = self._assumptions.turnround_minutes * 60
        return turnround_s if first.station == second.station else max(turnround_s, EMPTY_RUN_S)

    def _hands_over(self, first: _Row, second: _Row) -> bool:
        """Whether the one's end and the other's start are free for a vehicle link; it then takes them."""
        ends = {(first.train, True), (second.train, False)}
        if first.k < len(first.train.arrivals) - 1 or second.k or not self._continued.isdisjoint(ends):
            return False
        self._continued |= ends
        return True


def _is_through(tie: Tie, first: _Row, second: _Row, gap_s: float) -> bool:
    if tie.through is not None:
        return tie.through
    reverses = first.train.trip.calls[first.k - 1].station == second.train.trip.calls[second.k + 1].station
    return first.station == second.station and not reverses and gap_s <= THROUGH_S


def _first_visit(row: _Row, arriving: bool) -> bool:
    return all(call.station != row.station for call in row.train.trip.calls[int(arriving) : row.k])


# Passengers remember these, so two trains are a pattern. Any other spacing needs three.
CLOCK_FACE_S = (600, 720, 900, 1200, 1800, 3600)
LONGEST_SPACING_S = 7200


def regular_series(trains: Sequence[Timed], step_s: int) -> list[list[Timed]]:
    """Splits trains, given in order of departure, into series in which each repeats the one before."""
    alike: dict[tuple, dict[int, Timed]] = defaultdict(dict)
    for train in trains:
        alike[_pattern(train)].setdefault(train.departures[0], train)
    following = {
        group[a]: group[b] for group in alike.values() if len(group) > 1 for a, b in _pairs(group, step_s)
    }
    later = set(following.values())
    series = [[train] for train in trains if train not in later]
    for members in series:
        while members[-1] in following:
            members.append(following[members[-1]])
    return series


def _pattern(train: Timed) -> tuple:
    """Equal for trains of one type that make the same calls at the same times from their start."""
    start, trip = train.departures[0], train.trip
    times = tuple([time - start for time in (*train.arrivals[1:], *train.departures[:-1])])
    return trip.train_type, trip.series, tuple([(call.station, call.kind) for call in trip.calls]), times


def _pairs(group: dict[int, Timed], step_s: int) -> Iterator[tuple[int, int]]:
    """Departures that belong together: rows of three or more first, the closest first, then mere pairs."""
    starts = sorted(group)
    if series := group[starts[0]].trip.series:
        yield from ((a, b) for a, b in pairwise(starts) if abs((b - a) * step_s - series.every_s) < step_s)
        return
    gaps = {b - a for a, b in pairwise(starts)} | {b - a for a, b in zip(starts, starts[2:], strict=False)}
    spacings = sorted(gap for gap in gaps | {3600 // step_s} if gap * step_s <= LONGEST_SPACING_S)
    found = [(a, a + gap) for gap in spacings for a in starts if _in_row(group, a, gap)]
    found += [(a, b) for a, b in pairwise(starts) if (b - a) * step_s in CLOCK_FACE_S]
    leading, following = set(), set()
    for a, b in found:
        if a not in leading and b not in following:
            leading.add(a)
            following.add(b)
            yield a, b


def _in_row(group: dict[int, Timed], start: int, gap: int) -> bool:
    return start + gap in group and (start - gap in group or start + 2 * gap in group)
