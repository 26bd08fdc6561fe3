"""The timetable with every train at its wishes. For an imported scenario, it is the one that runs today."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from trackalloc.analysis.paths.parallel_tracks import FixedRun, choose_tracks
from trackalloc.analysis.paths.search import nearest_path, timetable_of_runs
from trackalloc.analysis.rules import Rules, TimedStop
from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.machine.stopping import stoppable
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.timetable import Timetable


def todays_timetable(scenario: Scenario, verifier: Verifier | None = None) -> Timetable | None:
    """The wished timetable, if all trains run in it and it breaks no rule. Passing a verifier saves time."""
    verifier = verifier or Verifier(scenario)
    timetable = wished_timetable(verifier.rules)
    all_run = 0 < timetable.trains_scheduled == len(scenario.trains)
    return timetable if all_run and not verifier.first_violation(timetable) else None


def wished_timetable(rules: Rules, leave_out: int | None = None) -> Timetable:
    """Puts each train at its wishes, or as near as it could run alone, and shares out parallel tracks.

    The timetable may have conflicts. It lacks the trains that cannot keep to their windows, and the train
    `leave_out`.
    """
    runs: list[FixedRun] = []
    for train, calls in stoppable(enumerate(rules.calls)):
        if train != leave_out:
            runs += _runs_on_time(train, calls) or _nearest_runs(rules, train)
    chosen = zip(runs, choose_tracks(rules, runs), strict=True)
    return timetable_of_runs(rules, [(fixed.train, run, fixed.departure_s) for fixed, run in chosen])


def _runs_on_time(train: int, calls: Sequence[TimedStop]) -> list[FixedRun]:
    """A train's runs if it can meet every wish on direct tracks, which needs no search. Otherwise empty."""
    runs, time_s = [], calls[0].departure_s or 0
    for before, call in pairwise(calls):
        ready_s = time_s + before.dwell_s
        departure_s = ready_s if before.departure_s is None else before.departure_s
        if departure_s < ready_s or not call.routes or len(call.routes[0]) > 1:
            return []
        time_s = departure_s + call.routes[0][0].seconds if call.arrival_s is None else call.arrival_s
        options = tuple([run for (run,) in call.routes if run.seconds == time_s - departure_s])
        if not options:
            return []
        runs.append(FixedRun(departure_s, time_s, train, options))
    return runs


def _nearest_runs(rules: Rules, train: int) -> Iterator[FixedRun]:
    """The runs of the path nearest to the train's wishes, each with the parallel tracks that it could use."""
    calls, stop, path = rules.calls[train], 1, nearest_path(rules, train)
    for run, entry_s in path.timed_runs() if path else ():
        routes, options = calls[stop].routes, [run]
        if len(routes[0]) == 1:  # in a longer route, another track could give a route that is not permitted
            options = [other for (other,) in routes if other.seconds == run.seconds]
        yield FixedRun(entry_s, entry_s + run.seconds, train, tuple(options))
        if run.end == calls[stop].station:
            stop += 1
