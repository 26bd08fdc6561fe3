"""Reads the rows of `stop_times.txt` that belong to some trips, and turns them into calls.

The table can have millions of rows, so they are held in one array, and calls are made only on request.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate, chain, pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from trackalloc.errors import Problem
from trackalloc.formats.gtfs.feed import Feed
from trackalloc.formats.gtfs.stations import FeedStops
from trackalloc.formats.gtfs.table import RowBatch
from trackalloc.formats.published.geometry import distance_km, times_between
from trackalloc.formats.published.trip import CallKind, TripCall
from trackalloc.scenario.model import HORIZON_HOURS
from trackalloc.scenario.tables.parsers import parse_clock, parse_whole_number
from trackalloc.scenario.times import DAY_S

STOP_TIME_COLUMNS = ("trip_id", "stop_id", "stop_sequence", "arrival_time", "departure_time")
_BOARDING = ("pickup_type", "drop_off_type")
_OPTIONAL = (*_BOARDING, "shape_dist_traveled")
_PLATFORMS = ("track", "platform")  # not in the standard, but some railways give one
_ROW_DTYPE = np.dtype(
    [
        ("trip", np.int32),
        ("sequence", np.float64),
        ("stop", np.int32),
        ("arrival", np.int32),
        ("departure", np.int32),
        ("technical", np.bool_),
        ("distance", np.float64),
        ("platform", np.int32),
    ]
)
_BLANK = -1


class UnusableTrip(Exception):
    """A trip cannot be imported. The argument is the reason: a text, or the `Problem` of a row."""


class StopTimeRow(NamedTuple):
    """A row of a trip, with the number of the call that it belongs to."""

    sequence: int
    call: int
    arrival_s: int | None
    departure_s: int | None


class StopTimes:
    """The stop times of the trips with these ids.

    `stations` maps stop ids to the stations at which these trips call. Of the trips in `others`, only the
    stops are kept.
    """

    def __init__(self, feed: Feed, trip_ids: Sequence[str], others: Sequence[str] = ()) -> None:
        stops, wanted = FeedStops(feed), pa.array(trip_ids, pa.string())
        self._stops, self._faults, self._platforms = stops, dict[str, Problem](), {"": 0}
        self._others, self._other_stops = pa.array(others, pa.string()), defaultdict[str, set[str]](set)
        batches = feed.batches("stop_times.txt", STOP_TIME_COLUMNS, _OPTIONAL, _PLATFORMS)
        rows = np.concatenate([np.empty(0, _ROW_DTYPE), *(self._parse(batch, wanted) for batch in batches)])
        self._platform_names = list(self._platforms)
        self._rows = rows[np.lexsort((rows["sequence"], rows["trip"]))]
        edges = np.searchsorted(self._rows["trip"], np.arange(len(trip_ids) + 1)).tolist()
        self._spans = dict(zip(trip_ids, pairwise(edges), strict=True))
        used = np.unique(rows["stop"][rows["stop"] != _BLANK]).tolist()
        self._stop_faults = {k: fault for k in used if (fault := stops.fault(k))}
        used = [k for k in used if k not in self._stop_faults]
        self.stations = stops.stations(used)
        self._station_of = {k: self.stations[stops.ids[k]] for k in used}

    def _parse(self, batch: RowBatch, trip_ids: pa.Array) -> NDArray:
        """Returns the valid rows of the wanted trips as an array, and records the faults."""
        others = batch.where("trip_id", self._others)
        for trip_id, stop_id in zip(others.texts("trip_id"), others.texts("stop_id"), strict=True):
            self._other_stops[trip_id].add(self._stops.root(stop_id))
        trips = pc.index_in(batch.columns["trip_id"], trip_ids).fill_null(_BLANK).to_numpy()
        batch = batch.keep(trips != _BLANK)
        rows = np.empty(len(batch.lines), _ROW_DTYPE)
        rows["trip"] = trips[trips != _BLANK]
        rows["sequence"] = batch.parse("stop_sequence", parse_whole_number, float)
        rows["stop"] = batch.parse("stop_id", lambda key: self._stops.number(key) if key else _BLANK, int)
        arrival, departure = (batch.parse(name, _time_s, int) for name in ("arrival_time", "departure_time"))
        rows["arrival"] = np.where(arrival == _BLANK, departure, arrival)
        rows["departure"] = np.where(departure == _BLANK, arrival, departure)
        barred = [batch.parse(name, lambda field: field in ("1", "1.0"), bool) for name in _BOARDING]
        rows["technical"] = np.logical_and(*barred)
        rows["distance"] = batch.parse("shape_dist_traveled", _parse_distance, float)
        rows["platform"] = np.maximum(*(batch.parse(name, self._platform_code, int) for name in _PLATFORMS))
        batch.note_faults(self._faults, "trip_id")
        return rows[batch.valid()]

    def _platform_code(self, field: str) -> int:
        return self._platforms.setdefault(field, len(self._platforms))

    def stations_on(self, other: str) -> int:
        """Counts the `stations` at which this trip calls, which is one of `others`."""
        return len(self.stations.keys() & self._other_stops.get(other, ()))

    def pattern(self, trip_id: str) -> bytes:
        """Returns a key that is equal for trips that call at the same stops."""
        return self._rows_of(trip_id)["stop"].tobytes()

    def ends_s(self, trip_id: str) -> tuple[int, int]:
        """Returns the first departure and the last arrival. May raise `UnusableTrip`."""
        rows = self._rows_of(trip_id)
        if trip_id not in self._faults and len(rows) and 0 <= rows["departure"][0] <= rows["arrival"][-1]:
            return int(rows["departure"][0]), int(rows["arrival"][-1])
        calls = self.calls(trip_id)
        return int(calls[0].departure_s), int(calls[-1].arrival_s)

    def calls(self, trip_id: str) -> tuple[TripCall, ...]:
        """Returns the trip's calls, with blank times interpolated. May raise `UnusableTrip`."""
        rows = self._rows_of(trip_id)
        stops = rows["stop"].tolist()
        faults = (self._faults.get(trip_id), *map(self._stop_faults.get, stops))
        if fault := next(filter(None, faults), None):
            raise UnusableTrip(fault)
        if _BLANK in stops:
            raise UnusableTrip("serves an area on demand, not fixed stops")
        if any(a == b for a, b in pairwise(rows["sequence"].tolist())):
            raise UnusableTrip("has two rows with the same stop_sequence")
        if len({self._station_of[stop].id for stop in stops}) < 2:
            raise UnusableTrip("calls at fewer than two stations")
        times = _unwrapped(rows)
        calls = [self._call(k, row, *times[2 * k : 2 * k + 2]) for k, row in enumerate(rows.tolist())]
        timed = [k for k, call in enumerate(calls) if call.arrival_s != _BLANK]
        if not timed or timed[0] != 0 or timed[-1] != len(calls) - 1:
            raise UnusableTrip("has no time at its first or last stop")
        for start, end in pairwise(timed):
            if end > start + 1:
                calls[start + 1 : end] = self._interpolated(calls[start : end + 1], stops[start : end + 1])
        return _without_repeats(calls)

    def rows(self, trip_id: str) -> list[StopTimeRow]:
        """Returns the rows of a usable trip, in order."""
        rows = self._rows_of(trip_id)
        times = [None if time == _BLANK else time for time in _unwrapped(rows)]
        stations = [self._station_of[stop].id for stop in rows["stop"].tolist()]
        calls = accumulate((a != b for a, b in pairwise(stations)), initial=0)
        return list(map(StopTimeRow, map(int, rows["sequence"]), calls, times[::2], times[1::2]))

    def stop_ids(self) -> dict[str, str]:
        """Maps each station to the id of one of its stops at which trains call."""
        return {station.id: self._stops.ids[k] for k, station in reversed(self._station_of.items())}

    def _call(self, number: int, row: tuple, arrival_s: int, departure_s: int) -> TripCall:
        _, _, stop, _, _, technical, distance, code = row
        platform = self._platform_names[code] or self._stops.platform(stop)
        kind: CallKind = "technical" if technical else "public"
        return TripCall(self._station_of[stop].id, arrival_s, departure_s, kind, number, distance, platform)

    def _rows_of(self, trip_id: str) -> NDArray:
        return self._rows[slice(*self._spans[trip_id])]

    def _interpolated(self, calls: list[TripCall], stops: list[int]) -> list[TripCall]:
        """Returns the calls between the first and the last, timed at constant speed."""
        by_shape = [b.distance - a.distance for a, b in pairwise(calls)]
        by_air = [distance_km(self._station_of[a], self._station_of[b]) for a, b in pairwise(stops)]
        times = times_between(calls[0].departure_s, calls[-1].arrival_s, by_shape, by_air)
        return [
            call._replace(arrival_s=t, departure_s=t, kind="untimed" if call.kind == "public" else "passing")
            for call, t in zip(calls[1:-1], times, strict=True)
        ]


