"""A mock of S3 on loopback, behind a proxy that delays, fails and cuts requests and their answers."""

import logging
import random
import socket
import struct
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from http.client import parse_headers

import botocore.session
from moto.server import ThreadedMotoServer

from tests.launch.commands import free_port

KEYS = {
    "AWS_ACCESS_KEY_ID": "dummy",
    "AWS_SECRET_ACCESS_KEY": "dummy",
    "AWS_DEFAULT_REGION": "us-east-1",
    "AWS_EC2_METADATA_DISABLED": "true",
}


@contextmanager
def mock_s3(bucket):
    """Yields a client that reaches the mock directly."""
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    try:
        client = botocore.session.Session().create_client(
            "s3",
            region_name="us-east-1",
            endpoint_url=f"http://127.0.0.1:{server.get_host_and_port()[1]}",
            aws_access_key_id="dummy",
            aws_secret_access_key="dummy",
        )
        client.create_bucket(Bucket=bucket)
        yield client
    finally:
        server.stop()


@dataclass(frozen=True)
class Request:
    method: str
    path: str
    headers: dict
    body: bytes
    port: int

    @property
    def conditional(self):
        return any(name.startswith("if-") for name in self.headers)

    def send(self, share=1.0):
        """Passes this share of the body on to the mock, and returns its answer."""
        headers = "".join(f"{name}: {value}\r\n" for name, value in self.headers.items() if name != "expect")
        head = f"{self.method} {self.path} HTTP/1.1\r\n{headers}connection: close\r\n\r\n"
        with socket.create_connection(("127.0.0.1", self.port)) as mock:
            mock.sendall(head.encode() + self.body[: int(share * len(self.body))])
            mock.shutdown(socket.SHUT_WR)
            return mock.makefile("rb").read().removeprefix(_CONTINUE)


_CONTINUE = b"HTTP/1.1 100 Continue\r\n\r\n"

# A behaviour takes a request and returns the bytes of the answer, or None to reset the connection.
sound = Request.send


def answering(status, code):
    body = f"<Error><Code>{code}</Code><Message>Said the proxy.</Message></Error>"
    answer = f"HTTP/1.1 {status} No\r\nContent-Length: {len(body)}\r\nConnection: close\r\n\r\n{body}"
    return lambda request: answer.encode()


slow_down, internal_error = answering(503, "SlowDown"), answering(500, "InternalError")


def reset(request):
    return None


def hang(request):
    time.sleep(60)


def delayed(seconds):
    return lambda request: time.sleep(seconds) or request.send()


def cut_request(request):
    request.send(share=random.random())


def lost_answer(request):
    request.send()


def cut_answer(request):
    """As often within the headers as after them."""
    answer = request.send()
    return answer[: random.randrange(random.choice((answer.index(b"\r\n\r\n"), len(answer))))]


def ignoring_conditions(request):
    return replace(request, headers={k: v for k, v in request.headers.items() if k[:3] != "if-"}).send()


class Proxy:
    """Treats each request as its `behaviour` says at that moment."""

    def __init__(self, client):
        self.behaviour = sound
        self._target = int(client.meta.endpoint_url.rpartition(":")[2])
        self._listener = socket.create_server(("127.0.0.1", port := free_port()))
        self.url = f"http://127.0.0.1:{port}"
        threading.Thread(target=self._accept, daemon=True).start()

    @contextmanager
    def behaving(self, behaviour):
        self.behaviour = behaviour
        try:
            yield
        finally:
            self.behaviour = sound

    @contextmanager
    def refusing(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        try:
            yield
        finally:
            self._listener.listen()

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        while self._listener.fileno() >= 0:
            try:
                threading.Thread(target=self._serve, args=self._listener.accept()[:1], daemon=True).start()
            except OSError:
                time.sleep(0.02)

    def _serve(self, connection):
        with connection, connection.makefile("rb") as stream, suppress(OSError, ValueError):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            method, path, _ = stream.readline().decode().split()
            headers = {name.lower(): value for name, value in parse_headers(stream).items()}
            if "expect" in headers:
                connection.sendall(_CONTINUE)
            body = stream.read(int(headers.get("content-length", 0)))
            answer = self.behaviour(Request(method, path, headers, body, self._target))
            if answer is None:
                connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            else:
                connection.sendall(answer)
            connection.shutdown(socket.SHUT_RDWR)  # a forked worker may hold the socket too
