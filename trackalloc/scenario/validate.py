"""Checks a scenario that was built or changed in code."""

from trackalloc.errors import InputError, Problem
from trackalloc.scenario.model import Scenario


def validate(scenario: Scenario) -> None:
    """Raises `InputError` with every problem."""
    stations = {station.id for station in scenario.stations}
    problems = [
        Problem(f"train {train.id!r}: unknown station {stop.station!r}")
        for train in scenario.trains
        for stop in train.stops
        if stop.station not in stations
    ]
    if problems:
        raise InputError(problems)
