"""Rounds the times of trips to the scenario's steps."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise

from trackalloc.formats.published.trip import ImportLog, Trip, unique_name
from trackalloc.scenario.model import HORIZON_HOURS, MAX_MINUTES
from trackalloc.scenario.times import clock_step


@dataclass(frozen=True, eq=False)
class TripInSteps:
    """A trip with the step of each call's arrival and departure. Fitting may move the inferred ones.

    `delayed_calls` counts the published calls that had to be later, because a run takes at least one step.
    """

    trip: Trip
    arrivals: list[int]
    departures: list[int]
    delayed_calls: int


def round_all_to_steps(trips: Iterable[Trip], step_s: int, log: ImportLog) -> list[TripInSteps]:
    """Rounds the trips, and returns them in order of departure and with distinct names.

    A trip that exceeds the limits of a scenario is left out.
    """
    names: set[str] = set()
    trains = []
    for trip in sorted(trips, key=lambda trip: (trip.calls[0].departure_s, trip.name)):
        renamed = replace(trip, name=unique_name(trip.name, names), part_of=trip.original_name)
        train = round_to_steps(renamed, step_s)
        times = [time for both in zip(train.arrivals, train.departures, strict=True) for time in both][1:-1]
        if times[-1] * step_s > HORIZON_HOURS * 3600:
            log.left_out[f"ends past the limit of {HORIZON_HOURS} hours"].append(trip.name)
        elif max(b - a for a, b in pairwise(times)) * step_s > MAX_MINUTES * 60:
            log.left_out[f"has a run or a stop of over {MAX_MINUTES // 60} hours"].append(trip.name)
        else:
            trains.append(train)
    if delayed_calls := sum(train.delayed_calls for train in trains):
        log.notes.append(
            f"published calls made later because a run takes at least one step: {delayed_calls:,}; "
            "the next runs make up the time"
        )
    return trains


def round_to_steps(trip: Trip, step_s: int) -> TripInSteps:
    """Rounds one trip, and gives each of its runs at least one step.

    Clock times are rounded and not durations, so that errors do not add up along the trip. To make room for a
    short run, inferred times move earlier before any published time moves later.
    """
    arrivals = [clock_step(round(call.arrival_s), step_s) for call in trip.calls]
    departures = [clock_step(round(call.departure_s), step_s) for call in trip.calls]
    for k in range(len(arrivals) - 2, 0, -1):
        if not trip.calls[k].published and departures[k] >= arrivals[k + 1]:
            arrivals[k] = departures[k] = arrivals[k + 1] - 1
    delayed_calls = 0
    for k in range(1, len(arrivals)):
        if (late := departures[k - 1] + 1 - arrivals[k]) > 0:
            arrivals[k] += late
            departures[k] += late
            delayed_calls += trip.calls[k].published
    return TripInSteps(trip, arrivals, departures, delayed_calls)


def steps_to_minutes(steps: int, step_s: int) -> float:
    """Converts steps to minutes, cut to four decimals so that they round up to the same steps again."""
    return steps * step_s * 10_000 // 60 / 10_000
