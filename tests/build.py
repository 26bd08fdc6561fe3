"""Terse builders of scenarios and timetables, and random tiny scenarios that mix every rule.

s = scenario([track("AB", headway=2)], [train("t", "A 8:00", "B")], run=3, buffer_minutes=5)
t = timetable(s, "t AB 8:00 8:03")
"""

import math
import random
from dataclasses import replace
from itertools import product

from tests import oracle
from trackalloc.scenario.model import (
    Closure,
    HeadwayKey,
    Link,
    Scenario,
    Settings,
    Station,
    Stop,
    Track,
    Train,
)
from trackalloc.scenario.timetable import Leg, Timetable


def clock(text):
    """`8:05`, `8:05:30` or `-0:02` in seconds."""
    parts = zip(text.lstrip("-").split(":"), (3600, 60, 1), strict=False)
    return (-1 if text.startswith("-") else 1) * sum(int(part) * unit for part, unit in parts)


def track(name, headway=None, both=False):
    """A track between the stations that its first two letters name: `AB`, or `AB2` beside it."""
    return Track(name, name[0], name[1], headway, both)


def stop(text, dwell=None, run=None, most=None, not_before=None, by=None):
    """`B`, `B 8:05` (a departure, or the arrival at a last stop), `B 8:05 8:07` or `B 8:05 -`.

    `most` is the longest dwell, `not_before` the earliest departure and `by` the latest arrival.
    """
    station, *words = text.split()
    times = [None if word == "-" else clock(word) for word in words]
    arrival, departure = [None, None, *times][-2:]
    return Stop(
        station, arrival, departure, dwell, run, most, not_before and clock(not_before), by and clock(by)
    )


def link(text, least=0, most=None, together=False):
    """`vehicle a b`, `interval a b` or `connection a b STATION`, with its minutes."""
    return Link(*text.split(), min_minutes=least, max_minutes=most, together=together)


def closure(text):
    """`AB 8:00 8:30`."""
    name, start, end = text.split()
    return Closure(name, clock(start), clock(end))


def train(name, *stops, kind="any", early=10, late=10, **fields):
    """Stops are texts for `stop`, or its results. `fields` are those of `Train`."""
    *rest, last = (stop(row) if isinstance(row, str) else row for row in stops)
    if last.arrival_s is None:
        last = replace(last, arrival_s=last.departure_s, departure_s=None)
    return Train(name, kind, (*rest, last), max_early_minutes=early, max_late_minutes=late, **fields)


def scenario(
    tracks, trains, run=None, headways=None, capacity=None, name="test", links=(), closures=(), **settings
):
    """Builds a scenario; `settings` are the fields of `Settings`.

    `run` is the minutes of every run, or maps tracks or (track, type) pairs to minutes. `headways` maps
    (track, first type, second type[, opposing]) to minutes, and `capacity` maps stations to numbers.
    """
    run = run if isinstance(run, dict) else {t.id: run for t in tracks}
    kinds = sorted({t.train_type for t in trains})
    minutes = {key: run.get(key, run.get(key[0])) for key in product([t.id for t in tracks], kinds)}
    places = sorted({end for t in tracks for end in (t.from_station, t.to_station)})
    return Scenario(
        name,
        tuple(Station(place, capacity=(capacity or {}).get(place)) for place in places),
        tuple(tracks),
        tuple(trains),
        {key: value for key, value in minutes.items() if value is not None},
        {HeadwayKey(*key): value for key, value in (headways or {}).items()},
        Settings(**settings),
        links=tuple(links),
        closures=tuple(map(closure, closures)),
    )


def timetable(scenario, *legs):
    """Each leg is `TRAIN TRACK DEPARTURE ARRIVAL`; `-AB` is track `AB` run backwards."""
    ends = {t.id: (t.from_station, t.to_station) for t in scenario.tracks}
    rows = []
    for name, way, departure, arrival in map(str.split, legs):
        start, end = ends[way.lstrip("-")][:: -1 if way.startswith("-") else 1]
        rows.append(Leg(name, way.lstrip("-"), start, end, clock(departure), clock(arrival)))
    return Timetable.from_legs(scenario, rows)


_KINDS = ("fast", "mid", "slow")
_JOURNEYS = ("AB", "BC", "AC", "AC", "ABC", "ABC", "ABC", "AD", "BA", "CA", "CBA", "ABA", "BCB", "ABAB")


