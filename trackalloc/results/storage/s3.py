"""Single requests to S3, and which of their faults may pass."""

import base64
import hashlib
import ipaddress
import os
import re
import ssl
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from http.client import HTTPException
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import SplitResult, parse_qsl, unquote, urlsplit
from urllib.request import getproxies

import botocore.session
from botocore import UNSIGNED, exceptions
from botocore.config import Config
from botocore.parsers import ResponseParserError
from urllib3.exceptions import HTTPError

from trackalloc.errors import InputError
from trackalloc.results.storage.retry import Setback

SILENCE_SECONDS = 10.0
"""A connection on which nothing moves for this long is dropped."""

ANY = ""
"""In place of a tag: whatever is there."""

EXPIRED = "ExpiredToken"
"""The code of a refusal because the keys have expired."""

# The options of pyarrow's URIs, so that one URI serves to write and to query. The last four change nothing.
_OPTIONS = (
    *("region", "scheme", "endpoint_override"),
    *("tls_ca_file_path", "tls_ca_dir_path", "tls_verify_certificates"),
    *("allow_bucket_creation", "allow_bucket_deletion", "allow_delayed_open", "smart_defaults"),
)
_PASSING_STATUSES = (408, 429, 499, 500)
_PASSING_CODES = (
    *("RequestTimeout", "IncompleteBody", "BadDigest", "XAmzContentSHA256Mismatch"),  # harmed on the way
    *("ConditionalRequestConflict", "OperationAborted", "SlowDown", "Throttling"),
)
_NETWORK_FAULTS = (
    exceptions.ConnectionError,
    exceptions.HTTPClientError,
    exceptions.IncompleteReadError,
    exceptions.CredentialRetrievalError,
    ResponseParserError,
    HTTPError,
    HTTPException,
    OSError,
    ValueError,  # from a header that was cut
)
_CONDITION_UNKNOWN = ("NotImplemented", "NotSupported", "InvalidArgument", "InvalidRequest", "501")
_NO_KEYS = "no keys were found: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE"


class Refusal(Exception):
    """A fault that no waiting mends. `code` is the store's name for it."""

    def __init__(self, cause: str, code: str = "") -> None:
        super().__init__(cause)
        self.code = code


class Version(NamedTuple):
    """An object's content and its ETag, which are both None if there is no such object."""

    data: bytes | None
    tag: str | None


