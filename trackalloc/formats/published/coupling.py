"""Finds trips that run coupled, so that one physical train is not in conflict with itself."""

import re
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from trackalloc.formats.published.trip import Log, Tie, Trip, TripCall, TripEvent

# Portions are often timed apart, so their times may differ a little; more, where a number shows them as one.
TOLERANCE_S = 60
NUMBERED_TOLERANCE_S = 300
# On a line with four tracks, two trains can share their times by chance. To count they must do so for one
# long run, two that are not short, or three. Trips that are given to different vehicles need longer still.
ENOUGH_S = {1: 1200, 2: 600}
LONG_STRETCH_S = 1800
# A number that more trips than this carry names a line.
MOST_PORTIONS = 20


class _Stretch(NamedTuple):
    """The numbers of the calls at which a trip and its partner start and end their common journey."""

    partner: str
    start: int
    end: int


class Couplings:
    """Which runs and events the trips share. It is judged on whole trips, whatever is cut from them later."""

    def __init__(self, trips: Sequence[Trip]) -> None:
        self._stretches: dict[str, list[_Stretch]] = defaultdict(list)
        self._same: dict[TripEvent, list[TripEvent]] = defaultdict(list)
        for one, other, calls in _coupled(trips):
            self._add(one.name, other.name, calls)
            self._add(other.name, one.name, [(b, a) for a, b in calls])

    def _add(self, name: str, partner: str, calls: list[tuple[TripCall, TripCall]]) -> None:
        self._stretches[name].append(_Stretch(partner, calls[0][0].number, calls[-1][0].number))
        for run in pairwise(calls):
            for arriving, (own, theirs) in zip((False, True), run, strict=True):
                self._same[TripEvent(name, own.number, arriving)].append(
                    TripEvent(partner, theirs.number, arriving)
                )

    def same(self, event: TripEvent) -> list[TripEvent]:
        """The event itself, and then that of each trip on the same physical train."""
        found = [event]
        for known in found:
            found += [other for other in dict.fromkeys(self._same.get(known, ())) if other not in found]
        return found

    def ties(self) -> Iterator[Tie]:
        """Wherever a trip starts or stops being coupled, its passengers change from one train to another."""
        for name, stretches in self._stretches.items():
            for call in sorted({call for stretch in stretches for call in stretch[1:]}):
                yield Tie("portions", TripEvent(name, call, True), TripEvent(name, call, False))

    def uncouple(self, trips: list[Trip], log: Log) -> list[Trip]:
        """The longest of the coupled trips keeps the shared stretch, and the others the rest of theirs."""
        earlier: dict[str, list[Trip]] = defaultdict(list)
        result = []
        for trip in sorted(trips, key=lambda t: (t.calls[0].departure_s - t.calls[-1].arrival_s, t.name)):
            own = [True] * (len(trip.calls) - 1)
            partners: dict[str, None] = {}
            for stretch in self._stretches.get(trip.source, ()):
                for other in earlier[stretch.partner]:
                    for k in _carried(trip, stretch, other):
                        if own[k]:
                            own[k], partners[other.name] = False, None
            earlier[trip.source].append(trip)
            parts, names = trip.parts(own), " and ".join(partners)
            if not parts:
                log.left_out["coupled to another train all the way"].append(f"{trip.name} to {names}")
            elif partners:
                rest = " and ".join(f"{p.calls[0].station} to {p.calls[-1].station}" for p in parts)
                log.shortened.append(f"{trip.name} is coupled to {names}; it keeps {rest}")
            result += parts
        return result


def _carried(trip: Trip, stretch: _Stretch, other: Trip) -> Iterator[int]:
    """The runs of the stretch during which the other, which may have been cut short, is there."""
    first_s = other.calls[0].departure_s - NUMBERED_TOLERANCE_S
    last_s = other.calls[-1].arrival_s + NUMBERED_TOLERANCE_S
    for k, (a, b) in enumerate(pairwise(trip.calls)):
        if stretch.start <= a.number < stretch.end and first_s <= a.departure_s and b.arrival_s <= last_s:
            yield k


