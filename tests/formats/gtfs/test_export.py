import csv

import gtfs_guru
import pytest

from tests.build import scenario, stop, timetable, track, train
from tests.formats.gtfs.feeds import DATE, LOCAL, journeys, load, write_feed
from trackalloc.errors import InputError
from trackalloc.formats.gtfs.export import feed_files, unplaced_stations, zipped

NIGHT = scenario(
    [track("AB"), track("BC"), track("CD")],
    [train("early", "A 0:00", stop("C", dwell=1), "D")],
    run=5,
)


def exported(tmp_path, legs):
    """The feed as a zip, once an independent validator has found no error in it."""
    path = tmp_path / "out.zip"
    path.write_bytes(zipped(feed_files(legs, DATE, "Europe/Berlin")))
    assert [notice.code for notice in gtfs_guru.validate(str(path), date=str(DATE)).errors()] == []
    return path


def test_an_imported_timetable_survives_export_and_import(tmp_path):
    first = load(write_feed(tmp_path / "in", {"L1": LOCAL, "X1": "D 23:50, A 24:11"}))
    second = load(exported(tmp_path, first.published))
    assert journeys(second) == journeys(first)
    assert [t.stops for t in second.scenario.trains] == [t.stops for t in first.scenario.trains]
    assert second.scenario.stations == first.scenario.stations


def test_a_train_before_midnight_runs_on_the_day_before_and_nobody_boards_where_it_passes(tmp_path):
    legs = timetable(NIGHT, "early AB -0:02 0:03", "early BC 0:03 0:08", "early CD 0:09 0:14")
    exported(tmp_path, legs)
    tables = {
        name: list(csv.reader(content.decode().splitlines()))[1:]
        for name, content in feed_files(legs, DATE, "Etc/UTC").items()
    }
    assert tables["calendar_dates.txt"] == [["20240305", "20240305", "1"]]
    assert [(row[3], row[1], row[2], row[5]) for row in tables["stop_times.txt"]] == [
        ("A", "23:58:00", "23:58:00", "0"),
        ("B", "24:03:00", "24:03:00", "1"),
        ("C", "24:08:00", "24:09:00", "0"),
        ("D", "24:14:00", "24:14:00", "0"),
    ]
    assert unplaced_stations(legs) == ["A", "B", "C", "D"]
    assert {row[4] for row in tables["stops.txt"]} == {"Position unknown"}


def test_an_empty_timetable_makes_no_feed():
    with pytest.raises(InputError, match="no train runs"):
        feed_files(timetable(NIGHT), DATE, "Etc/UTC")
