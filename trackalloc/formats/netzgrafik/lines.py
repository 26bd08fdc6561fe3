"""Follows each line of a Netzgrafik from end to end, and times one train in each direction."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

from trackalloc.formats.netzgrafik.document import JsonObject
from trackalloc.formats.published.trip import TripCall, unique_name
from trackalloc.scenario.model import HORIZON_HOURS, Station

HOUR_S = 3600
_OTHER = {"source": "target", "target": "source"}

Port = tuple[Any, Any]
"""The ids of a node and of a section that ends there."""


class _DirectedSection(NamedTuple):
    """A section in one direction. `start` is the end that the train leaves: `source` or `target`."""

    section: JsonObject
    start: str

    def port(self, arriving: bool) -> Port:
        """Returns the port at which the train arrives, or else the one that it leaves."""
        side = _OTHER[self.start] if arriving else self.start
        return self.section.get(f"{side}NodeId"), self.section.get("id")

    def time(self, arriving: bool) -> JsonObject:
        """Returns the editor's record of the arrival, or else of the departure."""
        return self.section.part(f"{_OTHER[self.start]}Arrival" if arriving else f"{self.start}Departure")

    def opposite(self) -> "_DirectedSection":
        return _DirectedSection(self.section, _OTHER[self.start])

    def run_s(self) -> int:
        """Returns the run time. The minutes past the hour decide, and the travel time adds whole hours."""
        backward = self.start == "target" and self.section.has("backwardTravelTime")
        travel_s = self.section.part("backwardTravelTime" if backward else "travelTime").seconds("time")
        run_s = (self.time(True).seconds("time") - self.time(False).seconds("time")) % HOUR_S
        return run_s + HOUR_S * max(0, round((travel_s - run_s) / HOUR_S))


@dataclass(frozen=True, eq=False)
class LineDirection:
    """One direction of a line. `calls` are those of one of its trains, which repeat `every_s`.

    `ports` maps each port, and whether the train arrives there, to the number of that call.
    """

    calls: tuple[TripCall, ...]
    every_s: int
    ports: dict[tuple[Port, bool], int]


