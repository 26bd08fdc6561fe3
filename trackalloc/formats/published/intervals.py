"""Finds like trains that run at a regular spacing."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

from trackalloc.formats.published.grid import Timed

# Passengers remember these, so two trains are a pattern. Any other spacing needs three.
CLOCK_FACE_S = (600, 720, 900, 1200, 1800, 3600)
LONGEST_SPACING_S = 7200


def regular_series(trains: Sequence[Timed], step_s: int) -> list[list[Timed]]:
    """Splits trains, given in order of departure, into series in which each repeats the one before."""
    alike: dict[tuple, dict[int, Timed]] = defaultdict(dict)
    for train in trains:
        alike[_pattern(train)].setdefault(train.departures[0], train)
    following = {
        group[a]: group[b] for group in alike.values() if len(group) > 1 for a, b in _pairs(group, step_s)
    }
    later = set(following.values())
    series = [[train] for train in trains if train not in later]
    for members in series:
        while members[-1] in following:
            members.append(following[members[-1]])
    return series


def _pattern(train: Timed) -> tuple:
    """Equal for trains of one type that make the same calls at the same times from their start."""
    start, trip = train.departures[0], train.trip
    times = tuple([time - start for time in (*train.arrivals[1:], *train.departures[:-1])])
    return trip.train_type, trip.series, tuple([(call.station, call.kind) for call in trip.calls]), times


def _pairs(group: dict[int, Timed], step_s: int) -> Iterator[tuple[int, int]]:
    """Departures that belong together: rows of three or more first, the closest first, then mere pairs."""
    starts = sorted(group)
    if series := group[starts[0]].trip.series:
        yield from ((a, b) for a, b in pairwise(starts) if abs((b - a) * step_s - series.every_s) < step_s)
        return
    gaps = {b - a for a, b in pairwise(starts)} | {b - a for a, b in zip(starts, starts[2:], strict=False)}
    spacings = sorted(gap for gap in gaps | {3600 // step_s} if gap * step_s <= LONGEST_SPACING_S)
    found = [(a, a + gap) for gap in spacings for a in starts if _in_row(group, a, gap)]
    found += [(a, b) for a, b in pairwise(starts) if (b - a) * step_s in CLOCK_FACE_S]
    leading, following = set(), set()
    for a, b in found:
        if a not in leading and b not in following:
            leading.add(a)
            following.add(b)
            yield a, b


def _in_row(group: dict[int, Timed], start: int, gap: int) -> bool:
    return start + gap in group and (start - gap in group or start + 2 * gap in group)
