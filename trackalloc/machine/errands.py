"""Work in a thread of its own, which whoever waits for it can give up and stop.

Reading, route search and graph building are Python loops of any length. They are stopped as Ctrl-C stops a
main thread, by an exception between two bytecodes, so none of them has to watch the clock.
"""

import atexit
import ctypes
import gc
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Generic, TypeVar

T = TypeVar("T")

_SWITCH_SECONDS = 2e-4
"""Python's 5 ms would be the wait for each of the thousands of short calls that let go of the interpreter."""
_BULK_OBJECTS = 200_000
"""Between collections. At Python's 700, a third of the time for a national scenario goes into them."""
_EXIT_SECONDS = 30.0
"""Longer than any one call of a kernel. An errand that still waits then is waiting for a bucket."""

_here = threading.local()
_living: set["Errand[Any]"] = set()


class Stopped(BaseException):
    """Ends an errand. Like `KeyboardInterrupt`, it passes `except Exception`."""


class Errand(Generic[T]):
    """Starts at once. `ended` is called in its thread, unless it was stopped."""

    def __init__(self, work: Callable[[], T], ended: Callable[[T], object] = lambda result: None) -> None:
        self.began = time.monotonic()
        self._guard, self._ended = threading.Lock(), threading.Event()
        self._stopped = False
        self._shield: Callable[[], object] | None = _nothing
        self._error: BaseException | None = None
        self._thread = threading.Thread(target=self._run, args=(work, ended), daemon=True)
        _living.add(self)
        self._thread.start()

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

    def stop(self) -> bool:
        """Returns at once. False if it is `shielded` just now, and so may yet change something."""
        with self._guard:
            first, self._stopped = not self._stopped, True
            if self._shield is not None:
                self._shield()
            elif first:
                _raise_in(self._thread, Stopped)
            return self._shield is None

    def _run(self, work: Callable[[], T], ended: Callable[[T], object]) -> None:
        _here.errand = self
        try:
            try:
                with _QUICK_SWITCHES():
                    try:
                        self._cover(None)
                        self._result = work()
                    finally:
                        self._cover(_nothing)
            finally:
                del _here.errand
            ended(self._result)
        except BaseException as error:
            self._error = error
        finally:
            _living.discard(self)
            self._ended.set()
            del self

    def _cover(self, shield: Callable[[], object] | None) -> Callable[[], object] | None:
        """Returns the shield that it replaces."""
        with self._guard:
            if self._stopped and None in (self._shield, shield):
                _raise_in(self._thread, None)
                self._shield = None
                raise Stopped
            before, self._shield = self._shield, shield
            return before


def _nothing() -> None:
    """For work that cannot be hurried."""


@contextmanager
def shielded(hurry: Callable[[], object] = _nothing) -> Iterator[None]:
    """For locks, files and callbacks from C. A stop calls `hurry`, and takes effect after the block."""
    errand: Errand[Any] | None = getattr(_here, "errand", None)
    if errand is None:
        yield
        return
    before = errand._cover(hurry)
    try:
        yield
    finally:
        errand._cover(before)


def lingering() -> bool:
    """Whether an errand is still in a long call that no stop can reach."""
    return bool(_living)


@atexit.register
def _outwait() -> None:
    """Python would end their threads in the middle of C++ code, which aborts the process."""
    for errand in list(_living):
        errand.stop()
        errand.wait(_EXIT_SECONDS)


def _raise_in(thread: threading.Thread, error: type[BaseException] | None) -> None:
    """None takes back one that has not been raised yet."""
    what = None if error is None else ctypes.py_object(error)
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread.ident or 0), what)


class _Setting:
    """One of the interpreter's, which holds while any thread is in the block."""

    def __init__(self, get: Callable[[], Any], put: Callable[[Any], object], value: Any) -> None:
        self._get, self._put, self._value = get, put, value
        self._users: set[object] = set()
        self._usual = get()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        if not self._users and (now := self._get()) != self._value:
            self._usual = now
        self._users.add(user := object())
        try:
            self._put(self._value)
            yield
        finally:
            self._users.discard(user)
            if not self._users:
                self._put(self._usual)


_QUICK_SWITCHES = _Setting(lambda: round(sys.getswitchinterval(), 6), sys.setswitchinterval, _SWITCH_SECONDS)
in_bulk = _Setting(lambda: gc.get_threshold()[0], gc.set_threshold, _BULK_OBJECTS)
"""For work that makes many objects and few cycles."""
