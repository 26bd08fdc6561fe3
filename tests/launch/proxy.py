"""A mock of S3 on loopback, and a proxy that delays, fails and cuts requests and their answers."""

import errno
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
from botocore.config import Config
from moto.server import ThreadedMotoServer

from tests.launch.commands import free_port

KEYS = {
    "AWS_ACCESS_KEY_ID": "dummy",
    "AWS_SECRET_ACCESS_KEY": "dummy",
    "AWS_DEFAULT_REGION": "us-east-1",
    "AWS_EC2_METADATA_DISABLED": "true",
}


def client_at(port, secret="dummy"):
    """A client for a server on loopback, which tries each request once."""
    return botocore.session.Session().create_client(
        "s3",
        region_name="us-east-1",
        endpoint_url=f"http://127.0.0.1:{port}",
        aws_access_key_id="dummy",
        aws_secret_access_key=secret,
        config=Config(proxies={}, retries={"total_max_attempts": 1}),
    )


@contextmanager
def mock_s3(bucket):
    """Yields a client that reaches the mock directly."""
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    try:
        client = client_at(server.get_host_and_port()[1])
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
        """Passes this share of the body on to the server, and returns its answer."""
        headers = "".join(f"{name}: {value}\r\n" for name, value in self.headers.items() if name != "expect")
        head = f"{self.method} {self.path} HTTP/1.1\r\n{headers}connection: close\r\n\r\n"
        body = self.body[: int(share * len(self.body))]
        answer = b""
        with socket.create_connection(("127.0.0.1", self.port)) as server:
            # A real server may refuse a write without reading it, and reset the connection after its answer.
            with suppress(OSError):
                server.sendall(head.encode() + body)
                if body != self.body:  # it would take this for a client that has left
                    server.shutdown(socket.SHUT_WR)
            with suppress(ConnectionResetError):
                while part := server.recv(2**16):
                    answer += part
        return answer.removeprefix(_CONTINUE)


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


def _listener():
    """A socket that is bound to its port by number, and so keeps it while it does not listen."""
    while True:
        try:
            return socket.create_server(("127.0.0.1", free_port()))
        except OSError as error:
            if error.errno != errno.EADDRINUSE:  # another process was quicker
                raise


class Proxy:
    """Treats each request as its `behaviour` says at that moment."""

    def __init__(self, client):
        self.behaviour = sound
        self._target = int(client.meta.endpoint_url.rpartition(":")[2])
        self._listener = _listener()
        self.url = f"http://127.0.0.1:{self._listener.getsockname()[1]}"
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
