"""Checks the rules that only some scenarios have: links, closures, hard times and kept trains."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from trackalloc.analysis.rules import NO_WISH, UNLIMITED, LegRequirements, Rules, TimedLink
from trackalloc.analysis.verification.violations import Violation, in_minutes, leg_at
from trackalloc.scenario.links import closure_name, link_name
from trackalloc.scenario.separation import Ints
from trackalloc.scenario.times import format_clock
from trackalloc.scenario.timetable import Timetable


class SideConstraints:
    """A scenario's links, closures, hard times and kept trains, prepared for checking timetables.

    The calls of all trains are numbered in one series. A kind of rule that the scenario lacks takes no time
    to check.
    """

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._calls = [(i, call) for i, calls in enumerate(rules.calls) for call in calls]
        self._first_call = first = np.cumsum([0, *map(len, rules.calls)])
        self._hard_rows = _columns(
            4,
            [
                (n, _or(c.max_dwell_s, UNLIMITED), _or(c.earliest_s, NO_WISH), _or(c.latest_s, UNLIMITED))
                for n, (_, c) in enumerate(self._calls)
                if (c.max_dwell_s, c.earliest_s, c.latest_s) != (None, None, None)
            ],
        )
        self._link_rows = _columns(
            6,
            [
                (n, first[t.first] + a, first[t.second] + b, t.from_arrival, t.min_s, _or(t.max_s, UNLIMITED))
                for n, t in enumerate(rules.links)
                for a, b in t.stops
            ],
        )
        self._together = _columns(
            3, [(n, t.first, t.second) for n, t in enumerate(rules.links) if t.link.together]
        )
        tracks = {track.id: j for j, track in enumerate(rules.scenario.tracks)}
        self._kept = {
            i: [(tracks[run.track], run.departure_s) for run in train.kept]
            for i, train in enumerate(rules.scenario.trains)
            if train.kept
        }
        # Tracks lie end to end on one axis of time, so that one search serves them all.
        closures = sorted(rules.closures, key=lambda closed: (closed.track, closed.start_s))
        track, start_s, end_s = _columns(3, [closed[1:] for closed in closures])
        self._closes = _track_time(track, start_s)
        self._reopens = np.maximum.accumulate(np.append(NO_WISH, _track_time(track, end_s)))

    def violations(self, timetable: Timetable, requirements: LegRequirements) -> Iterator[Violation]:
        """Every violation of these rules in a timetable."""
        if self._hard_rows.size or self._link_rows.size:
            arrival_s, departure_s = self._call_times(timetable, requirements)
            yield from self._hard_times(arrival_s, departure_s)
            yield from self._links(arrival_s, departure_s)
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
        own, ends = range(*self._first_call[train : train + 2]), self._link_rows[1:3]
        rows = self._link_rows.T[((own.start <= ends) & (ends < own.stop)).any(axis=0)].tolist()
        if not rows:
            return {}
        arrival_s, departure_s = self._call_times(others, self._rules.requirements(others)).tolist()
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
        _, first, second, from_arrival, least, most = self._link_rows
        own, theirs = (self._call_times(plan, self._rules.requirements(plan)) for plan in (wished, others))
        pairs = []
        for leader, follower, calls in ((own, theirs, (first, second)), (theirs, own, (second, first))):
            start, end = np.where(from_arrival, leader[0, first], leader[1, first]), follower[1, second]
            broken = (start != NO_WISH) & (end != NO_WISH) & ((end - start < least) | (end - start > most))
            pairs.append(np.stack(calls)[:, broken])
        train, other = self._first_call.searchsorted(np.hstack(pairs), "right") - 1
        return train, other

    def closed_legs(self, timetable: Timetable) -> Ints:
        """The indices of the legs that overlap a closure."""
        begun = np.searchsorted(self._closes, _track_time(timetable.track, timetable.arrival_s))
        return np.flatnonzero(self._reopens[begun] > _track_time(timetable.track, timetable.departure_s))

    def _call_times(self, timetable: Timetable, requirements: LegRequirements) -> Ints:
        """The arrival and the departure at each call, or `NO_WISH` where there is none."""
        leaves = requirements.stop >= 0
        starts = leaves | (np.diff(timetable.train, prepend=-1) != 0)
        arrives = np.roll(starts, -1) & (requirements.routed == 1)
        call = self._first_call[timetable.train[leaves]] + requirements.stop[leaves]
        times = np.full((2, len(self._calls)), NO_WISH)
        times[0, call + 1], times[1, call] = timetable.arrival_s[arrives], timetable.departure_s[leaves]
        return times

    def _hard_times(self, arrival_s: Ints, departure_s: Ints) -> Iterator[Violation]:
        call, longest, earliest, latest = self._hard_rows
        arrives, leaves = arrival_s[call], departure_s[call]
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

    def _links(self, arrival_s: Ints, departure_s: Ints) -> Iterator[Violation]:
        """One violation for each link, at the first stop where it is broken."""
        number, first, second, from_arrival, least, most = self._link_rows
        start, end = np.where(from_arrival, arrival_s[first], departure_s[first]), departure_s[second]
        both = (start != NO_WISH) & (end != NO_WISH)
        wrong = np.flatnonzero(both & ((end - start < least) | (end - start > most)))
        for k in wrong[np.diff(number[wrong], prepend=-1) != 0]:
            station = self._calls[second[k]][1].station
            yield _broken_link(self._rules.links[number[k]], station, int(start[k]), int(end[k]))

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
        for k in self.closed_legs(timetable):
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


def _track_time(track: Ints, time_s: Ints) -> Ints:
    """One number that sorts by track and then by time."""
    return (track << 40) + time_s


def _or(seconds: int | None, default: int) -> int:
    return default if seconds is None else seconds


def _columns(width: int, rows: list) -> Ints:
    return np.array(rows, np.int64).reshape(-1, width).T.copy()
