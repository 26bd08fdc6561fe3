"""Lays the tracks: one for each direction, unless the user or the timetable says otherwise."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from trackalloc.formats.published.crowding import Section, lines_of, tracks_needed
from trackalloc.formats.published.grid import Timed, minutes
from trackalloc.formats.published.network import Pair, pair
from trackalloc.formats.published.options import Assumptions
from trackalloc.formats.published.passing import fit_passing_times
from trackalloc.formats.published.trip import Log, unique
from trackalloc.scenario.model import Track
from trackalloc.scenario.times import duration_steps


def lay_tracks(
    series: Sequence[Sequence[Timed]], declared: Mapping[Pair, int], assumptions: Assumptions, log: Log
) -> list[Track]:
    """Fitting moves the trains' inferred times, then lowers headways, and only then adds tracks."""
    step_s, usual = assumptions.step_s, assumptions.usual_headway_minutes
    least, most = (max(1, duration_steps(h, step_s)) for h in (assumptions.least_headway_minutes, usual))
    lines = lines_of((train for trains in series for train in trains), declared)
    headway = dict.fromkeys(lines, usual)
    if assumptions.fit:
        if moved := fit_passing_times(series, lines.values(), range(least, most + 1), step_s):
            log.fitted[f"passing times moved within their runs: {moved:,}"] = []
        for ends, line in lines.items():
            if not line.declared:
                line.tracks = tracks_needed(line.runs, least)
            if (steps := _longest_headway(line, range(least, most + 1))) < most:
                headway[ends] = minutes(steps, step_s)
        _report(lines, headway, usual, log)
    return list(_tracks(lines, headway, declared))


def _longest_headway(line: Section, allowed: range) -> int:
    """That which leaves no more runs without a track than the shortest does."""

    def shortage(headway: int) -> int:
        if not line.declared:
            return max(0, tracks_needed(line.runs, headway) - line.tracks)
        line.headway = headway
        return sum(bool(line.crowd(run, 0)) for run in line.runs)

    line = Section(line.runs, line.declared, line.tracks)  # in the order of the times as they now are
    return allowed[bisect_right(allowed, shortage(allowed[0]), lo=1, key=shortage) - 1]


def _tracks(
    lines: Mapping[Pair, Section], headway: Mapping[Pair, float], declared: Mapping[Pair, int]
) -> Iterator[Track]:
    names: set[str] = set()
    for (a, b), line in lines.items():
        odd = declared.get(pair(a, b), 0) % 2
        for k in range(line.tracks - odd):
            yield Track(unique(f"{a} - {b} ({k + 1})" if k else f"{a} - {b}", names), a, b, headway[a, b])
        if odd and (a < b or (b, a) not in lines):
            name = f"{a} - {b} (both ways)" if line.tracks > 1 else f"{a} - {b}"
            least = min(headway[a, b], headway.get((b, a), headway[a, b]))
            yield Track(unique(name, names), a, b, least, True)


def _report(lines: Mapping[Pair, Section], headway: Mapping[Pair, float], usual: float, log: Log) -> None:
    lowered, widened = defaultdict(list), defaultdict(list)
    for ends, line in sorted(lines.items(), key=lambda item: -len(item[1].runs)):
        if headway[ends] < usual:
            lowered[headway[ends]].append(ends)
        if line.tracks > 1 and not line.declared:
            widened[line.tracks].append(ends)
    if lowered:
        least, hops = min(lowered), [ends for h in sorted(lowered) for ends in lowered[h]]
        extent = f"{least:g} min" if len(lowered) == 1 else f"as little as {least:g} min"
        log.fitted[f"stretches whose headway is lowered to {extent}"] = _stretches(hops)
    for count in sorted(widened, reverse=True):
        log.fitted[f"stretches with {count} tracks in a direction"] = _stretches(widened[count])


def _stretches(hops: list[Pair]) -> list[str]:
    """Joins hops that follow each other, in the order of the first of each stretch."""
    onward, back = defaultdict(list), defaultdict(list)
    for a, b in hops:
        onward[a].append(b)
        back[b].append(a)
    left, stretches = set(hops), {}
    for hop in hops:
        if hop in left:
            left.remove(hop)
            way = list(hop)
            while ahead := [b for b in onward[way[-1]] if (way[-1], b) in left and b not in way]:
                left.remove((way[-1], ahead[0]))
                way.append(ahead[0])
            while behind := [a for a in back[way[0]] if (a, way[0]) in left and a not in way]:
                left.remove((behind[0], way[0]))
                way.insert(0, behind[0])
            if (opposite := tuple(way[::-1])) in stretches:
                stretches[opposite] = f"{way[-1]} to {way[0]} and back"
            else:
                stretches[tuple(way)] = f"{way[0]} to {way[-1]}"
    return list(stretches.values())
