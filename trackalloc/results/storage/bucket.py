"""Results in an object store, which may fail or fall silent at any moment."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from trackalloc.errors import InputError
from trackalloc.results.storage.folder import Folder, LeaseLost, Outage, StorageError
from trackalloc.results.storage.retry import RetryPolicy
from trackalloc.results.storage.s3 import ANY, EXPIRED, Client, Refusal

T = TypeVar("T")


class NoBucket(StorageError, InputError):
    """The URI names a bucket that does not exist."""


class KeysExpired(LeaseLost):
    """The keys have expired. Not even the lease can be renewed, so a run ends and blames no scenario."""


class Bucket(Folder):
    """Writes on condition that the object is as it was last seen.

    So a request that was given up for lost, and arrives after all, cannot undo a later one.
    """

    def __init__(self, client: Client, label: str, patience: RetryPolicy) -> None:
        super().__init__(label)
        self.client, self.patience = client, patience
        self.fence: Callable[[], None] = lambda: None
        """Called before each attempt to change anything. It raises if that is no longer allowed."""
        self._tags: dict[str, str | None] = {}

    @property
    def delay_seconds(self) -> float:
        return self.patience.delay.seconds

    def read(self, name: str) -> bytes | None:
        data, self._tags[name] = self.request("read", name, lambda: self.client.get(name))
        return data

    def sizes(self, directory: str) -> dict[str, int | None]:
        return self.request("list", directory, lambda: self.client.sizes(directory))

    def write(self, name: str, data: bytes) -> None:
        self._write(name, data, math.inf)

    def offer(self, name: str, data: bytes, seconds: float) -> None:
        with suppress(Outage):
            self._write(name, data, seconds)

    def delete(self, name: str) -> None:
        fence = self.fence

        def attempt() -> None:
            fence()
            self.client.delete(name)

        self.request("delete", name, attempt)
        self._tags.pop(name, None)

    def request(self, action: str, name: str, attempt: Callable[[], T], seconds: float = math.inf) -> T:
        """Repeats `attempt`, which uses the client, while there is hope."""
        purpose = f"{action} {self}/{name}"
        try:
            return self.patience.run(attempt, purpose, seconds)
        except Refusal as refusal:
            if refusal.code == "NoSuchBucket":
                raise NoBucket(f"cannot open {self}: there is no such bucket") from refusal
            kind = KeysExpired if refusal.code == EXPIRED else StorageError
            raise kind(f"cannot {purpose}: {refusal}") from refusal

    def _write(self, name: str, data: bytes, seconds: float) -> None:
        fence, stored = self.fence, False

        def attempt() -> tuple[bool, str | None]:
            tag = self._tags.get(name, ANY)
            fence()
            return self.client.put(name, data, tag)

        while not stored:
            stored, self._tags[name] = self.request("write", name, attempt, seconds)
