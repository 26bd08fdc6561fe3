"""Decides when work has to end: at its time limit, at its work limit, or on a signal.

Stopping is cooperative. Long loops ask their `Clock`, which raises `Stopped`. The solver is handed its clock.
Code that reads and builds calls `raise_if_stopped`, which asks the clock of the current thread.
"""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import datetime
from typing import Any, TypeVar

from trackalloc.errors import InputError

T = TypeVar("T")


class _Default(float):
    """Marks a time limit that the caller did not give."""


DEFAULT_SECONDS: float = _Default(60)
"""The time limit for each scenario, if none is given and the frontier need not be exact."""
POLL_SECONDS = 0.1
SHORTEST_SECONDS = 0.01
"""The time that the solver gets even after the limit, in which it returns the timetable it starts with."""

# The grace periods: how long each step may go on past the time limit. They are all set here, and the last of
# them ends within 10% + 5 s of the limit.
POLISH_SECONDS = 0.5
"""For a task to finish the timetable that it is working on."""
_DELIVERY_SECONDS = 1.0
"""For a task's result to arrive. `Clock.grace_seconds` adds 3% of the limit to this, and 4 s at most."""
_FIRST_RESULT_SECONDS = 3.0
"""For the first result to arrive, since starting up can use all of a very short limit."""
_SUMMARY_SECONDS = 2.5
"""For verifying and describing the results, counted from the end of the delivery."""
STORING_SECONDS = 1.0
"""For storing the last results in a bucket. A tenth of the limit is added to this."""
_LONGEST_STORING_SECONDS = 60.0
"""The most that is added to `STORING_SECONDS`, so that a night's run still ends when it is expected to."""
SLOW_REQUEST_SECONDS = 1.0
"""The longest that a working bucket takes for a request. After the time for storing, it gets this once."""
SIGNAL_SECONDS = 4.0
"""For a bucket to answer after a signal. Batch systems kill a job about 30 s after their signal."""
_RECOVERY_SECONDS = 2.0
"""The least time for recovering a results folder, so that even runs with no time left make progress."""

_QUICK_SETUP_SECONDS = 1.5
"""Only reading or building that has taken less than this may go on past the limit."""
_REPEAT_SECONDS = 2.0
"""A signal within this time of the first is ignored: batch systems and wrappers often deliver one twice."""


class Stopped(BaseException):
    """Ends work that is no longer wanted. Like `KeyboardInterrupt`, it passes `except Exception`."""


class OutOfTime(Exception):
    """The time limit came before the work that was being awaited had ended."""


