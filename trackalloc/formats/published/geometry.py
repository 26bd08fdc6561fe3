"""Distances between places, and times that are interpolated by distance."""

import math
from collections.abc import Sequence
from itertools import accumulate

from trackalloc.scenario.model import Station

_EARTH_RADIUS_KM = 6371.0


def distance_km(a: Station, b: Station) -> float | None:
    """Returns the great-circle distance (haversine formula), or None if a position is unknown."""
    if a.lat is None or a.lon is None or b.lat is None or b.lon is None:
        return None
    lat_a, lat_b, east = math.radians(a.lat), math.radians(b.lat), math.radians(b.lon - a.lon)
    haversine = (
        math.sin((lat_b - lat_a) / 2) ** 2 + math.cos(lat_a) * math.cos(lat_b) * math.sin(east / 2) ** 2
    )
    return 2 * _EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(haversine)))


def times_between(start_s: float, end_s: float, *measures: Sequence[float | None]) -> list[float]:
    """Returns the times at which a train at constant speed passes from each run to the next.

    Each of `measures` lists the lengths of the runs. The first that knows them all is used. If none does, the
    runs count as equally long.
    """
    lengths = [1.0] * len(measures[0])
    for measure in measures:
        known = [length for length in measure if length is not None and length >= 0]
        if len(known) == len(measure) and sum(known) > 0:
            lengths = known
            break
    *covered, total = accumulate(lengths)
    return [start_s + (end_s - start_s) * part / total for part in covered]
