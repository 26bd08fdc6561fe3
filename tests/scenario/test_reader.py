"""Valid scenarios are read in full, and doubtful input gets a warning."""

from dataclasses import replace

import pytest

from tests.scenario.files import CLEAN, problems, warnings, write
from trackalloc.scenario.model import HeadwayKey, Scenario, Settings, Station, Stop, Track, Train
from trackalloc.scenario.reader import read_scenario, read_with_warnings
from trackalloc.scenario.reading.source import is_scenario


def test_every_column_arrives_and_blanks_get_their_defaults(clean):
    fast = (Stop("Göttingen", None, 32700), Stop("Kassel", 33840, 33990, 2), Stop("Fulda", 35820))
    slow = (Stop("Kassel", None, 85800), Stop("Göttingen", 87660, run_time_minutes=31))
    assert clean == Scenario(
        "plan",
        (
            Station("Göttingen", "Göttingen Hbf", 51.537, 9.926),
            Station("Kassel", None, 51.313, 9.447, 2),
            Station("Fulda", None, 50.554, 9.684),
        ),
        (Track("GK", "Göttingen", "Kassel", 2.5, True), Track("KF", "Kassel", "Fulda")),
        (Train("007", "fast", fast, 1200, 0, 5, 0.5, True), Train("7", "slow", slow, 1000, 10, 10, 1, False)),
        {("GK", "fast"): 19, ("GK", "slow"): 30.5, ("KF", "fast"): 30},
        {HeadwayKey("GK", "slow", "fast"): 14, HeadwayKey("GK", "fast", "slow", True): 22},
        Settings(buffer_minutes=7.5),
        "Süd",
    )


def test_optional_files_may_be_absent(folder):
    scenario = read_scenario(write(folder, stations=None, headways=None, scenario=None))
    assert scenario.stations == (Station("Göttingen"), Station("Kassel"), Station("Fulda"))
    assert (scenario.headways, scenario.settings, scenario.title) == ({}, Settings(), None)


def test_stations_may_list_only_those_that_need_a_capacity(folder):
    scenario = read_scenario(write(folder, stations="station,capacity\nKassel,1\n"))
    assert {s.id: s.capacity for s in scenario.stations} == {"Kassel": 1, "Göttingen": None, "Fulda": None}


def test_no_trains_is_valid(folder):
    assert read_scenario(write(folder, trains="train,train_type\n", stops="train,station\n")).trains == ()


def test_the_current_folder_has_its_own_name(folder, monkeypatch):
    monkeypatch.chdir(write(folder))
    assert read_scenario(".").name == "plan"


def test_overrides_replace_settings_even_bad_ones(folder):
    write(folder, scenario="step_seconds = 0\nmax_routes = 2\n")
    scenario = read_scenario(folder, step_seconds=30, measure="shortfall", buffer_minutes=None)
    assert scenario.settings == Settings(step_seconds=30, measure="shortfall", max_routes=2)


def test_a_bad_override_does_not_blame_the_file(folder):
    assert problems(write(folder), buffer_minutes=float("nan")) == [
        "setting buffer_minutes: nan is not a finite number"
    ]


def test_sequence_orders_stops_numerically(folder, clean):
    header, *lines = CLEAN["stops.csv"].splitlines()
    numbered = [f"{line},{number}" for line, number in zip(lines, (2, 9, 10, 0, 1), strict=True)]
    assert read_scenario(write(folder, stops="\n".join([f"{header},sequence", *numbered[::-1]]))) == clean


def test_a_first_arrival_and_a_last_departure_are_ignored(folder, clean):
    stops = CLEAN["stops.csv"].replace(",,09:05", ",23:00,09:05").replace("09:57,", "09:57,01:00")
    assert read_scenario(write(folder, stops=stops)) == clean


