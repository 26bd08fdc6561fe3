"""The neighbours and blockers of one train's path, and the words that `explain` and `fit` use for them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from trackalloc.analysis.verification.violations import ABSENCE_KINDS, Violation, in_time_order
from trackalloc.scenario.display import count
from trackalloc.scenario.separation import Floats
from trackalloc.scenario.times import format_clock
from trackalloc.scenario.timetable import Leg, Timetable


class Neighbour(NamedTuple):
    """The train directly `ahead` of a given train on a track, or directly behind it.

    The given train enters the track at `time_s`. Where its path is only a proposal, `now_minutes` is the
    buffer between the two trains in the timetable as it is, provided that they are neighbours there too.
    """

    train: str
    track: str
    ahead: bool
    time_s: int
    buffer_minutes: float
    now_minutes: float | None = None


def neighbours_of(train: int, timetable: Timetable, buffer_minutes: Floats) -> Iterator[Neighbour]:
    """A train's neighbours on each of its tracks, in travel order. `buffer_minutes` are the verifier's."""
    trains, tracks = timetable.scenario.trains, timetable.scenario.tracks
    order = np.lexsort((timetable.departure_s, timetable.track))
    for place in np.argsort(order)[timetable.train == train].tolist():
        track, entry_s = tracks[timetable.track[order[place]]].id, int(timetable.departure_s[order[place]])
        for other in (place - 1, place + 1):
            if 0 <= other < len(order) and (neighbour := timetable.train[order[other]]) != train:
                minutes = float(buffer_minutes[order[min(place, other)]])
                if not np.isnan(minutes):
                    yield Neighbour(trains[neighbour].id, track, other < place, entry_s, minutes)


def blocking_violations(violations: Iterable[Violation]) -> list[Violation]:
    """The violations in order of time, without those about absent trains, which are in nobody's way."""
    return in_time_order(found for found in violations if found.kind not in ABSENCE_KINDS)


def blocker_lines(train: str, conflicts: Iterable[Violation]) -> Iterator[str]:
    """Describes the first conflict with each other train, link and closure, and sums up the later ones."""
    grouped = defaultdict(list)
    for conflict in conflicts:
        names = ", ".join(name for name in conflict.trains if name != train)
        grouped[names or conflict.kind, conflict.link, conflict.closure].append(conflict)
    for (names, *_), (first, *rest) in grouped.items():
        yield f"  {names}: {first}"
        if rest:
            place = f"on track {rest[-1].track}" if rest[-1].track else f"at {rest[-1].station}"
            until = format_clock(rest[-1].time_s or 0)
            yield f"    and {count(len(rest), 'more conflict')}, the last at {until} {place}"


def describe_journey(legs: Sequence[Leg]) -> str:
    """A phrase such as "from A at 08:00 to B at 08:05"."""
    leaves, arrives = format_clock(legs[0].departure_s), format_clock(legs[-1].arrival_s)
    return f"from {legs[0].from_station} at {leaves} to {legs[-1].to_station} at {arrives}"


def describe_no_path(barred_by: tuple[str, ...]) -> str:
    """A clause that says why a train cannot run even alone, given the names of the limits that bar it."""
    if barred_by:
        return f"every path within its windows is barred by {' and '.join(barred_by)}"
    return "even on empty tracks it has no path within its windows"
