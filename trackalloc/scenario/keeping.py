"""Holds some trains to their tracks and times, so that only the others are planned."""

from dataclasses import replace
from itertools import groupby

from trackalloc.scenario.model import KeptRun, Scenario
from trackalloc.scenario.timetable import Timetable


def keeping(timetable: Timetable) -> Scenario:
    """Its scenario, in which each of its trains must run just so. Wishes stay, and so do their profits."""
    paths = {
        train: tuple(KeptRun(leg.track, leg.departure_s) for leg in legs)
        for train, legs in groupby(timetable.legs(), lambda leg: leg.train)
    }
    trains = (
        replace(t, kept=paths[t.id], mandatory=True) if t.id in paths else t
        for t in timetable.scenario.trains
    )
    return replace(timetable.scenario, trains=tuple(trains))
