"""The dataclasses of a scenario, and the limits on their values.

They hold what the user gave. Nothing is rounded to steps, so the settings can still be changed. A field whose
name ends in `_s` is a clock time in seconds since midnight, and may pass 24 hours.
"""

import datetime as dt
import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from html import escape
from typing import Literal, NamedTuple

from trackalloc.scenario.display import count
from trackalloc.scenario.times import format_clock

Measure = Literal["buffer", "shortfall", "delay"]
LinkKind = Literal["vehicle", "connection", "interval"]

# The largest values that a scenario may hold. They lie far above real use, and catch a mistyped number.
HORIZON_HOURS = 7 * 24  # every clock time
MAX_MINUTES = 24 * 60  # each side of a window, and every other duration
MAX_AMOUNT = 10**9  # values, penalties, bonuses and capacities
MAX_STEP_SECONDS = 3600
MAX_ROUTES = 100
MAX_SAMPLES = 100_000
MAX_SEED = 2**63 - 1


@dataclass(frozen=True)
class Settings:
    """The settings that decide how a scenario is modelled. They come from `scenario.toml`.

    - `step_seconds`: the length of a time step.
    - `buffer_minutes`: the longest buffer that counts for robustness, which the paper calls b.
    - `measure`: how robustness is measured: "buffer", "shortfall" or "delay".
    - `empty_track_bonus`: the robustness that each unused track earns.
    - `max_routes`: how many routes a train may choose from between two calls that no track joins directly.
    """

    step_seconds: int = 60
    buffer_minutes: float = 20.0
    measure: Measure = "buffer"
    empty_track_bonus: float = 0.0
    max_routes: int = 3


@dataclass(frozen=True)
class Delays:
    """The random delays of the simulation. They come from the section `[delays]` of `scenario.toml`.

    - `probability`: the chance that a train is delayed, from 0 to 1.
    - `mean_minutes`: the mean delay of a delayed train.
    - `probability_by_type`, `mean_minutes_by_type`: other values of these two for some train types.
    - `samples`: the number of random days on which the measure "delay" scores a timetable.
    - `seed`: the seed of those days.
    """

    probability: float = 0.5
    mean_minutes: float = 5.0
    probability_by_type: Mapping[str, float] = field(default_factory=dict)
    mean_minutes_by_type: Mapping[str, float] = field(default_factory=dict)
    samples: int = 1000
    seed: int = 0


@dataclass(frozen=True)
class Station:
    """A place at which tracks begin or end.

    - `id`: the name by which tracks and stops refer to it.
    - `name`: a name for display.
    - `lat`, `lon`: its coordinates in degrees.
    - `capacity`: how many trains may stand there at once, or None for no limit.
    """

    id: str
    name: str | None = None
    lat: float | None = None
    lon: float | None = None
    capacity: int | None = None


@dataclass(frozen=True)
class Track:
    """One line of rails from a station to the next. A double line is two tracks.

    - `id`: the name by which run times, headways and closures refer to it.
    - `from_station`, `to_station`: the ids of its ends.
    - `headway_minutes`: the least time between two trains. With None, it holds one train at a time.
    - `bidirectional`: whether trains may also run from `to_station` to `from_station`.
    """

    id: str
    from_station: str
    to_station: str
    headway_minutes: float | None = None
    bidirectional: bool = False

    @property
    def ends(self) -> tuple[str, str]:
        """The ids of `from_station` and `to_station`."""
        return self.from_station, self.to_station


@dataclass(frozen=True)
class Stop:
    """A call: a station that a train must visit, whether it halts there or not.

    Clock times are in seconds since midnight. None means that there is no such wish or limit.

    - `station`: the station's id.
    - `arrival_s`, `departure_s`: the wished times. The first call needs a departure.
    - `min_dwell_minutes`: the least time that the train stands. With None, it is the time between the two
      wishes if both are given, and otherwise 0.
    - `run_time_minutes`: this train's time on a direct track from its previous call. With None, the run times
      of its type hold.
    - `max_dwell_minutes`: the longest time that the train may stand.
    - `earliest_departure_s`, `latest_arrival_s`: hard limits, which hold in addition to the windows.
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
        """Whether the call has a longest dwell, an earliest departure or a latest arrival."""
        limits = self.max_dwell_minutes, self.earliest_departure_s, self.latest_arrival_s
        return any(limit is not None for limit in limits)


class KeptRun(NamedTuple):
    """A run that a kept train must make: the track's id, and the entry in seconds since midnight."""

    track: str
    departure_s: int


