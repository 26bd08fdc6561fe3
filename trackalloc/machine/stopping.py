"""When work has to end: at its time limit, at its work limit, or on a signal.

Nothing is ever stopped from outside. Long loops ask their `Clock`, which raises `Stopped`. The solver is
handed its clock; reading and building call `check`, which asks that of their thread.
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
    """A limit that the caller did not give."""


DEFAULT_SECONDS: float = _Default(60)
"""For each scenario, if no limit is given and the frontier need not be exact."""
POLL_SECONDS = 0.1
SHORTEST_SECONDS = 0.01
"""For the solver, even once the time is up: it then returns what it starts with."""

# How long past the limit each step may go on. The last of them ends within the promised 10% and 5 s.
POLISH_SECONDS = 0.5
"""A task finishes the timetable in hand."""
_DELIVERY_SECONDS = 1.0
"""A task's result is awaited, and longer after a long limit."""
_FIRST_RESULT_SECONDS = 3.0
"""The same, where starting up has used all of a very short limit."""
_SUMMING_UP_SECONDS = 2.5
"""After the delivery, what was found is verified and put into words."""
STORING_SECONDS = 1.0
"""With a tenth of the limit, a bucket is still offered the last results."""
_LONGEST_STORING_SECONDS = 60.0
"""A night's run has an appointment in the morning."""
SIGNAL_SECONDS = 4.0
"""A bucket is awaited after a signal. Schedulers kill a job about 30 s later, and people sooner."""

_QUICK_SECONDS = 1.5
"""A scenario that takes longer to read or build would not give a first result in time either."""
_REPEAT_SECONDS = 2.0
"""Schedulers and wrappers often deliver one signal twice, so only a later one means impatience."""


class Stopped(BaseException):
    """Ends work that is no longer wanted. Like `KeyboardInterrupt`, it passes `except Exception`."""


class OutOfTime(Exception):
    """Waiting for some work was given up at the time limit."""


