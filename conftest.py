"""Shared by all tests: confinement of DDS, and the folder of real recordings."""

import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# A domain per test process, so that parallel workers and other programs never meet.
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["ROS_DOMAIN_ID"] = str(30 + os.getpid() % 70)
os.environ.pop("ROS_STATIC_PEERS", None)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=50,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("MYOIMP_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("real recordings are not in the repository: set MYOIMP_DATA to their folder")
    return Path(folder)
