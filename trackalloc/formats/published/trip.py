"""What an importer hands to the pipeline: trips, their dependencies, and the log of the import."""

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Literal, NamedTuple

from trackalloc.errors import Problem
from trackalloc.scenario.model import Station

# A reason for leaving out a trip, which both the pipeline and an importer may give.
OUTSIDE_HOURS = "departs outside --from and --to"

CallKind = Literal["public", "untimed", "technical", "passing"]


class TripCall(NamedTuple):
    """A trip at a station. `kind` is one of these:

    - `public`: the times are published, and passengers board or alight.
    - `untimed`: passengers board or alight, but the times are interpolated.
    - `technical`: the times are published, but nobody boards or alights.
    - `passing`: the train passes, at an inferred time.

    `number` is the call's index in the trip as the importer made it. A call that the pipeline adds has the
    number of the one before it. `distance` is how far the trip has come, in any unit, or NaN.
    """

    station: str
    arrival_s: float
    departure_s: float
    kind: CallKind
    number: int
    distance: float = float("nan")
    platform: str = ""
    least_dwell_s: float | None = None

    @property
    def published(self) -> bool:
        """Whether the times come from the file."""
        return self.kind in ("public", "technical")


class TripSeries(NamedTuple):
    """A group of trips that the file says repeat each other, `every_s` apart."""

    name: str
    every_s: int


@dataclass(frozen=True)
class Trip:
    """One journey of a train, as the file lists it.

    An importer gives each trip a distinct `name`. Trips with the same `block` use one vehicle. If the
    pipeline cuts or renames a trip, `part_of` keeps the importer's name.
    """

    name: str
    train_type: str
    calls: tuple[TripCall, ...]
    block: str = ""
    train_number: str = ""
    operator: str | None = None
    series: TripSeries | None = None
    part_of: str | None = None

    @property
    def original_name(self) -> str:
        """The name that the importer gave, by which a `TripEvent` refers to the trip."""
        return self.part_of or self.name

    def later(self, shift_s: int) -> "Trip":
        """Returns the trip with all its times this much later."""
        calls = (
            c._replace(arrival_s=c.arrival_s + shift_s, departure_s=c.departure_s + shift_s)
            for c in self.calls
        )
        return replace(self, calls=tuple(calls)) if shift_s else self

    def parts(self, kept: Sequence[bool]) -> list["Trip"]:
        """Returns a trip for each unbroken stretch of the kept runs. Run k leads from call k to k + 1."""
        if all(kept):
            return [self]
        stretches = [list(runs) for keep, runs in groupby(range(len(kept)), kept.__getitem__) if keep]
        return [
            replace(
                self,
                name=self.name if len(stretches) == 1 else f"{self.name} part {number}",
                calls=self.calls[runs[0] : runs[-1] + 2],
                part_of=self.original_name,
            )
            for number, runs in enumerate(stretches, 1)
        ]


class TripEvent(NamedTuple):
    """An arrival or a departure of a trip, by the importer's name for it and the call's `number`."""

    trip: str
    call: int
    arriving: bool


class Dependency(NamedTuple):
    """A departure that must wait for an arrival. The pipeline turns it into a link between trains.

    `kind` is the word by which `--no-links` leaves it out. `through` means that passengers stay aboard.
    `least_s` and `through` are None if the file does not say.
    """

    kind: Literal["vehicles", "transfers", "portions"]
    arrival: TripEvent
    departure: TripEvent
    least_s: float | None = None
    through: bool | None = None


@dataclass(frozen=True)
class PublishedTimetable:
    """A published timetable, as an importer has read it.

    `stations` lists each station under every id that the file has for it. `sample_trips` are the calls of the
    trips from which to infer the tracks. It is None if the trips name every station that they pass.
    `has_portions` means that one physical train may be listed as several trips.

    `train_types` are further types that the options may name, though no chosen trip has them.
    `headway_minutes` is the headway behind each train type, if the file gives it.
    """

    title: str
    trips: Sequence[Trip]
    stations: Mapping[str, Station]
    dependencies: Sequence[Dependency] = ()
    sample_trips: Sequence[Sequence[TripCall]] | None = None
    has_portions: bool = False
    train_types: frozenset[str] = frozenset()
    headway_minutes: Mapping[str, float] = field(default_factory=dict)
    date: dt.date | None = None
    timezone: str | None = None


def _lists() -> dict[str, list[str]]:
    return defaultdict(list)


@dataclass
class ImportLog:
    """What an import has left out, fitted and assumed, from which its account is written.

    The first four fields map a heading or a reason to the things that it applies to. `alerts` open the
    account, and `notes` end its list of assumptions. `faults` is an ordered set.
    """

    alerts: dict[str, list[str]] = field(default_factory=_lists)
    left_out: dict[str, list[str]] = field(default_factory=_lists)
    fitted: dict[str, list[str]] = field(default_factory=_lists)
    links_left_out: dict[str, list[str]] = field(default_factory=_lists)
    coupled_portions: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    faults: dict[Problem, None] = field(default_factory=dict)

    def drop_faulty(self, name: str, fault: Problem) -> None:
        """Records that a trip is left out because of a fault in the file."""
        self.left_out["has a fault in the file"].append(name)
        self.faults[fault] = None


def unique_name(name: str, taken: set[str]) -> str:
    """Returns `name`, with a number if it is already taken, and adds the result to `taken`."""
    result, number = name, 1
    while result in taken:
        number += 1
        result = f"{name} #{number}"
    taken.add(result)
    return result
