"""Writes a timetable as a new GTFS feed for one day."""

import datetime as dt
import io
import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from statistics import median
from typing import NamedTuple

from trackalloc.errors import InputError
from trackalloc.scenario.model import Scenario, Station, Train
from trackalloc.scenario.times import DAY_S
from trackalloc.scenario.timetable import Leg, Timetable, legs_by_train
from trackalloc.scenario.writer import csv_table

EMPTY_FEED = "no train runs in this timetable, and a GTFS feed cannot be empty"
_RAIL_ROUTE_TYPE = 2
_AGENCY, _URL = "trackalloc", "https://example.com"
# GTFS needs a position for every stop. If no station has one, they get this, which nobody takes for real.
_OPEN_SEA = (30.0, -40.0)


class ExportedCall(NamedTuple):
    """A call as a feed lists it. Passengers board and alight only at a `public` one."""

    station: str
    arrival_s: int
    departure_s: int
    public: bool


def imported_date(scenario: Scenario) -> dt.date | None:
    """Returns the day that the scenario was imported from, if it is known.

    A scenario that release 0.1 imported has the date only in its title.
    """
    if scenario.date is None and (match := re.search(r" on (\d{4}-\d\d-\d\d)$", scenario.title or "")):
        with suppress(ValueError):
            return dt.date.fromisoformat(match[1])
    return scenario.date


def feed_files(timetable: Timetable, date: dt.date, timezone: str) -> dict[str, bytes]:
    """Returns the tables of the feed by file name.

    GTFS has no negative times, so a train that leaves before midnight belongs to the day before.
    """
    scenario = timetable.scenario
    if not (trains := list(legs_by_train(timetable))):
        raise InputError(EMPTY_FEED)
    days = {train.id: min(0, legs[0].departure_s // DAY_S) for train, legs in trains}
    dates = {day: f"{date + dt.timedelta(days=day):%Y%m%d}" for day in sorted(set(days.values()))}
    types = dict.fromkeys(train.train_type for train, _ in trains)
    return {
        "agency.txt": _csv(
            "agency_id,agency_name,agency_url,agency_timezone",
            [(_AGENCY, scenario.title or scenario.name, _URL, timezone)],
        ),
        "stops.txt": _csv("stop_id,stop_name,stop_lat,stop_lon,stop_desc", _stops(_used_stations(timetable))),
        "routes.txt": _csv(
            "route_id,agency_id,route_short_name,route_long_name,route_type",
            ((name, _AGENCY, "", name, _RAIL_ROUTE_TYPE) for name in types),
        ),
        "trips.txt": _csv(
            "route_id,service_id,trip_id,trip_short_name",
            ((train.train_type, dates[days[train.id]], train.id, train.id) for train, _ in trains),
        ),
        "stop_times.txt": _csv(
            "trip_id,arrival_time,departure_time,stop_id,stop_sequence,pickup_type,drop_off_type,timepoint",
            (row for train, legs in trains for row in _stop_times(train, legs, -days[train.id] * DAY_S)),
        ),
        "calendar_dates.txt": _csv("service_id,date,exception_type", ((d, d, 1) for d in dates.values())),
    }


def zipped(files: Mapping[str, bytes]) -> bytes:
    """Returns a zip file that holds these files."""
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


def unplaced_stations(timetable: Timetable) -> list[str]:
    """Returns the stations of the feed for which the scenario has no position."""
    return [station.id for station in _used_stations(timetable) if station.lat is None or station.lon is None]


def _used_stations(timetable: Timetable) -> list[Station]:
    used = {end for leg in timetable.legs() for end in (leg.from_station, leg.to_station)}
    return [station for station in timetable.scenario.stations if station.id in used]


def _stops(stations: list[Station]) -> Iterator[tuple]:
    """Yields the rows of `stops.txt`. A station without a position is put at the median of the others."""
    known = [(s.lat, s.lon) for s in stations if s.lat is not None and s.lon is not None]
    stand_in = tuple(map(median, zip(*known, strict=True))) or _OPEN_SEA
    for station in stations:
        placed = station.lat is not None and station.lon is not None
        lat, lon = (station.lat, station.lon) if placed else stand_in
        remark = "" if placed else "Position unknown"
        yield station.id, station.name or station.id, f"{lat:.6f}", f"{lon:.6f}", remark


def exported_calls(train: Train, legs: Sequence[Leg]) -> Iterator[ExportedCall]:
    """Yields a call for each station that the train touches.

    A call is public at the two ends, and wherever the train has a wish or a least dwell.
    """
    yield ExportedCall(legs[0].from_station, legs[0].departure_s, legs[0].departure_s, True)
    ahead = list(train.stops[:0:-1])
    for k, leg in enumerate(legs, 1):
        stop = ahead.pop() if ahead and ahead[-1].station == leg.to_station else None
        asked = stop is not None and (stop.arrival_s, stop.departure_s, stop.min_dwell_minutes) != (None,) * 3
        departure_s = legs[k].departure_s if k < len(legs) else leg.arrival_s
        yield ExportedCall(leg.to_station, leg.arrival_s, departure_s, asked or k == len(legs))


def _stop_times(train: Train, legs: Sequence[Leg], shift_s: int) -> Iterator[tuple]:
    for k, call in enumerate(exported_calls(train, legs), 1):
        times = format_feed_time(call.arrival_s + shift_s), format_feed_time(call.departure_s + shift_s)
        no_boarding = int(not call.public)
        yield train.id, *times, call.station, k, no_boarding, no_boarding, 1


def format_feed_time(seconds: int) -> str:
    """Writes a time as `HH:MM:SS`. Unlike `format_clock` it keeps zero seconds, which GTFS requires."""
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def _csv(header: str, rows: Iterable[Iterable[object]]) -> bytes:
    return csv_table(header.split(","), rows)
