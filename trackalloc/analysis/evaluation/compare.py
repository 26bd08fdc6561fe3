"""What differs between two timetables, which may be of different scenarios. Trains are matched by id."""

from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple

from trackalloc.scenario.display import Tabular, arrow_table
from trackalloc.scenario.timetable import Leg, Timetable

if TYPE_CHECKING:
    import pyarrow as pa

CHANGES = ("added", "dropped", "rerouted", "moved")


class Journey(NamedTuple):
    """Where and when a train starts and ends."""

    train: str
    origin: str
    destination: str
    departure_s: int
    arrival_s: int


class Move(NamedTuple):
    """A train that keeps its route but has other times.

    Each shift is the time in the second timetable minus that in the first. The largest may lie on the way.
    """

    train: str
    departure_shift_minutes: float
    arrival_shift_minutes: float
    largest_shift_minutes: float


class Reroute(NamedTuple):
    """A train that takes other tracks, with its shifts as in `Move`."""

    train: str
    departure_shift_minutes: float
    arrival_shift_minutes: float
    tracks_left: list[str]
    tracks_taken: list[str]


@dataclass(frozen=True)
class Comparison(Tabular):
    """The trains that differ between two timetables.

    Each train that runs in either is counted once, so a rerouted train is not also listed as moved.
    """

    added: list[Journey]
    dropped: list[Journey]
    moved: list[Move]
    rerouted: list[Reroute]
    unchanged: int
    sentence: str = ""

    def to_table(self) -> "pa.Table":
        """A row for each train that differs."""
        rows = ({"change": name, **row._asdict()} for name in CHANGES for row in getattr(self, name))
        times = dict.fromkeys(("departure_s", "arrival_s"), "int64")
        shifts = dict.fromkeys(Move._fields[1:], "float64")
        return arrow_table(rows, train="string", change="string", **shifts, **times)

    @property
    def counts(self) -> str:
        """The number of trains with each kind of change, as text."""
        changed = ", ".join(f"{len(getattr(self, name))} {name}" for name in CHANGES)
        return f"{changed}, {self.unchanged} unchanged"

    def __str__(self) -> str:
        return f"{self.counts}. {self.sentence}".strip()


def compare(first: Timetable, second: Timetable) -> Comparison:
    """Lists what has changed from the first timetable to the second, with the largest moves first."""
    before, after = _paths(first), _paths(second)
    both = [(legs, after[train]) for train, legs in before.items() if train in after]
    changed = [(old, new) for old, new in both if old != new]
    moves = [_move(old, new) for old, new in changed if _route(old) == _route(new)]
    return Comparison(
        added=[_journey(legs) for train, legs in after.items() if train not in before],
        dropped=[_journey(legs) for train, legs in before.items() if train not in after],
        moved=sorted(moves, key=lambda move: -abs(move.largest_shift_minutes)),
        rerouted=[_reroute(old, new) for old, new in changed if _route(old) != _route(new)],
        unchanged=len(both) - len(changed),
    )


def _paths(timetable: Timetable) -> dict[str, list[Leg]]:
    return {train: list(legs) for train, legs in groupby(timetable.legs(), lambda leg: leg.train)}


def _route(legs: list[Leg]) -> list[tuple[str, str, str]]:
    return [(leg.track, leg.from_station, leg.to_station) for leg in legs]


def _journey(legs: list[Leg]) -> Journey:
    first, last = legs[0], legs[-1]
    return Journey(first.train, first.from_station, last.to_station, first.departure_s, last.arrival_s)


def _end_shifts(old: list[Leg], new: list[Leg]) -> tuple[float, float]:
    return (new[0].departure_s - old[0].departure_s) / 60, (new[-1].arrival_s - old[-1].arrival_s) / 60


def _move(old: list[Leg], new: list[Leg]) -> Move:
    shifts = (shift for a, b in zip(old, new, strict=True) for shift in _end_shifts([a], [b]))
    return Move(old[0].train, *_end_shifts(old, new), max(shifts, key=abs))


def _reroute(old: list[Leg], new: list[Leg]) -> Reroute:
    was, now = _route(old), _route(new)
    left, taken = [run[0] for run in was if run not in now], [run[0] for run in now if run not in was]
    return Reroute(old[0].train, *_end_shifts(old, new), left, taken)
