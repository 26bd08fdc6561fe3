"""Links, closures, hard times and operators in a scenario's files."""

import csv
import io
import shutil
from dataclasses import replace

import openpyxl
import pytest

from tests.build import clock, closure, link
from tests.scenario.files import CLEAN, LINKED, LINKS, problems, warnings, write, write_linked
from trackalloc.errors import InputError
from trackalloc.scenario.checks.validate import validate
from trackalloc.scenario.reader import read_scenario
from trackalloc.scenario.reading.source import is_scenario
from trackalloc.scenario.serialisation import input_hash
from trackalloc.scenario.writer import write_scenario


def test_links_closures_hard_times_and_operators_are_read(folder):
    s = read_scenario(write_linked(folder))
    assert s.links == (
        link("vehicle 01 back", 5, together=True),
        link("interval 01 02", 29.5, 31),
        link("connection back 02 B"),
    )
    assert s.closures == (closure("AB 24:30 28:00"),)
    first, second, _ = s.trains
    assert (first.journey_penalty, first.operator, second.operator) == (0.5, "Nord", None)
    assert (first.stops[0].earliest_departure_s, first.stops[1].max_dwell_minutes) == (clock("23:18"), 3)
    assert second.stops[2].latest_arrival_s == clock("24:10")
    assert warnings(folder) == []


def test_a_workbook_an_archive_and_a_written_copy_mean_the_same(folder, tmp_path):
    s = read_scenario(write_linked(folder))
    book = openpyxl.Workbook()
    for name, text in LINKED.items():
        sheet = book.create_sheet(name.removesuffix(".csv").title())
        for row in csv.reader(io.StringIO(text)):
            sheet.append(row)
    book.save(tmp_path / "plan.xlsx")
    write_scenario(s, tmp_path / "copy" / "plan")
    archive = shutil.make_archive(folder, "zip", folder)
    for path in (tmp_path / "plan.xlsx", archive, tmp_path / "copy" / "plan"):
        assert read_scenario(path) == s


def test_unused_tables_and_columns_are_not_written(clean, folder):
    write_scenario(clean, folder)
    assert {path.name for path in folder.iterdir()} == set(CLEAN)
    for name in ("trains.csv", "stops.csv"):
        assert (folder / name).read_text().split("\n")[0] == CLEAN[name].split("\n")[0]


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("vehicle,1,back", "first_train: unknown train '1'; did you mean '01'? Leading zeros count"),
        ("vehicle,01,01", "second_train: links train '01' to itself"),
        ("vehicel,01,back", "kind: unknown kind 'vehicel'; did you mean 'vehicle'?"),
        ("connection,01,back", "station: is empty, but a connection needs its station"),
        ("connection,01,back,Z", "station: unknown station 'Z'"),
        ("connection,01,02,A", "station: train '01' does not arrive at 'A': it starts there"),
        ("connection,01,02,C", "station: train '02' does not leave 'C': it ends there"),
        ("interval,01,back", "same stations, but stop 1 is 'A' for '01' and 'C' for 'back'"),
        ("vehicle,01,back\nvehicle,02,back", "3, column second_train: the vehicle of 'back' already comes"),
        ("vehicle,01,back\nvehicle,01,02", "3, column first_train: the vehicle of '01' already goes on"),
        ("vehicle,01,back,,5.2,5.1", "max_minutes: 5.1 is below min_minutes, which is 5.2"),
        ("vehicle,01,back,,-1", "min_minutes: -1 is negative"),
        ("vehicle,01,back,,,-1", "max_minutes: -1 is negative"),
        ("vehicle,01,back,,soon", "min_minutes: 'soon' is not a number"),
    ],
)
def test_a_bad_link_is_named_with_its_place(folder, rows, expected):
    (problem,) = problems(write_linked(folder, links=LINKS + rows))
    assert problem.startswith("links.csv, line ")
    assert expected in problem


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"closures": ("AB", "ABB")}, "closures.csv, line 2, column track: unknown track 'ABB'; did you"),
        ({"closures": ("04:00", "")}, "closures.csv, line 2, column end: is empty"),
        ({"closures": "AB,1:00,2:00\n"}, "closures.csv, line 1: has no header"),
        ({"links": ("max_minutes", "max_minuts")}, "unknown column; did you mean 'max_minutes'?"),
        ({"stops": (",,3,", ",,1.9,")}, "1.9 is below the time from arrival to departure, which is 2 min"),
        ({"stops": (",1,,", ",1,0.9,")}, "line 6, column max_dwell: 0.9 is below min_dwell, which is 1"),
        ({"stops": ("00:10", "200:00")}, "column latest_arrival: 200:00 is past the horizon"),
        ({"trains": ("0.5", "-2")}, "column journey_penalty: -2 is negative"),
    ],
)
def test_other_bad_input_is_named_with_its_place(folder, changes, expected):
    (problem,) = problems(write_linked(folder, **changes))
    assert expected in problem