def _coupled(trips: Sequence[Trip]) -> Iterator[tuple[Trip, Trip, list[tuple[TripCall, TripCall]]]]:
    timed = [[call for call in trip.calls if call.published] for trip in trips]
    numbers = _train_numbers(trips)
    leaving = defaultdict(list)
    for t, calls in enumerate(timed):
        for k, call in enumerate(calls[:-1]):
            leaving[call.station].append((call.departure_s, t, k))
    for departures in leaving.values():
        departures.sort()
    for t, calls in enumerate(timed):
        judged: dict[int, int] = {}
        for k, call in enumerate(calls[:-1]):
            near = leaving[call.station]
            first = bisect_left(near, (call.departure_s - NUMBERED_TOLERANCE_S,))
            last = bisect_left(near, (call.departure_s + NUMBERED_TOLERANCE_S + 1,))
            for time_s, u, at in near[first:last]:
                if u >= t or judged.get(u, 0) > call.number:
                    continue
                one_number = not numbers[t].isdisjoint(numbers[u])
                tolerance_s = NUMBERED_TOLERANCE_S if one_number else TOLERANCE_S
                if abs(time_s - call.departure_s) <= tolerance_s:
                    common = _common_calls(calls[k:], timed[u][at:], tolerance_s)
                    judged[u] = common[-1][0].number
                    if len(common) > 1 and _one_train(trips[t], trips[u], common, one_number):
                        yield trips[t], trips[u], common


def _train_numbers(trips: Sequence[Trip]) -> list[set[str]]:
    """A portion may list those of all the trains that carry it, as in `REX 1914 /7826`."""
    numbers = [{n.lstrip("0") for n in re.findall(r"\d+", trip.train_number)} for trip in trips]
    uses = Counter(number for own in numbers for number in own)
    return [{number for number in own if uses[number] <= MOST_PORTIONS} for own in numbers]


def _common_calls(
    ours: list[TripCall], theirs: list[TripCall], tolerance_s: int
) -> list[tuple[TripCall, TripCall]]:
    """From a common departure on, until they part. Between two of them, one trip may have more calls."""
    common, places, i, j = [(ours[0], theirs[0])], [call.station for call in theirs], 0, 0
    for k, call in enumerate(ours[1:], 1):
        if call.station in places[j + 1 :]:
            at = places.index(call.station, j + 1)
            if abs(call.arrival_s - theirs[at].arrival_s) > tolerance_s or (k > i + 1 and at > j + 1):
                break
            common.append((call, theirs[at]))
            i, j = k, at
            if abs(call.departure_s - theirs[at].departure_s) > tolerance_s:
                break
    return common


def _one_train(one: Trip, other: Trip, common: list[tuple[TripCall, TripCall]], one_number: bool) -> bool:
    gaps = [abs(a.departure_s - b.departure_s) for a, b in common[:-1]]
    gaps += [abs(a.arrival_s - b.arrival_s) for a, b in common[1:]]
    if (one_number or (one.block and one.block == other.block)) and min(gaps) <= TOLERANCE_S:
        return True
    apart = [_platform(a) != _platform(b) for a, b in common if a.platform and b.platform]
    runs, equal = len(common) - 1, sum(gap < TOLERANCE_S / 2 for gap in gaps)
    if 2 * sum(apart) >= max(len(apart), 1) or equal < max(runs, 2):
        return False
    together_s = common[-1][0].arrival_s - common[0][0].departure_s
    if (one.block and other.block) or any(apart):
        return together_s >= LONG_STRETCH_S
    # A trip that is never on its own is more likely a second listing than a train.
    whole = sum(
        (trip.calls[0].number, trip.calls[-1].number) == (common[0][side].number, common[-1][side].number)
        for side, trip in enumerate((one, other))
    )
    return together_s >= ENOUGH_S.get(runs + whole, 0)


def _platform(call: TripCall) -> str:
    """Portions stand in different sectors, such as 5a and 5b."""
    return next(iter(re.findall(r"\d+", call.platform)), call.platform)
