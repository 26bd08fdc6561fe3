"""A real S3 server on loopback: MinIO if it is on PATH, or else SeaweedFS, which is slower to start."""

import json
import shutil
import socket
from contextlib import ExitStack, contextmanager
from pathlib import Path

from botocore.exceptions import BotoCoreError, ClientError

from tests.launch.commands import Command, eventually
from tests.launch.proxy import client_at

SECRET = "dummy-secret"  # MinIO refuses a shorter one
_STARTS = 3  # another process may take a port before the server does


def installed():
    return shutil.which("weed") or shutil.which("minio")


@contextmanager
def serving(bucket, home):
    """Yields a client, once the server can store an object in `bucket`."""
    start = _minio if shutil.which("minio") else _seaweed
    for attempt in range(_STARTS):
        (folder := home / str(attempt)).mkdir()
        port, *others = _free_ports(8)
        client = client_at(port, SECRET)
        with start(folder, port, others) as server:
            if _comes_up(server, client, bucket):
                assert server.listeners() <= {"127.0.0.1", "::1"}, server.listeners()
                yield client
                return
    raise AssertionError(server.output)


def _comes_up(server, client, bucket):
    eventually(lambda: server.poll() is not None or _stores(client, bucket), 300)
    return server.poll() is None


def _stores(client, bucket):
    try:
        if not client.list_buckets().get("Buckets"):
            client.create_bucket(Bucket=bucket)
        for _ in range(2):  # a new SeaweedFS holds up its second write for about 15 s
            client.put_object(Bucket=bucket, Key="ready", Body=b"yes")
    except (BotoCoreError, ClientError):
        return False
    return True


def _free_ports(count):
    """Ports that all differ, since they are held together."""
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [each.getsockname()[1] for each in sockets]


@contextmanager
def _seaweed(folder, port, others):
    keys = {"accessKey": "dummy", "secretKey": SECRET}
    user = {"name": "dummy", "credentials": [keys], "actions": ["Admin", "Read", "Write", "List"]}
    (folder / "users.json").write_text(json.dumps({"identities": [user]}))
    parts = [f"{part}.port{kind}" for part in ("s3", "master", "volume", "filer") for kind in ("", ".grpc")]
    options = dict(zip(parts, (port, *others), strict=True)) | {
        "dir": folder,
        "ip": "127.0.0.1",
        "ip.bind": "127.0.0.1",
        "master.telemetry": "false",
        "master.peers": "none",  # or it waits for an election
        "master.volumeSizeLimitMB": 1024,
        "volume.max": 32,
        "volume.minFreeSpace": 0,
        "filer.localSocket": "filer.sock",
        "s3.localSocket": "s3.sock",
        "s3.config": "users.json",
        "s3.port.iceberg": 0,
    }
    command = [
        "weed",
        "-logtostderr",
        "server",
        "-s3",
        *(f"-{name}={value}" for name, value in options.items()),
    ]
    try:
        with Command(command, folder / "log", cwd=folder, HOME=str(folder)) as server:
            yield server
    finally:
        for number in others:  # no option moves these sockets
            for path in Path("/tmp").glob(f"seaweedfs-*-grpc-{number}.sock"):
                path.unlink()


def _minio(folder, port, others):
    return Command(
        ["minio", "server", "--address", f"127.0.0.1:{port}", folder / "data"],
        folder / "log",
        cwd=folder,
        HOME=str(folder),
        MINIO_ROOT_USER="dummy",
        MINIO_ROOT_PASSWORD=SECRET,
        MINIO_BROWSER="off",
        MINIO_UPDATE="off",
        MINIO_CALLHOME_ENABLE="off",
    )
