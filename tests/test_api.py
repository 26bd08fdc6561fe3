"""The public API, without the command line."""

import ast
import datetime as dt
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import trackalloc as ta
from tests.build import scenario, timetable, track, train
from tests.cli.command import trackalloc
from tests.report.stored import HOSTILE, line, store
from tests.solver.cases import solve_cell
from trackalloc.results.schemas import SCHEMAS
from trackalloc.scenario.serialisation import input_hash

ROOT = Path(__file__).parents[1]
TABLES = {
    "tracks": {"track": ["AB", "BC"], "from": ["A", "B"], "to": ["B", "C"], "headway": [2.0, None]},
    "trains": {"train": ["007", "7"], "train_type": ["fast", "slow"], "mandatory": [True, None]},
    "stops": {
        "train": ["007", "007", "007", "7", "7"],
        "station": ["A", "B", "C", "A", "B"],
        "departure": [dt.time(8), None, None, dt.time(8, 2), None],
        "run_time": [None, 5, 5, None, 5],
    },
}


def built(frame=pa.table, **more):
    return ta.scenario_from_tables(
        "pair", **{name: frame(columns) for name, columns in TABLES.items()} | more
    )


def test_from_data_frames_to_a_report(tmp_path):
    s = built(pd.DataFrame, buffer_minutes=4, delays={"mean_minutes_by_type": {"slow": 9}}, title="A pair")
    assert (s.title, s.settings.buffer_minutes, s.delays.mean_minutes_by_type) == ("A pair", 4, {"slow": 9})
    results = ta.run_batch(s, tmp_path / "out", workers=1, options=ta.FrontierOptions(exact=True))
    frontier = results.frontier("pair")
    knee = frontier.knee()
    assert frontier.within(0) is frontier.points[0] and frontier.within(1) is frontier.points[-1]
    assert ta.verify(knee.timetable).ok and ta.verify(results).ok and ta.verify(results, s).ok
    stored = results.table("timetables").filter(pa.compute.field("solution") == knee.solution)
    assert knee.timetable.to_table() == stored.select(SCHEMAS["timetables"].names[2:])
    assert results.timetable("pair", knee.solution[:8]).solution == knee.solution
    simulated, today = ta.simulate(knee), ta.simulate(ta.requested_timetable(s))
    assert simulated.lateness_minutes < today.lateness_minutes and simulated.sentence.startswith(
        "Against today"
    )
    assert simulated.lateness_minutes in ta.simulate(results).to_table()["lateness_minutes"].to_pylist()
    assert (
        ta.plan_batch(s, tmp_path / "out", options=ta.FrontierOptions(exact=True)).steps[0].action == "skip"
    )
    ta.write_timetable(knee, tmp_path / "knee.xlsx")
    assert ta.read_timetable(tmp_path / "knee.xlsx", s).solution == knee.solution
    ta.write_model(s, tmp_path / "cell.lp", 0.5)
    assert "Maximize" in (tmp_path / "cell.lp").read_text()
    assert ta.write_plot(results, tmp_path / "both.svg")[0].read_text().count("knee")
    ta.write_report(results, tmp_path / "report.html")
    assert (tmp_path / "report.html").read_text().startswith("<!doctype html>")


def records(columns):
    return pa.table(columns).to_pylist()


def indexed(columns):
    return pd.DataFrame(columns).convert_dtypes().set_index(next(iter(columns)))


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, dict, records, indexed])
def test_every_kind_of_table_gives_the_scenario_of_the_files(tmp_path, frame):
    ta.write_scenario(built(), tmp_path)
    assert input_hash(built(frame)) == input_hash(ta.read_scenario(tmp_path))


def test_tables_that_pandas_read_from_files_keep_their_meaning():
    folder = ROOT / "datasets" / "small"
    s = ta.read_scenario(folder)
    frames = {file.stem: pd.read_csv(file) for file in folder.glob("*.csv")}
    assert input_hash(ta.scenario_from_tables("small", **frames, **vars(s.settings))) == input_hash(s)


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        (
            {"trains": {"train": ["007", "7"], "train_type": "ab", "penalty": [1, -1]}},
            "trains, line 3, column penalty",
        ),
        ({"tracks": "tracks.csv"}, "tracks: is a str"),
        ({"tracks": {"track": ["AB"], "from": []}}, "tracks: cannot be read"),
        ({"step_secs": 5}, "did you mean 'step_seconds'"),
        ({"step_seconds": 0}, "step_seconds"),
    ],
)
def test_a_fault_in_a_table_is_placed(more, cause):
    with pytest.raises(ta.InputError, match=cause):
        built(**more)


def faulty():
    s = line()[0]
    lead = s.trains[0]
    for trains in ((replace(lead, train_type="tram"),), (lead, lead), (replace(lead, penalty=-1),)):
        yield replace(s, trains=trains)
    yield "datasets/small"


@pytest.mark.parametrize("s", list(faulty()), ids=["type", "duplicate", "penalty", "path"])
def test_every_entry_point_validates(tmp_path, s):
    plan = s if isinstance(s, str) else ta.Timetable.from_legs(s, [])
    for call in (
        lambda: solve_cell(s, 1),
        lambda: solve_cell(s, 1, model="acp"),
        lambda: ta.compute_frontier(s),
        lambda: ta.write_scenario(s, tmp_path / "s"),
        lambda: ta.write_model(s, tmp_path / "m.lp"),
        lambda: ta.fit(s),
        lambda: ta.requested_timetable(s),
        lambda: ta.read_timetable(tmp_path / "t.csv", s),
        *(lambda f=f: f(plan) for f in (ta.verify, ta.simulate, ta.outcomes)),
        lambda: ta.explain(plan, "lead"),
        lambda: ta.compare(plan, plan),
        lambda: ta.write_timetable(plan, tmp_path / "t.csv"),
        lambda: ta.write_report(s, tmp_path / "r.html"),
    ):
        with pytest.raises(ta.InputError):
            call()
    assert not list(tmp_path.iterdir())


