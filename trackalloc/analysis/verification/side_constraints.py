"""Checks the rules that only some scenarios have: links, closures, hard times and kept trains."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from trackalloc.analysis.rules import NO_WISH, UNLIMITED, LegRequirements, Rules, TimedLink
from trackalloc.analysis.verification.violations import Violation, in_minutes, leg_at
from trackalloc.scenario.links import closure_name, link_name
from trackalloc.scenario.separation import Ints
from trackalloc.scenario.times import format_clock
from trackalloc.scenario.timetable import Timetable


class SideConstraints:
    """A scenario's links, closures, hard times and kept trains, prepared for checking timetables.

    Calls are numbered as in `Rules.call_times`. A kind of rule that the scenario lacks takes no time to
    check.
    """

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._calls = [(i, call) for i, calls in enumerate(rules.calls) for call in calls]
        # By call: its number, the longest dwell, the earliest departure and the latest arrival.
        hard_rows = [
            (n, _or(c.max_dwell_s, UNLIMITED), _or(c.earliest_s, NO_WISH), _or(c.latest_s, UNLIMITED))
            for n, (_, c) in enumerate(self._calls)
            if (c.max_dwell_s, c.earliest_s, c.latest_s) != (None, None, None)
        ]
        first = rules.first_call
        # By pair of linked calls: the link's number, the two calls, and the link's terms.
        link_rows = [
            (n, first[t.first] + a, first[t.second] + b, t.from_arrival, t.min_s, _or(t.max_s, UNLIMITED))
            for n, t in enumerate(rules.links)
            for a, b in t.stops
        ]
        self._hard_rows, self._link_rows = _columns(4, hard_rows), _columns(6, link_rows)
        together = [(n, t.first, t.second) for n, t in enumerate(rules.links) if t.link.together]
        self._together = _columns(3, together)
        self._kept = {
            i: [(rules.track_index[run.track], run.departure_s) for run in train.kept]
            for i, train in enumerate(rules.scenario.trains)
            if train.kept
        }
        # Tracks lie end to end on one axis of time, so that one search serves them all.
        closures = sorted(rules.closures, key=lambda closed: (closed.track, closed.start_s))
        track, start_s, end_s = _columns(3, [closed[1:] for closed in closures])
        self._closes = track_time(track, start_s)
        self._reopens = np.maximum.accumulate(np.append(NO_WISH, track_time(track, end_s)))

    def violations(self, timetable: Timetable, requirements: LegRequirements) -> Iterator[Violation]:
        """Every violation of these rules in a timetable."""
        if self._hard_rows.size or self._link_rows.size:
            times_s = self._rules.call_times(timetable, requirements)
            yield from self._hard_times(times_s)
            yield from self._links(times_s)
        if self._together.size:
            yield from self._lone_partners(timetable)
        if self._kept:
            yield from self._moved_though_kept(timetable)
        if self._closes.size:
            yield from self._closed_runs(timetable)

    def link_windows(self, train: int, others: Timetable) -> dict[tuple[int, bool], list[tuple[int, int]]]:
        """The first and the last time that each link allows a train, by (stop, arriving).

        `others` has the times of the trains that it is linked to.
        """
        own, ends = range(*self._rules.first_call[train : train + 2]), self._link_rows[1:3]
        rows = self._link_rows.T[((own.start <= ends) & (ends < own.stop)).any(axis=0)].tolist()
        if not rows:
            return {}
        arrival_s, departure_s = self._rules.call_times(others).tolist()
        limits = defaultdict(list)
        for _, first, second, from_arrival, least, most in rows:
            start_s, end_s = (arrival_s if from_arrival else departure_s)[first], departure_s[second]
            if first in own and end_s != NO_WISH:
                limits[first - own.start, bool(from_arrival)].append((end_s - most, end_s - least))
            if second in own and start_s != NO_WISH:
                limits[second - own.start, False].append((start_s + least, start_s + most))
        return limits

    def link_conflicts(self, wished: Timetable, others: Timetable) -> tuple[Ints, Ints]:
        """The pairs of trains that break a link if one runs as in `wished` and the other as in `others`."""
        if not self._link_rows.size:
            return self._link_rows[0], self._link_rows[0]
        own_s, theirs_s = self._rules.call_times(wished), self._rules.call_times(others)
        calls = self._link_rows[1:3]
        leading = calls[:, self._broken_rows(own_s, theirs_s)]
        following = calls[::-1, self._broken_rows(theirs_s, own_s)]
        train, other = self._rules.first_call.searchsorted(np.hstack((leading, following)), "right") - 1
        return train, other

    def closed(self, track: Ints | int, entry_s: Ints, exit_s: Ints) -> NDArray[np.bool_]:
        """Whether each of these runs overlaps a closure."""
        begun = np.searchsorted(self._closes, track_time(track, exit_s))
        return self._reopens[begun] > track_time(track, entry_s)

    def _hard_times(self, times_s: Ints) -> Iterator[Violation]:
        call, longest, earliest, latest = self._hard_rows
        arrives, leaves = times_s[:, call]
        for k in np.flatnonzero((arrives != NO_WISH) & (leaves - arrives > longest)):
            limit = f"may stand for at most {in_minutes(longest[k])}" if longest[k] else "may not stop there"
            fault = f" for {in_minutes(leaves[k] - arrives[k])}, but {limit}"
            yield self._hard_time(call[k], "stands at", int(arrives[k]), fault)
        for k in np.flatnonzero((leaves != NO_WISH) & (leaves < earliest)):
            fault = f", before its earliest departure {format_clock(int(earliest[k]))}"
            yield self._hard_time(call[k], "leaves", int(leaves[k]), fault)
        for k in np.flatnonzero(arrives > latest):
            fault = f", after its latest arrival {format_clock(int(latest[k]))}"
            yield self._hard_time(call[k], "reaches", int(arrives[k]), fault)

    def _hard_time(self, number: int, verb: str, time_s: int, fault: str) -> Violation:
        train, call = self._calls[number]
        name = self._rules.scenario.trains[train].id
        message = f"train {name} {verb} {call.station} at {format_clock(time_s)}{fault}"
        return Violation("hard_time", message, (name,), None, call.station, time_s)

    def _broken_rows(self, first_times_s: Ints, second_times_s: Ints) -> Ints:
        """The link rows that are broken, given the call times for the first and for the second trains."""
        _, first, second, from_arrival, least, most = self._link_rows
        # Row 0 of the times has the arrivals, and row 1 the departures.
        start, end = first_times_s[1 - from_arrival, first], second_times_s[1, second]
        both = (start != NO_WISH) & (end != NO_WISH)
        return np.flatnonzero(both & ((end - start < least) | (end - start > most)))

    def _links(self, times_s: Ints) -> Iterator[Violation]:
        """One violation for each link, at the first stop where it is broken."""
        rows = self._link_rows.T[self._broken_rows(times_s, times_s)]
        for number, first, second, from_arrival, _, _ in rows[np.diff(rows[:, 0], prepend=-1) != 0]:
            start_s, end_s = int(times_s[1 - from_arrival, first]), int(times_s[1, second])
            yield _broken_link(self._rules.links[number], self._calls[second][1].station, start_s, end_s)

    def _lone_partners(self, timetable: Timetable) -> Iterator[Violation]:
        """One violation for each two trains that must run together, of which only one runs."""
        runs = np.zeros(len(self._rules.calls), np.bool_)
        runs[timetable.train] = True
        number, first, second = self._together
        for k in np.flatnonzero(runs[first] != runs[second]):
            link = self._rules.links[number[k]].link
            trains = link.first_train, link.second_train
            running, absent = trains if runs[first[k]] else trains[::-1]
            message = f"train {running} runs without {absent}, but {link_name(link)} needs both or neither"
            yield Violation("together", message, trains, link=link)

    def _moved_though_kept(self, timetable: Timetable) -> Iterator[Violation]:
        runs = list(zip(timetable.track.tolist(), timetable.departure_s.tolist(), strict=True))
        starts = timetable.train.searchsorted(np.arange(len(self._rules.calls) + 1)).tolist()
        for i, kept in self._kept.items():
            if runs[starts[i] : starts[i + 1]] not in ([], kept):
                name = self._rules.scenario.trains[i].id
                message = f"train {name} leaves the tracks or times to which it is kept"
                yield Violation("kept", message, (name,), time_s=kept[0][1])

    def _closed_runs(self, timetable: Timetable) -> Iterator[Violation]:
        for k in np.flatnonzero(self.closed(timetable.track, timetable.departure_s, timetable.arrival_s)):
            leg = leg_at(timetable, k)
            for closure, track, start_s, end_s in self._rules.closures:
                if track == timetable.track[k] and leg.departure_s < end_s and start_s < leg.arrival_s:
                    message = (
                        f"train {leg.train} runs from {leg.from_station} at {format_clock(leg.departure_s)} "
                        f"to {leg.to_station} at {format_clock(leg.arrival_s)}, "
                        f"during {closure_name(closure)}"
                    )
                    yield Violation(
                        "closure", message, (leg.train,), leg.track, None, leg.departure_s, closure=closure
                    )


def _broken_link(timed: TimedLink, station: str, start_s: int, end_s: int) -> Violation:
    link, taken = timed.link, end_s - start_s
    limit = f"needs at least {in_minutes(timed.min_s)}"
    if timed.min_s == timed.max_s:
        limit = f"needs exactly {in_minutes(timed.min_s)}"
    elif timed.max_s is not None and taken > timed.max_s:
        limit = f"allows at most {in_minutes(timed.max_s)}"
    message = (
        f"train {link.second_train} leaves {station} at {format_clock(end_s)}, "
        f"{in_minutes(abs(taken))} {'before' if taken < 0 else 'after'} {link.first_train} "
        f"{'arrives' if timed.from_arrival else 'leaves'}; {link_name(link)} {limit}"
    )
    return Violation("link", message, (link.first_train, link.second_train), None, station, end_s, link)


def track_time(track: Ints | int, time_s: Ints) -> Ints:
    """One number that sorts by track and then by time."""
    return (track << 40) + time_s


def _or(seconds: int | None, default: int) -> int:
    return default if seconds is None else seconds


def _columns(width: int, rows: list) -> Ints:
    return np.array(rows, np.int64).reshape(-1, width).T.copy()
