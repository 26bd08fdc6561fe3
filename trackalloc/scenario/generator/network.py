"""The generated network: 37 stations and 120 tracks between Hanover and Fulda.

The places are real, but the tracks, speeds and headways only resemble the real railway.
"""

import math
from itertools import pairwise, product
from typing import NamedTuple

from trackalloc.scenario.model import HeadwayKey, Scenario, Station, Track


class TrainType(NamedTuple):
    """The speed, the least dwell and the earnings of the trains of one type."""

    speed_kmh: int  # the average where the line allows it, with braking and starting
    dwell_minutes: int
    value: int
    penalty: float


class LineClass(NamedTuple):
    """A kind of line, with its speed limit and headway. Each corridor is a sequence of stations."""

    speed_kmh: int
    headway_minutes: int
    corridors: tuple[str, ...]


FREIGHT = "ICG"
TRAIN_TYPES = {
    "ICE": TrainType(215, 2, 400, 3),
    "IC": TrainType(165, 2, 300, 2),
    "RE": TrainType(120, 1, 200, 1.5),
    "RB": TrainType(95, 1, 150, 1),
    "S": TrainType(85, 1, 150, 1),
    FREIGHT: TrainType(90, 0, 100, 0.5),
}

_STATIONS = (
    Station("Hannover", "Hannover Hbf", 52.377, 9.742),
    Station("Wunstorf", "Wunstorf", 52.422, 9.451),
    Station("Lehrte", "Lehrte", 52.376, 9.974),
    Station("Laatzen", "Hannover Messe/Laatzen", 52.317, 9.793),
    Station("Weetzen", "Weetzen", 52.293, 9.636),
    Station("Springe", "Springe", 52.213, 9.555),
    Station("Hameln", "Hameln", 52.102, 9.376),
    Station("Sarstedt", "Sarstedt", 52.232, 9.842),
    Station("Nordstemmen", "Nordstemmen", 52.167, 9.79),
    Station("Hildesheim", "Hildesheim Hbf", 52.16, 9.953),
    Station("Sorsum", "Sorsum", 52.14, 9.87),
    Station("Elze", "Elze", 52.12, 9.747),
    Station("Alfeld", "Alfeld", 51.982, 9.818),
    Station("Kreiensen", "Kreiensen", 51.851, 9.967),
    Station("Orxhausen", "Orxhausen", 51.87, 9.99),
    Station("Northeim", "Northeim", 51.703, 9.987),
    Station("Goettingen", "Göttingen", 51.537, 9.926),
    Station("Juehnde", "Jühnde", 51.46, 9.8),
    Station("Eichenberg", "Eichenberg", 51.375, 9.921),
    Station("Witzenhausen", "Witzenhausen", 51.352, 9.862),
    Station("Muenden", "Hann. Münden", 51.413, 9.657),
    Station("Kassel", "Kassel Hbf", 51.318, 9.49),
    Station("Wilhelmshoehe", "Kassel-Wilhelmshöhe", 51.313, 9.447),
    Station("Hofgeismar", "Hofgeismar", 51.495, 9.395),
    Station("Warburg", "Warburg", 51.493, 9.164),
    Station("Guntershausen", "Guntershausen", 51.23, 9.467),
    Station("Wabern", "Wabern", 51.103, 9.359),
    Station("Melsungen", "Melsungen", 51.127, 9.544),
    Station("Rotenburg", "Rotenburg an der Fulda", 50.998, 9.733),
    Station("Sooden", "Bad Sooden-Allendorf", 51.268, 9.966),
    Station("Eschwege", "Eschwege West", 51.19, 9.99),
    Station("Sontra", "Sontra", 51.07, 9.94),
    Station("Bebra", "Bebra", 50.969, 9.798),
    Station("Hersfeld", "Bad Hersfeld", 50.87, 9.716),
    Station("Kirchheim", "Kirchheim", 50.83, 9.56),
    Station("Huenfeld", "Hünfeld", 50.673, 9.76),
    Station("Fulda", "Fulda", 50.554, 9.684),
)