class Netzgrafik:
    """The nodes, sections and categories of a Netzgrafik. The editor calls a line a trainrun."""

    def __init__(self, document: JsonObject) -> None:
        self.nodes, metadata = document.by_id("nodes"), document.part("metadata")
        self.categories = metadata.by_id("trainrunCategories")
        self.time_categories = metadata.by_id("trainrunTimeCategories", optional=True)
        self._frequencies = metadata.by_id("trainrunFrequencies")
        taken: set[str] = set()
        self.stations = {}
        for key, node in self.nodes.items():
            name = node.text("fullName") or None
            station_id = unique_name(node.text("betriebspunktName") or name or str(key), taken)
            self.stations[key] = Station(station_id, name)
        self._sections = defaultdict(list)
        for section in document.by_id("trainrunSections").values():
            self._sections[section.get("trainrunId")].append(section)
        # For each port, the port by which a line goes on, and whether it does so without stopping.
        self._through: dict[Port, tuple[Port, bool]] = {}
        for transition, a, b in self.joins("transitions"):
            passes = transition.get("isNonStopTransit", bool, False)
            self._through |= {a: (b, passes), b: (a, passes)}
        self._has_ports = any(node.items("ports", optional=True) for node in self.nodes.values())

    def joins(self, kind: str) -> Iterator[tuple[JsonObject, Port, Port]]:
        """Yields the nodes' `transitions` or `connections`, each with its two ports.

        One that refers to a port which no longer exists is skipped.
        """
        for key, node in self.nodes.items():
            ports = node.by_id("ports", optional=True)
            for join in node.items(kind, optional=True):
                one, other = ports.get(join.get("port1Id")), ports.get(join.get("port2Id"))
                if one and other:
                    yield join, (key, one.get("trainrunSectionId")), (key, other.get("trainrunSectionId"))

    def directions(self, line: JsonObject) -> Iterator[list[LineDirection]]:
        """Yields the one or two directions of each unbroken part of the line."""
        frequency = line.find("frequencyId", self._frequencies)
        if (every_s := frequency.seconds("frequency")) < 60:
            frequency.refuse("has a frequency of under a minute")
        dwell_class = line.find("categoryId", self.categories).text("fachCategory")
        for legs in self._parts(self._sections[line.get("id")]):
            out = self._calls(legs, _first_departure_s(legs[0], frequency.seconds("offset", 0)), dwell_class)
            directions = [LineDirection(out, every_s, _ports(legs))]
            if line.text("direction") != "one_way":
                legs = [leg.opposite() for leg in reversed(legs)]
                # The plan is symmetric, so the return leaves about as long after zero as this arrives before.
                start_s = _first_departure_s(legs[0], -int(out[-1].arrival_s) % every_s - HOUR_S // 2)
                back = self._calls(legs, start_s, dwell_class)
                directions.append(LineDirection(back, every_s, _ports(legs)))
            yield directions

    def _parts(self, sections: list[JsonObject]) -> Iterator[list[_DirectedSection]]:
        """Yields each unbroken chain of a line's sections, in travel order."""
        for section in sections:
            if section.find("sourceNodeId", self.nodes) is section.find("targetNodeId", self.nodes):
                section.refuse("starts and ends at one node")
        legs = [_DirectedSection(section, "source") for section in sections]
        if not self._has_ports:  # other programs need only list the sections in order
            for a, b in pairwise(legs):
                if (arrives := a.port(True))[0] == (leaves := b.port(False))[0]:
                    self._through |= {arrives: (leaves, False), leaves: (arrives, False)}
        left = {leg.port(False): leg for one in legs for leg in (one, one.opposite())}
        for leg in legs:
            if leg.port(False) in left:
                del left[leg.port(False)], left[leg.port(True)]
                ahead, behind = self._onward(leg, left), self._onward(leg.opposite(), left)
                yield [*(other.opposite() for other in reversed(behind)), leg, *ahead]

    def _onward(self, leg: _DirectedSection, left: dict[Port, _DirectedSection]) -> list[_DirectedSection]:
        """Returns the sections that follow this one, and removes them from `left`."""
        found = []
        while (through := self._through.get(leg.port(True))) and through[0] in left:
            found.append(leg := left.pop(through[0]))
            del left[leg.port(True)]
        return found

    def _calls(self, legs: list[_DirectedSection], time_s: int, dwell_class: str) -> tuple[TripCall, ...]:
        """Returns the calls of a train that starts over these sections at `time_s`."""
        calls = [TripCall(self.stations[legs[0].port(False)[0]].id, time_s, time_s, "public", 0)]
        for leg, onward in zip(legs, [*legs[1:], None], strict=True):
            node, _ = port = leg.port(True)
            arrival_s = time_s = time_s + leg.run_s()
            if onward:
                time_s += (onward.time(False).seconds("time") - arrival_s) % HOUR_S
            call = TripCall(self.stations[node].id, arrival_s, time_s, "public", len(calls))
            dwell = self.nodes[node].part("trainrunCategoryHaltezeiten", True).part(dwell_class, True)
            if onward and self._through[port][1]:
                call = call._replace(kind="technical")
            elif dwell.has("haltezeit") and not dwell.get("no_halt", bool, False):
                call = call._replace(least_dwell_s=dwell.seconds("haltezeit"))
            calls.append(call)
        return tuple(calls)


def _first_departure_s(leg: _DirectedSection, earliest_s: int) -> int:
    """Returns a time at which the line leaves on this section.

    The editor's `consecutiveTime` tells odd hours from even ones. If it is missing or has another minute, the
    departure in the hour from `earliest_s` is taken.
    """
    time = leg.time(False)
    minute_s, running_s = time.seconds("time"), time.seconds("consecutiveTime", 0, HORIZON_HOURS * 60)
    if running_s and (running_s - minute_s) % HOUR_S == 0:
        return running_s
    return earliest_s + (minute_s - earliest_s) % HOUR_S


def _ports(legs: list[_DirectedSection]) -> dict[tuple[Port, bool], int]:
    return {(leg.port(inward), inward): k + inward for k, leg in enumerate(legs) for inward in (False, True)}
