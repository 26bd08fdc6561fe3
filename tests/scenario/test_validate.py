"""Scenarios that are built in code are checked like those from files."""

from dataclasses import replace

import numpy as np
import pytest

from tests.build import random_scenario
from tests.oracle import train_paths
from trackalloc.errors import InputError
from trackalloc.scenario.checks.validate import validate
from trackalloc.scenario.checks.warnings import find_warnings
from trackalloc.scenario.model import Settings, Stop


def causes(scenario):
    with pytest.raises(InputError) as caught:
        validate(scenario)
    return str(caught.value).splitlines()


def test_problems_in_code_are_placed_by_id(clean):
    stops = (Stop("Kassel", departure_s=1.5), Stop("Bonn"))
    train = replace(clean.trains[0], stops=stops, value=float("inf"), penalty=None)
    assert causes(replace(clean, trains=(clean.trains[0], train), settings=Settings(step_seconds=0.5))) == [
        "setting step_seconds: 0.5 is not a whole number",
        "train '007': duplicate id",
        "train '007', value: inf is not a finite number",
        "train '007', penalty: None is not a number",
        "train '007', stop 1, departure: 1.5 is not a whole number of seconds from 0 up",
        "train '007', stop 2, station: unknown station 'Bonn'",
    ]


def test_a_closed_track_shows_as_an_unreachable_stop(clean):
    assert causes(replace(clean, tracks=clean.tracks[:1])) == [
        "run_times ('KF', 'fast'), track: unknown track 'KF'",
        "train '007', stop 3, station: 'Fulda' is unreachable from 'Kassel' for train '007':"
        " no route of tracks leads there",
    ]


def test_numpy_numbers_are_checked_like_any(clean):
    settings = Settings(np.int64(30), np.float32(-1))
    assert causes(replace(clean, settings=settings)) == [
        "setting buffer_minutes: -1 is negative; it must be 0 or more"
    ]


def test_never_running_agrees_with_enumeration():
    """The warning names just the trains that have no path. Capacities, which it only skims, are off."""
    outcomes = set()
    for seed in range(40):
        scenario = random_scenario(seed)
        trains = tuple(replace(train, max_late_minutes=0, mandatory=True) for train in scenario.trains)
        stations = tuple(replace(station, capacity=None) for station in scenario.stations)
        slower = {key: minutes + seed % 2 for key, minutes in scenario.run_times.items()}
        scenario = replace(scenario, trains=trains, stations=stations, run_times=slower)
        warned = {fault.row[0] for fault in find_warnings(scenario) if "never run" in fault.cause}
        assert warned == {i for i, train in enumerate(trains) if not train_paths(scenario, train)}
        outcomes |= {i in warned for i in range(len(trains))}
    assert outcomes == {True, False}
