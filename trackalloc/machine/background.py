"""Work in a thread of its own, so that whoever waits for it can heed the clock and signals."""

import atexit
import math
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, Generic, TypeVar

from trackalloc.machine.resources import shared_memory
from trackalloc.machine.stopping import POLL_SECONDS, Clock, OutOfTime

K = TypeVar("K")
T = TypeVar("T")

_EXIT_SECONDS = 30.0
"""Longer than any one call of a kernel. An errand that still waits then is waiting for a bucket."""

_living: set["BackgroundThread[Any]"] = set()


class BackgroundThread(Generic[T]):
    """Starts at once. `ended` is called in its thread, unless it was stopped."""

    def __init__(self, work: Callable[[], T], ended: Callable[[T], object] = lambda result: None) -> None:
        self._clock, self._ended = Clock(), threading.Event()
        self._error: BaseException | None = None
        try:
            threading.Thread(target=self._run, args=(work, ended), daemon=True).start()
        except BaseException:  # such as Ctrl-C, after which nobody would hold the errand
            self.stop()
            raise

    def wait(self, seconds: float | None = 0.0) -> bool:
        """Whether it has ended."""
        return self._ended.wait(seconds)

    def result(self) -> T:
        """Waits, and raises what the work raised."""
        self._ended.wait()
        if self._error is None:
            return self._result
        try:
            raise self._error
        finally:
            del self  # or the traceback and the errand would keep each other, and a network with them

    def stop(self) -> None:
        """Returns at once. The work ends when it next asks its clock."""
        self._clock.stop()

    def _run(self, work: Callable[[], T], ended: Callable[[T], object]) -> None:
        _living.add(self)
        try:
            self._clock.govern_thread()
            self._clock.check()
            self._result = work()
            self._clock.check()
            ended(self._result)
        except BaseException as error:
            self._error = error
        finally:
            _living.discard(self)
            self._ended.set()
            del self


def wait_for(work: Callable[[], T], goes_on: Callable[[], bool], ending_seconds: float = 0.0) -> T:
    """The result of `work`. It is stopped on a signal, and with `OutOfTime` once it no longer `goes_on`.

    Work that writes needs `ending_seconds`, in which to finish the file in hand.
    """
    errand = BackgroundThread(work)
    try:
        while not errand.wait(POLL_SECONDS):
            if not goes_on():
                raise OutOfTime
    finally:
        errand.stop()
        errand.wait(ending_seconds)
    return errand.result()


def prepare(clock: Clock, work: Callable[[], T]) -> T:
    """`wait_for` what has to come before a search."""
    began = time.monotonic()
    return wait_for(work, lambda: clock.lets_prepare(began))


def sum_up(clock: Clock, work: Callable[[], T], needed_seconds: float = 0.0) -> T:
    """`wait_for` what follows a search. It is not begun if it could not end in time."""
    if not clock.lets_sum_up(needed_seconds):
        raise OutOfTime
    return wait_for(work, clock.lets_sum_up)


def lingering() -> bool:
    """Whether an errand has yet to notice that it was stopped."""
    return bool(_living)


@atexit.register
def _outwait() -> None:
    """Python would end their threads in the middle of C++ code, which aborts the process."""
    for errand in list(_living):
        errand.stop()
        errand.wait(_EXIT_SECONDS)


BRIEF_SECONDS = 0.25
"""The driver waits this long, so that small scenarios simply go one after the other."""
_FREE_SHARE = 0.5
"""Of the memory that was free at the start. Below it, slow errands are not joined by more."""


def briefly(work: Callable[[], T]) -> BackgroundThread[T]:
    errand = BackgroundThread(work)
    try:
        errand.wait(BRIEF_SECONDS)
    except BaseException:
        errand.stop()
        raise
    return errand


class Sideline(Generic[K, T]):
    """Errands of one kind, by key."""

    def __init__(self) -> None:
        self.running: dict[K, BackgroundThread[T]] = {}
        self.began = -math.inf  # the latest
        self._stopped = False
        self._least_free = _FREE_SHARE * shared_memory()

    @property
    def has_room(self) -> bool:
        """They share one core, so each further one is let in only after twice as long a wait."""
        if not self.running:
            return True
        waited = time.monotonic() - self.began
        return waited >= BRIEF_SECONDS * 2 ** (len(self.running) - 1) and shared_memory() > self._least_free

    def start(self, key: K, work: Callable[[], T]) -> None:
        self.began = time.monotonic()
        self.running[key] = briefly(work)

    def ended(self) -> Iterator[tuple[K, BackgroundThread[T]]]:
        for key in [key for key, errand in self.running.items() if errand.wait() and not self._stopped]:
            yield key, self.running.pop(key)

    def stop(self) -> None:
        """Those that were `running` stay listed, and never end."""
        self._stopped = True
        for errand in self.running.values():
            errand.stop()
