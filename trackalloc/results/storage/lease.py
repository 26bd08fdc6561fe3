"""The writer's lock on a bucket: a lease, which is an object that its holder keeps rewriting."""

import json
import math
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

from trackalloc.log import logger
from trackalloc.results.storage.folder import PRIVATE, LeaseLost, Outage, StorageError
from trackalloc.results.storage.lock import already_locked, is_alive, this_process

if TYPE_CHECKING:
    from trackalloc.results.storage.bucket import Bucket

LEASE_SECONDS = 30.0
"""The term of a lease. Its holder renews it six times in a term, and trusts a renewal for half a term."""
FILE = f"{PRIVATE}/lease.json"

_POLLS_PER_TERM = 30  # how often another writer's lease is read within its term
_RELEASE_SECONDS = 3.0  # a lease that cannot be released expires by itself

_past_tokens: set[str] = set()
"""The tokens of this process's past leases, which an outage may have left in the bucket."""

Holder = dict[str, Any] | None
"""The content of a lease: its process, its token and its last renewal. None means that it is free."""


class Lease:
    """Takes the lease on a bucket, and renews it in a thread until it is released.

    Raises `InputError` if another writer is alive. An expired lease stays valid until somebody else takes it.
    """

    def __init__(self, bucket: "Bucket") -> None:
        self._bucket, self._token = bucket, uuid.uuid4().hex
        self._released = threading.Event()
        self._lost = False
        self._renewed = -math.inf
        try:
            self._take(self._wait_for_expiry())
            bucket.fence = self._fence
            threading.Thread(target=self._keep_renewing, daemon=True).start()
        except BaseException:
            self._released.set()
            _past_tokens.add(self._token)
            raise

    def release(self) -> None:
        """Gives up the lease. Later writes to the bucket raise `LeaseLost`."""
        self._released.set()
        _past_tokens.add(self._token)
        vacate = partial(self._compare_and_swap, self._is_ours, None)
        with suppress(StorageError):
            self._bucket.request("write", FILE, vacate, _RELEASE_SECONDS)

    def _wait_for_expiry(self) -> Holder:
        """Waits until another writer's lease has expired, and returns the lease that may be replaced.

        It watches for a renewal and trusts no time stamp, since clocks differ between machines. It counts its
        polls and not the time, since the holder cannot renew during an outage.
        """
        bucket = self._bucket
        seen = _holder(bucket.read(FILE))
        if seen is None or seen["token"] in _past_tokens or is_alive(seen) is False:
            return seen
        logger.info(
            f"{bucket} is locked by a run on {seen['host']}; waiting to see whether that run has ended"
        )
        for _ in range(_POLLS_PER_TERM):
            if not bucket.retry_policy.pause(LEASE_SECONDS / _POLLS_PER_TERM):
                raise Outage(f"cannot write to {bucket}: time ran out while another run had it locked")
            if (current := _holder(bucket.read(FILE))) is None:
                break
            if current != seen:
                raise already_locked(bucket)
        return seen

    def _take(self, stale: Holder) -> None:
        def is_free(holder: Holder) -> bool:
            return holder in (None, stale) or self._is_ours(holder)

        if self._bucket.request("write", FILE, lambda: self._claim(is_free)):
            time.sleep(LEASE_SECONDS / 60)  # in a store that ignores conditions, the later write wins
            if self._is_ours(_holder(self._bucket.read(FILE))):
                return
        raise already_locked(self._bucket)

    def _keep_renewing(self) -> None:
        while not (self._released.wait(LEASE_SECONDS / 6) or self._lost):
            with suppress(StorageError):  # if the error lasts, the next write raises it
                self._bucket.request("write", FILE, self._renew)

    def _fence(self) -> None:
        """Raises `LeaseLost` unless this writer still holds the lease.

        A recent renewal is proof enough. Its age is by the wall clock, which also counts a machine's sleep.
        """
        if not 0 <= time.time() - self._renewed < LEASE_SECONDS / 2:
            self._renew()
        if self._lost:
            raise LeaseLost(f"another trackalloc has taken over {self._bucket}")
        if self._released.is_set():
            raise LeaseLost(f"{self._bucket} is no longer open for writing")

    def _renew(self) -> None:
        if not (self._lost or self._released.is_set() or self._claim(self._is_ours)):
            self._lost = True

    def _claim(self, allowed: Callable[[Holder], bool]) -> bool:
        now = time.time()
        holder = this_process() | {"token": self._token, "renewed": now}
        if claimed := self._compare_and_swap(allowed, holder):
            self._renewed = now
        return claimed

    def _compare_and_swap(self, allowed: Callable[[Holder], bool], new: Holder) -> bool:
        """Replaces the lease if its holder is `allowed`, and returns whether it did.

        It reads the lease first, because a store may ignore conditions and an earlier answer may have been
        lost.
        """
        while True:
            data, tag = self._bucket.client.get(FILE)
            if not allowed(_holder(data)):
                return False
            if self._bucket.client.put(FILE, json.dumps(new).encode(), tag)[0]:
                return True

    def _is_ours(self, holder: Holder) -> bool:
        return holder is not None and holder["token"] == self._token


def _holder(data: bytes | None) -> Holder:
    return json.loads(data) if data else None
