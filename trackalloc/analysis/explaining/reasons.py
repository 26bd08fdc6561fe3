"""What each train would meet on its requested path, found for all trains at once and without a search."""

from typing import NamedTuple

import numpy as np

from trackalloc.analysis.rules import UNLIMITED
from trackalloc.analysis.verification.side_constraints import track_time
from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.scenario.separation import Ints
from trackalloc.scenario.timetable import Timetable

# Three legs on each side: one may be the train's own, and a headway may reach past the next.
_NEIGHBOUR_OFFSETS = (-3, -2, -1, 0, 1, 2)


class Reasons(NamedTuple):
    """What stands in the way of each train of the scenario, with -1 where nothing does.

    The train would enter `track` at `time_s` with a buffer of `margin_s` to the train `other`. That is its
    first conflict or, if it has none, its least buffer. It would also break a link with the train `linked`,
    and use the closed track `closed`.
    """

    other: Ints
    track: Ints
    time_s: Ints
    margin_s: Ints
    linked: Ints
    closed: Ints


def reasons(verifier: Verifier, requested: Timetable, timetable: Timetable) -> Reasons:
    """Sets each train's path in `requested` against the other trains' paths in `timetable`."""
    found = Reasons(*np.full((len(Reasons._fields), len(verifier.scenario.trains)), -1))
    other, margin_s = _nearest(verifier, requested, timetable)
    order = np.lexsort((requested.departure_s, np.maximum(margin_s, -1), requested.train))
    worst = order[np.diff(requested.train[order], prepend=-1) != 0]
    worst = worst[other[worst] >= 0]
    for column, values in zip(found, (other, requested.track, requested.departure_s, margin_s), strict=False):
        column[requested.train[worst]] = values[worst]
    trains, linked = verifier.side_constraints.link_conflicts(requested, timetable)
    found.linked[trains] = linked
    closed = verifier.side_constraints.closed(requested.track, requested.departure_s, requested.arrival_s)
    found.closed[requested.train[closed]] = requested.track[closed]
    return found


def _nearest(verifier: Verifier, requested: Timetable, timetable: Timetable) -> tuple[Ints, Ints]:
    """For each requested leg, the other train to which it has the least buffer, and that buffer."""
    count = len(timetable.train)
    names = ("train", "track", "reverse", "departure_s", "arrival_s")
    columns = (np.append(getattr(timetable, name), getattr(requested, name)) for name in names)
    both = Timetable(timetable.scenario, *columns)
    keys = track_time(both.track, both.departure_s)
    order, own = np.argsort(keys[:count]), np.arange(count, len(keys))
    at = keys[order].searchsorted(keys[own])
    other, least_s = np.full(len(own), -1), np.full(len(own), UNLIMITED)
    for offset in _NEIGHBOUR_OFFSETS if count else ():
        theirs = order[np.clip(at + offset, 0, count - 1)]
        ahead = keys[theirs] < keys[own]
        first, second = np.where(ahead, theirs, own), np.where(ahead, own, theirs)
        apart_s = both.departure_s[second] - both.departure_s[first]
        margin_s = apart_s - verifier.rules.separation_s(both, first, second)
        meets = (both.track[theirs] == requested.track) & (both.train[theirs] != requested.train)
        nearer = meets & (margin_s < least_s)
        other[nearer], least_s[nearer] = both.train[theirs[nearer]], margin_s[nearer]
    return other, least_s
