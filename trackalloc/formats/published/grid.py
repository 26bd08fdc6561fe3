"""Puts trips on the time grid."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise

from trackalloc.formats.published.trip import Log, Trip, unique
from trackalloc.scenario.limits import HORIZON_HOURS, MAX_MINUTES
from trackalloc.scenario.times import clock_step


@dataclass(frozen=True, eq=False)
class Timed:
    """A trip with the step of each call's arrival and departure. Fitting moves those that are inferred.

    `pushed` counts the published calls that had to be later, because a run takes at least one step.
    """

    trip: Trip
    arrivals: list[int]
    departures: list[int]
    pushed: int


def on_grid(trips: Iterable[Trip], step_s: int, log: Log) -> list[Timed]:
    """In order of departure, each under a name of its own, and without those that no scenario can hold."""
    names: set[str] = set()
    trains = []
    for trip in sorted(trips, key=lambda trip: (trip.calls[0].departure_s, trip.name)):
        train = timed(replace(trip, name=unique(trip.name, names), whole=trip.source), step_s)
        times = [time for both in zip(train.arrivals, train.departures, strict=True) for time in both][1:-1]
        if times[-1] * step_s > HORIZON_HOURS * 3600:
            log.left_out[f"ends past the limit of {HORIZON_HOURS} hours"].append(trip.name)
        elif max(b - a for a, b in pairwise(times)) * step_s > MAX_MINUTES * 60:
            log.left_out[f"has a run or a stop of over {MAX_MINUTES // 60} hours"].append(trip.name)
        else:
            trains.append(train)
    if pushed := sum(train.pushed for train in trains):
        log.notes.append(
            f"a run takes at least one step, which puts {pushed:,} of the published calls later; "
            "the next runs make up the time"
        )
    return trains


def timed(trip: Trip, step_s: int) -> Timed:
    """Rounding clock times, not durations, keeps errors from adding up along the trip."""
    arrivals = [clock_step(round(call.arrival_s), step_s) for call in trip.calls]
    departures = [clock_step(round(call.departure_s), step_s) for call in trip.calls]
    for k in range(len(arrivals) - 2, 0, -1):
        if not trip.calls[k].published and departures[k] >= arrivals[k + 1]:
            arrivals[k] = departures[k] = arrivals[k + 1] - 1
    pushed = 0
    for k in range(1, len(arrivals)):
        if (late := departures[k - 1] + 1 - arrivals[k]) > 0:
            arrivals[k] += late
            departures[k] += late
            pushed += trip.calls[k].published
    return Timed(trip, arrivals, departures, pushed)


def minutes(steps: int, step_s: int) -> float:
    """Cut to four decimals: readable, and it rounds up to the same step again."""
    return steps * step_s * 10_000 // 60 / 10_000
