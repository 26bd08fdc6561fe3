import pytest

from tests.launch.scripted import ENGINE
from trackalloc.launch import batch, retries, sideline
from trackalloc.launch.workers import Workers


@pytest.fixture
def scripted_engine(monkeypatch):
    """Batches in this process use the scripted solver, and never wait for an embedded Ray."""
    connect = Workers.connect
    monkeypatch.setattr(retries, "BACK_OFF_SECONDS", 0.01)
    monkeypatch.setattr(sideline, "BRIEF_SECONDS", 3)  # keeps their order on a busy machine
    monkeypatch.setattr(batch, "solver_engine", lambda: ENGINE)
    monkeypatch.setattr(Workers, "connect", lambda workers: workers._address and connect(workers))


@pytest.fixture
def log(tmp_path):
    return tmp_path / "attempts"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"
