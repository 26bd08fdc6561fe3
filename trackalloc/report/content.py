"""Gathers all that the report shows of one scenario, as plain data for the scripts in `assets/`."""

import math
from collections import defaultdict
from collections.abc import Sequence
from statistics import median
from typing import Any

import numpy as np

from trackalloc.analysis.evaluation.outcomes import (
    AS_REQUESTED,
    REJECTED,
    Requests,
    tight_minutes,
    tightest_tracks,
)
from trackalloc.analysis.evaluation.trade_off import Evaluator
from trackalloc.analysis.explaining.reasons import reasons
from trackalloc.analysis.paths.today import wished_timetable
from trackalloc.analysis.rules import Rules
from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.frontier.choice import knee_point
from trackalloc.frontier.model import Frontier, Point
from trackalloc.report.corridors import Corridor, CorridorFinder
from trackalloc.report.packing import PathTable
from trackalloc.report.style import robustness_label, type_colours, visible_outline
from trackalloc.results.headline import headline
from trackalloc.results.select import Choices
from trackalloc.results.simulations import simulation_rows
from trackalloc.results.summary import labelled_points
from trackalloc.scenario.model import Scenario, Station
from trackalloc.scenario.timetable import Timetable

Content = dict[str, Any]

_LISTED_TRACKS = 10
_PRICED_TRACKS = 15
_ALPHAS = np.linspace(0, 1, 401)


def frontier_content(choices: Choices, frontier: Frontier, evaluator: Evaluator) -> Content:
    """Returns the lead sentence and every point's figures. Points not yet simulated are simulated here."""
    points, model, sentence = frontier.points, evaluator.model, headline(evaluator, choices)
    rows, labels = simulation_rows(choices.results, choices.name, points, evaluator), labelled_points(points)
    return {
        "headline": sentence.plain() | {"price": sentence.price, "gain": sentence.gain},
        "robustnessLabel": robustness_label(choices.scenario.settings.measure),
        "caveat": choices.knee_caveat,
        "imported": choices.scenario.date is not None,
        "today": _today(evaluator),
        "delays": model.describe(),
        "punctualMinutes": model.punctual_minutes,
        "points": [_point(evaluator, p, labels.get(p), row) for p, row in zip(points, rows, strict=True)],
        "knee": points.index(knee_point(points)),
    }


def detail_content(
    frontier: Frontier, verifier: Verifier, corridors: Sequence[Corridor], most_legs: int
) -> Content:
    """Returns the network, the timetables and the prices, which the page unpacks when a scenario is opened.

    If the timetables have more than `most_legs` legs in all, only some points keep theirs.
    """
    scenario, requested = verifier.scenario, wished_timetable(verifier.rules)
    packed = _PackedTimetables(verifier, requested)
    stations = {station.id: k for k, station in enumerate(scenario.stations)}
    shown = _points_to_show(frontier.points, most_legs)
    timetables = [packed.add(p.timetable) if k in shown else None for k, p in enumerate(frontier.points)]
    requested_paths = packed.path_table.add(requested)
    return {
        **_network(verifier.rules, stations),
        "closures": [{"track": c.track, "start": c.start_s, "end": c.end_s} for c in verifier.rules.closures],
        "corridors": [
            {"stations": [stations[s] for s in corridor.stations], "positions": corridor.positions}
            for corridor in dict.fromkeys((*corridors, *CorridorFinder(verifier.rules).corridors()))
        ],
        "requested": {"paths": requested_paths, "conflicts": len(verifier.violations(requested))},
        "timetables": timetables,
        **packed.path_table.content(),
        "pathFigures": packed.figures,
        "bufferMinutes": scenario.settings.buffer_minutes,
        "tightMinutes": tight_minutes(scenario.settings),
        "outline": visible_outline(frontier),
        "byAlpha": _best_by_alpha(frontier.points),
        "prices": _prices(scenario, frontier),
    }


def _today(evaluator: Evaluator) -> Content | None:
    """Returns the requested timetable as a point, or None if it is not valid."""
    if evaluator.today is None:
        return None
    timetable = evaluator.today.timetable
    verdict = evaluator.verifier.check(timetable)
    point = Point(timetable, verdict.profit, verdict.robustness)
    return _point(evaluator, point, evaluator.today.name, evaluator.simulate(timetable).row())


def _point(evaluator: Evaluator, point: Point, label: str | None, simulated: dict[str, Any]) -> Content:
    """Returns a point's figures. `simulated` is its row of `simulations`."""

    def interval(column: str) -> list[float] | None:
        values = [simulated[column + end] for end in ("", "_low", "_high")]
        return None if None in values else [round(value, 5) for value in values]

    trains = evaluator.requests.outcomes(point.timetable)
    return {
        "solution": point.solution,
        "label": label,
        "profit": round(point.profit, 6),
        "robustness": round(point.robustness, 6),
        "trains": point.timetable.trains_scheduled,
        "proven": point.proven,
        "lateness": interval("lateness_minutes_per_train"),
        "knockOn": interval("knock_on_minutes_per_train"),
        "punctuality": interval("punctuality"),
        "moved": round(trains.moved_minutes.sum(), 2),
        "added": round(trains.added_journey_minutes.sum(), 2),
    }


