"""Reads which trips of a feed wait for each other, from their blocks and from `transfers.txt`."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise, product
from typing import NamedTuple

from trackalloc.errors import InputError, Problem
from trackalloc.formats.gtfs.day import TripInstance
from trackalloc.formats.gtfs.feed import Feed
from trackalloc.formats.published.trip import Dependency, Trip, TripCall, TripEvent
from trackalloc.scenario.model import Station
from trackalloc.scenario.tables.parsers import parse_whole_number

# The values of `transfer_type`.
_TIMED, _LEAST_TIME, _IMPOSSIBLE, _IN_SEAT, _SAME_VEHICLE = range(1, 6)
_SIDE_COLUMNS = [f"{side}_{thing}_id" for side in ("from", "to") for thing in ("stop", "route", "trip")]
_NUMBER_COLUMNS = ("transfer_type", "min_transfer_time")
# A timed transfer that names no trips is taken to mean those that leave this soon after an arrival. A later
# train is one that passengers wait for, not one that waits for them.
_MEETING_S = 600


class _TransferSide(NamedTuple):
    """One side of a row of `transfers.txt`. A blank field matches everything."""

    stop: str
    route: str
    trip: str


class _Transfer(NamedTuple):
    """A row of `transfers.txt`."""

    kind: int
    start: _TransferSide
    end: _TransferSide
    least_s: int | None

    def specificity(self) -> tuple[int, int]:
        """Counts the trips that the row names, and then the routes."""
        return bool(self.start.trip) + bool(self.end.trip), bool(self.start.route) + bool(self.end.route)


class _InstanceCall(NamedTuple):
    """A call of a trip instance."""

    instance: TripInstance
    call: TripCall

    def event(self, arriving: bool) -> TripEvent:
        return TripEvent(self.instance.trip.name, self.call.number, arriving)


def read_dependencies(
    feed: Feed, instances: Sequence[TripInstance], stations: Mapping[str, Station]
) -> list[Dependency]:
    """Returns the dependencies between the day's trips.

    What `transfers.txt` says of a vehicle overrides what its block implies.
    """
    stated = list(_Transfers(instances, stations).dependencies(feed))
    vehicles = [d for d in stated if d.kind == "vehicles"]
    taken = {event for d in vehicles for event in (d.arrival, d.departure)}
    implied = [d for d in _blocks(instances) if taken.isdisjoint((d.arrival, d.departure))]
    return [*vehicles, *implied, *(d for d in stated if d.kind != "vehicles")]


def _blocks(instances: Sequence[TripInstance]) -> Iterator[Dependency]:
    """Yields a dependency from each trip of a block to the next."""
    blocks = defaultdict(list)
    for instance in instances:
        if instance.trip.block and not instance.repeated:
            blocks[instance.trip.block, instance.day_s].append(instance.trip)
    for trips in blocks.values():
        for first, second in pairwise(sorted(trips, key=lambda trip: trip.calls[0].departure_s)):
            yield _same_vehicle(first, second, None)


def _same_vehicle(first: Trip, second: Trip, through: bool | None) -> Dependency:
    arrival = TripEvent(first.name, first.calls[-1].number, True)
    return Dependency("vehicles", arrival, TripEvent(second.name, 0, False), through=through)


class _Transfers:
    """Matches the rows of `transfers.txt` to the day's trips."""

    def __init__(self, instances: Sequence[TripInstance], stations: Mapping[str, Station]) -> None:
        self._stations = stations
        self._of_trip: dict[str, list[TripInstance]] = defaultdict(list)
        self._at_station: dict[str, list[TripInstance]] = defaultdict(list)
        for instance in instances:
            self._of_trip[instance.trip_id].append(instance)
            for station in {call.station for call in instance.trip.calls}:
                self._at_station[station].append(instance)

    def dependencies(self, feed: Feed) -> Iterator[Dependency]:
        """Yields the dependencies that the table states."""
        found: dict[tuple[TripEvent, TripEvent], Dependency | None] = {}
        # More specific rows come later, and so override the others.
        for kind, start, end, least_s in sorted(_read_transfers(feed), key=_Transfer.specificity):
            if kind in (_IN_SEAT, _SAME_VEHICLE):
                for a, b in product(self._of_trip[start.trip], self._of_trip[end.trip]):
                    if a.day_s == b.day_s and not (a.repeated or b.repeated):
                        yield _same_vehicle(a.trip, b.trip, kind == _IN_SEAT)
            elif kind in (_TIMED, _IMPOSSIBLE) or (kind == _LEAST_TIME and start.trip and end.trip):
                for first, second in self._meetings(start, end, least_s or 0):
                    events = first.event(True), second.event(False)
                    found[events] = None if kind == _IMPOSSIBLE else Dependency("transfers", *events, least_s)
        yield from filter(None, found.values())

    def _meetings(
        self, start: _TransferSide, end: _TransferSide, least_s: int
    ) -> Iterator[tuple[_InstanceCall, _InstanceCall]]:
        """Yields the arrivals and departures that a row connects.

        If the row names both trips, an arrival connects to the first departure that it can reach. Otherwise
        it connects to the first of each route and direction, except back the way it came.
        """
        arrivals = self._calls(start, slice(1, None))
        departures = self._calls(end, slice(-1)) if arrivals else []
        departures.sort(key=lambda visit: visit.call.departure_s)
        for first in arrivals:
            ready_s, came_from = first.call.arrival_s + least_s, _neighbour(first, -1)
            onward = [visit for visit in departures if visit.instance is not first.instance]
            if start.trip and end.trip and not first.instance.repeated:
                onward = [visit for visit in onward if visit.instance.day_s == first.instance.day_s]
                if not (start.stop and end.stop):
                    onward = [visit for visit in onward if visit.call.station == first.call.station]
                # If none leaves in time, the last is taken, so that the account reports the broken transfer.
                in_time = [visit for visit in onward if visit.call.departure_s >= ready_s]
                yield from ((first, second) for second in in_time[:1] or onward[-1:])
                continue
            directions: dict[tuple[str, str], _InstanceCall] = {}
            for visit in onward:
                if 0 <= visit.call.departure_s - ready_s <= _MEETING_S and _neighbour(visit, 1) != came_from:
                    directions.setdefault((visit.instance.route, _neighbour(visit, 1)), visit)
            yield from ((first, second) for second in directions.values())

    def _calls(self, side: _TransferSide, part: slice) -> list[_InstanceCall]:
        """Returns the calls that one side of a row matches, within `part` of each trip's calls."""
        if side.stop not in self._stations and (side.stop or not side.trip):
            return []
        station_id = self._stations[side.stop].id if side.stop else ""
        return [
            _InstanceCall(instance, call)
            for instance in (self._of_trip[side.trip] if side.trip else self._at_station[station_id])
            if side.trip or side.route in ("", instance.route)
            for call in instance.trip.calls[part]
            if call.kind != "passing" and station_id in ("", call.station)
        ]


