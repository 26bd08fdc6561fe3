"""Finds trips that run coupled, so that one physical train does not conflict with itself.

A feed lists a train that splits or joins as several trips. To find them, each departure is compared with the
other departures from its station at nearly the same time. The two trips are then followed for as long as they
call at the same stations at nearly the same times. On that shared stretch they count as one train in two
cases:

- They have a train number or a block in common, and at least one of their times agrees closely.
- Enough of their times are equal, most of the platforms that both name are the same, and the stretch is too
  long for chance.

The longest of the coupled trips keeps the shared stretch, and each other trip keeps the rest of its journey.
"""

import re
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from trackalloc.formats.published.trip import Dependency, ImportLog, Trip, TripCall, TripEvent

# Portions are often timed separately, so their published times may differ by a minute.
TOLERANCE_S = 60
# A common train number is evidence in itself, so the times of such trips may differ by more.
NUMBERED_TOLERANCE_S = 300
# On a line with four tracks, two trains can have equal times by chance. So a stretch of one or two runs must
# last this long. A stretch of three runs is enough at any length.
LEAST_STRETCH_S_BY_RUNS = {1: 1200, 2: 600}
# Different blocks or platforms speak against one train. It takes a stretch this long to outweigh them.
LONG_STRETCH_S = 1800
# A number that more trips than this carry is the name of a line, not of a train.
MAX_TRIPS_PER_NUMBER = 20


class _SharedStretch(NamedTuple):
    """A stretch on which a trip is coupled to `partner`. `start` and `end` number the trip's own calls."""

    partner: str
    start: int
    end: int


class CoupledPortions:
    """The stretches and events that coupled trips share.

    They are found on whole trips, so that cutting the trips to a corridor does not change what counts as
    coupled.
    """

    def __init__(self, trips: Sequence[Trip]) -> None:
        self._stretches: dict[str, list[_SharedStretch]] = defaultdict(list)
        self._same: dict[TripEvent, list[TripEvent]] = defaultdict(list)
        for one, other, calls in _coupled_pairs(trips):
            self._add(one.name, other.name, calls)
            self._add(other.name, one.name, [(b, a) for a, b in calls])

    def _add(self, name: str, partner: str, calls: list[tuple[TripCall, TripCall]]) -> None:
        self._stretches[name].append(_SharedStretch(partner, calls[0][0].number, calls[-1][0].number))
        for run in pairwise(calls):
            for arriving, (own, theirs) in zip((False, True), run, strict=True):
                event = TripEvent(name, own.number, arriving)
                self._same[event].append(TripEvent(partner, theirs.number, arriving))

    def same(self, event: TripEvent) -> list[TripEvent]:
        """Returns the event itself, and then the same event of each trip that is coupled to it."""
        found = [event]
        for known in found:
            found += [other for other in dict.fromkeys(self._same.get(known, ())) if other not in found]
        return found

    def dependencies(self) -> Iterator[Dependency]:
        """Yields a dependency for each call at which a trip joins or leaves another.

        The trip's arrival and departure there may end up in two different trains, which must then be linked.
        """
        for name, stretches in self._stretches.items():
            for call in sorted({call for stretch in stretches for call in stretch[1:]}):
                yield Dependency("portions", TripEvent(name, call, True), TripEvent(name, call, False))

    def uncouple(self, trips: list[Trip], log: ImportLog) -> list[Trip]:
        """Returns the trips with each shared stretch left only to the longest trip on it."""
        earlier: dict[str, list[Trip]] = defaultdict(list)
        result = []
        for trip in sorted(trips, key=lambda t: (t.calls[0].departure_s - t.calls[-1].arrival_s, t.name)):
            own = [True] * (len(trip.calls) - 1)
            partners: dict[str, None] = {}
            for stretch in self._stretches.get(trip.original_name, ()):
                for other in earlier[stretch.partner]:
                    for k in _shared_runs(trip, stretch, other):
                        if own[k]:
                            own[k], partners[other.name] = False, None
            earlier[trip.original_name].append(trip)
            parts, names = trip.parts(own), " and ".join(partners)
            if not parts:
                log.left_out["coupled to another train all the way"].append(f"{trip.name} to {names}")
            elif partners:
                rest = " and ".join(f"{p.calls[0].station} to {p.calls[-1].station}" for p in parts)
                log.coupled_portions.append(f"{trip.name} is coupled to {names}; it keeps {rest}")
            result += parts
        return result


