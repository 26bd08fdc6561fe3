"""Results in an object store that fails in every way: a mock or a real server behind a proxy, on loopback."""

import itertools
import json
import os
import re
import signal
import socket
import ssl
import threading
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pyarrow.dataset as ds
import pytest
from pyarrow import fs
from typer.testing import CliRunner
from werkzeug.serving import make_ssl_devcert

from tests.cli.command import trackalloc
from tests.launch import proxy as faults
from tests.launch import real_s3
from tests.launch.commands import eventually, write_all
from tests.launch.scripted import attempts, scripted
from tests.results.samples import assert_consistent, frontier, pair
from trackalloc import FrontierOptions, open_results, run_batch
from trackalloc.cli.app import app
from trackalloc.cli.messages import printing_messages
from trackalloc.errors import InputError
from trackalloc.launch.checkpoints import Checkpoint, FolderCheckpoints
from trackalloc.machine import stopping
from trackalloc.machine.stopping import Clock
from trackalloc.results.activity import Activity, read_activity
from trackalloc.results.storage import lease, retry, s3
from trackalloc.results.storage.folder import LeaseLost, Outage, StorageError
from trackalloc.results.storage.location import open_folder
from trackalloc.results.storage.lock import this_process
from trackalloc.results.storage.retry import RetryPolicy
from trackalloc.results.store import Store, open_store

THEIRS = json.dumps(this_process() | {"host": "elsewhere", "token": "theirs"}).encode()
PAST = "2020-01-01T00:00:00Z"

on_both_servers = pytest.mark.parametrize("server", ["mock", "real"], indirect=True)


@pytest.fixture(scope="module")
def mock():
    with faults.mock_s3("bucket") as client:
        yield client


@pytest.fixture(scope="module")
def real(tmp_path_factory):
    if not real_s3.installed():
        pytest.skip("neither SeaweedFS (weed) nor MinIO (minio) is on PATH")
    with real_s3.serving("bucket", tmp_path_factory.mktemp("s3")) as client:
        yield client


@pytest.fixture
def server(request, monkeypatch, tmp_path):
    """A client of the mock, unless the test asks for the real server. The user's AWS files are hidden."""
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", real_s3.SECRET)
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "BOTO_CONFIG"):
        monkeypatch.setenv(name, str(tmp_path / name))
    for name in list(os.environ):
        if name.lower().endswith("_proxy") or re.match("AWS_(PROFILE|SESSION|CONTAINER|WEB_IDENTITY)", name):
            monkeypatch.delenv(name)
    return request.getfixturevalue(getattr(request, "param", "mock"))


@pytest.fixture
def proxy(server, monkeypatch):
    monkeypatch.setattr(lease, "LEASE_SECONDS", 0.9)
    monkeypatch.setattr(lease, "_POLLS_PER_TERM", 9)
    monkeypatch.setattr(lease, "_RELEASE_SECONDS", 0.1)
    for module, names in ((retry, ("INTERACTIVE", "NOTICE", "SIGNAL")), (stopping, ("SIGNAL", "STORING"))):
        for name in names:
            monkeypatch.setattr(module, f"{name}_SECONDS", 0.5)
    monkeypatch.setattr(retry, "LONGEST_PAUSE_SECONDS", 0.05)
    with closing(faults.Proxy(server)) as proxy:
        monkeypatch.setenv("AWS_ENDPOINT_URL_S3", proxy.url)
        yield proxy


@pytest.fixture
def uri(proxy):
    return f"s3://bucket/{uuid.uuid4().hex}"


@pytest.fixture
def direct(uri, server):
    """The same folder, past the proxy."""
    return open_folder(f"{uri}?endpoint_override={server.meta.endpoint_url}")


@pytest.fixture
def transient_errors(monkeypatch):
    """The causes of the transient errors that clients have met so far."""
    causes = []

    class Noted(s3.TransientError):
        def __init__(self, cause):
            super().__init__(cause)
            causes.append(cause)

    monkeypatch.setattr(s3, "TransientError", Noted)
    return causes


