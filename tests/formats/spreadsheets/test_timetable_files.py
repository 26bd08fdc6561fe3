import csv
import datetime as dt
import io
from dataclasses import replace

import openpyxl
import pytest

from tests.build import random_scenario, scenario, timetable, track, train
from trackalloc import requested_timetable
from trackalloc.analysis.rules import Rules
from trackalloc.errors import InputError
from trackalloc.formats.spreadsheets.read import read_timetable
from trackalloc.formats.spreadsheets.workbook import workbook_bytes
from trackalloc.formats.spreadsheets.write import csv_bytes

FORK = scenario(
    [track("AB", both=True), track("BC"), track("BC2"), track("CD"), track("CD2")],
    [train("t", "A 23:55", "C"), train("u", "C 8:00", "D"), train("back", "A 9:00", "B", "A")],
    run={"AB": 3, "BC": 4, "BC2": 6, "CD": 2, "CD2": 2},
)


def read(tmp_path, content, s=FORK, name="own.csv"):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    legs, warnings = read_timetable(tmp_path / name, Rules(s))
    return list(legs.legs()), [warning.cause for warning in warnings]


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize(("name", "write"), [("out.csv", csv_bytes), ("out.xlsx", workbook_bytes)])
def test_what_is_written_is_read_back(tmp_path, seed, name, write):
    legs = requested_timetable(random_scenario(seed))
    assert read(tmp_path, write(legs), legs.scenario, name) == (list(legs.legs()), [])


def test_names_stay_text_and_times_are_times(tmp_path):
    names = ["=1+1", "'=1+1", "@x", "007"]
    s = replace(FORK, trains=tuple(train(name, "A 0:00", "B") for name in names))
    legs = timetable(s, "=1+1 AB -0:02 0:01", "'=1+1 AB 0:05 0:08", "@x AB 1:00 1:03", "007 AB 25:00 25:03")
    rows = list(csv.reader(csv_bytes(legs).decode().splitlines()))
    assert [row[0] for row in rows[1:]] == ["'=1+1", "''=1+1", "'@x", "007"]
    assert rows[1][6:] == ["-00:02", "00:01", "4"]
    sheet = openpyxl.load_workbook(io.BytesIO(workbook_bytes(legs))).active
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [(name, "s") for name in names]
    assert sheet["G5"].value == dt.timedelta(hours=25)
    assert read(tmp_path, csv_bytes(legs), s)[0] == list(legs.legs())
    assert read(tmp_path, workbook_bytes(legs), s, "own.xlsx")[0] == list(legs.legs())


@pytest.mark.parametrize(
    "content",
    [
        "train,from,to,departure,arrival\nt,A,B,23:55,23:58\nt,B,C,23:58,24:04\n",
        "train,track,departure\nt,BC2,23:58\nt,AB,23:55\n",
        "train,leg,track,departure_s,arrival_s\nt,1,BC2,86280,86640\nt,0,AB,86100,86280\n",
        "train,station,arrival,departure\nt,A,,23:55\nt,B,23:58,23:58\nt,C,00:04,\n",
        "train,station,arrival,departure\nt,A,,23:55\nt,C,24:04,\n",
        "train,station,track,departure\nt,A,,23:55\nt,B,,23:58\nt,C,BC2,\n",
        "My plan\n\nTrain;Station;Arrival;Departure\nt;A;;11:55 PM\nt;B;;\nt;C;12:04 AM;\n".encode("utf-16"),
    ],
)
def test_the_forms_in_which_a_planner_may_write_one_journey(tmp_path, content):
    wanted = timetable(FORK, "t AB 23:55 23:58", "t BC2 23:58 24:04")
    assert read(tmp_path, content) == (list(wanted.legs()), [])


def test_the_direction_on_a_single_track_follows_from_the_journey(tmp_path):
    legs, _ = read(tmp_path, "train,track,departure\nback,AB,9:00\nback,AB,9:05\n")
    assert legs == list(timetable(FORK, "back AB 9:00 9:03", "back -AB 9:05 9:08").legs())


def test_a_run_that_breaks_a_rule_is_kept_for_the_verifier(tmp_path):
    legs, _ = read(tmp_path, "train,from,to,departure,arrival\nu,A,B,8:00,8:01\nt,A,B,9:00,9:09\n")
    assert legs == list(timetable(FORK, "u AB 8:00 8:01", "t AB 9:00 9:09").legs())


def test_times_are_rounded_to_steps_with_a_warning(tmp_path):
    legs, (warning,) = read(tmp_path, "train,track,departure,arrival\nu,CD,8:00:30,8:03:10\n")
    assert legs == list(timetable(FORK, "u CD 8:01 8:03").legs())
    assert "rounded to steps of 60 seconds" in warning


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("train,track,departure\nbak,AB,9:00\n", "line 2, column train: .* did you mean 'back'"),
        ("train,from,to,departure\nu,C,D,8:00\n", "line 2: train u may run from C to D over CD or over CD2"),
        ("train,from,to,departure,arrival\nt,A,C,8:00,8:08\n", "no route from A to C that takes 8 min"),
        ("train,track,from,departure\nt,AB,C,8:00\n", "track AB, which does not touch C"),
        ("train,station,departure\nt,A,8:00\n", "has only one row"),
        ("train,track,departure\nt,AB,\n", "has no departure"),
        ("train,departure\nt,8:00\n", "needs a column station"),
        ("train,track,departure,departure_s\nt,AB,8:00,5\n", "different times in departure and departure_s"),
        ("solution,train,track,departure\na,u,CD,8:00\nb,u,CD,8:01\n", "holds 2 solutions"),
    ],
)
def test_rows_that_cannot_be_placed_are_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)
