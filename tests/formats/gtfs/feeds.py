"""Writes small feeds. Stations A to F lie on a straight line, 11 km apart; P lies off it, beside C."""

import datetime as dt
from dataclasses import fields

from trackalloc.formats.gtfs.importer import import_gtfs
from trackalloc.formats.published.options import Assumptions, TripFilter
from trackalloc.scenario.times import format_clock

DATE = dt.date(2024, 3, 6)
STOPS = "stop_id,stop_name,stop_lat,stop_lon\nP,P,50.2,9.3\n" + "".join(
    f"{name},{name},{50 + k / 10},9\n" for k, name in enumerate("ABCDEF")
)
LOCAL = "A 8:00, B 8:10 8:11, C 8:20 8:22, D 8:30"
STOP_TIMES = "trip_id,stop_sequence,stop_id,arrival_time,departure_time"


def write_feed(folder, journeys, **tables):
    """`journeys` maps trip ids to calls like `LOCAL`. A trip's route is its id without the digits.

    A keyword replaces that table, or with None leaves it out.
    """
    routes = {trip: trip.rstrip("0123456789") for trip in journeys}
    rows = [
        f"{trip},{k},{stop},{times[0] + ':00' if times else ''},{times[-1] + ':00' if times else ''}\n"
        for trip, calls in journeys.items()
        for k, (stop, *times) in enumerate(map(str.split, calls.split(",")))
    ]
    usual = {
        "agency": "agency_id,agency_name\nx,Example Rail\n",
        "stops": STOPS,
        "routes": "route_id,route_type\n" + "".join(f"{r},2\n" for r in sorted(set(routes.values()))),
        "trips": "trip_id,route_id,service_id\n" + "".join(f"{t},{r},week\n" for t, r in routes.items()),
        "stop_times": f"{STOP_TIMES}\n{''.join(rows)}",
        "calendar": (
            "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"
            "week,1,1,1,1,1,0,0,20240101,20241231\n"
        ),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in (usual | tables).items():
        if content is not None:
            (folder / f"{name}.txt").write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


def load(feed, date=DATE, **options):
    assumed = {f.name: options.pop(f.name) for f in fields(Assumptions) if f.name in options}
    return import_gtfs(feed, "imported", TripFilter(date, **options), Assumptions(**assumed))


def journeys(imported):
    """Each train's published times in the form of `LOCAL`, with the stations that it passes."""
    calls = {}
    for leg in imported.published.legs():
        own = calls.setdefault(leg.train, [[leg.from_station]])
        own[-1].append(_short(leg.departure_s))
        own.append([leg.to_station, _short(leg.arrival_s)])
    return {train: ", ".join(" ".join(dict.fromkeys(call)) for call in own) for train, own in calls.items()}


def neighbours(imported):
    return sorted({"-".join(sorted((t.from_station, t.to_station))) for t in imported.scenario.tracks})


def _short(seconds):
    return format_clock(seconds).removeprefix("0")