def test_a_scenario_built_in_code_is_placed_by_its_ids(folder):
    s = replace(
        read_scenario(write_linked(folder)),
        links=(link("vehicle 01 x"),),
        closures=(closure("AB 2:00 1:00"),),
    )
    with pytest.raises(InputError) as caught:
        validate(s)
    assert str(caught.value).splitlines() == [
        "closure 1, of track 'AB', end: is before the start; for the next day write 25:00",
        "the vehicle link from 01 to x, second_train: unknown train 'x'",
    ]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"closures": ("04:00", "24:30")}, "column end: equals the start, so nothing is closed"),
        ({"links": ("back,,5", "back,C,5")}, "column station: has no effect"),
        ({"stops": ("01,C,,,,,,", "01,C,,,,,23:59,")}, "earliest_departure: has no effect on a last stop"),
        ({"stops": ("23:18,", "23:18,23:00")}, "latest_arrival: has no effect on a first stop"),
        ({"stops": ("01,C,,,,,,", "01,C,,,2,0,,")}, "max_dwell: has no effect on a last stop"),
    ],
)
def test_what_has_no_effect_gets_a_warning(folder, changes, expected):
    (warning,) = warnings(write_linked(folder, **changes))
    assert expected in warning


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("lines.csv", "line,colour\nS1,red\n", "lines.csv: was ignored; did you mean 'links.csv'?"),
        ("link.csv", LINKS, "did you mean 'links.csv'?"),
        ("closures.xls", "", "did you mean 'closures.csv'?"),
        ("links.txt", "https://example.org\n", "has none of the columns of a table of links"),
        ("trains.csv", (",mandatory\n", ",mandatory,operator_id\n"), "did you mean 'operator'?"),
        ("trains.csv", (",mandatory\n", ",mandatory,operators\n"), "did you mean 'operator'?"),
        ("stops.csv", (",run_time\n", ",run_time,max dwell time\n"), "did you mean 'max_dwell'?"),
        ("stops.csv", (",run_time\n", ",run_time,latest_arival\n"), "did you mean 'latest_arrival'?"),
    ],
)
def test_a_near_miss_of_a_lenient_name_only_warns(clean, folder, caplog, name, text, expected):
    (write(folder) / name).write_text(text if isinstance(text, str) else CLEAN[name].replace(*text), "utf-8")
    assert read_scenario(folder) == clean
    (warning,) = warnings(folder)
    assert expected in warning
    # Whoever solves without checking must hear of it too, if it could change the answer.
    assert [expected in message for message in caplog.messages] == [True] * ("operator" not in expected)


def test_operators_and_a_timetable_beside_the_tables_change_nothing(clean, folder):
    trains = "operator," + CLEAN["trains.csv"].replace("\n007", "\nNord\nNord,007").replace("\n7", "\n#N/A,7")
    (write(folder, trains=trains) / "timetable.csv").write_text("train,station\n")
    assert [train.operator for train in read_scenario(folder).trains] == ["Nord", None]
    assert input_hash(read_scenario(folder)) == input_hash(clean)
    assert warnings(folder) == []


def test_a_list_of_closures_does_not_make_a_folder_of_scenarios_a_scenario(tmp_path):
    (tmp_path / "closures.csv").write_text(LINKED["closures.csv"])
    assert not is_scenario(tmp_path)
