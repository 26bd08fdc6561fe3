"""From a Netzgrafik to a scenario: each line's trains over the chosen hours, and their ties."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from trackalloc.errors import InputError
from trackalloc.formats.netzgrafik.document import Item, read_document
from trackalloc.formats.netzgrafik.lines import Course, Plan
from trackalloc.formats.published.options import HEADWAY_MINUTES, Assumptions, Scope
from trackalloc.formats.published.pipeline import Imported, build, check_rows
from trackalloc.formats.published.trip import Log, Series, Source, Tie, Trip, TripEvent, shifted, unique
from trackalloc.scenario.limits import HORIZON_HOURS
from trackalloc.scenario.tables import Findings
from trackalloc.scenario.times import DAY_S, format_clock


def import_netzgrafik(
    path: Path, name: str, scope: Scope, assumptions: Assumptions, encoding: str | None = None
) -> Imported:
    """A plan is no evidence of the infrastructure, so nothing is fitted. An open scope ends at 24:00."""
    findings, log = Findings(), Log()
    document = read_document(path, findings, encoding)
    hours = range(scope.start_s, min(scope.end_s or DAY_S, HORIZON_HOURS * 3600))
    trains = _Trains(Plan(document), hours, log)
    for line in document.items("trainruns"):
        trains.add(line)
    source = Source(
        f"{path.stem} from {format_clock(hours.start)} to {format_clock(hours.stop)}",
        [trip for trips in trains.trips.values() for trip in trips],
        {station.id: station for station in trains.plan.stations.values()},
        [*trains.turnrounds, *trains.connections()],
        headway_minutes=trains.headways,
    )
    log.warnings += map(str, findings.doubts + findings.warnings)
    log.notes.append("headways, least dwells, turnrounds and connection times are the plan's own")
    # The hours have chosen the trains already, wherever a corridor then cuts them.
    return build(source, name, Scope(corridor=scope.corridor), replace(assumptions, fit=False), log)


class _Trains:
    def __init__(self, plan: Plan, hours: range, log: Log) -> None:
        self.plan, self._hours, self._log = plan, hours, log
        self.trips: dict[Course, list[Trip]] = {}
        self.turnrounds: list[Tie] = []
        self.headways: dict[str, float] = {}
        self._names: set[str] = set()
        self._rows = 0

    def add(self, line: Item) -> None:
        """A faulty line is left out."""
        label = "a line"
        try:
            label = line.text("name") or f"line {line.get('id')}"
            category = line.find("categoryId", self.plan.categories)
            kind = category.text("shortName") or category.text("name") or "train"
            label = f"{kind} {line.text('name')}".strip()
            parts, spans = list(self.plan.courses(line)), self._spans(line)
            headway = category.seconds("sectionHeadway", HEADWAY_MINUTES) / 60
            turnround_s = category.seconds("minimalTurnaroundTime", 0)
        except InputError as error:
            self._log.drop(label, error.problems[0])
            return
        self.headways[kind] = max(headway, self.headways.get(kind, 0))
        for courses in parts:
            for course in courses:
                self.trips[course] = list(self._expand(course, label, kind, spans))
            for arriving, leaving in zip(courses, courses[::-1], strict=True) if len(courses) > 1 else ():
                events = self._meetings(arriving, len(arriving.calls) - 1, leaving, 0, turnround_s)
                self.turnrounds += (Tie("vehicles", *both, turnround_s, through=False) for both in events)

    def _spans(self, line: Item) -> list[tuple[int, int]]:
        """The times of day at which the line runs, both ends included; none if it always does."""
        category = self.plan.time_categories.get(line.get("trainrunTimeCategoryId", default=""))
        spans = category.items("dayTimeInterval", optional=True) if category else []
        return [(span.seconds("from"), span.seconds("to")) for span in spans]

    def _expand(self, course: Course, label: str, kind: str, spans: list[tuple[int, int]]) -> Iterator[Trip]:
        first, hours = course.calls[0], self._hours
        name = unique(f"{label} {first.station} - {course.calls[-1].station}", self._names)
        start_s = hours.start + (int(first.departure_s) - hours.start) % course.every_s
        for time_s in range(start_s, hours.stop, course.every_s):
            own = f"{name} {format_clock(time_s)}"
            if spans and not any(
                (time_s - a) % DAY_S <= (b - a if b >= a else b - a + DAY_S) for a, b in spans
            ):
                self._log.left_out["departs outside the line's times of day"].append(own)
                continue
            self._rows += len(course.calls)
            check_rows(self._rows)
            calls = shifted(course.calls, time_s - int(first.departure_s))
            yield Trip(unique(own, self._names), kind, calls, series=Series(name, course.every_s))

    def connections(self) -> Iterator[Tie]:
        """The editor's connection joins two sections at a node, for passengers in either direction."""
        places = {port: (course, k) for course in self.trips for port, k in course.ports.items()}
        for _, one, other in self.plan.joins("connections"):
            least_s = self.plan.nodes[one[0]].seconds("connectionTime", 0)
            for inward, outward in ((one, other), (other, one)):
                if (first := places.get((inward, True))) and (second := places.get((outward, False))):
                    yield from (
                        Tie("transfers", *both, least_s) for both in self._meetings(*first, *second, 0)
                    )

    def _meetings(
        self, first: Course, i: int, second: Course, j: int, least_s: int
    ) -> Iterator[tuple[TripEvent, TripEvent]]:
        """Arrivals at call i and departures from call j that are each other's nearest, `least_s` apart."""
        leaving, longest_s = self.trips[second], min(first.every_s, second.every_s)
        for trip in self.trips[first]:
            ready_s = trip.calls[i].arrival_s + least_s
            k = bisect_left(leaving, ready_s, key=lambda other: other.calls[j].departure_s)
            if k < len(leaving) and leaving[k].calls[j].departure_s < ready_s + longest_s:
                yield TripEvent(trip.name, i, True), TripEvent(leaving[k].name, j, False)
