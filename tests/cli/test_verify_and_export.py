from dataclasses import replace

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.build import scenario, timetable, track, train
from tests.cli.command import trackalloc
from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.frontier.model import Frontier, FrontierOptions, Point
from trackalloc.results.storage.folder import table_file
from trackalloc.results.store import open_store
from trackalloc.scenario.writer import write_scenario

LINE = scenario([track("AB", 2)], [train(name, "A 8:00", "B") for name in "ab"], run=3, name="line")


def store(s, parameters=None, second_entries=(2, 6, 11)):
    points = []
    for minute in second_entries:
        legs = timetable(s, "a AB 7:59 8:02", f"b AB 8:{minute - 1} 8:{minute + 2}")
        verdict = Verifier(s).check(legs)
        points.append(Point(legs, verdict.profit, verdict.robustness))
    with open_store("results") as results:
        results.register(s, parameters)
        results.save(
            s, Frontier(s.name, "feasible" if points else "unknown", tuple(points)), FrontierOptions(), 1
        )


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_scenario(LINE, "line")


def test_sound_results_verify():
    store(LINE)
    status, out, _ = trackalloc("verify", "line", "results")
    assert (status, out.startswith("line: 3 timetables verified")) == (0, True)


@pytest.mark.parametrize(
    ("table", "change", "message"),
    [
        ("timetables", {"departure_s": 28800, "arrival_s": 28980}, "train b enters track AB"),
        ("timetables", {"arrival_s": 28000}, "its run time is 3 min"),
        ("timetables", {"buffer_minutes": 7.0}, "stored buffer of train b on track AB is 7"),
        ("timetables", {"train": "z"}, "has no 'z'"),
        ("timetables", {"to_station": "A"}, "has the to_station A"),
        ("timetables", {"leg": 4}, "has the leg 4"),
        ("timetables", {"departure_s": None}, "a row has no departure_s"),
        ("timetables", {"solution": "other"}, "not those from which its id was made"),
        ("frontier", {"profit": 1988.001}, "stored profit is 1988.001, but the timetable's is 1988"),
        ("frontier", {"robustness": float("nan")}, "stored robustness is empty"),
        ("frontier", {"trains_scheduled": 3}, "stored trains_scheduled is 3"),
        ("frontier", {"solution": "other"}, "its timetable is not stored"),
    ],
)
def test_changed_rows_are_caught(table, change, message):
    store(LINE)
    path = f"results/{table_file(table, 'line')}"
    rows = pq.read_table(path).to_pylist()
    rows[1] |= change
    pq.write_table(pa.Table.from_pylist(rows), path)
    status, out, _ = trackalloc("verify", "line", "results")
    assert status == 1
    assert message in out


def test_rows_in_an_added_file_count_too():
    store(LINE)
    pq.write_table(pq.read_table("results/frontier")[:1], "results/frontier/copy.parquet")
    assert "lists it 2 times" in trackalloc("verify", "line", "results").out


def test_the_given_scenario_is_what_counts():
    store(LINE)
    write_scenario(replace(LINE, tracks=(track("AB", 3),)), "stricter")
    status, out, _ = trackalloc("verify", "stricter", "results")
    assert status == 1
    assert "differs from the one that was solved" in out
    assert "2 min after train a; it needs 3 min" in out


def test_the_settings_of_the_run_hold_unless_a_flag_says_otherwise():
    store(replace(LINE, settings=replace(LINE.settings, buffer_minutes=5)))
    status, out, _ = trackalloc("verify", "line", "results")
    assert (status, "using the settings of the run: buffer_minutes = 5" in out) == (0, True)
    assert trackalloc("verify", "line", "results", "--buffer-minutes", 20).status == 1


def test_variants_are_checked_as_they_were_solved_and_other_scenarios_are_not():
    store(replace(LINE, name="line-tight", tracks=(track("AB", 1),)), {"base": "line"}, (1,))
    store(replace(LINE, name="other"))
    status, out, _ = trackalloc("verify", "line", "results")
    assert (status, "a variant of line" in out, "other" in out) == (0, True, False)
    assert "other: 3 timetables" in trackalloc("verify", "line", "results", "--scenario", "other").out
    assert trackalloc("verify", "line", "results", "--scenario", "none").status == 2


def test_no_timetable_is_no_success():
    store(LINE, second_entries=())
    assert trackalloc("verify", "line", "results")[:2] == (
        1,
        "line: no timetable is stored (status unknown)\n",
    )


def test_a_planners_timetable_gets_its_conflicts_and_its_score(tmp_path):
    (tmp_path / "own.csv").write_text("train,track,departure\na,AB,8:00\nb,AB,8:01\n")
    assert trackalloc("verify", "line", "own.csv")[:2] == (
        1,
        "conflict: train b enters track AB (A to B) at 08:01, 1 min after train a; it needs 2 min\n"
        "own.csv: not verified, 1 conflict and 0 other faults\n"
        "profit 1998.00, robustness 0.000, 2 of 2 trains\n",
    )


@pytest.mark.parametrize("name", ["plan.csv", "new/plan.xlsx"])
def test_the_chosen_timetable_is_exported_and_verifies_with_its_figures(name):
    store(LINE)
    assert trackalloc("export", "results", "--out", name, "--max-loss", "5%").status == 0
    status, out, _ = trackalloc("verify", "line", name)
    assert (status, "profit 1978.00, robustness 3.000" in out) == (0, True)


def test_without_a_file_only_the_csv_of_the_knee_goes_to_standard_output():
    store(LINE)
    assert trackalloc("export", "results").out.splitlines()[1:] == [
        "a,any,0,AB,A,B,07:59,08:02,4",
        "b,any,0,AB,A,B,08:05,08:08,",
    ]


def test_a_file_is_replaced_only_by_force(tmp_path):
    store(LINE)
    (tmp_path / "plan.csv").write_text("mine")
    assert trackalloc("export", "results", "--out", "plan.csv").status == 2
    assert (tmp_path / "plan.csv").read_text() == "mine"
    assert trackalloc("export", "results", "--out", "plan.csv", "--force").status == 0
    assert (tmp_path / "plan.csv").read_text().startswith("train,")


@pytest.mark.parametrize("out", ["feed.zip", "feed"])
def test_an_exported_feed_can_be_imported(out):
    store(LINE)
    status, _, err = trackalloc("export", "results", "--format", "gtfs", "--out", out, "--date", "2025-01-31")
    assert (status, "one was made up for 2 stations" in err) == (0, True)
    assert (
        "2 trains from 07:59 to 08:08"
        in trackalloc("import-gtfs", out, "--date", "2025-01-31", "--out", "back").out
    )


@pytest.mark.parametrize(
    "options",
    ["--format xlsx", "--out plan.pdf", "--out plan.csv --format gtfs", "--out f.zip --timezone Berlin"],
)
def test_an_export_that_makes_no_sense_writes_nothing(tmp_path, options):
    store(LINE)
    assert trackalloc("export", "results", *options.split()).status == 2
    assert sorted(path.name for path in tmp_path.iterdir()) == ["line", "results"]
