"""The clock, and the background threads that obey it."""

import ast
import signal
import threading
from datetime import datetime
from types import SimpleNamespace

import pytest

from tests.launch.commands import ROOT
from trackalloc.errors import InputError
from trackalloc.machine import stopping
from trackalloc.machine.background import BackgroundThread
from trackalloc.machine.interpreter import uninterrupted_imports
from trackalloc.machine.stopping import DEFAULT_SECONDS, Clock, Stopped, raise_if_stopped


@pytest.fixture
def wall(monkeypatch):
    """The test moves the time."""
    fake = SimpleNamespace(now=0.0, monotonic=lambda: fake.now, time=lambda: 4e9 + fake.now)
    monkeypatch.setattr(stopping, "time", fake)
    return fake


def test_a_pause_postpones_a_limit_but_not_a_moment(wall):
    clock = Clock(10, datetime.fromtimestamp(4e9 + 100))
    with clock.paused():
        wall.now = 30
        with clock.paused():
            wall.now = 60
    wall.now = 61
    assert (clock.elapsed, clock.left) == (1, 9)
    with clock.paused():
        wall.now = 98
        assert clock.left == 2
    with pytest.raises(InputError, match="already passed"):
        Clock(until=datetime(2000, 1, 1))


def test_reserved_time_comes_back(wall):
    clock = Clock(1000)
    with clock.reserving(0.5):
        assert clock.left == 500
    assert clock.left == 1000


@pytest.mark.parametrize("limit", [0.01, 1, 10, 100, 10**5])
def test_every_grace_ends_within_the_promise(wall, limit):
    clock = Clock(limit)
    wall.now = 1.1 * limit + 4
    assert not (clock.allows_summary() or clock.allows_retry() or clock.allows_setup(wall.now))
    assert clock.left < -clock.grace_seconds(first=True)


def test_only_a_quick_setup_may_pass_the_limit_and_loading_kernels_does_not_count(wall):
    clock = Clock(1)
    clock.begin_setup()
    wall.now = 1.2
    assert clock.allows_setup()
    wall.now = 1.6
    assert not clock.allows_setup()
    with clock.loading_kernels():
        wall.now = 3.5
        assert clock.allows_setup()
    assert clock.allows_setup()


def test_counted_time_ignores_the_wall_until_a_time_limit_has_passed(wall):
    clock = Clock(100, work=5)
    wall.now = 99
    clock.count(2)
    assert (clock.now(), clock.end, clock.caveat) == (2, 5, None)
    wall.now = 101
    assert clock.now() >= clock.end and "will not repeat" in clock.caveat


def test_a_work_limit_replaces_only_the_default_time_limit():
    assert [Clock(limit, work=1).given for limit in (DEFAULT_SECONDS, None, 60.0)] == [False, False, True]


@pytest.mark.parametrize("work", [0, -1, float("nan"), float("inf")])
def test_a_work_limit_is_positive_and_finite(work):
    with pytest.raises(InputError, match="work limit"):
        Clock(work=work)


@pytest.mark.parametrize("ask", [raise_if_stopped, lambda: Clock(work=1).now()])
def test_a_loop_that_asks_is_stopped(ask):
    looping = threading.Event()

    def endless():
        while True:
            looping.set()
            ask()

    thread = BackgroundThread(endless)
    assert looping.wait(60)
    thread.stop()
    with pytest.raises(Stopped):
        thread.result()


def test_a_call_that_cannot_ask_is_hurried():
    inside, hurried, steps = threading.Event(), threading.Event(), []

    def work():
        with Clock().calling_on_stop(hurried.set):
            inside.set()
            steps.append(hurried.wait(60))
        steps.append("after")

    thread = BackgroundThread(work, steps.append)
    assert inside.wait(60)
    thread.stop()
    assert thread.wait(60) and steps == [True]


def test_results_and_errors_come_back():
    assert BackgroundThread(lambda: 7).result() == 7
    with pytest.raises(ZeroDivisionError):
        BackgroundThread(lambda: 1 / 0).result()


def test_ctrl_c_waits_for_the_end_of_a_block_of_imports():
    steps = []
    with pytest.raises(KeyboardInterrupt), uninterrupted_imports():
        signal.raise_signal(signal.SIGINT)
        steps.append("done")
    assert steps == ["done"] and signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_the_solver_reads_no_time_but_its_clocks():
    for file in (ROOT / "trackalloc" / "solver").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            assert {"time", "datetime"}.isdisjoint([*names, getattr(node, "module", None)]), file
