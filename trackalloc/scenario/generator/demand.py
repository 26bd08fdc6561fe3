"""Generates the trains: regular passenger lines with their links, and freight at random times."""

import random
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import count, islice, pairwise
from typing import NamedTuple

from trackalloc.scenario.generator.network import FREIGHT, TRAIN_TYPES
from trackalloc.scenario.model import Link, Scenario, Stop, Train
from trackalloc.scenario.station_graph import StationGraph

_START_MINUTE = 9 * 60
_FREIGHT_SHARE = 30 / 146  # of all trains
_RECOVERY_SHARE = 0.05  # of the journey time, added to the wished arrival
_TURNROUND_MINUTES = {"ICE": 15.0, "IC": 15.0, "RE": 8.0, "RB": 6.0, "S": 5.0}


class TrainLine(NamedTuple):
    """A regular service, or the route of a freight train.

    `name` is the train type, followed by a number for a passenger line. `stations` lists the calls in order,
    with brackets around those at which the train does not halt.
    """

    name: str
    interval_minutes: int
    stations: str

    @property
    def train_type(self) -> str:
        return self.name.rstrip("0123456789")


class LineDeparture(NamedTuple):
    """One train of a line, which starts `minute` minutes after 09:00.

    A large scenario runs a line several times over, at different minutes of the hour. `service` numbers
    these.
    """

    line: TrainLine
    reverse: bool
    minute: int
    service: int = 0


_SOUTH = "(Sorsum) (Orxhausen) Goettingen (Juehnde) Wilhelmshoehe (Kirchheim) Fulda"
_PASSENGER_LINES = (
    TrainLine("ICE1", 60, f"Hannover (Laatzen) {_SOUTH}"),
    TrainLine("ICE2", 60, f"Wunstorf Hannover (Laatzen) {_SOUTH}"),
    TrainLine("ICE3", 60, f"Hildesheim {_SOUTH}"),
    TrainLine("IC1", 120, "Hannover (Laatzen) (Sorsum) (Orxhausen) Goettingen (Juehnde) Wilhelmshoehe"),
    TrainLine("IC2", 120, "Warburg (Hofgeismar) Wilhelmshoehe (Guntershausen) (Melsungen) (Rotenburg) Bebra"),
    TrainLine("IC3", 60, "Wunstorf Hannover Lehrte"),
    TrainLine("RE1", 60, "Hannover (Laatzen) Sarstedt Nordstemmen Elze Alfeld Kreiensen Northeim Goettingen"),
    TrainLine("RE2", 60, "Goettingen Eichenberg Witzenhausen Muenden Kassel"),
    TrainLine("RE3", 60, "Kassel Wilhelmshoehe (Guntershausen) Wabern"),
    TrainLine("RE4", 60, "Wilhelmshoehe Hofgeismar Warburg"),
    TrainLine("RE5", 60, "Wilhelmshoehe (Guntershausen) Melsungen Rotenburg Bebra Hersfeld Huenfeld Fulda"),
    TrainLine("RE6", 60, "Hannover (Laatzen) Sarstedt Hildesheim"),
    TrainLine("RE7", 60, "Wunstorf Hannover Lehrte"),
    TrainLine("RB1", 60, "Hameln Elze Nordstemmen Hildesheim"),
    TrainLine("RB2", 60, "Kreiensen Northeim Goettingen"),
    TrainLine("RB3", 60, "Goettingen Eichenberg Sooden Eschwege Sontra Bebra"),
    TrainLine("RB4", 60, "Bebra Hersfeld Huenfeld Fulda"),
    TrainLine("RB5", 60, "Eichenberg Witzenhausen Muenden Kassel"),
    TrainLine("RB6", 60, "Kassel Wilhelmshoehe Guntershausen Melsungen Rotenburg Bebra"),
    TrainLine("S1", 30, "Wunstorf Hannover Lehrte"),
    TrainLine("S2", 30, "Hannover Weetzen Springe Hameln"),
    TrainLine("S3", 30, "Hannover Laatzen Sarstedt Hildesheim"),
    TrainLine("S4", 60, "Lehrte Hildesheim"),
    TrainLine("S5", 30, "Kassel Wilhelmshoehe Guntershausen Melsungen"),
    TrainLine("S6", 30, "Kassel Hofgeismar"),
)
# Where two of these stations have no direct track, the route between them is the solver's to choose.
_FREIGHT_ROUTES = (
    "Lehrte (Nordstemmen) (Elze) (Alfeld) (Kreiensen) (Northeim) Goettingen",
    "Goettingen (Eichenberg) (Sooden) (Eschwege) (Sontra) (Bebra) (Hersfeld) (Huenfeld) Fulda",
    "Kreiensen (Northeim) (Goettingen) (Eichenberg) (Sooden) (Eschwege) (Sontra) Bebra",
    "Warburg (Hofgeismar) (Wilhelmshoehe) (Guntershausen) (Melsungen) (Rotenburg) Hersfeld",
    "Wunstorf (Laatzen) (Sarstedt) (Nordstemmen) (Elze) (Alfeld) Kreiensen",
    "Goettingen (Eichenberg) (Witzenhausen) (Muenden) (Wilhelmshoehe) (Guntershausen) Wabern",
    "Bebra (Hersfeld) (Huenfeld) Fulda",
)


