"""The points along a train's way, and the calls that follow from them. A fault raises `ValueError`."""

import math
import re
from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple
from xml.etree.ElementTree import Element

from trackalloc.formats.published.geometry import distance_km, times_between
from trackalloc.formats.published.trip import TripCall
from trackalloc.scenario.limits import HORIZON_HOURS
from trackalloc.scenario.model import Station
from trackalloc.scenario.times import DAY_S

# A part takes all its times from the first of these scopes that it has.
_SCOPES = ("scheduled", "published", "calculated", "expected", "actual", "earliest", "latest")
_TIME = re.compile(r"(\d\d?):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?(?:Z|[+-]\d\d:\d\d)?")
_DURATION = re.compile(
    r"P(?:0+Y)?(?:0+M)?(?:(\d{1,3})D)?T?(?:(\d{1,6})H)?(?:(\d{1,6})M)?(?:(\d{1,6}\.?\d*)S)?"
)


class TimingPoint(NamedTuple):
    """An `ocpTT`. `onward` is the distance to the next."""

    station: Station
    stops: bool
    public: bool
    arrival_s: float | None
    departure_s: float | None
    least_dwell_s: float | None
    onward: float | None

    @property
    def times(self) -> list[float]:
        return [time for time in (self.arrival_s, self.departure_s) if time is not None]

    def later(self, seconds: float) -> "TimingPoint":
        arrival, departure = (None if t is None else t + seconds for t in (self.arrival_s, self.departure_s))
        return self._replace(arrival_s=arrival, departure_s=departure)

    def joined(self, after: "TimingPoint") -> "TimingPoint":
        """With the next point, at the same place."""
        return after._replace(
            stops=self.stops or after.stops,
            public=self.public or after.public,
            arrival_s=next(iter(self.times), after.arrival_s),
            departure_s=next(reversed(after.times), self.departure_s),
            least_dwell_s=after.least_dwell_s or self.least_dwell_s,
        )


def read_points(part: Element, stations: Mapping[str, Station]) -> list[TimingPoint]:
    """Where a part's times go back by half a day without saying so, they have passed midnight."""
    elements = part.findall("ocpsTT/ocpTT")
    if all(element.get("sequence") for element in elements):
        elements.sort(key=lambda element: whole_number(element, "sequence"))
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
    return math.ceil((latest_s - DAY_S / 2 - time_s) / DAY_S) if time_s < latest_s - DAY_S / 2 else 0


def whole_number(element: Element, name: str) -> int:
    if not re.fullmatch(r"[+-]?\d{1,9}", text := element.get(name, "").strip() or "0"):
        raise ValueError(f"the {name} {text[:20]!r} is not a whole number")
    return int(text)


def _point(
    element: Element, station: Station, arrival_s: float | None, departure_s: float | None
) -> TimingPoint:
    stops = element.get("ocpType") != "pass"
    commercial = all(d.get("commercial") not in ("false", "0") for d in element.findall("stopDescription"))
    least = (_duration_s(text) for t in element.iter("stopTimes") if (text := t.get("minimalTime")))
    far = [text for section in element.findall("sectionTT") if (text := section.get("distance"))]
    onward = float(far[0]) if far and re.fullmatch(r"\d{1,9}(\.\d*)?", far[0]) else None
    return TimingPoint(
        station, stops, stops and commercial, arrival_s, departure_s, next(least, None), onward
    )


def _time_s(times: Element, name: str) -> float | None:
    if not (text := times.get(name, "").strip()):
        return None
    if not (match := _TIME.fullmatch(text)):
        raise ValueError(f"the {name} {text[:20]!r} is not a time; write HH:MM:SS")
    if abs(day := whole_number(times, f"{name}Day")) * 24 > HORIZON_HOURS:
        raise ValueError(f"the {name}Day {day} is past the limit of {HORIZON_HOURS} hours")
    return day * DAY_S + int(match[1]) * 3600 + int(match[2]) * 60 + float(match[3] or 0)


def _duration_s(text: str) -> float:
    if not (match := _DURATION.fullmatch(text.strip())):
        raise ValueError(f"the minimalTime {text[:20]!r} is not a duration; write the like of PT1M30S")
    return sum(float(n) * unit for n, unit in zip(match.groups("0"), (DAY_S, 3600, 60, 1), strict=True))


def make_calls(points: Sequence[TimingPoint]) -> tuple[TripCall, ...]:
    """One for each point. Those before the first time and after the last have NaN for theirs."""
    if any(b < a for a, b in pairwise(time for point in points for time in point.times)):
        raise ValueError("its times run backwards")
    timed = [k for k, point in enumerate(points) if point.times]
    if len(timed) < 2:
        raise ValueError("it has times at fewer than two points")
    first_s = points[timed[0]].times[0 if timed[0] else -1]
    calls = [_untimed(points[k], k, math.nan) for k in range(timed[0])]
    calls.append(_call(points[timed[0]], timed[0], first_s, points[timed[0]].times[-1]))
    for start, end in pairwise(timed):
        left_s, (arrival_s, departure_s) = calls[-1].departure_s, _stand(points, start, end)
        runs = list(pairwise(points[start : end + 1]))
        by_air = [distance_km(a.station, b.station) for a, b in runs]
        times = times_between(left_s, arrival_s, [a.onward for a, _ in runs], by_air)
        calls += (_untimed(points[k], k, time_s) for k, time_s in enumerate(times, start + 1))
        calls.append(_call(points[end], end, arrival_s, departure_s))
    calls += (_untimed(points[k], k, math.nan) for k in range(len(calls), len(points)))
    far = accumulate((math.nan if point.onward is None else point.onward for point in points), initial=0.0)
    return tuple(call._replace(distance=distance) for call, distance in zip(calls, far, strict=False))


def _stand(points: Sequence[TimingPoint], before: int, k: int) -> tuple[float, float]:
    """A stop with only a departure is reached its least dwell earlier, if that leaves half the run's time."""
    point, (arrival_s, departure_s) = points[k], (points[k].times[0], points[k].times[-1])
    if point.stops and point.arrival_s is None and k < len(points) - 1:
        arrival_s -= min(point.least_dwell_s or 0, (departure_s - points[before].times[-1]) / 2)
    return arrival_s, departure_s


def _untimed(point: TimingPoint, number: int, time_s: float) -> TripCall:
    return TripCall(point.station.id, time_s, time_s, "untimed" if point.public else "passing", number)


def _call(point: TimingPoint, number: int, arrival_s: float, departure_s: float) -> TripCall:
    call = TripCall(
        point.station.id, arrival_s, departure_s, "public" if point.public else "technical", number
    )
    return call._replace(least_dwell_s=point.least_dwell_s)
