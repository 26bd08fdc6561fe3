from dataclasses import replace

import pytest

from tests.build import scenario, track, train
from trackalloc.analysis.rules import Rules
from trackalloc.errors import InputError
from trackalloc.report.corridors import Corridor, CorridorFinder
from trackalloc.scenario.model import Station


def fork(**changes):
    tracks = [track("AB", both=True), track("BC"), track("BD"), track("XY")]
    trains = [
        train("back", "A 8:00", "B", "A"),
        train("d", "A 8:00", "D"),
        *(train(n, "A 8:00", "C") for n in "12"),
    ]
    return CorridorFinder(
        Rules(replace(scenario(tracks, trains, run={"AB": 4, "BC": 6, "BD": 1}), **changes))
    )


def test_the_busiest_line_comes_first_and_every_used_track_is_on_one():
    assert [c.stations for c in fork().corridors()] == [tuple("ABC"), tuple("ABD")]


def test_stations_are_placed_by_coordinates_or_else_by_run_time():
    assert fork().through("C, A") == Corridor(tuple("CBA"), (0, 0.6, 1))
    placed = tuple(
        Station(name, lat=lat, lon=9.0) for name, lat in zip("ABCDXY", (50, 50.6, 51, 0, 0, 0), strict=True)
    )
    assert fork(stations=placed).through("A,C").positions == (0, 0.6, 1)


def test_a_station_is_found_by_a_name_with_a_comma():
    stations = (Station("A", "Halt, North"), *map(Station, "BCDXY"))
    assert fork(stations=stations).through("Halt, North,D").stations == tuple("ABD")


def test_a_part_of_a_name_will_do_if_it_fits_one_station():
    named = fork(stations=(Station("A", "Bern Wankdorf"), Station("B", "Bern Süd"), *map(Station, "CDXY")))
    assert named.through("wankdorf,bern su").stations == ("A", "B")
    with pytest.raises(InputError, match="could be 'Bern Wankdorf', 'Bern Süd'"):
        named.through("Bern,C")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("A", "two stations"),
        ("A,Q", "'Q'"),
        ("A,X", "no tracks join"),
        ("A,C,D", "'B' twice"),
        ("A,A", "twice"),
    ],
)
def test_a_corridor_that_is_no_line_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        fork().through(text)
