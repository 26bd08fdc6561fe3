"""Joins train parts into the trains that run on one day."""

import datetime as dt
import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import groupby, pairwise
from typing import NamedTuple
from xml.etree.ElementTree import Element

from trackalloc.errors import Problem
from trackalloc.formats.published.trip import Log, Tie, Trip, TripEvent, unique
from trackalloc.formats.railml.days import OperatingDays
from trackalloc.formats.railml.document import Document
from trackalloc.formats.railml.points import TimingPoint, days_behind, make_calls, read_points, whole_number
from trackalloc.scenario.model import Station
from trackalloc.scenario.tables import cells
from trackalloc.scenario.times import DAY_S


class _Stage(NamedTuple):
    """The parts that run coupled over one stretch of a train's way, and the points of the first."""

    parts: list[Element]
    points: list[TimingPoint]


def label(element: Element | None, *attributes: str) -> str:
    """The first of these that it has and that can be a name."""
    for name in attributes if element is not None else ():
        with suppress(ValueError):
            if element is not None and (text := cells.text(element.get(name, "").strip())):
                return text
    return ""


class DayTrains:
    """Operational trains hold the tracks. A commercial train, or a lone part, counts only if none has it."""

    def __init__(
        self, document: Document, stations: Mapping[str, Station], date: dt.date | None, file: str, log: Log
    ) -> None:
        self._document, self._stations, self._date, self._log = document, stations, date, log
        self._days, self._names = OperatingDays(document), set[str]()
        self._ends: dict[str, tuple[TripEvent, TripEvent]] = {}
        self.trips: list[Trip] = []
        taken: set[str] = set()
        trains = sorted(document["train"].values(), key=lambda train: train.get("type") == "commercial")
        for train in (*trains, *document["trainPart"].values()):
            own = {ref.get("ref", "") for ref in train.iter("trainPartRef")} or {train.get("id", "")}
            if train.get("type") == "operational" or not own <= taken:
                name = label(train, "trainNumber", "name", "code", "id") or "train"
                try:
                    self._add(train, name, set() if train.get("type") == "operational" else taken)
                except ValueError as error:
                    log.drop(name, Problem(f"{train.tag} {train.get('id')!r}: {error}", file))
            taken |= own

    def ties(self) -> Iterator[Tie]:
        """A commercial train that goes on in another operational one takes its passengers along."""
        for train in self._document["train"].values():
            with suppress(ValueError):
                stages = [[key for key in keys if key in self._ends] for keys in _sequences(train)]
                for before, after in pairwise(stages) if train.get("type") == "commercial" else ():
                    if before and after:
                        yield Tie("vehicles", self._ends[before[0]][1], self._ends[after[0]][0], through=True)

    def _add(self, train: Element, name: str, taken: set[str]) -> None:
        if _cancelled(train):
            self._log.left_out["is cancelled"].append(name)
            return
        stages = self._stages(train, taken)
        stretches = [list(alike) for runs, alike in groupby(stages, lambda stage: bool(stage.parts)) if runs]
        if not stretches:
            self._log.left_out["does not run on that day"].append(name)
        for stretch in stretches:
            self._add_trip(stretch, name)

    def _stages(self, train: Element, taken: set[str]) -> Iterator[_Stage]:
        """A part that starts again at day 0 after midnight has operating days that are later by as much."""
        latest_s, known = -math.inf, self._document["trainPart"]
        for keys in _sequences(train):
            if unknown := [key for key in keys if key not in known]:
                raise ValueError(f"the file has no trainPart {unknown[0]!r}")
            found = [self._part(known[key], latest_s) for key in keys]
            running = [
                (known[k], p) for k, (p, runs) in zip(keys, found, strict=True) if runs and k not in taken
            ]
            points = running[0][1] if running else found[0][0]
            latest_s = max([latest_s, *(time for point in points for time in point.times)])
            yield _Stage([part for part, _ in running], points)

    def _part(self, part: Element, latest_s: float) -> tuple[list[TimingPoint], bool]:
        period, points = self._days.period(part), read_points(part, self._stations)
        offset_s = 0 if period is None else whole_number(period, "dayOffset") * DAY_S
        first_s = next((point.times[-1] for point in points if point.times), math.inf)
        days = days_behind(first_s + offset_s, latest_s)
        runs = self._date is None or self._days.runs(period, self._date + dt.timedelta(days=days))
        return [point.later(offset_s + days * DAY_S) for point in points], runs and not _cancelled(part)

    def _add_trip(self, stages: list[_Stage], name: str) -> None:
        points: list[TimingPoint] = []
        spans = []
        for stage in stages:
            numbers = []
            for point in stage.points:
                if points and points[-1].station == point.station:
                    point = points.pop().joined(point)
                numbers.append(len(points))
                points.append(point)
            spans += [(part.get("id", ""), numbers[0], numbers[-1]) for part in stage.parts if numbers]
        calls = make_calls(points)
        part, name = stages[0].parts[0], unique(name, self._names)
        operator = label(self._named("railwayUndertaking", part.find(".//railwayUndertaking"), "ref"), "name")
        self.trips.append(Trip(name, self._type(part), calls, operator=operator or None))
        for key, first, last in spans:
            self._ends[key] = TripEvent(name, first, False), TripEvent(name, last, True)

    def _type(self, part: Element) -> str:
        category = label(self._named("category", part, "categoryRef"), "code", "abbreviation", "name", "id")
        formation = self._named("formation", part.find("formationTT"), "formationRef")
        return category or label(formation, "name", "code") or "train"

    def _named(self, tag: str, element: Element | None, attribute: str) -> Element | None:
        return None if element is None else self._document[tag].get(element.get(attribute, ""))


def _sequences(train: Element) -> list[list[str]]:
    """The ids of the parts on each stretch of the way, from the front of the train."""
    if train.tag == "trainPart":
        return [[train.get("id", "")]]
    sequences = sorted(train.findall("trainPartSequence"), key=lambda s: whole_number(s, "sequence"))
    refs = (sorted(s.findall("trainPartRef"), key=lambda r: whole_number(r, "position")) for s in sequences)
    return [[ref.get("ref", "") for ref in coupled] for coupled in refs if coupled]


def _cancelled(element: Element) -> bool:
    return element.get("cancellation") in ("true", "1")
