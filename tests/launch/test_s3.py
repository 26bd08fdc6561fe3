"""Results in an object store that fails in every way: a mock of S3 behind a proxy, on loopback."""

import itertools
import json
import os
import signal
import threading
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import pyarrow.dataset as ds
import pytest
from pyarrow import fs
from typer.testing import CliRunner

from tests.launch import proxy as faults
from tests.launch.commands import eventually, write_all
from tests.launch.scripted import attempts, scripted
from tests.results.samples import assert_consistent, frontier, pair
from trackalloc import FrontierOptions, open_results, run_batch
from trackalloc.cli.app import app
from trackalloc.errors import InputError
from trackalloc.launch.deadline import Deadline
from trackalloc.launch.ledger import Record, StoreLedger
from trackalloc.results import lease, patience, s3
from trackalloc.results.activity import Activity, read_activity
from trackalloc.results.folder import LeaseLost, Outage, StorageError
from trackalloc.results.location import open_folder
from trackalloc.results.lock import this_process
from trackalloc.results.patience import Patience
from trackalloc.results.store import Store, open_store

THEIRS = json.dumps(this_process() | {"host": "elsewhere", "token": "theirs"}).encode()


@pytest.fixture(scope="module")
def mock():
    with faults.mock_s3("bucket") as client:
        yield client


@pytest.fixture
def proxy(mock, monkeypatch):
    monkeypatch.setattr(lease, "LEASE_SECONDS", 0.9)
    monkeypatch.setattr(lease, "_LOOKS", 9)
    monkeypatch.setattr(lease, "_RELEASE_SECONDS", 0.1)
    for name in ("BRIEF", "NOTICE", "SIGNAL", "OVERRUN"):
        monkeypatch.setattr(patience, f"{name}_SECONDS", 0.5)
    monkeypatch.setattr(patience, "LONGEST_PAUSE_SECONDS", 0.05)
    with closing(faults.Proxy(mock)) as proxy:
        monkeypatch.setenv("AWS_ENDPOINT_URL_S3", proxy.url)
        yield proxy


@pytest.fixture
def uri(proxy):
    return f"s3://bucket/{uuid.uuid4().hex}"


@pytest.fixture
def direct(uri, mock):
    """The same folder, past the proxy."""
    return open_folder(f"{uri}?endpoint_override={mock.meta.endpoint_url}")


@pytest.fixture
def run(uri, log, tmp_path, scripted_engine):
    def invoke(*arguments, **script):
        folder = write_all(tmp_path / uuid.uuid4().hex, scripted("a", log, **script))
        return CliRunner().invoke(app, ["run", str(folder), "--out", uri, "--workers", "1", *arguments])

    return invoke


def patient(uri):
    return open_folder(uri, Patience(Deadline(60)))


def in_turn(*behaviours):
    """Each for one request, and then all is sound."""
    rest = iter(behaviours)
    return lambda request: next(rest, faults.sound)(request)


@contextmanager
def meanwhile(action):
    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(action)
        yield
        future.result()


def points(folder):
    return len(open_results(folder).table("frontier"))


def test_a_batch_is_stored_over_a_bad_line_and_then_skipped(mock, proxy, uri, log, scripted_engine):
    bad = (faults.slow_down, faults.reset, faults.cut_request, faults.cut_answer, faults.lost_answer)
    turns = itertools.cycle([each for fault in bad for each in (fault, *6 * [faults.sound])])
    with proxy.behaving(lambda request: next(turns)(request)):
        for _ in range(2):
            run_batch(scripted("a b", log), uri, workers=1)
    assert len(attempts(log)) == 4
    files = fs.S3FileSystem(endpoint_override=mock.meta.endpoint_url, region="us-east-1")
    assert ds.dataset(f"{uri.removeprefix('s3://')}/frontier", filesystem=files).count_rows() == 4
    assert_consistent(uri)
    assert json.loads(CliRunner().invoke(app, ["status", uri, "--json"]).stdout)["run"]["state"] == "done"


def test_a_write_that_is_cut_changes_nothing_and_carries_a_checksum(proxy, uri, direct):
    direct.write("file", b"old")
    with proxy.behaving(faults.cut_request), pytest.raises(Outage, match="connection broke"):
        open_folder(uri).write("file", bytes(10**5))
    assert direct.read("file") == b"old"
    seen = []
    with proxy.behaving(lambda request: seen.append(request) or request.send()):
        open_folder(uri).write("file", b"a")
    assert [request.headers["content-md5"] for request in seen] == ["DMF1ucDxtqgxw5niaXcmYQ=="]


