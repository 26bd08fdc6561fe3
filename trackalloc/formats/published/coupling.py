"""Finds trips that run coupled, so that one physical train is not in conflict with itself."""

from collections import defaultdict
from collections.abc import Iterator

from trackalloc.formats.published.trip import Log, Trip

# On a line with four tracks, two trains can share their times by chance. So one run in mid-journey must be
# long to count, and trips that the feed gives to different vehicles must stay together for longer still.
LONG_RUN_S = 600
LONG_STRETCH_S = 1800


def uncouple(trips: list[Trip], log: Log) -> list[Trip]:
    """The longest of the coupled trips keeps the shared stretch, and the others keep the rest of theirs."""
    leaving: dict[tuple[str, float], list[tuple[Trip, int]]] = defaultdict(list)
    result = []
    for trip in sorted(trips, key=lambda t: (t.calls[0].departure_s - t.calls[-1].arrival_s, t.name)):
        own = [True] * (len(trip.calls) - 1)
        partners: dict[str, None] = {}
        for start in _anchors(trip):
            call = trip.calls[start]
            for other, at in leaving[call.station, call.departure_s]:
                end = _coupled_until(trip, start, other, at)
                if any(own[start:end]):
                    own[start:end] = [False] * (end - start)
                    partners[other.name] = None
        for k in _anchors(trip):
            leaving[trip.calls[k].station, trip.calls[k].departure_s].append((trip, k))
        parts = trip.parts(own)
        if not parts:
            log.left_out["coupled to another train all the way"].append(
                f"{trip.name} to {' and '.join(partners)}"
            )
        elif partners:
            rest = " and ".join(f"{part.calls[0].station} to {part.calls[-1].station}" for part in parts)
            log.shortened.append(f"{trip.name} is coupled to {' and '.join(partners)}; it keeps {rest}")
        result += parts
    return result


def _anchors(trip: Trip, after: int = -1) -> Iterator[int]:
    """The calls to compare: those with published times, and the ends."""
    for k in range(after + 1, len(trip.calls)):
        if trip.calls[k].kind in ("public", "technical") or k in (0, len(trip.calls) - 1):
            yield k


def _coupled_until(trip: Trip, start: int, other: Trip, at: int) -> int:
    """The last call of `trip` that it reaches with `other`, with which it leaves call `start`."""
    ahead = {(other.calls[k].station, other.calls[k].arrival_s): k for k in _anchors(other, at)}
    stations = {station for station, _ in ahead}
    end, other_end, runs = start, at, 0
    for k in _anchors(trip, start):
        call = trip.calls[k]
        if call.station in stations:
            if (call.station, call.arrival_s) not in ahead:
                break
            end, other_end, runs = k, ahead[call.station, call.arrival_s], runs + 1
            if call.departure_s != other.calls[other_end].departure_s:
                break
    together_s = trip.calls[end].arrival_s - trip.calls[start].departure_s
    if trip.block and other.block:
        certain = trip.block == other.block or together_s >= LONG_STRETCH_S
    else:
        same_end = start == at == 0 or (end, other_end) == (len(trip.calls) - 1, len(other.calls) - 1)
        certain = runs > 1 or together_s >= LONG_RUN_S or same_end or end - start == len(trip.calls) - 1
    return end if certain else start
