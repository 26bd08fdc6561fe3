import pytest

from tests.scenario.files import write
from trackalloc.scenario.reader import read_scenario


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "plan"


@pytest.fixture(scope="session")
def clean(tmp_path_factory):
    return read_scenario(write(tmp_path_factory.mktemp("clean") / "plan"))
