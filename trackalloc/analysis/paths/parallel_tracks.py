"""Shares runs whose times are fixed among parallel tracks."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from trackalloc.analysis.rules import Rules
from trackalloc.machine.stopping import stoppable
from trackalloc.scenario.separation import RouteRun

_FIRST_BACKTRACK_RUNS = 4


class FixedRun(NamedTuple):
    """A train's times between two neighbouring stations, and the tracks on which it can keep those times."""

    departure_s: int
    arrival_s: int
    train: int
    options: tuple[RouteRun, ...]


def choose_tracks(rules: Rules, fixed_runs: Sequence[FixedRun]) -> list[RouteRun]:
    """Chooses one option for each run, greedily, so as to leave large buffers.

    Among one-way tracks that have the same headway and that every train may use, it finds a choice without
    conflicts whenever there is one. Elsewhere it may miss one, so the result needs to be verified.
    """
    chosen = [fixed.options[0] for fixed in fixed_runs]
    shared = {_station_pair(fixed) for fixed in fixed_runs if len(fixed.options) > 1}
    groups = defaultdict(list)
    for k, fixed in enumerate(fixed_runs):
        if (ends := _station_pair(fixed)) in shared:
            groups[ends].append(k)
    for members in stoppable(groups.values()):
        members.sort(key=lambda k: fixed_runs[k][:3])
        runs = _ParallelTracks(rules, [fixed_runs[k] for k in members]).choose()
        for k, run in zip(members, runs, strict=True):
            chosen[k] = run
    return chosen


def _station_pair(fixed: FixedRun) -> tuple[str, str]:
    start, end = fixed.options[0][2:4]
    return (start, end) if start < end else (end, start)


class _ParallelTracks:
    """Chooses the tracks for the runs between two stations, which are given in order of departure."""

    def __init__(self, rules: Rules, fixed_runs: list[FixedRun]) -> None:
        self._rules, self._fixed_runs = rules, fixed_runs
        self._chosen: list[RouteRun] = []
        self._runs_on: dict[int, list[int]] = defaultdict(list)

    def choose(self) -> list[RouteRun]:
        """Gives each run the track with the largest buffer, and backtracks where a run finds no free track.

        The last `back` runs up to `packed_until` are then packed as tightly as possible, and twice as many
        after each failure. If even that fails, the conflict stays, and the runs up to it are `settled`.
        """
        settled = packed_until = 0
        back = 1
        while (k := len(self._chosen)) < len(self._fixed_runs):
            options = self._fixed_runs[k].options
            free = [run for run in options if self._buffer_s(k, run) >= 0]
            if free:
                self._place(self._tightest(free) if k < packed_until else self._roomiest(k, free))
            elif k < packed_until and packed_until - back <= settled:
                self._place(self._roomiest(k, options))
                settled = k + 1
            else:
                back = 2 * back if k < packed_until else _FIRST_BACKTRACK_RUNS
                packed_until = max(packed_until, k + 1)
                while len(self._chosen) > max(settled, packed_until - back):
                    self._runs_on[self._chosen.pop().track].pop()
        return self._chosen

    def _place(self, run: RouteRun) -> None:
        self._runs_on[run.track].append(len(self._chosen))
        self._chosen.append(run)

    def _roomiest(self, k: int, options: Sequence[RouteRun]) -> RouteRun:
        """The option with the largest buffer. Buffers that earn in full count as equal."""
        ample_s = self._rules.scenario.settings.buffer_minutes * 60
        return max(options, key=lambda run: min(self._buffer_s(k, run), ample_s))

    def _tightest(self, free: list[RouteRun]) -> RouteRun:
        """The free track that was left last, with one-way tracks preferred.

        That keeps the most choice, since a train that could follow there could follow on the others too.
        """

        def rank(run: RouteRun) -> tuple[bool, float]:
            users = self._runs_on[run.track]
            left_s = self._fixed_runs[users[-1]].arrival_s if users else float("-inf")
            return not self._rules.scenario.tracks[run.track].bidirectional, left_s

        return max(free, key=rank)

    def _buffer_s(self, k: int, run: RouteRun) -> float:
        """The buffer that run `k` would have to the last run placed on the track of `run`."""
        if not (users := self._runs_on[run.track]):
            return float("inf")
        before, fixed = self._fixed_runs[users[-1]], self._fixed_runs[k]
        needed_s = self._rules.run_separation_s(before.train, self._chosen[users[-1]], fixed.train, run)
        return fixed.departure_s - before.departure_s - needed_s
