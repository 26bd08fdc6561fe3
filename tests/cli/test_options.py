import re

import pytest
import typer

from tests.cli.command import trackalloc
from trackalloc.cli.app import app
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