@pytest.mark.parametrize(
    ("written", "hours"),
    [
        (("23:30", "23:45", "00:15", "01:00"), (23.5, 23.75, 24.25, 25)),
        (("23:30", "24:00", "00:15", "25:00"), (23.5, 24, 24.25, 25)),
        (("22:00", "09:00", "20:00", "02:00"), (22, 33, 44, 50)),
        (("11:30 PM", "12:00 AM", "12:15 AM", "1 am"), (23.5, 24, 24.25, 25)),
    ],
)
def test_times_wrap_past_midnight_within_a_train(folder, clean, written, hours):
    first, arrival, departure, last = written
    stops = CLEAN["stops.csv"].replace("09:05", first).replace("09:24,09:26:30", f"{arrival},{departure}")
    night, other = read_scenario(write(folder, stops=stops.replace("09:57", last))).trains
    a, b, c = night.stops
    assert [a.departure_s, b.arrival_s, b.departure_s, c.arrival_s] == [hour * 3600 for hour in hours]
    assert other == clean.trains[1]


def test_what_counts_as_a_scenario(tmp_path):
    write(tmp_path / "whole")
    write(tmp_path / "broken", tracks=None)
    for name in ("scenario.xlsx", "plan.ZIP", "~$scenario.xlsx", "study.toml"):
        (tmp_path / name).touch()
    (tmp_path / "results" / "trains").mkdir(parents=True)
    found = {path.name for path in tmp_path.iterdir() if is_scenario(path)}
    assert found == {"whole", "broken", "scenario.xlsx", "plan.ZIP"}
    assert not is_scenario(tmp_path)


def test_a_clean_scenario_has_no_warnings(folder):
    assert warnings(write(folder)) == []


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        (
            {"stops": ("09:57", "09:45")},
            "stops.csv, line 4, column arrival: train '007' can never run (it is mandatory, so no timetable"
            " exists): it cannot reach 'Fulda' before 09:57, and its window closes at 09:50",
        ),
        ({"stops": ("24:21", "25:21")}, "by 24:31 at the latest, and its window opens at 25:11"),
        ({"stations": (",2\n", ",0\n")}, "it must stand at 'Kassel', whose capacity is 0"),
        (
            {"stops": (":30,2,", ":30,9,")},
            "it cannot leave 'Kassel' before 09:33, and its window closes at 09:32",
        ),
        ({"stops": ("09:05,,", "09:05,,4")}, "line 2, column run_time: has no effect on a first stop"),
        ({"stations": CLEAN["stations.csv"] + "Total\n"}, "line 5, column station: no track reaches 'Total'"),
        ({"headways": ("GK,fast", "KF,fast")}, "column opposing: has no effect: 'KF' is not bidirectional"),
        ({"headways": ("slow,fast", "tram,fast")}, "no train or run time has the type 'tram'"),
        ({"run_times": ("GK,slow", "GK,slwo")}, "no train has the type 'slwo'; did you mean 'slow'?"),
        ({"trains": (",mandatory\n", ",mandatory,livery\n")}, "line 1: ignored columns: 'livery'"),
        (
            {"stops": CLEAN["stops.csv"].encode("cp1252")},
            "stops.csv: is not UTF-8, and was read as Windows-1252",
        ),
    ],
)
def test_doubtful_input_is_read_with_a_warning(folder, changes, expected):
    (warning,) = warnings(write(folder, **changes))
    assert expected in warning


def test_a_window_that_is_just_met_gives_no_warning(folder):
    assert warnings(write(folder, stops=("09:57", "09:52"))) == []


def test_the_real_scenarios_are_valid(shared):
    folders = [tracks.parent for tracks in (shared / "scenarios").rglob("tracks.csv")]
    read = {folder.name: read_with_warnings(folder) for folder in folders}
    assert (len(read["germany"][0].trains), len(read["germany"][0].tracks)) == (681, 1191)
    assert [name for name, (_, found) in read.items() if found and not name.startswith("tiny")] == []


def test_settings_may_be_a_table(folder, clean):
    write(folder, scenario=None)
    (folder / "settings.csv").write_text("setting;value\nBuffer minutes;7,5\nmeasure;\n")
    assert read_scenario(folder) == replace(clean, title=None)
    (folder / "settings.csv").write_text("value;setting\n7,5;Buffer minutes\n;measure\n")
    assert read_scenario(folder) == replace(clean, title=None)
