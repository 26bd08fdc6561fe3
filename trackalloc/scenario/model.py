"""A scenario as the user gave it. Nothing is rounded to steps here, so settings can still change."""

import datetime as dt
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from html import escape
from typing import Literal, NamedTuple

from trackalloc.scenario.display import count
from trackalloc.scenario.times import format_clock

Measure = Literal["buffer", "shortfall", "delay"]
LinkKind = Literal["vehicle", "connection", "interval"]


@dataclass(frozen=True)
class Settings:
    """The contents of `scenario.toml`, apart from the title, the date, the time zone and the delays."""

    step_seconds: int = 60
    buffer_minutes: float = 20.0
    measure: Measure = "buffer"
    empty_track_bonus: float = 0.0
    max_routes: int = 3


@dataclass(frozen=True)
class Delays:
    """The table `[delays]`: how often and how long trains are delayed, in general and by train type.

    `samples` and `seed` fix the days on which the measure `delay` scores a timetable.
    """

    probability: float = 0.5
    mean_minutes: float = 5.0
    probability_by_type: Mapping[str, float] = field(default_factory=dict)
    mean_minutes_by_type: Mapping[str, float] = field(default_factory=dict)
    samples: int = 1000
    seed: int = 0


@dataclass(frozen=True)
class Station:
    id: str
    name: str | None = None
    lat: float | None = None
    lon: float | None = None
    capacity: int | None = None


@dataclass(frozen=True)
class Track:
    id: str
    from_station: str
    to_station: str
    headway_minutes: float | None = None
    bidirectional: bool = False


@dataclass(frozen=True)
class Stop:
    """A station that a train must visit. Times are seconds since midnight.

    `arrival_s` and `departure_s` are wishes. `earliest_departure_s` and `latest_arrival_s` are hard limits.
    """

    station: str
    arrival_s: int | None = None
    departure_s: int | None = None
    min_dwell_minutes: float | None = None
    run_time_minutes: float | None = None
    max_dwell_minutes: float | None = None
    earliest_departure_s: int | None = None
    latest_arrival_s: int | None = None

    @property
    def has_hard_times(self) -> bool:
        return (self.max_dwell_minutes, self.earliest_departure_s, self.latest_arrival_s) != (
            None,
            None,
            None,
        )


class KeptRun(NamedTuple):
    track: str
    departure_s: int


@dataclass(frozen=True)
class Train:
    """A train with `kept` runs takes just those. No file sets them: see `keeping`."""

    id: str
    train_type: str
    stops: tuple[Stop, ...]
    value: float = 1000.0
    max_early_minutes: float = 10.0
    max_late_minutes: float = 10.0
    penalty: float = 1.0
    mandatory: bool = False
    journey_penalty: float = 0.0
    operator: str | None = None
    kept: tuple[KeptRun, ...] = ()


@dataclass(frozen=True)
class Link:
    """Limits a time between two trains if both run. With `together`, both run or neither does."""

    kind: LinkKind
    first_train: str
    second_train: str
    station: str | None = None
    min_minutes: float = 0.0
    max_minutes: float | None = None
    together: bool = False


@dataclass(frozen=True)
class Closure:
    """No run over the track overlaps [start_s, end_s). An end on the next day lies past 24:00."""

    track: str
    start_s: int
    end_s: int


class HeadwayKey(NamedTuple):
    track: str
    first_type: str
    second_type: str
    opposing: bool = False


@dataclass(frozen=True)
class Scenario:
    """A network and the train paths requested on it.

    `stations` holds every station that a track or stop names. `run_times` maps (track, train type)
    to minutes, and `headways` holds minutes too.
    """

    name: str
    stations: tuple[Station, ...] = field(repr=False)
    tracks: tuple[Track, ...] = field(repr=False)
    trains: tuple[Train, ...] = field(repr=False)
    run_times: Mapping[tuple[str, str], float] = field(default_factory=dict, repr=False)
    headways: Mapping[HeadwayKey, float] = field(default_factory=dict, repr=False)
    settings: Settings = Settings()
    title: str | None = None
    links: tuple[Link, ...] = field(default=(), repr=False)
    closures: tuple[Closure, ...] = field(default=(), repr=False)
    date: dt.date | None = None
    timezone: str | None = None
    delays: Delays = field(default_factory=Delays, repr=False)

    def describe(self) -> str:
        """Its size and its hours."""
        sizes = ((self.stations, "station"), (self.tracks, "track"), (self.trains, "train"))
        ties = ((self.links, "link"), (self.closures, "closure"))
        stops = [train.stops for train in self.trains]
        wishes = [s.departure_s for own in stops for s in own[:-1]] + [
            s.arrival_s for own in stops for s in own[1:]
        ]
        times = [seconds for seconds in wishes if seconds is not None]
        span = f" from {format_clock(min(times))} to {format_clock(max(times))}" if times else ""
        counts = ", ".join(count(len(rows), noun) for rows, noun in sizes)
        return counts + span + "".join(f", {count(len(rows), noun)}" for rows, noun in ties if rows)

    def _repr_html_(self) -> str:
        return f"<p>scenario {escape(self.name)}: {self.describe()}</p>"

    @cached_property
    def _id_hashes(self) -> tuple[list[int], list[int]]:
        """A 64-bit hash of each train id and each track id, for naming timetables quickly."""
        return [_hash(train.id) for train in self.trains], [_hash(track.id) for track in self.tracks]


def _hash(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), "little", signed=True)
