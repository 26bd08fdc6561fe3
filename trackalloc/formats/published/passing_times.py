"""Moves inferred passing times so that the timetable needs few tracks, and then few short headways.

The method is a greedy search with local repair. Each section starts with all the tracks that it needs when
trains run at constant speed and at the shortest headway allowed. One track at a time is taken away, from the
section where that blocks the fewest runs. The blocked runs, or those in their way, are then shifted
(`passing_shifts`), and so are any that the shifted runs block in turn. If that does not end within a few
moves, the moves are undone and the section keeps its track.

Afterwards the same repair tries to raise each section's headway to the usual one. Published times never move,
and the trains of a regular interval move together.
"""

import heapq
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise

from trackalloc.formats.published.passing_shifts import MAX_SHIFT, PassingSpan
from trackalloc.formats.published.rounding import TripInSteps
from trackalloc.formats.published.sections import MAX_FITTED_TRACKS, Section, SectionRun, tracks_needed

# Trains do not run at one speed all the way, so a run may shrink to this share of its time at constant speed.
# It may shrink further, to the quickest published time on its section, since a train does make that.
QUICKEST_SHARE = 0.7
# Times move in strides of about this, or of one step if that is longer, so short steps cost no more search.
STRIDE_S = 30
# A move changes at most this many runs on either side of a conflict, which keeps it cheap on long trips.
NEARBY_RUNS = 6
# A repair is given up after this many moves, since two trains can push each other back and forth forever.
MAX_MOVES = 12
# All moves together may look at this many runs, which bounds the time. Only a national feed gets that far.
MAX_RUNS_EXAMINED = 1_500_000

# The spans that have been moved, each with the shifts that it had before.
_Undo = list[tuple[PassingSpan, list[int]]]


def fit_passing_times(
    series: Sequence[Sequence[TripInSteps]], sections: Iterable[Section], headways: range, step_s: int
) -> int:
    """Moves passing times in the trains and in the sections' runs, and returns how many moved.

    `headways` are the allowed ones, in steps. The sections' `tracks` and `headway` are changed too.
    """
    fitter = _PassingTimeFitter(series, list(sections), step_s)
    fitter.remove_tracks(headways[0])
    if len(headways) > 1:
        fitter.raise_headways(headways[-1])
    return fitter.write_back()


