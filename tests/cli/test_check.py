import re
import subprocess
import sys

from tests.cli.command import trackalloc
from tests.scenario.files import write, write_linked


def check(*arguments):
    return trackalloc("check", *arguments)


def test_a_valid_scenario_is_summed_up(tmp_path):
    result = check(write(tmp_path), "--measure", "shortfall")
    assert (result.status, result.err) == (0, "")
    summary, size = result.out.splitlines()
    assert summary == f"{tmp_path}: ok, 3 stations, 2 tracks, 2 trains from 09:05 to 24:21"
    assert re.fullmatch(r"  \d runs, \d+ slots and up to \d+ pairs of runs need about 0.3 GB a worker", size)


def test_a_bad_scenario_does_not_stop_the_others(tmp_path):
    bad = write(tmp_path / "bad", stops=("Fulda", "[red]Fulda"), trains=("1200", "x"))
    write(tmp_path / "good")
    result = check(tmp_path)
    assert result.status == 2
    assert result.err.splitlines() == [
        f"error: {bad / 'stops.csv'}, line 4, column station: unknown station '[red]Fulda';"
        " did you mean 'Fulda'?",
        f"error: {bad / 'trains.csv'}, line 2, column value: 'x' is not a number",
    ]
    assert "bad: not valid, 2 problems" in result.out and "good: ok" in result.out


def test_warnings_do_not_fail(tmp_path):
    result = check(write(tmp_path, stops=("24:21", "23:51")))
    assert result.status == 0
    assert result.err.startswith("warning: ") and "train '7' can never run" in result.err


def test_links_and_closures_are_counted_and_their_warnings_placed(tmp_path):
    result = check(write_linked(tmp_path, links=("back,,5", "back,,50")))
    assert "3 trains from 23:20 to 23:50, 3 links, 1 closure\n" in result.out
    place = f"warning: {tmp_path / 'links.csv'}, line 2, column min_minutes: "
    assert result.err.startswith(place + "the vehicle link from 01 to back can never be met")


def test_flags_are_checked_too(tmp_path):
    result = check(write(tmp_path), "--step-seconds", "0")
    assert (result.status, result.err) == (2, "error: setting step_seconds: 0 must be at least 1\n")


def test_no_heavy_library_is_imported(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "trackalloc", "check", write(tmp_path)]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.split("|")[-1].strip() for line in log.splitlines()}
    assert "trackalloc.scenario.reader" in imported
    assert imported.isdisjoint({"ray", "pyscipopt", "numba", "pyarrow", "openpyxl"})
