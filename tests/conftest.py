import os
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"

os.environ.update(
    RAY_USAGE_STATS_ENABLED="0",
    AWS_ACCESS_KEY_ID="dummy",
    AWS_SECRET_ACCESS_KEY="dummy",
    AWS_DEFAULT_REGION="us-east-1",
    AWS_EC2_METADATA_DISABLED="true",
)
os.environ.pop("RAY_ADDRESS", None)


@pytest.fixture(scope="session")
def shared():
    """The folder of real scenarios and feeds beside the checkout, which may not be redistributed."""
    if not (SHARED / "scenarios").is_dir():
        pytest.skip("the reference data is not beside this checkout")
    return SHARED
