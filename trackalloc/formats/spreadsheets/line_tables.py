"""Lays out a timetable as planners read it: for each line and direction, stations down and trains across."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from trackalloc.formats.spreadsheets.write import FieldValue
from trackalloc.scenario.model import Train
from trackalloc.scenario.timetable import Leg, Timetable, legs_by_train

Stations = tuple[str, ...]

_NOT_SERVED = "|"


class LineTable(NamedTuple):
    """The table of one line in one direction.

    The first two rows name the trains and their types. The first two columns name the station and say `arr`
    or `dep`.
    """

    origin: str
    destination: str
    rows: list[list[FieldValue]]


class _TrainColumn(NamedTuple):
    """A train's column. `times` maps the index of a station on the line to its arrival and departure."""

    train: Train
    times: dict[int, tuple[int | None, int | None]]


def line_tables(timetable: Timetable, most_trains: int) -> Iterator[LineTable]:
    """Yields the tables, the busiest line first, each with at most `most_trains` trains.

    Each train is in one table: that of the longest route which passes the train's stations in their order.
    """
    routes = defaultdict(list)
    for train, legs in legs_by_train(timetable):
        routes[legs[0].from_station, *(leg.to_station for leg in legs)].append((train, legs))
    lines: dict[Stations, list[_TrainColumn]] = {}
    for route in sorted(routes, key=lambda route: (-len(route), route)):
        line, places = next((line, at) for line in (*lines, route) if (at := _places(route, line)))
        lines.setdefault(line, []).extend(_column(train, legs, places) for train, legs in routes[route])
    names = {station.id: station.name or station.id for station in timetable.scenario.stations}
    for line, columns in sorted(lines.items(), key=lambda item: -len(item[1])):
        ordered, labels = _in_order(columns), [names[station] for station in line]
        for start in range(0, len(ordered), most_trains):
            rows = _rows(labels, ordered[start : start + most_trains])
            yield LineTable(labels[0], labels[-1], list(rows))


def _places(route: Stations, line: Stations) -> list[int]:
    """Returns the index on the line of each station of the route, or an empty list if one is not on it."""
    rest = iter(enumerate(line))
    places = [next((k for k, here in rest if here == station), -1) for station in route]
    return [] if -1 in places else places


def _column(train: Train, legs: list[Leg], places: list[int]) -> _TrainColumn:
    arrivals = [None, *(leg.arrival_s for leg in legs)]
    departures = [*(leg.departure_s for leg in legs), None]
    return _TrainColumn(train, dict(zip(places, zip(arrivals, departures, strict=True), strict=True)))


def _in_order(columns: list[_TrainColumn]) -> list[_TrainColumn]:
    """Sorts the trains by when they would leave the line's first station.

    The first train covers the whole line, so its times give the pace for trains that start further on.
    """
    pace = {place: departure or arrival or 0 for place, (arrival, departure) in columns[0].times.items()}
    return sorted(columns, key=lambda c: (c.times[min(c.times)][1] or 0) - pace[min(c.times)])


def _rows(stations: list[str], columns: list[_TrainColumn]) -> Iterator[list[FieldValue]]:
    yield ["train", None, *(column.train.id for column in columns)]
    yield ["type", None, *(column.train.train_type for column in columns)]
    for place, name in enumerate(stations):
        pairs = [column.times.get(place, (None, None)) for column in columns]
        leaves = any(departure_s is not None for _, departure_s in pairs)
        arrives = any(arrival_s not in (None, departure_s) for arrival_s, departure_s in pairs)
        if arrives:
            yield [name, "arr", *(_field(column, place, 0) for column in columns)]
        if leaves:
            yield [name, "dep", *(_field(column, place, 1) for column in columns)]


def _field(column: _TrainColumn, place: int, side: int) -> FieldValue:
    """Returns a train's arrival (`side` 0) or departure (1), or a bar if its route bypasses the station."""
    if place not in column.times:
        return _NOT_SERVED if min(column.times) < place < max(column.times) else None
    time_s = column.times[place][side]
    return None if time_s is None else dt.timedelta(seconds=time_s)
