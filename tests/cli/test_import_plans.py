from tests.cli.command import trackalloc
from tests.formats.netzgrafik.plans import plan, write_plan
from tests.formats.railml.files import part, write_railml
from trackalloc.scenario.reader import read_with_warnings


def test_a_netzgrafik_keeps_its_conflicts_until_the_user_declares_more_tracks(tmp_path):
    file = write_plan(tmp_path, plan({"IC 1": (60, "A 0, B 20"), "IC 2": (60, "A 1, B 21")}))
    arguments = "import-netzgrafik", file, "--from", "06:00", "--to", "08:00", "--out"
    assert "under these assumptions: 4" in trackalloc(*arguments, tmp_path / "two").out
    assert "under these assumptions: 0" in trackalloc(*arguments, tmp_path / "four", "--tracks", "all=4").out
    s, warnings = read_with_warnings(tmp_path / "four")
    assert (len(s.trains), len(s.tracks), warnings) == (8, 4, [])


def test_a_railml_timetable_is_fitted_and_verifies(tmp_path):
    file = write_railml(tmp_path, part("p", "A 8:00, b, C 8:20"), part("q", "A 8:01, B 8:08"))
    assert trackalloc("import-railml", file, "--out", tmp_path / "day").status == 0
    assert trackalloc("verify", tmp_path / "day", tmp_path / "day" / "timetable.csv").status == 0


def test_a_missing_file_is_bad_input(tmp_path):
    for command in (["import-railml"], ["import-netzgrafik", "--from", "6:00", "--to", "7:00"]):
        status, _, err = trackalloc(*command, tmp_path / "gone", "--out", tmp_path / "day")
        assert (status, "gone" in err, (tmp_path / "day").exists()) == (2, True, False)