class Clock:
    """The time limit and the work limit of a command or a task, and the request to stop it.

    `limit` is in seconds from the clock's creation. `until` is a moment, which no pause postpones. With a
    `work` limit, the solver's time is counted and not measured, so the solver does the same on every run. A
    clock also stops when the clock of the thread that created it stops.

    `given` says whether the caller gave a `limit` or `until`. `interrupted` is set by the first signal, and
    `force_quit` by a later one.
    """

    def __init__(
        self, limit: float | None = None, until: datetime | None = None, work: float | None = None
    ) -> None:
        if work is not None and limit is DEFAULT_SECONDS:
            limit = None
        if limit is not None and not limit > 0:
            raise InputError(f"the time limit must be a positive number of seconds, not {limit}")
        if work is not None and not 0 < work < math.inf:
            raise InputError(f"the work limit must be a positive number of units, not {work}")
        self._start = time.monotonic()
        self._limit = math.inf if limit is None else float(limit)
        self._until = math.inf if until is None else until.timestamp() - time.time()
        if until is not None and self._until <= 0:
            raise InputError(f"{until:%Y-%m-%d %H:%M} has already passed")
        self.given = limit is not None or until is not None
        self.work_limit, self.work = None if work is None else float(work), 0.0
        self.cut_short = False  # the time limit came before the work limit
        self.interrupted = self.force_quit = False
        self._reserved, self._signalled_at, self._setup_began = 0.0, math.inf, -math.inf
        self._deferring = self._stopped = False
        self._pauses, self._read_at, self._lock = 0, self._start, threading.RLock()
        self._on_stop: list[Callable[[], object]] = []
        self._outer = _of_thread.get()

    # Wall time

    @property
    def seconds(self) -> float:
        """The time limit, less the share that is reserved. It is infinite if there is none."""
        return min(self._limit, self._until) * (1 - self._reserved)

    @property
    def elapsed(self) -> float:
        """The seconds since the clock's creation, without its pauses."""
        with self._lock:
            now = time.monotonic()
            if self._pauses:
                self.postpone(now - self._read_at)
            self._read_at = now
            return now - self._start

    @property
    def left(self) -> float:
        """The seconds until the time limit. They are negative after it."""
        elapsed = self.elapsed
        return self.seconds - elapsed

    def default_to(self, seconds: float) -> None:
        """Sets the time limit, unless the user has given a limit of any kind."""
        if not self.given and self.work_limit is None:
            self._limit = seconds

    def postpone(self, seconds: float) -> None:
        """Takes these seconds off the elapsed time. The moment `until` stays where it is."""
        self._start += seconds
        self._until -= seconds

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Stops the elapsed time from growing while any thread is in the block."""
        self._add_pauses(1)
        try:
            yield
        finally:
            self._add_pauses(-1)

    def _add_pauses(self, count: int) -> None:
        with self._lock:
            _ = self.elapsed
            self._pauses += count

    @contextmanager
    def reserving(self, share: float) -> Iterator[None]:
        """Shortens the time limit by this share within the block, to leave time for what follows."""
        self._reserved = share
        try:
            yield
        finally:
            self._reserved = 0.0

    # The solver's time

    @property
    def counting(self) -> bool:
        """Whether there is a work limit."""
        return self.work_limit is not None

    @property
    def end(self) -> float:
        """The limit, on the scale of `now`."""
        return self.seconds if self.work_limit is None else self.work_limit

    def now(self) -> float:
        """Returns the work counted so far, or the elapsed seconds if there is no work limit.

        If the time limit comes before the work limit, the value jumps past `end`. Raises `Stopped` once the
        clock has been stopped.
        """
        self.check()
        if self.work_limit is None:
            return self.elapsed
        if self._limit < math.inf and self.left < 0:
            self.cut_short = True
        return self.work + self.work_limit if self.cut_short else self.work

    def remainder(self) -> "Clock":
        """Returns a new clock with the time that is left and the same work limit."""
        return Clock(max(self.left, SHORTEST_SECONDS), work=self.work_limit)

    def count(self, units: float) -> None:
        """Adds to the counted work."""
        self.work += float(units)

    @property
    def late(self) -> bool:
        """Whether the time to finish the current timetable has passed too."""
        return self.now() > self.end + POLISH_SECONDS

    @property
    def caveat(self) -> str | None:
        """The warning for a run that has ended before its work limit, and otherwise None."""
        if not (self.counting and (self.cut_short or self.interrupted)):
            return None
        cause = "a signal" if self.interrupted else "the time limit"
        return f"{cause} came before the work limit, so this result will not repeat"

    # Grace periods

    def grace_seconds(self, first: bool = False) -> float:
        """How long past the limit a task's result is awaited. The `first` result gets longer."""
        return max(_DELIVERY_SECONDS + min(0.03 * self.seconds, 4), _FIRST_RESULT_SECONDS if first else 0.0)

    def begin_setup(self) -> None:
        """Notes that reading or building a scenario begins. See `allows_setup`."""
        self._setup_began = time.monotonic()

    @contextmanager
    def loading_kernels(self) -> Iterator[None]:
        """Leaves the block out of a setup, since its time says nothing about the scenario's size."""
        self._setup_began = math.inf
        try:
            yield
        finally:
            self.begin_setup()

    def allows_setup(self, began: float | None = None) -> bool:
        """Whether to go on reading or building a scenario. The work `began` at `begin_setup` by default.

        Only a quick setup may pass the limit. After a slow one, no first result would come in time.
        """
        quick = time.monotonic() < (self._setup_began if began is None else began) + _QUICK_SETUP_SECONDS
        return self.left > (-_FIRST_RESULT_SECONDS if quick else 0)

    def recovery_cutoff(self) -> float:
        """The value of `left` at which to give up a recovery of the results folder that begins now."""
        return min(-self.grace_seconds(first=True), self.left - _RECOVERY_SECONDS)

    def allows_summary(self, needed_seconds: float = 0.0) -> bool:
        """Whether there is time to verify and describe the results. There is if no limit was given."""
        return not self.given or self.left - needed_seconds > -self.grace_seconds() - _SUMMARY_SECONDS

    @property
    def late_for_storing(self) -> bool:
        """Whether the grace period for storing results has passed."""
        return -self.left > STORING_SECONDS + min(0.1 * self.seconds, _LONGEST_STORING_SECONDS)

    def allows_retry(self) -> bool:
        """Whether to go on waiting for a bucket that fails."""
        return not self.late_for_storing and time.monotonic() <= self._signalled_at + SIGNAL_SECONDS

    # Requests to stop

    def stop(self) -> None:
        """Asks the work to end, from any thread, and returns at once."""
        with self._lock:
            self._stopped = True
            for callback in self._on_stop:
                callback()

    def check(self) -> None:
        """Raises `Stopped` if this clock, or that of the thread that created it, has been stopped."""
        if self._stopped:
            raise Stopped
        if self._outer is not None:
            self._outer.check()

    @contextmanager
    def calling_on_stop(self, callback: Callable[[], object]) -> Iterator[None]:
        """Calls `callback` if the clock is stopped within the block, to end a call that cannot check it."""
        clocks = [self]
        while clocks[-1]._outer is not None:
            clocks.append(clocks[-1]._outer)
        for clock in clocks:
            clock._on_stop.append(callback)
        try:
            self.check()
            yield
        finally:
            for clock in clocks:
                with clock._lock:
                    clock._on_stop.remove(callback)
        self.check()

    def bind_to_thread(self) -> None:
        """Makes this the clock that `raise_if_stopped` asks in the calling thread."""
        _of_thread.set(self)

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        """Makes SIGINT and SIGTERM raise `KeyboardInterrupt` within the block. See also `deferring`."""
        with _handling((signal.SIGINT, signal.SIGTERM), self._on_signal):
            yield

    @contextmanager
    def deferring(self) -> Iterator[None]:
        """Lets the first signal only set `interrupted`, so that a search never ends within a step."""
        self._deferring = True
        try:
            yield
        finally:
            self._deferring = False

    def interrupt(self) -> None:
        """Records that a signal has come."""
        if not self.interrupted:
            self.interrupted, self._signalled_at = True, time.monotonic()

    def _on_signal(self, number: int, frame: object) -> None:
        if not self.interrupted:
            self.interrupt()
            if not self._deferring:
                raise KeyboardInterrupt
        elif time.monotonic() > self._signalled_at + _REPEAT_SECONDS:
            self.force_quit = True
            raise KeyboardInterrupt(
                "the latest results may not be stored; all that was stored before is kept"
            )


