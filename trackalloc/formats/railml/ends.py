"""Gives times to the points before a train's first time and after its last."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from statistics import median

from trackalloc.formats.published.network import Pair, pair
from trackalloc.formats.published.trip import Log, Trip


def with_timed_ends(trips: Sequence[Trip], log: Log) -> list[Trip]:
    """Such a run takes as long as other trains do there, or else as the train's own usual run."""
    known = defaultdict(list)
    for trip in trips:
        for ends, seconds in _timed_runs(trip):
            known[ends].append(seconds)
    open_ended = {t.name for t in trips if math.isnan(t.calls[0].departure_s + t.calls[-1].arrival_s)}
    if open_ended:
        log.notes.append(
            f"trains with no time at an end, which is estimated from other runs: {len(open_ended):,}"
        )
    return [_extended(trip, known) if trip.name in open_ended else trip for trip in trips]


def _timed_runs(trip: Trip) -> Iterator[tuple[Pair, float]]:
    for a, b in pairwise(trip.calls):
        if not math.isnan(seconds := b.arrival_s - a.departure_s):
            yield pair(a.station, b.station), seconds


def _extended(trip: Trip, known: Mapping[Pair, list[float]]) -> Trip:
    calls, own = list(trip.calls), [seconds for _, seconds in _timed_runs(trip)]
    for k, near in (
        *((k, k - 1) for k in range(1, len(calls))),
        *((k - 1, k) for k in range(len(calls) - 1, 0, -1)),
    ):
        if math.isnan(calls[k].arrival_s):
            run_s = median(known.get(pair(calls[k].station, calls[near].station), own))
            time_s = calls[near].departure_s + run_s if near < k else calls[near].arrival_s - run_s
            calls[k] = calls[k]._replace(arrival_s=time_s, departure_s=time_s)
    return replace(trip, calls=tuple(calls))