@pytest.fixture
def seen(proxy, monkeypatch):
    """The requests that reach the proxy, which finds no object. Every host name leads to loopback."""
    requests, resolve, absent = [], socket.getaddrinfo, faults.answering(404, "NoSuchKey")
    monkeypatch.setattr(socket, "getaddrinfo", lambda host, *rest: resolve("127.0.0.1", *rest))
    proxy.behaviour = lambda request: requests.append(request) or absent(request)
    return requests


@pytest.fixture
def run(uri, log, tmp_path, scripted_engine):
    def invoke(*arguments, **script):
        folder = write_all(tmp_path / uuid.uuid4().hex, scripted("a", log, **script))
        return CliRunner().invoke(app, ["run", str(folder), "--out", uri, "--workers", "1", *arguments])

    return invoke


def with_a_minute(uri):
    return open_folder(uri, RetryPolicy(Clock(60)))


def in_turn(*behaviours):
    """Returns a behaviour that uses each of these for one request, and then passes all requests on."""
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


@on_both_servers
def test_a_batch_is_stored_over_a_bad_line_and_then_skipped(server, proxy, uri, log, scripted_engine):
    bad = (faults.slow_down, faults.reset, faults.cut_request, faults.cut_answer, faults.lost_answer)
    turns = itertools.cycle([each for fault in bad for each in (fault, *6 * [faults.sound])])
    with proxy.behaving(lambda request: next(turns)(request)):
        for _ in range(2):
            run_batch(scripted("a b", log), uri, workers=1)
    assert len(attempts(log)) == 4
    files = fs.S3FileSystem(endpoint_override=server.meta.endpoint_url, region="us-east-1")
    assert ds.dataset(f"{uri.removeprefix('s3://')}/frontier", filesystem=files).count_rows() == 4
    assert_consistent(uri)
    assert json.loads(CliRunner().invoke(app, ["status", uri, "--json"]).stdout)["run"]["state"] == "done"


@on_both_servers
def test_an_interrupted_batch_resumes_from_the_bucket(run, direct, log):
    def cells():
        return open_results(direct).row("a")["cells"]

    def interrupt(after):
        eventually(lambda: len(attempts(log)) >= after)
        os.kill(os.getpid(), signal.SIGTERM)

    stored = 0
    for _ in range(2):
        before = len(attempts(log))
        with meanwhile(lambda before=before: interrupt(before + 3)):
            assert run("--time-limit", "600", tasks=10**6).exit_code == 130
        # The task that the signal met may be lost.
        assert len(attempts(log)) - before - (cells() - stored) in (0, 1)
        stored = cells()
    assert_consistent(direct)


@on_both_servers
def test_a_write_holds_only_if_the_object_is_as_it_was_last_seen(direct):
    client = direct.client
    stored, first = client.put("file", b"first", None)
    assert stored and client.put("file", b"also first", None) == (False, first)
    stored, second = client.put("file", b"second", first)
    assert stored and client.put("file", b"also second", first) == (False, second)
    assert client.get("file") == (b"second", second)


@on_both_servers
def test_a_large_write_whose_answer_is_lost_is_recognised(proxy, uri, direct):
    """A real server refuses the repetition without reading its body."""
    data = os.urandom(2**20)
    proxy.behaviour = in_turn(faults.lost_answer)
    with pytest.raises(s3.TransientError):
        (client := open_folder(uri).client).put("file", data, None)
    expected = (True, direct.client.get("file").tag)
    assert direct.client.put("file", data, None) == expected
    assert client.put("file", data, None) == expected


@on_both_servers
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
    direct.write("table/file", b"whole" * 20)
    folder = with_a_minute(uri)
    for end in (0, 5, 17, 40, 100, 150, 200, -105, -100, -1):
        for ask, expected in (
            (lambda: folder.read("table/file"), b"whole" * 20),
            (lambda: folder.read("absent"), None),
            (lambda: folder.names("table"), ["file"]),
        ):
            proxy.behaviour = in_turn(lambda request, end=end: request.send()[:end])
            assert ask() == expected


