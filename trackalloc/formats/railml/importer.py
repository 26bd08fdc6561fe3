"""From a railML 2 timetable to a scenario."""

import datetime as dt
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

from trackalloc.formats.published.grid import timed
from trackalloc.formats.published.options import Assumptions, Scope
from trackalloc.formats.published.pipeline import Imported, build
from trackalloc.formats.published.trip import Log, Source, Trip, unique
from trackalloc.formats.railml.days import OperatingDays
from trackalloc.formats.railml.document import read_document
from trackalloc.formats.railml.ends import with_timed_ends
from trackalloc.formats.railml.trains import DayTrains, label
from trackalloc.scenario.model import Station

# Points may lie seconds apart, and each run takes a step. Finer steps than these make solving too slow.
_STEPS_S = (60, 30, 20, 10, 6)


def import_railml(
    path: Path, name: str, scope: Scope, assumptions: Assumptions, date: dt.date | None = None
) -> Imported:
    """Without a date, a file with operating days gives its busiest."""
    document, log = read_document(path), Log()
    days, taken = OperatingDays(document), set[str]()
    day = date or days.busiest()
    if day and not date:
        date = day if days.first_date() else None
        log.notes.append(f"the day is {date or f'a {day:%A}'}, the first with the most train parts (--date)")
    stations = {key: _station(ocp, taken) for key, ocp in document["ocp"].items()}
    trains = DayTrains(document, stations, day, str(path), log)
    trips = with_timed_ends(trains.trips, log)
    # A passenger timetable lists only the stops, so its tracks must be inferred as those of a feed are.
    passes = any(p.get("ocpType") == "pass" for part in document["trainPart"].values() for p in part.iter())
    source = Source(
        f"{path.stem} on {date}" if date else path.stem,
        trips,
        stations,
        list(trains.ties()),
        None if passes else [trip.calls for trip in trips],
        date=date,
    )
    step_s = assumptions.step_seconds or _coarsest_step_s(trips)
    return build(source, name, scope, replace(assumptions, step_seconds=step_s), log)


def _coarsest_step_s(trips: Sequence[Trip]) -> int:
    """That which pushes no more published times later than the finest does."""
    pushed = {step_s: sum(timed(trip, step_s).pushed for trip in trips) for step_s in _STEPS_S}
    return min(pushed, key=pushed.__getitem__)


def _station(ocp: Element, taken: set[str]) -> Station:
    """Only EPSG 4326 is sure to be latitude and then longitude."""
    station = Station(
        unique(label(ocp, "name", "code", "id") or "point", taken), label(ocp, "description") or None
    )
    for place in ocp.findall("geoCoord"):
        with suppress(ValueError):
            lat, lon = map(float, place.get("coord", "").split()[:2])
            if place.get("epsgCode", "").endswith("4326") and abs(lat) <= 90 and abs(lon) <= 180:
                return replace(station, lat=lat, lon=lon)
    return station