class Client:
    """The objects under one prefix. Each method tries once, and raises `Setback` or `Refusal`."""

    def __init__(self, uri: SplitResult, label: str) -> None:
        self._uri, self._options = uri, _defaults() | dict(parse_qsl(uri.query))
        if unknown := sorted(self._options.keys() - _OPTIONS):
            raise InputError(f"cannot open {label}: it has the unknown option {unknown[0]!r}")
        self._bucket = uri.netloc.rpartition("@")[2]
        self._prefix = f"{unquote(uri.path).strip('/')}/".lstrip("/")
        self._conditional = True
        self._keyless = False
        self._connecting = threading.Lock()
        self._connected: Any = None

    def get(self, name: str) -> Version:
        """One request, so that all bytes are of one version."""
        try:
            with self._sorted_faults():
                answer = self._s3.get_object(**self._place(name))
                data = answer["Body"].read()
        except Refusal as refusal:
            if refusal.code == "NoSuchKey":
                return Version(None, None)
            raise
        # An answer that is cut within its headers looks like a whole one without a body.
        _require("ContentLength" in answer or _headers(answer).get("transfer-encoding") == "chunked")
        return Version(data, answer.get("ETag", ANY))

    def put(self, name: str, data: bytes, tag: str | None) -> tuple[bool, str | None]:
        """Replaces the version with this `tag`. Returns whether `data` is stored, and the tag that now holds.

        It is one request with a checksum, so the store takes all of it or nothing.
        """
        condition = {}
        if self._conditional and tag != ANY:
            condition = {"IfMatch": tag} if tag else {"IfNoneMatch": "*"}
        digest = base64.b64encode(hashlib.md5(data, usedforsecurity=False).digest()).decode()
        try:
            with self._sorted_faults():
                answer = self._s3.put_object(**self._place(name), Body=data, ContentMD5=digest, **condition)
            return True, answer.get("ETag", ANY)
        except Refusal as refusal:
            if not condition or refusal.code not in ("PreconditionFailed", "NoSuchKey", *_CONDITION_UNKNOWN):
                raise
            found = self.get(name)
            if found.tag == tag or refusal.code in _CONDITION_UNKNOWN:  # this store cannot do conditions
                self._conditional = False
            return found.data == data, found.tag  # an earlier attempt may have lost only its answer

    def delete(self, name: str) -> None:
        with self._sorted_faults():
            self._s3.delete_object(**self._place(name))

    def sizes(self, directory: str) -> dict[str, int | None]:
        prefix = f"{self._prefix}{directory}/" if directory else self._prefix
        found: dict[str, int | None] = {}
        with self._sorted_faults():
            pages = self._s3.get_paginator("list_objects_v2")
            for page in pages.paginate(Bucket=self._bucket, Prefix=prefix, Delimiter="/"):
                _require("IsTruncated" in page)
                found |= {entry["Key"]: entry["Size"] for entry in page.get("Contents", ())}
                found |= {entry["Prefix"]: None for entry in page.get("CommonPrefixes", ())}
        return {key.removeprefix(prefix).rstrip("/"): size for key, size in found.items() if key != prefix}

    def _place(self, name: str) -> dict[str, str]:
        return {"Bucket": self._bucket, "Key": self._prefix + name}

    @contextmanager
    def _sorted_faults(self) -> Iterator[None]:
        """Turns whatever botocore raises into a `Setback` or a `Refusal`."""
        try:
            yield
        except exceptions.ClientError as error:
            fault = _answered_fault(error.response)
            if self._keyless and isinstance(fault, Refusal):  # providers differ in what they call it
                fault = Refusal(f"{fault}; {_NO_KEYS}", fault.code)
            raise fault from error
        except exceptions.ProxyConnectionError as error:
            raise _proxy_fault(error) from error
        except _NETWORK_FAULTS as error:
            if isinstance(error, exceptions.SSLError) and re.search(r"CERTIFICATE|Errno 2\]", str(error)):
                raise Refusal(str(error)) from error
            raise Setback(_network_cause(error)) from error
        except exceptions.BotoCoreError as error:
            raise Refusal(" ".join(str(error).split())) from error
        except RuntimeError as error:
            if "expired" not in str(error):  # botocore has no class for this
                raise
            raise Refusal(_expiry_cause(), EXPIRED) from error

    @property
    def _s3(self) -> Any:
        """Made within a request, because looking for keys can take the network."""
        with self._connecting:
            try:
                self._connected = self._connected or self._connect()
            except ValueError as error:  # such as a malformed endpoint
                raise Refusal(str(error)) from error
            return self._connected

    def _connect(self) -> Any:
        session, options = botocore.session.Session(), self._options
        if self._uri.username:
            session.set_credentials(unquote(self._uri.username), unquote(self._uri.password or ""))
        scheme, endpoint = options.get("scheme", "https"), options.get("endpoint_override")
        self._keyless = session.get_credentials() is None
        style = (session.get_config_variable("s3") or {}).get("addressing_style", "path")
        config = Config(
            signature_version=UNSIGNED if self._keyless else None,  # for a public bucket
            connect_timeout=SILENCE_SECONDS,
            read_timeout=SILENCE_SECONDS,
            retries={"total_max_attempts": 1},
            s3={"addressing_style": style} if endpoint else None,
            # Many other providers refuse the checksums that would be sent by default.
            request_checksum_calculation="when_required",
            response_checksum_validation="when_required",
        )
        create = partial(
            session.create_client,
            "s3",
            region_name=options.get("region"),
            use_ssl=scheme != "http",
            endpoint_url=f"{scheme}://{endpoint}" if endpoint and "://" not in endpoint else endpoint,
            verify=self._authorities(session.get_config_variable("ca_bundle")),
        )
        client = create(config=config)
        # A proxy's loopback is not ours. The client is asked, since a profile can name the endpoint too.
        if getproxies() and _is_loopback(urlsplit(client.meta.endpoint_url).hostname or ""):
            return create(config=config.merge(Config(proxies={})))
        return client

    def _authorities(self, configured: str | None) -> str | bool | None:
        """The certificates to trust. Left alone, botocore would ignore those of the system."""
        if self._options.get("tls_verify_certificates", "").lower() in ("false", "0"):
            return False
        file = self._options.get("tls_ca_file_path") or configured or ssl.get_default_verify_paths().cafile
        if not (folders := self._options.get("tls_ca_dir_path") or os.environ.get("SSL_CERT_DIR")):
            return file
        files = [path for folder in folders.split(os.pathsep) for path in Path(folder).glob("*.[0-9]")]
        files += [Path(file)] if file else []
        self._bundle = tempfile.NamedTemporaryFile(suffix=".pem", buffering=0)  # noqa: SIM115
        self._bundle.write(b"\n".join(path.read_bytes() for path in files if path.is_file()))
        return self._bundle.name