class _PassingTimeFitter:
    """The state of the search: the sections, and the spans of runs that can move."""

    def __init__(self, series: Sequence[Sequence[TripInSteps]], sections: list[Section], step_s: int) -> None:
        self._sections, self._step_s, self._stride = sections, step_s, max(1, STRIDE_S // step_s)
        self._margin, self._runs_left = 2 * MAX_SHIFT * self._stride, MAX_RUNS_EXAMINED
        # The span of each run that can move, and the index of the run in it.
        self._span_of: dict[SectionRun, tuple[PassingSpan, int]] = {}
        self._runs = {(run.train, run.call): (section, run) for section in sections for run in section.runs}
        self._quickest = {section: _quickest_published(section) for section in sections}
        for trains in series:
            calls = trains[0].trip.calls
            fixed = [k for k, call in enumerate(calls) if call.published or k in (0, len(calls) - 1)]
            for start, end in pairwise(fixed):
                if end > start + 1:
                    self._add_span(trains, range(start, end))

    def _add_span(self, trains: Sequence[TripInSteps], indices: range) -> None:
        """Makes a span of these runs of a series of trains, if any of the runs can be quicker."""
        sections, calls = [self._runs[trains[0], k][0] for k in indices], trains[0].trip.calls
        runs = [[self._runs[train, k][1] for train in trains] for k in indices]
        slack = []
        for section, (run, *_) in zip(sections, runs, strict=True):
            even_steps = (calls[run.call + 1].arrival_s - calls[run.call].departure_s) / self._step_s
            least = max(1, round(min(QUICKEST_SHARE * even_steps, self._quickest[section])))
            slack.append(max(0, run.exit - run.entry - least) // self._stride)
        if any(slack):
            span = PassingSpan(sections, runs, slack, [0] * (len(indices) + 1), self._stride)
            self._span_of.update((run, (span, k)) for k, alike in enumerate(runs) for run in alike)

    def remove_tracks(self, headway: int) -> None:
        """Clears what conflicts it can on declared tracks, then removes other tracks one by one."""
        for section in self._sections:
            section.headway = headway
            if not section.declared:
                section.tracks = tracks_needed(section.runs, headway)
        self._sections = [section for section in self._sections if section.tracks <= MAX_FITTED_TRACKS]
        for section in self._sections:
            for run in section.runs if section.declared else ():
                if not self._repair(section, run, undo := _Undo()):
                    _revert(undo)
        queue = [(self._count_blocked(s), k) for k, s in enumerate(self._sections) if self._may_lose_track(s)]
        heapq.heapify(queue)
        while queue:
            _, k = heapq.heappop(queue)
            section = self._sections[k]
            if self._tighten(section, section.tracks - 1, headway) and self._may_lose_track(section):
                heapq.heappush(queue, (self._count_blocked(section), k))

    def raise_headways(self, headway: int) -> None:
        """Raises the sections to this headway where it can, from the quietest to the busiest."""
        for section in sorted(self._sections, key=lambda section: len(section.runs)):
            if not section.declared or tracks_needed(section.runs, section.headway) <= section.tracks:
                self._tighten(section, section.tracks, headway)

    def write_back(self) -> int:
        """Copies the runs' times into the trains, and returns how many passing times changed."""
        moved = 0
        for run in self._span_of:
            moved += run.train.arrivals[run.call + 1] != run.exit
            run.train.departures[run.call], run.train.arrivals[run.call + 1] = run.entry, run.exit
        return moved

    def _may_lose_track(self, section: Section) -> bool:
        return section.tracks > 1 and not section.declared

    def _count_blocked(self, section: Section) -> int:
        """Counts the runs that would find no room with one track fewer."""
        section.tracks -= 1
        count = sum(bool(section.blockers(run, self._margin)) for run in section.runs)
        section.tracks += 1
        return count

    def _tighten(self, section: Section, tracks: int, headway: int) -> bool:
        """Gives the section these tracks and this headway if its runs can be moved to fit.

        Otherwise it changes nothing, and returns False.
        """
        if tracks_needed([run for run in section.runs if run not in self._span_of], headway) > tracks:
            return False
        before, undo = (section.tracks, section.headway), _Undo()
        section.tracks, section.headway = tracks, headway
        fits = not section.declared and tracks_needed(section.runs, headway) <= tracks
        if fits or all(self._repair(section, run, undo) for run in section.runs):
            return True
        section.tracks, section.headway = before
        _revert(undo)
        return False

    def _repair(self, section: Section, run: SectionRun, undo: _Undo) -> bool:
        """Moves the run or those that block it, then whatever they run into. Returns whether all fit.

        Each conflict raises the weight of its section, so that later moves do not just bring it back.
        """
        unchecked = [(section, run)]
        weights: Counter[Section] = Counter()
        moves: Counter[PassingSpan] = Counter()
        while unchecked:
            section, run = unchecked[-1]
            if not (blockers := section.blockers(run, self._margin)):
                unchecked.pop()
                continue
            places = [self._span_of[other] for other in (run, *blockers) if other in self._span_of]
            if not places or moves.total() == MAX_MOVES or self._runs_left < 0:
                return False
            span, k = min(places, key=lambda place: (moves[place[0]], len(place[0].runs[0])))
            moves[span] += 1
            weights[section] += 1
            indices = range(max(0, k - NEARBY_RUNS), min(len(span.sections), k + 1 + NEARBY_RUNS))
            self._runs_left -= len(indices) * len(span.runs[0])
            undo.append((span, span.shifts))
            unchecked += span.move(span.best_shifts(indices, weights))
        return True


def _revert(undo: _Undo) -> None:
    for span, shifts in reversed(undo):
        span.move(shifts)


def _quickest_published(section: Section) -> float:
    """Returns the fewest steps that a run takes here between two published times."""
    published = (r for r in section.runs if all(c.published for c in r.train.trip.calls[r.call : r.call + 2]))
    return min((run.exit - run.entry for run in published), default=float("inf"))