def make_trains(
    network: Scenario, rng: random.Random, total: int, span_minutes: int
) -> list[tuple[LineDeparture, Train]]:
    """Draws `total` trains that start within `span_minutes`, ordered by line and then by time."""
    freight = round(total * _FREIGHT_SHARE)
    requests = [
        *islice(_passenger_requests(rng, span_minutes), total - freight),
        *islice(_freight_requests(rng, span_minutes), freight),
    ]
    graph = StationGraph(network)
    numbers: Counter[str] = Counter()
    trains = []
    for request in sorted(requests, key=lambda request: (request.line.name, request.minute)):
        line, kind = request.line, TRAIN_TYPES[request.line.train_type]
        numbers[line.name] += 1
        name, stops = f"{line.name}-{numbers[line.name]:02}", _stops(request, graph)
        train = Train(name, line.train_type, stops, float(kind.value), penalty=float(kind.penalty))
        trains.append((request, train))
    return trains


def _passenger_requests(rng: random.Random, span_minutes: int) -> Iterator[LineDeparture]:
    """Yields the trains of whole lines in random order. When all lines have run, they come again."""
    for service in count():
        for line in sorted(_PASSENGER_LINES, key=lambda _: rng.random()):
            for reverse in (False, True):
                first = _draw(rng, min(line.interval_minutes, span_minutes))
                for minute in range(first, span_minutes, line.interval_minutes):
                    yield LineDeparture(line, reverse, minute, service)


def _freight_requests(rng: random.Random, span_minutes: int) -> Iterator[LineDeparture]:
    while True:
        line = TrainLine(FREIGHT, 0, _FREIGHT_ROUTES[_draw(rng, len(_FREIGHT_ROUTES))])
        yield LineDeparture(line, rng.random() < 0.5, _draw(rng, span_minutes))


def _draw(rng: random.Random, limit: int) -> int:
    """A random integer from 0 to `limit` - 1."""
    # Only the method `random` is promised to give the same numbers in every version of Python.
    return int(rng.random() * limit)


def _stops(request: LineDeparture, graph: StationGraph) -> tuple[Stop, ...]:
    """The calls of a train. Only its first departure and its last arrival are wishes."""
    train_type = request.line.train_type
    names = request.line.stations.split()[:: -1 if request.reverse else 1]
    dwell = float(TRAIN_TYPES[train_type].dwell_minutes)
    between = [
        Stop(name.strip("()"), min_dwell_minutes=None if name.startswith("(") else dwell)
        for name in names[1:-1]
    ]
    stations = [name.strip("()") for name in names]
    running = sum(graph.fastest_steps(start, end, train_type) for start, end in pairwise(stations))
    journey = round(running * (1 + _RECOVERY_SHARE) + sum(stop.min_dwell_minutes or 0 for stop in between))
    departure = _START_MINUTE + request.minute
    return Stop(names[0], departure_s=departure * 60), *between, Stop(names[-1], (departure + journey) * 60)


def make_links(requested: Sequence[tuple[LineDeparture, Train]]) -> Iterator[Link]:
    """Yields the intervals and turnrounds of the passenger lines. The wished times keep all of them.

    Each line's trains must be in order of time.
    """
    services = defaultdict(list)
    for request, train in requested:
        if train.train_type != FREIGHT:
            services[request.line, request.service, request.reverse].append(train)
    for (line, service, reverse), trains in services.items():
        minutes = float(line.interval_minutes)
        yield from (Link("interval", a.id, b.id, None, minutes, minutes) for a, b in pairwise(trains))
        yield from _turnrounds(trains, services.get((line, service, not reverse), []))


def _turnrounds(arriving: list[Train], leaving: list[Train]) -> Iterator[Link]:
    """Links each arriving train to the first free train back that its vehicle has time for."""
    waiting = iter(leaving)
    for train in arriving:
        minutes = _TURNROUND_MINUTES[train.train_type]
        ready_s = (train.stops[-1].arrival_s or 0) + 60 * minutes
        if back := next((other for other in waiting if (other.stops[0].departure_s or 0) >= ready_s), None):
            yield Link("vehicle", train.id, back.id, min_minutes=minutes)
