"""All that the report says about one scenario, as plain data."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from trackalloc.analysis.outcomes import MOVED, REJECTED, Requests, tight_minutes, tightest_tracks
from trackalloc.analysis.today import wished_timetable
from trackalloc.analysis.trade import Judge
from trackalloc.analysis.verify import Verifier
from trackalloc.frontier.choice import knee_point
from trackalloc.frontier.model import Frontier, Point
from trackalloc.report.corridors import Corridor, Lines
from trackalloc.report.packing import PathBook
from trackalloc.report.style import type_colours, visible_outline
from trackalloc.results.headline import headline
from trackalloc.results.landmarks import landmarks
from trackalloc.results.select import Choices
from trackalloc.results.simulations import simulation_rows
from trackalloc.scenario.model import Scenario

Content = dict[str, Any]

_LISTED = 10
_PRICED_TRACKS = 15
_ALPHAS = np.linspace(0, 1, 401)


def frontier_content(choices: Choices, frontier: Frontier, judge: Judge) -> Content:
    """The figures of every point. Timetables that have no stored simulation are simulated here."""
    points, model, said = frontier.points, judge.model, headline(judge, choices)
    rows, labels = simulation_rows(choices.results, choices.name, points, judge), landmarks(points)
    return {
        "headline": said.plain() | {"cut": said.trade.cut("knock_on_minutes_per_train")},
        "delays": model.describe(),
        "punctualMinutes": model.punctual_minutes,
        "points": [_point(point, labels.get(point), row) for point, row in zip(points, rows, strict=True)],
        "knee": points.index(knee_point(points)),
    }


def detail_content(
    frontier: Frontier, verifier: Verifier, corridors: Sequence[Corridor], most_legs: int
) -> Content:
    """What is needed once the scenario is opened. Beyond `most_legs`, only some points keep a timetable."""
    scenario, book, requests = verifier.scenario, PathBook(), Requests(verifier.rules)
    requested = wished_timetable(verifier.rules)
    verdict = verifier.check(requested)
    stations = {station.id: k for k, station in enumerate(scenario.stations)}
    kept = _points_to_keep(frontier.points, most_legs)
    timetables = [
        _timetable(point, verifier, requests, book) if k in kept else None
        for k, point in enumerate(frontier.points)
    ]
    return {
        **_network(scenario, stations),
        "closures": [{"track": c.track, "start": c.start_s, "end": c.end_s} for c in verifier.rules.closures],
        "corridors": [
            {"stations": [stations[s] for s in corridor.stations], "positions": corridor.positions}
            for corridor in dict.fromkeys((*corridors, *Lines(verifier.rules).corridors()))
        ],
        "requested": {
            "paths": book.add(requested),
            "conflicts": len(verdict.violations),
            "profit": round(verdict.profit, 6),
            "robustness": round(verdict.robustness, 6),
        },
        "timetables": timetables,
        **book.content(),
        "tightMinutes": tight_minutes(scenario.settings),
        "outline": visible_outline(frontier),
        "byAlpha": _best_by_alpha(frontier.points),
        "prices": _prices(scenario, frontier),
    }


def _point(point: Point, label: str | None, simulated: dict[str, Any]) -> Content:
    def interval(column: str) -> list[float] | None:
        values = [simulated[column + end] for end in ("", "_low", "_high")]
        return None if None in values else [round(value, 5) for value in values]

    return {
        "solution": point.solution,
        "label": label,
        "profit": round(point.profit, 6),
        "robustness": round(point.robustness, 6),
        "trains": point.timetable.trains_scheduled,
        "proven": point.proven,
        "knockOn": interval("knock_on_minutes_per_train"),
        "punctuality": interval("punctuality"),
    }


def _network(scenario: Scenario, stations: dict[str, int]) -> Content:
    colours = type_colours(scenario)
    types = {name: k for k, name in enumerate(colours)}
    return {
        "stations": [station.name or station.id for station in scenario.stations],
        "tracks": [
            {
                "id": track.id,
                "ends": [stations[track.from_station], stations[track.to_station]],
                "bothWays": track.bidirectional,
            }
            for track in scenario.tracks
        ],
        "types": [{"name": name, "colour": colour} for name, colour in colours.items()],
        "trains": [
            {
                "id": train.id,
                "type": types[train.train_type],
                "ends": [stations[train.stops[0].station], stations[train.stops[-1].station]],
                "departure": train.stops[0].departure_s,
                "value": train.value,
            }
            for train in scenario.trains
        ],
    }


def _timetable(point: Point, verifier: Verifier, requests: Requests, book: PathBook) -> Content:
    timetable = point.timetable
    buffers, trains = verifier.check(timetable, robustness=False).buffer_minutes, requests.outcomes(timetable)
    tight = np.flatnonzero(buffers < tight_minutes(verifier.scenario.settings))
    moved = np.flatnonzero(trains.outcome == MOVED)
    most_moved = moved[np.argsort(-trains.missed_minutes[moved], kind="stable")[:_LISTED]]
    columns = trains.departure_shift_minutes, trains.arrival_shift_minutes, trains.missed_minutes
    return {
        "paths": book.add(timetable),
        "tightSteps": np.diff(tight, prepend=0).tolist(),
        "tightSeconds": np.rint(60 * buffers[tight]).astype(int).tolist(),
        "tightTracks": tightest_tracks(timetable, buffers, _LISTED),
        "rejected": np.flatnonzero(trains.outcome == REJECTED).tolist(),
        "movedCount": len(moved),
        "moved": [[int(i), *(float(column[i]) for column in columns)] for i in most_moved],
    }


def _points_to_keep(points: Sequence[Point], most_legs: int) -> set[int]:
    room = most_legs // max(1, *(len(point.timetable.train) for point in points))
    if room >= len(points):
        return set(range(len(points)))
    marked = [points.index(point) for point in (knee_point(points), *landmarks(points))][: max(room, 1)]
    return {*marked, *np.linspace(0, len(points) - 1, max(0, room - len(marked))).astype(int).tolist()}


def _best_by_alpha(points: Sequence[Point]) -> list[int]:
    """For evenly spaced weights of profit from 0 to 1, the point of the highest value."""
    profit, robustness = np.array([(point.profit, point.robustness) for point in points]).T
    return (np.outer(_ALPHAS, profit) + np.outer(1 - _ALPHAS, robustness)).argmax(axis=1).tolist()


def _prices(scenario: Scenario, frontier: Frontier) -> list[Content]:
    """The tracks whose prices add up to most, each with its (start, end, price) periods."""
    periods = defaultdict(list)
    for track, start_s, end_s, price in frontier.prices:
        periods[track].append((start_s, end_s, price))
    totals = {track: sum(price for *_, price in rows) for track, rows in periods.items()}
    dearest = sorted((track for track in totals if totals[track] > 0), key=lambda track: -totals[track])
    tracks = {track.id: j for j, track in enumerate(scenario.tracks)}
    return [{"track": tracks[track], "periods": periods[track]} for track in dearest[:_PRICED_TRACKS]]
