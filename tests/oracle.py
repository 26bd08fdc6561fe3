"""Every feasible timetable of a tiny scenario, by brute force.

The rules are written out again here, in steps and exact fractions, so that the oracle is a second
opinion on the verifier as well as on the solver.
"""

import math
from fractions import Fraction
from itertools import product
from typing import NamedTuple

import numpy as np

from trackalloc.scenario.timetable import Leg

TOLERANCE = 1e-7
_CHUNK = 1 << 16


class Run(NamedTuple):
    track: str
    entry: int
    steps: int
    start: str
    end: str
    train: str
    train_type: str


class Path(NamedTuple):
    """One way for a train to run. `stands` holds each (station, step) at which it stands."""

    runs: tuple[Run, ...] = ()
    stands: tuple[tuple[str, int], ...] = ()
    profit: float = 0.0
    departures: tuple[int, ...] = ()  # from each stop but the last
    arrivals: tuple[int, ...] = ()  # at each stop but the first


def enumerate_frontier(scenario):
    """The efficient (profit, robustness) points, the most profitable first; empty if infeasible."""
    frontier = []
    for profit, robustness in enumerate_outcomes(scenario):
        if not frontier or robustness > frontier[-1][1] + TOLERANCE:
            frontier.append((profit, robustness))
    return frontier


def enumerate_outcomes(scenario):
    """Every distinct (profit, robustness) of a feasible timetable, in descending order."""
    _, _, profit, robustness = _enumerate(scenario)
    if not len(profit):
        return []
    levels = np.unique(profit)
    levels = levels[np.diff(levels, prepend=-np.inf) > TOLERANCE]
    profit = levels[np.searchsorted(levels, profit, side="right") - 1]
    order = np.lexsort((-robustness, -profit))
    profit, robustness = profit[order], robustness[order]
    new = np.append(True, (np.diff(profit) != 0) | (np.diff(robustness) < -TOLERANCE))
    return list(zip(profit[new].tolist(), robustness[new].tolist(), strict=True))


def enumerate_timetables(scenario):
    """Maps each feasible choice of one of `train_paths` per train to its (profit, robustness)."""
    _, choices, profit, robustness = _enumerate(scenario)
    scores = zip(profit.tolist(), robustness.tolist(), strict=True)
    return dict(zip(map(tuple, choices.tolist()), scores, strict=True))


def path_legs(scenario, path):
    step = scenario.settings.step_seconds
    return [
        Leg(r.train, r.track, r.start, r.end, r.entry * step, (r.entry + r.steps) * step) for r in path.runs
    ]


def train_paths(scenario, train):
    """Every path inside the train's windows, after the empty one if it need not run."""
    paths = [] if train.mandatory else [Path()]
    segments = [routes(scenario, train, a, b) for a, b in zip(train.stops, train.stops[1:], strict=False)]
    if not all(segments):
        return paths
    arrivals, departures, dwells = _wishes(scenario, train, segments)
    early, late = _steps(scenario, train.max_early_minutes), _steps(scenario, train.max_late_minutes)
    per_step = train.penalty * scenario.settings.step_seconds / 60

    def misses(time, wish):
        if wish is None:
            return 0
        return abs(time - wish) if wish - early <= time <= wish + late else math.inf

    least = sum(min(map(_length, choices)) for choices in segments) + sum(dwells)
    step = scenario.settings.step_seconds

    def extend(plan, now, runs, stands, missed, left, reached):
        if not plan:
            longer = train.journey_penalty * (reached[-1] - left[0] - least) * step / 60
            paths.append(Path(runs, stands, train.value - per_step * missed - longer, left, reached))
            return
        (track, start, end, steps), leaves, reaches = plan[0]
        dwell, departure = (0, None) if leaves is None else (dwells[leaves], departures[leaves])
        for entry in range(now + dwell, arrivals[-1] + late):
            total = missed + misses(entry, departure)
            total += 0 if reaches is None else misses(entry + steps, arrivals[reaches])
            if total == math.inf or _is_closed(scenario, track, entry, entry + steps):
                continue
            if leaves is not None and not may_leave(
                train.stops[leaves], entry, entry - now if runs else 0, dwell
            ):
                continue
            limit = None if reaches is None else train.stops[reaches].latest_arrival_s
            if limit is None or (entry + steps) * step <= limit:
                run = Run(track, entry, steps, start, end, train.id, train.train_type)
                stood = tuple((start, t) for t in range(now, entry)) if runs else ()
                times = (
                    left + (entry,) * (leaves is not None),
                    reached + (entry + steps,) * (reaches is not None),
                )
                extend(plan[1:], entry + steps, (*runs, run), stands + stood, total, *times)

    def may_leave(stop, entry, stood, dwell):
        if stop.max_dwell_minutes is not None and stood > max(
            _exact(scenario, stop.max_dwell_minutes), dwell
        ):
            return False
        return stop.earliest_departure_s is None or entry * step >= stop.earliest_departure_s

    for choice in product(*segments):
        plan = [
            (hop, k if n == 0 else None, k + 1 if n == len(route) - 1 else None)
            for k, route in enumerate(choice)
            for n, hop in enumerate(route)
        ]
        extend(plan, departures[0] - early, (), (), 0, (), ())
    return paths


