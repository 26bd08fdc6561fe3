import pytest

from tests.cli.command import trackalloc
from tests.formats.gtfs.feeds import DATE, LOCAL, write_feed
from trackalloc.scenario.reader import check_scenario


@pytest.fixture
def arguments(tmp_path):
    trips = {"L1": LOCAL, "X1": "A 8:05, D 8:20", "X2": "A 12:00, D 12:20", "Bus1": "A 9:00, P 9:30"}
    return "import-gtfs", write_feed(tmp_path / "feed", trips), "--date", DATE, "--out", tmp_path / "day"


def test_it_writes_a_valid_scenario_and_accounts_for_it(arguments, tmp_path):
    options = "--to 10:00 --headway 2.5 --value 500 --value X=900 --max-late X=4 --route-type 2,100-117"
    status, out, err = trackalloc(*arguments, *options.split())
    assert status == 0
    assert "value of a train 500 (X 900)" in out
    assert "departs outside --from and --to (1): X2" in out
    assert "under these assumptions: 2" in out
    assert "--exclude-route 'Bus*'" in err
    assert "train X1 enters track A - B" in (tmp_path / "day" / "import.log").read_text()
    s, warnings = check_scenario(tmp_path / "day")
    assert warnings == []
    assert [(t.id, t.value, t.max_late_minutes) for t in s.trains] == [
        ("L1", 500, 10),
        ("X1", 900, 4),
        ("Bus1", 500, 10),
    ]
    assert {track.headway_minutes for track in s.tracks} == {2.5}


def test_it_leaves_a_folder_with_files_alone(arguments, tmp_path):
    (tmp_path / "day").mkdir()
    (tmp_path / "day" / "trains.csv").write_text("mine")
    assert trackalloc(*arguments).status == 2
    assert [path.read_text() for path in (tmp_path / "day").iterdir()] == ["mine"]


@pytest.mark.parametrize(
    "options", ["--from noon", "--value lots", "--max-early -1", "--route-type boat", "--to 6:00 --from 7:00"]
)
def test_a_bad_option_is_named_and_nothing_is_written(arguments, tmp_path, options):
    status, _, err = trackalloc(*arguments, *options.split())
    assert (status, options.split()[0] in err, (tmp_path / "day").exists()) == (2, True, False)
