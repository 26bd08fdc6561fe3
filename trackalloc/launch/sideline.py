"""Work that is mostly quick, but may take minutes, and then must hold up neither the driver nor the next."""

import math
import time
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

from trackalloc.machine.errands import Errand
from trackalloc.machine.limits import shared_memory

K = TypeVar("K")
T = TypeVar("T")

BRIEF_SECONDS = 0.25
"""The driver waits this long, so that small scenarios simply go one after the other."""
_FREE_SHARE = 0.5
"""Of the memory that was free at the start. Below it, slow errands are not joined by more."""


def briefly(work: Callable[[], T]) -> Errand[T]:
    errand = Errand(work)
    try:
        errand.wait(BRIEF_SECONDS)
    except BaseException:
        errand.stop()
        raise
    return errand


class Sideline(Generic[K, T]):
    """Errands of one kind, by key."""

    def __init__(self) -> None:
        self.running: dict[K, Errand[T]] = {}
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

    def ended(self) -> Iterator[tuple[K, Errand[T]]]:
        for key in [key for key, errand in self.running.items() if errand.wait() and not self._stopped]:
            yield key, self.running.pop(key)

    def stop(self) -> None:
        """Those that were `running` stay listed, and never end."""
        self._stopped = True
        for errand in self.running.values():
            errand.stop()
