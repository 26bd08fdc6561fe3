"""How far a timetable moves each published time of the feed that its scenario was imported from."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from trackalloc.analysis.verification.routes import route_seconds
from trackalloc.analysis.verification.rules import Rules
from trackalloc.formats.published.coupling import Couplings
from trackalloc.formats.published.trip import Trip, TripEvent
from trackalloc.scenario.model import Station
from trackalloc.scenario.timetable import Timetable

# A train of the trip's own name stands for it, unless it is there at quite another time.
_OWN_WITHIN_S = 1800


def trip_name(train: str) -> str:
    """Without what an import adds to the parts of a trip."""
    return re.sub(r" part \d+( #\d+)?$", "", train)


class Stand(NamedTuple):
    """A train's arrival or departure at one of its rows. `time_s` is None if the train is cancelled."""

    train: str
    wish_s: int
    time_s: int | None


class Moves:
    """Trains are matched to trips by name, and their rows to calls by station and time."""

    def __init__(self, timetable: Timetable, trips: Sequence[Trip], stations: Iterable[Station]) -> None:
        self._trips, self._couplings = {trip.name: trip for trip in trips}, Couplings(trips)
        scenario = timetable.scenario
        # A station's name can depend on which other stops were imported.
        named, placed = {s.id for s in scenario.stations}, {(s.lat, s.lon): s.id for s in scenario.stations}
        self._station = {
            s.id: s.id if s.id in named or s.lat is None else placed.get((s.lat, s.lon)) for s in stations
        }
        running = {scenario.trains[i].id for i in np.unique(timetable.train).tolist()}
        self._cancelled = {self._name(train.id) for train in scenario.trains if train.id not in running}
        self._stands: dict[tuple[str, str | None, bool], list[Stand]] = defaultdict(list)
        for station, arriving, stand in _stands(timetable):
            self._stands[self._name(stand.train), station, arriving].append(stand)
        served = {(trip.name, self._station[call.station]) for trip in trips for call in trip.calls}
        known = {name for name, station, _ in self._stands if (name, station) in served}
        self.matched = {train.id for train in scenario.trains if self._name(train.id) in known}

    def _name(self, train: str) -> str:
        return train if train in self._trips else trip_name(train)

    def of(self, trip: Trip) -> list[int] | None:
        """Seconds for the arrival and the departure of each call in turn; None if the trip is cancelled.

        A time that no train has, as outside a corridor, moves with the one before it, or else the first.
        """
        events = [
            TripEvent(trip.name, call.number, arriving) for call in trip.calls for arriving in (True, False)
        ]
        stands = [None, *map(self._stand, events[1:-1]), None]
        if trip.name in self._cancelled or any(stand and stand.time_s is None for stand in stands):
            return None
        moves = [
            stand.time_s - stand.wish_s if stand and stand.time_s is not None else None for stand in stands
        ]
        first = next((move for move in moves if move is not None), 0)
        return list(accumulate(moves, lambda last, move: last if move is None else move, initial=first))[1:]

    def _stand(self, event: TripEvent) -> Stand | None:
        call = self._trips[event.trip].calls[event.call]
        time_s, station = call.arrival_s if event.arriving else call.departure_s, self._station[call.station]
        options = [
            (abs(stand.wish_s - time_s), other is not event, stand)
            for other in self._couplings.same(event)
            for stand in self._stands.get((other.trip, station, event.arriving), ())
        ]
        return min(options, key=lambda o: (o[0] > _OWN_WITHIN_S, o[1], o[0]))[2] if options else None


def _stands(timetable: Timetable) -> Iterator[tuple[str, bool, Stand]]:
    """A row with no wish is wished for when its run time and dwell say."""
    rules = Rules(timetable.scenario)
    leaves = rules.demands(timetable).stop.tolist()
    arrivals, departures = timetable.arrival_s.tolist(), timetable.departure_s.tolist()
    edges = np.searchsorted(timetable.train, np.arange(len(rules.calls) + 1)).tolist()
    for i, (train, calls) in enumerate(zip(timetable.scenario.trains, rules.calls, strict=True)):
        starts = [leg for leg in range(edges[i], edges[i + 1]) if leaves[leg] >= 0] + [edges[i + 1]]
        runs, wish_s = len(starts) > 1, 0
        for k, call in enumerate(calls):
            if k:
                run_s = route_seconds(call.routes[0]) if call.routes else 0
                wish_s = wish_s + run_s if call.arrival_s is None else call.arrival_s
                yield call.station, True, Stand(train.id, wish_s, arrivals[starts[k] - 1] if runs else None)
            if k < len(calls) - 1:
                wish_s = wish_s + call.dwell_s if call.departure_s is None else call.departure_s
                yield call.station, False, Stand(train.id, wish_s, departures[starts[k]] if runs else None)