_of_thread: ContextVar[Clock | None] = ContextVar("clock", default=None)


def raise_if_stopped() -> None:
    """Raises `Stopped` if the work of this thread is no longer wanted."""
    if (clock := _of_thread.get()) is not None:
        clock.check()


def stoppable(items: Iterable[T]) -> Iterator[T]:
    """Yields the items, and calls `raise_if_stopped` before each."""
    for item in items:
        raise_if_stopped()
        yield item


@contextmanager
def holding_ctrl_c() -> Iterator[None]:
    """Puts off Ctrl-C until the block ends, for a short step that must not be left half done."""
    arrived: list[int] = []
    try:
        with _handling((signal.SIGINT,), lambda number, frame: arrived.append(number)):
            yield
    finally:
        if arrived:
            signal.raise_signal(signal.SIGINT)


@contextmanager
def _handling(numbers: Iterable[int], handler: Callable[[int, Any], object]) -> Iterator[None]:
    """Gives these signals a handler within the block, if this is the main thread, which alone gets them."""
    in_main = threading.current_thread() is threading.main_thread()
    previous = {number: signal.getsignal(number) for number in numbers if in_main}
    # A handler that Python did not install could not be put back.
    previous = {number: old for number, old in previous.items() if old is not None}
    try:
        for number in previous:
            signal.signal(number, handler)
        yield
    finally:
        for number, old in previous.items():
            signal.signal(number, old)
