"""Joins train parts into the trips that run on one day."""

import datetime as dt
import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import groupby, pairwise
from typing import NamedTuple
from xml.etree.ElementTree import Element

from trackalloc.errors import Problem
from trackalloc.formats.published.trip import Dependency, ImportLog, Trip, TripEvent, unique_name
from trackalloc.formats.railml.document import RailmlElements, name_of, xml_integer
from trackalloc.formats.railml.operating_days import period_of, runs_on
from trackalloc.formats.railml.points import TimingPoint, days_behind, make_calls, read_points, read_stations
from trackalloc.scenario.times import DAY_S


class _PartSequence(NamedTuple):
    """A `trainPartSequence`: the parts that run coupled on the day, and the points of the first."""

    parts: list[Element]
    points: list[TimingPoint]


class RailmlTrips:
    """The `trips` of one day, and the file's `stations`.

    Each operational train becomes a trip. A commercial train, or a part by itself, becomes one only with the
    parts that no train before it has.
    """

    def __init__(self, document: RailmlElements, date: dt.date | None, file: str, log: ImportLog) -> None:
        self._document, self._date, self._log = document, date, log
        self.stations = read_stations(document)
        self._names: set[str] = set()
        self._ends: dict[str, tuple[TripEvent, TripEvent]] = {}  # each part's departure and arrival
        self.trips: list[Trip] = []
        taken: set[str] = set()
        trains = sorted(document["train"].values(), key=lambda train: train.get("type") == "commercial")
        for train in (*trains, *document["trainPart"].values()):
            own = {ref.get("ref", "") for ref in train.iter("trainPartRef")} or {train.get("id", "")}
            if train.get("type") == "operational" or not own <= taken:
                name = name_of(train, "trainNumber", "name", "code", "id") or "train"
                try:
                    self._add(train, name, set() if train.get("type") == "operational" else taken)
                except ValueError as error:
                    log.drop_faulty(name, Problem(f"{train.tag} {train.get('id')!r}: {error}", file))
            taken |= own

    def dependencies(self) -> Iterator[Dependency]:
        """Yields a through train wherever a commercial train passes from one part to the next."""
        for train in self._document["train"].values():
            with suppress(ValueError):
                sequences = [[key for key in keys if key in self._ends] for keys in _part_ids(train)]
                for before, after in pairwise(sequences) if train.get("type") == "commercial" else ():
                    if before and after:
                        arrival, departure = self._ends[before[0]][1], self._ends[after[0]][0]
                        yield Dependency("vehicles", arrival, departure, through=True)

    def _add(self, train: Element, name: str, taken: set[str]) -> None:
        """Adds a trip for each unbroken stretch on which the train runs with parts that are not `taken`."""
        if _cancelled(train):
            self._log.left_out["is cancelled"].append(name)
            return
        sequences = self._read_sequences(train, taken)
        stretches = [list(alike) for runs, alike in groupby(sequences, lambda s: bool(s.parts)) if runs]
        if not stretches:
            self._log.left_out["does not run on that day"].append(name)
        for stretch in stretches:
            self._add_trip(stretch, name)

    def _read_sequences(self, train: Element, taken: set[str]) -> Iterator[_PartSequence]:
        """Yields the train's sequences in travel order. One without parts does not run on the day."""
        latest_s, known = -math.inf, self._document["trainPart"]
        for keys in _part_ids(train):
            if unknown := [key for key in keys if key not in known]:
                raise ValueError(f"the file has no trainPart {unknown[0]!r}")
            found = [self._part(known[key], latest_s) for key in keys]
            running = [
                (known[k], p) for k, (p, runs) in zip(keys, found, strict=True) if runs and k not in taken
            ]
            points = running[0][1] if running else found[0][0]
            latest_s = max([latest_s, *(time for point in points for time in point.times)])
            yield _PartSequence([part for part, _ in running], points)

    def _part(self, part: Element, latest_s: float) -> tuple[list[TimingPoint], bool]:
        """Returns a part's points, timed to follow `latest_s`, and whether the part runs.

        A part that starts again at day 0 after midnight has operating days that are later by as much.
        """
        period, points = period_of(self._document, part), read_points(part, self.stations)
        offset_s = 0 if period is None else xml_integer(period, "dayOffset") * DAY_S
        first_s = next((point.times[-1] for point in points if point.times), math.inf)
        days = days_behind(first_s + offset_s, latest_s)
        runs = self._date is None or runs_on(self._document, period, self._date + dt.timedelta(days=days))
        return [point.later(offset_s + days * DAY_S) for point in points], runs and not _cancelled(part)

    def _add_trip(self, sequences: list[_PartSequence], name: str) -> None:
        points: list[TimingPoint] = []
        spans = []
        for sequence in sequences:
            numbers = []
            for point in sequence.points:
                if points and points[-1].station == point.station:
                    point = points.pop().joined(point)
                numbers.append(len(points))
                points.append(point)
            spans += [(part.get("id", ""), numbers[0], numbers[-1]) for part in sequence.parts if numbers]
        calls = make_calls(points)
        part, name = sequences[0].parts[0], unique_name(name, self._names)
        operator = self._referenced("railwayUndertaking", part.find(".//railwayUndertaking"), "ref")
        self.trips.append(Trip(name, self._type(part), calls, operator=name_of(operator, "name") or None))
        for key, first, last in spans:
            self._ends[key] = TripEvent(name, first, False), TripEvent(name, last, True)

    def _type(self, part: Element) -> str:
        category = self._referenced("category", part, "categoryRef")
        formation = self._referenced("formation", part.find("formationTT"), "formationRef")
        name = name_of(category, "code", "abbreviation", "name", "id")
        return name or name_of(formation, "name", "code") or "train"

    def _referenced(self, tag: str, element: Element | None, attribute: str) -> Element | None:
        """Returns the element with this tag that an attribute refers to, if there is one."""
        return None if element is None else self._document[tag].get(element.get(attribute, ""))


def _part_ids(train: Element) -> list[list[str]]:
    """Returns the ids of the parts on each stretch of the way, from the front of the train."""
    if train.tag == "trainPart":
        return [[train.get("id", "")]]
    sequences = sorted(train.findall("trainPartSequence"), key=lambda s: xml_integer(s, "sequence"))
    refs = (sorted(s.findall("trainPartRef"), key=lambda r: xml_integer(r, "position")) for s in sequences)
    return [[ref.get("ref", "") for ref in coupled] for coupled in refs if coupled]


def _cancelled(element: Element) -> bool:
    return element.get("cancellation") in ("true", "1")