def random_scenario(seed, max_choices=150_000, tied=False):
    """Three or four trains that get in each other's way on four stations. A few seeds are infeasible.

    `max_choices` caps the product of the trains' numbers of paths, and so the cost of enumeration.
    With `tied` there are links, closures, hard times and journey penalties too.
    """
    rng = random.Random(seed)
    while True:
        network = _random_network(rng, f"random-{seed}")
        start_s = rng.choice((0, 0, 8 * 3600, 8 * 3600, 24 * 3600 - 120, 25 * 3600))
        trains = tuple(_random_train(rng, network, f"t{i}", start_s) for i in range(rng.choice((3, 4, 4))))
        result = replace(network, trains=trains)
        result = _with_ties(rng, result) if tied else result
        if math.prod(max(1, len(oracle.train_paths(result, t))) for t in result.trains) <= max_choices:
            return result


def _with_ties(rng, plain):
    """The limits lie around the times of some path, so that most of them bind and a few cannot be met."""
    trains, step_s = list(plain.trains), plain.settings.step_seconds
    for i in range(1, len(trains)):
        if rng.random() < 0.35:
            trains[i] = _later_copy(rng, rng.choice(trains[:i]), trains[i], step_s)
    paths = {t.id: [path for path in oracle.train_paths(plain, t) if path.runs] for t in trains}
    links = []
    for _ in range(rng.choice((0, 1, 2, 3, 4))):
        first, second = rng.sample(trains, 2)
        if paths[first.id] and paths[second.id]:
            new = _random_link(
                rng, step_s, first, second, *(rng.choice(paths[t.id]) for t in (first, second))
            )
            if new and not any(_repeats(new, other) for other in links):
                links.append(new)
    runs = [run for options in paths.values() for path in options for run in path.runs]
    closures = []
    for run in rng.sample(runs, min(len(runs), rng.choice((0, 0, 1, 1, 2)))):
        start_s = max(0, (run.entry + rng.randint(0, 2)) * step_s + rng.choice((0, 0, 7)))
        closures.append(Closure(run.track, start_s, start_s + rng.choice((5, step_s, step_s, 3 * step_s))))
    trains = [_with_limits(rng, plain, t, rng.choice(paths[t.id])) if paths[t.id] else t for t in trains]
    return replace(plain, trains=tuple(trains), links=tuple(links), closures=tuple(dict.fromkeys(closures)))


def _later_copy(rng, model, request, step_s):
    shift_s = rng.randint(1, 4) * step_s

    def later(time_s):
        return None if time_s is None else time_s + shift_s

    stops = (replace(s, arrival_s=later(s.arrival_s), departure_s=later(s.departure_s)) for s in model.stops)
    return replace(request, train_type=model.train_type, stops=tuple(stops))


def _random_link(rng, step_s, first, second, one, other):
    stations = [[stop.station for stop in t.stops] for t in (first, second)]
    options = [("vehicle", None, other.departures[0] - one.arrivals[-1])]
    for place in sorted(set(stations[0][1:]) & set(stations[1][:-1])):
        apart = other.departures[stations[1].index(place)] - one.arrivals[stations[0][1:].index(place)]
        options.append(("connection", place, apart))
    if stations[0] == stations[1]:
        options += [("interval", None, other.departures[0] - one.departures[0])] * 4
    options = [option for option in options if option[2] >= -1]
    if not options:
        return _random_link(rng, step_s, second, first, other, one) if rng.random() < 0.8 else None
    kind, place, apart = rng.choice(options)
    least = max(0, apart + rng.choice((-1, -0.5, 0, 0, 0, 1)))
    most = rng.choice((None, least, least, least + 0.5, least + 2))
    minutes = least * step_s / 60, None if most is None else most * step_s / 60
    return Link(kind, first.id, second.id, place, *minutes, rng.random() < 0.3)


def _repeats(a, b):
    same = a.first_train == b.first_train, a.second_train == b.second_train
    return a.kind == b.kind and (any(same) if a.kind == "vehicle" else all(same))


def _with_limits(rng, network, request, path):
    step_s, stops = network.settings.step_seconds, list(request.stops)
    for k, old in enumerate(stops):
        limits = {}
        if 0 < k < len(stops) - 1 and rng.random() < 0.4:
            wished = 0 if None in (old.arrival_s, old.departure_s) else (old.departure_s - old.arrival_s) / 60
            least = wished if old.min_dwell_minutes is None else old.min_dwell_minutes
            limits["max_dwell_minutes"] = least + rng.choice((0, 0, 0.5, 1, 1.5, 2)) * step_s / 60
        if k < len(stops) - 1 and rng.random() < 0.12:
            limits["earliest_departure_s"] = max(0, path.departures[k] * step_s - rng.choice((0, 7, step_s)))
        if k and rng.random() < 0.12:
            limits["latest_arrival_s"] = max(0, path.arrivals[k - 1] * step_s + rng.choice((0, 7, step_s)))
        stops[k] = replace(old, **limits)
    return replace(request, stops=tuple(stops), journey_penalty=rng.choice((0, 0, 0.5, 2)))