class Clock:
    """The limits of a command or of a task, counted from its creation, and the request to stop.

    `until` is a moment, which unlike `limit` no pause postpones. With `work`, the solver's time is counted
    and not measured, so it takes the same path on every run. A clock stops with that of its thread.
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
        self.interrupted = self.impatient = False
        self._reserved, self._signalled_at = 0.0, math.inf
        self._deferring = self._stopped = False
        self._pauses, self._read_at, self._guard = 0, self._start, threading.RLock()
        self._on_stop: list[Callable[[], object]] = []
        self._outer = _of_thread.get()

    # Wall time

    @property
    def seconds(self) -> float:
        return min(self._limit, self._until) * (1 - self._reserved)

    @property
    def elapsed(self) -> float:
        with self._guard:
            now = time.monotonic()
            if self._pauses:
                self.postpone(now - self._read_at)
            self._read_at = now
            return now - self._start

    @property
    def left(self) -> float:
        elapsed = self.elapsed
        return self.seconds - elapsed

    def default_to(self, seconds: float) -> None:
        if not self.given and self.work_limit is None:
            self._limit = seconds

    def postpone(self, seconds: float) -> None:
        """Takes these seconds off the clock."""
        self._start += seconds
        self._until -= seconds

    @contextmanager
    def paused(self) -> Iterator[None]:
        """The clock stands while any thread is in the block."""
        self._add_pauses(1)
        try:
            yield
        finally:
            self._add_pauses(-1)

    def _add_pauses(self, count: int) -> None:
        with self._guard:
            _ = self.elapsed
            self._pauses += count

    @contextmanager
    def reserving(self, share: float) -> Iterator[None]:
        """Within the block, this share of the time is held back for something that comes after."""
        self._reserved = share
        try:
            yield
        finally:
            self._reserved = 0.0

    # The solver's time

    @property
    def counting(self) -> bool:
        return self.work_limit is not None

    @property
    def end(self) -> float:
        """The limit, on the scale of `now`."""
        return self.seconds if self.work_limit is None else self.work_limit

    def now(self) -> float:
        """The work counted so far, or without a work limit, the seconds. Raises `Stopped` once stopped."""
        self.check()
        if self.work_limit is None:
            return self.elapsed
        if self._limit < math.inf and self.left < 0:
            self.cut_short = True
        return self.work + self.work_limit if self.cut_short else self.work

    def remainder(self) -> "Clock":
        """A clock for what is left of the limits, which stops with the calling thread."""
        return Clock(max(self.left, SHORTEST_SECONDS), work=self.work_limit)

    def count(self, units: float) -> None:
        self.work += float(units)

    @property
    def late(self) -> bool:
        """Whether even the timetable in hand is to be left as it is."""
        return self.now() > self.end + POLISH_SECONDS

    @property
    def caveat(self) -> str | None:
        """The warning for a run under a work limit that has ended before it."""
        if not (self.counting and (self.cut_short or self.interrupted)):
            return None
        cause = "a signal" if self.interrupted else "the time limit"
        return f"{cause} came before the work limit, so this result will not repeat"

    # Graces

    def grace(self, first: bool = False) -> float:
        """How long past the limit a task may deliver. It is longer for the `first` result."""
        return max(_DELIVERY_SECONDS + min(0.03 * self.seconds, 4), _FIRST_RESULT_SECONDS if first else 0.0)

    def lets_prepare(self, began: float) -> bool:
        """Whether to go on with reading or building that `began` then, and is of no use without a search."""
        return self.left > (-_FIRST_RESULT_SECONDS if time.monotonic() < began + _QUICK_SECONDS else 0)

    def lets_sum_up(self, needed_seconds: float = 0.0) -> bool:
        """Whether there is time for what follows the search. There always is if no limit was given."""
        return not self.given or self.left - needed_seconds > -self.grace() - _SUMMING_UP_SECONDS

    @property
    def late_for_storing(self) -> bool:
        return -self.left > STORING_SECONDS + min(0.1 * self.seconds, _LONGEST_STORING_SECONDS)

    def lets_await_bucket(self) -> bool:
        return not self.late_for_storing and time.monotonic() <= self._signalled_at + SIGNAL_SECONDS

    # Requests to stop

    def stop(self) -> None:
        """Asks the work to end, from any thread, and returns at once."""
        with self._guard:
            self._stopped = True
            for hurry in self._on_stop:
                hurry()

    def check(self) -> None:
        if self._stopped:
            raise Stopped
        if self._outer is not None:
            self._outer.check()

    @contextmanager
    def calling_on_stop(self, hurry: Callable[[], object]) -> Iterator[None]:
        """For a long call that cannot ask the clock, but that another thread can end with `hurry`."""
        clocks = [self]
        while clocks[-1]._outer is not None:
            clocks.append(clocks[-1]._outer)
        for clock in clocks:
            clock._on_stop.append(hurry)
        try:
            self.check()
            yield
        finally:
            for clock in clocks:
                with clock._guard:
                    clock._on_stop.remove(hurry)
        self.check()

    def govern_thread(self) -> None:
        """Makes this the clock that `check` asks in the calling thread."""
        _of_thread.set(self)

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        """SIGINT and SIGTERM raise `KeyboardInterrupt`, except for the first within `deferring`."""
        with _handling((signal.SIGINT, signal.SIGTERM), self._signalled):
            yield

    @contextmanager
    def deferring(self) -> Iterator[None]:
        """A signal only sets `interrupted`, so that the search is never stopped halfway through a step."""
        self._deferring = True
        try:
            yield
        finally:
            self._deferring = False

    def interrupt(self) -> None:
        """Takes note of a signal."""
        if not self.interrupted:
            self.interrupted, self._signalled_at = True, time.monotonic()

    def _signalled(self, number: int, frame: object) -> None:
        if not self.interrupted:
            self.interrupt()
            if not self._deferring:
                raise KeyboardInterrupt
        elif time.monotonic() > self._signalled_at + _REPEAT_SECONDS:
            self.impatient = True
            raise KeyboardInterrupt(
                "the latest results may not be stored; all that was stored before is kept"
            )


_of_thread: ContextVar[Clock | None] = ContextVar("clock", default=None)


def check() -> None:
    """Raises `Stopped` if the work of this thread is no longer wanted."""
    if (clock := _of_thread.get()) is not None:
        clock.check()


def checked(items: Iterable[T]) -> Iterator[T]:
    """The items, with a `check` before each."""
    for item in items:
        check()
        yield item


@contextmanager
def holding_ctrl_c() -> Iterator[None]:
    """Ctrl-C takes effect after the block, for a short step that must not be left half done."""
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
