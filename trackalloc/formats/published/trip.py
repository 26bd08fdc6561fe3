"""What a reader hands to the pipeline, and the record of what happened on the way."""

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Literal, NamedTuple

from trackalloc.errors import Problem
from trackalloc.scenario.model import Station

OUTSIDE_HOURS = "departs outside --from and --to"
FAULTY = "rests on a faulty entry"


class TripCall(NamedTuple):
    """A trip at a station. `distance` is how far it has come, in any unit, or NaN.

    The kinds: `public` has published times and passengers; `untimed` has passengers but interpolated
    times; `technical` is published, with no boarding or alighting; `passing` is inferred.
    `number` counts the calls that the reader gave; one that is added takes the number before it.
    """

    station: str
    arrival_s: float
    departure_s: float
    kind: Literal["public", "untimed", "technical", "passing"]
    number: int
    distance: float = float("nan")
    platform: str = ""
    least_dwell_s: float | None = None

    @property
    def published(self) -> bool:
        return self.kind in ("public", "technical")


class Series(NamedTuple):
    """Trips that are known to repeat each other."""

    name: str
    every_s: int


@dataclass(frozen=True)
class Trip:
    """A reader gives each trip its own `name`. A part of one has that as its `whole`."""

    name: str
    train_type: str
    calls: tuple[TripCall, ...]
    block: str = ""
    train_number: str = ""
    operator: str | None = None
    series: Series | None = None
    whole: str | None = None

    @property
    def source(self) -> str:
        return self.whole or self.name

    def parts(self, kept: Sequence[bool]) -> list["Trip"]:
        """The unbroken stretches of the runs that are kept; run k leads from call k to call k + 1."""
        if all(kept):
            return [self]
        stretches = [list(runs) for keep, runs in groupby(range(len(kept)), kept.__getitem__) if keep]
        return [
            replace(
                self,
                name=self.name if len(stretches) == 1 else f"{self.name} part {number}",
                calls=self.calls[runs[0] : runs[-1] + 2],
                whole=self.source,
            )
            for number, runs in enumerate(stretches, 1)
        ]


class TripEvent(NamedTuple):
    """The arrival or the departure of a reader's trip, at the call with this number."""

    trip: str
    call: int
    arriving: bool


class Tie(NamedTuple):
    """A departure that waits for an arrival. What the source does not say is None.

    Passengers stay aboard a `through` train.
    """

    kind: Literal["vehicles", "transfers", "portions"]
    arrival: TripEvent
    departure: TripEvent
    least_s: float | None = None
    through: bool | None = None


@dataclass(frozen=True)
class Source:
    """A published timetable as a reader found it. `stations` holds each under every id that it has.

    `evidence` samples the stopping patterns to infer tracks from; None means that the trips name every
    point that they pass. With `portions`, one physical train may be listed as several trips.
    """

    title: str
    trips: Sequence[Trip]
    stations: Mapping[str, Station]
    ties: Sequence[Tie] = ()
    evidence: Sequence[Sequence[TripCall]] | None = None
    portions: bool = False
    train_types: frozenset[str] = frozenset()
    headway_minutes: Mapping[str, float] = field(default_factory=dict)
    date: dt.date | None = None
    timezone: str | None = None


def _lists() -> dict[str, list[str]]:
    return defaultdict(list)


@dataclass
class Log:
    """Each dictionary maps a reason or a heading to what it applies to. `alerts` are read first."""

    alerts: dict[str, list[str]] = field(default_factory=_lists)
    left_out: dict[str, list[str]] = field(default_factory=_lists)
    fitted: dict[str, list[str]] = field(default_factory=_lists)
    untied: dict[str, list[str]] = field(default_factory=_lists)
    shortened: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    faults: dict[Problem, None] = field(default_factory=dict)

    def drop(self, name: str, fault: Problem) -> None:
        self.left_out[FAULTY].append(name)
        self.faults[fault] = None


def shifted(calls: tuple[TripCall, ...], shift_s: int) -> tuple[TripCall, ...]:
    if not shift_s:
        return calls
    return tuple(
        c._replace(arrival_s=c.arrival_s + shift_s, departure_s=c.departure_s + shift_s) for c in calls
    )


def unique(name: str, taken: set[str]) -> str:
    """`name`, numbered if need be. The result is added to `taken`."""
    result, number = name, 1
    while result in taken:
        number += 1
        result = f"{name} #{number}"
    taken.add(result)
    return result