def test_an_answer_that_is_cut_anywhere_is_asked_for_again(proxy, uri, direct, monkeypatch):
    monkeypatch.setattr(patience, "_FIRST_PAUSE_SECONDS", 0)
    direct.write("table/file", b"whole" * 20)
    folder = patient(uri)
    for end in (0, 5, 17, 40, 100, 150, 200, -105, -100, -1):
        for ask, expected in (
            (lambda: folder.read("table/file"), b"whole" * 20),
            (lambda: folder.read("absent"), None),
            (lambda: folder.names("table"), ["file"]),
        ):
            proxy.behaviour = in_turn(lambda request, end=end: request.send()[:end])
            assert ask() == expected


def test_time_spent_waiting_is_known_so_that_it_is_not_expected_again(proxy, uri):
    folder, proxy.behaviour = patient(uri), in_turn(lambda request: time.sleep(0.3))
    folder.read("file")
    assert folder.delay_seconds >= 0.3


def test_a_slow_bucket_cannot_stretch_the_time_limit(proxy, uri, monkeypatch):
    (folder := patient(uri)).read("file")
    monkeypatch.setattr(Deadline, "left", -600)
    proxy.behaviour = faults.delayed(0.4)
    with pytest.raises(Outage, match="no answer in time"):
        for _ in range(20):
            folder.read("file")


def test_a_write_that_arrives_late_undoes_nothing(proxy, uri, direct):
    folder, held = patient(uri), []
    folder.write("file", b"first")
    proxy.behaviour = in_turn(held.append)
    folder.write("file", b"second")
    folder.write("file", b"third")
    held[0].send()
    assert direct.read("file") == b"third"


def test_solving_goes_on_through_an_outage_of_every_kind(run, proxy, direct, log, monkeypatch):
    monkeypatch.setattr(s3, "SILENCE_SECONDS", 0.6)
    solved = []

    def outage():
        eventually(lambda: attempts(log))
        for fault in (faults.slow_down, faults.internal_error, faults.reset, faults.hang):
            proxy.behaviour = fault
            time.sleep(0.5)
        with proxy.refusing():
            time.sleep(0.5)
            solved.append(len(attempts(log)))
            proxy.behaviour = faults.sound

    with meanwhile(outage):
        result = run(tasks=15, seconds=0.05)
    assert result.exit_code == 0, result.output
    assert solved[0] > 5
    assert (result.stderr.count("trying again"), result.stderr.count("the bucket is back after")) == (1, 1)
    assert (open_results(direct).row("a")["cells"], open_results(direct).row("a")["error"]) == (15, None)


@pytest.mark.parametrize("ending", ["deadline", "signal"])
def test_a_bucket_that_hangs_for_good_ends_the_run_with_the_truth(
    run, proxy, direct, log, ending, monkeypatch
):
    def outage():
        eventually(lambda: direct.names("frontier")[1:])
        proxy.behaviour = faults.hang
        tasks = len(attempts(log))
        eventually(lambda: len(attempts(log)) > tasks + 1)
        if ending == "signal":
            os.kill(os.getpid(), signal.SIGTERM)
        else:
            monkeypatch.setattr(Deadline, "left", -600)

    began = time.monotonic()
    monkeypatch.setattr(s3, "SILENCE_SECONDS", 60)
    with meanwhile(outage):
        result = run("--time-limit", "600", tasks=10**6)
    assert time.monotonic() - began < 30  # so the request was left behind
    assert "no answer in time\nthe latest results of a are not stored" in str(result.exception)
    assert "is stored" not in result.output
    assert points(direct) > 0 and open_results(direct).row("a")["error"] is None


def test_an_outage_at_the_start_is_waited_out_and_one_after_solving_loses_nothing(
    run, proxy, uri, direct, monkeypatch
):
    def until_done(request):
        if time.monotonic() < back:
            return faults.slow_down(request)
        if b'"state": "done"' in request.body:
            proxy.behaviour = faults.slow_down
            monkeypatch.setattr(Deadline, "left", -600)
        return request.send()

    proxy.behaviour, back = until_done, time.monotonic() + 0.5
    result = run("--time-limit", "600", tasks=1)
    assert "503 SlowDown)\nnothing that was found is lost" in str(result.exception)
    assert points(direct) == 1
    proxy.behaviour = faults.sound
    notes = []
    lease.Lease(open_folder(uri, Patience(None, notes.append))).release()
    assert not notes  # of waiting for its own lease, which it could not release


def test_a_heartbeat_may_fail(proxy, uri, monkeypatch):
    monkeypatch.setattr("trackalloc.launch.ledger._REPORT_SECONDS", 0.01)
    failures = [faults.slow_down, faults.answering(403, "AccessDenied"), faults.reset]
    proxy.behaviour = lambda request: (failures.pop() if failures else faults.sound)(request)
    ledger = StoreLedger(Store(folder := patient(uri)), FrontierOptions(), Activity(), print, alone=False)
    eventually(lambda: not failures)
    eventually(lambda: ledger.report(Activity(tasks=7)) or read_activity(folder) == Activity(tasks=7))
    ledger.close()


