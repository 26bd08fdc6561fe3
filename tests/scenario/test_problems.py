"""Each mistake gives one message, with its place and cause."""

import pytest

from tests.scenario.files import CLEAN, problems, write
from trackalloc.scenario.reader import read_scenario

SEQUENCED = (
    "train,station,departure,sequence\n007,Göttingen,9:00,1\n007,Kassel,,{}\n7,Kassel,9:00,\n7,Göttingen,,\n"
)


@pytest.mark.parametrize(
    ("table", "change", "place", "cause"),
    [
        ("tracks", ("2.5", "-2.5"), "2, column headway", "-2.5 is negative"),
        ("tracks", ("2.5", "NaN"), "2, column headway", "'NaN' is not a number"),
        ("tracks", ("2.5", "2:30"), "2, column headway", "ambiguous: it may be H:MM or M:SS"),
        ("tracks", ("yes", "maybe"), "2, column bidirectional", "'maybe' is neither yes nor no"),
        ("tracks", ("KF,Kassel", "KF,"), "3, column from", "is empty, but is required"),
        ("tracks", ("headway", "hedway"), "1, column hedway", "did you mean 'headway'?"),
        ("tracks", ("headway", "Headway (s)"), "1, column Headway (s)", "did you mean 'headway'?"),
        ("tracks", ("bidirectional", "single track"), "1, column single track", "mean 'bidirectional'?"),
        ("tracks", ("bidirectional", "bidirectional,hedway"), "1, column hedway", "mean 'headway'?"),
        ("tracks", ("bidirectional", "HEADWAY"), "1, column headway", "is in the header twice"),
        ("tracks", ("from", "start"), "1, column from", "is missing from the header"),
        ("tracks", ("from", "form"), "1, column form", "did you mean 'from'?"),
        ("tracks", ("no\n", "no\nGK,Fulda,Kassel\n"), "4, column track", "'GK', already given on line 2"),
        ("tracks", ("no\n", "no\nFF,Fulda,Fulda\n"), "4, column to", "starts and ends at 'Fulda'"),
        ("tracks", ("no\n", "no\nFK,Fudla,Kassel\n"), "4, column from", "did you mean 'Fulda'?"),
        ("tracks", ("no\n", "no\nFB,Fulda,Bebra\n"), "4, column to", "unknown station 'Bebra'"),
        ("stations", ("Kassel", "Kasel"), "3, column station", "did you mean 'Kassel'?"),
        ("stations", (",2\n", ",1.5\n"), "3, column capacity", "'1.5' is not a whole number"),
        ("stations", ("51.313", "513.13"), "3, column lat", "above the limit of 90 degrees"),
        ("run_times", ("19", "inf"), "2, column minutes", "'inf' is not a finite number"),
        ("run_times", ("19", "1e999"), "2, column minutes", "not a finite number"),
        ("run_times", ("30.5", "30,5"), "3", "has 4 fields, but the header has 3"),
        ("run_times", ("GK,slow", "GK,fast"), "3, column track", "duplicate track 'GK', train_type 'fast'"),
        ("run_times", ("GK,slow", "GK,Slow"), "3, column train_type", "did you mean 'slow'?"),
        ("run_times", ("GK,slow", "gk,slow"), "3, column track", "unknown track 'gk'; did you mean 'GK'?"),
        ("headways", ("slow,fast", "slow,fats"), "2, column second_type", "did you mean 'fast'?"),
        ("trains", ("1200", "-1"), "2, column value", "-1 is negative"),
        ("trains", ("1200", "#REF!"), "2, column value", "holds the spreadsheet error #REF!"),
        ("trains", ("1200", '"1,200"'), "2, column value", "ambiguous"),
        ("trains", (",5,", ",1e6,"), "2, column max_late", "above the limit of 1,440 minutes"),
        ("trains", ("yes\n", "yes\n9,slow\n"), "3, column train", "train '9' has no stops"),
        ("trains", ("yes\n", "yes\n007,slow\n"), "3, column train", "duplicate train '007'"),
        ("trains", ("fast", "fa\x1b[31mst"), "2, column train_type", r"'fa/x1b[31mst' holds a control"),
        ("trains", ("fast", "f" * 1001), "2, column train_type", "limit of 1,000 characters"),
        ("trains", ("7,slow", '7,"slow'), "3", "opens a quote"),
        pytest.param("trains", ("slow", "s" * 140_000), "3", "longer than 131,072 characters", id="long row"),
        ("stops", ("Fulda", "Fluda"), "4, column station", "unknown station 'Fluda'; did you mean 'Fulda'?"),
        ("stops", ("007,Fulda", "07,Fulda"), "4, column train", "did you mean '007'? Leading zeros count"),
        ("stops", ("09:05", ""), "2, column departure", "the first stop of '007' needs a departure"),
        ("stops", ("09:05", "9.05"), "2, column departure", "'9.05' is not a clock time"),
        ("stops", ("09:05", "09:61"), "2, column departure", "end at 59"),
        ("stops", ("09:05", "2026-05-01 09:05"), "2, column departure", "leave out the date"),
        ("stops", ("09:24", "9999:00"), "3, column arrival", "past the horizon, whose limit is 168:00"),
        ("stops", ("09:24", "09:00"), "3, column arrival", "time, 09:05; for a later day write 33:00"),
        ("stops", ("09:26:30", "09:20"), "3, column departure", "before the train's previous time, 09:24"),
        ("stops", ("Fulda", "Kassel"), "4, column station", "at 'Kassel' twice in a row"),
        ("stops", ("7,Kassel,,23", "7,Fulda,,23"), "6, column run_time", "needs a direct track from 'Fulda'"),
        ("stops", ("Göttingen,24:21,,,31", "Fulda"), "6, column station", "a run time for its type 'slow'"),
        ("stops", ("09:57,,,", "09:57\n007,Kassel"), "5, column station", "'KF' runs the other way"),
        ("stops", ("run_time", "run_tme"), "1, column run_tme", "did you mean 'run_time'?"),
        ("stops", ("departure", "departure time"), "1, column departure time", "mean 'departure'?"),
        ("stops", SEQUENCED.format(""), "3, column sequence", "is empty, but other stops of '007' have one"),
        ("stops", SEQUENCED.format(1), "3, column sequence", "duplicate 1, already given on line 2"),
        ("scenario", ("buffer_", "bufer_"), "2", "setting 'bufer_minutes'; did you mean 'buffer_minutes'?"),
        ("scenario", ("7.5", "nan"), "2", "buffer_minutes: nan is not a number"),
        ("scenario", ("7.5", "true"), "2", "buffer_minutes: 'true' is not a number"),
        ("scenario", ("7.5", "7,5"), "2, column 19", "not valid TOML"),
        ("scenario", "\nstep_seconds = 0", "2", "step_seconds: 0 must be at least 1"),
        ("scenario", "max_routes = 2.5", "1", "max_routes: 2.5 is not a whole number"),
        ("scenario", 'measure = "shortfal"', "1", "did you mean 'shortfall'?"),
        ("scenario", "[settings]\nmax_routes = 2", "1", "is a section"),
    ],
)
def test_one_mistake_one_message(folder, table, change, place, cause):
    (problem,) = problems(write(folder, **{table: change}))
    assert problem.startswith(f"{table}.{'toml' if table == 'scenario' else 'csv'}, line {place}: ")
    assert cause in problem


