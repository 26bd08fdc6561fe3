"""Output takes any name, in any encoding, and any reader."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.cli.command import trackalloc
from tests.formats.gtfs.feeds import DATE, LOCAL, write_feed
from tests.report.stored import line, store
from trackalloc import open_results, read_scenario, run_batch, write_scenario

ODD = os.fsdecode(b"caf\xe9")
SCENARIO, FRONTIER = line("北京", names=("快", "慢", "货"))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("names")
    write_scenario(SCENARIO, folder / "北京")
    store(folder / "results", (SCENARIO, FRONTIER))
    return folder


@pytest.mark.parametrize(
    "command",
    [
        "check 北京",
        "run 北京 --dry-run",
        "status results",
        "summary results",
        "show results",
        "explain results --train 货",
        "compare results",
        "fit 北京 --around results",
        "verify 北京 results",
    ],
)
def test_what_the_output_cannot_hold_is_escaped(folder, monkeypatch, command):
    monkeypatch.chdir(folder)
    status, out, _ = trackalloc(*command.split(), encoding="ascii")
    assert status == 0 and out.isascii() and ("\\u5317\\u4eac" in out or "\\u8d27" in out)


def test_a_table_stays_aligned(folder):
    header, _, row = trackalloc("run", folder / "北京", "--dry-run", encoding="ascii").out.splitlines()[:3]
    assert header.index("plan") == row.index("new")


def test_data_is_the_same_in_every_encoding(folder):
    assert (
        json.loads(trackalloc("show", folder / "results", "--json", encoding="cp1252").out)["scenario"]
        == "北京"
    )
    assert "\n快," in trackalloc("export", folder / "results", encoding="cp1252").out


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere, every file name is text")
def test_file_names_that_are_no_text(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = trackalloc("import-gtfs", write_feed(Path(ODD), {"L1": LOCAL}), "--date", DATE, "--out", f"{ODD}2")
    assert done.status == 0 and f"Wrote {ODD}2" in done.out
    assert read_scenario(f"{ODD}2").title == f"caf\\xe9 on {DATE}"
    Path(f"{ODD}2", "stops.csv").unlink()
    run_batch([f"{ODD}2", SCENARIO], f"{ODD}3", workers=1, work_limit=0.2)
    assert open_results(f"{ODD}3").row("caf\ufffd2")["error"] == "caf\\xe92: stops.csv is missing"


def test_a_name_that_is_no_text_is_refused(folder):
    status, _, err = trackalloc("fit", folder / "北京", "--like", "快", "--train", ODD)
    assert status == 2 and "caf\\xe9 as text" in err


def command(*arguments, **streams):
    return subprocess.run([sys.executable, "-m", "trackalloc", *arguments], timeout=120, **streams)


def test_a_reader_that_leaves_changes_neither_the_work_nor_the_status(folder):
    reading, writing = os.pipe()
    os.close(reading)
    done = command("check", folder / "北京", "absent", stdout=writing, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (2, b"error: absent: there is no such file or folder\n")
    assert command("check", "absent", stdout=writing, stderr=writing).returncode == 2
    os.close(writing)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no /dev/full")
def test_output_that_is_lost_is_an_error():
    with open("/dev/full", "wb") as full:
        done = command("--version", stdout=full, stderr=subprocess.PIPE)
    assert done.returncode == 1
    assert done.stderr == b"error: cannot write to standard output: No space left on device\n"