def _random_network(rng, name):
    step_s = rng.choice((30, 60, 60, 120))
    tracks = [
        track(label, _minutes(rng, step_s, rng.choice((None, 0, 1, 1, 2))), both=rng.random() < single)
        for label, present, single in (
            ("AB", 1, 0.6),
            ("BC", 1, 0.5),
            ("AB2", 0.25, 0.3),
            ("BA", 0.2, 0),
            ("BD", 1, 0.3),
            ("DC", 1, 0.3),
            ("AD", 0.3, 0.3),
        )
        if rng.random() < present
    ]
    rng.shuffle(tracks)
    run_times = {
        (t.id, kind): _minutes(rng, step_s, rng.randint(1, 1 + k + (k == 0)))
        for t in tracks
        for k, kind in enumerate(_KINDS)
        if t.id in ("AB", "BC") or rng.random() < 0.9
    }
    # Independent draws, some of them long, break the triangle inequality.
    headways = {
        HeadwayKey(t.id, first, second, opposing): _minutes(rng, step_s, rng.choice((0, 1, 1, 1, 2, 4, 6)))
        for t in tracks
        if rng.random() < 0.45
        for first, second, opposing in product(_KINDS, _KINDS, (False, True))
        if rng.random() < 0.8 and (t.bidirectional or not opposing)
    }
    capacities = {"A": (None, None, 0, 1), "B": (None, 0, 1, 1, 1, 2), "C": (None, 1), "D": (None, 0, 1)}
    stations = tuple(Station(place, capacity=rng.choice(options)) for place, options in capacities.items())
    settings = Settings(
        step_seconds=step_s,
        buffer_minutes=rng.choice((1, 2, 2.5, 3, 6, 20)),
        measure=rng.choice(("buffer", "shortfall")),
        empty_track_bonus=rng.choice((0, 0, 0, 0.5, 2)),
        max_routes=rng.choice((1, 2, 3, 3)),
    )
    return Scenario(name, stations, tuple(tracks), (), run_times, headways, settings)


def _random_train(rng, network, name, start_s):
    step_s = network.settings.step_seconds
    request = Train(
        name,
        rng.choice(_KINDS),
        (),
        value=rng.choice((3, 10, 20, 20, 30.5, 45)),
        max_early_minutes=_minutes(rng, step_s, rng.choice((0, 1, 1, 2))),
        max_late_minutes=_minutes(rng, step_s, rng.choice((0, 1, 2, 2, 3, 3))),
        penalty=rng.choice((0, 0.3, 0.5, 1, 1, 2)),
        mandatory=rng.random() < 0.12,
    )
    while True:
        stops = _random_stops(rng, network, request, start_s + rng.randint(0, 5) * step_s)
        if stops:
            return replace(request, stops=stops)


def _random_stops(rng, network, request, time_s):
    """The stops of a random journey, or None if the network has no route for it."""
    step_s = network.settings.step_seconds
    first, *rest = rng.choice(_JOURNEYS)
    # Off the grid by up to half a step, which still rounds to the same step.
    offset_s = rng.choice((0, 0, 0, 7, -step_s // 2 if time_s else 0))
    stops = [Stop(first, departure_s=time_s + offset_s)]
    for k, station in enumerate(rest, 1):
        run = _minutes(rng, step_s, rng.randint(1, 3)) if rng.random() < 0.15 else None
        routes = oracle.routes(network, request, stops[-1], Stop(station, run_time_minutes=run))
        if not routes:
            return None
        arrival_s = time_s + (sum(hop[3] for hop in routes[0]) + rng.choice((0, 0, 0, 1))) * step_s
        dwell = rng.choice((0, 0, 1, 2))
        time_s = arrival_s + dwell * step_s
        last = k == len(rest)
        stops.append(
            Stop(
                station,
                arrival_s + offset_s if rng.random() < (0.6 if last else 0.3) else None,
                time_s + offset_s if not last and rng.random() < 0.3 else None,
                _minutes(rng, step_s, dwell) if not last and rng.random() < 0.6 else None,
                run,
            )
        )
    return tuple(stops)


def _minutes(rng, step_s, steps):
    """Minutes that round up to `steps`, now and then with decimals."""
    if not steps:
        return steps
    return round((steps - rng.choice((0, 0, 0, 0.4))) * step_s / 60, 2)