def _network(rules: Rules, stations: dict[str, int]) -> Content:
    """Returns the stations, tracks, train types and trains. `stations` numbers the stations by id."""
    scenario = rules.scenario
    latitudes = [station.lat for station in scenario.stations if station.lat is not None]
    east_scale = math.cos(math.radians(median(latitudes or [0])))
    colours = type_colours(scenario)
    types = {name: k for k, name in enumerate(colours)}
    return {
        "stations": [station.name or station.id for station in scenario.stations],
        "places": [_map_position(station, east_scale) for station in scenario.stations],
        "limitedStations": any(station.capacity is not None for station in scenario.stations),
        "operators": len({train.operator for train in scenario.trains}),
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
                "departure": calls[0].departure_s,
                "arrival": calls[-1].arrival_s,
                "operator": train.operator,
                "kept": bool(train.kept),
                "value": train.value,
            }
            for train, calls in zip(scenario.trains, rules.calls, strict=True)
        ],
    }


def _map_position(station: Station, east_scale: float) -> tuple[float, float] | None:
    if station.lat is None or station.lon is None:
        return None
    return round(station.lon * east_scale, 5), station.lat


class _PackedTimetables:
    """Packs the timetables of one scenario.

    `figures` has the minutes moved and the profit of each path in `path_table`, by the path's number.
    """

    def __init__(self, verifier: Verifier, requested: Timetable) -> None:
        self._verifier, self._requested, self._requests = verifier, requested, Requests(verifier.rules)
        self.path_table, self.figures = PathTable(), dict[int, tuple[float, float]]()

    def add(self, timetable: Timetable) -> Content:
        """Returns a timetable's paths, its tight buffers, and why its trains were moved or rejected."""
        buffers, trains = self._verifier.rules.buffer_minutes(timetable), self._requests.outcomes(timetable)
        tight = np.flatnonzero(buffers < tight_minutes(timetable.scenario.settings))
        paths, running = self.path_table.add(timetable), trains.outcome != REJECTED
        figures = (column[running].round(3).tolist() for column in (trains.moved_minutes, trains.profit))
        self.figures.update(zip(paths, zip(*figures, strict=True), strict=True))
        columns = reasons(self._verifier, self._requested, timetable)
        why = np.stack((np.arange(len(running)), *columns), axis=1)
        asked = np.isin(why[:, 0], self._requested.train)
        return {
            "paths": paths,
            "tightSteps": np.diff(tight, prepend=0).tolist(),
            "tightSeconds": np.rint(60 * buffers[tight]).astype(int).tolist(),
            "tightTracks": tightest_tracks(timetable, buffers, _LISTED_TRACKS),
            "reasons": why[asked & (trains.outcome != AS_REQUESTED)].tolist(),
        }


def _points_to_show(points: Sequence[Point], most_legs: int) -> set[int]:
    """Returns the indices of the points whose timetables fit: the labelled ones, then an even spread."""
    most = most_legs // max(1, *(len(point.timetable.train) for point in points))
    if most >= len(points):
        return set(range(len(points)))
    marked = [points.index(p) for p in (knee_point(points), *labelled_points(points))][: max(most, 1)]
    return {*marked, *np.linspace(0, len(points) - 1, max(0, most - len(marked))).astype(int).tolist()}


def _best_by_alpha(points: Sequence[Point]) -> list[int]:
    """Returns the index of the best point for each of the evenly spaced alphas from 0 to 1."""
    profit, robustness = np.array([(point.profit, point.robustness) for point in points]).T
    return (np.outer(_ALPHAS, profit) + np.outer(1 - _ALPHAS, robustness)).argmax(axis=1).tolist()


def _prices(scenario: Scenario, frontier: Frontier) -> list[Content]:
    """Returns the tracks whose prices add up to most, each with its (start, end, price) periods."""
    periods = defaultdict(list)
    for track, start_s, end_s, price in frontier.prices:
        periods[track].append((start_s, end_s, price))
    totals = {track: sum(price for *_, price in rows) for track, rows in periods.items()}
    by_price = sorted((track for track in totals if totals[track] > 0), key=lambda track: -totals[track])
    tracks = {track.id: j for j, track in enumerate(scenario.tracks)}
    return [{"track": tracks[track], "periods": periods[track]} for track in by_price[:_PRICED_TRACKS]]