def test_the_ledger_answers_from_memory_during_an_outage(proxy, uri):
    scenarios = [pair(name) for name in "ab"]
    with open_store(patient(uri)) as store:
        for s in scenarios:
            store.register(s)
        ledger = StoreLedger(store, FrontierOptions(), Activity(), print, alone=False)
        with proxy.behaving(faults.slow_down):
            for s, last in itertools.product(scenarios, range(1, 7)):
                ledger.save(Record(s, frontier(s, 0, last), last))
            ledger.fail("b", InputError("too large"))
            assert [ledger.load(name).seconds for name in "ab"] == [6, 6]
            time.sleep(0.2)
        ledger.fail("a", Outage("no answer"))
        with pytest.raises(Outage):
            ledger.close()
        assert store.results.table("scenarios")["error"].to_pylist() == [None, "too large"]
        assert store.results.table("scenarios")["seconds"].to_pylist() == [6, 6]


def _refusing_conditions(fault):
    return lambda request: (fault if request.conditional else faults.sound)(request)


@pytest.mark.parametrize(
    "provider",
    [
        faults.sound,
        faults.ignoring_conditions,
        _refusing_conditions(faults.answering(501, "NotImplemented")),
        _refusing_conditions(faults.answering(412, "PreconditionFailed")),
    ],
)
def test_a_live_writer_is_respected_with_or_without_conditions(proxy, uri, provider):
    proxy.behaviour = provider
    with leased(uri), pytest.raises(InputError, match="another trackalloc"):
        lease.Lease(patient(uri))
    lease.Lease(patient(uri)).release()


@contextmanager
def leased(uri):
    held = lease.Lease(folder := patient(uri))
    try:
        yield folder
    finally:
        held.release()


def test_of_two_that_start_together_the_later_write_fails(proxy, uri, direct):
    def overtaken(request):
        direct.write(lease.FILE, THEIRS)
        return request.send()

    proxy.behaviour = in_turn(faults.sound, faults.sound, overtaken)
    with pytest.raises(InputError, match="another trackalloc"):
        lease.Lease(patient(uri))
    assert direct.read(lease.FILE) == THEIRS


def test_a_silent_writer_is_replaced_even_if_the_answer_is_lost(proxy, uri, direct):
    direct.write(lease.FILE, THEIRS)
    losing = in_turn(faults.lost_answer)
    proxy.behaviour = lambda request: (losing if request.method == "PUT" else faults.sound)(request)
    with leased(uri) as folder:
        folder.write("file", b"ours")
    assert (direct.read("file"), direct.read(lease.FILE)) == (b"ours", b"null")


@pytest.mark.parametrize("provider", [faults.sound, faults.ignoring_conditions])
def test_a_writer_that_was_replaced_during_an_outage_writes_nothing_more(proxy, uri, direct, provider):
    def take_over():
        direct.write(lease.FILE, THEIRS)
        proxy.behaviour = provider

    with leased(uri) as folder:
        proxy.behaviour = faults.slow_down
        threading.Timer(lease.LEASE_SECONDS, take_over).start()
        with pytest.raises(LeaseLost, match="taken over"):
            folder.write("file", b"ours")
    assert (direct.read("file"), direct.read(lease.FILE)) == (None, THEIRS)


def test_lasting_faults_end_a_run_at_once_and_name_no_keys(proxy, uri):
    with pytest.raises(StorageError, match=r"^cannot open s3://absent/results: there is no such bucket$"):
        patient("s3://key:hidden@absent/results").read("file")
    proxy.behaviour = in_turn(faults.answering(403, "AccessDenied"))
    with pytest.raises(StorageError, match="403 AccessDenied"):
        patient(uri).read("file")
    with proxy.refusing(), pytest.raises(Outage, match=f"no connection to {proxy.url}$"):
        open_results(uri)


def test_a_uri_may_carry_what_pyarrow_accepts(proxy, mock, monkeypatch):
    monkeypatch.delenv("AWS_ENDPOINT_URL_S3")
    seen = []
    proxy.behaviour = lambda request: seen.append(request.headers["authorization"]) or request.send()
    options = f"region=eu-west-3&scheme=http&endpoint_override={proxy.url[7:]}&allow_bucket_creation=true"
    uri = f"s3://me:se%2Fcret@bucket/K%C3%B6ln%20Hbf/a+b/?{options}"
    open_folder(uri).write("file", b"data")
    assert "Credential=me/" in seen[0] and "/eu-west-3/" in seen[0]
    assert mock.get_object(Bucket="bucket", Key="Köln Hbf/a+b/file")["Body"].read() == b"data"
    with pytest.raises(InputError, match="unknown option 'regoin'"):
        open_folder(f"{uri}&regoin=x")
