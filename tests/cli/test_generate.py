from typer.testing import CliRunner

from trackalloc.cli.app import app
from trackalloc.errors import InputError
from trackalloc.scenario.generator import generate_scenario
from trackalloc.scenario.reader import read_scenario


def invoke(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def test_generate_takes_a_seed_and_a_size(tmp_path):
    result = invoke("generate", "--out", tmp_path / "new", "--seed", 4, "--trains", 20, "--hours", 0.5)
    assert "37 stations, 120 tracks, 20 trains" in result.stdout
    assert read_scenario(tmp_path / "new").trains == generate_scenario(4, 20, 0.5).trains


def test_generate_links_the_lines_unless_told_not_to(tmp_path):
    assert "links" in invoke("generate", "--out", tmp_path / "linked").stdout
    invoke("generate", "--out", tmp_path / "plain", "--no-links")
    linked, plain = ({f.name: f.read_bytes() for f in (tmp_path / n).iterdir()} for n in ("linked", "plain"))
    assert linked.pop("links.csv")
    assert linked == plain


def test_examples_are_copied_and_may_be_copied_again(tmp_path):
    assert [invoke("examples", tmp_path).exit_code for _ in range(2)] == [0, 0]
    counts = {path.name: len(read_scenario(path).trains) for path in tmp_path.iterdir()}
    assert counts == {"paper-example": 3, "small": 6, "branch-line": 12, "hanover-kassel-fulda": 146}


def test_examples_leave_a_users_changes_alone(tmp_path):
    (tmp_path / "small").mkdir()
    (tmp_path / "small" / "trains.csv").write_text("mine")
    assert isinstance(invoke("examples", tmp_path).exception, InputError)
    assert [path.read_text() for path in tmp_path.glob("*/*")] == ["mine"]
