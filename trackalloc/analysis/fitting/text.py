"""What `fit` has found for a train, in words. Its paths and hours are left to a table."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from trackalloc.analysis.explaining.text import blockers, no_path
from trackalloc.scenario.display import count, figure
from trackalloc.scenario.times import format_clock
from trackalloc.scenario.timetable import Leg

if TYPE_CHECKING:
    from trackalloc.analysis.fitting.answer import Answer, Repeats, Room


def describe(answer: "Answer") -> str:
    if answer.paths:
        start, end = answer.paths[0].legs[0].from_station, answer.paths[0].legs[-1].to_station
        lines = [f"Train {answer.train} fits from {start} to {end}, with nothing moved."]
    elif answer.nearest:
        lines = list(_blocked(answer))
    else:
        lines = [f"Train {answer.train} cannot run: {no_path(answer.barred_by)}."]
    return "\n".join(
        (*lines, *([_repeats(answer.repeats)] if answer.repeats and answer.repeats.paths else ()))
    )


def _blocked(answer: "Answer") -> Iterator[str]:
    yield f"Train {answer.train} has no free path. The least blocked one, {_times(answer.nearest)}, meets:"
    yield from blockers(answer.train, answer.conflicts)
    if answer.room:
        yield from _room(answer.room)
    elif answer.room_sought:
        yield "No small change makes room for it. To search on, mark it mandatory and use `trackalloc run`."
    else:
        yield "To learn what change would make room for it, ask for it alone, with --train."


def _room(room: "Room") -> Iterator[str]:
    yield f"The least change found lets it run {_times(room.legs)}:"
    for train, leaves, arrives, largest in room.changes.moved:
        on_the_way = f" and by {figure(largest, '+')} on the way" if largest not in (leaves, arrives) else ""
        yield f"  move {train} by {_shifts(leaves, arrives)}{on_the_way}"
    for train, leaves, arrives, _, taken in room.changes.rerouted:
        moved = f", and move it by {_shifts(leaves, arrives)}" if leaves or arrives else ""
        yield f"  send {train} over {', '.join(taken)}{moved}"
    for journey in room.changes.dropped:
        yield f"  cancel {journey.train}, from {journey.origin} at {format_clock(journey.departure_s)}"


def _shifts(leaves: float, arrives: float) -> str:
    if leaves == arrives:
        return f"{figure(leaves, '+')} min"
    return f"{figure(leaves, '+')} min at its start, {figure(arrives, '+')} at its end"


def _repeats(repeats: "Repeats") -> str:
    found = len(repeats.paths)
    proof = "no more can" if found == repeats.bound else f"no more than {repeats.bound:,} can"
    return f"{count(found, 'such train')} fit{'s' * (found == 1)} at once, packed with no buffer; {proof}."


def _times(legs: Sequence[Leg]) -> str:
    leaves, arrives = format_clock(legs[0].departure_s), format_clock(legs[-1].arrival_s)
    return f"from {legs[0].from_station} at {leaves} to {legs[-1].to_station} at {arrives}"
