"""Finds how far a timetable shifts each published time of the feed that its scenario was imported from."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from trackalloc.analysis.routes import route_seconds
from trackalloc.analysis.rules import Rules
from trackalloc.formats.published.portions import CoupledPortions
from trackalloc.formats.published.trip import Trip, TripEvent
from trackalloc.scenario.model import Station
from trackalloc.scenario.timetable import Timetable

# A trip's own train is preferred to one coupled to it, unless its wish is further off than this. It is then
# on another visit to the station.
_OWN_WITHIN_S = 1800


def trip_name(train: str) -> str:
    """Returns a train's name without the ending that an import gives to the parts of a trip."""
    return re.sub(r" part \d+( #\d+)?$", "", train)


class _TrainTime(NamedTuple):
    """A wished and a scheduled arrival or departure. `time_s` is None if the train does not run."""

    train: str
    wish_s: int
    time_s: int | None


class TimeShifts:
    """The differences between a timetable's times and the wishes, for the trips of a feed.

    Trains are matched to trips by name, and their calls by station and time. `matched` holds the trains for
    which the feed has a trip.
    """

    def __init__(self, timetable: Timetable, trips: Sequence[Trip], stations: Iterable[Station]) -> None:
        self._trips, self._portions = {trip.name: trip for trip in trips}, CoupledPortions(trips)
        scenario = timetable.scenario
        # A station's name can depend on which other stops were imported, so its position is tried too.
        named, placed = {s.id for s in scenario.stations}, {(s.lat, s.lon): s.id for s in scenario.stations}
        self._station = {
            s.id: s.id if s.id in named or s.lat is None else placed.get((s.lat, s.lon)) for s in stations
        }
        running = {scenario.trains[i].id for i in np.unique(timetable.train).tolist()}
        self._cancelled = {self._name(train.id) for train in scenario.trains if train.id not in running}
        self._times: dict[tuple[str, str | None, bool], list[_TrainTime]] = defaultdict(list)
        for station, arriving, times in _train_times(timetable):
            self._times[self._name(times.train), station, arriving].append(times)
        served = {(trip.name, self._station[call.station]) for trip in trips for call in trip.calls}
        known = {name for name, station, _ in self._times if (name, station) in served}
        self.matched = {train.id for train in scenario.trains if self._name(train.id) in known}

    def _name(self, train: str) -> str:
        return train if train in self._trips else trip_name(train)

    def of(self, trip: Trip) -> list[int] | None:
        """Returns the shifts in seconds of each call's arrival and departure in turn.

        Returns None if the trip is cancelled. A time that no train has, such as one outside the corridor,
        shifts like the one before it, or else like the first that a train has.
        """
        events = [TripEvent(trip.name, c.number, arriving) for c in trip.calls for arriving in (True, False)]
        found = [None, *map(self._train_time, events[1:-1]), None]
        if trip.name in self._cancelled or any(times and times.time_s is None for times in found):
            return None
        shifts = [t.time_s - t.wish_s if t and t.time_s is not None else None for t in found]
        first = next((shift for shift in shifts if shift is not None), 0)
        return list(accumulate(shifts, lambda last, own: last if own is None else own, initial=first))[1:]

    def _train_time(self, event: TripEvent) -> _TrainTime | None:
        """Returns the times of the train that has this event: the trip's own, or one coupled to it."""
        call = self._trips[event.trip].calls[event.call]
        time_s, station = call.arrival_s if event.arriving else call.departure_s, self._station[call.station]
        options = [
            (abs(times.wish_s - time_s), other is not event, times)
            for other in self._portions.same(event)
            for times in self._times.get((other.trip, station, event.arriving), ())
        ]
        return min(options, key=lambda o: (o[0] > _OWN_WITHIN_S, o[1], o[0]))[2] if options else None


def _train_times(timetable: Timetable) -> Iterator[tuple[str, bool, _TrainTime]]:
    """Yields the station, whether the train arrives, and the times of each event of each train.

    Where a call has no wish, one is derived from the run times and dwells before it.
    """
    rules = Rules(timetable.scenario)
    leaves = rules.requirements(timetable).stop.tolist()
    arrivals, departures = timetable.arrival_s.tolist(), timetable.departure_s.tolist()
    edges = np.searchsorted(timetable.train, np.arange(len(rules.calls) + 1)).tolist()
    for i, (train, calls) in enumerate(zip(timetable.scenario.trains, rules.calls, strict=True)):
        starts = [leg for leg in range(edges[i], edges[i + 1]) if leaves[leg] >= 0] + [edges[i + 1]]
        runs, wish_s = len(starts) > 1, 0
        for k, call in enumerate(calls):
            if k:
                run_s = route_seconds(call.routes[0]) if call.routes else 0
                wish_s = wish_s + run_s if call.arrival_s is None else call.arrival_s
                arrival_s = arrivals[starts[k] - 1] if runs else None
                yield call.station, True, _TrainTime(train.id, wish_s, arrival_s)
            if k < len(calls) - 1:
                wish_s = wish_s + call.dwell_s if call.departure_s is None else call.departure_s
                departure_s = departures[starts[k]] if runs else None
                yield call.station, False, _TrainTime(train.id, wish_s, departure_s)
