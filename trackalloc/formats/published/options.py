"""The options of an import: which trains to take, and what to assume where the timetable is silent."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from trackalloc.errors import InputError
from trackalloc.scenario.model import MAX_AMOUNT, MAX_MINUTES, MAX_STEP_SECONDS

# GTFS route types, both basic and extended. 110, the rail replacement service, is mostly a bus.
MODES = {
    "rail": frozenset({2, *range(100, 200), *range(300, 400)} - {110}),
    "metro": frozenset({1, 12, *range(400, 700)}),
    "tram": frozenset({0, *range(900, 1000)}),
}

LINK_KINDS = ("vehicles", "transfers", "portions", "intervals")
HEADWAY_MINUTES = 3.0
MAX_TRACKS = 20


class ByType(NamedTuple):
    """A figure for every train, with exceptions by train type."""

    usual: float
    exceptions: Mapping[str, float] = {}

    def of(self, train_type: str) -> float:
        """Returns the figure for a train of this type."""
        return self.exceptions.get(train_type, self.usual)

    def __str__(self) -> str:
        exceptions = ", ".join(f"{name} {figure:g}" for name, figure in self.exceptions.items())
        return f"{self.usual:g} ({exceptions})" if exceptions else f"{self.usual:g}"


@dataclass(frozen=True, kw_only=True)
class Scope:
    """The hours and the corridor to import. `corridor` is a list of stations, separated by commas."""

    start_s: int = 0
    end_s: int | None = None
    corridor: str | None = None

    def __post_init__(self) -> None:
        if self.end_s is not None and self.end_s <= self.start_s:
            raise InputError("--to must be later than --from; write 25:00 for one o'clock on the next day")

    def overlaps(self, first_s: float, last_s: float) -> bool:
        """Whether any time from `first_s` to `last_s` lies within the hours."""
        return last_s >= self.start_s and (self.end_s is None or first_s < self.end_s)


@dataclass(frozen=True)
class TripFilter(Scope):
    """The trips to take from a GTFS feed. Routes and agencies are patterns, such as `ICE*`."""

    date: dt.date
    routes: tuple[str, ...] = ()
    excluded_routes: tuple[str, ...] = ()
    agencies: tuple[str, ...] = ()
    route_types: frozenset[int] = MODES["rail"]
    previous_day: bool = False


@dataclass(frozen=True)
class Assumptions:
    """What to assume about tracks, links and trains. The fields follow the commands' options.

    `single_track`, `tracks` and `own_lines` name lines, each as a list of stations like a corridor. In the
    first two a line may be `all`, and `tracks` counts both directions together. A `headway_minutes` that is
    given is never lowered. Without `step_seconds`, a step is a minute unless the importer chooses another.
    """

    headway_minutes: float | None = None
    min_headway_minutes: float = 2.0
    fit: bool = True
    single_track: tuple[str, ...] = ()
    tracks: tuple[tuple[str, int], ...] = ()
    own_lines: tuple[str, ...] = ()
    no_links: frozenset[str] = frozenset()
    turnround_minutes: float = 5.0
    value: ByType = field(default=ByType(1000.0))
    penalty: ByType = field(default=ByType(1.0))
    max_early: ByType = field(default=ByType(10.0))
    max_late: ByType = field(default=ByType(10.0))
    step_seconds: int | None = None

    def __post_init__(self) -> None:
        _check_range("--headway", self.usual_headway_minutes, 0, MAX_MINUTES)
        _check_range("--min-headway", self.min_headway_minutes, 0, MAX_MINUTES)
        _check_range("--turnround", self.turnround_minutes, 0, MAX_MINUTES)
        _check_range("--step-seconds", self.step_s, 1, MAX_STEP_SECONDS)
        for _, count in self.tracks:
            _check_range("--tracks", count, 1, MAX_TRACKS)
        if unknown := self.no_links - set(LINK_KINDS):
            raise InputError(f"--no-links: {min(unknown)!r} is unknown; use {', '.join(LINK_KINDS)} or all")
        for flag, figures, highest in self.by_type:
            for figure in (figures.usual, *figures.exceptions.values()):
                _check_range(flag, figure, 0, highest)

    @property
    def step_s(self) -> int:
        return 60 if self.step_seconds is None else self.step_seconds

    @property
    def usual_headway_minutes(self) -> float:
        """The headway of a track on which fitting does not lower it."""
        if self.headway_minutes is not None:
            return self.headway_minutes
        return max(HEADWAY_MINUTES, self.min_headway_minutes)

    @property
    def least_headway_minutes(self) -> float:
        """The shortest headway that a track may be given."""
        fitted = self.fit and self.headway_minutes is None
        return self.min_headway_minutes if fitted else self.usual_headway_minutes

    @property
    def by_type(self) -> list[tuple[str, ByType, int]]:
        """The options that may differ by train type, each with its flag and its upper limit."""
        return [
            ("--value", self.value, MAX_AMOUNT),
            ("--penalty", self.penalty, MAX_AMOUNT),
            ("--max-early", self.max_early, MAX_MINUTES),
            ("--max-late", self.max_late, MAX_MINUTES),
        ]


def _check_range(flag: str, figure: float, low: int, high: int) -> None:
    if not low <= figure <= high:  # also true for NaN
        raise InputError(f"{flag} must lie between {low} and {high:,}, not {figure:g}")
