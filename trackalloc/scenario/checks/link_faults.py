"""The conditions that every link meets."""

from collections.abc import Iterator, Mapping
from itertools import zip_longest
from numbers import Real
from typing import get_args

from trackalloc.scenario.checks.faults import Fault
from trackalloc.scenario.model import Link, LinkKind, Scenario, Train
from trackalloc.scenario.spelling import did_you_mean, train_hint


def link_terms(scenario: Scenario) -> Iterator[Fault]:
    """What is wrong with links whatever the trains are."""
    kinds = get_args(LinkKind)
    vehicles: dict[tuple[str, str], str] = {}
    for i, link in enumerate(scenario.links):
        first, second, least, most = link.first_train, link.second_train, link.min_minutes, link.max_minutes
        if link.kind not in kinds:
            hint = did_you_mean(str(link.kind), kinds) or "; write vehicle, connection or interval"
            yield Fault("links", i, "kind", f"unknown kind {link.kind!r}{hint}")
        if isinstance(least, Real) and isinstance(most, Real) and 0 <= float(most) < float(least):
            yield Fault("links", i, "max_minutes", f"{most:g} is below min_minutes, which is {least:g}")
        if link.kind == "connection" and link.station is None:
            yield Fault("links", i, "station", "is empty, but a connection needs its station")
        if first == second:
            yield Fault("links", i, "second_train", f"links train {first!r} to itself")
        elif link.kind == "vehicle":
            for column, train, other, role in (
                ("first_train", first, second, "already goes on as"),
                ("second_train", second, first, "already comes from"),
            ):
                if (column, train) in vehicles:
                    cause = f"the vehicle of {train!r} {role} {vehicles[column, train]!r}"
                    yield Fault(
                        "links", i, column, f"{cause}; where portions split or join, use a connection"
                    )
                vehicles.setdefault((column, train), other)


def linked_trains(scenario: Scenario) -> Iterator[Fault]:
    trains = {train.id: train for train in scenario.trains}
    stations = dict.fromkeys(station.id for station in scenario.stations)
    for i, link in enumerate(scenario.links):
        ends = {"first_train": link.first_train, "second_train": link.second_train}
        if unknown := {column: name for column, name in ends.items() if name not in trains}:
            for column, name in unknown.items():
                hint = train_hint(str(name), list(map(str, trains)))
                yield Fault("links", i, column, f"unknown train {name!r}{hint}")
            continue
        first, second = trains[link.first_train], trains[link.second_train]
        if link.kind == "interval" and (cause := _unlike(first, second)):
            yield Fault("links", i, "second_train", cause)
        if link.kind == "connection" and (cause := _no_meeting(link, first, second, stations)):
            yield Fault("links", i, "station", cause)


def _unlike(first: Train, second: Train) -> str | None:
    for k, stops in enumerate(zip_longest(first.stops, second.stops), 1):
        one, other = (repr(stop.station) if stop else "none" for stop in stops)
        if one != other:
            return (
                f"an interval needs trains with the same stations, but stop {k} "
                f"is {one} for {first.id!r} and {other} for {second.id!r}"
            )
    return None


def _no_meeting(link: Link, first: Train, second: Train, stations: Mapping[str, None]) -> str | None:
    if (station := link.station) is None:
        return None
    if station not in stations:
        return f"unknown station {station!r}{did_you_mean(str(station), map(str, stations))}"
    for train, stops, verb, end in (
        (first, first.stops[1:], "arrive at", "starts"),
        (second, second.stops[:-1], "leave", "ends"),
    ):
        if all(stop.station != station for stop in stops):
            there = any(stop.station == station for stop in train.stops)
            reason = f"it {end} there" if there else "that is none of its stops"
            return f"train {train.id!r} does not {verb} {station!r}: {reason}"
    return None
