"""Makes the tracks, with the numbers and headways that the published timetable needs.

Each direction between two neighbouring stations starts with one track, unless the user declares a number.
Fitting then removes the timetable's conflicts by three remedies, and prefers them in this order:

1. It moves inferred passing times (`passing_times`).
2. It lowers a section's headway, but no further than it must.
3. It adds parallel tracks, as many as the section needs at the shortest headway allowed.

Declared tracks stay as they are, so conflicts on them may remain.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from trackalloc.formats.published.network import StationPair
from trackalloc.formats.published.options import Assumptions
from trackalloc.formats.published.passing_times import fit_passing_times
from trackalloc.formats.published.rounding import TripInSteps, steps_to_minutes
from trackalloc.formats.published.sections import Section, sections_of, tracks_needed
from trackalloc.formats.published.trip import ImportLog, unique_name
from trackalloc.scenario.model import Track
from trackalloc.scenario.times import duration_steps

_Sections = Mapping[StationPair, Section]
_Headways = Mapping[StationPair, float]


def make_tracks(
    series: Sequence[Sequence[TripInSteps]],
    declared: Mapping[StationPair, int],
    assumptions: Assumptions,
    log: ImportLog,
) -> list[Track]:
    """Returns the tracks for these series of trains. Fitting changes the trains' passing times."""
    step_s, usual = assumptions.step_s, assumptions.usual_headway_minutes
    least, most = (max(1, duration_steps(h, step_s)) for h in (assumptions.least_headway_minutes, usual))
    sections = sections_of((train for trains in series for train in trains), declared)
    headway = dict.fromkeys(sections, usual)
    if assumptions.fit:
        allowed = range(least, most + 1)
        if moved := fit_passing_times(series, sections.values(), allowed, step_s):
            log.fitted[f"passing times moved to avoid conflicts: {moved:,}"] = []
        for ends, section in sections.items():
            if not section.declared:
                section.tracks = tracks_needed(section.runs, least)
            if (steps := _longest_headway(section, allowed)) < most:
                headway[ends] = steps_to_minutes(steps, step_s)
        _log_fitting(sections, headway, usual, log)
    return list(_section_tracks(sections, headway))


def _longest_headway(section: Section, allowed: range) -> int:
    """Returns the longest allowed headway that leaves no more runs blocked than the shortest."""

    def shortage(headway: int) -> int:
        if not section.declared:
            return max(0, tracks_needed(section.runs, headway) - section.tracks)
        section.headway = headway
        return sum(bool(section.blockers(run, 0)) for run in section.runs)

    section = Section(section.runs, section.declared, section.tracks)  # sorts the moved runs again
    return allowed[bisect_right(allowed, shortage(allowed[0]), lo=1, key=shortage) - 1]


def _section_tracks(sections: _Sections, headway: _Headways) -> Iterator[Track]:
    """Yields the tracks of each section. Of an odd declared number, one track serves both directions."""
    names: set[str] = set()
    for (a, b), section in sections.items():
        odd = section.declared % 2
        for k in range(section.tracks - odd):
            name = f"{a} - {b} ({k + 1})" if k else f"{a} - {b}"
            yield Track(unique_name(name, names), a, b, headway[a, b])
        if odd and (a < b or (b, a) not in sections):
            name = f"{a} - {b} (both ways)" if section.tracks > 1 else f"{a} - {b}"
            least = min(headway[a, b], headway.get((b, a), headway[a, b]))
            yield Track(unique_name(name, names), a, b, least, True)


def _log_fitting(sections: _Sections, headway: _Headways, usual: float, log: ImportLog) -> None:
    """Logs the stretches that have a lowered headway or parallel tracks, the busiest first."""
    lowered, widened = defaultdict(list), defaultdict(list)
    for ends, section in sorted(sections.items(), key=lambda item: -len(item[1].runs)):
        if headway[ends] < usual:
            lowered[headway[ends]].append(ends)
        if section.tracks > 1 and not section.declared:
            widened[section.tracks].append(ends)
    if lowered:
        least, pairs = min(lowered), [ends for h in sorted(lowered) for ends in lowered[h]]
        extent = f"{least:g} min" if len(lowered) == 1 else f"as little as {least:g} min"
        log.fitted[f"stretches whose headway is lowered to {extent}"] = _stretch_names(pairs)
    for count in sorted(widened, reverse=True):
        log.fitted[f"stretches with {count} tracks in a direction"] = _stretch_names(widened[count])


def _stretch_names(pairs: list[StationPair]) -> list[str]:
    """Joins sections that follow each other, and names each such stretch by its ends."""
    onward, backward = defaultdict(list), defaultdict(list)
    for a, b in pairs:
        onward[a].append(b)
        backward[b].append(a)
    left, stretches = set(pairs), {}
    for ends in pairs:
        if ends in left:
            left.remove(ends)
            line = list(ends)
            while ahead := [b for b in onward[line[-1]] if (line[-1], b) in left and b not in line]:
                left.remove((line[-1], ahead[0]))
                line.append(ahead[0])
            while behind := [a for a in backward[line[0]] if (a, line[0]) in left and a not in line]:
                left.remove((behind[0], line[0]))
                line.insert(0, behind[0])
            if (opposite := tuple(line[::-1])) in stretches:
                stretches[opposite] = f"{line[-1]} to {line[0]} and back"
            else:
                stretches[tuple(line)] = f"{line[0]} to {line[-1]}"
    return list(stretches.values())
