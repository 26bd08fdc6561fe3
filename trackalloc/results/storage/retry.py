"""How long a request to a bucket is tried again, and what the user hears of it."""

import math
import random
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

from trackalloc.log import logger
from trackalloc.machine.stopping import SIGNAL_SECONDS, Clock
from trackalloc.results.storage.folder import Outage

BRIEF_SECONDS = 8.0
"""For commands without a deadline, at which somebody waits."""
NOTICE_SECONDS = 3.0
"""A shorter fault is everyday life in an object store, and is not mentioned."""
LONGEST_PAUSE_SECONDS = 4.0

_FIRST_PAUSE_SECONDS = 0.05
_FIRST_CONTACT_SECONDS = 600.0  # an address that has never answered is likely to be wrong
_PROMPT_SECONDS = 0.1  # once time is up, a bucket that answers so soon still gets all that is left
_LAST_CHANCE_SECONDS = 1.0  # what a slower one gets, for one request and for all together
_USUAL_SECONDS = 1.0  # what a request takes beyond this says nothing about the next
_POLL_SECONDS = 0.05

T = TypeVar("T")


class Setback(Exception):
    """A fault that may pass."""


class _Delay(threading.local):
    """How long outages have held up one thread."""

    seconds = 0.0


class RetryPolicy:
    """Waits out an outage until a signal or the end of the `clock`, and briefly without one. Thread-safe."""

    def __init__(self, clock: Clock | None = None) -> None:
        self._clock = clock
        self.delay = _Delay()
        self._answered = self._gave_up = False
        self._guard = threading.Lock()
        self._stuck = 0
        self._outage_began: float | None = None
        self._outage_ended = -math.inf
        self._overdrawn = 0.0

    def run(self, attempt: Callable[[], T], purpose: str, seconds: float = math.inf) -> T:
        """Repeats `attempt` after each `Setback`, for at most `seconds`, and then raises `Outage`."""
        began, pause, stuck = time.monotonic(), _FIRST_PAUSE_SECONDS, False
        if self._clock is None:
            seconds = min(seconds, BRIEF_SECONDS)
        elif not self._answered:
            seconds = min(seconds, _FIRST_CONTACT_SECONDS)
        try:
            while True:
                tried = time.monotonic()
                try:
                    result = self._watched(attempt, tried - began)
                    break
                except Setback as setback:
                    waited = time.monotonic() - began
                    if waited >= seconds or self._hopeless(waited):
                        self._gave_up = True
                        raise Outage(f"cannot {purpose}: {setback}") from setback
                    # A request may still hang from an outage that is over.
                    if not stuck and waited >= NOTICE_SECONDS and tried > self._outage_ended:
                        stuck = True
                        self._announce(began, f"cannot {purpose}: {setback}")
                if not self.pause(pause * random.uniform(0.5, 1)):
                    time.sleep(_POLL_SECONDS)
                pause = min(2 * pause, LONGEST_PAUSE_SECONDS)
        finally:
            with self._guard:
                self._stuck -= stuck
        self._answered, self._gave_up = True, False
        self.delay.seconds += tried - began + max(0.0, time.monotonic() - tried - _USUAL_SECONDS)
        if stuck:
            self._announce_end()
        return result

    def pause(self, seconds: float) -> bool:
        """Returns False, and early, if there is no more time to wait."""
        end = time.monotonic() + seconds
        while not self._over and (left := end - time.monotonic()) > 0:
            time.sleep(min(left, _POLL_SECONDS))
        return not self._over

    @property
    def _late(self) -> bool:
        return self._clock is not None and self._clock.late_for_storing

    @property
    def _over(self) -> bool:
        return self._clock is not None and not self._clock.lets_await_bucket()

    def _hopeless(self, waited: float) -> bool:
        chance = _LAST_CHANCE_SECONDS if self._late else SIGNAL_SECONDS
        spent = self._gave_up or self._overdrawn > _LAST_CHANCE_SECONDS
        return self._over and waited > (_PROMPT_SECONDS if spent else chance)

    def _watched(self, attempt: Callable[[], T], waited: float) -> T:
        """A thread makes the request, so that one that hangs can be left behind."""
        future: Future[T] = Future()

        def work() -> None:
            try:
                future.set_result(attempt())
            except BaseException as error:
                future.set_exception(error)

        try:
            threading.Thread(target=work, daemon=True).start()
        except RuntimeError as error:
            raise Setback(str(error)) from error
        while not wait([future], _POLL_SECONDS).done:
            waited += _POLL_SECONDS  # not by the clock: a solver in this process can hold up all threads
            if not self._late:  # which it may stop being, when compiling puts the deadline off
                self._overdrawn = 0.0
            elif waited > _PROMPT_SECONDS:
                self._overdrawn += _POLL_SECONDS
            if self._hopeless(waited):
                raise Setback("no answer in time")
        return future.result()

    def _announce(self, began: float, fault: str) -> None:
        with self._guard:
            self._stuck += 1
            if self._outage_began is None:
                self._outage_began = max(began, self._outage_ended)
                logger.warning(f"{fault}; trying again until the bucket is back")

    def _announce_end(self) -> None:
        with self._guard:
            if self._outage_began is not None and not self._stuck:
                logger.info(f"the bucket is back after {time.monotonic() - self._outage_began:.0f} s")
                self._outage_began, self._outage_ended = None, time.monotonic()
