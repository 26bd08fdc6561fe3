import itertools
import json
import os
from dataclasses import replace
from unittest.mock import Mock

import pytest

from tests.build import timetable
from tests.results.samples import (
    assert_consistent,
    count_rows,
    frontier,
    killed_after,
    pair,
    point,
    solutions,
)
from trackalloc.errors import InputError
from trackalloc.frontier.model import Frontier, FrontierOptions, Point
from trackalloc.results.reader import READ_ATTEMPTS, open_results
from trackalloc.results.schemas import SCHEMAS
from trackalloc.results.storage.folder import MANIFEST, Outage, StorageError, table_file
from trackalloc.results.store import open_store
from trackalloc.scenario.serialisation import input_hash

OPTIONS = FrontierOptions(seed=3)


def store_frontier(location, s, *lates, **flags):
    with open_store(location) as store:
        store.register(s)
        store.save(s, frontier(s, *lates, **flags), OPTIONS, 2.0)


def test_a_frontier_comes_back_whole(tmp_path):
    s = pair()
    store_frontier(tmp_path, s, 0, 1, 4)
    results, stored = open_results(tmp_path), frontier(s, 0, 1, 4)
    read = results.frontier("pair")
    assert replace(read, points=()) == replace(stored, points=())
    for got, wanted in zip(read.points, stored.points, strict=True):
        assert replace(got, timetable=None) == replace(wanted, timetable=None)
        assert list(got.timetable.legs()) == list(wanted.timetable.legs())
    assert results.scenario("pair") == s
    row = results.row("pair")
    assert (row["seed"], row["input_hash"], row["format_version"]) == (3, input_hash(s), 2)
    assert "pyscipopt" in json.loads(row["versions"])


def test_timetable_rows(tmp_path):
    store_frontier(tmp_path, pair(), 4)
    rows = open_results(tmp_path).table("timetables").drop_columns(["scenario", "solution"]).to_pylist()
    assert [tuple(row.values()) for row in rows] == [
        ("007", 0, "AB", "A", "B", 28800, 28980, 4.0),
        ("007", 1, "BC", "B", "C", 28980, 29160, None),
        ("7", 0, "AB", "B", "A", 29340, 29520, None),
    ]


def test_four_readers_open_empty_and_filled_tables(tmp_path):
    with open_store(tmp_path):
        assert {count_rows(tmp_path, table) for table in SCHEMAS} == {0}
    names = ["007", "7", "2024-01-01", "../a/b=c", "_hidden", "Köln", "KÖLN", "x" * 300]
    for name in names:
        store_frontier(tmp_path, pair(name), 0, 1)
    assert open_results(tmp_path).names == tuple(sorted(names))
    counts = {table: count_rows(tmp_path, table) / len(names) for table in SCHEMAS}
    assert (counts["scenarios"], counts["frontier"], counts["timetables"], counts["cells"]) == (1, 2, 6, 3)


def test_replaced_points_leave_every_table(tmp_path):
    s = pair()
    with open_store(tmp_path) as store:
        store.register(s)
        store.save(s, frontier(s, 0, 1), OPTIONS, 1)
        rows = [{"solution": point(s, late).solution} for late in (0, 1, 9)]
        store.attach("simulations", "pair", rows)
        assert len(store.results.table("simulations")) == 2
        store.save(s, replace(frontier(s, 0, 1, 2), points=frontier(s, 0, 2).points), OPTIONS, 1)
        assert solutions(store.results, "simulations") == {("pair", point(s, 0).solution)}
    assert_consistent(tmp_path)


def test_a_replaced_file_keeps_its_size_for_readers_that_have_listed_it(tmp_path):
    sizes = []
    for lates in ((0, 1, 2), (0, 3)):
        store_frontier(tmp_path, pair(), *lates)
        sizes.append({path: path.stat().st_size for path in tmp_path.glob("*/*.parquet")})
    assert sizes[0] == sizes[1]
    assert count_rows(tmp_path, "timetables") == 6


def test_a_timetable_without_trains_is_kept(tmp_path):
    s = pair()
    idle = Point(timetable(s), 0.0, 0.0)
    with open_store(tmp_path) as store:
        store.register(s)
        store.save(s, Frontier("pair", "feasible", (point(s, 0), idle)), OPTIONS, 1)
    results = open_results(tmp_path)
    assert results.frontier("pair").points[1].solution == idle.solution
    assert results.timetable("pair", idle.solution).trains_scheduled == 0
    with pytest.raises(InputError, match="no solution 'abc'"):
        results.timetable("pair", "abc")


