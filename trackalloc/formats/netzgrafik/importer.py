"""Imports a Netzgrafik as a scenario, with each line's trains over the chosen hours."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations
from pathlib import Path

from trackalloc.errors import InputError
from trackalloc.formats.netzgrafik.document import JsonObject, read_json_export
from trackalloc.formats.netzgrafik.lines import LineDirection, Netzgrafik
from trackalloc.formats.published.options import HEADWAY_MINUTES, Assumptions, Scope
from trackalloc.formats.published.pipeline import Imported, build_scenario, check_call_count
from trackalloc.formats.published.trip import (
    Dependency,
    ImportLog,
    PublishedTimetable,
    Trip,
    TripEvent,
    TripSeries,
    unique_name,
)
from trackalloc.scenario.model import HORIZON_HOURS
from trackalloc.scenario.tables.diagnostics import Diagnostics
from trackalloc.scenario.times import DAY_S, format_clock


def import_netzgrafik(
    path: Path, name: str, scope: Scope, assumptions: Assumptions, encoding: str | None = None
) -> Imported:
    """Makes a scenario called `name` from the plan at `path`. A scope with no end ends at 24:00.

    A plan does not show that the infrastructure can carry it, so nothing is fitted.
    """
    diagnostics, log = Diagnostics(), ImportLog()
    document = read_json_export(path, diagnostics, encoding)
    hours = range(scope.start_s, min(scope.end_s or DAY_S, HORIZON_HOURS * 3600))
    trains = _LineTrips(Netzgrafik(document), hours, log)
    for line in document.items("trainruns"):
        trains.add(line)
    source = PublishedTimetable(
        f"{path.stem} from {format_clock(hours.start)} to {format_clock(hours.stop)}",
        [trip for trips in trains.trips.values() for trip in trips],
        {station.id: station for station in trains.plan.stations.values()},
        [*trains.turnrounds, *trains.connections()],
        headway_minutes=trains.headways,
    )
    log.warnings += map(str, diagnostics.urgent_warnings + diagnostics.warnings)
    log.notes.append("headways, least dwells, turnrounds and connection times are taken from the plan")
    # The hours apply to the start of the whole journey, so they must not apply again to a corridor's parts.
    return build_scenario(source, name, Scope(corridor=scope.corridor), replace(assumptions, fit=False), log)


class _LineTrips:
    """Collects the trips of a plan's lines, with their turnrounds and the headways of their categories."""

    def __init__(self, plan: Netzgrafik, hours: range, log: ImportLog) -> None:
        self.plan, self._hours, self._log = plan, hours, log
        self.trips: dict[LineDirection, list[Trip]] = {}
        self.turnrounds: list[Dependency] = []
        self.headways: dict[str, float] = {}
        self._names: set[str] = set()
        self._call_count = 0

    def add(self, line: JsonObject) -> None:
        """Adds the trips of a line. A faulty line is logged and left out."""
        label = "a line"
        try:
            label = line.text("name") or f"line {line.get('id')}"
            category = line.find("categoryId", self.plan.categories)
            kind = category.text("shortName") or category.text("name") or "train"
            label = f"{kind} {line.text('name')}".strip()
            parts, spans = list(self.plan.directions(line)), self._times_of_day(line)
            headway = category.seconds("sectionHeadway", HEADWAY_MINUTES) / 60
            turnround_s = category.seconds("minimalTurnaroundTime", 0)
        except InputError as error:
            self._log.drop_faulty(label, error.problems[0])
            return
        self.headways[kind] = max(headway, self.headways.get(kind, 0))
        for directions in parts:
            for direction in directions:
                self.trips[direction] = list(self._repeat(direction, label, kind, spans))
            for arriving, leaving in permutations(directions, 2):
                for events in self._meetings(arriving, len(arriving.calls) - 1, leaving, 0, turnround_s):
                    self.turnrounds.append(Dependency("vehicles", *events, turnround_s, through=False))

    def _times_of_day(self, line: JsonObject) -> list[tuple[int, int]]:
        """Returns the times of day at which the line runs, both ends included; none if it always does."""
        category = self.plan.time_categories.get(line.get("trainrunTimeCategoryId", default=""))
        spans = category.items("dayTimeInterval", optional=True) if category else []
        return [(span.seconds("from"), span.seconds("to")) for span in spans]

    def _repeat(
        self, direction: LineDirection, label: str, kind: str, spans: list[tuple[int, int]]
    ) -> Iterator[Trip]:
        """Yields a trip for each departure of one direction within the chosen hours."""
        first, hours = direction.calls[0], self._hours
        name = unique_name(f"{label} {first.station} - {direction.calls[-1].station}", self._names)
        series = TripSeries(name, direction.every_s)
        start_s = hours.start + (int(first.departure_s) - hours.start) % direction.every_s
        for time_s in range(start_s, hours.stop, direction.every_s):
            own = f"{name} {format_clock(time_s)}"
            within = ((time_s - a) % DAY_S <= (b - a if b >= a else b - a + DAY_S) for a, b in spans)
            if spans and not any(within):
                self._log.left_out["departs outside the line's times of day"].append(own)
                continue
            self._call_count += len(direction.calls)
            check_call_count(self._call_count)
            trip = Trip(unique_name(own, self._names), kind, direction.calls, series=series)
            yield trip.later(time_s - int(first.departure_s))

    def connections(self) -> Iterator[Dependency]:
        """Yields the plan's connections. Each joins two sections at a node, in both directions."""
        places = {port: (direction, k) for direction in self.trips for port, k in direction.ports.items()}
        for _, one, other in self.plan.joins("connections"):
            least_s = self.plan.nodes[one[0]].seconds("connectionTime", 0)
            for inward, outward in permutations((one, other)):
                if (first := places.get((inward, True))) and (second := places.get((outward, False))):
                    for events in self._meetings(*first, *second, 0):
                        yield Dependency("transfers", *events, least_s)

    def _meetings(
        self, first: LineDirection, i: int, second: LineDirection, j: int, least_s: int
    ) -> Iterator[tuple[TripEvent, TripEvent]]:
        """Pairs arrivals at call i with the first departure from call j at least `least_s` later.

        A pair counts only if no other arrival is nearer to the departure.
        """
        leaving, longest_s = self.trips[second], min(first.every_s, second.every_s)
        for trip in self.trips[first]:
            ready_s = trip.calls[i].arrival_s + least_s
            k = bisect_left(leaving, ready_s, key=lambda other: other.calls[j].departure_s)
            if k < len(leaving) and leaving[k].calls[j].departure_s < ready_s + longest_s:
                yield TripEvent(trip.name, i, True), TripEvent(leaving[k].name, j, False)
