"""The runs between two neighbouring stations, their conflicts, and the tracks that they need.

All times in this module are in steps.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from trackalloc.formats.published.network import StationPair, station_pair
from trackalloc.formats.published.rounding import TripInSteps

# Passing times are not fitted on a section with more tracks than this in one direction. The search for runs
# that all conflict with each other would take too long there.
MAX_FITTED_TRACKS = 8


def separation(headway: float, first_run: float, second_run: float, opposing: bool) -> float:
    """Returns how long after one train another may enter a track, given their run times in the same unit.

    This is the rule of `SeparationRule` for a track with a headway, for use before a scenario exists.
    """
    if opposing:
        return headway + first_run
    return headway + (first_run - second_run if first_run > second_run else 0)


@dataclass(slots=True, eq=False)
class SectionRun:
    """A train's run from its call at index `call` to the next.

    `reverse` marks one of the two directions on a single track.
    """

    train: TripInSteps
    call: int
    entry: int
    exit: int
    reverse: bool


@dataclass(eq=False)
class Section:
    """The runs in one direction between two neighbouring stations, or in both on a single track.

    The runs must fit on `tracks` tracks at this `headway`. `declared` is the number of tracks that the user
    gives for both directions together, or else 0. Fitting does not change the tracks of a declared section.
    """

    runs: list[SectionRun]
    declared: int = 0
    tracks: int = 1
    headway: int = 1

    def __post_init__(self) -> None:
        self.runs.sort(key=lambda run: run.entry)
        self._entries = [run.entry for run in self.runs]
        self._longest = max(run.exit - run.entry for run in self.runs)

    def near(self, run: SectionRun, margin: int) -> list[SectionRun]:
        """Returns the run and all that could conflict with it.

        Runs are looked up by the times that they had when the section was made. `margin` is how far two of
        them may have moved against each other since then.
        """
        margin += self.headway
        first = bisect_left(self._entries, run.entry - self._longest - margin)
        return self.runs[first : bisect_right(self._entries, run.exit + margin)]

    def conflict(self, a: SectionRun, b: SectionRun) -> bool:
        """Whether the two runs are too close to share a track."""
        if b.entry < a.entry:
            a, b = b, a
        needed = separation(self.headway, a.exit - a.entry, b.exit - b.entry, a.reverse != b.reverse)
        return b.entry - a.entry < needed

    def blockers(self, run: SectionRun, margin: int) -> list[SectionRun]:
        """Returns runs that take all the tracks from this one, or an empty list if there is room for it."""
        rivals = [other for other in self.near(run, margin) if other is not run and self.conflict(run, other)]
        return self._mutually_conflicting(rivals, self.tracks) if len(rivals) >= self.tracks else []

    def _mutually_conflicting(self, runs: list[SectionRun], count: int) -> list[SectionRun]:
        """Returns `count` of the runs that all conflict with each other, or an empty list."""
        if count == 1:
            return runs[:1]
        if count > 2 and tracks_needed(runs, self.headway) < count:  # spares a search of all subsets
            return []
        for k, run in enumerate(runs):
            rivals = [other for other in runs[k + 1 :] if self.conflict(run, other)]
            if rest := self._mutually_conflicting(rivals, count - 1):
                return [run, *rest]
        return []


def sections_of(
    trains: Iterable[TripInSteps], declared: Mapping[StationPair, int]
) -> dict[StationPair, Section]:
    """Groups the trains' runs into sections.

    `declared` counts the tracks of both directions together. A single track is one section. Of any other odd
    number, each direction is given the track that both may use.
    """
    runs: dict[StationPair, list[SectionRun]] = defaultdict(list)
    for train in trains:
        for k, ends in enumerate(pairwise(call.station for call in train.trip.calls)):
            reverse = ends[0] > ends[1] and declared.get(station_pair(*ends)) == 1
            run = SectionRun(train, k, train.departures[k], train.arrivals[k + 1], reverse)
            runs[station_pair(*ends) if reverse else ends].append(run)
    counts = {ends: declared.get(station_pair(*ends), 0) for ends in sorted(runs)}
    return {ends: Section(runs[ends], count, max(1, (count + 1) // 2)) for ends, count in counts.items()}


def tracks_needed(runs: Sequence[SectionRun], headway: int) -> int:
    """Returns the least number of tracks for runs in one direction.

    The runs are taken in order of entry, and each gets the free track that was left last (best fit).
    """
    last: list[tuple[int, int]] = []  # the exit and the entry of the last run on each track
    for entry, end in sorted([(run.entry, run.exit) for run in runs]):
        for k in range(len(last) - 1, -1, -1):
            if last[k][0] + headway <= end and last[k][1] + headway <= entry:
                del last[k]
                break
        last.append((end, entry))
        last.sort()
    return len(last)