def test_a_damaged_file_is_named_after_the_attempts_to_read_it(tmp_path):
    store_frontier(tmp_path, pair(), 0, 1)
    (tmp_path / table_file("timetables", "pair")).write_bytes(b"not Parquet")
    with pytest.raises(StorageError, match=r"timetables/scenario-pair-\w+\.parquet is damaged"):
        open_results(tmp_path).frontier("pair")


@pytest.mark.parametrize(("kind", "attempts"), [(StorageError, READ_ATTEMPTS), (Outage, 1)])
def test_a_lasting_error_is_raised_as_it_is_and_an_outage_is_not_waited_for_again(tmp_path, kind, attempts):
    store_frontier(tmp_path, pair(), 0, 1)
    results = open_results(tmp_path)
    results.folder.read = Mock(side_effect=kind("refused"))
    with pytest.raises(kind, match="refused"):
        results.frontier("pair")
    assert results.folder.read.call_count == attempts


def test_a_conflicting_timetable_is_never_stored(tmp_path):
    s = pair()
    clash = Point(timetable(s, "007 AB 8:00 8:03", "007 BC 8:03 8:06", "7 -AB 8:01 8:04"), 1.0, 1.0)
    with open_store(tmp_path) as store, pytest.raises(ValueError, match="breaks a rule"):
        store.register(s)
        store.save(s, Frontier("pair", "feasible", (clash,)), OPTIONS, 1)
    assert count_rows(tmp_path, "timetables") == 0


def test_changed_input_drops_the_old_rows_and_unchanged_input_keeps_them(tmp_path):
    store_frontier(tmp_path, pair(), 0, 1, finished=True)
    with open_store(tmp_path) as store:
        assert store.register(replace(pair(), title="New title"))["finished"]
        assert store.results.scenario("pair").title == "New title"
        assert not store.register(pair(buffer_minutes=5))["finished"]
        assert [table for table in SCHEMAS if len(store.results.table(table))] == ["scenarios"]


@pytest.mark.parametrize("changed", [False, True])
def test_a_kill_before_any_write_leaves_sound_tables(tmp_path, monkeypatch, changed):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)  # only a power cut would need it
    second = pair(buffer_minutes=5) if changed else pair()
    for writes in itertools.count():
        out = tmp_path / str(writes)
        store_frontier(out, pair(), 0, 1, finished=True)
        with open_store(out) as store:
            store.attach("simulations", "pair", [{"solution": point(pair(), 1).solution}])
        with killed_after(writes):
            store_frontier(out, second, 0, 2, 3)
            break
        assert_consistent(out, orphans=True)
        with open_store(out) as store:
            row = store.register(second)
        assert_consistent(out)
        assert row["points"] in ((0, 3) if changed else (2, 3))
        assert not row["finished"] or writes == 0
    assert writes >= 6


@pytest.mark.parametrize("writes", range(4))
def test_a_changed_operator_reaches_rows_that_stay_even_after_a_kill(tmp_path, writes):
    s = pair()
    sold = replace(s, trains=(replace(s.trains[0], operator="Nord"), s.trains[1]))
    store_frontier(tmp_path, s, 0, 1, finished=True)
    with killed_after(writes), open_store(tmp_path) as store:
        store.register(sold)
    with open_store(tmp_path) as store:
        stored = [train.operator for train in store.results.scenario("pair").trains]
        assert store.results.table("trains")["operator"].to_pylist() == 2 * stored
        row = store.register(sold)
        assert store.results.scenario("pair") == sold
        assert store.results.table("trains")["operator"].to_pylist() == 2 * ["Nord", None]
    assert (row["points"], row["input_hash"]) == (2, input_hash(s))
    assert row["finished"] or writes in (1, 2)


def test_a_second_writer_is_refused(tmp_path):
    with open_store(tmp_path), pytest.raises(InputError, match="another trackalloc"), open_store(tmp_path):
        pass
    store_frontier(tmp_path, pair(), 0)


def test_a_folder_of_the_users_is_left_alone(tmp_path):
    (tmp_path / "scenarios").mkdir()
    with pytest.raises(InputError, match="already has a 'scenarios'"), open_store(tmp_path):
        pass
    assert [path.name for path in tmp_path.rglob("*")] == ["scenarios"]


def test_a_newer_format_is_refused(tmp_path):
    store_frontier(tmp_path, pair(), 0)
    (tmp_path / MANIFEST).write_text('{"format": 3}')
    with pytest.raises(InputError, match="format 3"):
        open_results(tmp_path)


@pytest.mark.parametrize(("location", "cause"), [("nothing", "holds no results"), ("ftp://x/y", "s3://")])
def test_other_places_are_not_results(location, cause):
    with pytest.raises(InputError, match=cause):
        open_results(location)
