"""Makes the scenario's trains, and what it says of train types, from timed trips."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise, product
from statistics import median_low

from trackalloc.formats.published.grid import Timed, minutes
from trackalloc.formats.published.options import Assumptions
from trackalloc.scenario.model import HeadwayKey, Stop, Track, Train
from trackalloc.scenario.times import duration_steps

RunTimes = dict[tuple[str, str], float]


def make_train(timed: Timed, assumptions: Assumptions) -> Train:
    """Every row has its own run time, so the wishes fix all the train's times."""
    trip, step_s, kind = timed.trip, assumptions.step_s, timed.trip.train_type
    stops = [Stop(trip.calls[0].station, departure_s=timed.departures[0] * step_s)]
    for k, call in enumerate(trip.calls[1:], 1):
        arrival, departure = timed.arrivals[k], timed.departures[k]
        run, dwell = minutes(arrival - timed.departures[k - 1], step_s), departure - arrival
        if k == len(trip.calls) - 1:
            stops.append(Stop(call.station, arrival * step_s, None, None, run))
        elif call.kind == "public":
            if call.least_dwell_s is not None:
                dwell = min(dwell, duration_steps(call.least_dwell_s / 60, step_s))
            stops.append(
                Stop(call.station, arrival * step_s, departure * step_s, minutes(dwell, step_s), run)
            )
        else:
            stands = dwell or call.kind == "untimed"
            stops.append(Stop(call.station, None, None, minutes(dwell, step_s) if stands else None, run))
    return Train(
        trip.name,
        kind,
        tuple(stops),
        assumptions.value.of(kind),
        assumptions.max_early.of(kind),
        assumptions.max_late.of(kind),
        assumptions.penalty.of(kind),
        operator=trip.operator,
    )


def usual_run_times(trains: Iterable[Train], tracks: Iterable[Track]) -> RunTimes:
    """The median of each type on the tracks that it uses. Only trains that a user adds go by them."""
    taken: dict[tuple[str, str], dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for train in trains:
        for a, b in pairwise(train.stops):
            taken[a.station, b.station][train.train_type].append(b.run_time_minutes or 0)
    run_times = {}
    for track in tracks:
        ends = track.from_station, track.to_station
        ways = [taken[ends], taken[ends[1], ends[0]]] if track.bidirectional else [taken[ends]]
        for kind in dict.fromkeys(kind for way in ways for kind in way):
            run_times[track.id, kind] = median_low(time for way in ways for time in way.get(kind, ()))
    return run_times


def with_type_headways(
    tracks: Sequence[Track], run_times: RunTimes, behind: Mapping[str, float]
) -> tuple[list[Track], dict[HeadwayKey, float]]:
    """A track gets the least headway of its types, and a type that needs more `behind` it gets rows."""
    users = defaultdict(list)
    for track_id, kind in run_times:
        users[track_id].append(kind)
    result, headways = [], {}
    for track in tracks:
        least = min(behind[kind] for kind in users[track.id])
        result.append(replace(track, headway_minutes=least))
        for first, second in product(users[track.id], repeat=2):
            if behind[first] > least:
                run, other = run_times[track.id, first], run_times[track.id, second]
                headways[HeadwayKey(track.id, first, second)] = behind[first] + max(0, run - other)
                if track.bidirectional:
                    headways[HeadwayKey(track.id, first, second, True)] = behind[first] + run
    return result, headways
