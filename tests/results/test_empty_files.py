"""Results in which some files have 0 bytes must open, and the next writer must repair them."""

import os
import shutil

import pytest
from typer.testing import CliRunner

from tests.launch.commands import ROOT
from tests.results.samples import assert_consistent, count_rows, killed_after
from tests.results.test_format import STORED
from trackalloc import FrontierOptions, open_results, run_batch
from trackalloc.cli.app import app
from trackalloc.results.schemas import SCHEMAS
from trackalloc.results.storage.folder import MANIFEST, PRIVATE, input_file, table_file
from trackalloc.results.store import open_store

NAME = "paper-example"
TIMETABLES, INPUT = table_file("timetables", NAME), input_file(NAME)
PRIVATE_FILES = [MANIFEST, f"{PRIVATE}/run.json", f"{PRIVATE}/writing/note", "frontier/empty.parquet"]


@pytest.fixture(autouse=True)
def no_syncing(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)


def with_empty_files(tmp_path, *files):
    out = shutil.copytree(STORED, tmp_path / "out")
    for file in files:
        (out / file).parent.mkdir(exist_ok=True)
        (out / file).write_bytes(b"")
    return out


def figures(out):
    return open_results(out).table("frontier").drop_columns("proven").to_pylist()


@pytest.mark.parametrize(
    "files",
    [
        *([table_file(table, NAME)] for table in ("scenarios", "frontier", "trains")),
        [table_file(table, NAME) for table in SCHEMAS if table != "timetables"],
        [INPUT],
        [INPUT, table_file("frontier", NAME)],
        PRIVATE_FILES,
    ],
)
def test_no_point_is_lost_while_its_timetable_is_there(tmp_path, files):
    out, whole = with_empty_files(tmp_path, *files), open_results(STORED)
    assert NAME in CliRunner().invoke(app, ["status", str(out)], catch_exceptions=False).stdout
    if INPUT not in files:
        assert figures(out) == figures(STORED)
    for writes in range(12):
        with killed_after(writes), open_store(out) as store:
            store.register(whole.scenario(NAME))
            break
    assert figures(out) == figures(STORED)
    assert store.results.table("trains") == whole.table("trains")
    assert all(count_rows(out, table) == len(store.results.table(table)) for table in SCHEMAS)
    assert_consistent(out)


@pytest.mark.parametrize("files", [[TIMETABLES], [TIMETABLES, INPUT], [table_file("scenarios", NAME)]])
def test_the_next_run_finds_again_what_was_lost(tmp_path, files):
    out = with_empty_files(tmp_path, *files)
    if INPUT not in files:
        assert not open_results(out).frontier(NAME).complete
    results = run_batch(ROOT / "datasets" / NAME, out, workers=1, options=FrontierOptions(exact=True))
    found, whole = results.frontier(NAME), open_results(STORED).frontier(NAME)
    assert found.complete
    assert [p.robustness for p in found.points] == pytest.approx([p.robustness for p in whole.points])
    assert all(count_rows(out, table) == len(results.table(table)) for table in SCHEMAS)
    assert_consistent(out)
