"""Every train at its wishes. For an imported scenario, that is the timetable that runs today."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from trackalloc.analysis.paths.parallel_tracks import FixedRun, choose_tracks
from trackalloc.analysis.paths.requested import Traffic, cheapest_path
from trackalloc.analysis.verification.routes import RouteRun
from trackalloc.analysis.verification.rules import Rules, TimedStop
from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.machine.stopping import checked
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.timetable import Timetable


def todays_timetable(scenario: Scenario, verifier: Verifier | None = None) -> Timetable | None:
    """The wished timetable if all trains run in it and it breaks no rule. A verifier at hand saves time."""
    verifier = verifier or Verifier(scenario)
    timetable = wished_timetable(verifier.rules)
    whole = 0 < timetable.trains_scheduled == len(scenario.trains)
    return timetable if whole and not verifier.first_violation(timetable) else None


def wished_timetable(rules: Rules, but: int | None = None) -> Timetable:
    """Each train at its wishes, or as near as it can run alone, with parallel tracks shared out.

    It may have conflicts. A train that cannot keep to its windows is left out, and so is the train `but`.
    """
    passages: list[FixedRun] = []
    empty = Traffic()
    for train, calls in checked(enumerate(rules.calls)):
        if train != but:
            passages += _on_time(train, calls) or _nearest(rules, train, empty)
    rows = [
        (passage.train, run.track, run.reverse, passage.departure_s, passage.arrival_s)
        for passage, run in zip(passages, choose_tracks(rules, passages), strict=True)
    ]
    trains, tracks, reverse, departures, arrivals = np.array(rows, np.int64).reshape(-1, 5).T.copy()
    return Timetable(rules.scenario, trains, tracks, reverse.astype(np.bool_), departures, arrivals)


def _on_time(train: int, calls: Sequence[TimedStop]) -> list[FixedRun]:
    """The quick case: direct tracks, on which leaving as soon as allowed meets every wish. Else empty."""
    passages, time_s = [], calls[0].departure_s or 0
    for before, call in pairwise(calls):
        ready_s = time_s + before.dwell_s
        departure_s = ready_s if before.departure_s is None else before.departure_s
        if departure_s < ready_s or not call.routes or len(call.routes[0]) > 1:
            return []
        time_s = departure_s + call.routes[0][0].seconds if call.arrival_s is None else call.arrival_s
        options = tuple([run for (run,) in call.routes if run.seconds == time_s - departure_s])
        if not options:
            return []
        passages.append(FixedRun(departure_s, time_s, train, options))
    return passages


def _nearest(rules: Rules, train: int, empty: Traffic) -> Iterator[FixedRun]:
    calls, tracks, stop = rules.calls[train], rules.scenario.tracks, 1
    for leg in cheapest_path(rules, train, empty):
        routes, key = calls[stop].routes, (leg.from_station, leg.to_station, leg.arrival_s - leg.departure_s)
        options: list[RouteRun] = [run for route in routes for run in route if run[2:] == key]
        if len(routes[0]) > 1:  # another track could make it a route that is not permitted
            options = [next(run for run in options if tracks[run.track].id == leg.track)]
        yield FixedRun(leg.departure_s, leg.arrival_s, train, tuple(options))
        stop += leg.to_station == calls[stop].station
