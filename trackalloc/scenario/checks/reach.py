"""Which stations a train can get between, and how quickly at best."""

import heapq
from collections import defaultdict

from trackalloc.scenario.model import Scenario
from trackalloc.scenario.times import duration_steps


class Reach:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._leaving: dict[str, list[tuple[str, str]]] = defaultdict(list)
        for track in scenario.tracks:
            self._leaving[track.from_station].append((track.to_station, track.id))
            if track.bidirectional:
                self._leaving[track.to_station].append((track.from_station, track.id))
        self._direct: dict[tuple[str, str], list[str]] = defaultdict(list)
        for start, ways in self._leaving.items():
            for end, track_id in ways:
                self._direct[start, end].append(track_id)
        self._reachable: dict[tuple[str | None, str], set[str]] = {}
        self._fastest: dict[tuple[str, str, str], int] = {}

    def direct_tracks(self, start: str, end: str) -> list[str]:
        return self._direct[start, end]

    def connects(self, start: str, end: str, train_type: str | None = None) -> bool:
        """Whether tracks lead from start to end: those that the type may use, or with no type, any."""
        if any(self._usable(track, train_type) for track in self.direct_tracks(start, end)):
            return True
        if (train_type, start) not in self._reachable:
            self._reachable[train_type, start] = self._explore(start, train_type)
        return end in self._reachable[train_type, start]

    def direct_steps(self, start: str, end: str, train_type: str) -> list[int]:
        """The run time on each direct track that the type may use."""
        usable = (track for track in self.direct_tracks(start, end) if self._usable(track, train_type))
        return [self._steps(track, train_type) for track in usable]

    def fastest_steps(self, start: str, end: str, train_type: str) -> int:
        """The shortest run between two connected stations. A direct track rules out every detour."""
        key = start, end, train_type
        if key not in self._fastest:
            steps = self.direct_steps(*key)
            self._fastest[key] = min(steps) if steps else self._shortest_path(*key)
        return self._fastest[key]

    def _usable(self, track: str, train_type: str | None) -> bool:
        return train_type is None or (track, train_type) in self._scenario.run_times

    def _steps(self, track: str, train_type: str) -> int:
        minutes = self._scenario.run_times[track, train_type]
        return max(1, duration_steps(minutes, self._scenario.settings.step_seconds))

    def _explore(self, start: str, train_type: str | None) -> set[str]:
        seen, stack = {start}, [start]
        while stack:
            for station, track in self._leaving[stack.pop()]:
                if station not in seen and self._usable(track, train_type):
                    seen.add(station)
                    stack.append(station)
        return seen

    def _shortest_path(self, start: str, end: str, train_type: str) -> int:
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