def test_time_spent_waiting_is_known_so_that_it_is_not_expected_again(proxy, uri):
    folder, proxy.behaviour = with_a_minute(uri), in_turn(lambda request: time.sleep(0.3))
    folder.read("file")
    assert folder.delay_seconds >= 0.3


def test_a_slow_bucket_cannot_stretch_the_time_limit(proxy, uri, monkeypatch):
    (folder := with_a_minute(uri)).read("file")
    monkeypatch.setattr(Clock, "left", -600)
    proxy.behaviour = faults.delayed(0.4)
    with pytest.raises(Outage, match="no answer in time"):
        for _ in range(20):
            folder.read("file")


@on_both_servers
def test_a_write_that_arrives_late_undoes_nothing(proxy, uri, direct):
    folder, held = with_a_minute(uri), []
    folder.write("file", b"first")
    proxy.behaviour = in_turn(held.append)
    folder.write("file", b"second")
    folder.write("file", b"third")
    held[0].send()
    assert direct.read("file") == b"third"


def test_solving_goes_on_through_an_outage_of_every_kind(
    run, proxy, direct, log, transient_errors, monkeypatch
):
    monkeypatch.setattr(retry, "NOTICE_SECONDS", 0)
    monkeypatch.setattr(s3, "SILENCE_SECONDS", 600)

    def await_error(cause):
        eventually(lambda: any(cause in each for each in transient_errors))

    def outage():
        try:
            await_error("SlowDown")
            for fault, cause in ((faults.internal_error, "InternalError"), (faults.reset, "broke")):
                proxy.behaviour = fault
                await_error(cause)
            with proxy.refusing():
                await_error("no connection")
                eventually(lambda: len(attempts(log)) == 15)
        finally:
            proxy.behaviour = faults.sound

    proxy.behaviour = lambda request: (faults.slow_down if attempts(log) else faults.sound)(request)
    with meanwhile(outage):
        result = run("--time-limit", "600", tasks=15)
    assert result.exit_code == 0, result.output
    assert (result.stderr.count("trying again"), result.stderr.count("the bucket is back after")) == (1, 1)
    assert (open_results(direct).row("a")["cells"], open_results(direct).row("a")["error"]) == (15, None)


def test_a_silent_connection_is_dropped_and_the_request_repeated(
    proxy, uri, direct, transient_errors, monkeypatch
):
    direct.write("file", b"data")
    monkeypatch.setattr(s3, "SILENCE_SECONDS", 0.5)
    proxy.behaviour = in_turn(faults.hang)
    assert with_a_minute(uri).read("file") == b"data"
    assert transient_errors[0] == "no answer for 0.5 s"


@pytest.mark.parametrize("ending", ["deadline", "signal"])
def test_a_bucket_that_hangs_for_good_ends_the_run_with_the_truth(
    run, proxy, direct, log, ending, monkeypatch
):
    released, ended = threading.Event(), []

    def outage():
        eventually(lambda: direct.names("frontier")[1:])
        proxy.behaviour = lambda request: ended.append(released.wait(120))
        tasks = len(attempts(log))
        eventually(lambda: len(attempts(log)) > tasks + 1)
        if ending == "signal":
            os.kill(os.getpid(), signal.SIGTERM)
        else:
            monkeypatch.setattr(Clock, "left", -600)

    monkeypatch.setattr(s3, "SILENCE_SECONDS", 600)
    with meanwhile(outage):
        result = run("--time-limit", "600", tasks=10**6)
    assert not ended  # so the requests were left behind
    released.set()
    assert "no answer in time\nthe latest results of a are not stored" in str(result.exception)
    assert "is stored" not in result.output
    assert points(direct) > 0 and open_results(direct).row("a")["error"] is None


