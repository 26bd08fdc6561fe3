"""The faults. Each function causes one, and returns when its cause is gone."""

import signal
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from random import Random

import psutil

from benchmarks.soak.rig import Rig
from tests.launch import proxy
from trackalloc.results.storage.lease import LEASE_SECONDS

_WRITES_IN_A_SAVE = 10
_LONG_OUTAGES = 0.1  # the share that outlast the lease


def end_driver(number: signal.Signals, rig: Rig, chance: Random) -> None:
    """Strikes as one of the next writes to a table arrives, which then is stored or not."""
    writes, arrives = iter(range(chance.randrange(_WRITES_IN_A_SAVE))), chance.random() < 0.5
    struck = threading.Event()

    def strike(request: proxy.Request) -> bytes | None:
        is_table = request.method == "PUT" and request.path.endswith(".parquet")
        if is_table and not struck.is_set() and next(writes, None) is None and rig.driver:
            struck.set()
            rig.driver.send_signal(number)
            return request.send() if arrives else None
        return request.send()

    with rig.proxy.behaving(strike):
        rig.until(lambda: struck.wait(0.3), "a save")
    rig.stop(130 if number == signal.SIGTERM else -number)
    rig.start()
    rig.await_progress()


def harm_worker(number: signal.Signals, rig: Rig, chance: Random) -> None:
    """A frozen worker stays so until the run ends it, or another is frozen."""
    if number == signal.SIGSTOP and rig.frozen:
        with suppress(psutil.Error):
            rig.frozen.resume()

    def strike() -> bool:
        with suppress(psutil.Error, IndexError):
            (worker := chance.choice(rig.busy_workers())).send_signal(number)
            rig.frozen = worker if number == signal.SIGSTOP else rig.frozen
            return True
        return False

    rig.until(strike, "a busy worker")


def replace_node(rig: Rig, chance: Random) -> None:
    rig.change_nodes("remove")
    rig.wait(chance.uniform(0, 2))
    rig.change_nodes("add")


def outage(rig: Rig, chance: Random) -> None:
    seconds = LEASE_SECONDS + 5 if chance.random() < _LONG_OUTAGES else chance.uniform(2, 6)
    behaviours = [None, proxy.slow_down, proxy.internal_error, proxy.reset, proxy.hang]
    rig.impair_bucket(chance.choice(behaviours), seconds)


def slow_bucket(rig: Rig, chance: Random) -> None:
    rig.impair_bucket(proxy.delayed(chance.uniform(0.2, 2)), chance.uniform(2, 4))


def cut_line(rig: Rig, chance: Random) -> None:
    """Two in five requests or answers are cut."""
    behaviours = [
        proxy.cut_request,
        proxy.cut_answer,
        proxy.cut_answer,
        proxy.lost_answer,
        *6 * [proxy.sound],
    ]
    rig.impair_bucket(lambda request: chance.choice(behaviours)(request), chance.uniform(2, 4))


FAULTS: dict[str, Callable[[Rig, Random], None]] = {
    "driver, SIGKILL": partial(end_driver, signal.SIGKILL),
    "driver, SIGTERM": partial(end_driver, signal.SIGTERM),
    "worker, SIGKILL": partial(harm_worker, signal.SIGKILL),
    "worker, SIGSTOP": partial(harm_worker, signal.SIGSTOP),
    "node, replaced": replace_node,
    "bucket, outage": outage,
    "bucket, slow": slow_bucket,
    "bucket, cut": cut_line,
}
