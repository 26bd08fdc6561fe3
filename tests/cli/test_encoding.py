"""Every command that reads a user's tables takes their code page."""

import zipfile

import pytest

from tests.build import scenario, timetable, track, train
from tests.cli.command import trackalloc
from tests.formats.gtfs.feeds import DATE, LOCAL, STOPS, write_feed
from tests.report.stored import points_of, store
from trackalloc import Frontier, import_gtfs, plan_batch, read_scenario, read_timetable, write_scenario
from trackalloc.formats.gtfs import feed as feed_module
from trackalloc.formats.spreadsheets.write import csv_bytes

NAME = "Сапсан"
LINE = scenario([track("AB", 2)], [train(name, "A 8:00", "B") for name in (NAME, "b")], run=3, name="line")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_scenario(LINE, "line")
    (tmp_path / "own.csv").write_bytes(csv_bytes(timetable(LINE, f"{NAME} AB 8:00 8:03")))
    study = f'base = "line"\n[[variant]]\nname = "less"\ndrop_trains = ["{NAME}"]\n'
    (tmp_path / "study.toml").write_bytes(study.encode())
    for path in tmp_path.rglob("*.*"):
        path.write_bytes(path.read_text("utf-8-sig").encode("cp1251"))
    write_scenario(LINE, "unicode")


@pytest.mark.parametrize(
    "command",
    [
        "check line unicode",
        "run line unicode study.toml --dry-run",
        "run unicode --keep own.csv --dry-run",
        "solve line --alpha 1 --model acp --relax",
        "export-model line",
        "verify line own.csv",
        "compare line own.csv",
        "simulate line own.csv --replications 30",
        "fit line --around own.csv",
    ],
)
def test_the_refusal_names_the_option_that_helps(command):
    status, _, err = trackalloc(*command.split())
    assert status == 2 and "--encoding" in err
    status, _, err = trackalloc(*command.split(), "--encoding", "windows-1251")
    assert status == 0, err


def test_an_unknown_name_is_refused_once():
    status, out, err = trackalloc("check", "line", "unicode", "--encoding", "hex")
    assert (status, out, len(err.splitlines())) == (2, "", 1)


def test_from_python():
    assert plan_batch(["line", "unicode", "study.toml"], "out", encoding="cp1251").due == 3
    assert [leg.train for leg in read_timetable("own.csv", LINE, encoding="cp1251").legs()] == [NAME]


@pytest.mark.parametrize("whole_bytes", [feed_module.WHOLE_TABLE_BYTES, 10])
def test_a_feed_is_read_in_its_code_page_and_written_as_utf8(tmp_path, monkeypatch, whole_bytes):
    monkeypatch.setattr(feed_module, "WHOLE_TABLE_BYTES", whole_bytes)
    monkeypatch.setattr(feed_module, "_SAMPLE_BYTES", 10)
    stops = STOPS.replace("B,B", "B,新横浜")
    feed = write_feed(tmp_path / "feed", {"のぞみ1": LOCAL}, stops=stops.encode("cp932"))
    assert trackalloc("import-gtfs", feed, "--date", DATE, "--out", "day", "--encoding", "sjis").status == 0
    day = read_scenario("day")
    assert "新横浜" in [station.id for station in day.stations] and "のぞみ" in day.trains[0].id
    assert import_gtfs(feed, DATE, encoding="sjis").trains == day.trains
    store("results", (day, Frontier("day", "feasible", points_of(read_timetable("day/timetable.csv", day)))))
    assert trackalloc("export", "results", "--feed", feed, "--out", "new.zip", "--encoding", "sjis")[0] == 0
    with zipfile.ZipFile("new.zip") as written:
        assert written.read("stops.txt").decode() == stops
        assert "のぞみ1" in written.read("trips.txt").decode()
    assert "all output is UTF-8" in trackalloc("export", "results", "--encoding", "sjis").err
