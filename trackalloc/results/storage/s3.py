"""Sends single requests to S3, and classifies their errors as transient or permanent."""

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
from trackalloc.results.storage.retry import TransientError

SILENCE_SECONDS = 10.0
"""A connection on which nothing moves for this long is dropped."""

ANY_TAG = ""
"""Stands for any ETag, and so makes a write unconditional."""

EXPIRED_CODE = "ExpiredToken"
"""The code of the `PermanentError` for access keys that have expired."""

# The options of pyarrow's URIs, so that one URI serves to write and to query. The last four change nothing.
_OPTIONS = (
    *("region", "scheme", "endpoint_override"),
    *("tls_ca_file_path", "tls_ca_dir_path", "tls_verify_certificates"),
    *("allow_bucket_creation", "allow_bucket_deletion", "allow_delayed_open", "smart_defaults"),
)
_TRANSIENT_STATUSES = (408, 429, 499, 500)
_TRANSIENT_CODES = (
    *("RequestTimeout", "IncompleteBody", "BadDigest", "XAmzContentSHA256Mismatch"),  # damaged in transit
    *("ConditionalRequestConflict", "OperationAborted", "SlowDown", "Throttling"),
)
_NETWORK_ERRORS = (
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


class PermanentError(Exception):
    """A request has failed, and repeating it will not help. `code` is the store's name for the error."""

    def __init__(self, cause: str, code: str = "") -> None:
        super().__init__(cause)
        self.code = code


class Version(NamedTuple):
    """An object's content and its ETag, which are both None if there is no such object."""

    data: bytes | None
    tag: str | None


class Client:
    """A client for the objects under one prefix.

    Each method tries once, and raises `TransientError` or `PermanentError` if it fails.
    """

    def __init__(self, uri: SplitResult, label: str) -> None:
        self._uri, self._options = uri, _options_from_environment() | dict(parse_qsl(uri.query))
        if unknown := sorted(self._options.keys() - _OPTIONS):
            raise InputError(f"cannot open {label}: it has the unknown option {unknown[0]!r}")
        self._bucket = uri.netloc.rpartition("@")[2]
        self._prefix = f"{unquote(uri.path).strip('/')}/".lstrip("/")
        self._conditional = True
        self._keyless = False
        self._connecting = threading.Lock()
        self._connected: Any = None

    def get(self, name: str) -> Version:
        """Reads an object in one request, so that all its bytes are of one version."""
        try:
            with self._classifying_errors():
                answer = self._s3.get_object(**self._address(name))
                data = answer["Body"].read()
        except PermanentError as error:
            if error.code == "NoSuchKey":
                return Version(None, None)
            raise
        # An answer that is cut within its headers looks like a whole one without a body.
        _require_whole("ContentLength" in answer or _headers(answer).get("transfer-encoding") == "chunked")
        return Version(data, answer.get("ETag", ANY_TAG))

    def put(self, name: str, data: bytes, tag: str | None) -> tuple[bool, str | None]:
        """Replaces the version with this `tag`. Returns whether `data` is stored, and the current tag.

        With None as the tag, the object must not exist. The write is one request with a checksum, so the
        store takes all of it or nothing.
        """
        condition = {}
        if self._conditional and tag != ANY_TAG:
            condition = {"IfMatch": tag} if tag else {"IfNoneMatch": "*"}
        digest = base64.b64encode(hashlib.md5(data, usedforsecurity=False).digest()).decode()
        try:
            with self._classifying_errors():
                answer = self._s3.put_object(**self._address(name), Body=data, ContentMD5=digest, **condition)
            return True, answer.get("ETag", ANY_TAG)
        except PermanentError as error:
            if not condition or error.code not in ("PreconditionFailed", "NoSuchKey", *_CONDITION_UNKNOWN):
                raise
            found = self.get(name)
            if found.tag == tag or error.code in _CONDITION_UNKNOWN:  # this store cannot do conditions
                self._conditional = False
            return found.data == data, found.tag  # an earlier attempt may have lost only its answer

    def delete(self, name: str) -> None:
        """Deletes an object."""
        with self._classifying_errors():
            self._s3.delete_object(**self._address(name))

    def sizes(self, directory: str) -> dict[str, int | None]:
        """Returns the size of each object in a directory, with None for a subdirectory."""
        prefix = f"{self._prefix}{directory}/" if directory else self._prefix
        found: dict[str, int | None] = {}
        with self._classifying_errors():
            pages = self._s3.get_paginator("list_objects_v2")
            for page in pages.paginate(Bucket=self._bucket, Prefix=prefix, Delimiter="/"):
                _require_whole("IsTruncated" in page)
                found |= {entry["Key"]: entry["Size"] for entry in page.get("Contents", ())}
                found |= {entry["Prefix"]: None for entry in page.get("CommonPrefixes", ())}
        return {key.removeprefix(prefix).rstrip("/"): size for key, size in found.items() if key != prefix}

    def _address(self, name: str) -> dict[str, str]:
        return {"Bucket": self._bucket, "Key": self._prefix + name}

    @contextmanager
    def _classifying_errors(self) -> Iterator[None]:
        """Turns whatever botocore raises into a `TransientError` or a `PermanentError`."""
        try:
            yield
        except exceptions.ClientError as error:
            fault = _response_error(error.response)
            if self._keyless and isinstance(fault, PermanentError):  # providers have no common code for it
                fault = PermanentError(f"{fault}; {_NO_KEYS}", fault.code)
            raise fault from error
        except exceptions.ProxyConnectionError as error:
            raise _proxy_error(error) from error
        except _NETWORK_ERRORS as error:
            if isinstance(error, exceptions.SSLError) and _is_certificate_error(error.kwargs["error"]):
                raise PermanentError(str(error)) from error
            raise TransientError(_network_cause(error)) from error
        except exceptions.BotoCoreError as error:
            raise PermanentError(" ".join(str(error).split())) from error
        except RuntimeError as error:
            # botocore has no class or code for expired keys, so only its message tells of them.
            if "expired" not in str(error):
                raise
            raise PermanentError(_expiry_cause(), EXPIRED_CODE) from error

    @property
    def _s3(self) -> Any:
        """The botocore client. The first request creates it, because looking for keys can use the network."""
        with self._connecting:
            try:
                self._connected = self._connected or self._connect()
            except ValueError as error:  # such as a malformed endpoint
                raise PermanentError(str(error)) from error
            return self._connected

    def _connect(self) -> Any:
        session, options = botocore.session.Session(), self._options
        if self._uri.username:
            session.set_credentials(unquote(self._uri.username), unquote(self._uri.password or ""))
        scheme, endpoint = options.get("scheme", "https"), options.get("endpoint_override")
        if endpoint and "://" in endpoint:
            # Its own scheme counts. Otherwise an older botocore could turn its https into http.
            scheme, endpoint = endpoint.split("://", 1)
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
            endpoint_url=endpoint and f"{scheme}://{endpoint}",
            verify=self._trusted_certificates(session.get_config_variable("ca_bundle")),
        )
        client = create(config=config)
        # A proxy cannot reach our loopback. Only the client knows the endpoint, which a profile may name.
        if getproxies() and _is_loopback(urlsplit(client.meta.endpoint_url).hostname or ""):
            return create(config=config.merge(Config(proxies={})))
        return client

    def _trusted_certificates(self, configured: str | None) -> str | bool | None:
        """Returns botocore's `verify` option. By default, botocore would ignore the system's certificates."""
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


