"""Places the rows of a planner's timetable on tracks, where they leave that open."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from trackalloc.analysis.verification.routes import Route, RouteRun, route_seconds
from trackalloc.analysis.verification.rules import Rules
from trackalloc.scenario.timetable import Leg


class ListedRun(NamedTuple):
    """From one row to the next time. It names a track, both stations, or all three."""

    line: int
    start: str | None
    end: str | None
    track: str | None
    departure_s: int
    arrival_s: int | None


class Mismatch(Exception):
    """`cause` continues a sentence that begins with the train."""

    def __init__(self, cause: str, line: int) -> None:
        super().__init__(cause, line)
        self.cause, self.line = cause, line


class Matcher:
    """For one train. A hop that breaks a rule is still placed if possible, for the verifier to judge."""

    def __init__(self, rules: Rules, train: int) -> None:
        self._tracks, self._train = rules.scenario.tracks, rules.scenario.trains[train]
        self._exits: dict[str, dict[RouteRun, None]] = defaultdict(dict)
        self._usual: set[tuple[str, str, str, int]] = set()
        for run in (run for call in rules.calls[train] for route in call.routes for run in route):
            self._exits[run.start][run] = None
            self._usual.add((self._tracks[run.track].id, run.start, run.end, run.seconds))

    def legs(self, hops: Iterable[ListedRun]) -> list[Leg]:
        legs: list[Leg] = []
        for hop in hops:
            _, start, end, track, departure_s, arrival_s = hop
            if (
                track
                and start
                and end
                and arrival_s
                and (track, start, end, arrival_s - departure_s) in self._usual
            ):
                legs.append(Leg(self._train.id, track, start, end, departure_s, arrival_s))  # nothing is open
            else:
                legs += self._place(hop, legs[-1].to_station if legs else self._train.stops[0].station)
        return legs

    def _place(self, hop: ListedRun, here: str) -> Iterator[Leg]:
        start, end = self._ends(hop, here)
        seconds = None if hop.arrival_s is None else hop.arrival_s - hop.departure_s
        routes: list[Route] = [
            (run,)
            for run in self._exits[start]
            if run.end == end and hop.track in (None, self._tracks[run.track].id)
        ]
        if seconds is not None:
            routes = [route for route in routes if route_seconds(route) == seconds] or routes
            routes = routes or self._nonstop(hop, start, end, seconds) or self._unpermitted(hop, start, end)
        if not routes:
            raise Mismatch(self._no_route(start, end, seconds), hop.line)
        names = list(dict.fromkeys(" and ".join(self._tracks[r.track].id for r in route) for route in routes))
        if len(names) > 1:
            cause = f"may run from {start} to {end} over {' or over '.join(names)}"
            raise Mismatch(f"{cause}; say which, with a row for each track", hop.line)
        time_s = hop.departure_s
        for run in routes[0]:
            taken_s = seconds if seconds is not None and len(routes[0]) == 1 else run.seconds
            yield Leg(
                self._train.id, self._tracks[run.track].id, run.start, run.end, time_s, time_s + taken_s
            )
            time_s += taken_s

    def _ends(self, hop: ListedRun, here: str) -> tuple[str, str]:
        if hop.start is not None and hop.end is not None:
            return hop.start, hop.end
        a, b = next((t.from_station, t.to_station) for t in self._tracks if t.id == hop.track)
        ways = [
            (start, end)
            for start, end in ((a, b), (b, a))
            if hop.start in (None, start) and hop.end in (None, end)
        ]
        if not ways:
            raise Mismatch(f"takes track {hop.track}, which does not touch {hop.start or hop.end}", hop.line)
        return max(ways, key=lambda way: way[0] == here)

    def _nonstop(self, hop: ListedRun, start: str, end: str, seconds: int) -> list[Route]:
        """Up to two of the train's own routes that take exactly this long, and end on the hop's track."""
        found: list[Route] = []
        frontier: dict[tuple[str, int], list[Route]] = {(start, 0): [()]}
        while frontier:
            onward: dict[tuple[str, int], list[Route]] = defaultdict(list)
            for (station, spent_s), heads in frontier.items():
                for run in self._exits[station]:
                    routes = [(*head, run) for head in heads[:2] if all(r.start != run.end for r in head)]
                    if run.end != end and routes and spent_s + run.seconds < seconds:
                        onward[run.end, spent_s + run.seconds] += routes
                    elif (run.end, spent_s + run.seconds) == (end, seconds):
                        found += routes if hop.track in (None, self._tracks[run.track].id) else []
            frontier = onward
        return found[:2]

    def _unpermitted(self, hop: ListedRun, start: str, end: str) -> list[Route]:
        """The tracks that join the stations, though they are on no route of this train."""
        runs = [
            RouteRun(j, track.from_station != start, start, end, 0)
            for j, track in enumerate(self._tracks)
            if {track.from_station, track.to_station} == {start, end} and hop.track in (None, track.id)
        ]
        rightly = [run for run in runs if not run.reverse or self._tracks[run.track].bidirectional]
        return [(run,) for run in rightly or runs]

    def _no_route(self, start: str, end: str, seconds: int | None) -> str:
        if seconds is None:
            return f"needs an arrival at {end}, since none of its tracks leads there from {start}"
        return (
            f"has no route from {start} to {end} that takes {seconds / 60:g} min without standing; "
            "check the track and the times, or add rows for the stations between"
        )
