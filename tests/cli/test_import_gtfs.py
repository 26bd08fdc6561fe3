import pytest

from tests.cli.command import trackalloc
from tests.formats.gtfs.feeds import DATE, LOCAL, write_feed
from trackalloc.frontier.model import FrontierOptions
from trackalloc.frontier.search import FrontierSearch
from trackalloc.results.store import open_store
from trackalloc.scenario.reader import read_with_warnings


@pytest.fixture
def arguments(tmp_path):
    trips = {"L1": LOCAL, "X1": "A 8:05, D 8:20", "X2": "A 12:00, D 12:20", "Bus1": "A 9:00, P 9:30"}
    return "import-gtfs", write_feed(tmp_path / "feed", trips), "--date", DATE, "--out", tmp_path / "day"


def test_it_writes_a_valid_scenario_and_accounts_for_it(arguments, tmp_path):
    options = (
        "--to 10:00 --no-fit --headway 2.5 --value 500 --value X=900 --max-late X=4 --route-type 2,100-117"
    )
    status, out, err = trackalloc(*arguments, *options.split())
    assert status == 0
    assert "value of a train 500 (X 900)" in out
    assert "departs outside --from and --to (1): X2" in out
    assert "under these assumptions: 2" in out
    assert "--exclude-route 'Bus*'" in err
    assert "train X1 enters track A - B" in (tmp_path / "day" / "import.log").read_text()
    s, warnings = read_with_warnings(tmp_path / "day")
    assert warnings == []
    assert [(t.id, t.value, t.max_late_minutes) for t in s.trains] == [
        ("L1", 500, 10),
        ("X1", 900, 4),
        ("Bus1", 500, 10),
    ]
    assert {track.headway_minutes for track in s.tracks} == {2.5}


def test_it_says_what_it_fitted_and_the_published_timetable_verifies(arguments, tmp_path):
    status, out, _ = trackalloc(*arguments, "--tracks", "C,D=4")
    assert (status, "stretches with 2 tracks in a direction (1): " in out) == (0, True)
    status, out, _ = trackalloc("verify", tmp_path / "day", tmp_path / "day" / "timetable.csv")
    assert (status, "4 of 4 trains" in out) == (0, True)
    assert [t.id for t in read_with_warnings(tmp_path / "day")[0].tracks][-2:] == ["C - D", "C - D (2)"]


def test_an_export_knows_the_imported_day_and_can_give_the_feed_back(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_feed(tmp_path / "feed", {"L1": LOCAL}, agency="agency_name,agency_timezone\nRail,Europe/Oslo\n")
    trackalloc("import-gtfs", "feed", "--date", DATE, "--out", "day")
    s = read_with_warnings("day")[0]
    with open_store("results") as results:
        results.register(s)
        results.save(s, FrontierSearch(s, FrontierOptions()).snapshot(), FrontierOptions(), 1)
    assert (
        f"{DATE} (--date), in the time zone Europe/Oslo"
        in trackalloc("export", "results", "--out", "a.zip").out
    )
    assert (
        "0 trips moved, 0 cancelled" in trackalloc("export", "results", "--feed", "feed", "--out", "back").out
    )
    assert (tmp_path / "back/stop_times.txt").read_text() == (tmp_path / "feed/stop_times.txt").read_text()
    for options in ("", "--out b.csv", "--out b.zip --timezone Etc/UTC", "--out feed --force"):
        assert trackalloc("export", "results", "--feed", "feed", *options.split()).status == 2


def test_it_leaves_a_folder_with_files_alone(arguments, tmp_path):
    (tmp_path / "day").mkdir()
    (tmp_path / "day" / "trains.csv").write_text("mine")
    assert trackalloc(*arguments).status == 2
    assert [path.read_text() for path in (tmp_path / "day").iterdir()] == ["mine"]


@pytest.mark.parametrize(
    "options",
    [
        *("--from noon", "--value lots", "--max-early -1", "--route-type boat", "--to 6:00 --from 7:00"),
        *("--tracks A,B", "--tracks A,B=0", "--min-headway -1", "--no-links some", "--own-line A,C"),
    ],
)
def test_a_bad_option_is_named_and_nothing_is_written(arguments, tmp_path, options):
    status, _, err = trackalloc(*arguments, *options.split())
    assert (status, options.split()[0] in err, (tmp_path / "day").exists()) == (2, True, False)
