"""Shares runs whose times are fixed among parallel tracks."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from trackalloc.analysis.verification.routes import RouteRun
from trackalloc.analysis.verification.rules import Rules
from trackalloc.machine.stopping import checked
from trackalloc.scenario.model import HeadwayKey


class FixedRun(NamedTuple):
    """A train between two neighbouring stations, and the tracks on which it has just these times."""

    departure_s: int
    arrival_s: int
    train: int
    options: tuple[RouteRun, ...]


def choose_tracks(rules: Rules, passages: Sequence[FixedRun]) -> list[RouteRun]:
    """One option for each passage, with as much room as is readily found.

    Among one-way tracks of one headway that every train may use, a choice without conflicts is found
    whenever there is one. Elsewhere it may be missed, so the result needs verifying.
    """
    chosen = [passage.options[0] for passage in passages]
    shared = {_ends(passage) for passage in passages if len(passage.options) > 1}
    groups = defaultdict(list)
    for k, passage in enumerate(passages):
        if (ends := _ends(passage)) in shared:
            groups[ends].append(k)
    for members in checked(groups.values()):
        members.sort(key=lambda k: passages[k][:3])
        for k, run in zip(members, _Line(rules, [passages[k] for k in members]).choose(), strict=True):
            chosen[k] = run
    return chosen


def _ends(passage: FixedRun) -> tuple[str, str]:
    start, end = passage.options[0][2:4]
    return (start, end) if start < end else (end, start)


class _Line:
    """The passages between two stations, in order of departure."""

    def __init__(self, rules: Rules, passages: list[FixedRun]) -> None:
        self._rules, self._passages = rules, passages
        self._tracks = rules.scenario.tracks
        self._chosen: list[RouteRun] = []
        self._users: dict[int, list[int]] = defaultdict(list)

    def choose(self) -> list[RouteRun]:
        """Spreads the trains out. Where that leaves one no track, ever more of those before it are packed."""
        settled = packed_until = 0
        back = 1
        while (k := len(self._chosen)) < len(self._passages):
            options = self._passages[k].options
            free = [run for run in options if self._buffer_s(k, run) >= 0]
            if free:
                self._place(self._tightest(free) if k < packed_until else self._roomiest(k, free))
            elif k < packed_until and packed_until - back <= settled:
                self._place(self._roomiest(k, options))
                settled = k + 1
            else:
                back = 2 * back if k < packed_until else 4
                packed_until = max(packed_until, k + 1)
                while len(self._chosen) > max(settled, packed_until - back):
                    self._users[self._chosen.pop().track].pop()
        return self._chosen

    def _place(self, run: RouteRun) -> None:
        self._users[run.track].append(len(self._chosen))
        self._chosen.append(run)

    def _roomiest(self, k: int, options: Sequence[RouteRun]) -> RouteRun:
        ample_s = self._rules.scenario.settings.buffer_minutes * 60
        return max(options, key=lambda run: min(self._buffer_s(k, run), ample_s))

    def _tightest(self, free: list[RouteRun]) -> RouteRun:
        """The track that was left last: whoever could follow there can follow on the others too."""

        def rank(run: RouteRun) -> tuple[bool, float]:
            users = self._users[run.track]
            left_s = self._passages[users[-1]].arrival_s if users else float("-inf")
            return not self._tracks[run.track].bidirectional, left_s

        return max(free, key=rank)

    def _buffer_s(self, k: int, run: RouteRun) -> float:
        if not (users := self._users[run.track]):
            return float("inf")
        before, passage = self._passages[users[-1]], self._passages[k]
        needed_s = self._separation_s(before.train, self._chosen[users[-1]], passage.train, run)
        return passage.departure_s - before.departure_s - needed_s

    def _separation_s(self, train_a: int, a: RouteRun, train_b: int, b: RouteRun) -> int:
        """`Rules.separation_s` for one pair, without the cost of arrays."""
        rules, track, opposing = self._rules, self._tracks[a.track], a.reverse != b.reverse
        trains, lead_s = rules.scenario.trains, max(0, a.seconds - b.seconds)
        key = HeadwayKey(track.id, trains[train_a].train_type, trains[train_b].train_type, opposing)
        if (minutes := rules.scenario.headways.get(key)) is not None:
            return max(rules.duration_s(minutes), a.seconds if opposing else lead_s + rules.step_s)
        if track.headway_minutes is None:
            return a.seconds
        headway_s = rules.duration_s(track.headway_minutes)
        return a.seconds + headway_s if opposing else max(headway_s, rules.step_s) + lead_s
