"""A timetable: which trains run, on which tracks, and when."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from trackalloc.machine.interpreter import whole_imports
from trackalloc.scenario.display import Tabular, count
from trackalloc.scenario.model import Scenario

if TYPE_CHECKING:
    import pyarrow as pa


class Leg(NamedTuple):
    """One run of a train over one track."""

    train: str
    track: str
    from_station: str
    to_station: str
    departure_s: int
    arrival_s: int


LEG_COLUMNS = {name: "int64" if name.endswith("_s") else "string" for name in Leg._fields}


@dataclass(frozen=True, eq=False)
class Timetable(Tabular):
    """Legs as parallel arrays, ordered by train and then in travel order.

    `train` and `track` index the scenario's tuples. `reverse` marks a leg from a track's `to_station`
    to its `from_station`.
    """

    scenario: Scenario
    train: NDArray[np.int64] = field(repr=False)
    track: NDArray[np.int64] = field(repr=False)
    reverse: NDArray[np.bool_] = field(repr=False)
    departure_s: NDArray[np.int64] = field(repr=False)
    arrival_s: NDArray[np.int64] = field(repr=False)

    @classmethod
    def from_legs(cls, scenario: Scenario, legs: Iterable[Leg]) -> "Timetable":
        """Collects legs in any order. Raises `ValueError` for one that the scenario cannot have."""
        trains = {train.id: i for i, train in enumerate(scenario.trains)}
        tracks = {track.id: j for j, track in enumerate(scenario.tracks)}
        rows = []
        for leg in legs:
            if leg.train not in trains:
                raise ValueError(f"the scenario has no train {leg.train!r}")
            if leg.track not in tracks:
                raise ValueError(f"the scenario has no track {leg.track!r}")
            track = scenario.tracks[tracks[leg.track]]
            if {leg.from_station, leg.to_station} != {track.from_station, track.to_station}:
                raise ValueError(
                    f"track {leg.track!r} does not join {leg.from_station!r} and {leg.to_station!r}"
                )
            reverse = leg.from_station != track.from_station
            rows.append((trains[leg.train], leg.departure_s, leg.arrival_s, tracks[leg.track], reverse))
        train, departure, arrival, used, turned = np.array(sorted(rows), np.int64).reshape(-1, 5).T.copy()
        return cls(scenario, train, used, turned.astype(np.bool_), departure, arrival)

    def legs(self) -> Iterator[Leg]:
        columns = (self.train, self.track, self.reverse, self.departure_s, self.arrival_s)
        for i, j, reverse, departure, arrival in zip(*(c.tolist() for c in columns), strict=True):
            track = self.scenario.tracks[j]
            start, end = track.from_station, track.to_station
            if reverse:
                start, end = end, start
            yield Leg(self.scenario.trains[i].id, track.id, start, end, departure, arrival)

    def to_table(self) -> "pa.Table":
        """A row for each leg, with the columns of the stored `timetables` from `train` on."""
        import trackalloc  # the buffers follow from the rules, which lie above this package

        return legs_table(self, trackalloc.verify(self).buffer_minutes)

    def __str__(self) -> str:
        trains = count(len(self.scenario.trains), "train")
        return f"timetable {self.solution[:8]} of {self.scenario.name}: {self.trains_scheduled:,} of {trains}"

    @property
    def trains_scheduled(self) -> int:
        return len(np.unique(self.train))

    @cached_property
    def solution(self) -> str:
        """A name that depends on the legs alone, not on the order of the scenario's rows."""
        trains, tracks = (np.array(hashes, np.int64) for hashes in self.scenario._id_hashes)
        rows = np.stack(
            [trains[self.train], tracks[self.track], self.reverse, self.departure_s, self.arrival_s], axis=1
        )
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        return hashlib.blake2b(rows.astype("<i8").tobytes(), digest_size=8).hexdigest()


def legs_table(timetable: Timetable, buffer_minutes: NDArray[np.float64]) -> "pa.Table":
    with whole_imports():
        import pyarrow as pa

    scenario, way = timetable.scenario, 2 * timetable.track + timetable.reverse
    ends = pa.array([end for t in scenario.tracks for end in (t.from_station, t.to_station)], pa.string())
    columns = {
        "train": pa.array([train.id for train in scenario.trains], pa.string()).take(timetable.train),
        "leg": np.arange(len(way)) - np.searchsorted(timetable.train, timetable.train),
        "track": pa.array([track.id for track in scenario.tracks], pa.string()).take(timetable.track),
        "from_station": ends.take(way),
        "to_station": ends.take(way ^ 1),
        "departure_s": np.asarray(timetable.departure_s, np.int64),
        "arrival_s": np.asarray(timetable.arrival_s, np.int64),
        "buffer_minutes": pa.array(buffer_minutes, mask=np.isnan(buffer_minutes)),
    }
    return pa.table(columns)