def test_an_outage_at_the_start_is_waited_out_and_one_after_solving_loses_nothing(
    run, proxy, uri, direct, monkeypatch
):
    def until_done(request):
        if next(requests) < 5:
            return faults.slow_down(request)
        if b'"state": "done"' in request.body:
            proxy.behaviour = faults.slow_down
            monkeypatch.setattr(Clock, "left", -600)
        return request.send()

    proxy.behaviour, requests = until_done, itertools.count()
    result = run("--time-limit", "600", tasks=1)
    # With no time left, a refusal that is slow to come is not waited for.
    assert re.search(
        r"(503 SlowDown\)|no answer in time)\nnothing that was found is lost", str(result.exception)
    )
    assert points(direct) == 1
    proxy.behaviour = faults.sound
    notes = []
    with printing_messages(notes.append):
        lease.Lease(open_folder(uri)).release()
    assert not notes  # of waiting for its own lease, which it could not release


def test_a_heartbeat_may_fail(proxy, uri, monkeypatch):
    monkeypatch.setattr("trackalloc.launch.checkpoints._REPORT_SECONDS", 0.01)
    failures = [faults.slow_down, faults.answering(403, "AccessDenied"), faults.reset]
    proxy.behaviour = lambda request: (failures.pop() if failures else faults.sound)(request)
    checkpoints = FolderCheckpoints(
        Store(folder := with_a_minute(uri)), FrontierOptions(), Activity(), just_read={}
    )
    eventually(lambda: not failures)
    eventually(lambda: checkpoints.report(Activity(tasks=7)) or read_activity(folder) == Activity(tasks=7))
    checkpoints.close()


def test_checkpoints_are_loaded_from_memory_during_an_outage(proxy, uri, transient_errors):
    scenarios = [pair(name) for name in "ab"]
    with open_store(with_a_minute(uri)) as store:
        for s in scenarios:
            store.register(s)
        checkpoints = FolderCheckpoints(store, FrontierOptions(), Activity(), just_read={})
        with proxy.behaving(faults.slow_down):
            for s, last in itertools.product(scenarios, range(1, 7)):
                checkpoints.save(Checkpoint(s, frontier(s, 0, last), last))
            checkpoints.fail("b", InputError("too large"))
            eventually(lambda: transient_errors)
            assert [checkpoints.load(name).seconds for name in "ab"] == [6, 6]
        checkpoints.fail("a", Outage("no answer"))
        with pytest.raises(Outage):
            checkpoints.close()
        assert store.results.table("scenarios")["error"].to_pylist() == [None, "too large"]
        assert store.results.table("scenarios")["seconds"].to_pylist() == [6, 6]


def _refusing_conditions(fault):
    return lambda request: (fault if request.conditional else faults.sound)(request)


@pytest.mark.parametrize(
    ("server", "provider"),
    [
        ("real", faults.sound),
        ("mock", faults.sound),
        ("mock", faults.ignoring_conditions),
        ("mock", _refusing_conditions(faults.answering(501, "NotImplemented"))),
        ("mock", _refusing_conditions(faults.answering(412, "PreconditionFailed"))),
    ],
    indirect=["server"],
)
def test_a_live_writer_is_respected_with_or_without_conditions(proxy, uri, direct, provider):
    def await_renewal(note):
        """Holds up the second writer, since a busy machine can stall the first for a whole short lease."""
        before = direct.read(lease.FILE)
        eventually(lambda: direct.read(lease.FILE) != before)

    proxy.behaviour = provider
    with leased(uri), printing_messages(await_renewal), pytest.raises(InputError, match="another trackalloc"):
        lease.Lease(open_folder(uri))
    lease.Lease(with_a_minute(uri)).release()


@contextmanager
def leased(uri):
    held = lease.Lease(folder := with_a_minute(uri))
    try:
        yield folder
    finally:
        held.release()


@on_both_servers
def test_of_two_that_start_together_the_later_write_fails(proxy, uri, direct):
    def overtaken(request):
        direct.write(lease.FILE, THEIRS)
        return request.send()

    proxy.behaviour = in_turn(faults.sound, faults.sound, overtaken)
    with pytest.raises(InputError, match="another trackalloc"):
        lease.Lease(with_a_minute(uri))
    assert direct.read(lease.FILE) == THEIRS