def _neighbour(visit: _InstanceCall, step: int) -> str:
    """Returns the station of the next call (`step` 1) or of the one before (-1)."""
    return visit.instance.trip.calls[visit.call.number + step].station


def _read_transfers(feed: Feed) -> list[_Transfer]:
    """Returns the valid rows of `transfers.txt`.

    Trains can run without transfers, so all faults in this table are only warnings.
    """
    rows: list[_Transfer] = []
    faults: dict[str, Problem] = {}
    try:
        for batch in feed.batches("transfers.txt", (), extra=(*_SIDE_COLUMNS, *_NUMBER_COLUMNS)):
            kinds, least = (batch.parse(name, _parse_count) for name in _NUMBER_COLUMNS)
            valid = batch.valid()
            batch.note_faults(faults, "from_trip_id")
            columns = [batch.keep(valid).texts(name) for name in _SIDE_COLUMNS]
            for least_s, kind, *ids in zip(least[valid], kinds[valid], *columns, strict=True):
                rows.append(_Transfer(kind, _TransferSide(*ids[:3]), _TransferSide(*ids[3:]), least_s))
    except InputError as error:
        feed.diagnostics.warnings += error.problems
    feed.diagnostics.warnings += faults.values()
    return rows


def _parse_count(field: str) -> int | None:
    return max(0, parse_whole_number(field)) if field else None
