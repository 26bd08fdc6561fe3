import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings

pytest_plugins = ["tests.schedule"]

SHARED = Path(__file__).resolve().parents[2] / "shared"

os.environ.update(
    RAY_USAGE_STATS_ENABLED="0",
    AWS_ACCESS_KEY_ID="dummy",
    AWS_SECRET_ACCESS_KEY="dummy",
    AWS_DEFAULT_REGION="us-east-1",
    AWS_EC2_METADATA_DISABLED="true",
)
os.environ.pop("RAY_ADDRESS", None)

# `make test-seeds` chooses the other.
for name, examples in (("quick", 12), ("long", int(os.environ.get("SEEDS", 2000)))):
    settings.register_profile(
        name,
        max_examples=examples,
        derandomize=True,
        deadline=None,
        suppress_health_check=list(HealthCheck),
        phases=(Phase.explicit, Phase.generate),  # a smaller seed is no simpler a scenario
    )
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def usual_signals():
    """A shell's background job ignores SIGINT, and so does a process in which `run` was interrupted."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


@pytest.fixture(scope="session")
def shared():
    """The folder of real scenarios and feeds beside the checkout, which may not be redistributed."""
    if not (SHARED / "scenarios").is_dir():
        pytest.skip("the reference data is not beside this checkout")
    return SHARED