# Each two neighbours in a corridor are joined by one track in each direction.
_LINE_CLASSES = {
    "fast": LineClass(
        250,
        4,
        ("Hannover Laatzen Sorsum Orxhausen Goettingen Juehnde Wilhelmshoehe Kirchheim Fulda",),
    ),
    "main": LineClass(
        140,
        5,
        (
            "Hannover Laatzen Sarstedt Nordstemmen Elze Alfeld Kreiensen Northeim Goettingen Eichenberg",
            "Eichenberg Sooden Eschwege Sontra Bebra Hersfeld Huenfeld Fulda",
            "Eichenberg Witzenhausen Muenden Kassel Wilhelmshoehe Guntershausen Melsungen Rotenburg Bebra",
            "Wunstorf Hannover Lehrte Hildesheim Nordstemmen",
            "Warburg Hofgeismar Wilhelmshoehe Muenden",
            "Guntershausen Wabern",
            "Hildesheim Sorsum",
        ),
    ),
    "branch": LineClass(
        100,
        6,
        (
            "Hannover Weetzen Springe Hameln Elze",
            "Sarstedt Hildesheim",
            "Kassel Hofgeismar",
            "Goettingen Muenden",
        ),
    ),
    "suburban": LineClass(
        90,
        3,
        ("Wunstorf Hannover Lehrte", "Weetzen Hannover Laatzen", "Kassel Wilhelmshoehe Guntershausen"),
    ),
    "goods": LineClass(
        80,
        5,
        ("Wunstorf Laatzen Lehrte Wunstorf", "Lehrte Sarstedt", "Orxhausen Northeim", "Rotenburg Hersfeld"),
    ),
}
_KM_PER_DEGREE = 111.2
_WINDING = 1.12  # track length over straight distance


def make_network() -> Scenario:
    """Builds a scenario without trains. Every track has all run times and a full headway matrix."""
    stations = {station.id: station for station in _STATIONS}
    tracks = []
    run_times: dict[tuple[str, str], float] = {}
    headways: dict[HeadwayKey, float] = {}
    for name, line in _LINE_CLASSES.items():
        pairs = [pair for corridor in line.corridors for pair in pairwise(corridor.split())]
        for start, end in (way for pair in pairs for way in (pair, pair[::-1])):
            track = Track(f"{start}-{end}-{name}", start, end)
            tracks.append(track)
            length_km, minutes = _length_km(stations[start], stations[end]), {}
            for kind, train_type in TRAIN_TYPES.items():
                speed_kmh = min(train_type.speed_kmh, line.speed_kmh)
                run_times[track.id, kind] = minutes[kind] = float(math.ceil(60 * length_km / speed_kmh))
            for first, second in product(minutes, repeat=2):
                headways[HeadwayKey(track.id, first, second)] = _headway(line, first, second, minutes)
    title = "Hanover-Kassel-Fulda (generated)"
    return Scenario("hanover-kassel-fulda", _STATIONS, tuple(tracks), (), run_times, headways, title=title)


def _length_km(a: Station, b: Station) -> float:
    assert a.lat and a.lon and b.lat and b.lon
    east = (a.lon - b.lon) * math.cos(math.radians((a.lat + b.lat) / 2))
    return math.hypot(a.lat - b.lat, east) * _KM_PER_DEGREE * _WINDING


def _headway(line: LineClass, first: str, second: str, minutes: dict[str, float]) -> float:
    """The time to clear a block, plus the time that the second train would gain on the first.

    The first term depends on the leading train alone and the second is subadditive, so the matrix satisfies
    the triangle inequality.
    """
    clearing = line.headway_minutes + (1 if first == FREIGHT else 0)
    return clearing + max(0.0, minutes[first] - minutes[second])
