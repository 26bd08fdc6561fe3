"""Reads the stations and each train part's timing points, and makes calls with a time at every point.

A fault in a train's points raises `ValueError`, which costs only that train.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import accumulate, pairwise
from statistics import median
from typing import NamedTuple
from xml.etree.ElementTree import Element

from trackalloc.formats.published.geometry import distance_km, times_between
from trackalloc.formats.published.network import StationPair, station_pair
from trackalloc.formats.published.trip import CallKind, ImportLog, Trip, TripCall, unique_name
from trackalloc.formats.railml.document import RailmlElements, name_of, xml_integer
from trackalloc.scenario.model import HORIZON_HOURS, Station
from trackalloc.scenario.times import DAY_S

# A part takes all its times from the first of these scopes that it has.
_SCOPES = ("scheduled", "published", "calculated", "expected", "actual", "earliest", "latest")
_TIME = re.compile(r"(\d\d?):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?(?:Z|[+-]\d\d:\d\d)?")
_DURATION = re.compile(
    r"P(?:0+Y)?(?:0+M)?(?:(\d{1,3})D)?T?(?:(\d{1,6})H)?(?:(\d{1,6})M)?(?:(\d{1,6}\.?\d*)S)?"
)


class TimingPoint(NamedTuple):
    """An `ocpTT`: a place that a train stops at or passes. `onward` is the distance to the next."""

    station: Station
    stops: bool
    public: bool
    arrival_s: float | None
    departure_s: float | None
    least_dwell_s: float | None
    onward: float | None

    @property
    def times(self) -> list[float]:
        """The arrival and the departure, as far as the file gives them."""
        return [time for time in (self.arrival_s, self.departure_s) if time is not None]

    @property
    def kind(self) -> CallKind:
        """The kind of the call that the point becomes."""
        if self.times:
            return "public" if self.public else "technical"
        return "untimed" if self.public else "passing"

    def later(self, seconds: float) -> "TimingPoint":
        """Returns the point with its times this much later."""
        arrival, departure = (None if t is None else t + seconds for t in (self.arrival_s, self.departure_s))
        return self._replace(arrival_s=arrival, departure_s=departure)

    def joined(self, after: "TimingPoint") -> "TimingPoint":
        """Merges the point with the next one at the same station, as where two parts meet."""
        return after._replace(
            stops=self.stops or after.stops,
            public=self.public or after.public,
            arrival_s=next(iter(self.times), after.arrival_s),
            departure_s=next(reversed(after.times), self.departure_s),
            least_dwell_s=after.least_dwell_s or self.least_dwell_s,
        )


def read_stations(document: RailmlElements) -> dict[str, Station]:
    """Returns a station for each `ocp`, by the id that the file gives it."""
    taken: set[str] = set()
    return {key: _station(ocp, taken) for key, ocp in document["ocp"].items()}


def _station(ocp: Element, taken: set[str]) -> Station:
    station_id = unique_name(name_of(ocp, "name", "code", "id") or "point", taken)
    station = Station(station_id, name_of(ocp, "description") or None)
    for place in ocp.findall("geoCoord"):
        with suppress(ValueError):
            lat, lon = map(float, place.get("coord", "").split()[:2])
            # Only in EPSG 4326 are the coordinates sure to be latitude and then longitude.
            if place.get("epsgCode", "").endswith("4326") and abs(lat) <= 90 and abs(lon) <= 180:
                return replace(station, lat=lat, lon=lon)
    return station


def read_points(part: Element, stations: Mapping[str, Station]) -> list[TimingPoint]:
    """Returns the points of a train part in travel order.

    If a time goes back by more than half a day, the train is taken to have passed midnight.
    """
    elements = part.findall("ocpsTT/ocpTT")
    if all(element.get("sequence") for element in elements):
        elements.sort(key=lambda element: xml_integer(element, "sequence"))
    given = [t.get("scope", "") for t in part.iter("times") if t.get("arrival") or t.get("departure")]
    scope = next((scope for scope in (*_SCOPES, *given) if scope in given), "")
    points, latest_s = [], -math.inf
    for element in elements:
        if (key := element.get("ocpRef", "")) not in stations:
            raise ValueError(f"the file has no ocp {key!r}")
        times = next((t for t in element.findall("times") if t.get("scope", "") == scope), Element("times"))
        both = [_time_s(times, "arrival"), _time_s(times, "departure")]
        for k, time_s in enumerate(both):
            if time_s is not None:
                both[k] = latest_s = time_s + DAY_S * days_behind(time_s, latest_s)
        points.append(_point(element, stations[key], *both))
    return points


def days_behind(time_s: float, latest_s: float) -> int:
    """Returns how many days to add to a time so that it is at most half a day before `latest_s`."""
    return math.ceil((latest_s - DAY_S / 2 - time_s) / DAY_S) if time_s < latest_s - DAY_S / 2 else 0


def _point(
    element: Element, station: Station, arrival_s: float | None, departure_s: float | None
) -> TimingPoint:
    stops = element.get("ocpType") != "pass"
    commercial = all(d.get("commercial") not in ("false", "0") for d in element.findall("stopDescription"))
    least = (_duration_s(text) for t in element.iter("stopTimes") if (text := t.get("minimalTime")))
    distance = next(filter(None, (section.get("distance") for section in element.findall("sectionTT"))), "")
    onward = float(distance) if re.fullmatch(r"\d{1,9}(\.\d*)?", distance) else None
    public = stops and commercial
    return TimingPoint(station, stops, public, arrival_s, departure_s, next(least, None), onward)


def _time_s(times: Element, name: str) -> float | None:
    if not (text := times.get(name, "").strip()):
        return None
    if not (match := _TIME.fullmatch(text)):
        raise ValueError(f"the {name} {text[:20]!r} is not a time; write HH:MM:SS")
    if abs(day := xml_integer(times, f"{name}Day")) * 24 > HORIZON_HOURS:
        raise ValueError(f"the {name}Day {day} is past the limit of {HORIZON_HOURS} hours")
    return day * DAY_S + int(match[1]) * 3600 + int(match[2]) * 60 + float(match[3] or 0)


def _duration_s(text: str) -> float:
    if not (match := _DURATION.fullmatch(text.strip())):
        raise ValueError(f"the minimalTime {text[:20]!r} is not a duration; write it like PT1M30S")
    return sum(float(n) * unit for n, unit in zip(match.groups("0"), (DAY_S, 3600, 60, 1), strict=True))


def make_calls(points: Sequence[TimingPoint]) -> tuple[TripCall, ...]:
    """Returns a call for each point, with the times between two given ones interpolated.

    Calls before the first given time and after the last get NaN, for `with_timed_ends` to fill in.
    """
    if any(b < a for a, b in pairwise(time for point in points for time in point.times)):
        raise ValueError("its times run backwards")
    timed = [k for k, point in enumerate(points) if point.times]
    if len(timed) < 2:
        raise ValueError("it has times at fewer than two points")
    times, first = [(math.nan, math.nan)] * len(points), points[timed[0]].times
    times[timed[0]] = first[0 if timed[0] else -1], first[-1]
    for start, end in pairwise(timed):
        times[end] = _arrival_and_departure(points, start, end)
        runs = list(pairwise(points[start : end + 1]))
        by_air = [distance_km(a.station, b.station) for a, b in runs]
        between = times_between(times[start][1], times[end][0], [a.onward for a, _ in runs], by_air)
        times[start + 1 : end] = [(time_s, time_s) for time_s in between]
    covered = list(accumulate((math.nan if p.onward is None else p.onward for p in points), initial=0.0))
    return tuple(
        TripCall(point.station.id, *times[k], point.kind, k, covered[k], least_dwell_s=point.least_dwell_s)
        for k, point in enumerate(points)
    )


def _arrival_and_departure(points: Sequence[TimingPoint], before: int, k: int) -> tuple[float, float]:
    """Returns the arrival and the departure at point k. `before` is the last earlier point with a time.

    A stop with only a departure is reached its least dwell earlier, but the run keeps half its time.
    """
    point, (arrival_s, departure_s) = points[k], (points[k].times[0], points[k].times[-1])
    if point.stops and point.arrival_s is None and k < len(points) - 1:
        arrival_s -= min(point.least_dwell_s or 0, (departure_s - points[before].times[-1]) / 2)
    return arrival_s, departure_s


def with_timed_ends(trips: Sequence[Trip], log: ImportLog) -> list[Trip]:
    """Returns the trips with estimated times for the calls before their first time and after their last.

    Such a run takes the median time of other trains there, or else the median of the train's own runs.
    """
    known = defaultdict(list)
    for trip in trips:
        for ends, seconds in _timed_runs(trip):
            known[ends].append(seconds)
    open_ended = {t.name for t in trips if math.isnan(t.calls[0].departure_s + t.calls[-1].arrival_s)}
    if open_ended:
        log.notes.append(f"trains whose first or last time is estimated from other runs: {len(open_ended):,}")
    return [_extended(trip, known) if trip.name in open_ended else trip for trip in trips]


def _timed_runs(trip: Trip) -> Iterator[tuple[StationPair, float]]:
    for a, b in pairwise(trip.calls):
        if not math.isnan(seconds := b.arrival_s - a.departure_s):
            yield station_pair(a.station, b.station), seconds


def _extended(trip: Trip, known: Mapping[StationPair, list[float]]) -> Trip:
    """Fills in each missing time from its neighbour, first towards the trip's end and then its start."""
    calls, own = list(trip.calls), [seconds for _, seconds in _timed_runs(trip)]
    indices = range(len(calls))
    for near, k in (*pairwise(indices), *pairwise(reversed(indices))):
        if math.isnan(calls[k].arrival_s):
            run_s = median(known.get(station_pair(calls[k].station, calls[near].station), own))
            time_s = calls[near].departure_s + run_s if near < k else calls[near].arrival_s - run_s
            calls[k] = calls[k]._replace(arrival_s=time_s, departure_s=time_s)
    return replace(trip, calls=tuple(calls))
