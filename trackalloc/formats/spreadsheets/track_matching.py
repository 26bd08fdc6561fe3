"""Finds the tracks for the rows of a planner's timetable, where the rows leave them open."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from trackalloc.analysis.routes import Route, route_seconds
from trackalloc.analysis.rules import Rules
from trackalloc.scenario.separation import RouteRun
from trackalloc.scenario.timetable import Leg


class ListedRun(NamedTuple):
    """A train's way from one listed time to the next, which may cover several tracks.

    It names a track, both stations, or all three. `line` is its line in the file.
    """

    line: int
    start: str | None
    end: str | None
    track: str | None
    departure_s: int
    arrival_s: int | None


class RowMismatch(Exception):
    """A train's rows do not fit the scenario. `cause` continues a sentence that begins with the train."""

    def __init__(self, cause: str, line: int) -> None:
        super().__init__(cause, line)
        self.cause, self.line = cause, line


class TrackMatcher:
    """Places the listed runs of one train on tracks.

    A run that breaks a rule is still placed if possible, so that the verifier can report it.
    """

    def __init__(self, rules: Rules, train: int) -> None:
        self._tracks, self._train = rules.scenario.tracks, rules.scenario.trains[train]
        self._exits: dict[str, dict[RouteRun, None]] = defaultdict(dict)
        self._permitted: set[tuple[str, str, str, int]] = set()
        for run in (run for call in rules.calls[train] for route in call.routes for run in route):
            self._exits[run.start][run] = None
            self._permitted.add((self._tracks[run.track].id, run.start, run.end, run.seconds))

    def legs(self, rows: Iterable[ListedRun]) -> list[Leg]:
        """Returns the train's legs. Raises `RowMismatch` if a run has no route, or several."""
        legs: list[Leg] = []
        for row in rows:
            _, start, end, track, departure_s, arrival_s = row
            run_s = (arrival_s or 0) - departure_s
            if track and start and end and arrival_s and (track, start, end, run_s) in self._permitted:
                legs.append(Leg(self._train.id, track, start, end, departure_s, arrival_s))  # nothing is open
            else:
                legs += self._place(row, legs[-1].to_station if legs else self._train.stops[0].station)
        return legs

    def _place(self, row: ListedRun, here: str) -> Iterator[Leg]:
        """Yields the legs of one listed run of a train that has come as far as `here`.

        It prefers a direct track on one of the train's routes, then a nonstop route over several tracks, and
        then any other direct track.
        """
        start, end = self._ends(row, here)
        seconds = None if row.arrival_s is None else row.arrival_s - row.departure_s
        routes: list[Route] = [
            (run,)
            for run in self._exits[start]
            if run.end == end and row.track in (None, self._tracks[run.track].id)
        ]
        if seconds is not None:
            routes = [route for route in routes if route_seconds(route) == seconds] or routes
            routes = routes or self._nonstop(row, start, end, seconds) or self._unpermitted(row, start, end)
        if not routes:
            raise RowMismatch(self._no_route_message(start, end, seconds), row.line)
        names = list(dict.fromkeys(" and ".join(self._tracks[r.track].id for r in route) for route in routes))
        if len(names) > 1:
            cause = f"may run from {start} to {end} over {' or over '.join(names)}"
            raise RowMismatch(f"{cause}; give a row for each track to say which", row.line)
        time_s = row.departure_s
        for run in routes[0]:
            taken_s = seconds if seconds is not None and len(routes[0]) == 1 else run.seconds
            track = self._tracks[run.track].id
            yield Leg(self._train.id, track, run.start, run.end, time_s, time_s + taken_s)
            time_s += taken_s

    def _ends(self, row: ListedRun, here: str) -> tuple[str, str]:
        """Returns a run's two stations. If only its track is known, it starts `here` where it can."""
        if row.start is not None and row.end is not None:
            return row.start, row.end
        a, b = next(track.ends for track in self._tracks if track.id == row.track)
        ways = [(x, y) for x, y in ((a, b), (b, a)) if row.start in (None, x) and row.end in (None, y)]
        if not ways:
            cause = f"takes track {row.track}, which does not touch {row.start or row.end}"
            raise RowMismatch(cause, row.line)
        return max(ways, key=lambda way: way[0] == here)

    def _nonstop(self, row: ListedRun, start: str, end: str, seconds: int) -> list[Route]:
        """Returns up to two of the train's routes that take this long and end on the run's track."""
        found: list[Route] = []
        reached: dict[tuple[str, int], list[Route]] = {(start, 0): [()]}
        while reached:
            onward: dict[tuple[str, int], list[Route]] = defaultdict(list)
            for (station, spent_s), heads in reached.items():
                for run in self._exits[station]:
                    routes = [(*head, run) for head in heads[:2] if all(r.start != run.end for r in head)]
                    if run.end != end and routes and spent_s + run.seconds < seconds:
                        onward[run.end, spent_s + run.seconds] += routes
                    elif (run.end, spent_s + run.seconds) == (end, seconds):
                        found += routes if row.track in (None, self._tracks[run.track].id) else []
            reached = onward
        return found[:2]

    def _unpermitted(self, row: ListedRun, start: str, end: str) -> list[Route]:
        """Returns the tracks that join the two stations, though no route of this train has them."""
        runs = [
            RouteRun(j, track.from_station != start, start, end, 0)
            for j, track in enumerate(self._tracks)
            if set(track.ends) == {start, end} and row.track in (None, track.id)
        ]
        allowed_direction = [run for run in runs if not run.reverse or self._tracks[run.track].bidirectional]
        return [(run,) for run in allowed_direction or runs]

    def _no_route_message(self, start: str, end: str, seconds: int | None) -> str:
        if seconds is None:
            return f"needs an arrival time at {end}, since it has no direct track there from {start}"
        return (
            f"has no route from {start} to {end} that takes {seconds / 60:g} min without standing; "
            "check the track and the times, or add rows for the stations between"
        )
