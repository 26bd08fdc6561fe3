"""The runs between two neighbouring stations, and how many tracks they need. Times are in steps."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from trackalloc.formats.published.grid import Timed
from trackalloc.formats.published.network import Pair, pair

# Beyond this, the search for runs that clash all with each other takes too long, and no railway has as many.
MOST_TRACKS = 8


@dataclass(slots=True, eq=False)
class SectionRun:
    """A train from its call `k` to the next. On a single track, `back` tells the two directions apart."""

    train: Timed
    k: int
    entry: int
    exit: int
    back: bool


@dataclass(eq=False)
class Section:
    """One direction between two neighbours, or both where they share a single track.

    `tracks` and `headway` are what the runs are held to. A `declared` number of tracks never changes.
    """

    runs: list[SectionRun]
    declared: bool = False
    tracks: int = 1
    headway: int = 1
    _entries: list[int] = field(init=False)
    _longest: int = field(init=False)

    def __post_init__(self) -> None:
        self.runs.sort(key=lambda run: run.entry)
        self._entries = [run.entry for run in self.runs]
        self._longest = max(run.exit - run.entry for run in self.runs)

    def near(self, run: SectionRun, margin: int) -> list[SectionRun]:
        """The run and all that can meet it, if the two have moved by at most `margin` between them."""
        margin += self.headway
        first = bisect_left(self._entries, run.entry - self._longest - margin)
        return self.runs[first : bisect_right(self._entries, run.exit + margin)]

    def clash(self, a: SectionRun, b: SectionRun) -> bool:
        """Whether the two cannot share a track."""
        h = self.headway
        if a.back != b.back:
            return b.entry < a.exit + h and a.entry < b.exit + h
        return (b.entry < a.entry + h or b.exit < a.exit + h) and (
            a.entry < b.entry + h or a.exit < b.exit + h
        )

    def crowd(self, run: SectionRun, margin: int) -> list[SectionRun]:
        """Runs that take all the tracks from this one; none if there is room for it."""
        rivals = [other for other in self.near(run, margin) if other is not run and self.clash(run, other)]
        return self._all_clashing(rivals, self.tracks) if len(rivals) >= self.tracks else []

    def _all_clashing(self, runs: list[SectionRun], count: int) -> list[SectionRun]:
        if count == 1:
            return runs[:1]
        if count > 2 and tracks_needed(runs, self.headway) < count:  # spares a search of all subsets
            return []
        for k, run in enumerate(runs):
            if rest := self._all_clashing([b for b in runs[k + 1 :] if self.clash(run, b)], count - 1):
                return [run, *rest]
        return []


def lines_of(trains: Iterable[Timed], declared: Mapping[Pair, int]) -> dict[Pair, Section]:
    """A track for both directions is listed once, and of an odd number each direction may use that one."""
    runs: dict[Pair, list[SectionRun]] = defaultdict(list)
    for train in trains:
        for k, ends in enumerate(pairwise(call.station for call in train.trip.calls)):
            back = bool(declared) and declared.get(pair(*ends)) == 1 and ends != pair(*ends)
            run = SectionRun(train, k, train.departures[k], train.arrivals[k + 1], back)
            runs[pair(*ends) if back else ends].append(run)
    return {
        ends: Section(runs[ends], pair(*ends) in declared, (declared.get(pair(*ends), 1) + 1) // 2)
        for ends in sorted(runs)
    }


def tracks_needed(runs: Sequence[SectionRun], headway: int) -> int:
    """For runs in one direction. It is exact, because each takes the free track that was left last."""
    last: list[tuple[int, int]] = []
    for entry, end in sorted([(run.entry, run.exit) for run in runs]):
        for k in range(len(last) - 1, -1, -1):
            if last[k][0] + headway <= end and last[k][1] + headway <= entry:
                del last[k]
                break
        last.append((end, entry))
        last.sort()
    return len(last)
