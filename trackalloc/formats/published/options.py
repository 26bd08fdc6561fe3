"""What to take from a feed, and what to assume where a feed is silent."""

import datetime as dt
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from trackalloc.errors import InputError
from trackalloc.scenario.limits import MAX_AMOUNT, MAX_MINUTES, MAX_STEP_SECONDS

# The basic and the extended route types. 110, a replacement for a rail service, is mostly a bus.
MODES = {
    "rail": frozenset({2, *range(100, 200), *range(300, 400)} - {110}),
    "metro": frozenset({1, 12, *range(400, 700)}),
    "tram": frozenset({0, *range(900, 1000)}),
}


class ByType(NamedTuple):
    """A figure for every train, with exceptions by train type."""

    usual: float
    exceptions: Mapping[str, float] = {}

    def of(self, train_type: str) -> float:
        return self.exceptions.get(train_type, self.usual)

    def __str__(self) -> str:
        exceptions = ", ".join(f"{name} {figure:g}" for name, figure in self.exceptions.items())
        return f"{self.usual:g} ({exceptions})" if exceptions else f"{self.usual:g}"


@dataclass(frozen=True)
class Selection:
    """Routes and agencies are patterns. `corridor` is a list of stations, separated by commas."""

    date: dt.date
    start_s: int = 0
    end_s: int | None = None
    routes: tuple[str, ...] = ()
    excluded_routes: tuple[str, ...] = ()
    agencies: tuple[str, ...] = ()
    route_types: frozenset[int] = MODES["rail"]
    corridor: str | None = None
    previous_day: bool = False

    def __post_init__(self) -> None:
        if self.end_s is not None and self.end_s <= self.start_s:
            raise InputError("--to must be later than --from; write 25:00 for one o'clock on the next day")

    def overlaps(self, first_s: float, last_s: float) -> bool:
        return last_s >= self.start_s and (self.end_s is None or first_s < self.end_s)


@dataclass(frozen=True)
class Assumptions:
    """Each of `single_track` is a list of stations like a corridor, or `all`."""

    headway_minutes: float = 3.0
    value: ByType = field(default=ByType(1000.0))
    penalty: ByType = field(default=ByType(1.0))
    max_early: ByType = field(default=ByType(10.0))
    max_late: ByType = field(default=ByType(10.0))
    single_track: tuple[str, ...] = ()
    step_seconds: int = 60

    def __post_init__(self) -> None:
        _check_range("--headway", self.headway_minutes, 0, MAX_MINUTES)
        _check_range("--step-seconds", self.step_seconds, 1, MAX_STEP_SECONDS)
        for flag, figures in self.by_type.items():
            for figure in (figures.usual, *figures.exceptions.values()):
                _check_range(flag, figure, 0, MAX_MINUTES if flag.startswith("--max") else MAX_AMOUNT)

    @property
    def by_type(self) -> dict[str, ByType]:
        return {
            "--value": self.value,
            "--penalty": self.penalty,
            "--max-early": self.max_early,
            "--max-late": self.max_late,
        }


def _check_range(flag: str, figure: float, low: int, high: int) -> None:
    if math.isnan(figure) or not low <= figure <= high:
        raise InputError(f"{flag} must lie between {low} and {high:,}, not {figure:g}")