def test_results_give_tables_and_keep_names_as_text_in_a_notebook(tmp_path):
    s, frontier = line(HOSTILE[0], names=HOSTILE)
    results, (best, knee, _) = ta.open_results(store(tmp_path, (s, frontier))), frontier.points
    tabular = (
        *(
            frontier,
            knee.timetable,
            ta.verify(ta.requested_timetable(s)),
            ta.simulate(knee),
            ta.outcomes(knee),
        ),
        *(ta.explain(knee, HOSTILE[1]), ta.compare(best, knee), ta.fit(s, knee, like=HOSTILE[0])),
        *(ta.summarise(results), ta.simulate(results), ta.check_scenario(tmp_path)),
    )
    assert all(len(found.to_table()) for found in tabular)
    for found in (*tabular, s, knee, results, ta.verify(results)):
        assert not any(tag in found._repr_html_() for tag in ("<script", "<b>", "<img"))
    assert ta.outcomes(knee).train_types["lost_profit"].to_pylist() == [13, 0]
    with pytest.raises(ta.InputError, match="between 0 and 1"):
        frontier.within(2)


def test_a_feed_is_imported_with_the_options_of_the_command(tmp_path):
    s = ta.generate_scenario(trains=6)
    ta.write_timetable(ta.requested_timetable(s), feed := tmp_path / "feed.zip", date="2030-01-07")
    kind = (plain := ta.import_gtfs(feed, dt.date(2030, 1, 7))).trains[0].train_type
    imported = ta.import_gtfs(feed, "2030-01-07", value={kind: 7}, max_late=3, no_links="all")
    flags = "--value", f"{kind}=7", "--max-late", 3, "--no-links", "all"
    trackalloc("import-gtfs", feed, "--date", "2030-01-07", "--out", tmp_path / "day", *flags)
    assert input_hash(imported) == input_hash(ta.read_scenario(tmp_path / "day")) != input_hash(plain)
    for options, cause in (
        ({"date": "monday"}, "not a date"),
        ({"date": "2030-01-07", "hedway": 2}, "'headway'"),
    ):
        with pytest.raises(ta.InputError, match=cause):
            ta.import_gtfs(feed, **options)


def test_the_workbook_has_stations_down_trains_across_and_the_rejected(tmp_path):
    trains = [train("=all", "A 8:00", "B", "C"), train("part", "B 7:00", "C"), train("fast", "A 9:00", "C")]
    s = scenario([track("AB"), track("BC"), track("AC")], [*trains, train("out", "A 9:30", "B")], run=5)
    plan = timetable(s, "=all AB 8:00 8:05", "=all BC 8:07 8:12", "part BC 7:00 7:05", "fast AC 9:00 9:05")
    ta.write_timetable(plan, tmp_path / "t.xlsx")
    book = openpyxl.load_workbook(tmp_path / "t.xlsx")
    assert book.sheetnames == ["timetable", "rejected", "A - C"] and book["A - C"]["D1"].data_type == "s"
    assert [" ".join(str(cell or "-") for cell in row) for row in book["A - C"].values] == [
        "train - part =all fast",
        "type - any any any",
        "A dep - 8:00:00 9:00:00",
        "B arr - 8:05:00 |",
        "B dep 7:00:00 8:07:00 |",
        "C arr 7:05:00 8:12:00 9:05:00",
    ]
    assert [row[:2] for row in book["rejected"].values][1:] == [("out", "rejected")]


def test_each_public_name_is_found_and_no_other():
    for name in set(ta.__all__) - {"__version__"}:
        assert getattr(ta, name).__name__ == name
    assert dir(ta) == ta.__all__ and not hasattr(ta, "solve")


def test_version_and_completion():
    assert trackalloc("--version").out == f"trackalloc {ta.__version__}\n"
    words = {"_TRACKALLOC_COMPLETE": "complete_bash", "COMP_WORDS": "trackalloc fi", "COMP_CWORD": "1"}
    done = subprocess.run(
        [Path(sys.executable).with_name("trackalloc")], env=words, capture_output=True, text=True
    )
    assert done.stdout.split() == ["fit"]


def test_commands_reach_the_work_only_through_the_api():
    """Beside it they may use only what parses an option or words a figure."""
    light = (
        "errors",
        "log",
        "scenario.times",
        "scenario.display",
        "scenario.tables.code_pages",
        "machine.stopping",
        "machine.interpreter",
        "machine.background",
        "frontier.choice",
        "formats.published.account",
        "solver.cell",
        "formats.published.options",
    )
    for file in (ROOT / "trackalloc" / "cli").rglob("*.py"):
        body = [
            n
            for n in ast.parse(file.read_text()).body
            if "TYPE_CHECKING" not in ast.unparse(getattr(n, "test", ast.Pass()))
        ]
        for node in (found for top in body for found in ast.walk(top) if isinstance(found, ast.ImportFrom)):
            package, _, rest = node.module.partition(".")
            if package == "trackalloc" and rest:
                assert rest.startswith(("api", "cli")) or rest in light, (file.name, node.module)


def test_simulating_a_timetable_with_conflicts_warns(caplog):
    assert ta.simulate(ta.requested_timetable(line()[0])).trains_scheduled == 3
    assert "not verified, 2 conflicts" in caplog.text