@on_both_servers
def test_a_silent_writer_is_replaced_even_if_the_answer_is_lost(proxy, uri, direct):
    direct.write(lease.FILE, THEIRS)
    losing = in_turn(faults.lost_answer)
    proxy.behaviour = lambda request: (losing if request.method == "PUT" else faults.sound)(request)
    with leased(uri) as folder:
        folder.write("file", b"ours")
    assert (direct.read("file"), direct.read(lease.FILE)) == (b"ours", b"null")


@pytest.mark.parametrize("provider", [faults.sound, faults.ignoring_conditions])
def test_a_writer_that_was_replaced_during_an_outage_writes_nothing_more(
    proxy, uri, direct, provider, monkeypatch
):
    def take_over_once_stale():
        try:
            fence()
        except s3.TransientError:
            direct.write(lease.FILE, THEIRS)
            proxy.behaviour = provider
            raise

    # A renewal that a busy machine holds up could land after the other's, where conditions are ignored.
    monkeypatch.setattr(lease.Lease, "_keep_renewing", lambda self: None)
    with leased(uri) as folder:
        proxy.behaviour = faults.slow_down
        fence, folder.fence = folder.fence, take_over_once_stale
        with pytest.raises(LeaseLost, match="taken over"):
            folder.write("file", b"ours")
    assert (direct.read("file"), direct.read(lease.FILE)) == (None, THEIRS)


def test_lasting_faults_end_a_run_at_once_and_name_no_keys(proxy, uri):
    with pytest.raises(StorageError, match=r"^cannot open s3://absent/results: there is no such bucket$"):
        with_a_minute("s3://key:hidden@absent/results").read("file")
    proxy.behaviour = in_turn(faults.answering(403, "AccessDenied"))
    with pytest.raises(StorageError, match="403 AccessDenied"):
        with_a_minute(uri).read("file")
    with proxy.refusing(), pytest.raises(Outage, match=f"no connection to {proxy.url}$"):
        open_results(uri)


def test_expired_keys_end_a_run_with_one_error(uri, log, tmp_path, scripted_engine, monkeypatch):
    monkeypatch.setenv("AWS_CREDENTIAL_EXPIRATION", PAST)
    outcome = trackalloc("run", write_all(tmp_path / "in", scripted("a", log)), "--out", uri)
    cause = f"the keys have expired (AWS_CREDENTIAL_EXPIRATION is {PAST}); renew them"
    assert outcome == (1, "", f"error: cannot read {uri}/_trackalloc/format.json: {cause}\n")


@pytest.mark.parametrize("noticed_by", ["client", "server"])
def test_keys_that_expire_during_a_run_are_no_fault_of_a_scenario(
    proxy, uri, log, tmp_path, scripted_engine, noticed_by, monkeypatch
):
    load = FolderCheckpoints.load

    def expire_and_load(checkpoints, name):
        if noticed_by == "client":
            monkeypatch.setenv("AWS_CREDENTIAL_EXPIRATION", PAST)
        else:
            proxy.behaviour = faults.answering(400, "ExpiredToken")
        return load(checkpoints, name)

    # So close to their end, keys are read anew for each request.
    monkeypatch.setenv("AWS_CREDENTIAL_EXPIRATION", (datetime.now(UTC) + timedelta(minutes=9)).isoformat())
    monkeypatch.setattr(FolderCheckpoints, "load", expire_and_load)
    outcome = trackalloc("run", write_all(tmp_path / "in", scripted("a", log)), "--out", uri, "--workers", 1)
    [error] = [line for line in outcome.err.splitlines() if line.startswith("error: ")]
    assert re.match(r"error: cannot \w+ s3://.*(the keys have expired|ExpiredToken)", error)
    assert outcome.status == 1 and "Traceback" not in outcome.err


