"""Imports one day of a railML 2 timetable as a scenario."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from trackalloc.formats.published.options import Assumptions, Scope
from trackalloc.formats.published.pipeline import Imported, build_scenario
from trackalloc.formats.published.rounding import round_to_steps
from trackalloc.formats.published.trip import ImportLog, PublishedTimetable, Trip
from trackalloc.formats.railml.document import read_railml
from trackalloc.formats.railml.operating_days import busiest_day, first_date
from trackalloc.formats.railml.points import with_timed_ends
from trackalloc.formats.railml.trains import RailmlTrips

# Points may lie only seconds apart, and each run takes a step. Shorter steps than these make solving slow.
_STEPS_S = (60, 30, 20, 10, 6)


def import_railml(
    path: Path, name: str, scope: Scope, assumptions: Assumptions, date: dt.date | None = None
) -> Imported:
    """Makes a scenario called `name` from the file at `path`.

    Without a date, it takes the busiest day, if the file has operating days.
    """
    document, log = read_railml(path), ImportLog()
    day = date or busiest_day(document)
    if day and not date:
        date = day if first_date(document) else None
        log.notes.append(f"the day is {date or f'a {day:%A}'}, on which the most train parts run (--date)")
    trains = RailmlTrips(document, day, str(path), log)
    trips = with_timed_ends(trains.trips, log)
    # If the file lists only stops and no passes, its tracks must be inferred like those of a GTFS feed.
    passes = any(p.get("ocpType") == "pass" for part in document["trainPart"].values() for p in part.iter())
    source = PublishedTimetable(
        f"{path.stem} on {date}" if date else path.stem,
        trips,
        trains.stations,
        list(trains.dependencies()),
        None if passes else [trip.calls for trip in trips],
        date=date,
    )
    step_s = assumptions.step_seconds or _coarsest_step_s(trips)
    return build_scenario(source, name, scope, replace(assumptions, step_seconds=step_s), log)


def _coarsest_step_s(trips: Sequence[Trip]) -> int:
    """Returns the longest of the steps that delay the fewest published times."""
    return min(_STEPS_S, key=lambda step_s: sum(round_to_steps(trip, step_s).delayed_calls for trip in trips))
