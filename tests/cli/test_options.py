import re
import subprocess
import sys
from typing import Annotated

import pytest
import typer
from typer.testing import CliRunner

from tests.cli.command import trackalloc
from trackalloc.api.options import IMPORT_OPTIONS
from trackalloc.cli.app import app
from trackalloc.cli.option_groups import CellOptions, GroupUse, expand_option_groups
from trackalloc.cli.options import parse_duration, parse_share
from trackalloc.errors import InputError


@pytest.mark.parametrize(("text", "share"), [("10%", 0.1), ("0.1", 0.1), (" 2.5 % ", 0.025), ("0", 0)])
def test_shares(text, share):
    assert parse_share(text) == share


@pytest.mark.parametrize("text", ["10", "-1%", "101%", "nan", "", "ten"])
def test_bad_shares(text):
    with pytest.raises(InputError, match="like 10% or"):
        parse_share(text)


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("90", 90),
        ("0.5", 0.5),
        ("90s", 90),
        ("8h", 28800),
        ("1h30m", 5400),
        ("1.5H", 5400),
        ("1d 2min", 86520),
    ],
)
def test_durations(text, seconds):
    assert parse_duration(text) == seconds


@pytest.mark.parametrize("text", ["", "0", "-5", "inf", "nan", "1h30", "1:30", "soon"])
def test_bad_durations(text):
    with pytest.raises(InputError, match="not a positive duration"):
        parse_duration(text)


def test_a_missing_required_option_is_a_usage_error():
    outcome = trackalloc("solve", "nowhere")
    assert outcome.status == 2
    assert "Missing option '--alpha'" in outcome.err


@pytest.mark.parametrize("command", ["", *typer.main.get_command(app).commands])
def test_help_shows_no_value_for_a_flag(command):
    text = trackalloc(*command.split(), "--help").out
    assert re.search(r"--help +Show this", text)
    assert not re.search("<bool>|BOOLEAN", text)


def test_help_shows_the_value_of_any_other_option():
    assert re.search(r"--alpha +(<float>|FLOAT)", trackalloc("solve", "--help").out)


def test_a_command_gets_the_options_of_a_group_in_place_and_as_one_object():
    def command(
        first: int = 1,
        *,
        objective: Annotated[CellOptions, GroupUse(only=("alpha", "min_profit"), defaults={"alpha": 0.5})],
        last: int = 2,
    ):
        received.append((first, objective, last))

    received, single = [], typer.Typer(add_completion=False)
    single.command()(expand_option_groups(command))
    names = [parameter.name for parameter in typer.main.get_command(single).params]
    assert names == ["first", "alpha", "min_profit", "last"]
    assert CliRunner().invoke(single, ["--min-profit", "7"]).exit_code == 0
    assert received == [(1, CellOptions(0.5, 7), 2)]


@pytest.mark.parametrize("file_format", IMPORT_OPTIONS)
def test_an_import_takes_the_same_options_as_its_python_function(file_format):
    command = typer.main.get_command(app).commands[f"import-{file_format}"]
    names = {parameter.name for parameter in command.params} - {"feed", "file", "out"}
    assert names == set(IMPORT_OPTIONS[file_format])


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "trackalloc", "run", "--help"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.split("|")[-1].strip() for line in log.splitlines()}
    assert "typer" in imported and imported.isdisjoint({"numpy", "pyarrow", "numba", "pyscipopt", "ray"})
