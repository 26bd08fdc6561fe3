"""What `fit` finds."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from trackalloc.analysis.compare import Comparison
from trackalloc.analysis.fitting.text import describe
from trackalloc.analysis.verification.violations import Violation
from trackalloc.scenario.display import Tabular, arrow_table
from trackalloc.scenario.timetable import Leg, Timetable

if TYPE_CHECKING:
    import pyarrow as pa


class Buffer(NamedTuple):
    """To the next train on a track, which is `ahead` of the new one or behind it."""

    train: str
    track: str
    ahead: bool
    minutes: float


@dataclass(frozen=True)
class Path:
    """`timetable` is the fixed one with this path in it. `waiting_minutes` make it slower than it could be.

    `added_lateness_minutes` is what the other trains lose in all on an average day, give or take
    `added_lateness_margin` with 95% confidence. `lateness_minutes` is its own.
    """

    profit: float
    legs: tuple[Leg, ...] = field(repr=False)
    waiting_minutes: float
    buffers: tuple[Buffer, ...] = field(repr=False)
    added_lateness_minutes: float
    added_lateness_margin: float
    lateness_minutes: float
    timetable: Timetable = field(repr=False)

    def least_buffer(self, ahead: bool) -> Buffer | None:
        return min((b for b in self.buffers if b.ahead == ahead), key=lambda b: b.minutes, default=None)


@dataclass(frozen=True)
class Room:
    """The least change found, which is not proven least. `timetable` has the train in it, on `legs`."""

    legs: tuple[Leg, ...]
    changes: Comparison
    timetable: Timetable = field(repr=False)


class Hour(NamedTuple):
    """`trains` copies leave in the hour from `start_s`. No packing has more than `bound` that do."""

    start_s: int
    trains: int
    bound: int


@dataclass(frozen=True)
class Repeats:
    """Copies that fit all at once, and a proven `bound` on how many could. Copies have no links."""

    paths: tuple[tuple[Leg, ...], ...] = field(repr=False)
    bound: int
    hours: tuple[Hour, ...]


@dataclass(frozen=True)
class Answer:
    """For one train. With no `paths`, it is `barred_by` rules even alone, or else it has a `nearest` path.

    That is the least blocked one, and meets the `conflicts`. `room_sought` is false if time was short.
    """

    train: str
    paths: tuple[Path, ...] = ()
    barred_by: tuple[str, ...] = ()
    nearest: tuple[Leg, ...] = ()
    conflicts: tuple[Violation, ...] = ()
    room: Room | None = None
    room_sought: bool = False
    repeats: Repeats | None = None

    def __str__(self) -> str:
        return describe(self)


@dataclass(frozen=True)
class Fit(Tabular):
    """`faults` counts the rules that the fixed timetable itself breaks. `delays` names those simulated."""

    trains: tuple[Answer, ...]
    faults: int
    delays: str | None

    def to_table(self) -> "pa.Table":
        """A row for each path."""
        rows = (
            {
                "train": answer.train,
                "departure_s": path.legs[0].departure_s,
                "arrival_s": path.legs[-1].arrival_s,
                "least_buffer_minutes": min((buffer.minutes for buffer in path.buffers), default=None),
                **vars(path),
            }
            for answer in self.trains
            for path in answer.paths
        )
        minutes = ("waiting", "least_buffer", "added_lateness", "lateness")
        figures = dict.fromkeys(("profit", *(f"{name}_minutes" for name in minutes)), "float64")
        return arrow_table(rows, train="string", departure_s="int64", arrival_s="int64", **figures)

    def __str__(self) -> str:
        return "\n\n".join(map(str, self.trains)) or "The timetable has every train of the scenario."
