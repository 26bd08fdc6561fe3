"""The faults of the soak test. Each function causes one, and returns once its cause is gone."""

import signal
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from random import Random

import psutil

from benchmarks.soak.testbed import Testbed
from tests.launch import proxy
from trackalloc.results.storage.lease import LEASE_SECONDS

_WRITES_IN_A_SAVE = 10
_LONG_OUTAGES = 0.1  # the share that outlast the lease


def signal_driver(number: signal.Signals, testbed: Testbed, rng: Random) -> None:
    """Signals the driver while it writes a table, and starts the next run. The write may arrive or not."""
    writes, arrives = iter(range(rng.randrange(_WRITES_IN_A_SAVE))), rng.random() < 0.5
    struck = threading.Event()

    def strike(request: proxy.Request) -> bytes | None:
        is_table = request.method == "PUT" and request.path.endswith(".parquet")
        if is_table and not struck.is_set() and next(writes, None) is None and testbed.driver:
            struck.set()
            testbed.driver.send_signal(number)
            return request.send() if arrives else None
        return request.send()

    with testbed.proxy.behaving(strike):
        testbed.until(lambda: struck.wait(0.3), "a save")
    testbed.stop(130 if number == signal.SIGTERM else -number)
    testbed.start()
    testbed.await_progress()


def signal_worker(number: signal.Signals, testbed: Testbed, rng: Random) -> None:
    """Signals a busy worker. A frozen worker stays frozen until the run kills it or another is frozen."""
    if number == signal.SIGSTOP and testbed.frozen:
        with suppress(psutil.Error):
            testbed.frozen.resume()

    def strike() -> bool:
        with suppress(psutil.Error, IndexError):
            (worker := rng.choice(testbed.busy_workers())).send_signal(number)
            testbed.frozen = worker if number == signal.SIGSTOP else testbed.frozen
            return True
        return False

    testbed.until(strike, "a busy worker")


def replace_node(testbed: Testbed, rng: Random) -> None:
    """Kills a node, and adds a new one."""
    testbed.change_nodes("remove")
    testbed.wait(rng.uniform(0, 2))
    testbed.change_nodes("add")


def outage(testbed: Testbed, rng: Random) -> None:
    """Makes the bucket fail for some seconds, and now and then for longer than the lease lasts."""
    seconds = LEASE_SECONDS + 5 if rng.random() < _LONG_OUTAGES else rng.uniform(2, 6)
    behaviours = [None, proxy.slow_down, proxy.internal_error, proxy.reset, proxy.hang]
    testbed.impair_bucket(rng.choice(behaviours), seconds)


def slow_bucket(testbed: Testbed, rng: Random) -> None:
    """Delays every request for some seconds."""
    testbed.impair_bucket(proxy.delayed(rng.uniform(0.2, 2)), rng.uniform(2, 4))


def cut_connections(testbed: Testbed, rng: Random) -> None:
    """Cuts two in five requests or answers for some seconds."""
    behaviours = [
        proxy.cut_request,
        proxy.cut_answer,
        proxy.cut_answer,
        proxy.lost_answer,
        *6 * [proxy.sound],
    ]
    testbed.impair_bucket(lambda request: rng.choice(behaviours)(request), rng.uniform(2, 4))


FAULTS: dict[str, Callable[[Testbed, Random], None]] = {
    "driver, SIGKILL": partial(signal_driver, signal.SIGKILL),
    "driver, SIGTERM": partial(signal_driver, signal.SIGTERM),
    "worker, SIGKILL": partial(signal_worker, signal.SIGKILL),
    "worker, SIGSTOP": partial(signal_worker, signal.SIGSTOP),
    "node, replaced": replace_node,
    "bucket, outage": outage,
    "bucket, slow": slow_bucket,
    "bucket, cut": cut_connections,
}
