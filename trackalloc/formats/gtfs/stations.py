"""Reads `stops.txt`, and groups the stops into stations.

Stops with the same parent are one station. So are stops that lie close together and have the same name, apart
from an ending such as `Northbound` or `Platform 2`.
"""

import re
from collections import Counter, defaultdict
from typing import NamedTuple

from trackalloc.errors import Problem
from trackalloc.formats.gtfs.feed import Feed
from trackalloc.formats.published.geometry import distance_km
from trackalloc.formats.published.trip import unique_name
from trackalloc.scenario.model import Station
from trackalloc.scenario.spelling import name_key
from trackalloc.scenario.tables.parsers import parse_degrees, parse_text

# The platforms of one station can lie about a train's length apart.
SAME_STATION_KM = 0.5
# What the feed itself lists as two stations must be almost in one place to be taken for one.
SAME_PARENT_KM = 0.15
_PLATFORM = re.compile(
    r"[\s,(-]+((north|south|east|west|in|out)bound|[NSEW]B|(platform|track|gleis|voie) \d+\w?)\)?$", re.I
)


class _FeedStop(NamedTuple):
    """A row of `stops.txt`."""

    name: str
    lat: float | None
    lon: float | None
    parent: str
    platform: str


class FeedStops:
    """The feed's stops, numbered in the order of `stops.txt`. `faults` holds those that cannot be used."""

    def __init__(self, feed: Feed) -> None:
        self._stops: dict[str, _FeedStop] = {}
        self.faults: dict[str, Problem] = {}
        optional = ("stop_name", "stop_lat", "stop_lon", "parent_station")
        for batch in feed.batches("stops.txt", ("stop_id",), optional, ("platform_code",)):
            batch.parse("stop_id", parse_text)
            names = batch.parse("stop_name", parse_text)
            lat = batch.parse("stop_lat", lambda field: _parse_degrees(field, 90))
            lon = batch.parse("stop_lon", lambda field: _parse_degrees(field, 180))
            parents, platforms = batch.texts("parent_station"), batch.texts("platform_code")
            stops = map(_FeedStop, names, lat, lon, parents, platforms)
            batch.add_to(self._stops, self.faults, "stop_id", stops)
        feed.diagnostics.warnings += self.faults.values()
        self.ids = list(self._stops)
        self._numbers = {stop_id: k for k, stop_id in enumerate(self.ids)}

    def number(self, stop_id: str) -> int:
        """Returns a stop's number. Raises `ValueError` for an unknown id."""
        if stop_id not in self._numbers:
            raise ValueError(f"stops.txt has no stop {stop_id!r}")
        return self._numbers[stop_id]

    def platform(self, number: int) -> str:
        """Returns the stop's `platform_code`, which may be empty."""
        return self._stops[self.ids[number]].platform

    def fault(self, number: int) -> Problem | None:
        """Returns the fault in the row of the stop or of its station, if there is one."""
        return self.faults.get(self.ids[number]) or self.faults.get(self.root(self.ids[number]))

    def stations(self, used: list[int]) -> dict[str, Station]:
        """Groups the used stops, and maps the id of each, and of its parent, to its station."""
        roots = {self.ids[k]: self.root(self.ids[k]) for k in used}
        parents = {root for stop_id, root in roots.items() if root != stop_id}
        named: dict[str, list[list[str]]] = defaultdict(list)
        for root in sorted(set(roots.values())):
            groups = named[name_key(self._bare_name(root)) or root]
            for group in groups:
                if self._close(root, group[0], {root, group[0]} <= parents):
                    group.append(root)
                    break
            else:
                groups.append([root])
        groups = [group for alike in named.values() for group in alike]
        names = [self._bare_name(g[0]) if len(g) > 1 else self._stops[g[0]].name or g[0] for g in groups]
        repeats, taken, stations = Counter(names), set[str](), {}
        for group, name in zip(groups, names, strict=True):
            label = unique_name(name if repeats[name] == 1 else f"{name} ({group[0]})", taken)
            stations.update(dict.fromkeys(group, self._station(label, group[0])))
        return stations | {stop_id: stations[root] for stop_id, root in roots.items()}

    def root(self, stop_id: str) -> str:
        """Returns the id of the stop's outermost parent, or its own if it has none."""
        for _ in range(2):  # a boarding area lies on a platform, and that in a station
            if stop_id in self._stops and self._stops[stop_id].parent in self._stops:
                stop_id = self._stops[stop_id].parent
        return stop_id

    def _bare_name(self, stop_id: str) -> str:
        """Returns the stop's name without a platform or a direction at its end."""
        return _PLATFORM.sub("", self._stops[stop_id].name) or stop_id

    def _close(self, one: str, other: str, both_parents: bool) -> bool:
        """Whether two stops of the same name are close enough to be one station."""
        a, b = self._stops[one], self._stops[other]
        km = distance_km(Station(one, lat=a.lat, lon=a.lon), Station(other, lat=b.lat, lon=b.lon))
        if km is None:
            return not both_parents
        return km <= (SAME_PARENT_KM if both_parents else SAME_STATION_KM)

    def _station(self, label: str, stop_id: str) -> Station:
        lat, lon = self._stops[stop_id].lat, self._stops[stop_id].lon
        unknown = lat is None or lon is None or lat == lon == 0
        return Station(label) if unknown else Station(label, lat=lat, lon=lon)


def _parse_degrees(field: str, limit: int) -> float | None:
    if not field:
        return None
    if abs(degrees := parse_degrees(field)) > limit:
        raise ValueError(f"{field!r} does not lie between -{limit} and {limit} degrees")
    return degrees
