"""Runs work in background threads, so that the thread that waits can obey the time limit and signals."""

import atexit
import math
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Generic, TypeVar

from trackalloc.machine.resources import free_memory
from trackalloc.machine.stopping import POLL_SECONDS, Clock, OutOfTime

K = TypeVar("K")
T = TypeVar("T")

_EXIT_SECONDS = 30.0
"""The wait for a stopped thread when Python exits. It is longer than any one call of a kernel."""
START_WAIT_SECONDS = 0.25
"""How long the driver waits for a new thread, so that small scenarios are handled in their order."""
_FREE_SHARE = 0.5
"""A `ThreadGroup` starts no further thread once only this share of the memory that was free is left."""

_running: set["BackgroundThread[Any]"] = set()


class BackgroundThread(Generic[T]):
    """Runs `work` in a new thread, which has a `Clock` of its own and stops through it.

    The thread calls `on_result` with the result, unless the work has raised or has been stopped.
    """

    def __init__(self, work: Callable[[], T], on_result: Callable[[T], object] = lambda result: None) -> None:
        self._clock, self._ended = Clock(), threading.Event()
        self._error: BaseException | None = None
        try:
            threading.Thread(target=self._run, args=(work, on_result), daemon=True).start()
        except BaseException:  # such as Ctrl-C, after which nobody would hold the thread
            self.stop()
            raise

    def wait(self, seconds: float | None = 0.0) -> bool:
        """Waits for at most `seconds`, and returns whether the thread has ended."""
        return self._ended.wait(seconds)

    def result(self) -> T:
        """Waits for the work, and returns its result or raises its error."""
        self._ended.wait()
        if self._error is None:
            return self._result
        try:
            raise self._error
        finally:
            del self  # or the traceback and this object would keep each other, and a network, alive

    def stop(self) -> None:
        """Asks the work to end, and returns at once. The work ends when it next checks its clock."""
        self._clock.stop()

    def _run(self, work: Callable[[], T], on_result: Callable[[T], object]) -> None:
        _running.add(self)
        try:
            self._clock.bind_to_thread()
            self._clock.check()
            self._result = work()
            self._clock.check()
            on_result(self._result)
        except BaseException as error:
            self._error = error
        finally:
            _running.discard(self)
            self._ended.set()
            del self


def wait_for(work: Callable[[], T], keep_waiting: Callable[[], bool], ending_seconds: float = 0.0) -> T:
    """Runs `work` in a background thread, and returns its result.

    Raises `OutOfTime` once `keep_waiting` returns False. That, or a signal, stops the work. Work that writes
    needs `ending_seconds`, in which it can finish its current file.
    """
    thread = BackgroundThread(work)
    try:
        while not thread.wait(POLL_SECONDS):
            if not keep_waiting():
                raise OutOfTime
    finally:
        thread.stop()
        thread.wait(ending_seconds)
    return thread.result()


def wait_for_setup(clock: Clock, work: Callable[[], T]) -> T:
    """Runs work that precedes a search, such as reading, for as long as the clock allows a setup."""
    return wait_for(work, partial(clock.allows_setup, time.monotonic()))


def wait_for_summary(clock: Clock, work: Callable[[], T], needed_seconds: float = 0.0) -> T:
    """Runs work that follows a search, for as long as the clock allows a summary.

    Raises `OutOfTime` at once if less than `needed_seconds` is left.
    """
    if not clock.allows_summary(needed_seconds):
        raise OutOfTime
    return wait_for(work, clock.allows_summary)


def any_thread_running() -> bool:
    """Whether a background thread still runs, such as one that has not noticed that it was stopped."""
    return bool(_running)


@atexit.register
def _stop_all_at_exit() -> None:
    """Stops and awaits all threads. Python would end them within C++ code, which aborts the process."""
    for thread in list(_running):
        thread.stop()
        thread.wait(_EXIT_SECONDS)


def start_and_wait_briefly(work: Callable[[], T]) -> BackgroundThread[T]:
    """Starts a background thread, and waits `START_WAIT_SECONDS` at most for it to end."""
    thread = BackgroundThread(work)
    try:
        thread.wait(START_WAIT_SECONDS)
    except BaseException:
        thread.stop()
        raise
    return thread


class ThreadGroup(Generic[K, T]):
    """Background threads that do one kind of work, each under a key. A slow one does not hold up the rest."""

    def __init__(self) -> None:
        self.running: dict[K, BackgroundThread[T]] = {}
        self.last_started = -math.inf
        self._stopped = False
        self._least_free = _FREE_SHARE * free_memory()

    @property
    def has_room(self) -> bool:
        """Whether another thread may start. They share one core, so the wait doubles with each that runs."""
        if not self.running:
            return True
        pause = START_WAIT_SECONDS * 2 ** (len(self.running) - 1)
        return time.monotonic() - self.last_started >= pause and free_memory() > self._least_free

    def start(self, key: K, work: Callable[[], T]) -> None:
        """Starts a thread, and waits briefly for it."""
        self.last_started = time.monotonic()
        self.running[key] = start_and_wait_briefly(work)

    def pop_ended(self) -> Iterator[tuple[K, BackgroundThread[T]]]:
        """Removes and yields the threads that have ended."""
        for key in [key for key, thread in self.running.items() if thread.wait() and not self._stopped]:
            yield key, self.running.pop(key)

    def stop(self) -> None:
        """Stops all threads. They stay in `running`, and `pop_ended` never yields them."""
        self._stopped = True
        for thread in self.running.values():
            thread.stop()
