"""Results in an object store: a mock of S3 on loopback."""

import json
import uuid

import pyarrow.dataset as ds
import pytest
from moto.server import ThreadedMotoServer
from pyarrow import fs
from typer.testing import CliRunner

from tests.launch.scripted import attempts, scripted
from tests.results.samples import assert_consistent, pair
from trackalloc.api.running import run_batch
from trackalloc.cli.app import app
from trackalloc.errors import InputError
from trackalloc.results import lock
from trackalloc.results.folder import StorageError, open_folder
from trackalloc.results.store import open_store


@pytest.fixture(scope="module")
def endpoint():
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    yield f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    server.stop()


@pytest.fixture
def s3(endpoint, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL_S3", endpoint)
    monkeypatch.setattr(lock, "LEASE_SECONDS", 1.5)
    files = fs.S3FileSystem(endpoint_override=endpoint, region="us-east-1", allow_bucket_creation=True)
    files.create_dir("bucket")
    return files


@pytest.fixture
def uri(s3):
    return f"s3://bucket/{uuid.uuid4().hex}"


def test_a_batch_is_stored_and_skipped_the_second_time(s3, uri, log, scripted_engine):
    for _ in range(2):
        run_batch(scripted("a b", log), uri, workers=1)
    assert len(attempts(log)) == 4
    assert ds.dataset(f"{uri.removeprefix('s3://')}/frontier", filesystem=s3).count_rows() == 4
    assert_consistent(uri)
    assert json.loads(CliRunner().invoke(app, ["status", uri, "--json"]).stdout)["run"]["state"] == "done"


def test_a_live_writer_on_another_machine_is_respected(uri, monkeypatch):
    monkeypatch.setattr(lock, "is_alive", lambda process: None)
    with open_store(uri), pytest.raises(InputError, match="another trackalloc"), open_store(uri):
        pass


def test_a_silent_writer_is_replaced_and_a_replaced_one_stops(uri):
    elsewhere = json.dumps(lock.this_process() | {"host": "elsewhere", "token": "theirs"}).encode()
    open_folder(uri).write(lock._LEASE, elsewhere)
    with open_store(uri) as store:
        store.register(pair())
        store._lock._released.set()
        store._lock._renewer.join()
        open_folder(uri).write(lock._LEASE, elsewhere)
        with pytest.raises(StorageError, match="taken over"):
            store.register(pair("other"))


def test_a_missing_bucket_is_named_without_the_keys(s3):
    with pytest.raises(StorageError, match="s3://absent/results") as caught:
        open_store("s3://key:hidden@absent/results").__enter__()
    assert "hidden" not in str(caught.value)