def _options_from_environment() -> dict[str, str]:
    """Returns the usual AWS variables as options of a URI."""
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


def _is_certificate_error(error: BaseException) -> bool:
    """Whether a certificate was rejected or its file is missing, as opposed to a broken connection."""
    if error.args and isinstance(error.args[0], BaseException):  # urllib3 wraps the cause
        return _is_certificate_error(error.args[0])
    openssl_code = getattr(error, "reason", None) or ""  # such as CERTIFICATE_VERIFY_FAILED
    return isinstance(error, FileNotFoundError) or "CERTIFICATE" in openssl_code


def _expiry_cause() -> str:
    if moment := os.environ.get("AWS_CREDENTIAL_EXPIRATION"):
        return f"the keys have expired (AWS_CREDENTIAL_EXPIRATION is {moment}); renew them"
    return "the keys have expired; renew them"


def _proxy_error(error: exceptions.ProxyConnectionError) -> Exception:
    proxy = f"the proxy {error.kwargs['proxy_url']}"  # botocore has masked its password
    # http.client gives the status of a refused tunnel only in its message.
    if not (answer := re.search(r"Tunnel connection failed: (\d+)", str(error.kwargs.get("error")))):
        return TransientError(f"no connection to {proxy}")
    status = int(answer[1])
    cause = f"{proxy} refused the connection ({status})"
    return TransientError(cause) if status >= 500 or status in _TRANSIENT_STATUSES else PermanentError(cause)


def _response_error(answer: dict[str, Any]) -> Exception:
    """Classifies an error that the store has answered with."""
    status, error = answer["ResponseMetadata"].get("HTTPStatusCode", 500), answer.get("Error", {})
    code = error.get("Code") or str(status)
    cause = f"{error.get('Message') or 'refused'} ({status}{'' if code.isdigit() else f' {code}'})"
    # A bare status is that of a server that sends no S3 errors, or the rest of an answer that was cut.
    headers = _headers(answer)
    kind = headers.get("content-type", "")
    foreign = headers.get("content-length") == "0" or re.search("html|plain|json", kind)
    cut_short = code.isdigit() and not foreign and status not in (412, 501)
    if status > 501 or status in _TRANSIENT_STATUSES or code in _TRANSIENT_CODES or cut_short:
        return TransientError(cause)
    return PermanentError(cause, "PreconditionFailed" if status == 412 else code)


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


def _require_whole(whole: bool) -> None:
    if not whole:
        raise TransientError("the answer was cut short")
