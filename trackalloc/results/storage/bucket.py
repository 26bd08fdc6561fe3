"""A results folder in an object store, which may fail or stop answering at any moment."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from trackalloc.errors import InputError
from trackalloc.results.storage.folder import Folder, LeaseLost, Outage, StorageError
from trackalloc.results.storage.retry import RetryPolicy
from trackalloc.results.storage.s3 import ANY_TAG, EXPIRED_CODE, Client, PermanentError

T = TypeVar("T")


class NoBucket(StorageError, InputError):
    """The URI names a bucket that does not exist."""


class KeysExpired(LeaseLost):
    """The access keys have expired. The lease cannot be renewed, so the run ends and blames no scenario."""


class Bucket(Folder):
    """A folder under a prefix of an S3 bucket.

    Each write is conditional on the object being as it was last seen. So a request that was given up, and
    that arrives after all, cannot undo a later one.
    """

    def __init__(self, client: Client, label: str, retry_policy: RetryPolicy) -> None:
        super().__init__(label)
        self.client, self.retry_policy = client, retry_policy
        self.fence: Callable[[], None] = lambda: None
        """Is called before each attempt to write or delete, and raises if the lease is lost."""
        self._tags: dict[str, str | None] = {}

    @property
    def delay_seconds(self) -> float:
        return self.retry_policy.delay.seconds

    def read(self, name: str) -> bytes | None:
        data, self._tags[name] = self.request("read", name, lambda: self.client.get(name))
        return data

    def sizes(self, directory: str) -> dict[str, int | None]:
        return self.request("list", directory, lambda: self.client.sizes(directory))

    def write(self, name: str, data: bytes, seconds: float = math.inf) -> None:
        fence, stored = self.fence, False

        def attempt() -> tuple[bool, str | None]:
            tag = self._tags.get(name, ANY_TAG)
            fence()
            return self.client.put(name, data, tag)

        while not stored:
            stored, self._tags[name] = self.request("write", name, attempt, seconds)

    def try_write(self, name: str, data: bytes, seconds: float) -> None:
        with suppress(Outage):
            self.write(name, data, seconds)

    def delete(self, name: str) -> None:
        fence = self.fence

        def attempt() -> None:
            fence()
            self.client.delete(name)

        self.request("delete", name, attempt)
        self._tags.pop(name, None)

    def request(self, action: str, name: str, attempt: Callable[[], T], seconds: float = math.inf) -> T:
        """Calls `attempt`, which uses the client, under the retry policy. Fails with `StorageError`."""
        purpose = f"{action} {self}/{name}"
        try:
            return self.retry_policy.run(attempt, purpose, seconds)
        except PermanentError as error:
            if error.code == "NoSuchBucket":
                raise NoBucket(f"cannot open {self}: there is no such bucket") from error
            kind = KeysExpired if error.code == EXPIRED_CODE else StorageError
            raise kind(f"cannot {purpose}: {error}") from error