def test_all_problems_come_at_once_in_file_order(folder):
    stops = CLEAN["stops.csv"].replace("09:24", "soon").replace("Fulda", "Fluda").replace(",31", ",-31")
    write(folder, stops=stops, tracks=("headway", "hedway"), trains=("0.5", "x"), scenario="step = 1")
    assert [problem.split(":")[0] for problem in problems(folder)] == [
        "scenario.toml, line 1",
        "stops.csv, line 3, column arrival",
        "stops.csv, line 4, column station",
        "stops.csv, line 6, column run_time",
        "tracks.csv, line 1, column hedway",
        "trains.csv, line 2, column penalty",
    ]


def test_a_missing_table_hides_no_problem_in_the_others(folder):
    assert problems(write(folder, trains=None, stops=("Fulda", "Bonn"))) == [
        "plan: trains.csv is missing",
        "stops.csv, line 4, column station: unknown station 'Bonn'",
    ]


def test_a_misspelt_type_is_traced_to_its_train(folder):
    assert problems(write(folder, trains=("fast", "fst"), headways=None))[-1] == (
        "trains.csv, line 2, column train_type: the type 'fst' has no run times; did you mean 'fast'?"
    )


def test_lines_are_counted_as_an_editor_does(folder):
    trains = 'Title\r\n\r\ntrain,train_type,notes,value\r\n007,fast,"two\r\nlines",1\r\n\r\n7,slow,,x\r\n'
    assert problems(write(folder, trains=trains)) == ["trains.csv, line 7, column value: 'x' is not a number"]


