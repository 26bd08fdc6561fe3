"""What a feed says about trips that depend on each other: blocks and transfers."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise, product
from typing import NamedTuple

from trackalloc.errors import InputError, Problem
from trackalloc.formats.gtfs.day import Day, TripInstance
from trackalloc.formats.gtfs.feed import Feed
from trackalloc.formats.published.trip import Tie, Trip, TripCall, TripEvent
from trackalloc.scenario.tables import cells

_TIMED, _LEAST_TIME, _IMPOSSIBLE, _IN_SEAT, _SAME_VEHICLE = range(1, 6)
_ENDS = [f"{side}_{thing}_id" for side in ("from", "to") for thing in ("stop", "route", "trip")]
# A timed transfer that names no trips is taken to mean those that meet within this time.
_MEETING_S = 600


class _End(NamedTuple):
    """One side of a row of `transfers.txt`. A blank matches everything."""

    stop: str
    route: str
    trip: str


class _Visit(NamedTuple):
    journey: TripInstance
    call: TripCall

    def event(self, arriving: bool) -> TripEvent:
        return TripEvent(self.journey.trip.name, self.call.number, arriving)


def read_ties(feed: Feed, day: Day) -> list[Tie]:
    """What `transfers.txt` says of a vehicle comes before what its block implies."""
    stated = list(_Transfers(day).ties(feed))
    vehicles = [tie for tie in stated if tie.kind == "vehicles"]
    taken = {event for tie in vehicles for event in (tie.arrival, tie.departure)}
    implied = [tie for tie in _blocks(day.journeys) if taken.isdisjoint((tie.arrival, tie.departure))]
    return [*vehicles, *implied, *(tie for tie in stated if tie.kind != "vehicles")]


def _blocks(journeys: Sequence[TripInstance]) -> Iterator[Tie]:
    blocks = defaultdict(list)
    for journey in journeys:
        if journey.trip.block and not journey.repeated:
            blocks[journey.trip.block, journey.day_s].append(journey.trip)
    for trips in blocks.values():
        for first, second in pairwise(sorted(trips, key=lambda trip: trip.calls[0].departure_s)):
            yield _vehicle(first, second, None)


def _vehicle(first: Trip, second: Trip, through: bool | None) -> Tie:
    arrival = TripEvent(first.name, first.calls[-1].number, True)
    return Tie("vehicles", arrival, TripEvent(second.name, 0, False), through=through)


class _Transfers:
    def __init__(self, day: Day) -> None:
        self._day = day
        self._journeys: dict[str, list[TripInstance]] = defaultdict(list)
        for journey in day.journeys:
            self._journeys[journey.trip_id].append(journey)
        self._calling: dict[str, list[TripInstance]] = defaultdict(list)

    def ties(self, feed: Feed) -> Iterator[Tie]:
        ties: dict[tuple[TripEvent, TripEvent], Tie | None] = {}
        # The row that names most comes last, and so counts.
        rows = sorted(_rows(feed), key=lambda row: [sum(bool(end[k]) for end in row[1:3]) for k in (2, 1)])
        for kind, start, end, least_s in rows:
            if kind in (_IN_SEAT, _SAME_VEHICLE):
                for a, b in product(self._journeys.get(start.trip, ()), self._journeys.get(end.trip, ())):
                    if a.day_s == b.day_s and not (a.repeated or b.repeated):
                        yield _vehicle(a.trip, b.trip, kind == _IN_SEAT)
            elif kind in (_TIMED, _IMPOSSIBLE) or (kind == _LEAST_TIME and start.trip and end.trip):
                for first, second in self._meetings(start, end, least_s or 0):
                    events = first.event(True), second.event(False)
                    ties[events] = None if kind == _IMPOSSIBLE else Tie("transfers", *events, least_s)
        yield from filter(None, ties.values())

    def _meetings(self, start: _End, end: _End, least_s: int) -> Iterator[tuple[_Visit, _Visit]]:
        arrivals = self._visits(start, slice(1, None))
        departures = self._visits(end, slice(-1)) if arrivals else []
        departures.sort(key=lambda visit: visit.call.departure_s)
        for first in arrivals:
            ready_s, came_from = first.call.arrival_s + least_s, _neighbour(first, -1)
            onward = [visit for visit in departures if visit.journey is not first.journey]
            if start.trip and end.trip and not first.journey.repeated:
                onward = [visit for visit in onward if visit.journey.day_s == first.journey.day_s]
                if not (start.stop and end.stop):
                    onward = [visit for visit in onward if visit.call.station == first.call.station]
                # If none leaves in time, the last one shows the user what is broken.
                in_time = [visit for visit in onward if visit.call.departure_s >= ready_s]
                yield from ((first, second) for second in in_time[:1] or onward[-1:])
                continue
            ways: dict[tuple[str, str], _Visit] = {}
            for visit in onward:
                if 0 <= visit.call.departure_s - ready_s <= _MEETING_S and _neighbour(visit, 1) != came_from:
                    ways.setdefault((visit.journey.route, _neighbour(visit, 1)), visit)
            yield from ((first, second) for second in ways.values())

    def _visits(self, end: _End, part: slice) -> list[_Visit]:
        station = self._day.stations.get(end.stop)
        if (end.stop and station is None) or not (end.stop or end.trip):
            return []
        journeys = self._journeys.get(end.trip, []) if end.trip else self._at(station.id if station else "")
        return [
            _Visit(journey, call)
            for journey in journeys
            if end.trip or end.route in ("", journey.route)
            for call in journey.trip.calls[part]
            if call.kind != "passing" and (station is None or call.station == station.id)
        ]

    def _at(self, station: str) -> list[TripInstance]:
        if not self._calling:
            for journey in self._day.journeys:
                for name in {call.station for call in journey.trip.calls}:
                    self._calling[name].append(journey)
        return self._calling[station]


def _neighbour(visit: _Visit, step: int) -> str:
    return visit.journey.trip.calls[visit.call.number + step].station


def _rows(feed: Feed) -> list[tuple[int, _End, _End, int | None]]:
    """The trains need no transfers, so nothing that is wrong with the table refuses the feed."""
    rows: list[tuple[int, _End, _End, int | None]] = []
    faults: dict[str, Problem] = {}
    if not feed.has("transfers.txt"):
        return rows
    try:
        for batch in feed.batches("transfers.txt", (), extra=(*_ENDS, "transfer_type", "min_transfer_time")):
            kinds, least = (batch.parse(name, _count) for name in ("transfer_type", "min_transfer_time"))
            sound = batch.sound()
            batch.note_faults(faults, "from_trip_id")
            columns = [batch.keep(sound).texts(name) for name in _ENDS]
            for least_s, kind, *ids in zip(least[sound], kinds[sound], *columns, strict=True):
                rows.append((kind, _End(*ids[:3]), _End(*ids[3:]), least_s))
    except InputError as error:
        feed.findings.warnings += error.problems
    feed.findings.warnings += faults.values()
    return rows


def _count(cell: str) -> int | None:
    return max(0, cells.whole_number(cell)) if cell else None
