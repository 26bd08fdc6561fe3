"""Retries requests to a bucket with exponential backoff and jitter, and reports outages to the user."""

import math
import random
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

from trackalloc.log import logger
from trackalloc.machine.stopping import SIGNAL_SECONDS, SLOW_REQUEST_SECONDS, Clock
from trackalloc.results.storage.folder import Outage

INTERACTIVE_SECONDS = 8.0
"""How long a command without a time limit keeps trying, since somebody is waiting for it."""
_FIRST_CONTACT_SECONDS = 600.0
"""How long a run keeps trying an address that has never answered, and so is likely to be wrong."""
NOTICE_SECONDS = 3.0
"""Shorter outages are common in object stores, and are not reported."""
_SHORTEST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS = 0.05, 4.0
"""The range of the pause between attempts."""
_PROMPT_SECONDS = 0.1
"""A bucket that answers within this time still gets all remaining writes after the time is up."""

T = TypeVar("T")


class TransientError(Exception):
    """A request has failed, but may succeed if it is repeated."""


class _ThreadDelay(threading.local):
    """How long outages have held up one thread."""

    seconds = 0.0


class RetryPolicy:
    """Decides how long to keep trying a request. Any thread may use it.

    With a `clock`, it waits out an outage until the time limit or a signal, and their grace periods. Without
    one, it tries for `INTERACTIVE_SECONDS`.
    """

    def __init__(self, clock: Clock | None = None) -> None:
        self._clock = clock
        self.delay = _ThreadDelay()
        self._answered = self._gave_up = False
        self._lock = threading.Lock()
        self._stuck = 0
        self._outage_began: float | None = None
        self._outage_ended = -math.inf
        self._overrun_seconds = 0.0

    def run(self, attempt: Callable[[], T], purpose: str, seconds: float = math.inf) -> T:
        """Calls `attempt` until it raises no `TransientError`. Gives up with `Outage` after `seconds`."""
        began, pause, stuck = time.monotonic(), _SHORTEST_PAUSE_SECONDS, False
        if self._clock is None:
            seconds = min(seconds, INTERACTIVE_SECONDS)
        elif not self._answered:
            seconds = min(seconds, _FIRST_CONTACT_SECONDS)
        try:
            while True:
                tried = time.monotonic()
                try:
                    result = self._attempt_in_thread(attempt, tried - began)
                    break
                except TransientError as error:
                    waited = time.monotonic() - began
                    if waited >= seconds or self._should_give_up(waited):
                        self._gave_up = True
                        raise Outage(f"cannot {purpose}: {error}") from error
                    # A request may still hang from an outage that is over.
                    if not stuck and waited >= NOTICE_SECONDS and tried > self._outage_ended:
                        stuck = True
                        self._report_outage(began, f"cannot {purpose}: {error}")
                if not self.pause(pause * random.uniform(0.5, 1)):
                    time.sleep(_SHORTEST_PAUSE_SECONDS)
                pause = min(2 * pause, LONGEST_PAUSE_SECONDS)
        finally:
            with self._lock:
                self._stuck -= stuck
        self._answered, self._gave_up = True, False
        self.delay.seconds += tried - began + max(0.0, time.monotonic() - tried - SLOW_REQUEST_SECONDS)
        if stuck:
            self._report_recovery()
        return result

    def pause(self, seconds: float) -> bool:
        """Sleeps for `seconds`. Returns False, and early, if there is no more time to wait."""
        end = time.monotonic() + seconds
        while not self._out_of_time and (left := end - time.monotonic()) > 0:
            time.sleep(min(left, _SHORTEST_PAUSE_SECONDS))
        return not self._out_of_time

    @property
    def _late(self) -> bool:
        return self._clock is not None and self._clock.late_for_storing

    @property
    def _out_of_time(self) -> bool:
        return self._clock is not None and not self._clock.allows_retry()

    def _should_give_up(self, waited: float) -> bool:
        """Whether to give up a request. Once time is up, a slow bucket gets only one last chance."""
        chance = SLOW_REQUEST_SECONDS if self._late else SIGNAL_SECONDS
        spent = self._gave_up or self._overrun_seconds > SLOW_REQUEST_SECONDS
        return self._out_of_time and waited > (_PROMPT_SECONDS if spent else chance)

    def _attempt_in_thread(self, attempt: Callable[[], T], waited: float) -> T:
        """Makes one attempt in a thread of its own, so that a request that hangs can be left behind."""
        future: Future[T] = Future()

        def work() -> None:
            try:
                future.set_result(attempt())
            except BaseException as error:
                future.set_exception(error)

        try:
            threading.Thread(target=work, daemon=True).start()
        except RuntimeError as error:
            raise TransientError(str(error)) from error
        while not wait([future], _SHORTEST_PAUSE_SECONDS).done:
            # The wait is counted and not measured, since a solver in this process can hold up all threads.
            waited += _SHORTEST_PAUSE_SECONDS
            if not self._late:  # compiling the kernels can postpone the limit
                self._overrun_seconds = 0.0
            elif waited > _PROMPT_SECONDS:
                self._overrun_seconds += _SHORTEST_PAUSE_SECONDS
            if self._should_give_up(waited):
                raise TransientError("no answer in time")
        return future.result()

    def _report_outage(self, began: float, fault: str) -> None:
        with self._lock:
            self._stuck += 1
            if self._outage_began is None:
                self._outage_began = max(began, self._outage_ended)
                logger.warning(f"{fault}; trying again until the bucket is back")

    def _report_recovery(self) -> None:
        with self._lock:
            if self._outage_began is not None and not self._stuck:
                logger.info(f"the bucket is back after {time.monotonic() - self._outage_began:.0f} s")
                self._outage_began, self._outage_ended = None, time.monotonic()
