"""A timetable: which trains run, on which tracks, and when."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from trackalloc.machine.interpreter import uninterrupted_imports
from trackalloc.scenario.display import Tabular, count
from trackalloc.scenario.model import KeptRun, Scenario, Train
from trackalloc.scenario.separation import LegArrays, SeparationRule

if TYPE_CHECKING:
    import pyarrow as pa


class Leg(NamedTuple):
    """One run of a train over one track.

    - `train`, `track`: their ids.
    - `from_station`, `to_station`: the ids of the stations, in the direction of travel.
    - `departure_s`, `arrival_s`: when the train enters and leaves the track, in seconds since midnight.
    """

    train: str
    track: str
    from_station: str
    to_station: str
    departure_s: int
    arrival_s: int


LEG_COLUMNS = {name: "int64" if name.endswith("_s") else "string" for name in Leg._fields}


@dataclass(frozen=True, eq=False)
class Timetable(LegArrays, Tabular):
    """The path of each train that runs. Read it with `legs()` or `to_table()`.

    It need not keep the scenario's rules; `verify` checks that. The arrays have one entry for each leg,
    ordered by train and then in travel order.

    - `scenario`: the scenario to which it belongs.
    - `train`, `track`: indices into the scenario's `trains` and `tracks`.
    - `reverse`: whether the leg runs from the track's `to_station` to its `from_station`.
    - `departure_s`, `arrival_s`: when the train enters and leaves the track, in seconds since midnight.
    """

    @classmethod
    def from_legs(cls, scenario: Scenario, legs: Iterable[Leg]) -> "Timetable":
        """Builds a timetable from legs in any order.

        Raises `ValueError` for an unknown train or track, or if a track does not join its leg's stations.
        """
        trains = {train.id: i for i, train in enumerate(scenario.trains)}
        tracks = {track.id: j for j, track in enumerate(scenario.tracks)}
        rows = []
        for leg in legs:
            if leg.train not in trains:
                raise ValueError(f"the scenario has no train {leg.train!r}")
            if leg.track not in tracks:
                raise ValueError(f"the scenario has no track {leg.track!r}")
            track = scenario.tracks[tracks[leg.track]]
            if {leg.from_station, leg.to_station} != set(track.ends):
                ends = f"{leg.from_station!r} and {leg.to_station!r}"
                raise ValueError(f"track {leg.track!r} does not join {ends}")
            reverse = leg.from_station != track.from_station
            rows.append((trains[leg.train], leg.departure_s, leg.arrival_s, tracks[leg.track], reverse))
        train, departure, arrival, used, reverses = np.array(sorted(rows), np.int64).reshape(-1, 5).T.copy()
        return cls(scenario, train, used, reverses.astype(np.bool_), departure, arrival)

    def legs(self) -> Iterator[Leg]:
        """Yields the legs, by train and then in travel order."""
        columns = (self.train, self.track, self.reverse, self.departure_s, self.arrival_s)
        for i, j, reverse, departure, arrival in zip(*(c.tolist() for c in columns), strict=True):
            track = self.scenario.tracks[j]
            start, end = track.ends[::-1] if reverse else track.ends
            yield Leg(self.scenario.trains[i].id, track.id, start, end, departure, arrival)

    def to_table(self) -> "pa.Table":
        """An Arrow table with a row for each leg, and the buffer from that leg to the next on its track.

        The columns are those of the stored table `timetables`, from `train` on.
        """
        return legs_table(self, SeparationRule(self.scenario).buffer_minutes(self))

    def __str__(self) -> str:
        trains = count(len(self.scenario.trains), "train")
        return f"timetable {self.solution[:8]} of {self.scenario.name}: {self.trains_scheduled:,} of {trains}"

    @property
    def trains_scheduled(self) -> int:
        return len(np.unique(self.train))

    @cached_property
    def solution(self) -> str:
        """The timetable's id: a hash of its legs, whatever the order of the scenario's rows."""
        trains, tracks = (np.array(hashes, np.int64) for hashes in self.scenario._id_hashes)
        columns = [trains[self.train], tracks[self.track], self.reverse, self.departure_s, self.arrival_s]
        rows = np.stack(columns, axis=1)
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        return hashlib.blake2b(rows.astype("<i8").tobytes(), digest_size=8).hexdigest()


def legs_table(timetable: Timetable, buffer_minutes: NDArray[np.float64]) -> "pa.Table":
    """The table of `Timetable.to_table`, given each leg's buffer. A buffer of NaN becomes null."""
    with uninterrupted_imports():
        import pyarrow as pa

    scenario = timetable.scenario
    start = 2 * timetable.track + timetable.reverse  # indexes `ends`, which has two entries for each track
    ends = pa.array([end for track in scenario.tracks for end in track.ends], pa.string())
    columns = {
        "train": pa.array([train.id for train in scenario.trains], pa.string()).take(timetable.train),
        "leg": np.arange(len(start)) - np.searchsorted(timetable.train, timetable.train),
        "track": pa.array([track.id for track in scenario.tracks], pa.string()).take(timetable.track),
        "from_station": ends.take(start),
        "to_station": ends.take(start ^ 1),
        "departure_s": np.asarray(timetable.departure_s, np.int64),
        "arrival_s": np.asarray(timetable.arrival_s, np.int64),
        "buffer_minutes": pa.array(buffer_minutes, mask=np.isnan(buffer_minutes)),
    }
    return pa.table(columns)


def legs_by_train(timetable: Timetable) -> Iterator[tuple[Train, list[Leg]]]:
    """Yields each train that runs, with its legs in travel order."""
    trains = {train.id: train for train in timetable.scenario.trains}
    for train_id, legs in groupby(timetable.legs(), lambda leg: leg.train):
        yield trains[train_id], list(legs)


def scenario_keeping(timetable: Timetable) -> Scenario:
    """The timetable's scenario, changed so that each train of the timetable must run exactly as it does.

    Only the other trains are then planned. The wishes stay, so a kept train earns what it earned before.
    """
    paths = {
        train.id: tuple(KeptRun(leg.track, leg.departure_s) for leg in legs)
        for train, legs in legs_by_train(timetable)
    }
    scenario = timetable.scenario
    trains = (replace(t, kept=paths[t.id], mandatory=True) if t.id in paths else t for t in scenario.trains)
    return replace(scenario, trains=tuple(trains))
