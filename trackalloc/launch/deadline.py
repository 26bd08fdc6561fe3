"""When a run has to end: at its time limit, or on a signal."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from datetime import time as clock_time
from typing import TypeVar

from trackalloc.errors import InputError
from trackalloc.machine.errands import Errand

DEFAULT_SECONDS = 60.0
"""For each scenario, if no limit is given and the frontier need not be exact."""
FIRST_GRACE_SECONDS = 3.0
"""For a first result, where starting up has used all of a very short limit."""
_QUICK_SECONDS = 1.5
"""A scenario that takes longer to read or build would not give a result within that grace either."""
_SUMMING_UP_SECONDS = 2.5
POLL_SECONDS = 0.1
T = TypeVar("T")


class OutOfTime(Exception):
    """Work was given up at the deadline."""


class Deadline:
    """Counts from its creation. `until` is a moment, which unlike `limit` nothing postpones."""

    def __init__(self, limit: float | None = None, until: datetime | None = None) -> None:
        if limit is not None and not limit > 0:
            raise InputError(f"the time limit must be a positive number of seconds, not {limit}")
        self._start = time.monotonic()
        self._limit = math.inf if limit is None else limit
        self._until = math.inf if until is None else until.timestamp() - time.time()
        if until is not None and self._until <= 0:
            raise InputError(f"{until:%Y-%m-%d %H:%M} has already passed")
        self.given = limit is not None or until is not None
        self.interrupted = self.impatient = False
        self._reserved = self._signalled_at = 0.0
        self._deferring = False
        self._pausing: list[threading.Thread] = []
        self._read_at, self._guard = self._start, threading.Lock()

    @property
    def seconds(self) -> float:
        return min(self._limit, self._until) * (1 - self._reserved)

    @property
    def elapsed(self) -> float:
        return self._now() - self._start

    def _now(self) -> float:
        """Also takes off the clock what has passed in a pause."""
        with self._guard:
            now = time.monotonic()
            if any(thread.is_alive() for thread in self._pausing):  # one that was stopped never resumes
                self.postpone(now - self._read_at)
            self._read_at = now
            return now

    @property
    def left(self) -> float:
        elapsed = self.elapsed
        return self.seconds - elapsed

    @property
    def grace(self) -> float:
        """How long past the deadline a task may still deliver."""
        return 1 + min(0.03 * self.seconds, 4)

    def default_to(self, seconds: float) -> None:
        if not self.given:
            self._limit = seconds

    @contextmanager
    def reserving(self, share: float) -> Iterator[None]:
        """Within the block, this share of the time is held back for something that comes after."""
        self._reserved = share
        try:
            yield
        finally:
            self._reserved = 0.0

    def postpone(self, seconds: float) -> None:
        """Takes these seconds off the clock."""
        self._start += seconds
        self._until -= seconds

    def pause(self) -> None:
        """The clock stands until each call has had its `resume` from the same thread."""
        self._now()
        self._pausing.append(threading.current_thread())

    def resume(self) -> None:
        self._now()
        with suppress(ValueError):
            self._pausing.remove(threading.current_thread())

    def lets_prepare(self, began: float) -> bool:
        """Whether to go on with reading or building that `began` then, and is of no use without a search."""
        return self.left > (-FIRST_GRACE_SECONDS if time.monotonic() < began + _QUICK_SECONDS else 0)

    def wait_for(self, work: Callable[[], T], goes_on: Callable[[], bool] | None = None) -> T:
        """The result of `work`, which is stopped on a signal, or once it no longer `goes_on`.

        By default it is taken for a preparation.
        """
        errand = Errand(work)
        try:
            while not errand.wait(POLL_SECONDS):
                if not (goes_on() if goes_on else self.lets_prepare(errand.began)):
                    raise OutOfTime
        finally:
            errand.stop()
        return errand.result()

    def sum_up(self, work: Callable[[], T], needed_seconds: float = 0.0) -> T:
        """For what follows the search. It may go a little past a limit that was given, and far past none."""

        def goes_on(needed: float = 0.0) -> bool:
            return not self.given or self.left - needed > -self.grace - _SUMMING_UP_SECONDS

        if not goes_on(needed_seconds):
            raise OutOfTime
        return self.wait_for(work, goes_on)

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        """SIGINT and SIGTERM raise `KeyboardInterrupt`, except for the first within `deferring`."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        previous = {
            number: signal.signal(number, self._signalled) for number in (signal.SIGINT, signal.SIGTERM)
        }
        try:
            yield
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler)

    @contextmanager
    def deferring(self) -> Iterator[None]:
        """A signal only sets `interrupted`, so that the search is never stopped halfway through a step."""
        self._deferring = True
        try:
            yield
        finally:
            self._deferring = False

    def _signalled(self, number: int, frame: object) -> None:
        if not self.interrupted:
            self.interrupted, self._signalled_at = True, time.monotonic()
            if not self._deferring:
                raise KeyboardInterrupt
        # Schedulers and wrappers often deliver one request twice; only a later one means impatience.
        elif time.monotonic() > self._signalled_at + 2:
            self.impatient = True
            raise KeyboardInterrupt(
                "the latest results may not be stored; all that was stored before is kept"
            )


def parse_until(text: str, now: datetime | None = None) -> datetime:
    """`06:00` is the next time that the local clock shows it; `2030-01-31T06:00` is that moment."""
    now = now or datetime.now()
    try:
        if "-" in text[:5]:
            return datetime.fromisoformat(text)
        hours, minutes, *seconds = map(int, text.split(":", 2))
        moment = datetime.combine(now.date(), clock_time(hours, minutes, sum(seconds)))
    except ValueError:
        raise InputError(f"{text!r} is not a time; write it like 06:00 or 2030-01-31T06:00") from None
    return moment if moment > now else moment + timedelta(days=1)