def _is_closed(scenario, track, entry, leave):
    step = scenario.settings.step_seconds
    return any(
        c.track == track and max(entry * step, c.start_s) < min(leave * step, c.end_s)
        for c in scenario.closures
    )


def keeps_link(scenario, link, first, second):
    """Whether the paths of a link's two trains go together."""
    if not first.runs or not second.runs:
        return not link.together or not (first.runs or second.runs)
    if link.kind == "vehicle":
        times = [second.departures[0] - first.arrivals[-1]]
    elif link.kind == "interval":
        times = [b - a for a, b in zip(first.departures, second.departures, strict=True)]
    else:
        stations = {t.id: [stop.station for stop in t.stops] for t in scenario.trains}
        arrives = stations[link.first_train][1:].index(link.station)
        times = [second.departures[stations[link.second_train].index(link.station)] - first.arrivals[arrives]]
    low = _steps(scenario, link.min_minutes)
    high = math.inf if link.max_minutes is None else math.floor(_exact(scenario, link.max_minutes))
    return all(min(low, high) <= time <= max(low, high) for time in times)


def routes(scenario, train, before, stop):
    """The permitted routes between two stops, each a tuple of (track, start, end, steps)."""
    hops = []
    for track in scenario.tracks:
        minutes = stop.run_time_minutes
        if minutes is None:
            minutes = scenario.run_times.get((track.id, train.train_type))
        if minutes is not None:
            steps = max(1, _steps(scenario, minutes))
            hops.append((track.id, track.from_station, track.to_station, steps))
            if track.bidirectional:
                hops.append((track.id, track.to_station, track.from_station, steps))
    direct = [(hop,) for hop in hops if hop[1:3] == (before.station, stop.station)]
    if direct or stop.run_time_minutes is not None:
        return direct

    def walks(visited):
        if visited[-1] == stop.station:
            return [()]
        onward = (hop for hop in hops if hop[1] == visited[-1] and hop[2] not in visited)
        return [(hop, *rest) for hop in onward for rest in walks((*visited, hop[2]))]

    ranked = sorted(walks((before.station,)), key=lambda route: (_length(route), [h[0] for h in route]))
    return ranked[: scenario.settings.max_routes]


def separation(scenario, a, b):
    if a.train == b.train:
        return a.steps
    opposing = a.start != b.start
    matrix = scenario.headways.get((a.track, a.train_type, b.train_type, opposing))
    if matrix is not None:
        m = _steps(scenario, matrix)
        return max(m, a.steps) if opposing else max(m, a.steps - b.steps + 1, 1)
    headway = next(track.headway_minutes for track in scenario.tracks if track.id == a.track)
    if headway is not None:
        h = _steps(scenario, headway)
        return a.steps + h if opposing else max(h, 1) + max(0, a.steps - b.steps)
    return a.steps


def _length(route):
    return sum(hop[3] for hop in route)


def _steps(scenario, minutes):
    return math.ceil(_exact(scenario, minutes))


def _exact(scenario, minutes):
    return Fraction(minutes).limit_denominator(10**6) * 60 / scenario.settings.step_seconds


