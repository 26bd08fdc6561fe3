"""Train requests: passenger lines on regular intervals, with freight trains at random times between."""

import itertools
import random
from collections import Counter
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import NamedTuple

from trackalloc.scenario.checks.reach import Reach
from trackalloc.scenario.generator.network import FREIGHT, TRAIN_TYPES
from trackalloc.scenario.model import Scenario, Stop, Train

_START_MINUTE = 9 * 60
_FREIGHT_SHARE = 30 / 146
_RECOVERY_SHARE = 0.05  # of the journey time, added to the wished arrival


class PassengerLine(NamedTuple):
    """`path` names stations in order; a train passes those in brackets without a stop."""

    name: str
    interval_minutes: int
    path: str

    @property
    def train_type(self) -> str:
        return self.name.rstrip("0123456789")


class Departure(NamedTuple):
    """`service` tells apart the times that one line is laid on."""

    line: PassengerLine
    reverse: bool
    minute: int
    service: int = 0


_SOUTH = "(Sorsum) (Orxhausen) Goettingen (Juehnde) Wilhelmshoehe (Kirchheim) Fulda"
_PASSENGER_LINES = (
    PassengerLine("ICE1", 60, f"Hannover (Laatzen) {_SOUTH}"),
    PassengerLine("ICE2", 60, f"Wunstorf Hannover (Laatzen) {_SOUTH}"),
    PassengerLine("ICE3", 60, f"Hildesheim {_SOUTH}"),
    PassengerLine("IC1", 120, "Hannover (Laatzen) (Sorsum) (Orxhausen) Goettingen (Juehnde) Wilhelmshoehe"),
    PassengerLine(
        "IC2", 120, "Warburg (Hofgeismar) Wilhelmshoehe (Guntershausen) (Melsungen) (Rotenburg) Bebra"
    ),
    PassengerLine("IC3", 60, "Wunstorf Hannover Lehrte"),
    PassengerLine(
        "RE1", 60, "Hannover (Laatzen) Sarstedt Nordstemmen Elze Alfeld Kreiensen Northeim Goettingen"
    ),
    PassengerLine("RE2", 60, "Goettingen Eichenberg Witzenhausen Muenden Kassel"),
    PassengerLine("RE3", 60, "Kassel Wilhelmshoehe (Guntershausen) Wabern"),
    PassengerLine("RE4", 60, "Wilhelmshoehe Hofgeismar Warburg"),
    PassengerLine(
        "RE5", 60, "Wilhelmshoehe (Guntershausen) Melsungen Rotenburg Bebra Hersfeld Huenfeld Fulda"
    ),
    PassengerLine("RE6", 60, "Hannover (Laatzen) Sarstedt Hildesheim"),
    PassengerLine("RE7", 60, "Wunstorf Hannover Lehrte"),
    PassengerLine("RB1", 60, "Hameln Elze Nordstemmen Hildesheim"),
    PassengerLine("RB2", 60, "Kreiensen Northeim Goettingen"),
    PassengerLine("RB3", 60, "Goettingen Eichenberg Sooden Eschwege Sontra Bebra"),
    PassengerLine("RB4", 60, "Bebra Hersfeld Huenfeld Fulda"),
    PassengerLine("RB5", 60, "Eichenberg Witzenhausen Muenden Kassel"),
    PassengerLine("RB6", 60, "Kassel Wilhelmshoehe Guntershausen Melsungen Rotenburg Bebra"),
    PassengerLine("S1", 30, "Wunstorf Hannover Lehrte"),
    PassengerLine("S2", 30, "Hannover Weetzen Springe Hameln"),
    PassengerLine("S3", 30, "Hannover Laatzen Sarstedt Hildesheim"),
    PassengerLine("S4", 60, "Lehrte Hildesheim"),
    PassengerLine("S5", 30, "Kassel Wilhelmshoehe Guntershausen Melsungen"),
    PassengerLine("S6", 30, "Kassel Hofgeismar"),
)
# Where two of these stations have no direct track, the route between them is the solver's to choose.
_FREIGHT_PATHS = (
    "Lehrte (Nordstemmen) (Elze) (Alfeld) (Kreiensen) (Northeim) Goettingen",
    "Goettingen (Eichenberg) (Sooden) (Eschwege) (Sontra) (Bebra) (Hersfeld) (Huenfeld) Fulda",
    "Kreiensen (Northeim) (Goettingen) (Eichenberg) (Sooden) (Eschwege) (Sontra) Bebra",
    "Warburg (Hofgeismar) (Wilhelmshoehe) (Guntershausen) (Melsungen) (Rotenburg) Hersfeld",
    "Wunstorf (Laatzen) (Sarstedt) (Nordstemmen) (Elze) (Alfeld) Kreiensen",
    "Goettingen (Eichenberg) (Witzenhausen) (Muenden) (Wilhelmshoehe) (Guntershausen) Wabern",
    "Bebra (Hersfeld) (Huenfeld) Fulda",
)


def make_trains(
    network: Scenario, rng: random.Random, count: int, span_minutes: int
) -> list[tuple[Departure, Train]]:
    freight = round(count * _FREIGHT_SHARE)
    requests = [
        *islice(_passenger_requests(rng, span_minutes), count - freight),
        *islice(_freight_requests(rng, span_minutes), freight),
    ]
    reach = Reach(network)
    numbers: Counter[str] = Counter()
    trains = []
    for request in sorted(requests, key=lambda request: (request.line.name, request.minute)):
        line, kind = request.line, TRAIN_TYPES[request.line.train_type]
        numbers[line.name] += 1
        name, stops = f"{line.name}-{numbers[line.name]:02}", _stops(request, reach)
        train = Train(name, line.train_type, stops, float(kind.value), penalty=float(kind.penalty))
        trains.append((request, train))
    return trains


def _passenger_requests(rng: random.Random, span_minutes: int) -> Iterator[Departure]:
    """Whole lines in random order. When all have run, they come again at other minutes of the hour."""
    for service in itertools.count():
        for line in sorted(_PASSENGER_LINES, key=lambda _: rng.random()):
            for reverse in (False, True):
                first = _draw(rng, min(line.interval_minutes, span_minutes))
                for minute in range(first, span_minutes, line.interval_minutes):
                    yield Departure(line, reverse, minute, service)


def _freight_requests(rng: random.Random, span_minutes: int) -> Iterator[Departure]:
    while True:
        line = PassengerLine(FREIGHT, 0, _FREIGHT_PATHS[_draw(rng, len(_FREIGHT_PATHS))])
        yield Departure(line, rng.random() < 0.5, _draw(rng, span_minutes))


def _draw(rng: random.Random, count: int) -> int:
    # Of the generator's methods, only `random` is promised to give the same numbers in every Python.
    return int(rng.random() * count)


def _stops(request: Departure, reach: Reach) -> tuple[Stop, ...]:
    train_type = request.line.train_type
    path = request.line.path.split()[:: -1 if request.reverse else 1]
    dwell = float(TRAIN_TYPES[train_type].dwell_minutes)
    between = [
        Stop(name.strip("()"), min_dwell_minutes=None if name.startswith("(") else dwell)
        for name in path[1:-1]
    ]
    stations = [name.strip("()") for name in path]
    running = sum(reach.fastest_steps(start, end, train_type) for start, end in pairwise(stations))
    journey = round(running * (1 + _RECOVERY_SHARE) + sum(stop.min_dwell_minutes or 0 for stop in between))
    departure = _START_MINUTE + request.minute
    return Stop(path[0], departure_s=departure * 60), *between, Stop(path[-1], (departure + journey) * 60)
