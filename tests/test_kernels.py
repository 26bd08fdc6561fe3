import pytest

from tests.schedule import WARM_UPS, warmed


@pytest.mark.parametrize("name", WARM_UPS)
def test_the_kernels_compile_without_a_warning(pytestconfig, name):
    done = warmed(pytestconfig, name)
    assert (done.returncode, done.stderr) == (0, "")