@dataclass(frozen=True)
class Train:
    """A requested train.

    - `id`: the name by which links and timetables refer to it.
    - `train_type`: selects its run times and headways.
    - `stops`: its calls in travel order, at least two.
    - `value`: the profit that it earns if it runs as it wishes.
    - `max_early_minutes`, `max_late_minutes`: how far before and after each wish its time may be.
    - `penalty`: the profit lost for each minute by which a wish is missed.
    - `mandatory`: whether every timetable must contain it.
    - `journey_penalty`: the profit lost for each minute by which its journey is longer than it has to be.
    - `operator`: a name by which results are totalled.
    - `kept`: if not empty, the only runs that it may make. `run --keep` sets them, and no file can.
    """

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
    """A limit on the time from one train to another, which holds if both run.

    - `kind`: which time is limited. For "vehicle" it is from the first train's last arrival to the second
      train's first departure. For "connection" it is from arrival to departure at `station`. For "interval"
      it is from departure to departure at each call.
    - `first_train`, `second_train`: the ids of the trains.
    - `station`: the id of the station at which the trains of a connection meet.
    - `min_minutes`: the least time.
    - `max_minutes`: the longest time, or None for no limit.
    - `together`: whether neither train may run without the other.
    """

    kind: LinkKind
    first_train: str
    second_train: str
    station: str | None = None
    min_minutes: float = 0.0
    max_minutes: float | None = None
    together: bool = False


@dataclass(frozen=True)
class Closure:
    """A time during which no train may be on a track.

    - `track`: the track's id.
    - `start_s`: when it closes, in seconds since midnight. A train may leave the track exactly then.
    - `end_s`: when it opens, in seconds since the same midnight. A train may enter exactly then.
    """

    track: str
    start_s: int
    end_s: int


class HeadwayKey(NamedTuple):
    """The case to which a row of headways.csv applies.

    - `track`: the track's id.
    - `first_type`, `second_type`: the types of the train that enters first and of the one after it.
    - `opposing`: whether the second train enters from the other end.
    """

    track: str
    first_type: str
    second_type: str
    opposing: bool = False


@dataclass(frozen=True)
class Scenario:
    """A railway network and the trains that ask to run on it.

    - `name`: its name in results, by default that of its folder or file.
    - `stations`: every station that a track or a stop names.
    - `tracks`, `trains`, `links`, `closures`: the rows of the tables of these names.
    - `run_times`: the minutes that a train takes, by (track id, train type). A type can use only the tracks
      for which it has an entry, unless a stop gives its own run time.
    - `headways`: the least minutes between two entries, by `HeadwayKey`. An entry replaces the track's own
      headway for that pair of types.
    - `settings`: the time step and the measure of robustness; see `Settings`.
    - `title`: a title for display.
    - `date`, `timezone`: the day of service and its time zone, for a GTFS export.
    - `delays`: the random delays of the simulation; see `Delays`.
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
        """Gives its size and hours, such as `5 stations, 8 tracks, 6 trains from 08:00 to 08:38`."""
        sizes = ((self.stations, "station"), (self.tracks, "track"), (self.trains, "train"))
        optional = ((self.links, "link"), (self.closures, "closure"))
        times = [seconds for train in self.trains for _, _, seconds in wished_times(train.stops)]
        span = f" from {format_clock(min(times))} to {format_clock(max(times))}" if times else ""
        counts = ", ".join(count(len(rows), noun) for rows, noun in sizes)
        return counts + span + "".join(f", {count(len(rows), noun)}" for rows, noun in optional if rows)

    def _repr_html_(self) -> str:
        return f"<p>scenario {escape(self.name)}: {self.describe()}</p>"

    @cached_property
    def _id_hashes(self) -> tuple[list[int], list[int]]:
        """A 64-bit hash of each train id and each track id, from which `Timetable.solution` is computed."""
        return [_hash(train.id) for train in self.trains], [_hash(track.id) for track in self.tracks]


def wished_times(stops: Sequence[Stop]) -> Iterator[tuple[int, str, int]]:
    """Yields (stop index, column, seconds) for each wish of a train, in travel order.

    An arrival at the first stop and a departure at the last are not wishes.
    """
    for k, stop in enumerate(stops):
        if stop.arrival_s is not None and k > 0:
            yield k, "arrival", stop.arrival_s
        if stop.departure_s is not None and k < len(stops) - 1:
            yield k, "departure", stop.departure_s


def _hash(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), "little", signed=True)
