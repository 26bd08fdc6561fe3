"""What `fit` finds, and its text."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from trackalloc.analysis.evaluation.compare import Comparison
from trackalloc.analysis.paths.blockers import blocker_lines, describe_journey, describe_no_path
from trackalloc.analysis.verification.violations import Violation
from trackalloc.scenario.display import Tabular, arrow_table, count, figure
from trackalloc.scenario.times import format_clock
from trackalloc.scenario.timetable import Leg, Timetable

if TYPE_CHECKING:
    import pyarrow as pa


class Buffer(NamedTuple):
    """The buffer between the new train and its neighbour on a track, which is `ahead` of it or behind it."""

    train: str
    track: str
    ahead: bool
    minutes: float


@dataclass(frozen=True)
class Path:
    """A free path for the new train. `timetable` is the fixed timetable with this path in it.

    `waiting_minutes` is how much longer the journey takes than the fastest possible one.
    `added_lateness_minutes` is the lateness that all other trains together gain on an average day, give or
    take `added_lateness_margin` with 95% confidence. `lateness_minutes` is the train's own lateness.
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
        """The least buffer to a train ahead, or to a train behind, if there is such a train."""
        return min((b for b in self.buffers if b.ahead == ahead), key=lambda b: b.minutes, default=None)


@dataclass(frozen=True)
class Room:
    """A change to the other trains that frees the path `legs`. `timetable` is the result.

    It is the smallest change that was found, but a smaller one may exist.
    """

    legs: tuple[Leg, ...]
    changes: Comparison
    timetable: Timetable = field(repr=False)


class Hour(NamedTuple):
    """The number of copies that leave in the hour from `start_s`, and an upper `bound` on that number."""

    start_s: int
    trains: int
    bound: int


@dataclass(frozen=True)
class Repeats:
    """Copies of a train that all fit at once, and an upper `bound` on their number. Copies have no links."""

    paths: tuple[tuple[Leg, ...], ...] = field(repr=False)
    bound: int
    hours: tuple[Hour, ...]


@dataclass(frozen=True)
class Answer:
    """What `fit` finds for one train.

    A train without free `paths` either cannot run even alone, and is `barred_by` some limits, or it has a
    `nearest` path. That is its least blocked path, which has the `conflicts`. `room_sought` is false if
    earlier trains had used up the work allowed for making room.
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
        return "\n".join(_answer_lines(self))


@dataclass(frozen=True)
class Fit(Tabular):
    """What `fit` finds for all trains.

    `faults` counts the rules that the fixed timetable itself breaks, and `delays` describes the delays that
    were simulated.
    """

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


def _answer_lines(answer: Answer) -> Iterator[str]:
    """An answer in words. The command prints the paths and the hours as tables."""
    if answer.paths:
        legs = answer.paths[0].legs
        start, end = legs[0].from_station, legs[-1].to_station
        yield f"Train {answer.train} fits from {start} to {end}, without moving any other train."
    elif answer.nearest:
        yield from _blocked_lines(answer)
    else:
        yield f"Train {answer.train} cannot run: {describe_no_path(answer.barred_by)}."
    if answer.repeats and (copies := len(answer.repeats.paths)):
        fit, bound = "fits" if copies == 1 else "fit", answer.repeats.bound
        proof = "No more can fit" if copies == bound else f"At most {bound:,} could fit"
        yield f"{count(copies, 'such train')} {fit} at once, packed with no buffer. {proof}."


def _blocked_lines(answer: Answer) -> Iterator[str]:
    journey = describe_journey(answer.nearest)
    yield f"Train {answer.train} has no free path. Its least blocked path, {journey}, is blocked by:"
    yield from blocker_lines(answer.train, answer.conflicts)
    if answer.room:
        yield from _room_lines(answer.room)
    elif answer.room_sought:
        yield "No small change makes room for it."
        yield "To search for a larger one, make the train mandatory and use `trackalloc run`."
    else:
        yield "To see what change would make room for it, fit this train alone with --train."


def _room_lines(room: Room) -> Iterator[str]:
    new_train, journey = room.legs[0].train, describe_journey(room.legs)
    yield f"Train {new_train} could run {journey} after this change, the smallest one found:"
    for train, leaves, arrives, largest in room.changes.moved:
        on_the_way = "" if largest in (leaves, arrives) else f" and by {figure(largest, '+')} min on the way"
        yield f"  move {train} by {_shifts(leaves, arrives)}{on_the_way}"
    for train, leaves, arrives, _, taken in room.changes.rerouted:
        moved = f", and move it by {_shifts(leaves, arrives)}" if leaves or arrives else ""
        yield f"  send {train} over {', '.join(taken)}{moved}"
    for dropped in room.changes.dropped:
        yield f"  cancel {dropped.train}, from {dropped.origin} at {format_clock(dropped.departure_s)}"


def _shifts(leaves: float, arrives: float) -> str:
    if leaves == arrives:
        return f"{figure(leaves, '+')} min"
    return f"{figure(leaves, '+')} min at its start, {figure(arrives, '+')} min at its end"