@on_both_servers
def test_a_refusal_says_whether_keys_were_missing(proxy, uri, request, monkeypatch):
    if request.node.callspec.params["server"] == "mock":  # which asks for no keys
        proxy.behaviour = faults.answering(403, "AccessDenied")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "wrong")
    with pytest.raises(StorageError, match=r"\(403 \w+\)$"):
        open_results(uri)
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    with pytest.raises(StorageError, match=r"AccessDenied\); no keys were found: set AWS_ACCESS_KEY_ID and"):
        open_results(uri)


@pytest.mark.parametrize(
    ("host", "exempt", "proxied"),
    [
        ("store.test", "", True),
        ("store.test", "other.test", True),
        ("store.test", "other.test,store.test", False),
        ("127.0.0.1", "", False),
        ("localhost", "", False),
    ],
)
def test_a_proxy_is_used_except_for_loopback_and_exempt_hosts(
    proxy, seen, host, exempt, proxied, monkeypatch
):
    endpoint = proxy.url.replace("127.0.0.1", host)
    monkeypatch.setenv("HTTP_PROXY", proxy.url)
    monkeypatch.setenv("NO_PROXY", exempt)
    open_folder(f"s3://bucket?endpoint_override={endpoint}").read("file")
    # Only a proxy is told the whole address.
    assert [request.path for request in seen] == [f"{endpoint if proxied else ''}/bucket/file"]


def test_a_proxy_that_fails_is_named_without_its_password(proxy, seen, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL_S3", proxy.url.replace("http://127.0.0.1", "https://store.test"))
    monkeypatch.setenv("HTTPS_PROXY", proxy.url.replace("//", "//user:hidden@"))
    named = re.escape(proxy.url.replace("http://", "the proxy http://***:***@"))
    proxy.behaviour = in_turn(faults.slow_down, faults.answering(407, "Denied"))
    with pytest.raises(StorageError, match=rf"file: {named} refused the connection \(407\)$"):
        with_a_minute("s3://bucket").read("file")
    with proxy.refusing(), pytest.raises(Outage, match=f"file: no connection to {named}$"):
        open_folder("s3://bucket").read("file")


@pytest.mark.parametrize(
    ("setting", "host", "path"),
    [
        ("", "store.test", "/bucket/file"),
        ("s3 =\n  addressing_style = path", "store.test", "/bucket/file"),
        ("s3 =\n  addressing_style = virtual", "bucket.store.test", "/file"),
    ],
)
def test_the_aws_config_chooses_where_the_buckets_name_goes(proxy, seen, setting, host, path, monkeypatch):
    Path(os.environ["AWS_CONFIG_FILE"]).write_text(f"[default]\n{setting}\n")
    monkeypatch.setenv("AWS_ENDPOINT_URL_S3", proxy.url.replace("127.0.0.1", "store.test"))
    open_folder("s3://bucket").read("file")
    assert [(request.headers["host"].partition(":")[0], request.path) for request in seen] == [(host, path)]


@pytest.mark.parametrize(
    ("option", "cuts", "kind"),
    [
        ("", False, s3.PermanentError),
        ("&tls_ca_file_path=missing.pem", False, s3.PermanentError),
        ("", True, s3.TransientError),
    ],
)
def test_a_bad_certificate_is_permanent_and_a_cut_handshake_is_not(proxy, tmp_path, option, cuts, kind):
    def serve():
        with suppress(OSError), listener.accept()[0] as connection:
            connection.recv(2**16) if cuts else context.wrap_socket(connection, server_side=True)

    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(*make_ssl_devcert(str(tmp_path / "self-signed"), "localhost"))
    with socket.create_server(("127.0.0.1", 0)) as listener, meanwhile(serve), pytest.raises(kind):
        listener.settimeout(60)
        endpoint = f"https://127.0.0.1:{listener.getsockname()[1]}"
        open_folder(f"s3://bucket?endpoint_override={endpoint}{option}").client.get("file")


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
