"""Chooses the inferred times so that the timetable needs few tracks, and then few short headways.

Each line starts with all the tracks that it needs at even speed. One track at a time is taken away, from the
line where the fewest runs object, and given back if those cannot all be moved clear.
"""

import heapq
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

from trackalloc.formats.published.crowding import MOST_TRACKS, Section, SectionRun, tracks_needed
from trackalloc.formats.published.grid import Timed
from trackalloc.formats.published.retiming import REACH, Piece

# A run may shrink to this share of its time at even speed, or to the quickest published time on its line.
QUICKEST_SHARE = 0.7
# Times move in strides of about this, or of one step if that is longer.
STRIDE_S = 30
# A clash is cleared within this many hops of it, and by this many moves, or given up.
NEARBY_HOPS = 6
MOVES = 12
# The runs that all moves together may look at. Only a national feed gets that far.
EFFORT = 1_500_000

_Undo = list[tuple[Piece, list[int]]]


def fit_passing_times(
    series: Sequence[Sequence[Timed]], lines: Iterable[Section], headways: range, step_s: int
) -> int:
    """Changes the trains and the lines' runs. Returns how many times moved. `headways` are those allowed."""
    fit = _Fit(series, list(lines), step_s)
    fit.save_tracks(headways[0])
    if len(headways) > 1:
        fit.save_headways(headways[-1])
    return fit.write_back()


class _Fit:
    def __init__(self, series: Sequence[Sequence[Timed]], lines: list[Section], step_s: int) -> None:
        self._lines, self._step_s, self._stride = lines, step_s, max(1, STRIDE_S // step_s)
        self._margin, self._effort = 2 * REACH * self._stride, EFFORT
        self._place: dict[SectionRun, tuple[Piece, int]] = {}
        found = {(run.train, run.k): (line, run) for line in lines for run in line.runs}
        self._quickest = {line: _quickest_published(line) for line in lines}
        for trains in series:
            calls = trains[0].trip.calls
            fixed = [k for k, call in enumerate(calls) if call.published or k in (0, len(calls) - 1)]
            for start, end in pairwise(fixed):
                if end > start + 1:
                    self._add_piece(trains, range(start, end), found)

    def _add_piece(
        self,
        trains: Sequence[Timed],
        hops: range,
        found: Mapping[tuple[Timed, int], tuple[Section, SectionRun]],
    ) -> None:
        lines, calls = [found[trains[0], k][0] for k in hops], trains[0].trip.calls
        runs = [[found[train, k][1] for train in trains] for k in hops]
        give = []
        for line, (run, *_) in zip(lines, runs, strict=True):
            even = (calls[run.k + 1].arrival_s - calls[run.k].departure_s) / self._step_s
            least = max(1, round(min(QUICKEST_SHARE * even, self._quickest[line])))
            give.append(max(0, run.exit - run.entry - least) // self._stride)
        if any(give):
            piece = Piece(lines, runs, give, [0] * (len(hops) + 1), self._stride)
            self._place.update((run, (piece, k)) for k, alike in enumerate(runs) for run in alike)

    def save_tracks(self, headway: int) -> None:
        for line in self._lines:
            line.headway = headway
            if not line.declared:
                line.tracks = tracks_needed(line.runs, headway)
        self._lines = [line for line in self._lines if line.tracks <= MOST_TRACKS]
        for line in self._lines:
            for run in line.runs if line.declared else ():
                if not self._clear(line, run, undo := _Undo()):
                    _revert(undo)
        queue = [(self._objections(line), k) for k, line in enumerate(self._lines) if self._has_spare(line)]
        heapq.heapify(queue)
        while queue:
            _, k = heapq.heappop(queue)
            line = self._lines[k]
            if self._tighten(line, line.tracks - 1, headway) and self._has_spare(line):
                heapq.heappush(queue, (self._objections(line), k))

    def save_headways(self, headway: int) -> None:
        for line in sorted(self._lines, key=lambda line: len(line.runs)):
            if not line.declared or tracks_needed(line.runs, line.headway) <= line.tracks:
                self._tighten(line, line.tracks, headway)

    def write_back(self) -> int:
        moved = 0
        for run in self._place:
            moved += run.train.arrivals[run.k + 1] != run.exit
            run.train.departures[run.k], run.train.arrivals[run.k + 1] = run.entry, run.exit
        return moved

    def _has_spare(self, line: Section) -> bool:
        return line.tracks > 1 and not line.declared

    def _objections(self, line: Section) -> int:
        """How many runs would find no room with one track fewer."""
        line.tracks -= 1
        count = sum(bool(line.crowd(run, self._margin)) for run in line.runs)
        line.tracks += 1
        return count

    def _tighten(self, line: Section, tracks: int, headway: int) -> bool:
        """Holds the line to less room if its runs can be moved to suit; else changes nothing."""
        if tracks_needed([run for run in line.runs if run not in self._place], headway) > tracks:
            return False
        before, undo = (line.tracks, line.headway), _Undo()
        line.tracks, line.headway = tracks, headway
        fits = not line.declared and tracks_needed(line.runs, headway) <= tracks
        if fits or all(self._clear(line, run, undo) for run in line.runs):
            return True
        line.tracks, line.headway = before
        _revert(undo)
        return False

    def _clear(self, line: Section, run: SectionRun, undo: _Undo) -> bool:
        """Moves the run or its rivals, then whatever they run into. Each clash makes its line dearer."""
        suspects = [(line, run)]
        weights: Counter[Section] = Counter()
        turns: Counter[Piece] = Counter()
        while suspects:
            line, run = suspects[-1]
            if not (crowd := line.crowd(run, self._margin)):
                suspects.pop()
                continue
            places = [self._place[other] for other in (run, *crowd) if other in self._place]
            if not places or turns.total() == MOVES or self._effort < 0:
                return False
            piece, k = min(places, key=lambda place: (turns[place[0]], len(place[0].runs[0])))
            turns[piece] += 1
            weights[line] += 1
            hops = range(max(0, k - NEARBY_HOPS), min(len(piece.lines), k + 1 + NEARBY_HOPS))
            self._effort -= len(hops) * len(piece.runs[0])
            undo.append((piece, piece.shifts))
            suspects += piece.move(piece.best_shifts(hops, weights))
        return True


def _revert(undo: _Undo) -> None:
    for piece, shifts in reversed(undo):
        piece.move(shifts)


def _quickest_published(line: Section) -> float:
    published = (r for r in line.runs if all(call.published for call in r.train.trip.calls[r.k : r.k + 2]))
    return min((run.exit - run.entry for run in published), default=float("inf"))
