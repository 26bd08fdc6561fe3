"""The graph of stations and tracks, for quick questions about where a train can go."""

import heapq
from collections import defaultdict

from trackalloc.scenario.model import Scenario
from trackalloc.scenario.times import duration_steps


class StationGraph:
    """Finds which stations a train type can travel between, and the least time that it needs.

    It only answers these questions. The routes themselves are listed by `graphs` and by the verifier.
    `direct_tracks` and `connects` also work on a scenario that has not been validated.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._leaving: dict[str, list[tuple[str, str]]] = defaultdict(list)
        self._direct: dict[tuple[str, str], list[str]] = defaultdict(list)
        for track in scenario.tracks:
            for start, end in (track.ends, track.ends[::-1]) if track.bidirectional else (track.ends,):
                self._leaving[start].append((end, track.id))
                self._direct[start, end].append(track.id)
        self._reachable: dict[tuple[str | None, str], set[str]] = {}
        self._fastest: dict[tuple[str, str, str], int] = {}

    def direct_tracks(self, start: str, end: str) -> list[str]:
        """The ids of the tracks that lead from one station straight to the other."""
        return self._direct[start, end]

    def connects(self, start: str, end: str, train_type: str | None = None) -> bool:
        """Whether a route leads from `start` to `end`. With a train type, only its tracks count."""
        if any(self._usable(track, train_type) for track in self.direct_tracks(start, end)):
            return True
        if (train_type, start) not in self._reachable:
            self._reachable[train_type, start] = self._reachable_from(start, train_type)
        return end in self._reachable[train_type, start]

    def direct_steps(self, start: str, end: str, train_type: str) -> list[int]:
        """The run time in steps on each direct track that the type may use."""
        usable = (track for track in self.direct_tracks(start, end) if self._usable(track, train_type))
        return [self._steps(track, train_type) for track in usable]

    def fastest_steps(self, start: str, end: str, train_type: str) -> int:
        """The least run time in steps between two stations, which must be connected.

        A train must take a direct track if there is one, even if a detour is faster.
        """
        key = start, end, train_type
        if key not in self._fastest:
            steps = self.direct_steps(*key)
            self._fastest[key] = min(steps) if steps else self._shortest_path_steps(*key)
        return self._fastest[key]

    def _usable(self, track: str, train_type: str | None) -> bool:
        return train_type is None or (track, train_type) in self._scenario.run_times

    def _steps(self, track: str, train_type: str) -> int:
        minutes = self._scenario.run_times[track, train_type]
        return max(1, duration_steps(minutes, self._scenario.settings.step_seconds))

    def _reachable_from(self, start: str, train_type: str | None) -> set[str]:
        seen, stack = {start}, [start]
        while stack:
            for station, track in self._leaving[stack.pop()]:
                if station not in seen and self._usable(track, train_type):
                    seen.add(station)
                    stack.append(station)
        return seen

    def _shortest_path_steps(self, start: str, end: str, train_type: str) -> int:
        """Dijkstra's algorithm."""
        done, queue = set(), [(0, start)]
        while True:
            steps, here = heapq.heappop(queue)
            if here == end:
                return steps
            if here not in done:
                done.add(here)
                for station, track in self._leaving[here]:
                    if self._usable(track, train_type):
                        heapq.heappush(queue, (steps + self._steps(track, train_type), station))