def _wishes(scenario, train, segments):
    def nearest(seconds):
        if seconds is not None:
            return math.floor(Fraction(seconds, scenario.settings.step_seconds) + Fraction(1, 2))

    arrivals = [None] + [nearest(stop.arrival_s) for stop in train.stops[1:]]
    departures = [nearest(stop.departure_s) for stop in train.stops[:-1]] + [None]
    dwells = [0] * len(train.stops)
    time = departures[0]
    for k, stop in enumerate(train.stops[1:-1], 1):
        if stop.min_dwell_minutes is not None:
            dwells[k] = _steps(scenario, stop.min_dwell_minutes)
        elif None not in (arrivals[k], departures[k]):
            dwells[k] = departures[k] - arrivals[k]
        time += min(map(_length, segments[k - 1])) + dwells[k]
        time = time if departures[k] is None else max(time, departures[k])
    if arrivals[-1] is None:
        arrivals[-1] = time + min(map(_length, segments[-1]))
    return arrivals, departures, dwells


def _enumerate(scenario):
    paths = [train_paths(scenario, train) for train in scenario.trains]
    runs = sorted({run for options in paths for path in options for run in path.runs})
    clash, earns = _pair_tables(scenario, runs)
    ids = [_run_ids(options, runs) for options in paths]
    choices = np.zeros((1, 0), np.int32)
    for i, own in enumerate(ids):
        fits = np.ones((len(choices), len(own)), bool)
        for j in range(i):
            fits &= ~clash[ids[j]].any(axis=1)[:, own].any(axis=2)[choices[:, j]]
            fits &= _linked(scenario, paths, j, i)[choices[:, j]]
        rows, added = np.nonzero(fits)
        choices = _within_capacity(scenario, paths, np.column_stack([choices[rows], added.astype(np.int32)]))
    profit = np.zeros(len(choices))
    for i, options in enumerate(paths):
        profit += np.array([path.profit for path in options])[choices[:, i]]
    robustness = np.full(len(choices), float(len(scenario.tracks) * scenario.settings.empty_track_bonus))
    for at in range(0, len(choices) if ids else 0, _CHUNK):
        line = np.sort(np.hstack([own[choices[at : at + _CHUNK, i]] for i, own in enumerate(ids)]))
        robustness[at : at + _CHUNK] += earns[line[:, :-1], line[:, 1:]].sum(axis=1)
    return paths, choices, profit, robustness


def _linked(scenario, paths, j, i):
    """For each path of train j and each of train i, whether they keep the links between the two."""
    kept, names = (
        np.ones((len(paths[j]), len(paths[i])), bool),
        (scenario.trains[j].id, scenario.trains[i].id),
    )
    for link in scenario.links:
        if {link.first_train, link.second_train} == set(names):
            order = 1 if link.first_train == names[0] else -1
            pairs = (pair[::order] for pair in product(paths[j], paths[i]))
            kept &= np.reshape([keeps_link(scenario, link, *pair) for pair in pairs], kept.shape).astype(bool)
    return kept


def _run_ids(options, runs):
    """A row of run numbers for each path, padded with at least one number past the last run."""
    number = {run: n for n, run in enumerate(runs)}
    ids = np.full((len(options), 1 + max((len(path.runs) for path in options), default=0)), len(runs))
    for row, path in zip(ids, options, strict=True):
        row[: len(path.runs)] = [number[run] for run in path.runs]
    return ids


def _pair_tables(scenario, runs):
    """Whether two runs clash, and what they earn as neighbours when all are sorted by track and entry.

    The last run on a track pays back the bonus that the track would have earned empty.
    """
    settings = scenario.settings
    base = math.sqrt(settings.buffer_minutes) if settings.measure == "shortfall" else 0
    clash = np.zeros((len(runs) + 1, len(runs) + 1), bool)
    earns = np.full(clash.shape, -float(settings.empty_track_bonus))
    earns[-1] = 0
    for m, a in enumerate(runs):
        for n, b in enumerate(runs[m + 1 :], m + 1):
            if a.track != b.track:
                break
            buffer = (b.entry - a.entry - separation(scenario, a, b)) * settings.step_seconds / 60
            clash[m, n] = clash[n, m] = buffer < 0
            earns[m, n] = math.sqrt(min(max(buffer, 0), settings.buffer_minutes)) - base
    return clash, earns


def _within_capacity(scenario, paths, choices):
    limits = {station.id: station.capacity for station in scenario.stations}
    for stand in {stand for path in paths[choices.shape[1] - 1] for stand in path.stands}:
        if limits[stand[0]] is not None:
            standing = sum(
                np.array([stand in path.stands for path in options], int)[column]
                for options, column in zip(paths, choices.T, strict=False)
            )
            choices = choices[standing <= limits[stand[0]]]
    return choices