def _shared_runs(trip: Trip, stretch: _SharedStretch, other: Trip) -> Iterator[int]:
    """Yields the trip's runs on the stretch that `other` makes too. `other` may have been cut short."""
    first_s = other.calls[0].departure_s - NUMBERED_TOLERANCE_S
    last_s = other.calls[-1].arrival_s + NUMBERED_TOLERANCE_S
    for k, (a, b) in enumerate(pairwise(trip.calls)):
        if stretch.start <= a.number < stretch.end and first_s <= a.departure_s and b.arrival_s <= last_s:
            yield k


def _coupled_pairs(trips: Sequence[Trip]) -> Iterator[tuple[Trip, Trip, list[tuple[TripCall, TripCall]]]]:
    """Yields two coupled trips with the pairs of their common calls, once for each shared stretch."""
    timed = [[call for call in trip.calls if call.published] for trip in trips]
    numbers = _train_numbers(trips)
    leaving = defaultdict(list)
    for t, calls in enumerate(timed):
        for k, call in enumerate(calls[:-1]):
            leaving[call.station].append((call.departure_s, t, k))
    for departures in leaving.values():
        departures.sort()
    for t, calls in enumerate(timed):
        compared_up_to: dict[int, int] = {}
        for k, call in enumerate(calls[:-1]):
            near = leaving[call.station]
            first = bisect_left(near, (call.departure_s - NUMBERED_TOLERANCE_S,))
            last = bisect_left(near, (call.departure_s + NUMBERED_TOLERANCE_S + 1,))
            for time_s, u, at in near[first:last]:
                if u >= t or compared_up_to.get(u, 0) > call.number:
                    continue
                one_number = not numbers[t].isdisjoint(numbers[u])
                tolerance_s = NUMBERED_TOLERANCE_S if one_number else TOLERANCE_S
                if abs(time_s - call.departure_s) <= tolerance_s:
                    common = _common_calls(calls[k:], timed[u][at:], tolerance_s)
                    compared_up_to[u] = common[-1][0].number
                    if len(common) > 1 and _is_one_train(trips[t], trips[u], common, one_number):
                        yield trips[t], trips[u], common


def _train_numbers(trips: Sequence[Trip]) -> list[set[str]]:
    """Returns the train numbers of each trip.

    A portion may list those of all the trains that carry it, as in `REX 1914 /7826`.
    """
    numbers = [{n.lstrip("0") for n in re.findall(r"\d+", trip.train_number)} for trip in trips]
    uses = Counter(number for own in numbers for number in own)
    return [{number for number in own if uses[number] <= MAX_TRIPS_PER_NUMBER} for own in numbers]


def _common_calls(
    ours: list[TripCall], theirs: list[TripCall], tolerance_s: int
) -> list[tuple[TripCall, TripCall]]:
    """Pairs the calls of two trips from a common departure on, until their ways or times part.

    Between two common calls, one of the trips may make further calls, but not both.
    """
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


def _is_one_train(one: Trip, other: Trip, common: list[tuple[TripCall, TripCall]], one_number: bool) -> bool:
    """Whether two trips with these common calls are one train. `one_number`: they share a train number."""
    gaps = [abs(a.departure_s - b.departure_s) for a, b in common[:-1]]
    gaps += [abs(a.arrival_s - b.arrival_s) for a, b in common[1:]]
    if (one_number or (one.block and one.block == other.block)) and min(gaps) <= TOLERANCE_S:
        return True
    other_platform = [_platform(a) != _platform(b) for a, b in common if a.platform and b.platform]
    runs, equal = len(common) - 1, sum(gap < TOLERANCE_S / 2 for gap in gaps)
    if 2 * sum(other_platform) >= max(len(other_platform), 1) or equal < max(runs, 2):
        return False
    together_s = common[-1][0].arrival_s - common[0][0].departure_s
    if (one.block and other.block) or any(other_platform):
        return together_s >= LONG_STRETCH_S
    # A trip that never runs alone is probably the same train listed twice, so it counts like one more run.
    never_alone = sum(
        (trip.calls[0].number, trip.calls[-1].number) == (common[0][side].number, common[-1][side].number)
        for side, trip in enumerate((one, other))
    )
    return together_s >= LEAST_STRETCH_S_BY_RUNS.get(runs + never_alone, 0)


def _platform(call: TripCall) -> str:
    """Returns the platform without its sector, since portions stand in different ones, such as 5a and 5b."""
    return next(iter(re.findall(r"\d+", call.platform)), call.platform)