def test_a_header_that_was_sorted_into_the_rows(folder):
    write(folder, run_times="GK,slow,30\ntrack,train_type,minutes\nGK,fast,19\nKF,fast,30\n")
    assert problems(folder) == ["run_times.csv, line 1: looks like data, but is above the header"]


@pytest.mark.parametrize(("text", "cause"), [("", "is empty"), ("GK,fast,19\n", "has no header")])
def test_a_table_without_a_header(folder, text, cause):
    (problem,) = problems(write(folder, run_times=text))
    assert problem.startswith("run_times.csv") and cause in problem


@pytest.mark.parametrize(
    ("name", "misnamed"),
    [
        ("headways.csv", "headway.csv"),
        ("headways.csv", "headways.csv.txt"),
        ("headways.csv", "headways.xls"),
        ("run_times.csv", "runtime.csv"),
        ("stops.csv", "stop.csv"),
        ("scenario.toml", "senario.toml"),
        ("scenario.toml", "scenario.toml.txt"),
        ("scenario.toml", "scenario.yaml"),
    ],
)
def test_a_misnamed_file_is_not_passed_over(folder, name, misnamed):
    (write(folder) / name).rename(folder / misnamed)
    assert problems(folder) == [f"{misnamed}: would not be read under this name; did you mean {name!r}?"]


def test_other_files_do_no_harm(folder, clean):
    write(folder)
    for name in ("README.md", "stops_old.csv", "scenario.txt", "~$stops.xlsx", "._stops.csv", "tracks.png"):
        (folder / name).write_text("anything")
    assert read_scenario(folder) == clean


def test_two_files_for_one_table(folder):
    (write(folder) / "stops.tsv").write_text("")
    assert problems(folder) == ["stops.tsv: holds the same table as stops.csv; keep only one of them"]


def test_paths_that_are_no_scenario(folder):
    write(folder)
    (feed := folder.with_name("feed")).mkdir()
    assert "it lacks tracks.csv" in problems(feed)[0]
    for name in ("stops.txt", "stop_times.txt"):
        (feed / name).touch()
    assert "import-gtfs" in problems(feed)[0]
    assert problems(folder.with_name("plans")) == [
        "plans: there is no such file or folder; did you mean 'plan'?"
    ]
    assert "name its folder" in problems(folder / "stops.csv")[0]


def test_a_flood_of_problems_is_cut_short(folder):
    found = problems(write(folder, stops="train,station,departure\n" + "7,Kassel,soon\n" * 50_000))
    assert len(found) == 1002
    assert found[-2] == "stops.csv, line 1002: reading stopped here, after too many problems"
