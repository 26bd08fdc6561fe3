import threading
from contextlib import suppress

import pytest

from tests.launch.commands import eventually
from tests.launch.scripted import ENGINE
from trackalloc.launch import batch, retries
from trackalloc.launch.pools.switch import PoolSwitch
from trackalloc.machine import background
from trackalloc.machine.stopping import Clock


@pytest.fixture
def scripted_engine(monkeypatch):
    """Batches in this process use the scripted solver, and never wait for an embedded Ray."""
    connect = PoolSwitch.connect
    monkeypatch.setattr(retries, "BACK_OFF_SECONDS", 0.01)
    monkeypatch.setattr(background, "START_WAIT_SECONDS", 3)  # keeps their order on a busy machine
    monkeypatch.setattr(batch, "solver_engine", lambda: ENGINE)
    monkeypatch.setattr(PoolSwitch, "connect", lambda pools: pools._address and connect(pools))


@pytest.fixture
def short_start_wait(monkeypatch):
    """The driver soon passes a scenario that is slow to load."""
    monkeypatch.setattr(background, "START_WAIT_SECONDS", 0.05)


@pytest.fixture
def time_is_up(monkeypatch):
    """Ends the time limit once a condition holds, so that a busy machine cannot fail the test."""

    over, threads = threading.Event(), []

    def when(condition):
        def watch():
            with suppress(AssertionError):
                eventually(lambda: over.is_set() or condition())
            monkeypatch.setattr(Clock, "left", -99)

        threads.append(threading.Thread(target=watch))
        threads[-1].start()

    yield when
    over.set()
    for thread in threads:
        thread.join()


@pytest.fixture
def log(tmp_path):
    return tmp_path / "attempts"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"