def _unwrapped(rows: NDArray) -> list[int]:
    """Returns the arrival and the departure of each row in turn, carried past midnight.

    Some feeds start again at 00:00 within a trip, where GTFS asks for 24:00.
    """
    latest, result = 0, []
    for time in chain.from_iterable(zip(rows["arrival"].tolist(), rows["departure"].tolist(), strict=True)):
        if time != _BLANK:
            time += DAY_S if time < latest - DAY_S // 2 else 0
            if time < latest:
                raise UnusableTrip("its times run backwards")
            latest = time
        result.append(time)
    return result


def _without_repeats(calls: list[TripCall]) -> tuple[TripCall, ...]:
    """Merges calls in a row at one station, such as at two of its platforms, into one."""
    merged = calls[:1]
    for call in calls[1:]:
        if call.station == merged[-1].station:
            kind = "public" if call.kind == "public" else merged[-1].kind
            merged[-1] = merged[-1]._replace(departure_s=call.departure_s, kind=kind)
        else:
            merged.append(call if call.number == len(merged) else call._replace(number=len(merged)))
    return tuple(merged)


@lru_cache(maxsize=2**17)
def _time_s(field: str) -> int:
    return parse_feed_time(field) if field else _BLANK


def parse_feed_time(field: str) -> int:
    """Parses a time of a feed into seconds. Raises `ValueError` if it is faulty or too late."""
    if (seconds := parse_clock(field)) > HORIZON_HOURS * 3600:
        raise ValueError(f"{field!r} is past the limit of {HORIZON_HOURS} hours")
    return seconds


def _parse_distance(field: str) -> float:
    try:
        distance = float(field.replace(",", ".") or "nan")
    except ValueError:
        raise ValueError(f"{field!r} is not a number") from None
    return distance if math.isfinite(distance) else math.nan
