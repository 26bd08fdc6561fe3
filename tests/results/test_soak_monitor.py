"""The soak benchmark's checks can fail."""

import pytest

from benchmarks.soak.monitor import ResultsMonitor
from tests.results.samples import pair
from tests.results.test_store import store_frontier
from trackalloc.results.storage.folder import table_file
from trackalloc.results.store import open_store


def files(out):
    return {path.relative_to(out).as_posix(): path.read_bytes() for path in out.glob("*/*.parquet")}


@pytest.fixture(scope="module")
def states(tmp_path_factory):
    out = tmp_path_factory.mktemp("out")
    store_frontier(out, pair(), 0)
    fewer = files(out)
    store_frontier(out, pair(), 0, 1)
    whole = files(out)
    with open_store(out) as store:
        store.save_error("pair", "too large")
    return fewer, whole, files(out)


def findings(*states):
    witness = ResultsMonitor()
    for state in states:
        witness.look(state)
    return len(witness.lost), len(witness.unreadable), len(witness.failed)


def test_each_kind_of_damage_is_found(states):
    fewer, whole, failed = states
    legs, cells = table_file("timetables", "pair"), table_file("cells", "pair")
    assert findings(fewer, whole) == (0, 0, 0)
    assert findings(whole, fewer) == (1, 0, 0)
    assert findings(whole, whole | {legs: fewer[legs]}) == (1, 0, 0)
    assert findings(whole, failed) == (0, 0, 1)
    for damaged in (b"", whole[cells][:-1], whole[legs]):
        assert findings(whole, whole | {cells: damaged}) == (0, 1, 0)
    assert findings(whole, {path: data for path, data in whole.items() if "cells" not in path}) == (0, 1, 0)