def _defaults() -> dict[str, str]:
    """The usual AWS variables as URI options."""
    options = {}
    if region := os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION"):
        options["region"] = region
    if endpoint := os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL"):
        scheme, _, host = endpoint.rstrip("/").rpartition("://")
        options |= {"scheme": scheme or "https", "endpoint_override": host}
    return options


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.rpartition(".")[2] == "localhost"


def _expiry_cause() -> str:
    if moment := os.environ.get("AWS_CREDENTIAL_EXPIRATION"):
        return f"the keys have expired (AWS_CREDENTIAL_EXPIRATION is {moment}); renew them"
    return "the keys have expired; renew them"


def _proxy_fault(error: exceptions.ProxyConnectionError) -> Exception:
    proxy = f"the proxy {error.kwargs['proxy_url']}"  # botocore has masked its password
    if not (answer := re.search(r"Tunnel connection failed: (\d+)", str(error.kwargs.get("error")))):
        return Setback(f"no connection to {proxy}")
    status = int(answer[1])
    cause = f"{proxy} refused the connection ({status})"
    return Setback(cause) if status >= 500 or status in _PASSING_STATUSES else Refusal(cause)


def _answered_fault(answer: dict[str, Any]) -> Exception:
    status, error = answer["ResponseMetadata"].get("HTTPStatusCode", 500), answer.get("Error", {})
    code = error.get("Code") or str(status)
    cause = f"{error.get('Message') or 'refused'} ({status}{'' if code.isdigit() else f' {code}'})"
    # A bare status is that of a server that sends no S3 errors, or the rest of an answer that was cut.
    headers = _headers(answer)
    kind = headers.get("content-type", "")
    foreign = headers.get("content-length") == "0" or re.search("html|plain|json", kind)
    cut_short = code.isdigit() and not foreign and status not in (412, 501)
    if status > 501 or status in _PASSING_STATUSES or code in _PASSING_CODES or cut_short:
        return Setback(cause)
    return Refusal(cause, "PreconditionFailed" if status == 412 else code)


def _network_cause(error: Exception) -> str:
    if isinstance(error, exceptions.ReadTimeoutError | exceptions.ConnectTimeoutError):
        return f"no answer for {SILENCE_SECONDS:g} s"
    if isinstance(error, exceptions.EndpointConnectionError):
        return f"no connection to {'/'.join(error.kwargs['endpoint_url'].split('/')[:3])}"
    if isinstance(error, exceptions.CredentialRetrievalError | exceptions.SSLError):
        return str(error)
    return "the connection broke"


def _headers(answer: dict[str, Any]) -> dict[str, str]:
    return answer["ResponseMetadata"].get("HTTPHeaders", {})


def _require(whole: bool) -> None:
    if not whole:
        raise Setback("the answer was cut short")
