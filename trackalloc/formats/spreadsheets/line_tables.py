"""A timetable as planners read it: for each line and direction, stations down and trains across."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from trackalloc.formats.spreadsheets.write import Value
from trackalloc.scenario.timetable import Leg, Timetable

Stations = tuple[str, ...]

_NOT_SERVED = "|"


class LineTable(NamedTuple):
    """The first two rows name the trains and their types, and the first two columns the stations."""

    origin: str
    destination: str
    rows: list[list[Value]]


class _Journey(NamedTuple):
    """`times` has the arrival and the departure at each place on the line that the train reaches."""

    train: str
    times: dict[int, tuple[int | None, int | None]]


def line_tables(timetable: Timetable, most_trains: int) -> Iterator[LineTable]:
    """Each train is on one board: that of the longest route which passes its stations in their order."""
    scenario, routes = timetable.scenario, defaultdict(list)
    for _, grouped in groupby(timetable.legs(), lambda leg: leg.train):
        legs = list(grouped)
        routes[legs[0].from_station, *(leg.to_station for leg in legs)].append(legs)
    lines: dict[Stations, list[_Journey]] = {}
    for route in sorted(routes, key=lambda route: (-len(route), route)):
        line, places = next((line, at) for line in (*lines, route) if (at := _places(route, line)))
        lines.setdefault(line, []).extend(_journey(legs, places) for legs in routes[route])
    names = {station.id: station.name or station.id for station in scenario.stations}
    types = {train.id: train.train_type for train in scenario.trains}
    for line, journeys in sorted(lines.items(), key=lambda item: -len(item[1])):
        ordered, labels = _in_order(journeys), [names[station] for station in line]
        for start in range(0, len(ordered), most_trains):
            yield LineTable(
                labels[0], labels[-1], list(_rows(labels, ordered[start : start + most_trains], types))
            )


def _places(route: Stations, line: Stations) -> list[int]:
    """Where the route's stations lie on the line; none if they do not all."""
    rest = iter(enumerate(line))
    places = [next((k for k, here in rest if here == station), -1) for station in route]
    return [] if -1 in places else places


def _journey(legs: list[Leg], places: list[int]) -> _Journey:
    arrivals, departures = (
        [None, *(leg.arrival_s for leg in legs)],
        [*(leg.departure_s for leg in legs), None],
    )
    return _Journey(legs[0].train, dict(zip(places, zip(arrivals, departures, strict=True), strict=True)))


def _in_order(journeys: list[_Journey]) -> list[_Journey]:
    """By when they would leave the line's first station. The first journey covers the whole line."""
    pace = {
        place: departure_s or arrival_s or 0 for place, (arrival_s, departure_s) in journeys[0].times.items()
    }
    return sorted(journeys, key=lambda j: (j.times[min(j.times)][1] or 0) - pace[min(j.times)])


def _rows(stations: list[str], journeys: list[_Journey], types: dict[str, str]) -> Iterator[list[Value]]:
    yield ["train", None, *(journey.train for journey in journeys)]
    yield ["type", None, *(types[journey.train] for journey in journeys)]
    spans = [range(min(journey.times), max(journey.times)) for journey in journeys]
    for place, name in enumerate(stations):
        pairs = [journey.times.get(place, (None, None)) for journey in journeys]
        leaves = any(departure_s is not None for _, departure_s in pairs)
        arrives = any(arrival_s not in (None, departure_s) for arrival_s, departure_s in pairs)
        for side, label in enumerate(("arr", "dep")):
            if (arrives, leaves)[side]:
                gaps = (
                    _NOT_SERVED if place in span and pair == (None, None) else None
                    for span, pair in zip(spans, pairs, strict=True)
                )
                times = (
                    None if pair[side] is None else dt.timedelta(seconds=pair[side] or 0) for pair in pairs
                )
                yield [name, label, *(gap or time for gap, time in zip(gaps, times, strict=True))]
