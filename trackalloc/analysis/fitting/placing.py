"""Puts a path that was found into a timetable, and takes trains out of one."""

from collections.abc import Collection

import numpy as np

from trackalloc.analysis.paths.search import Found, Slots
from trackalloc.scenario.timetable import Timetable

_COLUMNS = ("train", "track", "reverse", "departure_s", "arrival_s")


def alone(slots: Slots, found: Found) -> Timetable:
    """A timetable of that one train."""
    rows = [
        (slots.train, hop.run.track, hop.run.reverse, hop.entry_s + lag * slots.step_s, hop.run.seconds)
        for hop, lag, _ in found.steps
    ]
    train, track, reverse, entry_s, run_s = np.array(rows, np.int64).T.copy()
    return Timetable(slots.rules.scenario, train, track, reverse.astype(np.bool_), entry_s, entry_s + run_s)


def joined(timetable: Timetable, one: Timetable) -> Timetable:
    """`one` has a single train, which `timetable` lacks."""
    at = int(timetable.train.searchsorted(one.train[0]))
    columns = (np.insert(getattr(timetable, name), at, getattr(one, name)) for name in _COLUMNS)
    return Timetable(timetable.scenario, *columns)


def only(timetable: Timetable, trains: Collection[int], invert: bool = False) -> Timetable:
    kept = np.isin(timetable.train, list(trains), invert=invert)
    return Timetable(timetable.scenario, *(getattr(timetable, name)[kept] for name in _COLUMNS))


def without(timetable: Timetable, trains: Collection[int]) -> Timetable:
    return only(timetable, trains, invert=True)
